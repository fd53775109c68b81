"""Arrays of rows and columns, in memory or mapped: NumPy's, a sheet's cells, or Python's rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.batches import BATCH_EDGES, Batch, Pairs
from streamtri.ingest.cells import ROWS, as_texts
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.mapped import next_part
from streamtri.ingest.read.matrices import block_entries, read_dense
from streamtri.ingest.read.tables import Table, open_table, read_table, sample_of, table_of
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import Plan
from streamtri.units import MIB

_MOST_COLUMNS = 1 << 14  # in a sample, or a table of edges


def open_array(array: np.ndarray, reading: Reading, name: str = "the array") -> Container:
    if np.ma.is_masked(array):
        raise InputError(f"{name} has masked values; fill them, or drop their rows")
    array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        columns = [array[each] for each in array.dtype.names]
        return open_table(table_of(name, list(array.dtype.names), columns, _step(array, reading)), reading)
    if array.size and array.ndim not in (1, 2):
        raise InputError(f"{name} has shape {array.shape}; edges need shape (m, 2)")
    grid = array if array.ndim == 2 else array.reshape(array.size, 1)
    return open_grid(grid, reading, name, [])


def open_grid(grid: np.ndarray, reading: Reading, name: str, headings: Any, numbers: Any = None) -> Container:
    """A grid that comes with the `numbers` of its rows is a less likely matrix than a bare array."""

    def as_table(cells: np.ndarray) -> Table:
        table = table_of(name, headings, list(cells[:, :_MOST_COLUMNS].T), _step(cells, reading))
        return table if numbers is None else replace(table, row_numbers=numbers[-len(cells) :])

    sample = replace(sample_of(as_table(grid), reading), array_width=grid.shape[1] * (numbers is None))

    def read(plan: Plan) -> Iterator[Batch]:
        body = grid[plan.skip_rows :]
        if plan.format == "matrix":
            return _read_matrix(body, plan, reading)
        if plan.format == "rows":
            table = replace(as_table(body[:, plan.labels is not None :].T), row_numbers=Table.row_numbers)
            return read_table(table, replace(plan, format="edgelist", skip_rows=0), reading)
        is_ready = body.dtype == np.int64 or (body.dtype == np.uint32 and reading.for_import)
        is_pairs = body.shape[1] == 2 and body.flags.c_contiguous and body.flags.aligned
        if is_ready and is_pairs and plan.ends == (0, 1) and not plan.names:
            return _read_pairs(body, reading)
        return read_table(as_table(grid), plan, reading, sample.has_blanks)

    return Container(sample, read)


def _read_pairs(array: np.ndarray, reading: Reading) -> Iterator[Batch]:
    for start in range(0, len(array), step := _step(array, reading)):
        ids = next_part(array, slice(start, start + step)).reshape(-1)
        ids.flags.writeable = False
        yield Pairs(ids if reading.for_import else ids.copy())


def _read_matrix(array: np.ndarray, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """In blocks of rows, or of columns where those lie together."""
    cells, by_columns = array[:, plan.cells.start : plan.cells.stop], np.isfortran(array)
    step = max(1, BATCH_EDGES // max(1, cells.shape[not by_columns]))

    def entries() -> Iterator[Pairs]:
        for start in range(0, cells.shape[by_columns], step):
            span, corner = slice(start, start + step), (0, start) if by_columns else (start, 0)
            block = next_part(cells, (slice(None), span) if by_columns else span)
            yield block_entries(block.ravel(), block.shape[1], *corner, plan)

    rows = array if plan.labels is None else as_texts(array[:, plan.labels]).tolist()
    return read_dense(entries(), rows, plan, reading)


def _step(array: np.ndarray, reading: Reading) -> int:
    """The rows of a batch, which span little of a mapped file."""
    # A seeded stream's result depends on its batches: Buriol's edge estimator draws from the nodes read so far.
    are_integers = array.dtype.kind in "iu" and reading.given.ids != "names"
    most = BATCH_EDGES if are_integers and not reading.live else ROWS
    return max(1, min(most, 2 * MIB // max(1, abs(array.strides[0]))))
