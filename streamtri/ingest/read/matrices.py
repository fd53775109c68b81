"""Adjacency matrices, dense and sparse. Each entry that is not zero is an edge from its row to its column."""

import re
from collections.abc import Iterable, Iterator, Sized
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest import rules
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs, check_node_count, declare_range, interleave
from streamtri.ingest.cells import Values, as_numbers, lists_holding
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.mapped import next_part
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.ingest.sniff.shapes import as_label

NOT_ONE_GRAPH = (
    "so its rows and columns are not the same nodes; if it is no adjacency matrix, pass --format edgelist"
)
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
    size, held = len(plan.cells), rules.Held(reading)
    check_node_count(reading.run, size, plan.name)
    for batch in rules.present_entries(entries, rows, size, plan, reading):
        if plan.headings or plan.labels is not None:
            held.add(batch)
        else:
            yield batch
    across = list(plan.headings)
    down = list(map(as_label, rows)) if plan.labels is not None and isinstance(rows, list) else []
    # R labels columns V1, V2... or puts an X before a number, and then only the rows have the true labels.
    if down and not set(down) & set(across) and all(re.fullmatch(r"[VX]?\d+", each) for each in across):
        across = []
    if not (down and across) and len(rows) != size:
        raise InputError(
            f"{plan.name} has {len(rows):,} rows and {size:,} columns, {NOT_ONE_GRAPH}. Or it may be cut short"
        )
    if not (down or across):
        yield from declare_range(0, size)
        return
    down, across = down or across, across or down
    places = {label: i for i, label in enumerate(dict.fromkeys(across + down))}
    if len(set(down)) + len(set(across)) < len(down) + size or "" in places:
        raise InputError(f"{plan.name} has a label that is empty or comes twice, {NOT_ONE_GRAPH}")
    if 2 * (len(down) + size - len(places)) < min(len(down), size):
        raise InputError(f"{plan.name} has other labels for its rows than for its columns, {NOT_ONE_GRAPH}")
    if plan.dialect.skip.number and down == across[: len(down)] != across:  # Only text can be cut unnoticed.
        reading.miscounted(f"{plan.name} has {len(down):,} rows and {size:,} columns")
    labels = rules.node_labels(list(places), reading, plan.name, parse=True)
    sources = np.array([places[label] for label in down])
    for batch in held.release():
        batch.ids = interleave(sources[batch.ids[0::2]], batch.ids[1::2])
        yield from rules.relabelled([batch], labels)
    yield from rules.relabelled(declare_range(0, len(places)), labels)


def open_scipy(matrix: Any, reading: Reading) -> Container:
    if matrix.format in ("csr", "csc") and matrix.ndim == 2:
        parts = matrix.indptr, matrix.indices, matrix.data
    else:
        matrix = matrix.tocoo()
        parts = matrix.row, matrix.col, matrix.data
    return open_sparse(Sparse(matrix.format, matrix.shape, *parts), reading, "the matrix")


def open_sparse(matrix: Sparse, reading: Reading, name: str) -> Container:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}, but an adjacency matrix must be square")
    nodes = range(matrix.shape[0])

    def entries() -> Iterator[Pairs]:
        for rows, columns, values in _sparse_entries(matrix, name):
            if not values.all():
                rows, columns, values = (each[values != 0] for each in (rows, columns, values))
            ids = interleave(rows, columns)
            if len(ids) and not 0 <= ids.min() <= ids.max() < len(nodes):
                raise InputError(f"{name} is damaged: an entry lies outside the matrix. Save it again")
            wanted = values.dtype.kind == "f" or (reading.given.weighted and values.dtype.kind != "c")
            yield Pairs(ids, values=np.asarray(values, np.float64) if wanted else None)

    plan = Plan(name, "matrix", nodes=nodes, may_mirror=True)
    return Container(plan, lambda plan: rules.present_entries(entries(), nodes, len(nodes), plan, reading))


def _sparse_entries(matrix: Sparse, source: str) -> Iterator[tuple[np.ndarray, ...]]:
    layout, (nodes, _), major, minor, values = matrix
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
