"""Writers that take a table block by block. The format follows the file's suffix."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from streamtri.errors import UsageError, import_extra
from streamtri.store.atomic import PathLike, replacing
from streamtri.store.texts import Texts
from streamtri.tables.text import format_rows

_ROW_GROUP_BYTES = 6 << 20
Block = dict[str, np.ndarray | Texts]
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or a threaded one
Writer = Callable[[Path, Iterable[Block], Mapper], None]


def _write_text(
    file: IO[bytes], blocks: Iterable[Block], separator: str, mapper: Mapper, header: bool
) -> None:
    for names, rows in mapper(
        lambda block: (list(block), format_rows(list(block.values()), separator)), blocks
    ):
        if header:
            file.write(f"{separator.join(names)}\n".encode())
            header = False
        file.write(rows.data)


def _delimited(separator: str) -> Writer:
    def write(path: Path, blocks: Iterable[Block], mapper: Mapper) -> None:
        with path.open("wb") as file:
            _write_text(file, blocks, separator, mapper, True)

    return write


def _parquet(path: Path, blocks: Iterable[Block], mapper: Mapper) -> None:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    writer, pool = None, arrow.system_memory_pool()
    with contextlib.ExitStack() as stack:
        for table in _row_groups(blocks):
            writer = writer or stack.enter_context(
                parquet.ParquetWriter(path, table.schema, memory_pool=pool)
            )
            writer.write_table(table)


def _row_groups(blocks: Iterable[Block]) -> Iterator[Any]:
    """Few and large, because the writer holds some kilobytes for each until the end."""
    import pyarrow as arrow

    tables: list[Any] = []
    for block in blocks:
        tables.append(arrow.table({name: _to_arrow(values) for name, values in block.items()}))
        if sum(table.nbytes for table in tables) > _ROW_GROUP_BYTES:
            yield arrow.concat_tables(tables)
            tables = []
    if tables:
        yield arrow.concat_tables(tables)


def _to_arrow(values: np.ndarray | Texts) -> object:
    """Through buffers, because pyarrow.array imports pandas, which no budget has allowed for."""
    import pyarrow as arrow

    if isinstance(values, Texts):
        kind = arrow.large_string()
        parts = [values.offsets - np.arange(len(values) + 1), values.data[values.data != 0]]
    else:
        kind, parts = arrow.from_numpy_dtype(values.dtype), [values]
    return arrow.Array.from_buffers(kind, len(values), [None, *map(arrow.py_buffer, parts)])


def _hdf5(path: Path, blocks: Iterable[Block], mapper: Mapper) -> None:
    with path.open("r+b") as raw, h5py.File(raw, "w", track_order=True, rdcc_nbytes=0) as file:
        for block in blocks:
            for name, values in block.items():
                array = (
                    np.array(values.tolist(), h5py.string_dtype()) if isinstance(values, Texts) else values
                )
                if name not in file:
                    file.create_dataset(name, (0,), array.dtype, maxshape=(None,), chunks=(1 << 13,))
                if len(array):
                    file[name].resize((len(file[name]) + len(array),))
                    file[name][-len(array) :] = array


_WRITERS = {
    ".csv": _delimited(","),
    ".tsv": _delimited("\t"),
    ".parquet": _parquet,
    ".h5": _hdf5,
    ".hdf5": _hdf5,
}


def find_writer(path: PathLike) -> Writer:
    """Also loads what the format needs, so that a job can do so before it measures its budget."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise UsageError(
            f"cannot tell what to write to {path}; end its name with .csv, .tsv, .parquet or .h5"
        )
    if suffix == ".parquet":
        import_extra("pyarrow.parquet", "parquet", "writing Parquet")
    return _WRITERS[suffix]


def write_table(path: PathLike, blocks: Iterable[Block], mapper: Mapper = map) -> None:
    """Write at least one block, which may be empty. The file appears only when it is whole."""
    with replacing(path) as partial:
        find_writer(path)(partial, blocks, mapper)


def print_table(blocks: Iterable[Block], mapper: Mapper = map, *, header: bool = True) -> None:
    """Tab-separated, to standard output."""
    sys.stdout.flush()
    _write_text(sys.stdout.buffer, blocks, "\t", mapper, header)
    sys.stdout.buffer.flush()


def table_rows(blocks: Iterable[Block]) -> Iterator[dict[str, Any]]:
    """Rows of Python values, for JSON."""
    for block in blocks:
        for row in zip(*(values.tolist() for values in block.values()), strict=True):
            yield dict(zip(block, row, strict=True))


def print_json(blocks: Iterable[Block]) -> None:
    """One JSON array of rows, to standard output."""
    before = "["
    for block in blocks:
        if rows := list(table_rows([block])):
            print(before + json.dumps(rows)[1:-1], end="")
            before = ", "
    print("[]" if before == "[" else "]", flush=True)
