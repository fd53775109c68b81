"""Ascending keys on disk, compressed, from which any range of keys can be read.

A file has the coded keys, then their *fences*, then a column for each float of the keys' states. A fence is the
first key of a stretch of `stride` keys, with the byte at which that stretch starts.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from streamtri.jit.arrays import copy_range, lower_bound
from streamtri.jit.compiler import OutU64, kernel
from streamtri.sorting import coding
from streamtri.sorting.workspace import ClosedFile, Workspace


class Fences(NamedTuple):
    """Memory views are searched without giving up the GIL, which would take far longer than the search."""

    keys: memoryview
    starts: memoryview  # one more than the keys

    def covering(self, low: int, high: int) -> tuple[int, int]:
        """The stretches that may hold keys from `low` to `high`, both included."""
        return max(0, bisect_right(self.keys, low) - 1), bisect_right(self.keys, high)


class RunFile(NamedTuple):
    file: ClosedFile
    length: int
    stride: int  # a power of two
    first_key: int
    last_key: int
    fences_at: int
    columns: tuple[tuple[int, int], ...]  # where each starts, and the bytes of each of its values

    @property
    def stretches(self) -> int:
        return -(-self.length // self.stride)

    def fences(self) -> Fences:
        words = self.file.read(self.fences_at, self.fences_at + 16 * self.stretches + 8).view(np.uint64)
        return Fences(words[: self.stretches].data, words[self.stretches :].data)

    def read(self, fences: Fences, low: int, high: int, keys: np.ndarray, states: np.ndarray) -> int:
        """Read the keys from `low` to `high`, and return how many. `keys` has room for their whole stretches."""
        first, last = fences.covering(low, high)
        data = self.file.read(fences.starts[first], fences.starts[last], coding.PADDING)
        before = first * self.stride
        keys = keys[: min(last * self.stride, self.length) - before]
        if coding.decode_keys(data, 0, min(self.stride, coding.BLOCK_KEYS), keys) < 0:
            raise self.file.damaged()
        start, stop = _move_to_front(keys, np.uint64(low), np.uint64(high))
        for number, (at, size) in enumerate(self.columns):
            data = self.file.read(at + size * (before + start), at + (size * (before + stop) if size else 8))
            states[: stop - start, number] = coding.decode_values(size, data)
        return stop - start


def write_run_file(
    work: Workspace, keys: np.ndarray, states: np.ndarray, stride: int, room: np.ndarray
) -> RunFile:
    """`room` is any array to code in; a larger one is made if need be."""
    block, file = min(stride, coding.BLOCK_KEYS), work.file()
    needed = coding.coded_bytes(len(keys), block)
    data = room.view(np.uint8) if room.nbytes >= needed else np.empty(needed, np.uint8)
    bounds = coding.encode_keys(keys, data, block)
    size = int(bounds[-1])
    file.append(data[:size], keys[::stride].copy(), np.append(bounds[: -1 : stride // block], size))
    columns = tuple((file.append(data), each) for each, data in map(coding.encode_values, states.T))
    return RunFile(file, len(keys), stride, int(keys[0]), int(keys[-1]), size, columns)


@kernel
def _move_to_front(keys: OutU64, low: np.uint64, high: np.uint64) -> tuple[int, int]:
    """Those from `low` to `high`. Returns where they were."""
    start, stop = lower_bound(keys, 0, len(keys), low), lower_bound(keys, 0, len(keys), high)
    stop += stop < len(keys) and keys[stop] == high
    copy_range(keys, start, keys, 0, stop - start)
    return start, stop
