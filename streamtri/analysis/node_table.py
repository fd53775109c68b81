"""The table of per-node files: node, degree, triangles, clustering, and whatever else a method measured.

Values are held by rank. They are put in the order of the user's ids a block at a time.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from streamtri.analysis.clustering import clustering_of
from streamtri.analysis.nodes import NodeColumns, Nodes, copy_to_memory, whole
from streamtri.engine.windows import Span, steps
from streamtri.errors import check_choice
from streamtri.methods.estimate import ByRank, NodeCounts
from streamtri.store.column import Column
from streamtri.store.texts import Texts
from streamtri.system.atomic import PathLike
from streamtri.tables.blocks import Block
from streamtri.tables.writers import write_table

_CELL_BYTES = 16  # so that a block, while it is written, takes about three windows


@dataclass(frozen=True)
class NodeTable:
    nodes: NodeColumns
    triangles: NodeCounts
    more: Mapping[str, ByRank] = field(default_factory=dict)

    @property
    def measures(self) -> tuple[str, ...]:
        """The columns after `node`."""
        return "degree", "triangles", "clustering", *self.more

    def in_memory(self) -> "NodeTable":
        """A copy that holds no file open, and can be pickled."""
        if len(self.nodes) < len(self.triangles):  # Only some nodes have rows, and the rest is dropped.
            ranks, rows = whole(self.nodes.rank), Column.of(np.arange(len(self.nodes), dtype=np.uint32))
            triangles, *rest = (self._measure(name, ranks, ranks) for name in ("triangles", *self.more))
            return NodeTable(
                replace(self.nodes.in_memory(), rank=rows), triangles, dict(zip(self.more, rest, strict=True))
            )
        more: dict[str, ByRank] = {}
        for name, values in self.more.items():
            if isinstance(values, Column):
                more[name] = copy_to_memory(values).map(0, len(values))
            else:
                more[name] = (
                    values(np.arange(len(self.nodes), dtype=np.uint32)) if callable(values) else values
                )
        return replace(self, nodes=self.nodes.in_memory(), more=more)

    def values(self, measure: str, span: Span) -> np.ndarray:
        """One column, for a range of positions."""
        return self._measure(measure, self.nodes.rank.map(*span), self.nodes.degree.map(*span))

    def take(self, measures: Sequence[str], positions: np.ndarray) -> list[np.ndarray]:
        """Some columns, for positions in any order."""
        from streamtri.store.gather import take

        ranks, degrees = take(self.nodes.rank, positions), take(self.nodes.degree, positions)
        return [self._measure(name, ranks, degrees) for name in measures]

    def _measure(self, name: str, ranks: np.ndarray, degrees: np.ndarray) -> np.ndarray:
        if name == "degree":
            return degrees.astype(np.int64)
        if name == "clustering":
            return clustering_of(self.triangles.take(ranks), degrees)
        values = self.triangles if name == "triangles" else self.more[name]
        if isinstance(values, Column):
            from streamtri.store.gather import take

            return take(values, ranks)
        return values(ranks) if callable(values) else values.take(ranks)

    def _block(self, ids: np.ndarray | Texts, ranks: np.ndarray, degrees: np.ndarray) -> Block:
        more = {name: self._measure(name, ranks, degrees) for name in self.more}
        return _usual_columns(ids, degrees, self.triangles.take(ranks)) | more

    def block(self, span: Span) -> Block:
        return self._block(
            node_ids(self.nodes, span), self.nodes.rank.map(*span), self.nodes.degree.map(*span)
        )

    def blocks(self, growth: int = 1) -> Iterator[Callable[[], Block]]:
        """All the rows, in at least one block. See `Budget.growth`."""
        return (partial(self.block, span) for span in row_spans(self.nodes, 1 + len(self.measures), growth))

    def rows(self, positions: np.ndarray) -> Block:
        """A few rows. Only their own names are read."""
        from streamtri.store.gather import take, take_texts

        nodes = self.nodes
        if nodes.names is not None:
            ids: np.ndarray | Texts = take_texts(nodes.names, positions)
        else:
            assert nodes.ids is not None
            ids = take(nodes.ids, positions)
        return self._block(ids, take(nodes.rank, positions), take(nodes.degree, positions))

    def top(self, count: int, measure: str, min_degree: int = 0) -> np.ndarray:
        """The positions of the highest values, highest first. Of equal ones, the earlier comes first."""
        check_choice("by", measure, self.measures)
        best, positions = self.values(measure, (0, 0)), np.zeros(0, np.int64)
        for span in steps(len(self.nodes) if count else 0, 24):
            values = self.values(measure, span)
            better = np.flatnonzero(values > best[-1]) if len(best) == count else np.arange(len(values))
            better = better[self.nodes.degree.map(*span)[better] >= min_degree] if min_degree else better
            best, positions = np.append(best, values[better]), np.append(positions, span[0] + better)
            order = np.argsort(-best if best.dtype.kind == "f" else ~best, kind="stable")[:count]
            best, positions = best[order], positions[order]
        return positions


def _usual_columns(ids: np.ndarray | Texts, degrees: np.ndarray, triangles: np.ndarray) -> Block:
    clustering = clustering_of(triangles, degrees)
    return {"node": ids, "degree": degrees.astype(np.int64), "triangles": triangles, "clustering": clustering}


def node_ids(nodes: NodeColumns | Nodes, span: Span) -> np.ndarray | Texts:
    """The names of a range of positions, or else their integer ids."""
    column = nodes.ids if nodes.names is None else nodes.names
    assert column is not None
    return column.map(*span)


def row_spans(nodes: NodeColumns | Nodes, columns: int, growth: int = 1) -> Iterator[Span]:
    spans = steps(len(nodes.rank), -(-_CELL_BYTES * columns // growth))
    return iter(spans or [(0, 0)]) if nodes.names is None or not spans else nodes.names.spans(spans[0][1])


def column_blocks(graph: Nodes, name: str, by_rank: np.ndarray, least: int = 0) -> Iterator[Block]:
    """`node` and one column of integers, for the nodes that have at least `least` in it."""
    for span in row_spans(graph, 2):
        ids, values = node_ids(graph, span), by_rank.take(graph.rank.map(*span)).astype(np.int64)
        if least:
            kept = np.flatnonzero(values >= least)
            ids, values = ids.take(kept), values[kept]
        yield {"node": ids, name: values}


def save_nodes(path: PathLike, graph: Nodes, triangles: Callable[[Span], np.ndarray]) -> None:
    """Write a per-node file for counts that are never all in memory, given those of each range of positions."""

    def block(span: Span) -> Block:
        return _usual_columns(node_ids(graph, span), graph.degree.map(*span), triangles(span))

    write_table(path, map(block, row_spans(graph, 4)))
