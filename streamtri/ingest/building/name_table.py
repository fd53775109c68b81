"""An in-memory table that numbers names in order of first appearance.

The hash only finds the slot. Names are equal when their bytes are, so a collision merges nothing.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.ingest.batches import NamedPairs
from streamtri.jit.arrays import compare_bytes, copy_range
from streamtri.jit.atomics import load_acquire, store_release, take_if_zero
from streamtri.jit.compiler import I64, U8, U64, OutI64, OutU8, OutU32, OutU64, helper, kernel
from streamtri.jit.machine import at, prefetch, try_lock, unlock
from streamtri.store.format import MAX_NODES
from streamtri.store.texts import Texts

_BYTES_PER_NAME = 40  # hash, offset, up to four slots, and a sort index
_FILLING = 0xFFFFFFFF  # in a slot that a thread has just taken


class _Table(NamedTuple):
    slots: OutU32  # a name's number plus 1, or 0
    hashes: OutU64
    offsets: OutI64
    data: OutU8
    filled: OutI64  # one number: how many names there are
    lock: OutU8  # on that and on the last offset


class NameTable:
    def __init__(self, size: int) -> None:
        """A table that never touches more than `size` bytes."""
        self._size = size
        most = min(size // _BYTES_PER_NAME, MAX_NODES)
        self._hashes, self._offsets = zeros(most, np.uint64), zeros(most + 1, np.int64)
        self._data, self._slots = zeros(size, np.uint8), np.zeros(0, np.uint32)
        self._count, self._lock = np.zeros(1, np.int64), np.zeros(1, np.uint8)
        self._promised: dict[int, tuple[int, int]] = {}  # the names and bytes of batches not yet numbered
        self._changed = threading.Condition()

    @property
    def count(self) -> int:
        return int(self._count[0])

    def settle(self) -> None:
        """Wait until all that was promised has been numbered."""
        with self._changed:
            self._changed.wait_for(lambda: not self._promised)

    def _most_with(self, batch: NamedPairs) -> tuple[int, int]:
        """The names and their bytes, should all of this batch and of the promised ones be new."""
        sizes = [*self._promised.values(), (len(batch.hashes), batch.text_bytes)]
        count = self.count
        return count + sum(size[0] for size in sizes), int(self._offsets[count]) + sum(
            size[1] for size in sizes
        )

    def has_room(self, batch: NamedPairs) -> bool:
        def fits() -> bool:
            names, text = self._most_with(batch)
            return names <= len(self._hashes) and _BYTES_PER_NAME * names + text <= self._size

        with self._changed:
            self._changed.wait_for(lambda: fits() or not self._promised)
            return fits()

    def add(self, batch: NamedPairs) -> np.ndarray:
        """The number of each endpoint of a batch that `has_room`."""
        return self.promise(batch)()

    def promise(self, batch: NamedPairs) -> Callable[[], np.ndarray]:
        """`add`, as a function that must be called once, on any thread. Numbers then depend on the threads' timing."""
        with self._changed:
            if (wanted := 2 * self._most_with(batch)[0]) > len(self._slots):
                self.settle()
                del self._slots
                self._slots = zeros(1 << wanted.bit_length(), np.uint32)
                _fill_slots(self.hashes, self._slots)
            numbers = np.empty(len(batch.hashes), np.uint32)
            self._promised[id(numbers)] = len(numbers), batch.text_bytes

        def number() -> np.ndarray:
            try:
                table = _Table(self._slots, self._hashes, self._offsets, self._data, self._count, self._lock)
                _intern(batch.data, batch.spans, batch.hashes, table, numbers)
                return numbers
            finally:
                with self._changed:
                    del self._promised[id(numbers)]
                    self._changed.notify()

        return number

    @property
    def hashes(self) -> np.ndarray:
        return self._hashes[: self.count]

    @property
    def texts(self) -> Texts:
        return Texts(self._offsets[: self.count + 1], self._data)


def batch_bytes(batch: NamedPairs) -> int:
    """The size of a table that has room for this batch."""
    return _BYTES_PER_NAME * len(batch.hashes) + batch.text_bytes


@kernel
def _fill_slots(hashes: U64, slots: OutU32) -> None:
    mask = len(slots) - 1
    for number in range(len(hashes)):
        prefetch(slots, at(hashes, min(number + 32, len(hashes) - 1)) & mask)
        slot = np.int64(hashes[number]) & mask
        while slots[slot]:
            slot = (slot + 1) & mask
        slots[slot] = number + 1


@helper
def _insert(source: U8, start: Any, stop: Any, key: Any, table: _Table) -> Any:
    while not try_lock(table.lock, 0):
        pass
    number = at(table.filled, 0)
    place = table.offsets[number]
    table.offsets[number + 1] = place + stop - start + 1
    store_release(table.filled, 0, number + 1)
    unlock(table.lock, 0)
    table.hashes[number] = key
    copy_range(source, start, table.data, place, stop - start)
    return number


@kernel
def _intern(source: U8, spans: I64, keys: U64, table: _Table, numbers: OutU32) -> None:
    slots, hashes, offsets, data = table.slots, table.hashes, table.offsets, table.data
    mask, last = len(slots) - 1, len(keys) - 1
    for i in range(len(keys)):
        prefetch(slots, np.int64(keys[min(i + 16, last)]) & mask)
        soon = at(slots, np.int64(keys[min(i + 8, last)]) & mask) - 1
        prefetch(hashes, soon)
        prefetch(offsets, soon)
        prefetch(
            data,
            at(offsets, min(len(hashes), max(0, at(slots, np.int64(keys[min(i + 4, last)]) & mask) - 1))),
        )
        start, stop = spans[2 * i], spans[2 * i + 1]
        slot = np.int64(keys[i]) & mask
        while True:
            number = load_acquire(slots, slot) - 1
            if number < 0 and take_if_zero(slots, slot, _FILLING):
                number = _insert(source, start, stop, keys[i], table)
                store_release(slots, slot, number + 1)
                break
            if number < 0 or number == _FILLING - 1:
                continue
            if hashes[number] == keys[i] and not compare_bytes(
                source, start, stop, data, offsets[number], offsets[number + 1] - 1
            ):
                break
            slot = (slot + 1) & mask
        numbers[i] = number
