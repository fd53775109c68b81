"""A column of integers, compressed in blocks that decode on their own.

A block holds 1,024 32-bit numbers: the first, and then how each differs from the one before plus a *step* of
0 or 1. So consecutive ids, and runs of one degree, take almost no room. 64-bit numbers take two blocks at a
time, one of low halves and one of high.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from streamtri.jit.compiler import I64, U8, U32, OutI64, OutU8, OutU32, kernel
from streamtri.jit.lanes import LANES, load, splat, store
from streamtri.jit.machine import at, stack_words, word_at
from streamtri.jit.shuffles import last_lane, running_sums
from streamtri.store.codec import SLACK, decode_stream, encode_stream, stream_room
from streamtri.store.column import Column, ComputedColumn, Map

BLOCK = 1024
_HEAD_BYTES = 5  # the first number and the step
_WRITE_BLOCKS = 128

NewColumn = Callable[[DTypeLike], Column]


def index_length(dtype: np.dtype, length: int) -> int:
    return -(-length // BLOCK) * (dtype.itemsize // 4) + 1


def end_data(data: Column) -> None:
    """Add the bytes that a decoder may read past the last block. They also fill the last word, for checksums."""
    data.append(np.zeros(SLACK + -len(data) % 4, np.uint8))


class PackedColumn(ComputedColumn):
    """`index` says where each block starts in `data`. Any `bound` is checked to be above every value."""

    def __init__(
        self, index: Column, data: Column, dtype: DTypeLike, length: int, bound: int | None = None
    ) -> None:
        super().__init__(data.file, dtype, length)
        self.index, self.data, self._bound = index, data, bound

    def _values(self, start: int, stop: int) -> np.ndarray:
        halves, first, last = self.dtype.itemsize // 4, start // BLOCK, -(-stop // BLOCK)
        starts = self.index.map(first * halves, last * halves + 1)
        words = np.empty((last - first) * halves * BLOCK, np.uint32)
        if (largest := _decode(self.data.map(int(starts[0]), int(starts[-1]) + SLACK), starts, words)) < 0:
            raise self.file.damaged("a block of a node column cannot be decoded")
        if halves == 2:
            blocks = words.reshape(-1, 2, BLOCK)
            words = np.stack([blocks[:, 0], blocks[:, 1]], axis=-1).reshape(-1)
        values = words.view(self.dtype)[start - first * BLOCK : stop - first * BLOCK]
        if self._bound is not None and largest >= self._bound:
            raise self.file.damaged("it names a node that does not exist")
        return values


class ColumnPacker:
    """Takes a column's values in order, in any number of parts. The bytes do not depend on those parts."""

    def __init__(self, new_column: NewColumn, dtype: DTypeLike) -> None:
        self._index, self._data = new_column(np.int64), new_column(np.uint8)
        self._index.append(np.zeros(1, np.int64))
        self._waiting, self._length = np.empty(0, dtype), 0

    def add(self, values: np.ndarray) -> None:
        self._length += len(values)
        for start in range(0, len(values), _WRITE_BLOCKS * BLOCK):
            more = values[start : start + _WRITE_BLOCKS * BLOCK].astype(self._waiting.dtype, copy=False)
            joined = np.concatenate([self._waiting, more])
            whole = len(joined) // BLOCK * BLOCK
            self._write(*_encoded(joined[:whole]))
            self._waiting = joined[whole:].copy()

    def add_many(self, length: int, values: Callable[[tuple[int, int]], np.ndarray], each: Map) -> None:
        """The next `length` values. `each` runs the tasks that fetch a range of them, from 0 on, and compress it."""
        head, step = min(length, -len(self._waiting) % BLOCK), _WRITE_BLOCKS * BLOCK
        tail = length - (length - head) % BLOCK

        def encode(start: int) -> tuple[np.ndarray, np.ndarray]:
            return _encoded(values((start, min(start + step, tail))).astype(self._waiting.dtype, copy=False))

        self.add(values((0, head)))
        for coded in each(encode, range(head, tail, step)):
            self._write(*coded)
        self._length += tail - head
        self.add(values((tail, length)))

    def _write(self, data: np.ndarray, ends: np.ndarray) -> None:
        self._index.append(ends + self._data.append(data))

    def finish(self) -> PackedColumn:
        if len(self._waiting):
            self._write(*_encoded(np.pad(self._waiting, (0, BLOCK - len(self._waiting)), "edge")))
        end_data(self._data)
        return PackedColumn(self._index, self._data, self._waiting.dtype, self._length)


def _encoded(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of whole blocks, and where each ends."""
    words = values.view(np.uint32).reshape(-1, BLOCK, values.itemsize // 4).transpose(0, 2, 1).ravel()
    ends = np.empty(len(words) // BLOCK, np.int64)
    data = np.empty(len(ends) * (_HEAD_BYTES + stream_room(BLOCK)), np.uint8)
    return data[: _encode(words, data, ends)], ends


@kernel
def _encode(words: U32, data: OutU8, ends: OutI64) -> int:
    changes, position = stack_words(BLOCK), 0
    for block in range(len(ends)):
        numbers, votes = words[block * BLOCK : (block + 1) * BLOCK], 0
        for i in range(BLOCK - 1):
            change = np.uint32(numbers[i + 1] - numbers[i])
            votes += int(change == 1) - int(change == 0)
        step = np.uint32(votes > 0)
        changes[0] = 0
        for i in range(BLOCK - 1):  # Signs are folded: 0, -1, 1, -2... become 0, 1, 2, 3...
            signed = np.int32(numbers[i + 1] - numbers[i] - step)
            changes[i + 1] = (signed << 1) ^ (signed >> 31)
        for i in range(4):
            data[position + i] = at(numbers, 0) >> 8 * i
        data[position + 4] = step
        ends[block] = position = encode_stream(changes, BLOCK, data, position + _HEAD_BYTES)
    return position


@kernel
def _decode(data: U8, starts: I64, words: OutU32) -> int:
    """`data` begins with the first block. Returns the largest word, or -1 if a block is damaged."""
    for block in range(len(starts) - 1):
        position, end = starts[block] - starts[0], starts[block + 1] - starts[0]
        if not 0 <= position < end <= len(data) - SLACK:
            return -1
        if decode_stream(data, position + _HEAD_BYTES, end, words, block * BLOCK, BLOCK) != end:
            return -1
        step = at(data, position + 4)
        before = splat(np.int64(word_at(data, position)) - step)
        for i in range(block * BLOCK, (block + 1) * BLOCK, LANES):
            folded = load(words, i)
            sums = running_sums(((folded >> 1) ^ ((folded & 1) * 0xFFFFFFFF)) + step)
            store(words, i, sums + before)
            before = before + last_lane(sums)
    largest = np.uint32(0)
    for i in range(len(words)):
        largest = max(largest, words[i])
    return int(largest)
