"""Arrays of rows and columns, in memory or mapped: NumPy's, a sheet's cells, or Python's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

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


def open_array(
    array: np.ndarray,
    reading: Reading,
    name: str = "the array",
    *,
    headings: Sequence[str] | None = (),
    row_numbers: Sequence[int] | np.ndarray = Table.row_numbers,
    is_bare: bool = True,
) -> Container:
    """`headings` are as in a Sample. An array that `is_bare` is a likelier matrix than one that was made of rows."""
    if np.ma.is_masked(array):
        raise InputError(f"{name} has masked values; fill them, or drop their rows")
    array = np.asarray(array)
    if array.dtype.names and array.ndim == 1:
        columns = [array[each] for each in array.dtype.names]
        return open_table(table_of(name, list(array.dtype.names), columns, _step(array, reading)), reading)
    if array.ndim != 2:
        if array.size and array.ndim != 1:
            raise InputError(f"{name} has shape {array.shape}; edges need shape (m, 2)")
        array = array.reshape(array.size, 1)

    def as_table(cells: np.ndarray) -> Table:
        table = table_of(name, [], list(cells[:, :_MOST_COLUMNS].T), _step(cells, reading))
        return replace(table, headings=None if headings is None else list(headings), row_numbers=row_numbers)

    sample = replace(sample_of(as_table(array), reading), array_width=array.shape[1] * is_bare)

    def read(plan: Plan) -> Iterator[Batch]:
        if plan.format == "matrix":
            return _read_matrix(array[plan.skip_rows :], plan, reading)
        if plan.format == "rows":
            cells = array[plan.skip_rows :, plan.labels is not None :].T
            return read_table(
                as_table(cells),
                replace(sample, rows=[["1"]]),
                replace(plan, format="edgelist", skip_rows=0),
                reading,
            )
        is_ready = array.dtype == np.int64 or (array.dtype == np.uint32 and reading.narrow_ids)
        is_pairs = array.shape[1] == 2 and array.flags.c_contiguous and array.flags.aligned
        if is_ready and is_pairs and (plan.ends, plan.skip_rows, plan.names) == ((0, 1), 0, False):
            return _read_pairs(array, reading)
        return read_table(as_table(array), sample, plan, reading)

    return Container(sample, read)


def _read_pairs(array: np.ndarray, reading: Reading) -> Iterator[Batch]:
    for start in range(0, len(array), step := _step(array, reading)):
        ids = next_part(array, slice(start, start + step)).reshape(-1)
        ids.flags.writeable = False
        yield Pairs(ids if reading.narrow_ids else ids.copy())


def _read_matrix(array: np.ndarray, plan: Plan, reading: Reading) -> Iterator[Batch]:
    """In blocks of rows, or of columns where those lie together."""
    cells, by_columns = array[:, plan.cells.start : plan.cells.stop], np.isfortran(array)
    step = max(1, BATCH_EDGES // max(1, cells.shape[not by_columns]))

    def entries() -> Iterator[Pairs]:
        for start in range(0, cells.shape[by_columns], step):
            block = next_part(
                cells, np.s_[:, start : start + step] if by_columns else np.s_[start : start + step]
            )
            yield block_entries(
                block.ravel(), block.shape[1], *((0, start) if by_columns else (start, 0)), plan
            )

    rows = array if plan.labels is None else as_texts(array[:, plan.labels]).tolist()
    return read_dense(entries(), rows, plan, reading)


def _step(array: np.ndarray, reading: Reading) -> int:
    """The rows of a batch, which span little of a mapped file."""
    # A seeded stream's result depends on its batches: Buriol's edge estimator draws from the nodes read so far.
    most = (
        BATCH_EDGES
        if array.dtype.kind in "iu" and not reading.live and reading.given.ids != "names"
        else ROWS
    )
    return max(1, min(most, 2 * MIB // max(1, abs(array.strides[0]))))
