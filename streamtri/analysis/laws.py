"""The triangle-participation and degree-triangle laws (Tsourakakis, "Fast counting of triangles in
real-world networks"), beside the degree distribution.

Values fall into bins, ten to each power of ten and never narrower than 1. A slope is that of a least-squares
line through the bins on log-log axes, as in the paper: a description, not a test for a power law.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamtri.analysis.clustering import clustering_of
from streamtri.analysis.node_ids import Labeller
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.methods.estimate import NodeCounts
from streamtri.store.store import Store
from streamtri.tables.blocks import table_rows

_STARTS = np.concatenate([[0], np.unique(np.round(10 ** (np.arange(191) / 10)))])
_LEAST_NODES = 5  # in a bin that the degree-triangle line is fitted to


def fit_laws(run: Run, graph: Store, by_rank: NodeCounts, top: int) -> dict[str, Any]:
    def sums(span: Span) -> np.ndarray:
        degrees, triangles = graph.degrees(*span), by_rank[span[0] : span[1]]
        whole = np.maximum(0, np.rint(triangles))
        by_degree, by_triangles = (_STARTS.searchsorted(values, "right") - 1 for values in (degrees, whole))
        parts = [
            (by_degree, values) for values in (None, degrees, triangles, clustering_of(triangles, degrees))
        ]
        return np.array(
            [
                np.bincount(bins, values, len(_STARTS))
                for bins, values in (*parts, (by_triangles, None), (by_triangles, whole))
            ]
        )

    nodes, degrees, triangles, clustering, participants, participation = sum(
        run.map(sums, steps(graph.nodes, 64)), np.zeros((6, len(_STARTS)))
    )
    used = (nodes > 0) & (_STARTS >= 2)
    degree, mean = degrees[used] / nodes[used], triangles[used] / nodes[used]
    solid = nodes[used] >= _LEAST_NODES
    law = _fit(degree[solid], mean[solid]) if np.count_nonzero(solid & (mean > 0)) > 2 else _fit(degree, mean)
    bins = {
        "degree": degree,
        "nodes": nodes[used].astype(int),
        "mean_triangles": mean,
        "mean_clustering": clustering[used] / nodes[used],
    }
    ranking = _Ranking(run, graph, by_rank, law, top)
    return {
        "degree_distribution": _distribution("degree", nodes, degrees),
        "triangle_participation": _distribution("triangles", participants, participation),
        "degree_triangle": law | {"bins": list(table_rows([bins]))},
        "most_triangles": ranking.best(lambda degrees, triangles: triangles),
        "above_law": ranking.best(ranking.excess),
        "below_law": ranking.best(lambda degrees, triangles: -ranking.excess(degrees, triangles)),
    }


def _fit(x: np.ndarray, y: np.ndarray) -> dict[str, Any]:
    """log10 y = intercept + slope x log10 x."""
    x, y = np.log10(x[y > 0]), np.log10(y[y > 0])
    if len(x) < 2:
        return dict.fromkeys(("slope", "intercept", "r_squared"))
    slope, intercept = np.polyfit(x, y, 1)
    unexplained = np.var(y - intercept - slope * x) / np.var(y) if np.var(y) else 0.0
    return {"slope": float(slope), "intercept": float(intercept), "r_squared": float(1 - unexplained)}


def _distribution(name: str, nodes: np.ndarray, sums: np.ndarray) -> dict[str, Any]:
    """A bin's `density` is its nodes for each whole value in it."""
    used = np.flatnonzero(nodes[1:-1]) + 1
    value, density = sums[used] / nodes[used], nodes[used] / np.diff(_STARTS)[used]
    bins = {name: value, "nodes": nodes[used].astype(int), "density": density}
    return _fit(value, density) | {"nodes_at_zero": int(nodes[0]), "bins": list(table_rows([bins]))}


class _Ranking:
    def __init__(self, run: Run, graph: Store, by_rank: NodeCounts, law: dict[str, Any], top: int) -> None:
        self._run, self._graph, self._by_rank, self._law, self._top = run, graph, by_rank, law, top

    def _expected(self, degrees: np.ndarray) -> np.ndarray:
        return 10 ** self._law["intercept"] * np.maximum(1.0, degrees) ** self._law["slope"]

    def excess(self, degrees: np.ndarray, triangles: np.ndarray) -> np.ndarray:
        """The log of the ratio to the law, with 1 added to both so that it is finite at no triangles."""
        if self._law["slope"] is None:
            return np.zeros(len(degrees))
        return np.log((np.maximum(0, triangles) + 1) / (self._expected(degrees) + 1)) * (degrees > 1)

    def best(self, score: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[dict[str, Any]]:
        """The nodes of the highest scores above 0. Ties go to the lower rank."""

        def leaders(rows: np.ndarray) -> np.ndarray:
            least = np.partition(rows[0], -self._top)[-self._top] if rows.shape[1] > self._top else 0
            rows = rows[:, (rows[0] >= least) & (rows[0] > 1e-9)]
            return rows[:, np.argsort(-rows[0], kind="stable")[: self._top]]

        def in_span(span: Span) -> np.ndarray:
            degrees = self._graph.degrees(*span)
            return leaders(
                np.array([score(degrees, self._by_rank[span[0] : span[1]]), np.arange(*span), degrees], float)
            )

        found = np.zeros((3, 0))
        for more in self._run.map(in_span, steps(self._graph.nodes, 64)):
            found = leaders(np.hstack([found, more]))
        ranks = found[1].astype(np.int64)
        degrees = found[2].astype(np.uint32)
        labeller = Labeller(self._graph)
        triangles = self._by_rank.take(ranks)
        block = {"node": labeller.ids(labeller.positions(ranks)), "degree": degrees, "triangles": triangles}
        block["clustering"] = clustering_of(triangles, degrees)
        block["expected_triangles"] = (
            np.full(len(ranks), None) if self._law["slope"] is None else self._expected(degrees)
        )
        return list(table_rows([block]))
