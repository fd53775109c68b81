"""The result of a count: totals, and per-node values that are put in the user's order on demand."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.jit.compiler import U32, OutF64, kernel
from streamtri.methods.estimate import Estimate
from streamtri.store.atomic import PathLike, check_destination, check_distinct
from streamtri.store.reader import Store
from streamtri.tables.writers import Block, write_table

_ROW_BYTES = 128
_KEYS = (
    "method", "parameters", "seed", "nodes", "edges", "triangles", "exact", "interval", "wedges", "transitivity",
    "average_clustering", "average_clustering_degree_2", "scans", "seconds", "peak_memory_bytes", "warnings",
)  # fmt: skip


def _clustering(triangles: np.ndarray, degrees: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    out = np.empty(len(degrees)) if out is None else out
    out[:] = triangles
    _divide_by_wedges(out, degrees)
    return out


@kernel
def _divide_by_wedges(values: OutF64, degrees: U32) -> None:
    for i in range(len(values)):
        degree = float(degrees[i])
        values[i] = min(1.0, 2 * values[i] / (degree * (degree - 1))) if degree > 1 else 0.0


class Result:
    """What `streamtri.count` returns. It has an attribute for each key of `to_dict`.

    `node_ids`, `degrees`, `node_triangles` and `clustering` are aligned arrays. Each is built when it is
    first read, outside the memory budget; `save` writes them in blocks instead.
    """

    def __init__(self, run: Run, graph: Store, method: str, seed: int | None, estimate: Estimate) -> None:
        self._graph, self._by_rank = graph, estimate.by_rank
        self.method, self.parameters, self.seed = method, estimate.parameters, seed
        self.nodes, self.edges, self.wedges = graph.nodes, graph.edges, graph.header.wedges
        self.triangles, self.exact = estimate.triangles, estimate.exact
        self.interval: tuple[float, float] | None = None
        self.transitivity = 3 * self.triangles / self.wedges if self.wedges else 0.0
        self.warnings = [*graph.header.origin.get("warnings", ()), *estimate.warnings]
        self.scans, self.seconds, self.peak_memory_bytes = run.scans, 0.0, 0

        def summarise(span: Span) -> tuple[float, int]:
            degrees = graph.degrees(*span)
            return _clustering(self._by_rank[span[0] : span[1]], degrees).sum(), int(
                np.count_nonzero(degrees > 1)
            )

        parts = run.each(summarise, steps(graph.nodes, 32), "clustering")
        total = math.fsum(part[0] for part in parts)
        self.average_clustering = total / max(1, graph.nodes)
        self.average_clustering_degree_2 = total / max(1, sum(part[1] for part in parts))

    def to_dict(self) -> dict[str, Any]:
        """The object that `streamtri count --json` prints."""
        return {key: getattr(self, key) for key in _KEYS}

    def __repr__(self) -> str:
        return f"<streamtri.Result {self.method}: {self.triangles:,.0f} triangles, {self.nodes:,} nodes>"

    @cached_property
    def node_ids(self) -> np.ndarray:
        """Integer ids, ascending, or names as Python strings."""
        if (names := self._graph.names) is not None:
            return np.array(names.map(0, self.nodes).tolist(), object)
        return self._graph.columns["nodes/id"].map(0, self.nodes).copy()

    @cached_property
    def degrees(self) -> np.ndarray:
        return self._graph.degree.map(0, self.nodes).astype(np.int64)

    @cached_property
    def node_triangles(self) -> np.ndarray:
        """int64 when exact, else float64."""
        return self._by_rank[self._graph.rank.map(0, self.nodes)]

    @cached_property
    def clustering(self) -> np.ndarray:
        shares, ranks, degrees = np.empty(self.nodes), self._graph.rank, self._graph.degree
        for span in steps(self.nodes, 16):
            _clustering(self._by_rank.take(ranks.map(*span)), degrees.map(*span), shares[span[0] : span[1]])
        return shares

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write node, degree, triangles and clustering to a .csv, .tsv, .parquet or .h5 file."""
        check_distinct(path, self._graph.file.path)
        check_destination(path, force)
        write_table(path, self._blocks())

    def _blocks(self) -> Iterator[Block]:
        graph, names = self._graph, self._graph.names
        spans = steps(self.nodes, _ROW_BYTES) or [(0, 0)]
        for span in spans if names is None or not self.nodes else names.spans(spans[0][1]):
            degrees, triangles = (
                graph.degree.map(*span),
                self._by_rank[graph.rank.map(*span)],
            )
            yield {
                "node": graph.columns["nodes/id"].map(*span) if names is None else names.map(*span),
                "degree": degrees.astype(np.int64),
                "triangles": triangles,
                "clustering": _clustering(triangles, degrees),
            }
