"""Every edge's truss number, in any budget.

An edge's *level* is its truss number less 2: the most triangles that every edge of some subgraph around it has
there. Each edge has an upper bound on its level, on disk, which starts as its count of triangles. Levels are
settled from the top down, a band at a time, by peeling in memory (`bands`, `peeling`); with enough memory, one
band has them all. While not even one level fits, scans lower the bounds (`bounds`) and the level is peeled in
`pieces`, until it fits or none of its bounds falls any more. Either way the bounds end as the levels. Where
the open edges have few triangles, `chains` settles all that is left sooner than that.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from streamtri.engine.budget import Need
from streamtri.engine.edge_fields import EdgeTally
from streamtri.engine.ends import greatest_at_ends
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.scans import histogram, until_settled
from streamtri.measures.chains.settling import Chains, chain_bytes
from streamtri.measures.edges import count_edges
from streamtri.measures.measure import Findings, Measure
from streamtri.measures.truss.bands import band_bytes, settle_band
from streamtri.measures.truss.bounds import PURPOSE, Bounds
from streamtri.measures.truss.open_triangles import list_open_triangles
from streamtri.measures.truss.peeling import peeling_bytes
from streamtri.measures.truss.pieces import peel_in_pieces

_MOST_SCANS_BETWEEN_TRIES = 4
_EFFORT = 2  # for each edge, of a try and the scans after it, as `Chains` weighs it


class Trusses(Measure):
    """It gives the nodes' column only if `asked.added` names it, since that takes a further sweep."""

    purpose = PURPOSE

    def declare(self, graph: Outline) -> None:
        self.counts = EdgeTally(graph)
        self.bounds = Bounds(graph, self.counts)

    def need(self, threads: int) -> Need:
        least = max(
            band_bytes(self.graph, threads), self.bounds.scan_bytes(threads), chain_bytes(self.graph.nodes)
        )
        return Need(PURPOSE, least, 4 * self.graph.nodes if "truss" in self.asked.added else 0)

    def ample_need(self, threads: int) -> Need:
        """With this much, all levels are surely peeled at once."""
        return Need(PURPOSE, self.need(threads).bytes + peeling_bytes(self.graph.nodes, self.graph.entries))

    def scratch_bytes(self) -> int:
        """The bounds, their checkpoint, and the counts that lower them."""
        return 2 * self.counts.scratch_bytes + self.bounds.scan_scratch_bytes()

    def scans(self, run: Run, spare: int) -> int:
        """Bands overlap, so there are about twice as many as would hold all edges once."""
        shares = peeling_bytes(self.graph.nodes, self.graph.entries) / max(1, spare + self.graph.nodes * 4)
        return 3 if shares <= 1 else 4 * round(2 * shares)

    def compute(self, run: Run, spare: int) -> Findings:
        up, bounds, numbers = self.graph.store.up, self.bounds, self.numbers
        until_settled(run, self.fields, partial(self._settle, run))
        counts = histogram(run, numbers, up.entries, bounds.ceiling + 2)
        by_truss = {str(truss): edges for truss, edges in enumerate(counts.tolist()) if edges}
        return Findings(
            columns={"truss": greatest_at_ends(run, up, numbers)} if "truss" in self.asked.added else {},
            edge_columns=lambda window: {"truss": numbers(*window.entries).astype(np.int64)},
            details={"max_truss": max(map(int, by_truss), default=0), "edges_by_truss": by_truss},
        )

    def numbers(self, start: int, stop: int) -> np.ndarray:
        """Of a range of entries, once they have been computed."""
        return self.bounds.read(start, stop) + np.uint32(2)

    def _settle(self, run: Run, place: list | None) -> Iterator[list]:
        graph, bounds, scans = self.graph.store, self.bounds, 0
        if place is None:
            count_edges(run, graph.up, self.counts)
        else:
            bounds.highest_open, bounds.are_supports = place
        chains = Chains(
            run, graph.up, graph.edges, bounds, 3, partial(list_open_triangles, run, graph.up, bounds)
        )
        while bounds.highest_open > 1:  # Every edge with a triangle has a level of at least 1.
            yield self._place(run)
            scans = 0 if settle_band(run, graph.up, bounds) else min(scans + 1, _MOST_SCANS_BETWEEN_TRIES)
            if scans and chains.worth_trying(bounds.highest_open + 1, _EFFORT * graph.edges):
                bounds.are_supports = False
                if chains.settle(bounds.highest_open + 1):
                    bounds.highest_open = 1
                    break
            if scans > 1:
                peel_in_pieces(run, graph, bounds)
            for _ in range(scans):
                if bounds.highest_open > 1:
                    yield self._place(run)
                    bounds.tighten(run)
        yield self._place(run)

    def _place(self, run: Run) -> list:
        """How far the work is: for the progress bar, and as all that a checkpoint needs beside the bounds."""
        bounds = self.bounds
        if not run.quiet and bounds.highest_open > 1:
            done = 100 - -(-100 * bounds.count_open(run) // self.graph.entries)
            run.stage = f"{done}% of edges: "
        return [bounds.highest_open, bounds.are_supports]
