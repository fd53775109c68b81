"""Peeling a level that does not fit, a piece at a time.

One edge's fall may bring down the next, along a chain, and a scan follows a chain for one link only. In crawls
and meshes, the nodes of a chain tend to have ids that are close. So a piece is the level's edges among a range of
positions. It is peeled with the supports that its edges have in the whole level: a triangle that leaves the
piece is never taken away, so an edge that falls here would fall in the whole level too.
"""

from functools import partial

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.parts import Part
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, batches
from streamtri.measures.truss.bands import peel_part
from streamtri.measures.truss.bounds import PURPOSE, Bounds
from streamtri.measures.truss.open_visits import count_marked
from streamtri.measures.truss.peeling import MOST_EDGES, peeling_bytes
from streamtri.store.store import Store
from streamtri.store.texts import offsets_of

_MOST_RANGES = 1 << 16  # of equally many positions, which pieces are made of


def peel_in_pieces(run: Run, graph: Store, bounds: Bounds) -> None:
    """Lower the bounds of edges that do not belong to the highest open level, as far as the pieces show."""
    supports, width = bounds.highest_supports(run).read, graph.nodes // _MOST_RANGES + 1
    edges = np.zeros(-(-graph.nodes // width), np.int64)  # of the level, in the `up` lists of each range

    def in_level(start: int, stop: int) -> np.ndarray:
        return supports(start, stop) > 0

    def count(span: Span) -> tuple[np.ndarray, np.ndarray]:
        return graph.by_rank.map(*span) // width, count_marked(graph.up, span, in_level).astype(np.int64)

    def in_ranges(first: int, stop: int, span: Span) -> np.ndarray:
        ranges = graph.by_rank.map(*span) // width
        return (first <= ranges) & (ranges < stop)

    for ranges, counts in run.map(count, run.spans(graph.up, entry_bytes=8)):
        np.add.at(edges, ranges, counts)
    room = min(run.budget.require(set_bytes(graph.nodes), PURPOSE), peeling_bytes(0, MOST_EDGES))
    before = offsets_of(peeling_bytes(width, edges))
    for first, stop in batches(before, room) if room >= LIMITS.window_bytes else ():
        if edges[first:stop].any() and before[stop] - before[first] <= room:
            part = Part(
                run, graph.up, NodeSet.where(run, graph.nodes, partial(in_ranges, first, stop)), in_level
            )
            peel_part(run, bounds, part, int(edges[first:stop].sum()), supports, bounds.highest_open - 1)
