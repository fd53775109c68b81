"""Every edge's truss number, in any budget.

An edge's *level* is its truss number less 2: the most triangles that every edge of some subgraph around it has
there. Each edge has an upper bound on its level, on disk, which starts as its count of triangles. Levels are
settled from the top down, a band at a time, by peeling in memory (`bands`, `peeling`); with enough memory, one
band has them all. While not even one level fits, scans lower the bounds (`bounds`) and the level is peeled in
`pieces`, until it fits or none of its bounds falls any more. Either way the bounds end as the levels.
"""

from collections.abc import Callable

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import Run
from streamtri.engine.windows import Span
from streamtri.methods.truss.bands import band_bytes, settle_band
from streamtri.methods.truss.bounds import Bounds, scan_bytes
from streamtri.methods.truss.pieces import peel_in_pieces
from streamtri.store.store import Store

_MOST_SCANS_BETWEEN_TRIES = 4


def need(up: ListSizes, threads: int) -> Need:
    return Need("finding trusses", max(band_bytes(up, threads), scan_bytes(up, threads)))


def truss_numbers(run: Run, graph: Store) -> Callable[[Span], np.ndarray]:
    """Returns a function that reads the truss numbers of a range of `up` entries, as uint32, while the run lasts."""
    up = graph.up
    run.budget.plan(lambda threads: need(up, threads))
    bounds, scans = Bounds(run, up), 0
    while bounds.highest_open > 1:  # One triangle is all that level 1 takes.
        scans = 0 if settle_band(run, up, bounds) else min(scans + 1, _MOST_SCANS_BETWEEN_TRIES)
        if scans > 1:
            peel_in_pieces(run, graph, bounds)
        for _ in range(scans):
            if bounds.highest_open > 1:
                bounds.tighten()
    return lambda entries: bounds.read(*entries) + np.uint32(2)
