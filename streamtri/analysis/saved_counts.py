"""Reading the counts back from a per-node file."""

import contextlib
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from xopen import xopen

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.errors import InputError, UsageError, import_extra
from streamtri.measures.table import ADDABLE, COLUMN_TYPES
from streamtri.methods.estimate import Estimate
from streamtri.store.column import Column
from streamtri.store.store import Store
from streamtri.tables.writers import table_format

_CELLS = 1 << 17  # read at a time
_COLUMNS = ("degree", "triangles")


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (ValueError, TypeError, KeyError, OSError, IndexError, EOFError) as error:
        raise InputError(
            f"{path} is not this graph's per-node file, unchanged; write it with 'streamtri count -o'"
        ) from error


def saved_headings(path: Path) -> list[str]:
    """It also loads what reads the file, so that a job can do so before it measures its budget."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with _reading(path):
        headings = next(_rows(path, []))
        if not set(_COLUMNS) <= set(headings):
            raise KeyError(_COLUMNS)
        return [name for name in headings if name not in ADDABLE or _has_numbers(path, name)]


def _has_numbers(path: Path, name: str) -> bool:
    """A column that the user has joined on may bear the name of a measure."""
    try:
        first = next(itertools.islice(_rows(path, [*_COLUMNS, name]), 1, None), None)
    except (ValueError, TypeError):
        return False
    return first is None or (first[-1].dtype.kind in "iuf" and bool(np.isfinite(first[-1]).all()))


def load_counts(run: Run, graph: Store, path: Path, names: Sequence[str]) -> Estimate:
    """The triangles are held by rank, and the further columns of these `names` wait on disk.

    The file's rows must be the store's nodes, in order, which their degrees show.
    """
    run.budget.require(8 * graph.nodes, f"the counts of {graph.nodes:,} nodes")
    by_rank, done = zeros(graph.nodes, np.int64), 0
    columns = {name: run.scratch.column(COLUMN_TYPES[name]) for name in names}
    with _reading(path):
        for degrees, triangles, *more in itertools.islice(_rows(path, [*_COLUMNS, *names]), 1, None):
            span = done, min(done + len(degrees), graph.nodes)
            is_finite = all(np.isfinite(values).all() for values in (triangles, *more))
            if not is_finite or not np.array_equal(degrees, graph.degree.map(*span)):
                raise ValueError("other rows")
            by_rank = by_rank.view(np.float64) if triangles.dtype.kind == "f" else by_rank
            by_rank[graph.rank.map(*span)], done = triangles, span[1]
            for column, values in zip(columns.values(), more, strict=True):
                column.append(values)
        if done != graph.nodes:
            raise ValueError("too few rows")
    exact = by_rank.dtype.kind == "i"
    total = int(by_rank.sum()) // 3 if exact else float(by_rank.sum()) / 3
    return Estimate(total, by_rank, exact, {"file": path.name}, columns={**columns}, details=_totals(columns))


def _totals(columns: dict[str, Column]) -> dict[str, Any]:
    """Those that are sums of columns. The triad census, for one, is not."""
    sums = {
        name: sum(values.sum().item() for _, values in column.blocks()) for name, column in columns.items()
    }
    totals = {}
    if "out_degree" in sums:
        totals = {
            "arcs": sums["out_degree"],
            "reciprocity": sums["reciprocal_degree"] / max(1, sums["out_degree"]),
        }
    for name in ("directed_clustering", "weighted_clustering", "barrat_clustering", "square_clustering"):
        if name in sums:
            totals[f"average_{name}"] = sums[name] / max(1, len(columns[name]))
    if "squares" in columns:  # Their sum may pass 2^63, so its halves are added up apart.
        halves = (np.divmod(values, 1 << 32) for _, values in columns["squares"].blocks())
        totals["squares"] = sum((int(high.sum()) << 32) + int(low.sum()) for high, low in halves) // 4
    return totals


def _rows(path: Path, names: list[str]) -> Iterator[Any]:
    """First the file's headings, and then blocks of the named columns."""
    readers = {"csv": _text_rows, "tsv": _text_rows, "parquet": _parquet_rows, "h5": _hdf5_rows}
    return readers[table_format(path)[0]](path, names, _CELLS // max(1, len(names)))


def _text_rows(path: Path, names: list[str], step: int) -> Iterator[Any]:
    separator = "," if table_format(path)[0] == "csv" else "\t"
    with io.TextIOWrapper(xopen(path, "rb", threads=0), "utf-8-sig", newline="") as file:
        yield (headings := file.readline().rstrip().split(separator))
        places = [headings.index(name) for name in names]

        def read(kind: Any, most: int) -> np.ndarray:
            with warnings.catch_warnings(action="ignore"):  # of the end of the file
                return np.loadtxt(
                    file, kind, None, separator, usecols=places, ndmin=1, max_rows=most, quotechar='"'
                )

        first = read([(name, object) for name in names], 1)
        is_estimate = any("." in cell for name in _COLUMNS for cell in first[name])
        kind = [(name, COLUMN_TYPES.get(name, float if is_estimate else int)) for name in names]
        rows = first.astype(kind)
        while len(rows):
            yield [rows[name] for name in names]
            rows = read(kind, step)


def _parquet_rows(path: Path, names: list[str], step: int) -> Iterator[Any]:
    from streamtri.ingest.read.arrow import to_numbers

    file = import_extra("pyarrow.parquet", "parquet", "reading Parquet").ParquetFile(path, pre_buffer=False)
    yield file.schema_arrow.names
    for batch in file.iter_batches(step, columns=names, use_threads=False):
        yield [to_numbers(batch[name]) for name in names]


def _hdf5_rows(path: Path, names: list[str], step: int) -> Iterator[Any]:
    with h5py.File(path, "r", locking=False) as file:
        yield list(file)
        for start in range(0, len(file["degree"]), step):
            yield [file[name][start : start + step] for name in names]
