"""What the analyses start from: each node's count, made now or taken from an earlier result."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from streamtri.analysis.node_table import NodeTable
from streamtri.analysis.saved_counts import load_counts, saved_headings
from streamtri.api.measuring import find_added
from streamtri.api.method_job import MethodJob
from streamtri.api.result import Result, extended, table_of
from streamtri.engine.budget import Need
from streamtri.engine.outline import Outline
from streamtri.errors import UsageError
from streamtri.measures.measure import Findings
from streamtri.measures.table import columns_of
from streamtri.system.atomic import PathLike


class AnalysisJob(MethodJob):
    """A job whose counts come from `method`, or from `result`.

    If it takes measures, it has those of --add, and also any that the result has.
    """

    def __init__(
        self,
        graph: Any,
        options: Any,
        method: str,
        result: Result | PathLike | None,
        *inputs: object,
        **settings: Any,
    ) -> None:
        """It also reads `inputs`. The `settings` are a `Job`'s."""
        super().__init__(graph, options, method, inputs=(result, *inputs), **settings)
        self.require_node_values()
        self._result = result
        if result is None:
            return
        if method != "exact":
            raise UsageError("--result replaces counting, so it does not go with --method")
        if isinstance(result, Result):
            self.asked.check_counted(columns := list(table_of(result).measures), "the result")
        else:
            self.asked.check_counted(columns := saved_headings(Path(result)), str(result))
        saved = self.asked.reusable(columns) if settings.get("takes_measures") else []
        self.to_add = tuple(name for name in self.to_add if name not in saved)
        self._saved_columns = columns_of([*self.asked.flagged, *saved])
        self.asked = replace(self.asked, added=(*saved, *self.to_add))

    def _counting_need(self, graph: Outline, threads: int) -> Need:
        if self._result is None:
            return super()._counting_need(graph, threads)
        size = 0 if isinstance(self._result, Result) else 8 * graph.nodes
        return Need(f"the counts of {graph.nodes:,} nodes", size, size)

    def counts(self, known: Findings | None = None) -> tuple[Result, NodeTable]:
        """The result, and its nodes' values with only the further columns of `asked`. Some may be `known` already."""
        result = self._result
        if isinstance(result, Result) and table_of(result).nodes.seal != self.store.seal:
            raise UsageError("the result is not a count of this store; count it again")
        if isinstance(result, Result):
            self._check_exact(result)
        added, by_chance = known or Findings(), self.count_by_chance()
        added.add(find_added(self, [name for name in self.to_add if name not in added.columns]))
        added.add(by_chance)
        if result is None:
            result = self.result_of(self.estimate())
        elif not isinstance(result, Result):
            found = load_counts(self.run, self.store, Path(result), self._saved_columns)
            result = self.result_of(found, method="saved")
            self._check_exact(result)
        table = table_of(result := extended(result, added) if self.to_add or self.null else result)
        self.compare_with_chance(result)
        return result, replace(table, more={name: table.more[name] for name in self.asked.columns})

    def _check_exact(self, result: Result) -> None:
        if self.null and not result.exact:
            raise UsageError("--null needs exact counts, and the result is an estimate; leave out --result")
