"""A graph's nodes without its edges: all that a result needs to know."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from streamtri.engine.windows import Span
from streamtri.store.column import Column
from streamtri.store.texts import TextColumn


class Nodes(Protocol):
    """The columns are by position. A `Store` is one of these."""

    path: str
    nodes: int
    edges: int
    wedges: int
    warnings: list[str]
    rank: Column
    degree: Column
    ids: Column | None
    names: TextColumn | None

    def degrees(self, start: int, stop: int) -> np.ndarray:
        """By rank."""


@dataclass(frozen=True)
class NodeColumns:
    """The columns of `Nodes` that outlive a job, and where they came from."""

    rank: Column
    degree: Column
    ids: Column | None
    names: TextColumn | None
    path: str
    seal: str | None  # identifies the graph; a stream has none
    sides: tuple[int, int] | None = None  # how many of these nodes each side of a two-mode graph has
    is_lower_case: bool = False  # whether the names were put in lower case

    @classmethod
    def of(cls, graph: Nodes) -> "NodeColumns":
        columns = graph.rank, graph.degree, graph.ids, graph.names
        seal, is_lower_case = getattr(graph, "seal", None), getattr(graph, "is_lower_case", False)
        return cls(*columns, graph.path, seal, sides_of(graph), is_lower_case)

    def __len__(self) -> int:
        return len(self.rank)

    @property
    def nbytes(self) -> int:
        names = [] if self.names is None else [self.names.offsets, self.names.data]
        columns = [self.rank, self.degree, self.ids, *names]
        return sum(len(column) * column.dtype.itemsize for column in columns if column is not None)

    def in_memory(self) -> "NodeColumns":
        """A copy that holds no file open, and can be pickled."""
        ids, names = self.ids, self.names
        return NodeColumns(
            copy_to_memory(self.rank),
            copy_to_memory(self.degree),
            None if ids is None else copy_to_memory(ids),
            None if names is None else TextColumn(copy_to_memory(names.offsets), copy_to_memory(names.data)),
            self.path,
            self.seal,
            self.sides,
            self.is_lower_case,
        )


def sides_of(graph: NodeColumns | Nodes) -> tuple[int, int] | None:
    """How many nodes each side has, or None unless the graph is two-mode. The nodes of a stream have no sides."""
    return getattr(graph, "sides", None)


def side_column(graph: NodeColumns | Nodes, positions: np.ndarray | Span) -> dict[str, np.ndarray]:
    """The column `side` for some positions or a range of them, which follows `node` in a two-mode graph's tables."""
    if (sides := sides_of(graph)) is None:
        return {}
    listed = np.arange(*positions) if isinstance(positions, tuple) else positions
    return {"side": (listed >= sides[0]).astype(np.int64)}


def copy_to_memory(column: Column) -> Column:
    if type(column) is Column and not column.file.path:  # It is there already.
        return column
    return Column.of(whole(column))


def whole(column: Column, dtype: type | None = None) -> np.ndarray:
    """A column as a new array. It is read in blocks, so that the file's pages are not resident as well."""
    values = np.empty(len(column), dtype or column.dtype)
    for start, block in column.blocks():
        values[start : start + len(block)] = block
    return values
