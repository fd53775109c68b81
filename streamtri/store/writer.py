"""Writing a store.

HDF5 only lays the file out, into memory. The arrays go to their places with plain writes, and HDF5's
own bytes go last, so an unfinished file is not an HDF5 file at all.
"""

import contextlib
import errno
import io
import os
import threading
from collections.abc import Iterator

import h5py
import numpy as np

from streamtri.store.atomic import PathLike, replacing
from streamtri.store.column import Column, File
from streamtri.store.format import (
    BLOCK_BYTES,
    FORMAT,
    FORMAT_VERSION,
    Header,
    add_checksums,
    block_count,
    seal,
)


class _Layout(io.RawIOBase):
    """A sparse file in memory that records what HDF5 writes."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def write(self, data: memoryview) -> int:  # type: ignore[override]
        self.pieces.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size


class _SummingColumn(Column):
    """Keeps block checksums up to date, provided that each element is written exactly once."""

    def __init__(self, file: File, dtype: np.dtype, length: int, offset: int) -> None:
        super().__init__(file, dtype, length, offset)
        self.checksums = np.zeros(block_count(dtype, length), np.uint64)
        self._summing = threading.Lock()

    def write(self, start: int, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        if start + len(values) > self.length:
            raise IndexError("write past the end of a dataset")
        super().write(start, values)
        first_byte = start * self.dtype.itemsize
        with self._summing:
            add_checksums(
                values.view(np.uint32), first_byte // 4, self.checksums[first_byte // BLOCK_BYTES :]
            )


def store_bytes(header: Header) -> int:
    """About how large the store will be."""
    return sum(dtype.itemsize * length for dtype, length in header.datasets().values()) + (1 << 16)


def _allocate(layout: h5py.File, name: str, dtype: np.dtype, length: int) -> int:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = layout.create_dataset(name, (length,), dtype, dcpl=properties, fill_time="never")
    return dataset.id.get_offset() if length else 0


@contextlib.contextmanager
def write_store(path: PathLike, header: Header, *, durable: bool = True) -> Iterator[dict[str, Column]]:
    """Yield the datasets to fill. The header's figures are read when the block ends, its sizes now."""
    recorder = _Layout()
    with replacing(path, durable=durable) as partial:
        file = File(partial, os.O_RDWR)
        # The 1.10 file format checksums HDF5's own structures.
        with h5py.File(
            recorder, "w", libver=("v110", "v110"), alignment_threshold=4096, alignment_interval=4096
        ) as layout:
            columns = {
                name: _SummingColumn(file, dtype, length, _allocate(layout, name, dtype, length))
                for name, (dtype, length) in header.datasets().items()
            }
            _reserve(file, store_bytes(header) - (1 << 16))
            yield dict(columns)
            checksums = np.concatenate([column.checksums for column in columns.values()])
            encoded = header.encode()
            layout["checksums"] = checksums
            layout["header"] = np.bytes_(encoded)
            layout.attrs["format"] = np.bytes_(FORMAT)
            layout.attrs["format_version"] = FORMAT_VERSION
            layout.attrs["seal"] = np.bytes_(seal(encoded, checksums))
        os.ftruncate(file.fd, recorder.size)
        # The signature, at position 0, goes after everything else.
        for position, data in sorted(recorder.pieces, key=lambda piece: piece[0] == 0):
            file.write(position, memoryview(data))


def _reserve(file: File, size: int) -> None:
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fd, 0, size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                raise
