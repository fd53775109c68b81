"""An in-memory table that numbers names in order of first appearance.

The hash only finds the slot. Names are equal when their bytes are, so a collision merges nothing.
"""

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.ingest.batches import NamedPairs
from streamtri.jit.arrays import compare_bytes, copy_range
from streamtri.jit.compiler import I64, U8, U64, OutI64, OutU8, OutU32, OutU64, kernel
from streamtri.jit.machine import at, prefetch
from streamtri.store.format import MAX_NODES
from streamtri.store.texts import Texts

_BYTES_PER_NAME = 40  # hash, offset, up to four slots, and a sort index


class NameTable:
    def __init__(self, size: int) -> None:
        """A table that never touches more than `size` bytes."""
        self._size = size
        most = min(size // _BYTES_PER_NAME, MAX_NODES)
        self._hashes, self._offsets = zeros(most, np.uint64), zeros(most + 1, np.int64)
        self._data = zeros(size, np.uint8)
        self._slots = np.zeros(0, np.uint32)
        self.count = 0

    def has_room(self, batch: NamedPairs) -> bool:
        """Whether the batch fits, should every name in it be new."""
        names = self.count + len(batch.hashes)
        text = int(self._offsets[self.count] + (batch.spans[1::2] - batch.spans[0::2] + 1).sum())
        return names <= len(self._hashes) and _BYTES_PER_NAME * names + text <= self._size

    def add(self, batch: NamedPairs) -> np.ndarray:
        """The number of each endpoint of a batch that `has_room`."""
        wanted = 2 * (self.count + len(batch.hashes))
        if wanted > len(self._slots):
            del self._slots
            self._slots = zeros(1 << wanted.bit_length(), np.uint32)
            _fill_slots(self.hashes, self._slots)
        numbers = np.empty(len(batch.hashes), np.uint32)
        table = self._slots, self._hashes, self._offsets, self._data
        self.count = _intern(batch.data, batch.spans, batch.hashes, *table, self.count, numbers)
        return numbers

    @property
    def hashes(self) -> np.ndarray:
        return self._hashes[: self.count]

    @property
    def texts(self) -> Texts:
        return Texts(self._offsets[: self.count + 1], self._data)


def batch_bytes(batch: NamedPairs) -> int:
    """The size of a table that has room for this batch."""
    return (_BYTES_PER_NAME + 1) * len(batch.hashes) + int((batch.spans[1::2] - batch.spans[0::2]).sum())


@kernel
def _fill_slots(hashes: U64, slots: OutU32) -> None:
    mask = len(slots) - 1
    for number in range(len(hashes)):
        slot = np.int64(hashes[number]) & mask
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = number + 1


@kernel
def _intern(
    source: U8,
    spans: I64,
    keys: U64,
    slots: OutU32,
    hashes: OutU64,
    offsets: OutI64,
    data: OutU8,
    count: int,
    numbers: OutU32,
) -> int:
    mask, last = len(slots) - 1, len(keys) - 1
    for i in range(len(keys)):
        prefetch(slots, np.int64(keys[min(i + 16, last)]) & mask)
        soon = np.int64(slots[np.int64(keys[min(i + 8, last)]) & mask]) - 1
        prefetch(hashes, soon)
        prefetch(offsets, soon)
        prefetch(data, offsets[max(0, at(slots, np.int64(keys[min(i + 4, last)]) & mask) - 1)])
        start, stop = spans[2 * i], spans[2 * i + 1]
        slot = np.int64(keys[i]) & mask
        while True:
            number = at(slots, slot) - 1
            if number < 0:
                number = count
                count += 1
                slots[slot], hashes[number] = count, keys[i]
                copy_range(source, start, data, offsets[number], stop - start)
                offsets[count] = offsets[number] + stop - start + 1
                break
            if hashes[number] == keys[i] and not compare_bytes(
                source, start, stop, data, offsets[number], offsets[number + 1] - 1
            ):
                break
            slot = (slot + 1) & mask
        numbers[i] = number
    return count
