"""Many strings in two arrays, in memory or on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from streamtri.errors import InputError
from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import I64, U8, OutU8, kernel
from streamtri.store.column import GATHER_BYTES, Column


@dataclass
class Texts:
    """UTF-8 strings, each followed by a NUL. String i is data[offsets[i] : offsets[i + 1] - 1]."""

    offsets: np.ndarray
    data: np.ndarray

    @classmethod
    def split(cls, data: np.ndarray) -> "Texts":
        return cls(np.concatenate([[0], np.flatnonzero(data == 0) + 1]), data)

    @classmethod
    def of(cls, strings: Iterable[str]) -> "Texts":
        listed = list(strings)
        texts = cls.split(np.frombuffer("\0".join([*listed, ""]).encode(), np.uint8))
        if len(texts) != len(listed):
            raise InputError("a node's name holds a NUL character; remove it")
        return texts

    @classmethod
    def of_spans(cls, source: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> "Texts":
        offsets = offsets_of(stops - starts + 1)
        data = np.zeros(offsets[-1], np.uint8)
        _copy_strings(source, np.ascontiguousarray(starts), offsets, data)
        return cls(offsets, data)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, indices: np.ndarray) -> "Texts":
        return self.of_spans(self.data, self.offsets[indices], self.offsets[indices + 1] - 1)

    def tolist(self) -> list[str]:
        return self.data.tobytes().decode(errors="replace").split("\0")[:-1]


@dataclass
class TextColumn:
    """Texts on disk."""

    offsets: Column
    data: Column

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def append(self, texts: Texts) -> None:
        """Add to a column that starts with the single offset 0."""
        self.offsets.append(texts.offsets[1:] + self.data.append(texts.data))

    def map(self, start: int, stop: int) -> Texts:
        offsets = self.offsets.map(start, stop + 1)
        if offsets[0] < 0 or np.any(offsets[1:] <= offsets[:-1]):
            raise self.offsets.file.damaged("the offsets of its names are out of order")
        return Texts(offsets - offsets[0], self.data.map(int(offsets[0]), int(offsets[-1])))

    def spans(self, rows: int) -> Iterator[tuple[int, int]]:
        """Ranges of at most `rows` strings that are also few enough bytes to map."""
        start = 0
        while start < len(self):
            offsets = self.offsets.map(start, min(start + rows, len(self)) + 1)
            count = max(1, int(np.searchsorted(offsets, offsets[0] + GATHER_BYTES, "right")) - 1)
            yield start, start + count
            start += count


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


@kernel
def _copy_strings(source: U8, starts: I64, offsets: I64, target: OutU8) -> None:
    for i in range(len(starts)):
        copy_range(source, starts[i], target, offsets[i], offsets[i + 1] - offsets[i] - 1)
