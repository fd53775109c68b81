"""The table of per-node files: node, degree, triangles, clustering, and whatever else a method measured.
In a two-mode graph, `side` follows `node`.

Most values are held by rank. They are put in the order of the user's ids a block at a time.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from streamtri.analysis.clustering import clustering_of
from streamtri.analysis.nodes import NodeColumns, Nodes, side_column, whole
from streamtri.engine.memory import zeros
from streamtri.engine.scratch import Scratch
from streamtri.engine.windows import Span, steps
from streamtri.errors import check_choice
from streamtri.measures.measure import NodeValues
from streamtri.methods.estimate import NodeCounts
from streamtri.store.column import Column, Map
from streamtri.store.texts import Texts
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block
from streamtri.tables.writers import write_table

_CELL_BYTES = 16  # so that a block, while it is written, takes about three windows


@dataclass(frozen=True)
class NodeTable:
    nodes: NodeColumns
    triangles: NodeCounts
    more: Mapping[str, NodeValues] = field(default_factory=dict)

    @property
    def measures(self) -> tuple[str, ...]:
        """The columns after those that name the node."""
        return "degree", "triangles", "clustering", *self.more

    def in_memory(self) -> "NodeTable":
        """A copy that holds no file open, and can be pickled."""
        nodes, triangles = self.nodes.in_memory(), self.triangles
        more = {name: by_position(values, nodes.rank) for name, values in self.more.items()}
        if len(nodes) < len(triangles):  # Only some nodes have rows, and the rest is dropped.
            triangles = triangles.take(whole(nodes.rank))
            nodes = replace(nodes, rank=Column.of(np.arange(len(nodes), dtype=np.uint32)))
        return NodeTable(nodes, triangles, more)

    def _columns(self, names: Sequence[str], read: Callable[[Column], np.ndarray]) -> dict[str, np.ndarray]:
        """`read` takes the wanted rows from a column by position."""
        ranks, degrees = read(self.nodes.rank), read(self.nodes.degree)
        columns = {
            name: _widened(_rows_of(self.more[name], ranks, read)) for name in names if name in self.more
        }
        if len(columns) < len(names):
            columns |= _usual_columns(degrees, self.triangles.take(ranks))
        return {name: columns[name] for name in names}

    def values(self, measures: Sequence[str], span: Span) -> dict[str, np.ndarray]:
        """Some columns, for a range of positions."""
        return self._columns(measures, lambda column: column.map(*span))

    def take(self, measures: Sequence[str], positions: np.ndarray) -> dict[str, np.ndarray]:
        """Some columns, for positions in any order."""
        from streamtri.store.gather import take

        return self._columns(measures, lambda column: take(column, positions))

    def column(self, measure: str, span: Span = (0, 0)) -> np.ndarray:
        return self.values([measure], span)[measure]

    def block(self, span: Span) -> Block:
        return {**_naming(self.nodes, span), **self.values(self.measures, span)}

    def blocks(self, growth: int = 1) -> Iterator[Callable[[], Block]]:
        """All the rows, in at least one block. See `Budget.growth`."""
        return (partial(self.block, span) for span in row_spans(self.nodes, 1 + len(self.measures), growth))

    def rows(self, positions: np.ndarray) -> Block:
        """A few rows. Only their own names are read."""
        from streamtri.analysis.node_ids import node_columns

        return {**node_columns(self.nodes, positions), **self.take(self.measures, positions)}

    def top(self, count: int, measure: str, min_degree: int = 0) -> np.ndarray:
        """The positions of the highest values, highest first. Of equal ones, the earlier comes first."""
        check_choice("by", measure, self.measures)
        best, positions = self.column(measure), np.zeros(0, np.int64)
        for span in steps(len(self.nodes) if count else 0, 24):
            values = self.column(measure, span)
            better = np.flatnonzero(values > best[-1]) if len(best) == count else np.arange(len(values))
            better = better[self.nodes.degree.map(*span)[better] >= min_degree] if min_degree else better
            best, positions = np.append(best, values[better]), np.append(positions, span[0] + better)
            order = np.argsort(-best if best.dtype.kind == "f" else ~best, kind="stable")[:count]
            best, positions = best[order], positions[order]
        return positions


def _usual_columns(degrees: np.ndarray, triangles: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "degree": _widened(degrees),
        "triangles": triangles,
        "clustering": clustering_of(triangles, degrees),
    }


def _widened(values: np.ndarray) -> np.ndarray:
    """Every column is int64 or float64."""
    return values.astype(np.int64) if values.dtype.kind == "u" else values


def _rows_of(values: NodeValues, ranks: np.ndarray, read: Callable[[Column], np.ndarray]) -> np.ndarray:
    if isinstance(values, Column):
        return read(values)
    return values(ranks) if callable(values) else values.take(ranks)


def _in_span(values: NodeValues, rank: Column, span: Span) -> np.ndarray:
    return _rows_of(values, rank.map(*span), lambda column: column.map(*span))


def by_position(
    values: NodeValues, rank: Column, scratch: Scratch | None = None, mapper: Map = map
) -> Column:
    """In the order of per-node files, where they can be read a block at a time: on disk, or else in memory."""
    dtype = _in_span(values, rank, (0, 0)).dtype
    if scratch:
        scratch.require(len(rank) * dtype.itemsize, "a column of the per-node table")
    column = scratch.column(dtype, len(rank)) if scratch else Column.of(zeros(len(rank), dtype))
    list(mapper(lambda span: column.write(span[0], _in_span(values, rank, span)), steps(len(rank), 32)))
    return column


def node_ids(nodes: NodeColumns | Nodes, span: Span) -> np.ndarray | Texts:
    """The names of a range of positions, or else their integer ids."""
    column = nodes.ids if nodes.names is None else nodes.names
    assert column is not None
    return column.map(*span)


def _naming(nodes: NodeColumns | Nodes, span: Span) -> Block:
    """`node_ids.node_columns`, for a range of positions."""
    return {"node": node_ids(nodes, span), **side_column(nodes, span)}


def row_spans(nodes: NodeColumns | Nodes, columns: int, growth: int = 1) -> Iterator[Span]:
    spans = steps(len(nodes.rank), -(-_CELL_BYTES * columns // growth))
    return iter(spans or [(0, 0)]) if nodes.names is None or not spans else nodes.names.spans(spans[0][1])


def column_blocks(graph: Nodes, columns: Mapping[str, NodeValues], least: int = 0) -> Iterator[Block]:
    """`node`, any `side`, and only these columns, for the nodes that have at least `least` in the first."""
    for span in row_spans(graph, 1 + len(columns)):
        values = {name: _widened(_in_span(each, graph.rank, span)) for name, each in columns.items()}
        block: Block = {**_naming(graph, span), **values}
        if least:
            kept = np.flatnonzero(next(iter(values.values())) >= least)
            block = {name: each.take(kept) for name, each in block.items()}
        yield block


def save_nodes(path: PathLike, graph: Nodes, triangles: Callable[[Span], np.ndarray]) -> None:
    """Write a per-node file for counts that are never all in memory, given those of each range of positions."""

    def block(span: Span) -> Block:
        return {**_naming(graph, span), **_usual_columns(graph.degree.map(*span), triangles(span))}

    write_table(path, map(block, row_spans(graph, 4)))
