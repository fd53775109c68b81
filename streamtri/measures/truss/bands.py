"""Settling a band of levels in memory: the highest open ones, and as many of them as fit.

The levels from `low` up depend only on the edges whose reach is at least `low`. The open ones among those are
peeled; the settled ones are there to complete triangles, and stay. This is the top-down order of Wang and Cheng,
"Truss Decomposition in Massive Networks". A dense band takes far less memory as a `Matrix`, which is used if it then has more levels.
"""

from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.edge_fields import EdgeTally
from streamtri.engine.ends import Read, greatest_at_ends
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import ListSizes
from streamtri.engine.parts import Part, Selection
from streamtri.engine.run import Run
from streamtri.engine.scans import histogram
from streamtri.engine.windows import Span, steps
from streamtri.measures.crowds import Edges
from streamtri.measures.edges import count_edges, counting_bytes
from streamtri.measures.truss.bounds import PURPOSE, Bounds
from streamtri.measures.truss.matrix import Matrix, matrix_bytes, pair_number
from streamtri.measures.truss.open_visits import OpenVisits
from streamtri.measures.truss.peeling import MOST_EDGES, STAYS, Peeling, peeling_bytes
from streamtri.store.column import Column
from streamtri.store.lists import Lists, PlainLists, Window

_MOST_IN_MATRIX = 2**16 - 1  # nodes, and its highest level: each pair of nodes has a level of 16 bits


def band_bytes(up: ListSizes, threads: int) -> int:
    """The least memory for trying a band."""
    return set_bytes(up.nodes) + max(4 * up.nodes, counting_bytes(up, threads))


def settle_band(run: Run, up: Lists, bounds: Bounds) -> bool:
    """Returns False, with nothing changed, if not even the highest open level fits."""
    reaches = bounds.read if bounds.are_supports else bounds.reaches(run).read
    if (band := _widest_band(run, up, reaches, bounds.highest_open)) is None:
        return False
    low, nodes, edges, as_matrix = band

    def lower_to_reach(span: Span) -> None:
        known = bounds.read(*span)
        bounds.write(span[0], np.where(known <= bounds.highest_open, reaches(*span), known))

    if not bounds.are_supports:
        run.each(lower_to_reach, steps(up.entries, 8), "lowering bounds")
    has_all = bounds.are_supports and low == 1  # Then it has the supports that were first counted.
    part = Part(run, up, nodes, lambda start, stop: reaches(start, stop) >= low)
    if as_matrix:
        _peel_matrix(run, bounds, part, low - 1)
    else:
        peel_part(run, bounds, part, edges, bounds.counts.read if has_all else None, low - 1)
    bounds.highest_open, bounds.are_supports = low - 1, False
    return True


def peel_part(
    run: Run, bounds: Bounds, part: Part, most_edges: int, supports: Read | None, lowest: int
) -> None:
    """Lower the bounds of a part's open edges to their levels in it, but not below `lowest`.

    Without `supports`, the edges' triangles in the part are counted first.
    """
    highest, open_edges = bounds.highest_open, []

    def first_supports(some: Selection) -> np.ndarray:
        is_open = some.of(bounds.read) <= highest
        open_edges.append(int(np.count_nonzero(is_open)))
        return np.where(is_open, some.of(supports) if supports else np.uint32(0), np.uint32(STAYS))

    peeling = Peeling(run, part, most_edges, first_supports)
    if removable := sum(open_edges):
        if supports is None:
            _count_supports(run, peeling, bounds.ceiling + 1)
        part.put_back(peeling.peel(lowest, highest, removable), partial(_save, bounds))


def _save(bounds: Bounds, some: Selection, levels: np.ndarray) -> None:
    """The levels of those edges that are open become their bounds."""
    known = bounds.read(*some.span)
    old = known.take(some.entries)
    known.put(some.entries, np.where(old <= bounds.highest_open, levels, old))
    bounds.write(some.span[0], known)


def _peel_matrix(run: Run, bounds: Bounds, part: Part, level: int) -> None:
    """Like `peel_part`, from that level on."""
    matrix, highest = Matrix(part.nodes.count), bounds.highest_open
    levels = np.full(matrix.nodes * (matrix.nodes - 1) // 2, highest, np.uint16)

    def edges_of(some: Selection) -> Edges:
        return Edges(Window(some.first_row, some.offsets, some.targets).owners(), some.targets, some.entries)

    for edges, are_settled in part.scan(
        lambda some: (edges_of(some), some.of(bounds.read) > highest), "loading edges"
    ):
        matrix.add(edges)
        matrix.fix(edges.part(are_settled))
    with run.progress(None, "peeling", " edges") as advance:
        while level < highest:
            removed, least = matrix.remove_weak(level, levels)
            level = level if removed else least
            advance(removed)
    list(part.scan(lambda some: _save(bounds, some, levels[pair_number(*edges_of(some)[:2])]), "saving"))


def _count_supports(run: Run, peeling: Peeling, longest: int) -> None:
    """Of the edges that do not stay."""
    lists = PlainLists(Column.of(peeling.held.offsets), Column.of(peeling.held.targets), longest)
    counts, supports = EdgeTally(lists), peeling.supports
    count_edges(run, lists, counts, OpenVisits(run, lists, lambda start, stop: supports[start:stop] != STAYS))
    run.budget.free()  # gives back what the count has freed

    def copy(span: Span) -> None:
        some = supports[span[0] : span[1]]
        np.maximum(some, counts.read(*span), out=some)

    list(run.map(copy, steps(len(supports), 4)))


def _widest_band(run: Run, up: Lists, reaches: Read, highest: int) -> tuple[int, NodeSet, int, bool] | None:
    """Its lowest level, its nodes, how many edges it has, and whether it fits only as a matrix."""
    run.budget.plan(lambda threads: Need(PURPOSE, band_bytes(up, threads)))
    by_node = greatest_at_ends(run, up, reaches)
    edges = histogram(run, reaches, up.entries, highest)
    nodes = histogram(run, lambda start, stop: by_node[start:stop], up.nodes, highest)
    edges, nodes = (np.cumsum(each[::-1])[::-1] for each in (edges, nodes))
    # The supports are counted before the `down` lists are in memory.
    count_bytes = counting_bytes(up, run.threads)
    needs = np.maximum(peeling_bytes(nodes, edges) - count_bytes, 9 * nodes + 8 * edges)
    spare = run.budget.require(set_bytes(up.nodes) + count_bytes - by_node.nbytes, PURPOSE)
    as_lists = (needs <= spare) & (edges <= MOST_EDGES)
    few = np.minimum(nodes, _MOST_IN_MATRIX + 1)  # so that their square cannot overflow
    is_dense = (4 * edges >= few**2) & (few <= _MOST_IN_MATRIX) & (highest <= _MOST_IN_MATRIX)
    fitting = np.flatnonzero((as_lists | is_dense & (matrix_bytes(few) + few**2 <= spare))[1:])
    if not len(fitting):
        return None
    low = int(fitting[0]) + 1
    members = NodeSet.where(run, up.nodes, lambda span: by_node[span[0] : span[1]] >= low)
    return low, members, int(edges[low]), not as_lists[low]
