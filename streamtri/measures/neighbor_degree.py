"""The mean degree of each node's neighbours, and the graph's assortativity (Newman, "Assortative mixing in networks").

That is the correlation between the degrees at the two ends of an edge. It follows from the same sums as the means.
"""

import math

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.outline import Outline
from streamtri.engine.rows import Rows
from streamtri.engine.run import Run
from streamtri.engine.scans import sweep
from streamtri.engine.tally import Counters, Tally, add_to_node, prefetch_counter
from streamtri.engine.windows import Span, steps
from streamtri.jit.arrays import list_range, row_of
from streamtri.jit.compiler import U32, U64, kernel
from streamtri.jit.machine import at
from streamtri.measures.measure import Findings, Measure
from streamtri.store.lists import Window


class NeighborDegree(Measure):
    purpose = "the neighbours' degrees"

    def declare(self, graph: Outline) -> None:
        self.rows = Rows(graph)
        self.sums = Tally.narrow(graph, lambda degree: min(degree * graph.max_degree, 2 * graph.entries))
        self.means = Values(graph.nodes, np.float64)

    def compute(self, run: Run, spare: int) -> Findings:
        graph, rows, means = self.graph.store, self.rows, self.means.array
        rows.start(run)

        def add(window: Window) -> None:
            _add_degrees(window, graph.degrees(*window.span), rows.index, rows.degrees, self.sums.mine())

        sweep(run, graph.up, add, "adding degrees")
        sums, middle = (
            self.sums.counts(),
            1 + graph.wedges / max(1, graph.edges),
        )  # the mean degree at an edge's end

        def finish(span: Span) -> tuple[float, float]:
            """Returns terms of the covariance and of the variance."""
            degrees, around = graph.degrees(*span), sums[span[0] : span[1]]
            means[span[0] : span[1]] = around / np.maximum(1, degrees)
            above = degrees - middle
            return (above * (around - degrees * middle)).sum(), (above * above * degrees).sum()

        parts = run.each(finish, steps(graph.nodes, 48), "assortativity")
        covariance, variance = (math.fsum(part[i] for part in parts) for i in range(2))
        return Findings(
            columns={"neighbor_degree": means},
            details={"assortativity": covariance / variance if variance else None},
        )


@kernel
def _add_degrees(window: Window, own: U32, rows: U64, degrees: U32, sums: Counters) -> None:
    """`own` are the degrees of the window's nodes, and `degrees` those of the `rows`."""
    for index in range(len(own)):
        total = 0
        for entry in range(*list_range(window.offsets, index)):
            prefetch_counter(sums, at(window.targets, min(entry + 24, len(window.targets) - 1)))
            target = at(window.targets, entry)
            add_to_node(sums, target, at(own, index))
            total += at(degrees, row_of(rows, target))
        add_to_node(sums, window.first + index, total)
