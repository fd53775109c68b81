"""A job that counts by one of the methods, here or on a cluster."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamtri.analysis.chance import judge
from streamtri.analysis.nodes import Nodes
from streamtri.api.chance import check_null
from streamtri.api.graph import Graph
from streamtri.api.job import Job
from streamtri.api.measuring import adding_needs
from streamtri.api.opening import is_store
from streamtri.api.result import SMALL_BYTES, Result, held_bytes, hold_in_memory
from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.outline import Outline
from streamtri.errors import UsageError
from streamtri.measures.measure import Findings
from streamtri.measures.table import load
from streamtri.methods.estimate import Estimate
from streamtri.methods.registry import find_method, given_options, names_of
from streamtri.methods.running import counting_need, estimate


class MethodJob(Job):
    """Without `steps`, its steps are the random graphs of --null, the measures of --add, and then the count."""

    def __init__(self, graph: Any, options: Any, method: str, **settings: Any) -> None:
        """The `settings` are a `Job`'s."""
        self.method, self.options, self._scheduler = method, given_options(options), options.get("scheduler")
        self._chosen = chosen = find_method(method, self.options)
        check_null(options, method)
        self.null, self._rounds = int(options.get("null") or 0), options.get("rounds")
        self._samples: list[dict[str, float]] = []  # the totals of the random graphs
        if self._scheduler is not None and not chosen.on_cluster:
            raise UsageError(f"--method {method} cannot use --scheduler; these can: {names_of('on_cluster')}")
        if method != "exact":
            settings.setdefault("needs_triangles", f"--method {method}")
        super().__init__(graph, options, down_lists=chosen.reads_down_lists, **settings)
        self.asked.check_method(method)
        self.to_add = self.asked.added  # the measures that this job has to compute
        if self.to_add:
            self.require_node_values()
        if self.reading.bipartite:  # already now, so that the figure in a refusal has room for them
            self._add_squares()
        if self._scheduler is not None and self._scratch is None and is_store(graph):
            self._scratch = Path(getattr(graph, "path", graph)).absolute().parent  # which the workers can see

    def require_node_values(self) -> None:
        if not self._chosen.per_node:
            raise UsageError(
                f"--method {self.method} gives no per-node values; use one of {names_of('per_node')}"
            )

    def _add_squares(self) -> None:
        """They are what is counted in a two-mode graph."""
        if "squares" not in self.asked.added:
            self.asked = replace(self.asked, added=("squares", *self.asked.added))
            self.to_add = ("squares", *self.to_add)

    def _import_modules(self) -> None:
        for name in [*self.asked.flagged, *self.to_add]:
            load(name)
        if not self.asked.flagged:
            self._chosen.load("plan")
        if self.null:
            self._null_needs(Outline.guess(0, 0), 1)  # This loads the modules that rewire and count.
        super()._import_modules()

    def _open(self) -> None:
        if self._scheduler is not None:
            from streamtri.engine.cluster import Cluster

            self.run.cluster = Cluster(
                self._scheduler, self.run.cleanup, self.resources.memory, self.resources.threads
            )
        super()._open()
        if self.store.sides:
            self._add_squares()

    def _plan(self) -> None:
        """A cluster's workers plan a count for themselves."""
        has_more_steps = self._own_steps or self.to_add or self._down_lists or self.null
        if has_more_steps or not (self.run.cluster or self._is_tiny()):
            super()._plan()
        if self.run.cluster:
            self.run.cluster.check(self.store, self.run.scratch.folder)

    def _is_tiny(self) -> bool:
        """Whether planning, or starting threads, would take longer than an exact count."""
        return self.method == "exact" and self.store.nodes + self.store.edges < LIMITS.window_bytes // 64

    def _counting_need(self, graph: Outline, threads: int) -> Need:
        return counting_need(graph, threads, self.method, self.options, self.asked)

    def counting_steps(self, graph: Outline, threads: int) -> list[Need]:
        """The memory of `count_by_chance`, `find_added` and `estimate`, in that order."""
        return [
            *(self._null_needs(graph, threads) if self.null else []),
            *adding_needs(self.asked, self.to_add, graph, threads),
            self._counting_need(graph, threads),
        ]

    def _null_needs(self, graph: Outline, threads: int) -> list[Need]:
        from streamtri.analysis.null_model import null_needs

        return null_needs(graph, threads, self.null, graph.is_two_mode or bool(self.reading.bipartite))

    def count_by_chance(self) -> Findings:
        """The column of --null, if that was given. `compare_with_chance` then adds its key to the result."""
        if not self.null:
            return Findings()
        from streamtri.analysis.null_model import count_by_chance

        if self.asked.flagged:
            self.notes.append("--null ignores directions and weights: it judges the simple, undirected graph")
        if self._is_tiny():
            self.run.do_without_threads()
        self._samples, found = count_by_chance(
            self.run, self.store, self.null, self.seed, self._rounds, self.spare_bytes()
        )
        return found

    def compare_with_chance(self, result: Result) -> None:
        if self.null:
            result._add_keys({"seed": self.seed, "null": judge(result.to_dict(), self._samples)})

    def _steps(self, graph: Outline, threads: int) -> Sequence[Need]:
        return super()._steps(graph, threads) or self.counting_steps(graph, threads)

    def parameters(self) -> dict[str, Any]:
        """All that a resumed count must share with the one that it continues."""
        seed = {"seed": self.seed} if self._chosen.seeded else {}
        kind = {"measures": self.asked.adjective or "plain", "add": ",".join(sorted(self.to_add)) or None}
        return {**dict.fromkeys(self._chosen.options), **self.options, **seed, **kind}

    def estimate(self) -> Estimate:
        if self._is_tiny():
            self.run.do_without_threads()
        with self.step("count"):
            found = estimate(self.run, self.store, self.method, self.seed, self.options, self.asked)
        if cluster := self.run.cluster:
            found.details |= {
                "workers": len(cluster.workers),
                "worker_peak_memory_bytes": cluster.worker_peak_bytes,
            }
        return found

    def result_of(self, found: Estimate, nodes: Nodes | None = None, method: str | None = None) -> Result:
        """`nodes` are those that get rows, if not all. `method` is the name to give, if not the job's own."""
        method, seed = method or self.method, self.seed if self._chosen.seeded else None
        found.details |= {"nodes_by_side": list(self.store.sides)} if self.store.sides else {}
        found.warnings += self.warnings + self._watch.check()
        result = Result(self.run, nodes or self.store, method, seed, found, self.caveats()["notes"])
        in_memory = not isinstance(self._graph, Graph | str | os.PathLike)
        if in_memory and SMALL_BYTES < held_bytes(result) <= self.run.budget.free():
            hold_in_memory(result)
        return result
