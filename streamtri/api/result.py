"""The result of a count: totals, and per-node values that are put in the user's order on demand."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from streamtri.analysis.node_table import NodeTable, node_ids
from streamtri.analysis.nodes import NodeColumns, Nodes, side_column, whole
from streamtri.analysis.sides import OnBothSides
from streamtri.analysis.totals import Totals
from streamtri.api.frames import Frames, as_array
from streamtri.api.outputs import check_output
from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, steps
from streamtri.errors import UsageError, check_range, import_extra
from streamtri.measures.measure import Findings
from streamtri.methods.estimate import Estimate
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block, made, table_rows
from streamtri.tables.writers import write_table
from streamtri.units import MIB

if TYPE_CHECKING:
    import pandas

SMALL_BYTES = 4 * MIB  # of ids and degrees, which are then copied, so that any number of results can be kept


class Result(Totals, Frames):
    """What `streamtri.count` returns. It has an attribute for each key of `to_dict`.

    `result[node]` and `top` give a few nodes' values, `save` and the Arrow stream give all of them in blocks,
    and `to_pandas` and `to_arrow` all at once.

    In a two-mode graph each row has its node's `side`, and `result[node, side]` finds an id that both sides have.

    A count of chosen nodes has only their rows, and None for the totals.

    `node_ids`, `degrees`, `node_triangles` and `clustering` are aligned arrays; the last two are None if
    the method gives only a total. So is `node_sides`, which is None unless the graph is two-mode. Each is built
    when it is first read, outside the memory budget.
    """

    __iter__ = None  # Python would otherwise try result[0], result[1]...

    def __init__(
        self,
        run: Run,
        graph: Nodes,
        method: str,
        seed: int | None,
        estimate: Estimate,
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(run, graph, method, seed, estimate, notes)
        self._nodes, self._threads = NodeColumns.of(graph), run.threads
        by_rank = estimate.by_rank
        self._table = None if by_rank is None else NodeTable(self._nodes, by_rank, estimate.columns)
        if held_bytes(self) <= SMALL_BYTES:
            hold_in_memory(self)

    def __repr__(self) -> str:
        if self.triangles is None:
            return f"<streamtri.Result exact: {len(self._nodes):,} chosen of {self.nodes:,} nodes>"
        count = f"{self.triangles:,.0f} triangles"
        if not self.exact:
            interval = "; 95% interval {:,.0f} to {:,.0f}".format(*self.interval) if self.interval else ""
            count = f"about {count} (estimate{interval})"
        warned = "; see .warnings" if self.warnings else ""
        return f"<streamtri.Result {self.method}: {count}, {self.nodes:,} nodes{warned}>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the ids and degrees too, so it needs no store."""
        return vars(self) | _in_memory(self)

    def __getitem__(self, node: int | str | tuple[int | str, int]) -> dict[str, Any]:
        """The row of the node with an id or a name, and perhaps a side, without the column `node`."""
        table = table_of(self)
        if (position := self._find(node)) is None:
            raise KeyError(node)
        (row,) = table_rows([table.rows(np.array([position]))])
        del row["node"]
        return row

    def __contains__(self, node: int | str | tuple[int | str, int]) -> bool:
        try:
            return self._find(node) is not None
        except OnBothSides:
            return True

    def _find(self, node: object) -> int | None:
        """In a one-mode graph, a tuple is a name, as it may be in NetworkX."""
        from streamtri.analysis.node_ids import find_node

        if self._nodes.sides is not None and isinstance(node, tuple) and len(node) == 2:
            return find_node(self._nodes, *node)
        return find_node(self._nodes, node)

    def top(self, k: int = 10, by: str = "triangles", *, min_degree: int = 0) -> list[dict[str, Any]]:
        """The rows of the `k` nodes that are highest in a column. Ties are in the order of per-node files.

        Give `min_degree` with clustering, whose top is otherwise all nodes of degree 2.
        """
        check_range("k", k, 0, 2**63)
        check_range("min-degree", min_degree, 0, 2**32 - 1)
        table = table_of(self)
        return list(table_rows([table.rows(table.top(k, by, min_degree))]))

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of the per-node file."""
        pandas = import_extra("pandas", None, "to_pandas")
        measures = {name: self._column(name) for name in table_of(self).measures}
        return pandas.DataFrame({"node": self._ids()} | self._sides() | measures, copy=False)

    def _blocks(self) -> Iterator[Block]:
        return map(made, table_of(self).blocks())

    @cached_property
    def node_ids(self) -> np.ndarray:
        """Integer ids, ascending, or names as Python strings."""
        return self._ids()

    @cached_property
    def node_sides(self) -> np.ndarray | None:
        """0 or 1 for each node of a two-mode graph."""
        return self._sides().get("side")

    @cached_property
    def degrees(self) -> np.ndarray:
        return whole(self._nodes.degree, np.int64)

    @cached_property
    def node_triangles(self) -> np.ndarray | None:
        """int64 when exact, else float64."""
        return None if self._table is None else self._column("triangles")

    @cached_property
    def clustering(self) -> np.ndarray | None:
        return None if self._table is None else self._column("clustering")

    def _ids(self) -> np.ndarray:
        return as_array(node_ids(self._nodes, (0, len(self._nodes))))

    def _sides(self) -> dict[str, np.ndarray]:
        return side_column(self._nodes, (0, len(self._nodes)))

    def _column(self, measure: str) -> np.ndarray:
        table, spans = table_of(self), steps(len(self._nodes), 16)
        if len(spans) <= 1:
            return table.column(measure, (0, len(self._nodes))).copy()
        column = zeros(len(self._nodes), table.column(measure).dtype)

        def fill(span: Span) -> None:
            column[span[0] : span[1]] = table.column(measure, span)

        with Run(threads=self._threads) as run:
            run.each(fill, spans, measure)
        return column

    def save(self, path: PathLike, *, force: bool = False, escape: bool = True) -> None:
        """Write the per-node file: .csv, .tsv, .parquet or .h5, or "-" for standard output.

        Without `escape`, names in text get no apostrophe that keeps a spreadsheet from running them.
        """
        with Run(threads=self._threads) as run:
            save_result(run, self, path, force, escape)


def save_result(run: Run, result: Result, path: PathLike, force: bool, escape: bool) -> None:
    check_output(path, force, result._nodes.path)
    if (blocks := len(steps(len(result._nodes), 64))) <= 1:
        run.do_without_threads()
    write_table(path, table_of(result).blocks(run.budget.growth(blocks)), run.map_in_turns, escape=escape)


def table_of(result: Result) -> NodeTable:
    if result._table is None:
        raise UsageError(f"--method {result.method} gives no per-node values")
    return result._table


def extended(result: Result, added: Findings) -> Result:
    """A copy with the columns and the totals of further measures."""
    twin, table = object.__new__(Result), table_of(result)
    vars(twin).update(vars(result))
    twin._add_keys(added.details)
    twin.warnings = result.warnings + added.warnings
    twin._table = replace(table, more={**table.more, **added.columns})
    return twin


def held_bytes(result: Result) -> int:
    """What `hold_in_memory` takes."""
    columns = 0 if result._table is None else len(result._table.more)
    return result._nodes.nbytes + 8 * len(result._nodes) * columns


def hold_in_memory(result: Result) -> None:
    """Copy what the result needs of its graph, so that it keeps no file open."""
    vars(result).update(_in_memory(result))


def _in_memory(result: Result) -> dict[str, Any]:
    table = None if result._table is None else result._table.in_memory()
    return {"_table": table, "_nodes": result._nodes.in_memory() if table is None else table.nodes}
