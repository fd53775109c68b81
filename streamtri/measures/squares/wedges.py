"""The loop that counts squares, after Wang, Lin, Qin, Zhang and Zhang, "Vertex Priority Based Butterfly Counting for
Large-scale Bipartite Networks".

A square's *top* t is its node of smallest rank. The node x opposite the top reaches it by two *wedges* x - y - t, through
two *middles* y. So for each x, the loop counts its wedges to each t that comes before both x and y. Any two of the wedges
to one t make a square. A second walk over the same wedges gives the middles their share.

Why it is fast: t is in the `up` list of y, and those lists are short even for hubs. The tops are mostly hubs, so their
counters stay in the cache, and a list often names several in a row. So lists are held as *items*: the number of a block of
eight tops, above a byte that marks some of them. One vector operation counts the wedges of an item. And no counter is ever
cleared: each x counts upwards from a *floor* above all the counts of the nodes before it, and a lower value stands for 0.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.run import PerThread, Run, Turn
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span, cut, steps
from streamtri.errors import UnsuitedError
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, helper, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.jit.octets import (
    OCTET,
    add_octet_to,
    add_octets,
    count_up,
    marked_counts,
    octet_sum,
    zero_octet,
)
from streamtri.jit.types import Bits, Count, Offset, Rank
from streamtri.store.lists import Window
from streamtri.store.store import Store

TOP_BYTES, MIDDLE_BYTES = 12, 12  # The first is for each thread.
MOST_TOPS = OCTET * (2**24 - 2)  # in a round, since an item has 24 bits for its block
_END = 2**32 - 1  # follows the items of each list
_GREATEST_COUNT = 2**32 - 1
_AHEAD = 16  # entries, for which a middle's start is fetched early. Its items are fetched half as early.


class Tops(NamedTuple):
    """What a round holds: of every `up` list, the entries that name its range of tops, which are numbered from 0."""

    first: Rank  # of those tops
    middles: (
        U32  # a pair for each rank: where its items start, and its degree less 1. Leaves share the last pair.
    )
    items: U32


class _Room(NamedTuple):
    """A thread's numbers for each top of a round."""

    counts: OutU32
    squares: OutI64
    floor: OutI64  # a single number


class Sums(NamedTuple):
    squares: Counters
    steps: Counters  # for each node, the sum of its neighbours' degrees less 1
    closed: Counters  # twice its triangles


class Rooms(Field):
    """The threads' own numbers. Their squares go to the `tally` at each checkpoint, and when a round ends."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._first, self._rooms = tally, 0, PerThread(partial(_new_room, 0))

    def begin(self, run: Run, span: Span) -> None:
        self._run, self._first = run, span[0]
        self._rooms = PerThread(partial(_new_room, span[1] - span[0]))

    def mine(self) -> _Room:
        return self._rooms.get()

    def hand_in(self) -> None:
        for room in self._rooms.drain():

            def add(span: Span, squares: np.ndarray = room.squares) -> None:
                _add_range(self._first + span[0], squares[slice(*span)], self._tally.mine())

            self._run.each(add, steps(len(room.squares), 8), "adding up")

    def state(self) -> list[np.ndarray]:
        """It has none of its own, so it must come before its tally among the fields."""
        self.hand_in()
        return []


def _new_room(tops: int) -> _Room:
    return _Room(zeros(tops + OCTET, np.uint32), zeros(tops + OCTET, np.int64), np.zeros(1, np.int64))


def hold_tops(run: Run, graph: Store, span: Span, end: Rank) -> Tops:
    """It takes a scan. The ranks from `end` on are leaves, which are no middles."""
    entries = graph.down.start(span[1]) - graph.down.start(span[0])  # at least as many as the items
    if (most := 1 + entries + min(end, entries)) > 2**32:
        raise UnsuitedError("squares cannot be counted where a node has over 2^31 neighbours")
    middles, items, count = zeros(2 * end + 3, np.uint32), zeros(most, np.uint32), [1]
    items[0] = _END

    def load(part: Span, turn: Turn) -> None:
        window, own = graph.up.window(*part), middles[2 * part[0] : 2 * part[1]]
        some = np.empty(len(window.targets) + len(window.offsets), np.uint32)
        found = _make_items(window, graph.degrees(*part), *span, own, some)
        with turn:
            before, count[0] = count[0], count[0] + found
        if before + found > len(items):
            raise graph.up.file.damaged("its degrees and lists disagree")
        own[::2] += np.uint32(before)
        items[before : before + found] = some[:found]

    run.scans += 1
    parts = list(cut([graph.up], span[0], end, entry_bytes=8))
    list(run.track(run.map_in_turns(load, parts), len(parts), "loading lists"))
    return Tops(span[0], middles, items)


@kernel
def _make_items(
    window: Window, degrees: U32, first: Rank, stop: Rank, middles: OutU32, items: OutU32
) -> Count:
    count = 0
    for index in range(len(degrees)):
        start, item = count, _END
        for entry in range(*list_range(window.offsets, index)):
            t = at(window.targets, entry) - first
            if 0 <= t < stop - first:
                is_new = t >> 3 != item >> 8
                item, count = (t >> 3 << 8 if is_new else item) | 1 << (t & 7), count + is_new
                items[np.uint64(count - 1)] = item
        if (
            count == start
        ):  # An empty list starts at the end of the one before, which may be in an earlier window.
            start -= 1
        else:
            items[np.uint64(count)], count = _END, count + 1
        middles[np.uint64(2 * index)], middles[np.uint64(2 * index + 1)] = start, at(degrees, index) - 1
    return count


@kernel
def _add_range(first: Rank, amounts: I64, counters: Counters) -> None:
    for i in range(len(amounts)):
        if at(amounts, i):
            add_to_node(counters, first + i, at(amounts, i))


@helper
def _pair(tops: Tops, middles: U32, entry: Offset) -> Offset:
    """Where the pair of the node at an entry lies."""
    return min(2 * at(middles, entry), len(tops.middles) - 3)


@helper
def _prefetch_middles(tops: Tops, middles: U32, entry: Offset) -> None:
    if entry + _AHEAD < len(middles):
        prefetch(tops.middles, 2 * at(middles, entry + _AHEAD))
        pair = _pair(tops, middles, entry + _AHEAD // 2)
        prefetch(tops.items, at(tops.middles, pair))
        for place in range(at(tops.middles, pair) + 16, at(tops.middles, pair + 2), 16):
            prefetch(tops.items, place)


@helper
def _marks_before(item: int, x: int) -> Bits:
    """Of an item of the block that x is in."""
    return item & ((1 << (x & 7)) - 1)


@helper
def _count_wedges(
    tops: Tops, middles: U32, start: Offset, stop: Offset, x: int, floor: int, room: _Room
) -> tuple[Count, Count]:
    """Through some middles of x, which is numbered as the tops are. A wedge makes a square with each earlier one to t.

    Returns those squares, and the sum of the middles' degrees less 1.
    """
    squares, steps, limit = zero_octet(), 0, x >> 3 << 8
    for entry in range(start, stop):
        _prefetch_middles(tops, middles, entry)
        pair = _pair(tops, middles, entry)
        place, steps = at(tops.middles, pair), steps + at(tops.middles, pair + 1)
        item = at(tops.items, place)
        while item < limit:
            earlier = count_up(room.counts, OCTET * (item >> 8), item, floor)
            add_octet_to(room.squares, OCTET * (item >> 8), earlier)
            squares, place = add_octets(squares, earlier), place + 1
            item = at(tops.items, place)
        if item >> 8 == x >> 3:
            earlier = count_up(room.counts, OCTET * (item >> 8), _marks_before(item, x), floor)
            add_octet_to(room.squares, OCTET * (item >> 8), earlier)
            squares = add_octets(squares, earlier)
    return octet_sum(squares), steps


@helper
def _credit_middles(
    tops: Tops, middles: U32, start: Offset, stop: Offset, x: int, floor: int, counts: U32, squares: Counters
) -> None:
    """A middle's wedge to t is in a square with each of the others, which are one fewer than the count."""
    limit = x >> 3 << 8
    for entry in range(start, stop):
        place, others = at(tops.middles, _pair(tops, middles, entry)), zero_octet()
        item = at(tops.items, place)
        while item < limit:
            others = add_octets(others, marked_counts(counts, OCTET * (item >> 8), item, floor + 1))
            place += 1
            item = at(tops.items, place)
        if item >> 8 == x >> 3:
            last = marked_counts(counts, OCTET * (item >> 8), _marks_before(item, x), floor + 1)
            others = add_octets(others, last)
        add_to_node(squares, at(middles, entry), octet_sum(others))


@helper
def _close_triangles(
    tops: Tops, up: U32, start: Offset, stop: Offset, floor: int, counts: U32, closed: Counters
) -> Count:
    """A wedge from x to a top that x is linked to is a triangle. Its top meets it twice, from both its other nodes."""
    triangles = 0
    for entry in range(start, stop):
        t = at(up, entry) - tops.first
        if 0 <= t < len(counts) and at(counts, t) > floor:
            add_to_node(closed, at(up, entry), at(counts, t) - floor)
            triangles += at(counts, t) - floor
    return triangles


@kernel
def count_squares(tops: Tops, up: Window, down: Window, has_triangles: bool, room: _Room, sums: Sums) -> None:
    """With each node of a window as x. The two windows are of the same nodes."""
    for index in range(len(up.offsets) - 1):
        (a, a_stop), (b, b_stop) = list_range(up.offsets, index), list_range(down.offsets, index)
        node, degree = up.first + index, a_stop - a + b_stop - b
        if degree < 2:
            continue
        if room.floor[0] + degree > _GREATEST_COUNT:
            room.counts[:], room.floor[0] = 0, 0
        x, floor = min(node - tops.first, MOST_TOPS), room.floor[0]
        room.floor[0] += degree
        squares, steps = _count_wedges(tops, up.targets, a, a_stop, x, floor, room)
        more_squares, more_steps = _count_wedges(tops, down.targets, b, b_stop, x, floor, room)
        if squares + more_squares:
            add_to_node(sums.squares, node, squares + more_squares)
            _credit_middles(tops, up.targets, a, a_stop, x, floor, room.counts, sums.squares)
            _credit_middles(tops, down.targets, b, b_stop, x, floor, room.counts, sums.squares)
        if tops.first == 0:  # the first round
            add_to_node(sums.steps, node, steps + more_steps)
        if has_triangles:
            triangles = _close_triangles(tops, up.targets, a, a_stop, floor, room.counts, sums.closed)
            add_to_node(sums.closed, node, 2 * triangles)
