"""Fields with values for each edge. An edge is an entry of the `up` lists.

All edges' values do not fit in memory. So a kernel gets those of the window that it scans, and those of the lists that
the round holds, each as an array with `each` values for every entry.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamtri.engine.budget import LIMITS
from streamtri.engine.checkpoint import State
from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import Span, most_entries, steps
from streamtri.jit.compiler import OutU32, helper
from streamtri.jit.machine import atomic_add
from streamtri.store.column import Column
from streamtri.store.lists import Window

_MOST_EXTRA_COUNTERS = 1 << 23  # that a thread has of its own, where there is memory to spare


class WindowValues(Field):
    """Each thread's room for the entries of the window that it is working on."""

    def __init__(self, up: ListSizes, dtype: DTypeLike, each: int = 1) -> None:
        self._dtype, self._each = np.dtype(dtype), each
        self._rooms = PerThread(partial(zeros, each * most_entries(up), dtype))
        self.thread_bytes = each * most_entries(up) * self._dtype.itemsize

    def hold(self, run: Run, held: Window | None) -> None:
        self._rooms.drain()

    def empty(self, window: Window) -> np.ndarray:
        return self._rooms.get()[: self._each * len(window.targets)]

    def zeros(self, window: Window) -> np.ndarray:
        (values := self.empty(window)).fill(0)
        return values


class EdgeValues(WindowValues):
    """Values that are only read. `read(start, stop)` gives those of a range of entries."""

    def __init__(self, up: ListSizes, dtype: DTypeLike, read: Callable[[int, int], np.ndarray]) -> None:
        super().__init__(up, dtype)
        self._read, self._first, self.held = read, 0, np.zeros(0, dtype)
        self.held_entry_bytes = self._dtype.itemsize

    def _load(self, first: int, values: np.ndarray, span: Span) -> None:
        values[span[0] : span[1]] = self._read(first + span[0], first + span[1])

    def _steps(self, values: np.ndarray) -> list[Span]:
        """Working a value out may take several times its own room."""
        return steps(len(values), 32)

    def hold(self, run: Run, held: Window | None) -> None:
        super().hold(run, held)
        self._first, stop = held.entries if held else (0, 0)
        self.held = zeros(stop - self._first, self._dtype)
        run.each(partial(self._load, self._first, self.held), self._steps(self.held), "loading edges")

    def _is_held(self, start: int, stop: int) -> bool:
        return self._first <= start and stop <= self._first + len(self.held)

    def read(self, start: int, stop: int) -> np.ndarray:
        """From memory, if they are held. A field that is declared later may work its values out from these."""
        if self._is_held(start, stop):
            return self.held[start - self._first : stop - self._first]
        return self._read(start, stop)

    def of(self, window: Window) -> np.ndarray:
        start, stop = window.entries
        if self._is_held(start, stop):
            return self.read(start, stop)
        values = self.empty(window)
        for span in self._steps(values):
            self._load(start, values, span)
        return values


class EdgeSums(WindowValues):
    """Sums on disk, in `column`. In place of adding, they may `combine` in another way, such as `np.maximum`.

    A kernel adds to `held`, which all threads share, and to a window's `zeros`, which are then given to `add`.
    """

    column: Column

    def __init__(self, up: ListSizes, dtype: DTypeLike, each: int = 1, combine: np.ufunc = np.add) -> None:
        super().__init__(up, dtype, each)
        self._length, self._combine = each * up.entries, combine
        self._first, self.held = 0, np.zeros(0, dtype)
        self.held_entry_bytes = each * self._dtype.itemsize
        self.scratch_bytes = self.held_entry_bytes * up.entries

    def start(self, run: Run, spare: int = 0) -> None:
        self._run = run
        if not hasattr(self, "column"):
            run.scratch.require(self.scratch_bytes, "keeping sums for each edge")
            self.column = run.scratch.column(self._dtype, self._length)

    def hold(self, run: Run, held: Window | None) -> None:
        self._save_held()
        super().hold(run, held)
        self._first, stop = held.entries if held else (0, 0)
        self.held = zeros(self._each * (stop - self._first), self._dtype)

    def add(self, window: Window, amounts: np.ndarray) -> None:
        """Threads may do so at once, for different windows."""
        for start, stop in steps(len(amounts), 8):
            self._add_on_disk(self._each * window.entries[0] + start, amounts[start:stop])

    def read(self, start: int, stop: int) -> np.ndarray:
        """The sums of a range of entries."""
        return self.column.read(self._each * start, self._each * stop)

    def state(self) -> State:
        self._save_held()
        self.held.fill(0)
        return [self.column]

    def _add_on_disk(self, place: int, amounts: np.ndarray) -> None:
        if amounts.any():
            saved = self.column.read(place, place + len(amounts))
            self.column.write(place, self._combine(saved, amounts, out=saved))

    def _save_held(self) -> None:
        def save(span: Span) -> None:
            self._add_on_disk(self._each * self._first + span[0], self.held[span[0] : span[1]])

        self._run.each(save, steps(len(self.held), 8), "saving")


class EntryCounters(NamedTuple):
    """What a kernel gets of an `EdgeTally`, for the held entries."""

    own: OutU32
    shared: OutU32


class EdgeTally(EdgeSums):
    """A 32-bit count for each edge. As in a `Tally`, each thread has its own for the first held entries."""

    def __init__(self, up: ListSizes) -> None:
        super().__init__(up, np.uint32)
        self._own_counters = min(up.entries, LIMITS.window_bytes // 4)
        self._own = PerThread(partial(zeros, 0, np.uint32))
        self.thread_bytes += 4 * self._own_counters

    def start(self, run: Run, spare: int = 0) -> None:
        super().start(run)
        self._own_counters += min(_MOST_EXTRA_COUNTERS, spare // (4 * run.threads))

    def hold(self, run: Run, held: Window | None) -> None:
        super().hold(run, held)
        self._own = PerThread(partial(zeros, min(len(self.held), self._own_counters), np.uint32))

    def mine(self) -> EntryCounters:
        return EntryCounters(self._own.get(), self.held)

    def _save_held(self) -> None:
        for own in self._own.drain():
            self.held[: len(own)] += own
        super()._save_held()


@helper
def add_to_entry(counters: EntryCounters, entry: int, amount: int) -> None:
    if entry < len(counters.own):
        counters.own[np.uint64(entry)] += amount
    else:
        atomic_add(counters.shared, entry, amount)
