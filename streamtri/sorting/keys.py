"""An external sort of 64-bit keys, which drops repeats or merges their values.

As many keys as a thread can hold are sorted into a *run*, and go to scratch compressed. The merge does not compare
key by key. It cuts the range of all keys into *slices* of about equal size, and a thread reads one slice from every
run and sorts it. A run is several files, so that its disk space comes back as the merge passes through it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from streamtri.engine.budget import LIMITS, Need
from streamtri.engine.memory import Recycler, zeros
from streamtri.engine.run import PerThread, Run, Turn
from streamtri.sorting.radix import MOST_KEYS, sort_keys, without_repeats
from streamtri.sorting.run_files import Fences, RunFile, write_run_file
from streamtri.sorting.workspace import Workspace
from streamtri.units import MIB

if TYPE_CHECKING:
    from streamtri.sorting.merging import Merger

T = TypeVar("T")

_RUNS_WANTED = 48  # Each run is then a small part of the disk space, and few runs merge fast.
_SLICES_WANTED = 128  # so that the pieces that are read are long
_LONG_SLICE_WINDOWS = 16  # A longer slice gains nothing.
_FILES_PER_RUN = 16
_FENCE_BYTES = 32  # in memory, with the copies that planning the slices takes
_STRETCHES_PER_RUN = 12  # in a slice, if memory allows: each run's first and last are decoded twice
_LAST_KEY = 2**64 - 1


def sorter_bytes(threads: int, total: int = 0, with_values: bool = False) -> int:
    """The least memory that sorting `total` keys needs.

    With fewer fences a slice must be longer, so the two together grow as the square root of the keys.
    """
    scale = 3 if with_values else 1
    return (2 + 4 * scale * threads) * MIB + 256 * math.isqrt(scale * (threads + 2) * total)


@dataclass
class Runs:
    """What a sort has on disk. It can be saved at a checkpoint."""

    files: list[list[RunFile]] = field(default_factory=list)  # of each run, in ascending order
    next_key: int = 0  # All keys below this have been merged and handed over.

    def drop_below(self, key: int) -> None:
        left = ([file for file in files if file.last_key >= key] for files in self.files)
        self.files, self.next_key = [files for files in left if files], key


class Sorter:
    def __init__(
        self,
        run: Run,
        work: Workspace,
        total: int,
        runs: Runs | None = None,
        merger: "Merger | None" = None,
        set_aside: int = 0,
    ) -> None:
        """Prepare for about `total` keys. With a `merger`, each has a value. `runs` are those made so far.

        The merge leaves `set_aside` bytes of memory to its caller.
        """
        self._set_aside = set_aside
        self._run, self._work, self._merger, self._runs = run, work, merger, runs or Runs()
        self._total, self._width = total, merger.width if merger else 0
        self._window_keys = window_keys = max(256, LIMITS.window_bytes // 8)
        spare = self._spare()
        fitting = spare * 7 // 8 // (run.threads * (48 if merger else 16))
        self.run_keys = max(
            window_keys,
            min(max(total // max(_RUNS_WANTED, run.threads), 4 * window_keys), fitting, MOST_KEYS),
        )
        most_fences = (spare // 4 + 8 * window_keys) // _FENCE_BYTES
        self._stride = 1 << (max(window_keys // 256, total // most_fences, 8) - 1).bit_length()

    def _spare(self) -> int:
        """The memory beyond what a sort of few keys needs."""
        valued, total = bool(self._merger), self._total
        spare = self._run.budget.plan(
            lambda threads: Need("sorting the edges", sorter_bytes(threads, total, valued))
        )
        few, least = (sorter_bytes(self._run.threads, keys, valued) for keys in (0, total))
        return min(spare + least - few, LIMITS.spare_bytes)

    def make_runs(
        self, fill: Callable[[T, np.ndarray, np.ndarray], int], items: Iterable[T], longest: int = 0
    ) -> Iterator[None]:
        """Make a run of each item, and yield as each is added.

        `fill(item, keys, values)` writes at most `run_keys` keys, or `longest`, and returns how many.
        """
        size = max(self.run_keys, longest)
        buffers = PerThread(
            lambda: (
                zeros(size, np.uint64),
                zeros(size, np.uint64),
                zeros(size if self._merger else 0, np.float64),
            )
        )

        def make(item: T) -> list[RunFile]:
            keys, spare, values = buffers.get()
            keys = keys[: fill(item, keys, values)]
            rows = self._sort(keys, spare)
            files, start, step = [], 0, max(self._window_keys // 2, -(-len(keys) // _FILES_PER_RUN))
            while start < len(keys):  # Equal keys stay in one file.
                stop = start + int(keys[start:].searchsorted(keys[min(start + step, len(keys)) - 1], "right"))
                distinct = self._distinct(keys[start:stop], rows[start:stop], values[:, None])
                files.append(write_run_file(self._work, *distinct, self._stride, spare))
                start = stop
            return files

        for files in self._run.map(make, items):
            self._runs.files += [files] if files else []
            yield

    def _sort(self, keys: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """Returns the row that each key had, if keys have values."""
        rows = np.arange(len(keys) if self._merger else 0, dtype=np.uint32)
        sort_keys(keys, spare, rows)
        return rows

    def _distinct(
        self, keys: np.ndarray, rows: np.ndarray, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if self._merger:
            return self._merger.merge(keys, rows, states)
        keys = without_repeats(keys)
        return keys, np.empty((len(keys), 0))

    def merged(self, convert: Callable[[np.ndarray, np.ndarray | None, Turn], T], label: str) -> Iterator[T]:
        """`convert(keys, values, turn)`, on any thread, of all distinct keys, in ascending parts that are not empty.

        Keys that differ only in their lowest bit are in one part. A part leaves the runs as it is yielded.
        """
        runs, merger, run = self._runs, self._merger, self._run
        stretches = sum(file.stretches for files in runs.files for file in files)
        stride = max((files[0].stride for files in runs.files), default=self._stride)
        # A slice is held while it is sorted, converted, and used.
        spare = max(0, self._spare() - self._set_aside - _FENCE_BYTES * stretches)
        most = self._window_keys // 2 + spare // ((120 if merger else 40) * (run.threads + 2))
        fan_in = max(4, most // (4 * stride))
        while len(runs.files) > fan_in:
            self._merge_first_runs(min(fan_in, len(runs.files) - fan_in + 1), most, label)

        def finish(keys: np.ndarray, states: np.ndarray, turn: Turn) -> T:
            return convert(keys, merger.values(states) if merger else None, turn)

        for high, parts in self._merge(len(runs.files), most, finish, label):
            runs.drop_below(high + 1)
            yield from parts

    def _merge_first_runs(self, count: int, most: int, label: str) -> None:
        """Make one run of several, because a slice cannot hold a part of every run."""

        def write(keys: np.ndarray, states: np.ndarray, _: Turn) -> RunFile:
            return write_run_file(self._work, keys, states, self._stride, keys[:0])

        files = [file for _, parts in self._merge(count, most, write, label) for file in parts]
        self._runs.files = self._runs.files[count:] + ([files] if files else [])
        self._work.checkpoint()

    def _merge(
        self, count: int, most: int, convert: Callable[[np.ndarray, np.ndarray, Turn], T], label: str
    ) -> Iterator[tuple[int, list[T]]]:
        """For each slice of the first `count` runs: its upper bound, and its conversion unless it is empty."""
        if not count:
            return
        waiting = [(file, file.fences()) for files in self._runs.files[:count] for file in files]
        waiting.sort(key=lambda pair: -pair[0].first_key)
        stride, recycler = max(file.stride for file, _ in waiting), Recycler()
        least_keys = max(
            2 * self._window_keys,
            min(
                self._total // max(_SLICES_WANTED, 2 * self._run.threads),
                _LONG_SLICE_WINDOWS * self._window_keys,
            ),
        )
        wanted = min(most // stride - 2 * count, max(least_keys // stride, _STRETCHES_PER_RUN * count))
        highs = _upper_bounds(
            [np.asarray(fences.keys) for _, fences in waiting], max(count, wanted), self._runs.next_key
        )

        def slices(low: int) -> Iterator[tuple[int, int, list[tuple[RunFile, Fences]]]]:
            begun: list[tuple[RunFile, Fences]] = []
            for high in highs:
                while waiting and waiting[-1][0].first_key <= high:
                    begun.append(waiting.pop())
                begun = [pair for pair in begun if pair[0].last_key >= low]
                yield low, high, begun.copy()
                low = high + 1

        def sort(task: tuple[int, int, list[tuple[RunFile, Fences]]], turn: Turn) -> tuple[int, list[T]]:
            low, high, files = task
            spans = (fences.covering(low, high) for _, fences in files)
            room, filled = stride * sum(last - first for first, last in spans), 0
            keys, states = recycler.empty(room, np.uint64), np.empty((room, self._width))
            for file, fences in files:
                filled += file.read(fences, low, high, keys[filled:], states[filled:])
            rows = self._sort(keys[:filled], recycler.empty(room, np.uint64))
            return high, [convert(*self._distinct(keys[:filled], rows, states), turn)] if filled else []

        yield from self._run.track(
            self._run.map_in_turns(sort, slices(self._runs.next_key)), len(highs), label
        )


def _upper_bounds(fences: list[np.ndarray], step: int, low: int) -> list[int]:
    """The odd keys, from `low` on, that end slices of about `step` stretches."""
    keys = np.concatenate(fences)
    sort_keys(keys, np.empty_like(keys))
    return sorted({key | 1 for key in keys[step::step].tolist() if key >= low} | {_LAST_KEY})
