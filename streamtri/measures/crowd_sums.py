"""Sums over the triangles of a crowd's edges, where each third corner brings two numbers, its *terms*.

An edge (r, x) has the third corners that both its ends are linked to. All the edges of a row r are done together: for
each corner of r, its terms are added to the sums of the columns that it is linked to, a word of columns at a time.

Why it is fast: in a near-clique, a row has nearly every corner. It then starts from the sums over all corners, and takes
off those of the few that it lacks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.jit.compiler import F64, U32, OutF64, OutU32, helper, kernel
from streamtri.jit.floats import SUMS, add_marked, no_sums, store_sums
from streamtri.jit.machine import at, trailing_zeros
from streamtri.jit.types import Count, Offset
from streamtri.measures.crowd_bits import Bits, common_bits, links_among_columns, new_bits, set_bits
from streamtri.measures.crowds import Crowd, Edges

_WORD = 32  # columns
_SUMS_OF_A_WORD = (
    3 * _WORD
)  # for each column a count, then for each a sum of first terms, then of second ones


class Terms(NamedTuple):
    """By corner."""

    firsts: F64
    seconds: F64


class _Corners(NamedTuple):
    """The third corners of some edges."""

    of_rows: Bits  # for each row, a bit for each corner
    links: Bits  # for each corner, a bit for each column from `first` on
    first: int
    terms: Terms


class CrowdSums:
    """Its methods yield edges, and three numbers for each: its triangles, and the sums of their two terms."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd = crowd
        self._lists = new_bits(len(crowd.nodes), 1, len(crowd.columns))
        for some in crowd.own_edges():
            set_bits(self._lists, some)

    def of_own_edges(self, terms: Terms) -> Iterator[tuple[Edges, np.ndarray]]:
        """The corners are the crowd's columns. An edge may come several times, and has zeros in all but one."""
        for first, links in links_among_columns(self._crowd):
            yield from _summed(_Corners(self._lists, links, first, terms), self._crowd.own_edges())

    def of_held_edges(self, terms: Terms) -> Iterator[tuple[Edges, np.ndarray]]:
        """The corners are the crowd's lists."""
        crowd = self._crowd
        columns = new_bits(len(crowd.columns), 1, len(crowd.nodes))
        for some in crowd.own_edges():
            set_bits(columns, some.turned())
        return _summed(_Corners(columns, self._lists, 0, terms), crowd.held_edges())


def _summed(corners: _Corners, batches: Iterator[Edges]) -> Iterator[tuple[Edges, np.ndarray]]:
    picks = np.arange(len(corners.terms.firsts), dtype=np.uint32)
    totals, room = np.empty(corners.links.words * _SUMS_OF_A_WORD), np.empty(_SUMS_OF_A_WORD)
    _sum_all(corners, picks, totals)
    for edges in batches:
        _sum_for_edges(edges, corners, totals, picks, room, sums := np.zeros(3 * len(edges.rows)))
        yield edges, sums


@helper
def _sum_word(corners: _Corners, picks: U32, count: Count, word: int, sums: OutF64, place: Offset) -> None:
    """Sum over the first picked corners, for one word of columns. The twelve vectors stay in registers."""
    n0 = n1 = n2 = n3 = a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = no_sums()
    for i in range(count):
        corner = np.uint64(at(picks, i))
        bits = at(corners.links.array, at(picks, i) * corners.links.words + word)
        a, b = corners.terms.firsts[corner], corners.terms.seconds[corner]
        n0, a0, b0 = add_marked(n0, 1.0, bits), add_marked(a0, a, bits), add_marked(b0, b, bits)
        bits >>= SUMS
        n1, a1, b1 = add_marked(n1, 1.0, bits), add_marked(a1, a, bits), add_marked(b1, b, bits)
        bits >>= SUMS
        n2, a2, b2 = add_marked(n2, 1.0, bits), add_marked(a2, a, bits), add_marked(b2, b, bits)
        bits >>= SUMS
        n3, a3, b3 = add_marked(n3, 1.0, bits), add_marked(a3, a, bits), add_marked(b3, b, bits)
    store_sums(sums, place, (n0, n1, n2, n3, a0, a1, a2, a3, b0, b1, b2, b3))


@kernel
def _sum_all(corners: _Corners, picks: U32, totals: OutF64) -> None:
    for word in range(corners.links.words):
        _sum_word(corners, picks, len(picks), word, totals, word * _SUMS_OF_A_WORD)


@helper
def _pick(rows: Bits, row: int, picks: OutU32) -> tuple[Count, bool]:
    """List the corners that a row has, or those that it lacks if they are fewer. Returns how many, and if those."""
    start, count = row * rows.words, 0
    are_lacking = 2 * common_bits(rows.array, start, rows.array, start, rows.words) > len(picks)
    for word in range((len(picks) + _WORD - 1) // _WORD):
        bits = at(rows.array, start + word) ^ (0xFFFFFFFF if are_lacking else 0)
        while bits and _WORD * word + trailing_zeros(bits) < len(picks):
            picks[np.uint64(count)] = _WORD * word + trailing_zeros(bits)
            bits, count = bits & (bits - 1), count + 1
    return count, are_lacking


@kernel
def _sum_for_edges(
    edges: Edges, corners: _Corners, totals: F64, picks: OutU32, room: OutF64, sums: OutF64
) -> None:
    """`room` has the sums of one row for one word of columns."""
    row = word = -1
    count, are_lacking = 0, False
    for i in range(len(edges.rows)):
        column = at(edges.columns, i) - corners.first
        if not 0 <= column < _WORD * corners.links.words:
            continue
        if at(edges.rows, i) != row:
            row, word = at(edges.rows, i), -1
            count, are_lacking = _pick(corners.of_rows, row, picks)
        if column // _WORD != word:
            word = column // _WORD
            _sum_word(corners, picks, count, word, room, 0)
            for place in range(_SUMS_OF_A_WORD if are_lacking else 0):
                room[place] = totals[np.uint64(word * _SUMS_OF_A_WORD + place)] - room[place]
        if room[np.uint64(column % _WORD)]:  # Else the sums are 0, whatever rounding has left.
            for kind in range(3):
                sums[np.uint64(3 * i + kind)] = room[np.uint64(kind * _WORD + column % _WORD)]
