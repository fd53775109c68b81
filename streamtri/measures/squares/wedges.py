"""The loop that counts squares, after Wang, Lin, Qin, Zhang and Zhang, "Vertex Priority Based Butterfly Counting for
Large-scale Bipartite Networks".

A square's *top* t is its node of smallest rank. The node x opposite the top reaches it by two *wedges* x - y - t, through
two *middles* y. So for each x, the loop counts its wedges to each t that comes before both x and y. Any two of the wedges
to one t make a square. A second walk over the same wedges gives the middles their share.

Why it is fast: t is in the `up` list of y, and those lists are short even for hubs. The tops are mostly hubs, so their
counters stay in the cache. And no counter is ever cleared: each x counts upwards from a *floor* that lies above all the
counts of the nodes before it, and a lower value stands for 0.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.run import PerThread, Run, Turn
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span, cut, steps
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, helper, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.jit.types import Count, Offset, Rank
from streamtri.store.lists import Window
from streamtri.store.store import Store

TOP_BYTES, MIDDLE_BYTES = 12, 8  # The first is for each thread.
_GREATEST_COUNT = 2**32 - 1
_AHEAD = 16  # entries, for which a middle's start is fetched early. Its tops are fetched half as early.


class Tops(NamedTuple):
    """What a round holds: of every `up` list, the entries that name the ranks from `first` on, up to some rank."""

    first: Rank
    middles: U32  # for each rank, where its entries start and its degree less 1. The last ranks share a pair, of no entries.
    entries: U32  # less `first`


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
    return _Room(zeros(tops, np.uint32), zeros(tops, np.int64), np.zeros(1, np.int64))


def hold_tops(run: Run, graph: Store, span: Span, end: Rank) -> Tops:
    """It takes a scan. The ranks from `end` on are leaves, which are no middles."""
    middles = zeros(2 * end + 3, np.uint32)
    entries, count = zeros(graph.down.start(span[1]) - graph.down.start(span[0]), np.uint32), [0]

    def load(part: Span, turn: Turn) -> None:
        window, own = graph.up.window(*part), middles[2 * part[0] : 2 * part[1]]
        picked = np.empty(len(window.targets) + 1, np.uint32)
        found = _pick(window, graph.degrees(*part), *span, own, picked)
        with turn:
            before, count[0] = count[0], count[0] + found
        if before + found > len(entries):
            raise graph.up.file.damaged("its degrees and lists disagree")
        own[::2] += np.uint32(before)
        entries[before : before + found] = picked[:found]

    run.scans += 1
    parts = list(cut([graph.up], span[0], end, entry_bytes=8))
    list(run.track(run.map_in_turns(load, parts), len(parts), "loading lists"))
    middles[2 * end :: 2] = count[0]
    return Tops(span[0], middles, entries)


@kernel
def _pick(window: Window, degrees: U32, first: Rank, stop: Rank, middles: OutU32, picked: OutU32) -> Count:
    count = 0
    for index in range(len(degrees)):
        middles[np.uint64(2 * index)], middles[np.uint64(2 * index + 1)] = count, at(degrees, index) - 1
        for entry in range(*list_range(window.offsets, index)):
            picked[np.uint64(count)] = at(window.targets, entry) - first
            count += first <= at(window.targets, entry) < stop
    return count


@kernel
def _add_range(first: Rank, amounts: I64, counters: Counters) -> None:
    for i in range(len(amounts)):
        if at(amounts, i):
            add_to_node(counters, first + i, at(amounts, i))


@helper
def _pair(tops: Tops, middles: U32, entry: Offset) -> Offset:
    """Where the pair of the node at an entry lies."""
    return min(2 * at(middles, min(entry, len(middles) - 1)), len(tops.middles) - 3)


@helper
def _count_wedges(
    tops: Tops, middles: U32, start: Offset, stop: Offset, x: int, floor: int, room: _Room
) -> tuple[Count, Count]:
    """Through some middles of x, which is less `tops.first`. A new wedge to t makes a square with each earlier one.

    Returns those squares, and the middles' degrees less 1.
    """
    squares = steps = 0
    for entry in range(start, stop):
        prefetch(tops.middles, _pair(tops, middles, entry + _AHEAD))
        prefetch(tops.entries, at(tops.middles, _pair(tops, middles, entry + _AHEAD // 2)))
        pair = _pair(tops, middles, entry)
        steps += at(tops.middles, pair + 1)
        for place in range(at(tops.middles, pair), at(tops.middles, pair + 2)):
            t = at(tops.entries, place)
            if t >= x:
                break
            count = max(at(room.counts, t), floor)
            room.counts[np.uint64(t)] = count + 1
            room.squares[np.uint64(t)] += count - floor
            squares += count - floor
    return squares, steps


@helper
def _credit_middles(
    tops: Tops, middles: U32, start: Offset, stop: Offset, x: int, floor: int, counts: U32, squares: Counters
) -> None:
    """A middle's wedge to t is in a square with each of the others."""
    for entry in range(start, stop):
        pair, others = _pair(tops, middles, entry), 0
        for place in range(at(tops.middles, pair), at(tops.middles, pair + 2)):
            t = at(tops.entries, place)
            if t >= x:
                break
            others += at(counts, t) - floor - 1
        add_to_node(squares, at(middles, entry), others)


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
        x, floor = node - tops.first, room.floor[0]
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
