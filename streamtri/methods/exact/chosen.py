"""Exact triangles at a few nodes, without counting those of the others.

A node's triangles are the edges among its neighbours. One scan gathers the chosen nodes' lists, and a second compares
each with the `up` list of every node in it. Where there are too many neighbours for that, a whole count is faster.

Memory: the counters, and 12 bytes for each neighbour of as many chosen nodes as fit.
"""

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.fields import need_of
from streamtri.engine.node_set import NodeSet
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scanned_lists import scan_bytes, whole_lists
from streamtri.engine.tally import Counters, Tally, add_to_node, triangle_tally
from streamtri.engine.windows import batches, cut
from streamtri.jit.arrays import compare_blocks, list_range, lower_bound, pack, unpack
from streamtri.jit.compiler import I64, U32, U64, OutU64, helper, kernel
from streamtri.jit.lanes import LANES
from streamtri.jit.machine import at, count_ones
from streamtri.jit.types import Count, Offset
from streamtri.methods.estimate import Estimate
from streamtri.store.gather import list_offsets
from streamtri.store.lists import Window
from streamtri.store.store import Store

# A whole count gets through so many edges in the time that one neighbour takes here.
_EDGES_PER_NEIGHBOUR = 64
_NEIGHBOUR_BYTES, _NODE_BYTES = 12, 32
_MOST_BATCHES = 4
_LONG_WAY = 4 * LANES  # entries, over which a search is quicker than comparing


def are_few(graph: Store, ranks: NodeSet) -> bool:
    """Whether the chosen nodes have so few neighbours that the rest of the graph is worth leaving out."""
    neighbours = sum(int(degrees.sum()) for degrees in ranks.select(graph.columns["nodes/degree_by_rank"]))
    return _EDGES_PER_NEIGHBOUR * (ranks.count + neighbours) <= graph.edges


def count(run: Run, graph: Store, chosen: NodeSet) -> Estimate | None:
    """Only the chosen ranks get their triangles. None if their lists are far too large for the budget."""
    tally = triangle_tally(Outline.of(graph))

    def need(threads: int) -> Need:
        lists = scan_bytes(graph.nodes) + _NODE_BYTES * chosen.count
        return need_of(f"the counts of {chosen.count:,} nodes", [tally], threads, lists)

    if run.budget.offer(need).spare < 0:
        return None
    room, ranks = run.budget.plan(need) // _NEIGHBOUR_BYTES, chosen.members()
    offsets = list_offsets(graph, ranks)
    if offsets[-1] > _MOST_BATCHES * room or np.diff(offsets).max(initial=0) > room:
        return None
    for start, stop in batches(offsets, room):
        _count_batch(run, graph, ranks[start:stop], offsets[start : stop + 1], tally)
    return Estimate(0, tally.counts(), exact=True)


def _count_batch(run: Run, graph: Store, ranks: np.ndarray, offsets: np.ndarray, tally: Tally) -> None:
    lists = whole_lists(run, graph, ranks, offsets)
    _pair_up(offsets, lists, pairs := np.empty(len(lists), np.uint64))
    pairs.sort()

    def compare(some: np.ndarray) -> None:
        window = graph.up.window(int(some[0]) >> 32, (int(some[-1]) >> 32) + 1)
        _compare(window, some, ranks, offsets, lists, tally.mine())

    starts = np.array([start << 32 for start, _ in cut([graph.up], 0, graph.nodes)], np.uint64)
    step = LIMITS.window_bytes // 64  # The hubs' window has many of the pairs.
    borders = np.union1d(pairs.searchsorted(starts), np.arange(0, len(pairs), step))
    run.scans += 1
    run.each(compare, [some for some in np.split(pairs, borders) if len(some)], "counting")


@kernel
def _pair_up(offsets: I64, lists: U32, pairs: OutU64) -> None:
    """Each neighbour, with the index of the chosen node whose list has it."""
    for index in range(len(offsets) - 1):
        for entry in range(*list_range(offsets, index)):
            pairs[entry] = pack(at(lists, entry), index)


@helper
def _in_common(up: U32, i: Offset, i_stop: Offset, lists: U32, j: Offset, j_stop: Offset) -> Count:
    """A chosen node's list may be far longer than any `up` list, and is then searched in place of being read."""
    found = 0
    while i < i_stop and j < j_stop:
        if j + _LONG_WAY < j_stop and at(lists, j + _LONG_WAY) < at(up, i):
            j = lower_bound(lists, j + _LONG_WAY, j_stop - 1, at(up, i))
        bits, _, i, j = compare_blocks(up, i, i_stop, lists, j, j_stop)
        found += count_ones(bits)
    return found


@kernel
def _compare(window: Window, pairs: U64, ranks: U32, offsets: I64, lists: U32, counters: Counters) -> None:
    for pair in pairs:
        neighbour, index = unpack(pair)
        (i, i_stop), (j, j_stop) = (
            list_range(window.offsets, neighbour - window.first),
            list_range(offsets, index),
        )
        add_to_node(counters, at(ranks, index), _in_common(window.targets, i, i_stop, lists, j, j_stop))
