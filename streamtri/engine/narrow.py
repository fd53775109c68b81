"""Counters that are only as wide as their nodes need: 8, 4, 2 or 1 bytes, or none where a count can only be 0.

A node of degree d has at most d(d - 1)/2 triangles, and ranks go by degree. So the first ranks get the widest
counters, and on real graphs the average is about a byte. All lie in one array of 64-bit *words*. No counter can
overflow into the next, so adding to a whole word, or adding up two arrays of words, is adding the counters.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.outline import Outline
from streamtri.jit.compiler import I64, U32, OutI64, helper, kernel
from streamtri.jit.machine import at
from streamtri.jit.types import Offset

_TYPES = np.int64, np.uint32, np.uint16, np.uint8
_MOST_KEPT_WIDE = 1 << 16  # The first counters are added to most often, and 8 bytes are quickest to find.
_SUMMED_AT_ONCE = 1 << 17


class Widths(NamedTuple):
    """How many counters have at least 8, 4, 2 and 1 bytes. Each is a multiple of 8, so no counter spans two words."""

    eight: int
    four: int
    two: int
    one: int

    @classmethod
    def full(cls, length: int) -> "Widths":
        return cls(*[length + -length % 8] * 4)

    @classmethod
    def of(cls, graph: Outline, most: Callable[[int], int], fields: int = 1) -> "Widths":
        """For `fields` counters at each rank, none of which passes `most(degree)`."""
        degrees, ranks = range(graph.max_degree + 1), min(graph.nodes // 256, _MOST_KEPT_WIDE)
        ends = []
        for narrower in (32, 16, 8, 0):
            ranks = max(ranks, graph.ranks_above(bisect_right(degrees, (1 << narrower) - 1, key=most) - 1))
            ends.append(fields * ranks + -(fields * ranks) % 8)
        return cls(*ends)

    @property
    def words(self) -> int:
        """With a spare one, where the counters of no width lie."""
        return (4 * self.eight + 2 * self.four + self.two + self.one) // 8 + 1


@helper
def first_bit(widths: Widths, index: Offset) -> int:
    """Where a counter starts in the words."""
    eight, four, two, one = widths
    return 32 * min(index, eight) + 16 * min(index, four) + 8 * (min(index, two) + min(index, one))


class NarrowArray:
    """Finished counters, read like an array: as int64, or with a `divisor` as float64."""

    def __init__(self, words: np.ndarray, widths: Widths, length: int, divisor: float | None = None) -> None:
        self._words, self._widths, self._length, self._divisor = words, widths, length, divisor
        self.dtype = np.dtype(np.int64 if divisor is None else np.float64)

    def __len__(self) -> int:
        return self._length

    def _tiers(self) -> Iterator[tuple[int, np.ndarray]]:
        """The first index and the counters of each width."""
        first, rest = 0, self._words.view(np.uint8)
        for end, dtype in zip(self._widths, _TYPES, strict=True):
            counters = rest.view(dtype)[: end - first]
            yield first, counters
            first, rest = end, rest[counters.nbytes :]

    def _divided(self, values: np.ndarray) -> np.ndarray:
        return values if self._divisor is None else values / self._divisor

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self._length)
        values = np.zeros(stop - start, np.int64)
        for first, counters in self._tiers():
            some = counters[max(0, start - first) : max(0, stop - first)]
            values[max(0, first - start) :][: len(some)] = some
        return self._divided(values)

    def take(self, ranks: np.ndarray, field: int = 0, fields: int = 1) -> np.ndarray:
        """One of the `fields` counters that each rank has."""
        values = np.empty(len(ranks), np.int64)
        _take(self._words, self._widths, ranks.astype(np.uint32, copy=False), field, fields, values)
        return self._divided(values)

    def sum(self) -> float:
        if self._divisor is None:
            return sum(int(counters.sum(dtype=np.uint64)) for _, counters in self._tiers())
        return self._sum_floats(0, self._length)

    def _sum_floats(self, start: int, stop: int) -> float:
        """By halves, as NumPy does, so that the last digits are those of the whole array's sum."""
        if stop - start <= _SUMMED_AT_ONCE:
            return float(self[start:stop].sum())
        middle = start + ((stop - start) // 2 & -8)
        return self._sum_floats(start, middle) + self._sum_floats(middle, stop)


@kernel
def _take(words: I64, widths: Widths, ranks: U32, field: int, fields: int, values: OutI64) -> None:
    for i in range(len(ranks)):
        index = fields * at(ranks, i) + field
        bit = first_bit(widths, index)
        width, value = first_bit(widths, index + 1) - bit, at(words, bit >> 6) >> (bit & 63)
        values[i] = value if width == 64 else value & ((1 << width) - 1)
