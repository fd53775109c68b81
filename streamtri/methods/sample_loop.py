"""Making the visits that `sample_draws` chooses, in the rounds of `exact.grouped`."""

from typing import NamedTuple

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import PerThread, Run
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span
from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import U32, U64, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, splat, store
from streamtri.jit.machine import at, atomic_add
from streamtri.jit.types import Count
from streamtri.methods import sample_draws
from streamtri.methods.exact import grouped, marks
from streamtri.methods.exact.marks import FULL_QUEUE
from streamtri.methods.exact.visits import Groups, read_visit
from streamtri.methods.sample_draws import HEADER_WORDS, Draws, weigh
from streamtri.store.lists import Lists, Window


class _Room(NamedTuple):
    """A thread's own arrays."""

    marks: OutU32  # the middle node's list
    firsts: OutU32  # a queue of first corners w, each of one triangle
    weights: OutU32  # the weight of each of those
    lasts: OutU32  # a queue of last corners u
    gains: OutU32  # the weighted triangles of each of those: at most LONGEST_LIST squared, which fits


def _room_words(up: ListSizes) -> list[int]:
    return [marks.mark_words(up.nodes), marks.queue_words(up), marks.queue_words(up), FULL_QUEUE, FULL_QUEUE]


def least_bytes(up: ListSizes, threads: int) -> int:
    """Beside the counters."""
    return grouped.least_bytes(up, threads, sum(_room_words(up)))


def _parts(up: Lists, start: int, stop: int, drawn: int) -> list[grouped.Part]:
    """With the bytes and the work of the drawn visits."""
    parts = []
    for span, entries, _, work in grouped.cut_parts(up, start, stop):
        nodes = span[1] - span[0]
        visits, held_lists = min(entries, drawn * nodes), min(nodes, entries // 2)
        size = 4 * (entries + HEADER_WORDS * held_lists) + 8 * visits
        parts.append(grouped.Part(span, entries, size, entries + work * visits // max(1, entries)))
    return parts


def count_rounds(up: Lists, spare: int, drawn: int) -> int:
    return len(grouped.plan_rounds(up, _parts(up, 0, up.nodes, drawn), spare))


class DrawnCount(grouped.GroupedCount):
    """Adds twice each node's estimate to `counters`.

    The three `totals` get the triangles that were found, and the halves of `add_variance`.
    """

    saves_within_rounds = False  # The variance comes from whole lists.

    def __init__(
        self, run: Run, up: Lists, spare: int, draws: Draws, counters: Tally, totals: Values
    ) -> None:
        super().__init__(run, up, spare, [counters, totals])
        self._draws, self._counters, self._totals = draws, counters, totals
        self._rooms = PerThread(lambda: _Room(*(zeros(words, np.uint32) for words in _room_words(up))))

    def parts(self, start: int, stop: int) -> list[grouped.Part]:
        return _parts(self._up, start, stop, self._draws.each)

    def hold(self, window: Window) -> Span:
        start, stop = self.reserve(sample_draws.measure_lists(window))
        sample_draws.hold_lists(window, self.words[start:stop])
        return start, stop

    def count_visits(self, region: Span, by_cell: np.ndarray) -> None:
        sample_draws.count_visits(self.words, *region, self._draws, by_cell)

    def deal_visits(self, region: Span, groups: Groups) -> None:
        sample_draws.deal_visits(self.words, *region, self._draws, groups)

    def make_visits(self, middles: Window, starts: np.ndarray, visits: np.ndarray) -> None:
        room, counters = self._rooms.get(), self._counters.mine()
        _make_visits(middles, starts, visits, self.words, self._draws, room, counters, self._totals.array)

    def end_round(self, held: np.ndarray) -> None:
        sample_draws.add_variance(held, self._draws, self._totals.array[1:])


@helper
def _credit_queues(room: _Room, firsts: Count, lasts: Count, counters: Counters) -> None:
    for i in range(firsts):
        add_to_node(counters, at(room.firsts, i), at(room.weights, i))
    marks.credit_lasts(room.lasts, room.gains, lasts, counters)


@kernel
def _make_visits(
    middles: Window,
    starts: U32,
    visits: U64,
    words: OutU32,
    draws: Draws,
    room: _Room,
    counters: Counters,
    totals: OutU64,
) -> None:
    """Mark each middle node's list, and compare its visits with it."""
    firsts = lasts = 0  # the lengths of those queues
    hits = 0
    for index in range(len(starts) - 1):
        start, stop = list_range(middles.offsets, index)
        if start == stop or starts[index] == starts[index + 1]:
            continue
        unmarked, at_middle = marks.mark(room.marks, middles.targets, start, stop), 0
        for i in range(at(starts, index), at(starts, index + 1)):
            marks.prefetch_visit(words, visits, i)
            header, before = read_visit(visits[np.uint64(i)])
            body, end = header + HEADER_WORDS, header + HEADER_WORDS + before
            queued = marks.queue_marked(words, body, end, room.marks, room.firsts, firsts)
            queued = marks.queue_common(
                words, body, end, middles.targets, unmarked, stop, room.firsts, queued
            )
            weight = weigh(words, visits[np.uint64(i)], draws, queued - firsts)
            for place in range(firsts, queued, LANES):
                store(room.weights, place, splat(weight))
            found, firsts = queued - firsts, queued
            hits, at_middle = hits + found, at_middle + found * weight
            room.lasts[np.uint64(lasts)], room.gains[np.uint64(lasts)] = at(words, header), found * weight
            lasts += found > 0
            if firsts >= FULL_QUEUE or lasts >= FULL_QUEUE:
                _credit_queues(room, firsts, lasts, counters)
                firsts = lasts = 0
        add_to_node(counters, middles.first + index, at_middle)
        marks.unmark(room.marks, middles.targets, start, unmarked)
    _credit_queues(room, firsts, lasts, counters)
    atomic_add(totals, 0, hits)
