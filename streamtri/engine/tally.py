"""Counters that all threads add to: one for each node, or one for each entry of some lists.

Most additions go to the first nodes, the hubs. Each thread has its own counters for a window's worth of those, and
adds atomically to the shared ones for the rest. Integers make the sum the same in any order.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.engine.narrow import Widths, first_bit
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import steps
from streamtri.jit.compiler import OutI64, OutU32, helper
from streamtri.jit.machine import atomic_add, prefetch
from streamtri.store.column import Column
from streamtri.store.lists import Lists, Window

_MOST_EXTRA_ENTRIES = 1 << 23


def own_bytes(size: int) -> int:
    """What a thread has of its own, of counters that take `size` bytes."""
    return min(size, LIMITS.window_bytes)


def tally_bytes(widths: Widths, threads: int) -> int:
    return 8 * widths.words + threads * own_bytes(8 * widths.words)


class Counters(NamedTuple):
    """What a kernel gets of a `Tally`: the calling thread's own copy of the first words, and all the words."""

    own: OutI64
    shared: OutI64
    widths: Widths


@helper
def add_to_node(counters: Counters, node: Any, amount: Any) -> None:
    word = node
    if node >= counters.widths.eight:
        bit = first_bit(counters.widths, node)
        word, amount = bit >> 6, np.int64(amount) << (bit & 63)
    if word < len(counters.own):
        counters.own[np.uint64(word)] += amount
    elif amount:
        atomic_add(counters.shared, word, amount)


@helper
def prefetch_counter(counters: Counters, node: Any) -> None:
    word = first_bit(counters.widths, node) >> 6
    prefetch(counters.own if word < len(counters.own) else counters.shared, word)


class Tally:
    """See `narrow` for the counters. Those of full width may also be negative, or floats."""

    def __init__(self, widths: Widths, dtype: DTypeLike = np.int64) -> None:
        self.widths, self._shared = widths, zeros(widths.words, dtype)
        self._own = PerThread(functools.partial(zeros, own_bytes(8 * widths.words) // 8, dtype))

    def mine(self) -> Counters:
        return Counters(self._own.get(), self._shared, self.widths)

    def total(self) -> np.ndarray:
        """The words. No thread may be adding."""
        for own in self._own.drain():
            self._shared[: len(own)] += own
        return self._shared


class EntryCounters(NamedTuple):
    """What a kernel gets of an `EntryTally`, for the held entries."""

    own: OutU32
    shared: OutU32


@helper
def add_to_entry(counters: EntryCounters, entry: Any) -> None:
    if entry < len(counters.own):
        counters.own[np.uint64(entry)] += 1
    else:
        atomic_add(counters.shared, entry, 1)


class EntryTally:
    """32-bit counters on disk for the entries of lists. Those of the held range are added to in memory."""

    def __init__(self, run: Run, lists: Lists, spare: int = 0) -> None:
        """With bytes to `spare`, threads have their own counters for more entries."""
        run.scratch.require(4 * lists.entries, "a counter for each edge")
        self._column = run.scratch.column(np.uint32, lists.entries)
        self._more = min(_MOST_EXTRA_ENTRIES, max(0, spare) // (4 * run.threads))
        self._start(0, 0)

    def _start(self, first: int, entries: int) -> None:
        self._first, self._shared = first, zeros(entries, np.uint32)
        own_length = min(entries, own_bytes(4 * entries) // 4 + self._more)
        self._own = PerThread(functools.partial(zeros, own_length, np.uint32))

    def hold(self, held: Window | None) -> None:
        """Put the last range on disk, and start on another or on none."""
        self._flush()
        self._start(held.entries[0] if held else 0, len(held.targets) if held else 0)

    def mine(self) -> EntryCounters:
        return EntryCounters(self._own.get(), self._shared)

    def add(self, first: int, amounts: np.ndarray) -> None:
        """Add on disk. Threads may do so at once, to different entries."""
        if amounts.any():
            self._column.write(first, self._column.read(first, first + len(amounts)) + amounts)

    def _flush(self) -> None:
        for own in self._own.drain():
            self._shared[: len(own)] += own
        for start, stop in steps(len(self._shared), 8):
            self.add(self._first + start, self._shared[start:stop])

    def total(self) -> Column:
        """The counters. No thread may be adding."""
        self._flush()
        self._shared[:] = 0
        return self._column
