"""Flat arrays that are read a range at a time."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamtri.store.files import File, MemoryFile

GATHER_BYTES = 1 << 21
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]  # `map`, or one that uses threads
_APPENDING = threading.Lock()


class Column:
    """An array at a fixed place in a file."""

    def __init__(self, file: File, dtype: DTypeLike, length: int = 0, offset: int = 0) -> None:
        self.file, self.dtype, self.length, self.offset = file, np.dtype(dtype), length, offset

    @staticmethod
    def of(values: np.ndarray) -> "Column":
        """A column in memory."""
        return Column(MemoryFile(values), values.dtype, len(values))

    def __len__(self) -> int:
        return self.length

    def _position(self, index: int) -> int:
        return self.offset + int(index) * self.dtype.itemsize

    def map(self, start: int, stop: int) -> np.ndarray:
        """The values at start..stop, not to be written to. Those of a store have passed its checks."""
        if not 0 <= start <= stop <= self.length:
            raise self.file.damaged("an offset points outside its dataset")
        return self._values(start, stop) if start < stop else np.empty(0, self.dtype)

    def _values(self, start: int, stop: int) -> np.ndarray:
        return self.file.view(self._position(start), self._position(stop)).view(self.dtype)

    def read(self, start: int, stop: int, out: np.ndarray | None = None) -> np.ndarray:
        """A writable copy of start..stop, which may be unchecked: for scratch files, and for planning."""
        out = np.empty(stop - start, self.dtype) if out is None else out[: stop - start]
        self.file.read_into(self._position(start), out.view(np.uint8).data)
        return out

    def peek(self, index: int) -> int:
        """One element, which may be unchecked. It may steer a search, but never a kernel."""
        data = bytearray(self.dtype.itemsize)
        self.file.read_into(self._position(index), memoryview(data))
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
        """Add values to a column that ends its file, and return where they start. Thread-safe on disk."""
        self.write(start := self.reserve(len(values)), values)
        return start

    def reserve(self, count: int) -> int:
        """`append`, for values that are written later."""
        with _APPENDING:
            self.length += count
            return self.length - count


class ComputedColumn(Column):
    """A read-only column whose values are not in the file as they are. A subclass gives `_values`."""

    def read(self, start: int, stop: int, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty(stop - start, self.dtype) if out is None else out[: stop - start]
        out[:] = self.map(start, stop)
        return out

    def peek(self, index: int) -> int:
        return int(self.map(index, index + 1)[0])
