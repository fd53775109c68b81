"""What several measures ask of a store's weights."""

import numpy as np

from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.store.format import IN, OUT
from streamtri.store.store import Store


def weight_range(run: Run, graph: Store, directed: bool) -> tuple[float, float]:
    """The least and the greatest weight of an edge, or with `directed` of an arc."""

    def extremes(span: Span) -> tuple[float, float]:
        weights = graph.weights(*span) if directed else graph.edge_weights(*span)
        if directed and not weights.max() > 0:  # A missing arc is stored as 0, which is no weight.
            weights = weights[(graph.directions(*span)[:, None] & np.array([OUT, IN])).reshape(-1) > 0]
        return float(weights.min()), float(weights.max())

    least, most = zip(*run.each(extremes, steps(graph.edges, 16), "weights") or [(1, 1)], strict=True)
    return min(least), max(most)


def cancelling_edges(run: Run, graph: Store) -> int:
    """How many edges of a directed graph have two arcs with opposite weights, which add up to 0."""

    def count(span: Span) -> int:
        return int(np.count_nonzero((graph.edge_weights(*span) == 0) & (graph.weights(*span)[0::2] != 0)))

    return sum(run.each(count, steps(graph.edges, 32), "weights"))
