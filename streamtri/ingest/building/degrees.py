"""The node columns that follow from the ranks and the `up` lists: degrees, and the position of each rank."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from streamtri.engine.run import Run
from streamtri.engine.windows import Span, cut, steps
from streamtri.ingest.building.degree_table import DegreeTable
from streamtri.ingest.building.needs import ranking_need
from streamtri.jit.compiler import U32, OutU32, kernel
from streamtri.jit.machine import at
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column
from streamtri.store.format import Header
from streamtri.store.lists import Lists, count_wedges
from streamtri.store.packed_column import ColumnPacker


def packed(
    run: Run, work: Workspace, dtype: DTypeLike, length: int, values: Callable[[Span], np.ndarray]
) -> Column:
    packer = ColumnPacker(work.column, dtype)
    packer.add_many(length, values, run.map)
    return packer.finish()


def describe_nodes(
    run: Run, work: Workspace, up: Lists, ranks: Column, header: Header, by_rank: Column | None = None
) -> dict[str, Column]:
    """Also puts the summary of the degrees in the header. `by_rank` is the inverse of `ranks`, if that is known."""
    run.budget.plan(partial(ranking_need, up.nodes, 0))
    table, nodes = DegreeTable(up.nodes), up.nodes

    def count(span: Span) -> None:
        window = up.window(*span)
        table.add_in_order(window.first, window.offsets)
        table.add(window.targets)

    def summarise(span: Span) -> tuple[int, int]:
        degrees = table.scores(span) >> 1
        return count_wedges(degrees), int(degrees.max())

    run.each(count, list(cut([up], 0, nodes)), "counting degrees")
    table.finish()
    parts = run.each(summarise, steps(nodes, 32), "wedges")
    header.wedges, header.max_up = sum(part[0] for part in parts), up.longest
    header.max_degree = max((part[1] for part in parts), default=0)
    return {
        "nodes/degree_by_rank": packed(run, work, np.uint32, nodes, lambda span: table.scores(span) >> 1),
        "nodes/degree": packed(run, work, np.uint32, nodes, lambda span: table.degrees(ranks.map(*span))),
        "nodes/by_rank": _inverse(run, work, ranks, table.words.view(np.uint32))
        if by_rank is None
        else by_rank,
    }


def _inverse(run: Run, work: Workspace, ranks: Column, room: np.ndarray) -> Column:
    """The position of each rank, found for as many ranks at a time as `room` holds."""
    packer, spans = ColumnPacker(work.column, np.uint32), steps(len(ranks), 8)
    for least in range(0, len(ranks), max(1, len(room))):
        run.each(lambda span: _invert(ranks.map(*span), span[0], least, room), spans, "ranks")  # noqa: B023
        packer.add_many(min(len(room), len(ranks) - least), lambda span: room[span[0] : span[1]], run.map)
    return packer.finish()


@kernel
def _invert(ranks: U32, first: int, least: int, positions: OutU32) -> None:
    for i in range(len(ranks)):
        if 0 <= at(ranks, i) - least < len(positions):
            positions[np.uint64(at(ranks, i) - least)] = first + i
