"""For each node of one side, the list of its middles, in scratch space.

Nodes that can have no edge in the projection are left out, and so are middles that link no pair. The rest of each
kind are numbered by their rows (see `engine.node_set`), so hubs still come first.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut
from streamtri.ingest.building.list_writer import Listing
from streamtri.ingest.building.needs import HUB_ENTRY_BYTES
from streamtri.ingest.building.target import EdgeData
from streamtri.jit.arrays import has_row, list_range, pack, row_of
from streamtri.jit.compiler import U64, OutU64, kernel
from streamtri.jit.machine import at
from streamtri.methods import subgraph
from streamtri.sorting.keys import Sorter, sorter_bytes
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.lists import Lists, Window, count_wedges
from streamtri.store.store import Store


class SideLists(NamedTuple):
    lists: Lists  # Only the first `nodes` of them have entries.
    nodes: int
    middles: int
    places: Column  # of each node among all the nodes of its side, which is its position in the projection
    degrees: Column  # of each middle, in the two-mode graph
    pairs: int  # of nodes at a middle, summed over the middles; at most


def listing_need(graph: Outline, threads: int) -> Need:
    sorting = sorter_bytes(threads, graph.entries) + HUB_ENTRY_BYTES * graph.max_degree
    return Need("sorting the edges by side", 2 * set_bytes(graph.nodes) + sorting)


def side_lists(run: Run, graph: Store, side: Span, min_shared: int, max_degree: int) -> SideLists:
    """`side` is the range of that side's positions. It takes one scan and a sort."""
    run.budget.plan(partial(listing_need, Outline.of(graph)))

    def with_degrees(least: int, most: int, on_side: bool) -> NodeSet:
        def chosen(span: Span) -> np.ndarray:
            positions, degrees = graph.by_rank.map(*span), graph.degrees(*span).astype(np.int64)
            is_on_side = (side[0] <= positions) & (positions < side[1])
            return (is_on_side == on_side) & (least <= degrees) & (degrees <= most)

        return NodeSet.where(run, graph.nodes, chosen)

    nodes, middles = with_degrees(min_shared, graph.nodes, True), with_degrees(2, max_degree, False)
    work, degrees = Workspace(run), graph.columns["nodes/degree_by_rank"]
    return SideLists(
        _sorted_lists(run, work, graph, nodes, middles),
        nodes.count,
        middles.count,
        subgraph.select_column(work, nodes, graph.by_rank, lambda positions: positions - side[0]),
        subgraph.select_column(work, middles, degrees),
        sum(map(count_wedges, middles.select(degrees))),
    )


def _sorted_lists(run: Run, work: Workspace, graph: Store, nodes: NodeSet, middles: NodeSet) -> Lists:
    up = graph.up
    run.scratch.require(graph.edges, "sorting the edges by side")  # They seldom take less.
    sorter = Sorter(run, work, graph.edges, set_aside=HUB_ENTRY_BYTES * graph.header.max_degree)

    def fill(span: Span, keys: np.ndarray, _: np.ndarray) -> int:
        count = 0
        for part in cut([up], *span):
            count += _make_keys(up.window(*part), nodes.index, middles.index, keys[count:])
        return count

    run.scans += 1
    spans = list(cut([up], 0, up.nodes, 8 * sorter.run_keys, entry_bytes=8))
    for _ in run.track(sorter.make_runs(fill, spans, up.longest), len(spans), "sorting edges by side"):
        pass
    # The reader of lists checks that every entry is less than the number of lists.
    listing = Listing(work, max(nodes.count, middles.count), EdgeData())
    for _ in listing.add(sorter, "merging edges by side"):
        pass
    return listing.finish()


@kernel
def _make_keys(window: Window, nodes: U64, middles: U64, keys: OutU64) -> int:
    """For each edge between one of the `nodes` and one of the `middles`, their rows in one key. Returns how many."""
    count = 0
    for index in range(len(window.offsets) - 1):
        owner = window.first + index
        start, stop = list_range(window.offsets, index)
        if has_row(nodes, owner):
            for entry in range(start, stop):
                other = at(window.targets, entry)
                keys[np.uint64(count)] = pack(row_of(nodes, owner), row_of(middles, other))
                count += has_row(middles, other)
        elif has_row(middles, owner):
            for entry in range(start, stop):
                other = at(window.targets, entry)
                keys[np.uint64(count)] = pack(row_of(nodes, other), row_of(middles, owner))
                count += has_row(nodes, other)
    return count
