"""Tables with a row for each edge, or for another few nodes, whose first columns name these *corners* as the user does.

Where the store's tables of ids or names do not fit the
budget, rows are collected until their distinct corners fill it, and those are then read in one sweep.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.node_set import NodeSet, set_bytes
from streamtri.engine.outline import Outline
from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut, steps
from streamtri.store.gather import take, take_texts
from streamtri.store.lists import Window
from streamtri.store.store import Store
from streamtri.store.texts import Texts
from streamtri.tables.blocks import Block

_SORTING_SWAPS = {2: [(0, 1)], 3: [(0, 1), (1, 2), (0, 1)]}  # by the number of corners
_ID_BYTES = 32  # for one corner on its way to a file, beside its name
_SWEEP_BYTES = 96  # for one distinct corner while it is read, beside two copies of its name


class Corners(NamedTuple):
    """Some rows: an array of ranks for each corner, and any further columns."""

    ranks: Sequence[np.ndarray]
    values: dict[str, np.ndarray]

    def part(self, rows: slice | np.ndarray) -> "Corners":
        values = {name: column[rows] for name, column in self.values.items()}
        return Corners([ranks[rows] for ranks in self.ranks], values)


EdgeColumns = Callable[[Window], dict[str, np.ndarray]]  # gives further columns for a window of `up` lists


def edge_corners(run: Run, graph: Store, values: EdgeColumns, least: int = 0) -> Iterator[Corners]:
    """Every edge, or those that have at least `least` in the first of their `values`."""

    def read(span: Span) -> Corners:
        window = graph.up.window(*span)
        rows = Corners([window.owners(), window.targets], values(window))
        return rows.part(next(iter(rows.values.values())) >= least) if least else rows

    spans = list(cut([graph.up], 0, graph.nodes, entry_bytes=32)) or [(0, 0)]
    return run.track(map(read, spans), len(spans), "writing")


def least_bytes(graph: Outline) -> int:
    return set_bytes(graph.nodes) + min(4 * LIMITS.window_bytes, _whole_bytes(graph))


def writing_need(graph: Outline) -> Need:
    return Need("writing edges", least_bytes(graph))


def edge_blocks(run: Run, graph: Store, values: EdgeColumns, least: int = 0) -> Iterator[Block]:
    """The table of `edge_corners`."""
    spare = run.budget.plan(lambda _: writing_need(Outline.of(graph)))
    table = CornerTable(run, graph, ("source", "target"), spare * 3 // 4)
    return table.blocks(edge_corners(run, graph, values, least))


def _whole_bytes(graph: Outline) -> int:
    return 12 * graph.nodes if graph.name_bytes is None else 20 * graph.nodes + graph.name_bytes


class CornerTable:
    """`spare` is what it may take beyond `least_bytes`; `bytes` is what it will.

    The corners of each row come in the order of per-node files.
    """

    def __init__(self, run: Run, graph: Store, headings: Sequence[str], spare: int) -> None:
        self._run, self._graph, self._headings = run, graph, headings
        outline = Outline.of(graph)
        self._room = min(least_bytes(outline) - set_bytes(graph.nodes) + spare, LIMITS.spare_bytes)
        self.bytes = min(self._room + set_bytes(graph.nodes), _whole_bytes(outline))
        self._name_bytes = 0 if graph.names is None else len(graph.names.data) // max(1, graph.nodes)

    def blocks(self, rows: Iterable[Corners]) -> Iterator[Block]:
        graph = self._graph
        if _whole_bytes(Outline.of(graph)) <= self._room:
            ids = graph.columns["nodes/id"] if graph.names is None else graph.names
            return self._named(rows, graph.by_rank.map(0, graph.nodes), ids.map(0, graph.nodes), None)
        return self._in_sweeps(rows)

    def _named(
        self, rows: Iterable[Corners], places: np.ndarray, ids: np.ndarray | Texts, held: NodeSet | None
    ) -> Iterator[Block]:
        """`places` has each node's place in `ids`: by rank, or by its row among some `held` ranks."""

        def name(some: Corners) -> Block:
            corners = [places.take(ranks if held is None else held.rows_of(ranks)) for ranks in some.ranks]
            for a, b in _SORTING_SWAPS[len(corners)]:
                corners[a], corners[b] = (
                    np.minimum(corners[a], corners[b]),
                    np.maximum(corners[a], corners[b]),
                )
            return {**dict(zip(self._headings, map(ids.take, corners), strict=True)), **some.values}

        row_bytes = len(self._headings) * (_ID_BYTES + 4 * self._name_bytes)
        parts = (
            each.part(slice(*span))
            for each in rows
            for span in steps(len(each.ranks[0]), row_bytes) or [(0, 0)]
        )
        return self._run.map(name, parts, 2)

    def _in_sweeps(self, rows: Iterable[Corners]) -> Iterator[Block]:
        held, waiting, taken = NodeSet(self._graph.nodes), list[Corners](), 0
        for each in rows:
            for span in steps(len(each.ranks[0]), 3 * (_SWEEP_BYTES + 2 * self._name_bytes)) or [(0, 0)]:
                waiting.append(some := each.part(slice(*span)))
                new = sum(map(held.add, some.ranks))
                taken += new * (_SWEEP_BYTES + 2 * self._name_bytes)
                taken += sum(column.nbytes for column in (*some.ranks, *some.values.values()))
                if taken + LIMITS.window_bytes > self._room:
                    yield from self._sweep(waiting, held)
                    waiting, taken = [], 0
        yield from self._sweep(waiting, held)

    def _sweep(self, rows: list[Corners], held: NodeSet) -> Iterator[Block]:
        graph, distinct = self._graph, held.numbered().count
        positions = take(graph.by_rank, held.members())
        order, places = np.argsort(positions, kind="stable"), np.empty(distinct, np.uint32)
        places[order], positions = np.arange(distinct), positions[order]
        ids = (
            take(graph.columns["nodes/id"], positions)
            if graph.names is None
            else take_texts(graph.names, positions)
        )
        yield from self._named(rows, places, ids, held)
        held.index[:] = 0
