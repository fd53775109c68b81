"""Flat arrays in files, read through short-lived maps.

Each window is a map of its own, so its pages leave the resident set when its array is dropped.
"""

import mmap
import os
import threading
import weakref
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from streamtri.errors import StoreError
from streamtri.store.format import BLOCK_BYTES, add_checksums

_POPULATE = getattr(mmap, "MAP_POPULATE", 0)
GATHER_BYTES = 1 << 21


class File:
    """A descriptor that closes with its last reader. It outlives the file's name."""

    def __init__(self, path: str | os.PathLike[str], flags: int = os.O_RDONLY) -> None:
        self.path = os.path.abspath(path)
        self.fd = os.open(path, flags, 0o666)
        weakref.finalize(self, os.close, self.fd)

    def write(self, position: int, data: memoryview) -> None:
        """A plain write, because a mapped one kills the process when the disk is full."""
        try:
            while data:
                written = os.pwrite(self.fd, data, position)
                data, position = data[written:], position + written
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.path) from None

    def read_into(self, position: int, buffer: memoryview) -> None:
        while buffer:
            got = os.preadv(self.fd, [buffer], position)
            if not got:
                raise self.damaged("it is cut short")
            buffer, position = buffer[got:], position + got

    def damaged(self, cause: str) -> StoreError:
        return StoreError(f"{self.path} is damaged: {cause}. Copy or import it again")


class Column:
    """An array at a fixed place in a file."""

    def __init__(self, file: File, dtype: DTypeLike, length: int = 0, offset: int = 0) -> None:
        self.file, self.dtype, self.length, self.offset = file, np.dtype(dtype), length, offset
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self.length

    def _position(self, index: int) -> int:
        return self.offset + int(index) * self.dtype.itemsize

    def map(self, start: int, stop: int) -> np.ndarray:
        """A read-only view of start..stop."""
        return self._map(start, stop, os.fstat(self.file.fd).st_size)

    def _map(self, start: int, stop: int, file_bytes: int) -> np.ndarray:
        if not 0 <= start <= stop <= self.length:
            raise self.file.damaged("an offset points outside its dataset")
        if start == stop:
            return np.empty(0, self.dtype)
        begin, end = self._position(start), self._position(stop)
        if file_bytes < end:
            raise self.file.damaged("it is cut short")
        aligned = begin - begin % mmap.ALLOCATIONGRANULARITY
        flags = mmap.MAP_SHARED | _POPULATE
        pages = mmap.mmap(self.file.fd, end - aligned, flags, mmap.PROT_READ, offset=aligned)
        return np.frombuffer(pages, self.dtype, stop - start, begin - aligned)

    def read(self, start: int, stop: int, out: np.ndarray | None = None) -> np.ndarray:
        """A writable copy of start..stop, without checksums: for scratch files, and for planning."""
        out = np.empty(stop - start, self.dtype) if out is None else out[: stop - start]
        self.file.read_into(self._position(start), out.view(np.uint8).data)
        return out

    def peek(self, index: int) -> int:
        """One unchecked element. It may steer a search, but never a kernel."""
        data = os.pread(self.file.fd, self.dtype.itemsize, self._position(index))
        return int.from_bytes(data, "little", signed=self.dtype.kind == "i")

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """(start, values) over the whole column."""
        step = GATHER_BYTES // self.dtype.itemsize
        for start in range(0, self.length, step):
            yield start, self.map(start, min(start + step, self.length))

    def write(self, start: int, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        self.file.write(self._position(start), values.view(np.uint8).data)

    def append(self, values: np.ndarray) -> int:
        """Add values to a column that ends its file, and return where they start. Thread-safe."""
        with self._lock:
            start = self.length
            self.length += len(values)
        self.write(start, values)
        return start


class CheckedColumn(Column):
    """A dataset of a store. Each block passes its checksum, and any `bound`, before its first use."""

    def __init__(self, column: Column, name: str, checksums: np.ndarray, bound: int | None) -> None:
        super().__init__(column.file, column.dtype, column.length, column.offset)
        self._name, self._checksums, self._bound = name, checksums, bound
        self._checked = np.zeros(len(checksums), bool)
        self._modified = 0

    def map(self, start: int, stop: int) -> np.ndarray:
        status = os.fstat(self.file.fd)
        if status.st_mtime_ns != self._modified:
            self._checked[:] = False
            self._modified = status.st_mtime_ns
        per_block = BLOCK_BYTES // self.dtype.itemsize
        first, last = start // per_block, -(-stop // per_block)
        if not 0 <= start < stop <= self.length or self._checked[first:last].all():
            return self._map(start, stop, status.st_size)
        base = first * per_block
        values = self._map(base, min(last * per_block, self.length), status.st_size)
        sums = np.zeros(last - first, np.uint64)
        largest = add_checksums(values.view(np.uint32), first * BLOCK_BYTES // 4, sums)
        if not np.array_equal(sums, self._checksums[first:last]):
            raise self.file.damaged(f"{self._name} fails its checksum")
        if self._bound is not None and largest >= self._bound:
            raise self.file.damaged(f"{self._name} names a node that does not exist")
        self._checked[first:last] = True
        return values[start - base : stop - base]
