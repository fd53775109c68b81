"""Whether ids are both sources and targets, found in a few megabytes however many edges there are."""

import numpy as np

_SPREAD = np.uint64(0x9E3779B97F4A7C15)  # odd, so that different ids get different keys
_HELD_KEYS = 1 << 17


class Overlap:
    """A key is a hash of an id whose last bit says which end it is, so in sorted keys a shared id is two neighbours.

    Most graphs show one within a few thousand edges, and nothing more is done. Else only the smallest keys are
    kept, which are an even sample of all the ids.
    """

    def __init__(self) -> None:
        self._keys, self._waiting = [np.empty(0, np.uint64)], 0
        self._limit, self._found = np.uint64(2**64 - 1), False
        self.is_sample = False

    def add(self, ends: np.ndarray) -> None:
        """`ends` are 64-bit ids or hashes: source, target, source, target..."""
        while len(ends) and not self._found:
            step = max(4096, len(self._keys[0]) & ~1)
            keys, ends = ends[:step].astype(np.uint64) * _SPREAD & ~np.uint64(1), ends[step:]
            keys[1::2] |= np.uint64(1)
            self._keys.append(keys[keys <= self._limit])
            self._waiting += len(self._keys[-1])
            if self._waiting >= step or len(self._keys) > 1000:
                self.found()

    def found(self) -> bool:
        keys = np.sort(np.concatenate(self._keys))
        self._found |= bool(np.any(keys[1:] ^ keys[:-1] == 1))
        keys = np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])
        if len(keys) > _HELD_KEYS:
            self._limit, self.is_sample = keys[_HELD_KEYS] | np.uint64(1), True
        self._keys, self._waiting = [keys[keys <= self._limit]], 0
        return self._found
