"""An in-memory table that numbers 64-bit keys in order of first appearance."""

from typing import Any

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.jit.compiler import U64, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import mix64
from streamtri.jit.machine import at, prefetch

BYTES_PER_KEY = 28  # the key, up to four slots, and a direct one


class KeyTable:
    def __init__(self, most: int) -> None:
        """Memory is touched only as keys come."""
        self._keys, self._slots = zeros(most, np.uint64), np.zeros(0, np.uint32)
        self._direct = zeros(most, np.uint32)  # Small keys, as most ids are, need no hashing.
        self.count = self._hashed = 0

    def add(self, keys: np.ndarray) -> np.ndarray:
        """The number of each key. The caller sees to it that they would fit if all were new."""
        wanted = 2 * (self._hashed + len(keys))
        if wanted > len(self._slots):
            del self._slots
            self._slots = zeros(1 << wanted.bit_length(), np.uint32)
            _rehash(self.keys, len(self._direct), self._slots)
        numbers = np.empty(len(keys), np.uint32)
        self.count, hashed = _intern(
            keys.view(np.uint64), self._direct, self._slots, self._keys, self.count, numbers
        )
        self._hashed += hashed
        return numbers

    @property
    def keys(self) -> np.ndarray:
        return self._keys[: self.count]


@helper
def _slot(key: Any, slots: OutU32) -> Any:
    return np.int64(mix64(key)) & (len(slots) - 1)


@kernel
def _rehash(known: U64, direct: int, slots: OutU32) -> None:
    for number in range(len(known)):
        if known[number] >= np.uint64(direct):
            slot = _slot(known[number], slots)
            while slots[slot]:
                slot = (slot + 1) & (len(slots) - 1)
            slots[slot] = number + 1


@kernel
def _intern(
    keys: U64, direct: OutU32, slots: OutU32, known: OutU64, count: int, numbers: OutU32
) -> tuple[int, int]:
    """Returns the new count, and how many keys were added to the slots."""
    last, hashed = len(keys) - 1, 0
    for i in range(len(keys)):
        key = keys[i]
        if key < np.uint64(len(direct)):
            prefetch(direct, keys[min(i + 32, last)])
            if not direct[key]:
                known[count], direct[key] = key, count + 1
                count += 1
            numbers[i] = direct[key] - 1
            continue
        prefetch(slots, _slot(keys[min(i + 24, last)], slots))
        prefetch(known, at(slots, _slot(keys[min(i + 12, last)], slots)) - 1)
        slot = _slot(key, slots)
        while slots[slot] and known[at(slots, slot) - 1] != key:
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            known[count], slots[slot] = key, count + 1
            count, hashed = count + 1, hashed + 1
        numbers[i] = slots[slot] - 1
    return count, hashed
