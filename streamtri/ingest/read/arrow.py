"""Arrow's columns as ours; Feather files, and tables that speak Arrow's stream protocol."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamtri.errors import InputError, import_extra
from streamtri.ingest.cells import ROWS, Lists, flatten, object_array
from streamtri.ingest.read.container import Container
from streamtri.ingest.read.partitions import with_partitions
from streamtri.ingest.read.tables import Table, open_table
from streamtri.ingest.reading import Reading
from streamtri.ingest.sniff.plan import SAMPLE_ROWS
from streamtri.ingest.sources.byte_stream import LocalFile
from streamtri.store.files import File
from streamtri.store.texts import Texts, offsets_of
from streamtri.units import MIB

LIBRARY_BYTES = 48 * MIB  # Arrow's buffers, and its code as that is paged in
_BATCH_BYTES = MIB
TRIAL_ROWS = 64
_PACKED_BUFFER = rb"\x04\x22\x4d\x18|\x28\xb5\x2f\xfd"  # how an LZ4 or zstd frame starts
_MOST_ROWS_AHEAD = 50_000  # of a stream; a longer table is no matrix


def import_arrow() -> Any:
    return import_extra("pyarrow", "parquet", "reading Parquet, Feather or Arrow")


def _decoded(array: Any) -> Any:
    """Without a dictionary, a view or another encoding. Times become text, since some have no Python value."""
    pa, kind = import_arrow(), array.type
    if pa.types.is_temporal(kind):
        is_long = hasattr(kind, "unit") and kind.bit_width == 64  # without a time zone, which may be unknown
        return (array.view(pa.timestamp(kind.unit)) if is_long else array).cast(pa.string())
    if pa.types.is_dictionary(kind):
        is_view = pa.types.is_string_view(kind.value_type)  # which `take` does not serve
        return (_decoded(array.dictionary) if is_view else array.dictionary).take(array.indices)
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return array.cast(pa.large_string() if pa.types.is_string_view(kind) else pa.large_binary())
    return array


def to_values(array: Any) -> Any:
    """An Arrow array as a NumPy array, `Texts` or `Lists`. Nulls become None, for the reader to report."""
    pa, array = import_arrow(), _decoded(array)
    kind, types = array.type, pa.types
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return Lists(offsets_of(to_numbers(array.value_lengths().fill_null(0))), to_values(array.flatten()))
    if _is_numbers(array):
        return to_numbers(array)
    if not array.null_count and len(array) and (types.is_string(kind) or types.is_large_string(kind)):
        array.validate(full=True)
        _, offsets, data = array.buffers()
        dtype = np.int32 if types.is_string(kind) else np.int64
        starts = np.frombuffer(offsets, dtype, array.offset + len(array) + 1)
        starts = starts[array.offset :].astype(np.int64)
        texts = Texts.of_spans(np.frombuffer(data or b"", np.uint8), starts[:-1], starts[1:])
        if np.count_nonzero(texts.data) + len(texts) == len(texts.data):  # no NUL in a name
            return texts
    return object_array(array.to_pylist())


def _is_numbers(array: Any) -> bool:
    types = import_arrow().types
    return not array.null_count and (types.is_integer(array.type) or types.is_floating(array.type))


def to_numbers(array: Any) -> np.ndarray:
    """An Arrow array of numbers as a NumPy array. Not by `to_numpy`, which imports pandas."""
    if not _is_numbers(array):
        raise TypeError(f"not every cell of this {array.type} column is a number")
    types = import_arrow().types
    letter = "f" if types.is_floating(array.type) else "i" if types.is_signed_integer(array.type) else "u"
    dtype = np.dtype(f"{letter}{array.type.bit_width // 8}")
    offset = array.offset * dtype.itemsize * bool(len(array))
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), offset)


def sample_cells(array: Any) -> list[Any]:
    cells = _decoded(array).to_pylist()
    return [cell[:200] if isinstance(cell, str | bytes | list) else cell for cell in cells]


def _in_parts(columns: Sequence[Any]) -> Iterator[list[Any]]:
    """Arrow arrays of one length, converted few enough rows at a time."""
    step = rows_per_batch([column.slice(0, TRIAL_ROWS) for column in columns])
    for start in range(0, len(columns[0]), step):
        yield [to_values(column.slice(start, step)) for column in columns]


def rows_per_batch(trial: Sequence[Any]) -> int:
    size = sum(_decoded(column).nbytes for column in trial)
    return max(1, min(ROWS, _BATCH_BYTES * len(trial[0]) // max(1, size)))


def open_stream(source: Any, reading: Reading, name: str = "the data frame") -> Container:
    pa = import_arrow()
    try:
        stream = pa.RecordBatchReader.from_stream(source)
    except pa.ArrowInvalid:
        raise InputError(f"a {type(source).__name__} is one column; pass a table with both ends") from None
    return open_table(_table_of_batches(name, stream.schema.names, stream), reading)


def open_polars(frame: Any, reading: Reading) -> Container:
    """A LazyFrame is computed in batches, where polars can do that."""
    if hasattr(frame, "collect_batches"):
        import_arrow()
        batches = flatten(part.to_arrow().to_batches() for part in frame.collect_batches(chunk_size=ROWS))
        return open_table(
            _table_of_batches("the data frame", frame.collect_schema().names(), batches), reading
        )
    return open_stream(frame.collect() if hasattr(frame, "collect") else frame, reading)


def _table_of_batches(name: str, headings: list[str], batches: Iterable[Any]) -> Table:
    """A stream can be read only once, so its start is kept: the whole, if it is short enough to be a matrix."""
    rest, kept, rows = iter(batches), [], 0
    most = min(_MOST_ROWS_AHEAD, max(SAMPLE_ROWS, 20 * len(headings)))
    while rows <= most and (batch := next(rest, None)) is not None:
        kept += [batch] if len(batch) else []
        rows += len(batch)
    following = list(itertools.islice(rest, 1))

    def head(count: int) -> list[list[Any]]:
        cells: list[list[Any]] = [[] for _ in headings]
        for batch in kept + following:
            for found, column in zip(cells, batch.columns, strict=True):
                found += sample_cells(column.slice(0, count - len(found)))
        return cells

    def read(chosen: Sequence[int]) -> Iterator[list[Any]]:
        for batch in itertools.chain(kept, following, rest):
            yield from _in_parts([batch.column(i) for i in chosen])

    return Table(name, headings, len(headings), None if following else rows, head, read)


def open_feather(file: LocalFile, reading: Reading, cleanup: contextlib.ExitStack) -> Container:
    pa = import_arrow()
    cleanup.callback(pa.default_memory_pool().release_unused)
    opened = cleanup.enter_context(pa.OSFile(file.path))
    if (start := opened.read(6)).startswith(b"FEA1"):  # The first version is one uncompressed batch.
        reading.run.budget.require(LIBRARY_BYTES + 2 * opened.size(), f"loading {file.name}")
        whole = import_extra("pyarrow.feather", "parquet", "reading Feather").read_table(file.path)
        return open_stream(_validated(whole), reading, file.name)
    opened.seek(0)
    has_footer, options = start == b"ARROW1", pa.ipc.IpcReadOptions(use_threads=False)
    reader = (pa.ipc.open_file if has_footer else pa.ipc.open_stream)(opened, options=options)
    needed = LIBRARY_BYTES + _record_batch_bytes(file.path, has_footer)
    reading.run.budget.require(needed, f"the record batches of {file.name}")
    batches = map(reader.get_batch, range(reader.num_record_batches)) if has_footer else reader
    table = _table_of_batches(file.name, reader.schema.names, map(_validated, batches))
    return open_table(with_partitions(table, reading), reading)


def _record_batch_bytes(path: str, has_footer: bool) -> int:
    """The most that a Feather file has in memory at once: its dictionaries, and a few whole record batches."""
    pa, sizes = import_arrow(), {"dictionary": [0], "record batch": [0]}
    file = File(path)
    with pa.memory_map(path) as mapped:
        mapped.seek(8 * has_footer)
        try:
            for message in pa.ipc.MessageReader.open_stream(mapped):
                size = message.body.size
                # Compression seldom shrinks ids to less than a fifth.
                start = file.read_some(mapped.tell() - size, min(size, 1 << 16))
                sizes.get(message.type, []).append(size * (6 if re.search(_PACKED_BUFFER, start) else 1))
        except (pa.ArrowException, OSError):  # Some writers leave the messages unframed, or out of order.
            return 6 * mapped.size()
    return sum(sizes["dictionary"]) + sum(sorted(sizes["record batch"])[-4:])


def _validated(batch: Any) -> Any:
    batch.validate(full=True)
    return batch
