"""A crowd's triangles, counted as the bits that two rows have in common.

The triangles on an edge are the nodes that both its ends have as neighbours. For an entry (u, x) of the crowd, those are
the columns that are in u's list and joined to x by a held edge. For a held edge (v, w), they are the crowd's lists that
have both columns. Where edges are of several *kinds*, such as signs, a row has a *plane* of bits for each kind.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.outline import ListSizes
from streamtri.engine.windows import most_entries
from streamtri.jit.arrays import set_bit
from streamtri.jit.compiler import U8, U32, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, load, splat
from streamtri.jit.machine import at
from streamtri.jit.shuffles import count_lane_ones, sum_lanes
from streamtri.measures.crowds import LEAST_FILL, MOST_COLUMNS, SHORTEST_LIST, Crowd, Edges, edges_at_once

ROW_STEP = 512  # Every plane has a multiple of so many bits, which is whole vectors on any processor.
NO_PLANE = 255
_NO_VALUES = np.zeros(0, np.uint8)


class Kinds(NamedTuple):
    """The plane that each edge's bit goes in. With no values given, all go in the one plane."""

    planes: int = 1
    of_window: np.ndarray = _NO_VALUES  # a byte for each entry
    of_held: np.ndarray = _NO_VALUES
    forwards: np.ndarray = _NO_VALUES  # by that byte: the plane, or NO_PLANE to leave the edge out
    backwards: np.ndarray = _NO_VALUES  # the same, as seen from the node that the entry names


ALL_ALIKE = Kinds()


class Bits(NamedTuple):
    """Rows of bits, each with so many `planes` of so many `words`."""

    array: U32
    planes: int
    words: int


class Meeting(NamedTuple):
    """Some edges, whose rows are in `left` and whose columns in `right`."""

    edges: Edges
    left: Bits
    right: Bits


def crowd_bytes(up: ListSizes, planes: int) -> int:
    """The most that one thread takes for a crowd: to number its columns, or for its bits and a batch of edges."""
    if up.longest < SHORTEST_LIST:
        return 0
    columns = _padded(min(MOST_COLUMNS, up.nodes, int(up.longest / LEAST_FILL)))
    among_columns = min(columns**2 // 8, max(LIMITS.window_bytes, columns * ROW_STEP // 8))
    bits = planes * (among_columns + int(most_entries(up) / LEAST_FILL) // 8 + columns * ROW_STEP // 8)
    return max(
        6 * most_entries(up),
        bits + (32 + 4 * planes**2) * (edges_at_once() + up.longest) + 8 * columns * planes**3,
    )


def _padded(bits: int) -> int:
    return bits + -bits % ROW_STEP


def new_bits(rows: int, planes: int, bits: int) -> Bits:
    return Bits(np.zeros(rows * planes * _padded(bits) // 32, np.uint32), planes, _padded(bits) // 32)


def set_bits(
    bits: Bits, edges: Edges, first: int = 0, values: np.ndarray = _NO_VALUES, planes: np.ndarray = _NO_VALUES
) -> None:
    """For those edges whose columns lie in the rows, which begin at the column `first`. See `Kinds` for the rest."""
    _set_bits(bits.array, bits.planes, bits.words, edges, first, values, planes)


def links_among_columns(crowd: Crowd, kinds: Kinds = ALL_ALIKE) -> Iterator[tuple[int, Bits]]:
    """A row for each column, with its held edges. If the columns are many, the bits come a range at a time.

    Each range is given with its first column.
    """
    columns = len(crowd.columns)
    step = max(1, 8 * LIMITS.window_bytes // columns // ROW_STEP) * ROW_STEP
    for first in range(0, columns, step):
        held = new_bits(columns, kinds.planes, min(step, columns - first))
        for some in crowd.held_edges(first):
            set_bits(held, some, first, kinds.of_held, kinds.forwards)
            set_bits(held, some.turned(), first, kinds.of_held, kinds.backwards)
        yield first, held


def own_meetings(crowd: Crowd, kinds: Kinds = ALL_ALIKE) -> Iterator[Meeting]:
    """For the crowd's own entries; the third corners are columns."""
    for first, held in links_among_columns(crowd, kinds):
        lists = new_bits(len(crowd.nodes), kinds.planes, 32 * held.words)
        for some in crowd.own_edges():
            set_bits(lists, some, first, kinds.of_window, kinds.forwards)
            yield Meeting(some, lists, held)


def held_meetings(crowd: Crowd, kinds: Kinds = ALL_ALIKE) -> Iterator[Meeting]:
    """For the held edges among its columns; the third corners are the crowd's lists."""
    columns = new_bits(len(crowd.columns), kinds.planes, len(crowd.nodes))
    for some in crowd.own_edges():
        set_bits(columns, some.turned(), 0, kinds.of_window, kinds.backwards)
    return (Meeting(some, columns, columns) for some in crowd.held_edges())


def counted(meetings: Iterable[Meeting]) -> Iterator[tuple[Edges, np.ndarray]]:
    """The triangles on each edge: a count for each plane of its row, and within that for each plane of its column."""
    for meeting in meetings:
        counts = np.empty(len(meeting.edges.rows) * meeting.left.planes**2, np.uint32)
        _count(meeting, counts)
        yield meeting.edges, counts


def corner_counts(crowd: Crowd, kinds: Kinds) -> tuple[np.ndarray, np.ndarray]:
    """The triangles (u, x, y) of each list u, and of each column x, by the planes of u's two entries and of (x, y).

    Those make a number in base `planes`, in that order. A list has each triangle twice, with x and y exchanged.
    """
    by_list, by_column = (
        np.zeros((len(each), kinds.planes**3), np.uint32) for each in (crowd.nodes, crowd.columns)
    )
    for edges, counts in counted(own_meetings(crowd, kinds)):
        _add_to_corners(
            edges, kinds.of_window, kinds.forwards, kinds.planes, counts, by_list.ravel(), by_column.ravel()
        )
    return by_list, by_column


@kernel
def _set_bits(
    array: OutU32, planes: int, words: int, edges: Edges, first: int, values: U8, plane_of: U8
) -> None:
    rows, places, entries = edges
    for i in range(len(rows)):
        plane, place = at(plane_of, at(values, at(entries, i))) if len(values) else 0, at(places, i) - first
        if plane != NO_PLANE and 0 <= place < 32 * words:
            set_bit(array, (at(rows, i) * planes + plane) * words, place)


@helper
def common_bits(left: U32, i: int, right: U32, j: int, words: int) -> int:
    counts = splat(0)
    for word in range(0, words, LANES):
        counts = counts + count_lane_ones(load(left, i + word) & load(right, j + word))
    return sum_lanes(counts)


@kernel
def _count(meeting: Meeting, counts: OutU32) -> None:
    edges, (left, planes, words), right, place = meeting.edges, meeting.left, meeting.right.array, 0
    for i in range(len(edges.rows)):
        row, column = at(edges.rows, i) * planes, at(edges.columns, i) * planes
        for ours in range(row, row + planes):
            for theirs in range(column, column + planes):
                counts[np.uint64(place)] = common_bits(left, ours * words, right, theirs * words, words)
                place += 1


@kernel
def _add_to_corners(
    edges: Edges, values: U8, plane_of: U8, planes: int, counts: U32, by_list: OutU32, by_column: OutU32
) -> None:
    each = planes * planes
    for i in range(len(edges.rows)):
        plane = at(plane_of, at(values, at(edges.entries, i)))
        row, column = (
            (at(edges.rows, i) * planes + plane) * each,
            (at(edges.columns, i) * planes + plane) * each,
        )
        for kind in range(each):
            by_list[np.uint64(row + kind)] += counts[np.uint64(i * each + kind)]
            by_column[np.uint64(column + kind)] += counts[np.uint64(i * each + kind)]
