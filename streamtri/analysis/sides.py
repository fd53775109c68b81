"""The two sides of a two-mode graph, whose nodes may share ids. Side 0 has the first positions, and side 1 the rest."""

from typing import NamedTuple

import numpy as np

from streamtri.analysis.nodes import NodeColumns, Nodes, sides_of
from streamtri.engine.windows import Span
from streamtri.errors import UsageError
from streamtri.store.column import Column, ComputedColumn
from streamtri.store.texts import TextColumn


class OnBothSides(UsageError):
    """An id or a name belongs to a node of each side, and the user has not said which is meant."""


def on_both_sides(node: object, fix: str) -> OnBothSides:
    return OnBothSides(f"each side of this two-mode graph has a node {str(node)[:200]!r}; {fix}")


def check_side(graph: NodeColumns | Nodes, side: object) -> None:
    """None passes."""
    if side is not None and sides_of(graph) is None:
        raise UsageError(
            "this graph is not two-mode, so its nodes have no side; "
            "to take its two columns as two sides, read its source with --bipartite"
        )
    if side not in (None, 0, 1):
        raise UsageError(f"--side must be 0 or 1, not {side!r}")


def positions_of(graph: NodeColumns | Nodes, side: int | None) -> Span:
    """Those of a side's nodes, or of all nodes."""
    if side is None or (sides := sides_of(graph)) is None:
        return 0, len(graph.rank)
    return (sides[0], sum(sides)) if side else (0, sides[0])


class Side(NamedTuple):
    """The ids and names of nodes that can be searched together: those of one side, or all of a one-mode graph."""

    first: int  # the position of the first of them
    ids: Column | None
    names: TextColumn | None


def sides_to_search(graph: NodeColumns | Nodes, side: int | None = None) -> list[Side]:
    """One side of a two-mode graph, or else both."""
    check_side(graph, side)
    ids, names = graph.ids, graph.names
    if sides_of(graph) is None:
        return [Side(0, ids, names)]
    return [
        Side(
            start,
            None if ids is None else _Slice(ids, start, stop),
            None if names is None else TextColumn(_Slice(names.offsets, start, stop + 1), names.data),
        )
        for start, stop in (positions_of(graph, each) for each in (0, 1) if side in (None, each))
    ]


class _Slice(ComputedColumn):
    """A range of another column."""

    def __init__(self, whole: Column, start: int, stop: int) -> None:
        super().__init__(whole.file, whole.dtype, stop - start)
        self._whole, self._start = whole, start

    def _values(self, start: int, stop: int) -> np.ndarray:
        return self._whole.map(self._start + start, self._start + stop)

    def peek(self, index: int) -> int:
        return self._whole.peek(self._start + index)
