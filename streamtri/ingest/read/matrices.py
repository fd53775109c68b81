"""Adjacency matrices, dense and sparse. Each entry that is not zero is an edge from its row to its column.

A matrix whose rows and columns are different nodes is a two-mode graph, with the rows on side 0.
"""

import re
from collections.abc import Iterable, Iterator, Sized
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import Doubt, InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs, check_node_count, declare_range, interleave
from streamtri.ingest.cells import Values, as_numbers, lists_holding
from streamtri.ingest.labels import ids_of
from streamtri.ingest.parse.spellings import as_label
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.mapped import next_part
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.symmetry import has_loop

_ROW_BYTES = 300  # for the label of a row, while the nodes are numbered
OR_EDGES = "mend it, or if it is no adjacency matrix, pass --format edgelist"
NOT_A_NUMBER = "is not a number; write 0 for no edge, or if it is no adjacency matrix, pass --format edgelist"


class Sparse(NamedTuple):
    """SciPy's three layouts. The arrays need only give NumPy arrays when sliced, so they may be on disk."""

    layout: str  # "coo", "csr" or "csc"
    shape: tuple[int, ...]
    major: Any  # for "coo" the row of each entry; else where each row or column starts
    minor: Any
    values: Any


def block_entries(block: Values, width: int, row: int, column: int, plan: Plan) -> Pairs:
    """The entries of a dense block, given row by row, whose first cell is at that row and column."""
    values: Any = block
    if not isinstance(block, np.ndarray) or block.dtype.kind not in "biuf":
        values, causes = as_numbers(block, "matrix", plan.decimal_mark)
        if causes.any():
            i, j = divmod(int(np.argmax(causes)), width)
            raise InputError(
                f"{plan.name}: the entry in row {row + i + 1}, column {column + j + 1} {NOT_A_NUMBER}"
            )
    down, across = np.divmod(places := np.flatnonzero(values), width)
    return Pairs(interleave(down + row, across + column), values=values[places].astype(np.float64))


def read_dense(entries: Iterable[Pairs], rows: Sized, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """The edges and nodes of a matrix. Once the entries have been read, `rows` has the label of each, if any."""
    size = len(plan.cells)
    check_node_count(reading.run, size, plan.name)
    entries = rules.present_entries(entries, rows, size, plan, reading)
    if plan.headings or isinstance(rows, list):  # What kind of graph it is shows only after the last row.
        entries = _held_to_the_end(entries, rows, plan, reading)
    if plan.headings or plan.labels is not None:
        yield from _labelled(entries, rows, plan, reading)
        return
    _settle_mode(len(rows) != size, len(rows), plan, reading)
    yield from entries
    yield from declare_range(0, len(rows))
    if reading.two_mode:
        yield from declare_range(0, size, side=1)


def _held_to_the_end(entries: Iterable[Pairs], rows: Sized, plan: Plan, reading: Reading) -> Iterator[Pairs]:
    """Read all the entries now, and give them again from scratch space."""
    held, checked = rules.Held(reading), 0
    for batch in entries:
        held.add(batch)
        if len(rows) > checked:
            checked = len(rows) * 5 // 4
            reading.run.budget.require(_ROW_BYTES * len(rows), f"the rows of {plan.name}")
    return held.release()


def _settle_mode(is_two_mode: bool, rows: int, plan: Plan, reading: Reading) -> None:
    """Text that lacks labels on one side may be a square matrix that has lost its last rows."""
    reading.settle_mode(plan.name, is_two_mode)
    is_labelled = bool(plan.headings) and plan.labels is not None
    if plan.is_text and not is_labelled and rows < len(plan.cells) and not reading.given.bipartite:
        text = (
            f"{plan.name} has {rows:,} rows and {len(plan.cells):,} columns, so it is two-mode or cut short"
        )
        reading.report(Doubt("cut-short", f"{text}; if it is whole, pass --bipartite"))


def _labelled(entries: Iterable[Pairs], rows: Sized, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """A matrix with labels on its rows, on its columns, or on both."""
    size, across = len(plan.cells), list(plan.headings)
    down = list(map(as_label, rows)) if plan.labels is not None and isinstance(rows, list) else []
    is_two_mode = (
        plan.two_mode or reading.given.bipartite or _are_different_nodes(down, across, len(rows), size)
    )
    if is_two_mode:
        down, across = down or list(map(str, range(len(rows)))), across or list(map(str, range(size)))
    elif not down or not across or _are_made_up(across, down):
        down = across = down or across
    places = {label: i for i, label in enumerate(dict.fromkeys(across + down))}
    if len(set(down)) + len(set(across)) < len(down) + size or "" in places:
        raise InputError(f"{plan.name} has a label that is empty or comes twice; {OR_EDGES}")
    if plan.is_text and not is_two_mode and down == across[: len(down)] != across:
        shape = f"{plan.name} has {len(down):,} rows and {size:,} columns"
        reading.miscounted(f"{shape}, which needs --bipartite if those are two kinds of node")
    _settle_mode(is_two_mode, len(rows), plan, reading)
    labels = ids_of(list(places), reading, plan.name, parse=True)
    sources, has_loops = np.array([places[label] for label in down], np.int64), False
    for batch in entries:
        batch.ids = interleave(sources[batch.ids[0::2]], batch.ids[1::2])
        has_loops |= has_loop(batch)
        yield from rules.relabelled([batch], labels)
    if is_two_mode:
        declared = [Pairs(sources.repeat(2), declares=True), *declare_range(0, size, side=1)]
        yield from rules.relabelled(declared, labels)
        return
    yield from rules.relabelled(declare_range(0, len(places)), labels)
    if set(down) != set(across):
        text = f"the rows and columns of {plan.name} have partly the same labels, and equal ones were taken for one node"
        text += "; if they are two kinds of node, pass --bipartite"
        # Few graphs have loops, but numbers of different things meet by chance.
        is_doubtful = has_loops and isinstance(labels, np.ndarray) and not reading.given.format
        reading.report(
            Doubt("bipartite", f"{text}, and if they are one, --format matrix") if is_doubtful else text
        )


def _are_made_up(across: list[str], down: list[str]) -> bool:
    """R labels columns V1, V2... or puts an X before a number, and then only the rows have the true labels."""
    are_numbered = all(re.fullmatch(r"[VX]?\d+", each) for each in across)
    return len(down) == len(across) and are_numbered and set(down).isdisjoint(across)


def _are_different_nodes(down: list[str], across: list[str], height: int, width: int) -> bool:
    """A table of one graph's sources and targets need not be square, but most of its labels are on both sides."""
    if not down or not across or _are_made_up(across, down):
        return height != width
    return 2 * len(set(down) & set(across)) < min(height, width)


def open_scipy(matrix: Any, reading: Reading) -> Container:
    if matrix.format in ("csr", "csc") and matrix.ndim == 2:
        parts = matrix.indptr, matrix.indices, matrix.data
    else:
        matrix = matrix.tocoo()
        parts = matrix.row, matrix.col, matrix.data
    return open_sparse(Sparse(matrix.format, matrix.shape, *parts), reading, "the matrix")


def open_sparse(matrix: Sparse, reading: Reading, name: str) -> Container:
    if len(matrix.shape) != 2 or min(matrix.shape) < 0:
        raise InputError(f"{name} has shape {matrix.shape}, but an adjacency matrix has rows and columns")
    height, width = matrix.shape

    def entries() -> Iterator[Pairs]:
        for rows, columns, values in _sparse_entries(matrix, name):
            if not values.all():
                rows, columns, values = (each[values != 0] for each in (rows, columns, values))
            ids = interleave(rows, columns)
            if len(ids) and (ids.min() < 0 or rows.max() >= height or columns.max() >= width):
                raise InputError(f"{name} is damaged: an entry lies outside the matrix. Save it again")
            wanted = values.dtype.kind == "f" or (reading.given.weighted and values.dtype.kind != "c")
            yield Pairs(ids, values=np.asarray(values, np.float64) if wanted else None)

    plan = Plan(
        name, "matrix", nodes=range(height), targets=range(width), two_mode=height != width, may_mirror=True
    )
    return Container(plan, lambda plan: rules.present_entries(entries(), range(height), width, plan, reading))


def _sparse_entries(matrix: Sparse, source: str) -> Iterator[tuple[np.ndarray, ...]]:
    layout, (height, width), major, minor, values = matrix
    nodes = width if layout == "csc" else height  # that each have a list of entries
    damaged = InputError(f"{source} is damaged: its arrays do not make a sparse matrix. Save it again")
    kinds = zip((major, minor, values), ("iu", "iu", "biufc"), strict=True)
    are_vectors = all(array.ndim == 1 and array.dtype.kind in kind for array, kind in kinds)
    if not are_vectors or len(minor) != len(values):
        raise damaged
    if len(major) != (len(minor) if layout == "coo" else nodes + 1) or (layout != "coo" and major[0]):
        raise damaged
    if layout == "coo":
        for start in range(0, len(minor), BATCH_EDGES):
            yield tuple(
                next_part(each, np.s_[start : start + BATCH_EDGES]) for each in (major, minor, values)
            )
        return
    for first in range(0, nodes, BATCH_EDGES):
        starts = next_part(major, slice(first, first + BATCH_EDGES + 1)).astype(np.int64)
        if starts[-1] > len(minor) or np.any(starts[1:] < starts[:-1]):
            raise damaged
        for start in range(starts[0], starts[-1], BATCH_EDGES):
            stop = min(start + BATCH_EDGES, int(starts[-1]))
            lines = first + lists_holding(starts, start, stop)
            others, weights = (next_part(array, slice(start, stop)) for array in (minor, values))
            yield (lines, others, weights) if layout == "csr" else (others, lines, weights)
