"""The figures of a count that describe the whole graph."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtri.analysis.clustering import clustering_of
from streamtri.analysis.nodes import Nodes
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.errors import warning_keys
from streamtri.methods.estimate import Estimate, NodeCounts

_KEYS = (
    "method", "parameters", "seed", "nodes", "edges", "triangles", "exact", "interval", "wedges", "transitivity",
    "average_clustering", "average_clustering_degree_2", "scans", "seconds", "peak_memory_bytes", "warnings",
    "warning_codes", "notes",
)  # fmt: skip


class Totals:
    """It has an attribute for each key of `to_dict`."""

    def __init__(
        self,
        run: Run,
        graph: Nodes,
        method: str,
        seed: int | None,
        estimate: Estimate,
        notes: Sequence[str] = (),
    ) -> None:
        self._keys: tuple[str, ...] = (*_KEYS, *estimate.details)
        self.method, self.parameters, self.seed = method, estimate.parameters, seed
        self.nodes, self.edges, self.wedges = graph.nodes, graph.edges, graph.wedges
        self.triangles, self.exact, self.interval = estimate.triangles, estimate.exact, estimate.interval
        self.transitivity: Any = (
            None if self.triangles is None else 3 * self.triangles / self.wedges if self.wedges else 0.0
        )
        self.warnings, self.notes = [*graph.warnings, *estimate.warnings], list(notes)
        self.average_clustering: float | None = None
        self.average_clustering_degree_2: float | None = None
        vars(self).update(estimate.details)
        if estimate.by_rank is not None and self.triangles is not None:
            total, with_pairs = _sum_clustering(run, graph, estimate.by_rank)
            self.average_clustering = total / max(1, graph.nodes)
            self.average_clustering_degree_2 = total / max(1, with_pairs)
        self._take_cost(run)

    def _take_cost(self, run: Run) -> None:
        """Record what the job has taken so far."""
        self.scans, self.seconds, self.peak_memory_bytes = run.cost().values()

    def _add_keys(self, details: dict[str, Any]) -> None:
        vars(self).update(details)
        self._keys = tuple(dict.fromkeys([*self._keys, *details]))

    @property
    def warning_codes(self) -> list[str]:
        """A short word for each of `warnings`."""
        return warning_keys(self.warnings)["warning_codes"]

    def to_dict(self) -> dict[str, Any]:
        """The object that `streamtri count --json` prints."""
        return {key: getattr(self, key) for key in self._keys} | warning_keys(self.warnings)


def _sum_clustering(run: Run, graph: Nodes, by_rank: NodeCounts) -> tuple[float, int]:
    """The sum over all nodes, and how many of them have two neighbours or more."""

    def sums(span: Span) -> tuple[float, int]:
        degrees = graph.degrees(*span)
        return clustering_of(by_rank[span[0] : span[1]], degrees).sum(), int(np.count_nonzero(degrees > 1))

    parts = run.each(sums, steps(graph.nodes, 16), "clustering")
    return math.fsum(part[0] for part in parts), sum(part[1] for part in parts)
