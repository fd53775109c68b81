"""Names that say what a number in a kernel or a helper is.

The first four are `int`, which a kernel holds as an int64. They are for the reader, and may annotate a kernel's
parameters and a bundle's fields, as `Key` may. `jit.compiler` has the names of the arrays.
"""

from typing import Protocol, TypeAlias

import numpy as np

Rank: TypeAlias = int  # a node, by its number in the lists
Offset: TypeAlias = int  # a place in an array
Count: TypeAlias = int  # how many there are of something
Bits: TypeAlias = int  # a set of small numbers, such as lanes, with one bit for each
Key: TypeAlias = np.uint64  # several numbers packed into one word, or a hash
Integer: TypeAlias = int | np.integer  # of any width, such as an array's element


class Lanes(Protocol):
    """A vector of `jit.lanes`, which exists only inside compiled code. An int on the right stands in every lane."""

    def __add__(self, other: "Lanes | int", /) -> "Lanes": ...
    def __mul__(self, other: "Lanes | int", /) -> "Lanes": ...
    def __and__(self, other: "Lanes | int", /) -> "Lanes": ...
    def __or__(self, other: "Lanes | int", /) -> "Lanes": ...
    def __xor__(self, other: "Lanes | int", /) -> "Lanes": ...
    def __rshift__(self, other: "Lanes | int", /) -> "Lanes": ...
