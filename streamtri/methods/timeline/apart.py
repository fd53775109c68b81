"""The graph of each period by itself.

Many periods are counted at once, as one graph in which a node has a copy for each period that it appears in. That
graph may have as many nodes as there are rows, so it is made for one *group* of consecutive periods at a time. A group
has as many rows as can be sorted in memory, or else it is one period, whose rows need no sorting. Each row is thus
imported and counted once, however many periods there are.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import zeros
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, batches, steps
from streamtri.ingest.batches import Pairs
from streamtri.ingest.building.needs import ranking_need
from streamtri.ingest.building.stages import build_store
from streamtri.ingest.building.target import Destination
from streamtri.jit.arrays import lower_bound
from streamtri.jit.compiler import I64, U32, OutI64, OutU32, OutU64, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.methods.exact import nodes as exact
from streamtri.methods.timeline.rows import Part, TimedRows
from streamtri.methods.timeline.sums import (
    CORNERS,
    ENDS,
    NODES,
    WEDGES,
    Sums,
    add,
    add_clustering,
    clustering_of,
)
from streamtri.sorting.radix import sort_keys
from streamtri.store.column import Column
from streamtri.store.store import Store
from streamtri.store.texts import offsets_of

_ROW_BYTES = 48  # of memory, while a group is sorted
_MOST_GROUPS = 256  # Each part of the rows is written in a piece for each group.
_LEAST_ROWS, _AMPLE_ROWS = 1 << 17, 1 << 21  # in a group; a larger one gains nothing


class _Grouped(NamedTuple):
    """The rows on disk, with those of each group together."""

    pairs: Column
    periods: Column


def _least_rows(rows: int) -> int:
    return min(rows, max(_LEAST_ROWS, rows // _MOST_GROUPS))


def need(nodes: int, rows: int, threads: int) -> Need:
    """For numbering a group's nodes and spilling its edges."""
    size = 4 * nodes + _ROW_BYTES * _least_rows(rows) + ranking_need(0, rows, threads).bytes
    return Need(f"the periods of {nodes:,} nodes", size)


def guessed_needs(graph: Outline) -> list[Need]:
    """For all steps, on one thread, should one period have the whole graph."""
    return [need(graph.nodes, graph.entries, 1), exact.need(graph, 1)]


def count(run: Run, rows: TimedRows, sums: Sums) -> None:
    nodes, total = rows.edges.codes, rows.edges.spill.pairs
    spare = run.budget.plan(lambda threads: need(nodes, total, threads))
    room = min(_least_rows(total) + min(spare // _ROW_BYTES, _AMPLE_ROWS), LIMITS.spare_bytes)
    before = offsets_of(_rows_by_period(run, rows))
    groups = [(first, stop) for first, stop in batches(before, room) if before[first] < before[stop]]
    grouped = _group(run, rows, before, np.array([first for first, _ in groups]))
    rows.edges.spill.segments.clear()
    for number, (first, stop) in enumerate(groups, 1):
        run.stage = f"group {number} of {len(groups)}: " * (len(groups) > 1)
        ends = np.zeros(stop - first, np.int64)
        edges = _edges_of_copies(grouped, (before[first], before[stop]), nodes, first, ends)
        _add_graph(run, build_store(run, edges, Destination(), {}), first, np.maximum.accumulate(ends), sums)
    run.stage = ""


def _rows_by_period(run: Run, rows: TimedRows) -> np.ndarray:
    counts = np.zeros(len(rows.periods.starts), np.int64)
    for found in run.map(lambda part: np.bincount(rows.periods_in(part)), rows.parts(run)):
        counts[: len(found)] += found
    return counts


def _group(run: Run, rows: TimedRows, before: np.ndarray, firsts: np.ndarray) -> _Grouped:
    """`before` has the rows before each period, and `firsts` the first period of each group."""
    total, cursors, placing = int(before[-1]), before[firsts], threading.Lock()
    run.scratch.require(12 * total, "sorting the rows by period")
    grouped = _Grouped(run.scratch.column(np.uint64, total), run.scratch.column(np.uint32, total))

    def write(part: Part) -> None:
        periods, order = _sorted(rows.periods_in(part))
        pairs, bounds = rows.pairs_in(part)[order], np.append(periods.searchsorted(firsts), len(periods))
        with placing:
            places = cursors.copy()
            cursors[:] += np.diff(bounds)
        for group in np.flatnonzero(np.diff(bounds)):
            some = slice(bounds[group], bounds[group + 1])
            grouped.pairs.write(places[group], pairs[some])
            grouped.periods.write(places[group], periods[some])

    run.each(write, rows.parts(run), "grouping rows")
    return grouped


def _sorted(periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The periods in ascending order, and the place that each had."""
    keys, order = periods.astype(np.uint64), np.arange(len(periods), dtype=np.uint32)
    sort_keys(keys, np.empty_like(keys), order)
    return keys.astype(np.uint32), order


def _edges_of_copies(
    grouped: _Grouped, span: Span, nodes: int, first: int, ends: np.ndarray
) -> Iterator[Pairs]:
    """A group's rows, between copies of nodes that are numbered from 0 in the order of their periods.

    For each period from `first` on that has rows, `ends` gets the number after that of its last copy.
    """
    numbers, (start, stop) = zeros(nodes, np.uint32), span
    if len(ends) > 1:
        periods, order = _sorted(grouped.periods.read(start, stop))
        pairs = grouped.pairs.read(start, stop)
        parts = ((pairs[order[a:b]], periods[a:b]) for a, b in steps(stop - start, 16))
    else:
        spans = ((start + a, start + b) for a, b in steps(stop - start, 16))
        parts = ((grouped.pairs.read(*each), grouped.periods.read(*each)) for each in spans)
    state = np.array([-1, 0, 0])
    for some, their_periods in parts:
        _number_copies(ids := some.view(np.uint32), their_periods, first, numbers, state, ends)
        yield Pairs(ids)


def _add_graph(run: Run, graph: Store, first: int, ends: np.ndarray, sums: Sums) -> None:
    by_rank = exact.count(run, graph).by_rank
    assert by_rank is not None

    def add_nodes(span: Span) -> None:
        triangles = by_rank.take(graph.rank.map(*span)).astype(np.int64, copy=False)
        _add_copies(span[0], graph.degree.map(*span), triangles, first, ends, sums.mine())

    run.each(add_nodes, steps(graph.nodes, 16), "clustering")


@kernel
def _number_copies(
    ids: OutU32, periods: U32, first: int, numbers: OutU32, state: OutI64, ends: OutI64
) -> None:
    """Replace the two codes of each row by the numbers of their copies.

    `numbers` has, for each code, 1 + the number of its latest copy. Between calls, `state` keeps the current period,
    the copies before that period, and all copies so far.
    """
    period, earlier, copies = state[0], state[1], state[2]
    for i in range(len(ids)):
        prefetch(numbers, at(ids, min(i + 32, len(ids) - 1)))
        if at(periods, i >> 1) != period:
            period, earlier = at(periods, i >> 1), copies
        code = ids[np.uint64(i)]
        if at(numbers, code) <= earlier:
            copies += 1
            numbers[code] = ends[period - first] = copies
        ids[np.uint64(i)] = at(numbers, code) - 1
    state[0], state[1], state[2] = period, earlier, copies


@kernel
def _add_copies(start: int, degrees: U32, triangles: I64, first: int, ends: I64, sums: OutU64) -> None:
    """Add the copies from the number `start` on to the sums of their periods."""
    index = lower_bound(ends, 0, len(ends), start + 1)
    for i in range(len(degrees)):
        while at(ends, index) <= start + i:
            index += 1
        period, degree = first + index, at(degrees, i)
        add(sums, period, NODES, 1)
        add(sums, period, ENDS, degree)
        add(sums, period, WEDGES, degree * (degree - 1) // 2)
        if at(triangles, i):
            add(sums, period, CORNERS, at(triangles, i))
            add_clustering(sums, period, clustering_of(at(triangles, i), degree))
