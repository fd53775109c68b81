"""Peeling a dense part as a matrix of bits.

An edge's triangles in the part are the bits that the rows of its ends have in common. That is so quick to count that
no counts are kept up to date: each pass counts every edge afresh, and removes it at once if it has too few. So when a
whole farm falls, nothing is updated at all.
"""

import numpy as np

from streamtri.jit.compiler import OutU16, OutU32, helper, kernel
from streamtri.jit.machine import at, trailing_zeros
from streamtri.jit.types import Count, Rank
from streamtri.measures.crowd_bits import ROW_STEP, Bits, Meeting, common_bits, counted, new_bits, set_bits
from streamtri.measures.crowds import Edges

NO_SUPPORT = 1 << 32
_NO_LEVELS = np.zeros(0, np.uint16)
_BITS_AT_ONCE = 1 << 22  # bounds the wait for Ctrl-C


def matrix_bytes(nodes: np.ndarray | int) -> np.ndarray | int:
    return nodes * (nodes + ROW_STEP) // 4


class Matrix:
    """The edges that are left among some nodes, and which of them are fixed, and so never removed."""

    def __init__(self, nodes: int) -> None:
        self.nodes, self._left, self._fixed = nodes, new_bits(nodes, 1, nodes), new_bits(nodes, 1, nodes)

    def add(self, edges: Edges) -> None:
        set_bits(self._left, edges)
        set_bits(self._left, edges.turned())

    def fix(self, edges: Edges) -> None:
        set_bits(self._fixed, edges)

    def supports(self, edges: Edges) -> np.ndarray:
        """The triangles that these edges have now."""
        ((_, counts),) = counted([Meeting(edges, self._left, self._left)])
        return counts

    def has(self, edges: Edges) -> np.ndarray:
        words = self._left.array[edges.rows.astype(np.int64) * self._left.words + (edges.columns >> 5)]
        return (words >> (edges.columns & 31) & 1).astype(bool)

    def remove_weak(self, level: int, levels: np.ndarray = _NO_LEVELS) -> tuple[int, int]:
        """One pass, which removes the edges with at most `level` triangles, and notes that in any `levels`.

        Returns how many, and the least support of the others that are not fixed, or NO_SUPPORT.
        """
        removed, least, step = 0, NO_SUPPORT, 1 + _BITS_AT_ONCE // self.nodes
        for first in range(0, self.nodes, step):
            stop = min(first + step, self.nodes)
            more, lowest = _remove_weak(self._left.array, self._fixed, first, stop, level, levels)
            removed, least = removed + more, min(least, lowest)
        return removed, least


def pair_number(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    """An edge's place in `levels`."""
    return larger.astype(np.int64) * (larger - 1) // 2 + smaller


@helper
def _clear_bit(words: OutU32, row: int, bit: Rank) -> None:
    words[np.uint64(row + (bit >> 5))] &= ~np.uint32(1 << (bit & 31))


@kernel
def _remove_weak(
    left: OutU32, fixed: Bits, first: Rank, stop: Rank, level: int, levels: OutU16
) -> tuple[Count, Count]:
    removed, least, words = 0, NO_SUPPORT, fixed.words
    for u in range(first, stop):
        degree = common_bits(left, u * words, left, u * words, words)
        for word in range((u + 31) >> 5):
            bits = at(left, u * words + word) & ~at(fixed.array, u * words + word)
            while bits and 32 * word + trailing_zeros(bits) < u:
                v, bits = 32 * word + trailing_zeros(bits), bits & (bits - 1)
                support = common_bits(left, u * words, left, v * words, words) if degree > level + 1 else 0
                if support > level:
                    least = min(least, support)
                    continue
                _clear_bit(left, u * words, v)
                _clear_bit(left, v * words, u)
                removed, degree = removed + 1, degree - 1
                if len(levels):
                    levels[u * (u - 1) // 2 + v] = level
    return removed, least
