"""Visits in the order of their middle nodes: the rounds that `dense` and `sample` have in common.

A triangle w < v < u is found as a w that comes before v in u's list, and is in v's list too. A round

1. holds the lists of a range of u, and counts their visits (see `visits`) by cell;
2. cuts the middle nodes into groups, and deals each visit into its group;
3. reads each group's lists, sorts its visits by middle node, and makes them.

So v's list is read, and marked (see `marks`), once for all its visits; and the held lists that the next visits need are
known in advance, and prefetched.

Memory: 4 bytes for each held entry and 8 for each visit.
"""

import itertools
import threading
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.rounds import Round, Task, list_work, rounds_left
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import Span, cut
from streamtri.jit.compiler import U64, OutU32, OutU64, kernel
from streamtri.jit.machine import at
from streamtri.methods.exact import marks
from streamtri.methods.exact.visits import (
    LONGEST_LIST,
    MOST_WORDS,
    WIDEST_GROUP,
    Groups,
    cell_starts,
    middle_in_group,
)
from streamtri.store.lists import Lists, Window
from streamtri.units import MIB

_PARTS_WANTED = 64
_FAST_ROUND_BYTES = 64 * MIB
_MOST_ROUNDS = 1024  # More would take so long that refusing is kinder.
_ENTRY_BYTES = 4 + 8  # with its visit. A list's first entry has none, which leaves room for a header.
_LOADING_SHARE = 1 / 8  # of a round's work


class Part(NamedTuple):
    """A window's worth of the lists that rounds hold."""

    span: Span
    entries: int
    bytes: int  # at most, for the lists and their visits
    work: int


def cut_parts(up: Lists, start: int, stop: int) -> list[Part]:
    """With the bytes and the work of making every visit."""
    parts, size = [], min(LIMITS.window_bytes, max(1 << 18, 4 * up.entries // _PARTS_WANTED))
    spans = list(cut([up], start, stop, size))
    starts = [up.start(node) for node in (*(span[0] for span in spans), stop)]
    for span, (low, high) in zip(spans, itertools.pairwise(starts), strict=True):
        entries = max(0, high - low)
        parts.append(Part(span, entries, _ENTRY_BYTES * entries, entries + list_work(span, entries)))
    return parts


def _least_held_bytes(up: ListSizes) -> int:
    whole = 14 * up.entries
    return min(whole, max(4 * LIMITS.window_bytes + 14 * up.longest, whole // _MOST_ROUNDS))


def least_bytes(up: ListSizes, threads: int, own_words: int) -> int:
    """Beside the counters, for a loop in which each thread has so many words beside its `marks.Room`."""
    each_thread = min(4 * MIB, 32 * up.nodes + 8 * up.entries) + 4 * (sum(marks.room_words(up)) + own_words)
    return threads * each_thread + min(6 * MIB, 512 * up.nodes) + _least_held_bytes(up)


def plan_rounds(up: Lists, parts: list[Part], spare: int) -> list[list[Part]]:
    """`spare` is what they may take beyond `least_bytes`.

    A few rounds are faster than one: their lists stay nearer the cache, and their pages are used again. Those rounds
    are sized by their entries, so that ample memory gives every loop the same number of scans.
    """
    most_bytes = min(_least_held_bytes(up) + max(0, spare), LIMITS.spare_bytes, 4 * MOST_WORDS)
    most_entries = max(_FAST_ROUND_BYTES // _ENTRY_BYTES, sum(part.entries for part in parts) * 2 // 7)
    rounds, used, entries = list[list[Part]](), 0, 0
    for part in parts:
        used, entries = used + part.bytes, entries + part.entries
        if not rounds or used > most_bytes or entries > most_entries:
            rounds.append([])
            used, entries = part.bytes, part.entries
        rounds[-1].append(part)
    return rounds


@dataclass
class _Loaded:
    """What one thread has put in the held words."""

    by_cell: np.ndarray  # its visits
    regions: list[Span] = field(default_factory=list)


class GroupedCount(ABC):
    """A subclass says how lists are held in `words`, which visits they have, and how those are made.

    Checkpoints save the `fields`. `least` is the first middle node that a resumed round has still to visit.
    """

    saves_within_rounds = True

    def __init__(self, run: Run, up: Lists, spare: int, fields: Sequence[Field]) -> None:
        if up.longest > LONGEST_LIST:
            raise ValueError(f"a visit cannot describe a list of {up.longest:,} entries")
        self._run, self._up, self._spare, self._fields = run, up, spare, fields
        self._cells = cell_starts(up.nodes)
        self._reserving, self._filled = threading.Lock(), 0
        self.least, self.rooms = 0, PerThread(lambda: marks.new_room(up))

    def parts(self, start: int, stop: int) -> list[Part]:
        return cut_parts(self._up, start, stop)

    @abstractmethod
    def hold(self, window: Window) -> Span:
        """Write some lists to a region of `words` that it takes with `reserve`, and return that region."""

    @abstractmethod
    def count_visits(self, region: Span, by_cell: np.ndarray) -> None:
        """Pass each visit of the lists in a region to `visits.count_visit`."""

    @abstractmethod
    def deal_visits(self, region: Span, groups: Groups) -> None:
        """Pass the same visits to `visits.deal_visit`."""

    @abstractmethod
    def make_visits(self, middles: Window, starts: np.ndarray, visits: np.ndarray) -> None:
        """Those to the i-th middle node are visits[starts[i] : starts[i + 1]]."""

    def end_round(self, held: np.ndarray) -> None:  # noqa: B027
        """All visits of the lists in these words have been made."""

    def reserve(self, words: int) -> Span:
        with self._reserving:
            self._filled += words
            if self._filled > MOST_WORDS:
                raise ValueError(f"a visit cannot point into a round of {self._filled:,} words")
            return self._filled - words, self._filled

    def run(self, end: int) -> None:
        """Count for the lists before `end`."""
        run, up = self._run, self._up
        rounds = rounds_left(run, self._fields, self._plan, end)
        # One array serves all rounds, because fresh pages are slow. A round's visits follow its held lists.
        most = max((sum(part.bytes for part in each.held) for each in rounds), default=0)
        self.words = zeros(most // 8 + 1, np.uint64).view(np.uint32)
        growth = run.budget.growth(4 * up.entries // LIMITS.window_bytes, self._spare - most)
        self._window_starts = np.array([span[0] for span in cut([up], 0, up.nodes)], np.int64)[::growth]
        self._group_visits = growth * LIMITS.window_bytes // 16
        # A new group starts at each of these cells, so that none is too wide, or has much more than a window of lists.
        borders = np.append(self._window_starts, np.arange(0, up.nodes, WIDEST_GROUP))
        self._borders = self._cells.searchsorted(borders, "right") - 1
        with run.progress(sum(part.work for each in rounds for part in each.held), "counting") as advance:
            for each in rounds:
                self._round(each, advance)

    def _plan(self, start: int, stop: int) -> list[tuple[Span, list[Part]]]:
        rounds = plan_rounds(self._up, self._run.share.take(self.parts(start, stop)), self._spare)
        return [((parts[0].span[0], parts[-1].span[1]), parts) for parts in rounds]

    def _round(self, round_: Round[list[Part]], advance: Callable[..., None]) -> None:
        self.least, self._filled = round_.first, 0
        starts, visits = self._group(self._load(round_.held, advance))
        sizes = np.array([len(some) for some in visits])
        # Later middle nodes have more entries before them, about in step with the visits that came before.
        weights = np.diff(np.cumsum(sizes, dtype=float) ** 1.5, prepend=0)
        work = (1 - _LOADING_SHARE) * sum(part.work for part in round_.held)
        shares = weights * work / max(1.0, weights.sum())
        tasks = [Task((starts[i], starts[i + 1]), shares[i]) for i in np.flatnonzero(sizes).tolist()]

        def visit(span: Span) -> None:
            self._visit(span, visits[bisect_left(starts, span[0])])

        list(round_.work(visit, tasks, advance, self.saves_within_rounds))
        self.end_round(self.words[: self._filled])
        round_.end()

    def _load(self, parts: list[Part], advance: Callable[..., None]) -> list[_Loaded]:
        """Hold the lists, and count their visits by cell."""
        loaded = PerThread(lambda: _Loaded(np.zeros(len(self._cells), np.uint32)))

        def load(part: Part) -> float:
            window, mine = self._up.window(*part.span), loaded.get()
            if len(window.targets) != part.entries:
                raise self._up.file.damaged("its offsets are out of order")
            mine.regions.append(region := self.hold(window))
            self.count_visits(region, mine.by_cell)
            return _LOADING_SHARE * part.work

        for work in self._run.map(load, parts, 4 * self._run.threads):
            advance(work)
        return loaded.drain()

    def _group(self, loaded: list[_Loaded]) -> tuple[list[int], list[np.ndarray]]:
        """The ranks at which the groups start and the last one stops, and the visits of each group."""
        so_far = np.cumsum(sum(each.by_cell.astype(np.int64) for each in loaded))
        full = so_far.searchsorted(np.arange(self._group_visits, so_far[-1], self._group_visits), "right")
        first_cells = np.unique(np.concatenate([self._borders, full]))
        widths = np.diff(first_cells, append=len(self._cells))
        of_cell = np.arange(len(first_cells), dtype=np.uint32).repeat(widths)
        starts = np.append(self._cells[first_cells], self._up.nodes).astype(np.uint32)
        # `sizes` and `cursors` have a row for each thread and a column for each group.
        sizes = np.array([np.add.reduceat(each.by_cell, first_cells, dtype=np.int64) for each in loaded])
        bounds = np.concatenate([[0], sizes.sum(axis=0).cumsum()])
        cursors = bounds[:-1] + sizes.cumsum(axis=0) - sizes
        visits = self.words.view(np.uint64)[(self._filled + 1) // 2 :]

        def deal(number: int) -> None:
            for region in loaded[number].regions:
                self.deal_visits(region, Groups(of_cell, starts, cursors[number], visits))

        list(self._run.map(deal, range(len(loaded))))
        return starts.tolist(), [visits[start:stop] for start, stop in itertools.pairwise(bounds.tolist())]

    def _visit(self, span: Span, visits: np.ndarray) -> None:
        """Make the visits to a group of middle nodes."""
        step, windows = 2 * self._group_visits, self._window_starts
        starts, ordered = (
            np.zeros(span[1] - span[0] + 1, np.uint32),
            np.empty(min(step, len(visits)), np.uint64),
        )
        # On a large graph one cell may have several windows of lists.
        inner = windows[windows.searchsorted(span[0], "right") + 1 : windows.searchsorted(span[1])]
        for first, stop in itertools.pairwise([span[0], *inner.tolist(), span[1]]):
            middles = self._up.window(first, stop)
            for done in range(0, len(visits), step):
                _sort_visits(visits[done : done + step], starts[1:], ordered)
                own = starts[first - span[0] : stop - span[0] + 1]
                self.make_visits(middles, own - own[0], ordered[own[0] : own[-1]])


@kernel
def _sort_visits(visits: U64, ends: OutU32, ordered: OutU64) -> None:
    """A counting sort of some visits of one group by middle node. `ends` gets where those of each node end."""
    ends[:] = 0
    for i in range(len(visits)):
        ends[np.uint64(middle_in_group(visits[i]))] += 1
    total = 0
    for i in range(len(ends)):
        ends[i], total = total, total + at(ends, i)
    for i in range(len(visits)):
        middle = np.uint64(middle_in_group(visits[i]))
        place = ends[middle]
        ends[middle] = place + 1
        ordered[place] = visits[i]
