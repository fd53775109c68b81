"""Counters that all threads add to, a few for each node.

Most additions go to the first nodes, the hubs. Each thread has its own counters for a window's worth of those, and
adds atomically to the shared ones for the rest. Integers make the sum the same in any order.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import State
from streamtri.engine.fields import Values
from streamtri.engine.memory import zeros
from streamtri.engine.narrow import NarrowArray, Widths, first_bit
from streamtri.engine.outline import Outline
from streamtri.engine.run import PerThread
from streamtri.jit.arrays import signed
from streamtri.jit.compiler import I64, U32, OutF64, OutI64, helper, kernel
from streamtri.jit.machine import at, atomic_add, prefetch
from streamtri.jit.types import Integer, Offset, Rank


class Counters(NamedTuple):
    """What a kernel gets of a `Tally`: the calling thread's own copy of the first words, and all the words."""

    own: OutI64
    shared: OutI64
    widths: Widths


class FloatCounters(NamedTuple):
    """The same, of a `Tally` of floats."""

    own: OutF64
    shared: OutF64
    widths: Widths


class Tally(Values):
    """Its `array` has the words of `engine.narrow`. Counters of full width may also be negative, or floats."""

    def __init__(
        self, length: int, dtype: DTypeLike = np.int64, widths: Widths | None = None, each: int = 1
    ) -> None:
        self._each = each
        self._length, self._widths = length, widths or Widths.full(length)
        super().__init__(self._widths.words, dtype)
        self.thread_bytes = min(self.kept_bytes, LIMITS.window_bytes)
        self._own = PerThread(partial(zeros, self.thread_bytes // 8, dtype))

    @classmethod
    def narrow(cls, graph: Outline, most: Callable[[int], int], each: int = 1) -> "Tally":
        """So many counters for `each` node, none of which passes `most(degree)`."""
        return cls(each * graph.nodes, widths=Widths.of(graph, most, each), each=each)

    def mine(self) -> Any:
        """The calling thread's `Counters` or `FloatCounters`."""
        return Counters(self._own.get(), self.array, self._widths)

    def add(self, nodes: np.ndarray, amounts: np.ndarray) -> None:
        """Add a row of integers to the first counters of each of some nodes, on any thread."""
        rows = np.ascontiguousarray(amounts, np.int64).reshape(len(nodes), -1)
        _add_rows(nodes, rows.ravel(), rows.shape[1], self._each, self.mine())

    def total(self) -> np.ndarray:
        """The words. No thread may be adding."""
        for own in self._own.drain():
            with np.errstate(over="ignore", invalid="ignore"):  # Whoever adds floats checks the sums.
                self.array[: len(own)] += own
        return self.array

    def state(self) -> State:
        return [self.total()]

    def counts(self, divisor: float | None = None) -> NarrowArray:
        """Take the finished counters away, and `clear` the tally."""
        counts = NarrowArray(self.total(), self._widths, self._length, divisor)
        self.clear()
        return counts


def triangle_tally(graph: Outline, each: int = 1) -> Tally:
    """For counts that cannot pass a node's pairs of neighbours."""
    return Tally.narrow(graph, lambda degree: degree * (degree - 1) // 2, each)


@helper
def add_to_node(counters: Counters, node: Rank, amount: Integer) -> None:
    word = node
    if node >= counters.widths.eight:
        bit = first_bit(counters.widths, node)
        word, amount = bit >> 6, signed(amount) << (bit & 63)
    if word < len(counters.own):
        counters.own[np.uint64(word)] += amount
    elif amount:
        atomic_add(counters.shared, word, amount)


@helper
def add_float(counters: FloatCounters, place: Offset, amount: float) -> None:
    if place < len(counters.own):
        counters.own[np.uint64(place)] += amount
    else:
        atomic_add(counters.shared, place, amount)


@helper
def prefetch_counter(counters: Counters, node: Rank) -> None:
    word = first_bit(counters.widths, node) >> 6
    prefetch(counters.own if word < len(counters.own) else counters.shared, word)


@kernel
def _add_rows(nodes: U32, amounts: I64, width: int, each: int, counters: Counters) -> None:
    for i in range(len(nodes)):
        for field in range(width):
            add_to_node(counters, each * at(nodes, i) + field, at(amounts, i * width + field))
