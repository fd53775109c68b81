"""Triangles at each node of a graph with long lists, by grouping the work by middle node.

A triangle w < v < u is found as a w that comes before v in u's list, and is in v's list too. Each round holds
the lists of a range of u, groups their entries by v (see `visits`), and scans the lists of all v once.

Why it is fast: v's list is marked in a bit set once for all its visits, so that a pair of neighbours costs one probe
of cached memory; the held lists that a visit needs are known in advance, and prefetched; and wherever
entries lie close together, as among hubs and in link farms, they are compared a whole row of bits at a time (see `bit_rows`).

Memory: the counters, and 4 bytes for each held entry and 8 for each visit.
"""

import itertools
import threading
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.fields import Values
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.rounds import Round, Task, list_work, rounds_left
from streamtri.engine.run import PerThread, Run
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, cut
from streamtri.jit.lanes import LANES
from streamtri.methods.exact import dense_kernels as kernels
from streamtri.methods.exact.bit_rows import ROW_RANKS, ROW_WORDS, SUMS_WORDS
from streamtri.methods.exact.draws import add_variance
from streamtri.methods.exact.held_lists import HUBS, hold_lists, measure_lists
from streamtri.methods.exact.visits import (
    MOST_WORDS,
    WIDEST,
    Choice,
    Groups,
    cell_starts,
    count_visits,
    deal_visits,
    sort_visits,
)
from streamtri.store.lists import Lists
from streamtri.units import MIB

_PARTS_WANTED = 64
_FAST_ROUND_BYTES = 64 * MIB
_MOST_ROUNDS = 1024  # More would take so long that refusing is kinder.


@dataclass
class _Part:
    """A window's worth of the lists that rounds hold."""

    span: Span
    entries: int

    def visits(self, drawn: int) -> int:
        """At most so many."""
        return min(self.entries, drawn * (self.span[1] - self.span[0])) if drawn else self.entries

    def bytes(self, drawn: int) -> int:
        """A list's first entry has no visit. The bytes allowed for it hold the header, unless visits are drawn."""
        lists = min(self.span[1] - self.span[0], self.entries // 2)
        return 4 * self.entries + 8 * self.visits(drawn) + 16 * lists * bool(drawn)

    def work(self, drawn: int) -> int:
        work = list_work(self.span, self.entries)
        return self.entries + work * self.visits(drawn) // max(1, self.entries)


def _parts(up: Lists, start: int, stop: int) -> list[_Part]:
    size = min(LIMITS.window_bytes, max(1 << 18, 4 * up.entries // _PARTS_WANTED))
    spans = list(cut([up], start, stop, size))
    starts = [up.start(node) for node in (*(span[0] for span in spans), stop)]
    return [
        _Part(span, max(0, high - low)) for span, low, high in zip(spans, starts, starts[1:], strict=False)
    ]


def _least_held_bytes(up: ListSizes) -> int:
    whole = 14 * up.entries
    return min(whole, max(4 * LIMITS.window_bytes + 14 * up.longest, whole // _MOST_ROUNDS))


def _mark_words(nodes: int) -> int:
    """A thread's bits for the first ranks: whole rows, and one word that stays 0."""
    return ROW_WORDS * (min(nodes, 8 * LIMITS.window_bytes) // ROW_RANKS + 1) + 1


def _room_words(up: ListSizes) -> list[int]:
    hits = 2 * (kernels.HITS_AT_ONCE + up.longest + LANES)
    return [_mark_words(up.nodes), kernels.FAR_WORDS, SUMS_WORDS, hits]


def least_bytes(up: ListSizes, threads: int) -> int:
    """Beside the counters."""
    each_thread = min(4 * MIB, 32 * up.nodes + 8 * up.entries) + 4 * sum(_room_words(up))
    return threads * each_thread + min(6 * MIB, 512 * up.nodes) + _least_held_bytes(up)


def _rounds(up: Lists, parts: list[_Part], spare: int, drawn: int) -> list[list[_Part]]:
    """A few rounds are faster than one: their lists stay nearer the cache, and their pages are used again.

    Those rounds are sized as if every visit were made. With ample memory `sample` by default counts exactly, and that
    must not take more scans than its draws take in less.
    """
    room = min(_least_held_bytes(up) + max(0, spare), LIMITS.spare_bytes, 4 * MOST_WORDS)
    fastest = max(_FAST_ROUND_BYTES, sum(part.bytes(0) for part in parts) * 2 // 7)
    rounds, used, undrawn = list[list[_Part]](), room + 1, 0
    for part in parts:
        used, undrawn = used + part.bytes(drawn), undrawn + part.bytes(0)
        if used > room or undrawn > fastest:
            rounds.append([])
            used, undrawn = part.bytes(drawn), part.bytes(0)
        rounds[-1].append(part)
    return rounds


def count_rounds(run: Run, up: Lists, spare: int, lists: Span, drawn: int = 0) -> int:
    """Given the bytes to spare beyond `least_bytes`."""
    return len(_rounds(up, _parts(up, *lists), spare, drawn))


def count(run: Run, up: Lists, spare: int, lists: Span, counters: Tally) -> None:
    DenseCount(run, up, spare, counters, Values(3, np.uint64), Choice()).run(lists[1])


@dataclass
class _Loaded:
    """What one thread has put in the held words."""

    counts: np.ndarray  # of visits, by cell
    regions: list[Span] = field(default_factory=list)


class DenseCount:
    """Adds each node's triangles to `counters`, or with `choice.drawn` twice their estimates.

    The three `totals` get the triangles that were found, and the halves of `add_variance`.
    """

    def __init__(
        self, run: Run, up: Lists, spare: int, counters: Tally, totals: Values, choice: Choice
    ) -> None:
        self._run, self._up, self._spare, self._choice = run, up, spare, choice
        self._counters, self._totals = counters, totals
        self._hub_rows = np.zeros(0 if choice.drawn else min(HUBS, up.nodes) * (HUBS // 32), np.uint32)
        for span in cut([up], 0, len(self._hub_rows) // (HUBS // 32)):
            kernels.fill_hub_rows(up.window(*span), self._hub_rows)
        self._cells = cell_starts(up.nodes)
        self._window_starts = np.array([span[0] for span in cut([up], 0, up.nodes)], np.int64)
        self._rooms = PerThread(lambda: kernels.Room(*(zeros(words, np.uint32) for words in _room_words(up))))
        self._words, self._visits = np.zeros(0, np.uint32), np.zeros(0, np.uint64)

    def run(self, end: int) -> None:
        """Count for the lists before `end`."""
        run, up, drawn = self._run, self._up, self._choice.drawn
        rounds = rounds_left(run, [self._counters, self._totals], self._plan, end)
        # The held words and then the visits share one array for all rounds, because fresh pages are slow.
        most = max((sum(part.bytes(drawn) for part in each.held) for each in rounds), default=0)
        self._words = zeros(most // 8 + 1, np.uint64).view(np.uint32)
        growth = run.budget.growth(4 * up.entries // LIMITS.window_bytes, self._spare - most)
        # Groups never reach across these cells, so that a group's lists are about a window's worth.
        self._window_starts, self._group_visits = (
            self._window_starts[::growth],
            growth * LIMITS.window_bytes // 16,
        )
        borders = np.append(self._window_starts, np.arange(0, up.nodes, WIDEST))
        self._borders = self._cells.searchsorted(borders, "right") - 1
        with run.progress(
            sum(part.work(drawn) for each in rounds for part in each.held), "counting"
        ) as advance:
            for each in rounds:
                self._round(each, advance)

    def _plan(self, start: int, stop: int) -> list[tuple[Span, list[_Part]]]:
        parts = self._run.share.take(_parts(self._up, start, stop))
        rounds = _rounds(self._up, parts, self._spare, self._choice.drawn)
        return [((parts[0].span[0], parts[-1].span[1]), parts) for parts in rounds]

    def _round(self, round_: Round[list[_Part]], advance: Callable[[Any], None]) -> None:
        choice = self._choice._replace(least=round_.first)
        loaded, share_made = self._load(round_.held, choice, advance)
        groups, bounds = self._group(loaded, choice)
        # Later middle nodes have more entries before them, about in step with the visits that came before.
        work_before = np.diff(np.cumsum(np.diff(bounds), dtype=float) ** 1.5, prepend=0)
        work = sum(part.work(choice.drawn) for part in round_.held) - share_made
        shares, starts = work_before * work / max(1.0, work_before.sum()), groups.starts.tolist()
        tasks = [
            Task((starts[i], starts[i + 1]), shares[i]) for i in np.flatnonzero(np.diff(bounds)).tolist()
        ]

        def visit(span: Span) -> int:
            group = bisect_left(starts, span[0])
            return self._visit(span, self._visits[bounds[group] : bounds[group + 1]])

        # The variance comes from whole lists, so a count that draws its visits is saved only between rounds.
        for found in round_.work(visit, tasks, advance, saves_within=not choice.drawn):
            self._totals.array[0] += np.uint64(found)
        for start, stop in (region for each in loaded for region in each.regions) if choice.drawn else ():
            add_variance(self._words[start:stop], choice.drawn, self._totals.array[1:])
        round_.end()

    def _load(
        self, parts: list[_Part], choice: Choice, advance: Callable[[Any], None]
    ) -> tuple[list[_Loaded], float]:
        """Hold the lists, count their visits by cell, and make those among hubs. Also returns the work done."""
        loaded, filled, lock = (
            PerThread(lambda: _Loaded(np.zeros(len(self._cells), np.uint32))),
            0,
            threading.Lock(),
        )

        def load(part: _Part) -> float:
            nonlocal filled
            window, mine = self._up.window(*part.span), loaded.get()
            if len(window.targets) != part.entries:
                raise self._up.file.damaged("its offsets are out of order")
            row_counts = np.empty(part.span[1] - part.span[0], np.uint32)
            size = measure_lists(window, choice.drawn, row_counts)
            with lock:
                start, filled = filled, filled + size
            held = self._words[start : start + size]
            hold_lists(window, choice.drawn, row_counts, held)
            if not choice.drawn and not choice.least:
                kernels.count_among_hubs(
                    window, held, self._hub_rows, self._rooms.get().sums, self._counters.mine()
                )
            count_visits(held, choice, mine.counts)
            mine.regions.append((start, start + size))
            return part.work(choice.drawn) / 8

        done = 0.0
        for share in self._run.map(load, parts, 4 * self._run.threads):
            advance(share)
            done += share
        return loaded.drain(), done

    def _group(self, loaded: list[_Loaded], choice: Choice) -> tuple[Groups, np.ndarray]:
        """Fill `_visits`. Returns the groups, and where the visits of each start."""
        before = np.cumsum(sum(each.counts.astype(np.int64) for each in loaded))
        by_visits = before.searchsorted(
            np.arange(self._group_visits, before[-1], self._group_visits), "right"
        )
        firsts = np.unique(np.concatenate([self._borders, by_visits]))
        of_cell = np.arange(len(firsts), dtype=np.uint32).repeat(np.diff(firsts, append=len(self._cells)))
        groups = Groups(of_cell, np.append(self._cells[firsts], self._up.nodes).astype(np.uint32))
        sizes = np.array([np.add.reduceat(each.counts, firsts, dtype=np.int64) for each in loaded])
        bounds = np.concatenate([[0], sizes.sum(axis=0).cumsum()])
        cursors = bounds[:-1] + sizes.cumsum(axis=0) - sizes
        filled = max(stop for each in loaded for _, stop in each.regions)
        self._visits = self._words.view(np.uint64)[(filled + 1) // 2 :][: bounds[-1]]

        def deal(number: int) -> None:
            for start, stop in loaded[number].regions:
                deal_visits(self._words[start:stop], start, choice, groups, cursors[number], self._visits)

        list(self._run.map(deal, range(len(loaded))))
        return groups, bounds

    def _visit(self, span: Span, visits: np.ndarray) -> int:
        """Make the visits to a group of middle nodes, and return the triangles found."""
        found, step, starts = 0, 2 * self._group_visits, self._window_starts
        ends, ordered = (
            np.zeros(span[1] - span[0] + 1, np.uint32),
            np.empty(min(step, len(visits)), np.uint64),
        )
        # On a large graph one cell may have several windows of lists.
        inner = starts[starts.searchsorted(span[0], "right") + 1 : starts.searchsorted(span[1])]
        for first, stop in itertools.pairwise([span[0], *inner.tolist(), span[1]]):
            middles = self._up.window(first, stop)
            for start in range(0, len(visits), step):
                sort_visits(visits[start : start + step], ends[1:], ordered)
                own = ends[first - span[0] : stop - span[0] + 1]
                found += kernels.make_visits(
                    middles,
                    own[1:] - own[0],
                    ordered[own[0] : own[-1]],
                    self._words,
                    self._choice.drawn,
                    self._rooms.get(),
                    self._counters.mine(),
                )
        return found
