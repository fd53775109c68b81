"""An in-memory table that numbers 64-bit keys in order of first appearance."""

from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.jit.compiler import U64, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import mix64
from streamtri.jit.machine import at, prefetch

BYTES_PER_KEY = 24  # the key, and up to four slots


class KeyTable:
    def __init__(self, most: int) -> None:
        """Memory is touched only as keys come."""
        self._keys, self._slots = zeros(most, np.uint64), np.zeros(0, np.uint32)
        self.count = 0

    def has_room(self, keys: np.ndarray) -> bool:
        return self.count + len(keys) <= len(self._keys)

    def add(self, keys: np.ndarray) -> np.ndarray:
        """The number of each of some keys that `has_room`."""
        wanted = 2 * (self.count + len(keys))
        if wanted > len(self._slots):
            del self._slots
            self._slots = zeros(1 << wanted.bit_length(), np.uint32)
            _intern(self.keys, self._slots, self._keys, 0, np.empty(0, np.uint32))
        numbers = np.empty(len(keys), np.uint32)
        self.count = _intern(keys.view(np.uint64), self._slots, self._keys, self.count, numbers)
        return numbers

    @property
    def keys(self) -> np.ndarray:
        return self._keys[: self.count]


@helper
def _slot(key: Any, slots: OutU32) -> Any:
    return np.int64(mix64(key)) & (len(slots) - 1)


@kernel
def _intern(keys: U64, slots: OutU32, known: OutU64, count: int, numbers: OutU32) -> int:
    last = len(keys) - 1
    for i in range(len(keys)):
        prefetch(slots, _slot(keys[min(i + 24, last)], slots))
        prefetch(known, at(slots, _slot(keys[min(i + 12, last)], slots)) - 1)
        slot = _slot(keys[i], slots)
        while slots[slot] and known[at(slots, slot) - 1] != keys[i]:
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            known[count] = keys[i]
            count += 1
            slots[slot] = count
        if len(numbers):
            numbers[i] = slots[slot] - 1
    return count
