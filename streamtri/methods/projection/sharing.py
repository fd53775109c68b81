"""How many middles each pair of nodes shares, found in a table of counters.

A round holds the lists of a range of nodes turned round, so that each middle lists its held nodes. Then, for each
node from the start of that range on, every earlier held node at each of its middles gets one more in its counter.
The counters are then complete, so no pair is ever written twice, and none that shares too little is written at all.

Memory: 4 bytes a middle. A round takes 4 for each held entry, 4 for each held node, and 8 more for each thread.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import Span, cut
from streamtri.ingest.building.spill import block_pairs
from streamtri.jit.arrays import four_at, list_range, prefetch_words
from streamtri.jit.compiler import I64, U32, OutF64, OutI64, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, equal, load, minimum, splat, store, where
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import LANE_NUMBERS, store_picked
from streamtri.jit.types import Count, Offset
from streamtri.methods.projection.side_lists import SideLists
from streamtri.store.column import Column
from streamtri.store.lists import Window

_SAMPLES = 2048  # about so many nodes, or fewer, give the forecast
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # Its multiples spread over 0..1 more evenly than random numbers do.
_ONE = 256  # The forecast is added up in integers, so that no order of the sum changes it. This many are one edge.
_STEPS_IN_A_TASK = 1 << 22
_TASKS_WANTED = 64
_COUNTERS_FOR_A_PATH = 8  # Sifting this many takes about as long as listing one on the way.
_MOST_HELD_BYTES = 1 << 31  # The held entries are numbered in 32 bits.
_PAIR_BYTES = 64  # for each pair of a block, while it is collected and compressed

_Visit = Callable[[Window, "_Held", "_Counters"], int]
Deliver = Callable[[np.ndarray, np.ndarray], None]  # takes the ends of some edges, and their weights


class _Held(NamedTuple):
    """The nodes from the row `first` on, numbered from 0. Middle m has nodes[starts[m] : starts[m + 1]], ascending."""

    first: int
    starts: U32
    nodes: U32
    places: U32


class _Counters(NamedTuple):
    """A thread's table. `touched` lists the held nodes whose counter in `shared` is not 0."""

    shared: OutU32
    touched: OutU32


class _Block:
    """The edges that a thread has found and not yet delivered."""

    def __init__(self) -> None:
        self.ends, self.weights = np.empty(2 * block_pairs(), np.uint32), np.empty(block_pairs())
        self.count = 0

    def empty_into(self, deliver: Deliver) -> None:
        if self.count:
            deliver(self.ends[: 2 * self.count], self.weights[: self.count])
        self.count = 0


def _least_held_bytes(nodes: int) -> int:
    """Every round takes time in proportion to the nodes, so rounds must not be much smaller."""
    return LIMITS.window_bytes + 2 * nodes


def sharing_need(graph: Outline, threads: int, middles: int | None = None) -> Need:
    """The longest list may be held, and each thread may read one."""
    held = 4 * (graph.nodes if middles is None else middles) + _least_held_bytes(graph.nodes)
    each = _PAIR_BYTES * block_pairs() + 8 * graph.max_degree
    return Need("counting shared neighbours", held + 4 * graph.max_degree + threads * each)


class Sharing:
    def __init__(self, run: Run, graph: Outline, side: SideLists, min_shared: int) -> None:
        self._run, self._side, self._least = run, side, min_shared
        spare = run.budget.plan(lambda threads: sharing_need(graph, threads, side.middles))
        room = min(_least_held_bytes(graph.nodes) + spare, _MOST_HELD_BYTES)
        # `cut` allows 8 bytes for a node, so the other sizes are scaled down to match.
        scale = 8 / (4 + 8 * run.threads)
        size, entry_bytes = max(1, int(room * scale)), int(np.ceil(4 * scale))
        self._rounds = list(cut([side.lists], 0, side.nodes, size, entry_bytes=entry_bytes))
        self._held: _Held | None = None

    @property
    def held_bytes(self) -> int:
        """What the last round still takes, until this is dropped."""
        return sum(each.nbytes for each in self._held[1:]) if self._held else 0

    def forecast(self) -> int:
        """About how many edges there are, to three digits, from the edges of a sample of the nodes.

        A node's chance is in proportion to its paths of two edges, which bound its edges. So the sample cannot miss
        a large part of the projection, even if few edges of the graph make that part.
        """
        side, paths = self._side, self._count_paths()
        certain = max(1.0, 2 * side.pairs / _SAMPLES)

        def sample(window: Window, held: _Held, counters: _Counters) -> int:
            return _sample(window, paths.map(*window.span), certain, held, counters, self._least)

        edges = (
            self._add_up(sample, side.pairs * _SAMPLES // max(_SAMPLES, side.nodes), "forecasting") // _ONE
        )
        return round(edges, 3 - len(str(edges)))

    def _count_paths(self) -> Column:
        """For each node, the paths of two edges that start there."""
        run, side = self._run, self._side
        degrees, paths = zeros(side.middles, np.uint32), run.scratch.column(np.int64, side.nodes)
        for start, some in side.degrees.blocks():
            degrees[start : start + len(some)] = some

        def count(span: Span) -> None:
            _sum_degrees(side.lists.window(*span), degrees, sums := np.empty(span[1] - span[0], np.int64))
            paths.write(span[0], sums)

        run.scans += 1
        run.each(count, list(cut([side.lists], 0, side.nodes)), "counting paths")
        return paths

    def find_edges(self, deliver: Deliver, label: str) -> None:
        """`deliver` is called on any thread, with positions in the projection. It must not keep its arrays."""
        blocks = PerThread(_Block)

        def find(window: Window, held: _Held, counters: _Counters) -> int:
            block, places = blocks.get(), self._side.places.map(*window.span)
            done = waiting = 0
            while done < len(places) or waiting:
                done, waiting, block.count = _find_edges(
                    window,
                    places,
                    held,
                    counters,
                    self._least,
                    done,
                    waiting,
                    block.ends,
                    block.weights,
                    block.count,
                )
                if block.count == len(block.weights):
                    block.empty_into(deliver)
            return 0

        self._add_up(find, self._side.pairs, label)
        for block in blocks.drain():
            block.empty_into(deliver)

    def _add_up(self, visit: _Visit, steps: int, label: str) -> int:
        """The sum of the visits to the windows of all rounds, which take about so many `steps` of the inner loop."""
        lists, total = self._side.lists, 0
        work = sum(self._entries(held) * self._entries((held[0], lists.nodes)) for held in self._rounds)
        with self._run.progress(work, label) as advance:
            for held in self._rounds:
                for found, entries in self._round(held, visit, steps):
                    total += found
                    advance(self._entries(held) * entries)
        return total

    def _entries(self, span: Span) -> int:
        return self._side.lists.start(span[1]) - self._side.lists.start(span[0])

    def _round(self, span: Span, visit: _Visit, steps: int) -> Iterator[tuple[int, int]]:
        """For each window, what its visit returned and how many entries it has."""
        run, lists, held = self._run, self._side.lists, self._hold(span)
        count = len(held.places) + LANES
        counters = PerThread(lambda: _Counters(zeros(count, np.uint32), zeros(count, np.uint32)))
        own_steps = steps * len(held.nodes) // max(1, lists.entries)
        tasks = max(_TASKS_WANTED, own_steps // _STEPS_IN_A_TASK)
        size = min(LIMITS.window_bytes, max(1, 4 * lists.entries // tasks))

        def task(part: Span) -> tuple[int, int]:
            window = lists.window(*part)
            return visit(window, held, counters.get()), len(window.targets)

        run.scans += 1
        return run.map(task, cut([lists], span[0], self._side.nodes, size), 8 * run.threads)

    def _hold(self, span: Span) -> _Held:
        """Where there is only one round, the forecast leaves it held."""
        if self._held is None or self._held.first != span[0]:
            self._held = None
            self._held = self._turned_round(span)
        return self._held

    def _turned_round(self, span: Span) -> _Held:
        lists = self._side.lists
        parts = list(cut([lists], *span))

        def windows() -> Iterator[Window]:
            return self._run.map(lambda part: lists.window(*part), parts, 2)

        # Each middle's start is first put one place later, and moves on to its end there.
        starts = zeros(self._side.middles + 2, np.uint32)
        for window in windows():
            _count_nodes(window.targets, starts)
        np.cumsum(starts, out=starts)
        nodes = zeros(int(starts[-1]), np.uint32)
        for window in windows():
            _list_nodes(window, span[0], starts, nodes)
        return _Held(span[0], starts, nodes, self._side.places.map(*span))


@kernel
def _count_nodes(middles: U32, starts: OutU32) -> None:
    for entry in range(len(middles)):
        prefetch(starts, at(middles, min(entry + 16, len(middles) - 1)) + 2)
        starts[np.uint64(at(middles, entry) + 2)] += 1


@kernel
def _list_nodes(window: Window, first: int, starts: OutU32, nodes: OutU32) -> None:
    middles, last = window.targets, len(window.targets) - 1
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            prefetch(starts, at(middles, min(entry + 32, last)) + 1)
            prefetch(nodes, at(starts, at(middles, min(entry + 16, last)) + 1))
            cursor = np.uint64(at(middles, entry) + 1)
            place = starts[cursor]
            nodes[place], starts[cursor] = window.first + index - first, place + 1


@helper
def _meet(node: np.uint32, before: np.uint32, counters: _Counters, touched: Count, lists: bool) -> Count:
    """Add 1 to a counter that was at `before`. If it `lists` the touched nodes, it returns their new number."""
    counters.shared[node] = before + 1
    if not lists:
        return 0
    counters.touched[np.uint64(touched)] = node
    return touched + (before == 0)


@helper
def _add_paths(
    middles: U32, first: Offset, end: Offset, own: int, held: _Held, counters: _Counters, lists: bool
) -> Count:
    """Count the paths through middles[first:end] to each held node before `own`. See `_meet` for `lists`."""
    last, shared, touched = len(middles) - 1, counters.shared, 0
    for entry in range(first, end):
        prefetch(held.starts, at(middles, min(entry + 16, last)))
        prefetch_words(held.nodes, at(held.starts, at(middles, min(entry + 4, last))), 32 if lists else 64)
        start, stop = at(held.starts, at(middles, entry)), at(held.starts, at(middles, entry) + 1)
        while start + 4 <= stop and at(held.nodes, start + 3) < own:
            a, b, c, d = four_at(held.nodes, start)  # They differ, so their counters can be read together.
            counts = shared[a], shared[b], shared[c], shared[d]
            touched = _meet(a, counts[0], counters, touched, lists)
            touched = _meet(b, counts[1], counters, touched, lists)
            touched = _meet(c, counts[2], counters, touched, lists)
            touched = _meet(d, counts[3], counters, touched, lists)
            start += 4
        while start < stop and at(held.nodes, start) < own:
            node = held.nodes[np.uint64(start)]
            touched, start = _meet(node, shared[node], counters, touched, lists), start + 1
    return touched


@helper
def _sift(counters: _Counters, length: Count, least: int) -> Count:
    """List the nodes whose counters, among the first `length`, reach `least`, and clear the rest. Returns how many."""
    numbers, bar, touched = load(LANE_NUMBERS, 0), splat(least), 0
    for start in range(0, length, LANES):
        counts = load(counters.shared, start)
        kept = equal(minimum(counts, bar), bar)
        store(counters.shared, start, counts & where(kept, -1))
        store_picked(counters.touched, touched, kept, numbers + start)
        touched += count_ones(kept)
    return touched


@helper
def _count_shared(window: Window, index: Offset, held: _Held, counters: _Counters, least: int) -> Count:
    """Fill the counters for one node of the window, and return how many are touched. Some may be below `least`.

    Where the node has many paths, it is quicker to look through all the counters than to list them on the way.
    """
    middles, own, paths = window.targets, window.first + index - held.first, 0
    first, end = list_range(window.offsets, index)
    for entry in range(first, end):
        paths += at(held.starts, at(middles, entry) + 1) - at(held.starts, at(middles, entry))
    if paths * _COUNTERS_FOR_A_PATH < len(held.places):
        return _add_paths(middles, first, end, own, held, counters, True)
    _add_paths(middles, first, end, own, held, counters, False)
    return _sift(counters, min(own, len(held.places)), least)


@kernel
def _sum_degrees(window: Window, degrees: U32, paths: OutI64) -> None:
    for index in range(len(paths)):
        total = 0
        for entry in range(*list_range(window.offsets, index)):
            total += at(degrees, at(window.targets, entry)) - 1
        paths[index] = total


@kernel
def _sample(window: Window, paths: I64, certain: float, held: _Held, counters: _Counters, least: int) -> int:
    """The edges of the sampled nodes, each divided by its node's chance. That is 1 from `certain` paths on."""
    total = 0
    for index in range(len(paths)):
        chance = min(1.0, paths[index] / certain)
        if (0.5 + (window.first + index) * _GOLDEN_RATIO) % 1 < chance:
            edges = 0
            for node in counters.touched[: _count_shared(window, index, held, counters, least)]:
                edges += counters.shared[node] >= least
                counters.shared[node] = 0
            total += int(_ONE * edges / chance)
    return total


@kernel
def _find_edges(
    window: Window,
    places: U32,
    held: _Held,
    counters: _Counters,
    least: int,
    done: int,
    waiting: int,
    ends: OutU32,
    weights: OutF64,
    count: int,
) -> tuple[int, int, int]:
    """Add to the `count` edges in `ends` and `weights`, until those are full or the window is finished.

    So far `done` nodes of the window are counted, and the last of them has `waiting` counters that are not read yet.
    Returns the new `done`, `waiting` and `count`.
    """
    while count < len(weights) and (waiting or done < len(places)):
        if not waiting:
            waiting, done = _count_shared(window, done, held, counters, least), done + 1
        rest = max(0, waiting - (len(weights) - count))
        for node in counters.touched[rest:waiting]:
            shared, counters.shared[node] = counters.shared[node], 0
            if shared >= least:
                ends[np.uint64(2 * count)], ends[np.uint64(2 * count + 1)] = (
                    at(places, done - 1),
                    held.places[node],
                )
                weights[np.uint64(count)], count = shared, count + 1
        waiting = rest
    return done, waiting, count
