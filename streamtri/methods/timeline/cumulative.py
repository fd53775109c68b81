"""The graph up to the end of each period.

The whole graph is imported once, and each edge keeps its first period. A triangle closes in the latest period of its
three edges, so one search finds when all close. The average clustering takes more, because a node's coefficient also
falls whenever the node gains a neighbour.

For that, a node has a *history*: a slot for each of its edges, in the order of their periods. The slots up to a period
give the node's degree at that time. A triangle that closes adds its share of each corner's coefficient at that degree,
and is counted in the latest of those slots. Afterwards, a walk along the history knows how many triangles the node had
before each further edge, and takes back what that edge cost its coefficient.

Finding a slot is the costly step. Two of a triangle's corners are the ends of the edge that closes it, so each edge
counts the triangles that it closes, and its ends get them all at once. Only the third corner is found for each triangle.

So the memory is that of the edges, whatever the periods and triangles. Where the histories do not all fit, the nodes
take turns. After the first, a turn searches only for the triangles that may have a corner among its nodes.
"""

import contextlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.edge_fields import EdgeTally, EdgeValues, EntryCounters, add_to_entry
from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.rounds import whole_bytes
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.windows import Span, batches, steps
from streamtri.ingest.building.needs import ranking_need
from streamtri.ingest.building.stages import Build
from streamtri.ingest.building.target import Destination
from streamtri.jit.arrays import list_range, lower_bound, pack
from streamtri.jit.atomics import fetch_add, fetch_max
from streamtri.jit.compiler import I64, U32, OutI64, OutU8, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, load, load_first, minimum, splat
from streamtri.jit.machine import at, atomic_add, count_ones
from streamtri.jit.types import Count, Offset, Rank
from streamtri.measures.search import Triangles
from streamtri.measures.triangles import Add, add_triangles, searching_need
from streamtri.methods.timeline.rows import FIRST_TICKS, Part, TimedRows
from streamtri.methods.timeline.sums import (
    CORNERS,
    ENDS,
    NODES,
    WEDGES,
    Sums,
    add,
    add_clustering,
    clustering_of,
    subtract_clustering,
)
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.lists import Lists, Window
from streamtri.store.store import Store
from streamtri.units import MIB

_PURPOSE = "a cumulative timeline"
_NODE_BYTES, _SLOT_BYTES = 8, 12  # of the histories
_MOST_TURNS = 32  # Less memory would take so many scans that refusing is kinder.
_MANY_TURNS = 6  # From so many on, the user is told of a quicker budget.
_SLOTS_COMPARED = 256  # Comparing so many, a vector at a time, is quicker than halving them.
_NO_COUNTS = np.zeros(0, np.uint32)


class Histories(NamedTuple):
    """Those of the ranks from `first` on. The slots of first + i lie from offsets[i] to offsets[i + 1]."""

    first: Rank
    offsets: I64
    periods: U32
    closed: OutI64  # the triangles that closed while the slot was the node's latest


class _Dated(NamedTuple):
    """A window, with the period of each of its entries and of each held one."""

    window: Window
    periods: U32
    held_periods: U32


def need(nodes: int, rows: int, threads: int) -> Need:
    """For the steps before the search: finding each node's first period, and the import."""
    importing = ranking_need(nodes, rows, threads, FIRST_TICKS)
    return importing._replace(bytes=max(importing.bytes, 4 * nodes))


def guessed_needs(graph: Outline) -> list[Need]:
    """For all steps, on one thread."""
    return [need(graph.nodes, graph.entries, 1), _search_need(graph, 1)]


def _all_bytes(graph: Outline) -> int:
    return _NODE_BYTES * graph.nodes + 2 * _SLOT_BYTES * graph.entries


def _least_room(graph: Outline) -> int:
    return min(_all_bytes(graph), max(8 * MIB, _all_bytes(graph) // _MOST_TURNS))


def _search_fields(graph: Outline) -> list[Field]:
    """Those of the first turn, for planning."""
    return [EdgeValues(graph, np.uint32, np.arange), EdgeTally(graph)]


def _search_need(graph: Outline, threads: int) -> Need:
    """A turn may exceed its room by one history."""
    searching = searching_need(_PURPOSE, graph, _search_fields(graph), threads)
    return Need(_PURPOSE, searching.bytes + _least_room(graph) + _SLOT_BYTES * graph.max_degree)


def count(run: Run, rows: TimedRows, sums: Sums) -> None:
    run.budget.plan(partial(need, rows.edges.codes, rows.edges.spill.pairs))
    _add_nodes(run, rows, sums)
    graph = Build(run, Workspace(run), rows.edges, {}).finish(Destination())
    run.scratch.require(4 * graph.edges, "the periods of the edges")
    periods = run.scratch.column(np.uint32, graph.edges)

    def convert(span: Span) -> None:
        periods.write(span[0], rows.periods.of_ticks(graph.weights(*span)))

    run.each(convert, steps(graph.edges, 32), "dating edges")
    turns, closings = _plan_turns(run, graph), EdgeTally(graph.up)
    for number, nodes in enumerate(turns, 1):
        run.stage = f"turn {number} of {len(turns)}: " * (len(turns) > 1)
        _take_turn(run, graph, periods, closings, nodes, sums)
    run.stage = ""


def _add_nodes(run: Run, rows: TimedRows, sums: Sums) -> None:
    """A node is there from its first row on. That may be a loop, which the imported graph lacks."""
    periods, ages = len(rows.periods.starts), zeros(rows.edges.codes, np.uint32)

    def look_at(part: Part) -> None:
        _raise_ages(rows.pairs_in(part).view(np.uint32), rows.periods_in(part), periods, ages)

    run.each(look_at, rows.parts(run), "dating nodes")
    _add_by_age(ages, periods, sums.mine())


def _plan_turns(run: Run, graph: Store) -> list[Span]:
    """Ranges of ranks whose histories fit in memory. Up to a third of what is spare is left for the search."""
    outline = Outline.of(graph)
    spare = run.budget.plan(partial(_search_need, outline))
    lists = whole_bytes(outline, _search_fields(outline))
    room = min(_least_room(outline) + spare - min(spare // 3, lists), LIMITS.spare_bytes)
    starts, done = [0], 0
    for first, stop in steps(graph.nodes, 32):
        sizes = _NODE_BYTES + _SLOT_BYTES * graph.degrees(first, stop).astype(np.int64)
        after = done + sizes.cumsum()
        starts += (first + 1 + np.flatnonzero(after // room > (after - sizes) // room)).tolist()
        done = int(after[-1])
    turns = [(start, stop) for start, stop in itertools.pairwise([*starts, graph.nodes]) if start < stop]
    ample = Need(_PURPOSE, _search_need(outline, run.threads).bytes + _all_bytes(outline) + lists)
    if len(turns) >= _MANY_TURNS and (advice := run.budget.advice(ample)):
        run.note(f"{_PURPOSE} takes {len(turns)} searches in this budget, and would take one {advice}")
    return turns


def _take_turn(run: Run, graph: Store, periods: Column, closings: EdgeTally, nodes: Span, sums: Sums) -> None:
    """The first turn also fills in `closings`, the triangles that each edge closes."""
    histories = _load_histories(run, graph, periods, nodes)

    def credit_ends(window: Window) -> None:
        if window.span[1] > nodes[0]:
            span = window.entries
            _credit_ends(window, periods.read(*span), closings.read(*span), histories, sums.mine())

    if nodes[0] < graph.ranks_above(1):  # Any later nodes are leaves.
        _search(run, graph.up, periods, closings if nodes[0] == 0 else None, histories, sums)
        sweep(run, graph.up, credit_ends, "closing triangles", entry_bytes=12)
    run.each(lambda span: _walk(histories, *span, sums.mine()), _tasks(histories.offsets), "clustering")


def _search(
    run: Run, up: Lists, periods: Column, closings: EdgeTally | None, histories: Histories, sums: Sums
) -> None:
    """Credit each triangle to its third corner, and to any `closings`."""
    of_edges = EdgeValues(up, np.uint32, periods.read)

    @contextlib.contextmanager
    def adding(window: Window, is_first: bool) -> Iterator[Add]:
        dated = _Dated(window, of_edges.of(window), of_edges.held)
        scanned = closings.zeros(window) if closings else _NO_COUNTS
        held = closings.mine() if closings else EntryCounters(_NO_COUNTS, _NO_COUNTS)
        yield Add(partial(_close, dated, scanned, held, histories, sums.mine()))
        if closings:
            closings.add(window, scanned)

    def wanted(window: Window) -> np.ndarray:
        marks = np.zeros(len(window.targets), np.uint8)
        _mark_visits(window, histories.first, histories.first + len(histories.offsets) - 1, marks)
        return marks

    if closings:
        add_triangles(run, up, [of_edges, closings], adding, _PURPOSE)
    else:
        add_triangles(run, up, [of_edges], adding, _PURPOSE, wanted=wanted)


def _tasks(offsets: np.ndarray) -> list[Span]:
    return list(batches(offsets, LIMITS.window_bytes // 8))


def _load_histories(run: Run, graph: Store, periods: Column, nodes: Span) -> Histories:
    """The slots are first filled in any order with keys of node and period. Their memory then holds the counts."""
    first, stop = nodes
    offsets, slots = zeros(stop - first + 1, np.int64), 0
    for a, b in steps(
        stop - first, 16
    ):  # Each offset starts at its node's end, and falls as slots are filled.
        offsets[a:b] = slots + graph.degrees(first + a, first + b).cumsum(dtype=np.int64)
        slots = int(offsets[b - 1])
    offsets[-1], keys, in_order = slots, zeros(slots, np.uint64), zeros(slots, np.uint32)

    def fill(window: Window) -> None:
        if window.span[1] > first:
            _fill_slots(window, periods.read(*window.entries), first, offsets, keys)

    def sort(span: Span) -> None:
        some = slice(offsets[span[0]], offsets[span[1]])
        keys[some].sort()
        np.copyto(in_order[some], keys[some], "unsafe")
        keys[some] = 0

    sweep(run, graph.up, fill, "dating neighbours", entry_bytes=8)
    run.each(sort, _tasks(offsets), "sorting neighbours")
    return Histories(first, offsets, in_order, keys.view(np.int64))


@kernel
def _raise_ages(codes: U32, periods: U32, stop: int, ages: OutU32) -> None:
    """A node's age is the number of periods from its first to `stop`. It is 0 for a code that is no node."""
    for i in range(len(codes)):
        code, age = at(codes, i), stop - at(periods, i >> 1)
        if at(ages, code) < age:
            fetch_max(ages, code, age)


@kernel
def _add_by_age(ages: U32, stop: int, sums: OutU64) -> None:
    for code in range(len(ages)):
        if at(ages, code):
            add(sums, stop - at(ages, code), NODES, 1)


@kernel
def _fill_slots(window: Window, periods: U32, first: Rank, offsets: OutI64, keys: OutU64) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            for node in (window.first + index - first, at(window.targets, entry) - first):
                if 0 <= node < len(offsets) - 1:
                    keys[np.uint64(fetch_add(offsets, node, -1) - 1)] = pack(node, at(periods, entry))


@kernel
def _mark_visits(window: Window, first: Rank, stop: Rank, marks: OutU8) -> None:
    """A triangle w < v < u is found at v's entry in u's list. Mark those where u, v or w may be in first..stop."""
    for index in range(max(0, first - window.first), len(window.offsets) - 1):
        start, end = list_range(window.offsets, index)
        if window.first + index >= stop:
            start = lower_bound(window.targets, start, end, first)
            if start == end or at(window.targets, start) >= stop:
                continue
        for entry in range(start, end):
            marks[np.uint64(entry)] = 1


@helper
def _slot_after(periods: U32, start: Offset, stop: Offset, period: int) -> Offset:
    """The first slot that is later than the period. It halves a long history, and then counts the slots before."""
    while stop - start > _SLOTS_COMPARED:
        middle = (start + stop) >> 1
        start, stop = (middle, stop) if at(periods, middle) <= period else (start, middle)
    after, latest = start, splat(period)
    whole = stop - (stop - start) % LANES
    for slot in range(start, whole, LANES):
        some = load(periods, slot)
        after += count_ones(equal(some, minimum(some, latest)))
    some = load_first(periods, whole, stop - whole)
    return after + count_ones(equal(some, minimum(some, latest)))


@helper
def _credit(histories: Histories, rank: Rank, period: int, triangles: Count, sums: OutU64) -> None:
    """Some triangles close at a node, which may belong to another turn."""
    node = rank - histories.first
    if triangles and 0 <= node < len(histories.offsets) - 1:
        start, stop = at(histories.offsets, node), at(histories.offsets, node + 1)
        after = _slot_after(histories.periods, start, stop, period)
        atomic_add(histories.closed, after - 1, triangles)
        add(sums, period, CORNERS, triangles)
        add_clustering(sums, period, clustering_of(triangles, after - start))


@kernel
def _close(
    dated: _Dated,
    scanned: OutU32,
    held: EntryCounters,
    histories: Histories,
    sums: OutU64,
    triangles: Triangles,
) -> None:
    """Credit each triangle to the corner that faces its latest edge, and unless `scanned` is empty, to that edge."""
    window, periods, held_periods = dated
    for visit in range(len(triangles.uv)):
        uv = at(triangles.uv, visit)
        u, v, uv_period = window.first + at(triangles.owners, visit), at(window.targets, uv), at(periods, uv)
        for i in range(at(triangles.ends, visit), at(triangles.ends, visit + 1)):
            uw, vw = at(triangles.uw, i), at(triangles.vw, i)
            w, uw_period, vw_period = at(window.targets, uw), at(periods, uw), at(held_periods, vw)
            period = max(uv_period, uw_period, vw_period)
            latest, corner = (uv, w) if uv_period == period else (uw, v)
            is_held = vw_period > max(uv_period, uw_period)
            if len(scanned):
                scanned[np.uint64(latest)] += not is_held
                if is_held:
                    add_to_entry(held, vw, 1)
            _credit(histories, u if is_held else corner, period, 1, sums)


@kernel
def _credit_ends(window: Window, periods: U32, closings: U32, histories: Histories, sums: OutU64) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            for end in (window.first + index, at(window.targets, entry)):
                _credit(histories, end, at(periods, entry), at(closings, entry), sums)


@kernel
def _walk(histories: Histories, first: int, stop: int, sums: OutU64) -> None:
    """Add what each edge of some nodes changes: their degrees, their wedges, and the worth of their triangles."""
    for node in range(first, stop):
        start, triangles = at(histories.offsets, node), 0
        for degree in range(at(histories.offsets, node + 1) - start):
            period = at(histories.periods, start + degree)
            add(sums, period, ENDS, 1)
            add(sums, period, WEDGES, degree)
            if triangles:
                loss = clustering_of(triangles, degree) - clustering_of(triangles, degree + 1)
                subtract_clustering(sums, period, loss)
            triangles += at(histories.closed, start + degree)
