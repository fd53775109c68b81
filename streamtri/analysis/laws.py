"""The triangle-participation and degree-triangle laws (Tsourakakis, "Fast counting of triangles in
real-world networks"), beside the degree distribution.

Values fall into bins, ten to each power of ten and never narrower than 1. A slope is that of a least-squares
line through the bins on log-log axes, as in the paper: a description, not a test for a power law. That line may fit badly,
so a node is judged against the mean of the nodes of like degree.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from streamtri.analysis.clustering import clustering_of
from streamtri.analysis.node_ids import node_columns
from streamtri.analysis.node_table import NodeTable
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.methods.estimate import NodeCounts
from streamtri.store.gather import take
from streamtri.store.store import Store
from streamtri.tables.blocks import table_rows

_STARTS = np.concatenate([[0], np.unique(np.round(10 ** (np.arange(191) / 10)))])
_LEAST_NODES = 5  # in a bin that the degree-triangle line is fitted to
_LEAST_PEERS = 20  # nodes that a mean is taken over, to judge one by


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
    ranking = _Ranking(run, graph, by_rank, _peers(nodes[used], degrees[used], triangles[used]), top)
    return {
        "degree_distribution": _distribution("degree", nodes, degrees),
        "triangle_participation": _distribution("triangles", participants, participation),
        "degree_triangle": law | {"bins": list(table_rows([bins]))},
        "most_triangles": ranking.best(lambda degrees, triangles: triangles),
        "above_law": ranking.best(ranking.excess, fold=True),
        "below_law": ranking.best(lambda degrees, triangles: -ranking.excess(degrees, triangles), fold=True),
    }


def side_laws(run: Run, sides: tuple[int, int], table: NodeTable) -> list[dict[str, np.ndarray]]:
    """For each side of a two-mode graph, by bins of degree: the `density` of nodes, and the means of three columns."""
    read = partial(table.values, ("degree", "squares", "square_clustering"))
    return [_means_by_degree(run, read, 0, sides[0]), _means_by_degree(run, read, *sides)]


def chance_laws(run: Run, table: NodeTable) -> list[dict[str, np.ndarray]]:
    """By bins of degree, the mean clustering by `chance`; or for each side of a two-mode graph, the mean squares.

    The list is empty unless the table has the column of --null.
    """
    sides = table.nodes.sides
    name = "null_squares" if sides else "null_triangles"
    if name not in table.more:
        return []

    def read(span: Span) -> dict[str, np.ndarray]:
        degrees, means = table.nodes.degree.map(*span), table.column(name, span)
        return {"degree": degrees, "chance": means if sides else clustering_of(means, degrees)}

    ranges = [(0, sides[0]), sides] if sides else [(0, len(table.nodes))]
    return [_means_by_degree(run, read, first, count) for first, count in ranges]


def _means_by_degree(
    run: Run, read: Callable[[Span], dict[str, np.ndarray]], first: int, count: int
) -> dict[str, np.ndarray]:
    """Of the columns that `read` gives, over `count` positions from `first` on; and the `density` of those nodes."""
    names = list(read((0, 0)))

    def sums(span: Span) -> np.ndarray:
        columns = read(span)
        bins = _STARTS.searchsorted(columns["degree"], "right") - 1
        return np.array([np.bincount(bins, values, len(_STARTS)) for values in (None, *columns.values())])

    spans = [(first + start, first + stop) for start, stop in steps(count, 64)]
    nodes, *totals = sum(run.map(sums, spans), np.zeros((1 + len(names), len(_STARTS))))
    used = np.flatnonzero(nodes[:-1])
    means = {name: total[used] / nodes[used] for name, total in zip(names, totals, strict=True)}
    return means | {"density": nodes[used] / np.diff(_STARTS)[used]}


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


def _peers(nodes: np.ndarray, degrees: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """From sums by bin: the mean degree and the mean triangles of groups of bins, each with enough nodes."""
    groups: list[np.ndarray] = []
    for sums in np.column_stack([nodes, degrees, triangles]):
        groups.append(groups.pop() + sums if groups and groups[-1][0] < _LEAST_PEERS else sums)
    if len(groups) > 1 and groups[-1][0] < _LEAST_PEERS:
        groups.append(groups.pop() + groups.pop())
    table = np.array(groups).reshape(-1, 3).T
    return np.maximum(0, table[1:] / table[0])


class _Ranking:
    def __init__(self, run: Run, graph: Store, by_rank: NodeCounts, peers: np.ndarray, top: int) -> None:
        self._run, self._graph, self._by_rank, self._peers, self._top = run, graph, by_rank, peers, top

    def _expected(self, degrees: np.ndarray) -> np.ndarray:
        """The triangles for each neighbour are interpolated between the groups. A degree allows only so many."""
        (known, triangles), degrees = self._peers, np.maximum(1.0, degrees)
        each = np.interp(np.log(degrees), np.log(known), triangles / known) if len(known) else 0
        return degrees * np.minimum(each, (degrees - 1) / 2)

    def excess(self, degrees: np.ndarray, triangles: np.ndarray) -> np.ndarray:
        """The log of the ratio to what is expected, with 1 added to both so that it is finite at no triangles."""
        return np.log((np.maximum(0, triangles) + 1) / (self._expected(degrees) + 1)) * (degrees > 1)

    def best(
        self, score: Callable[[np.ndarray, np.ndarray], np.ndarray], fold: bool = False
    ) -> list[dict[str, Any]]:
        """The nodes of the highest scores above 0.

        With `fold`, the first of the nodes that are equal in degree and triangles stands for them all.
        """

        def leaders(rows: np.ndarray) -> np.ndarray:
            """The rows are scores, degrees, ranks, and how many nodes each stands for."""
            scores = np.unique(rows[0]) if fold else np.sort(rows[0])
            rows = rows[:, (rows[0] >= scores[-self._top :][:1].sum()) & (rows[0] > 1e-9)]
            rows = rows[:, np.lexsort((rows[2], -rows[1] * fold, -rows[0]))]
            if fold and rows.size:
                firsts = np.flatnonzero(np.diff(rows[:2], prepend=-1).any(axis=0))
                rows = np.vstack([rows[:3, firsts], np.add.reduceat(rows[3], firsts)])
            return rows[:, : self._top]

        def in_span(span: Span) -> np.ndarray:
            degrees = self._graph.degrees(*span)
            scores = score(degrees, self._by_rank[span[0] : span[1]])
            return leaders(np.array([scores, degrees, np.arange(*span), np.ones(len(degrees))], float))

        found = np.zeros((4, 0))
        for more in self._run.map(in_span, steps(self._graph.nodes, 96)):
            found = leaders(np.hstack([found, more]))
        degrees, (ranks, alike) = found[1].astype(np.uint32), found[2:].astype(np.int64)
        positions, triangles = take(self._graph.by_rank, ranks), self._by_rank.take(ranks)
        block = {**node_columns(self._graph, positions), "degree": degrees, "triangles": triangles}
        block |= {
            "clustering": clustering_of(triangles, degrees),
            "expected_triangles": self._expected(degrees),
        }
        return list(table_rows([block | {"alike": alike} if fold else block]))
