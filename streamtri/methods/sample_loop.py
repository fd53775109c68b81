"""Making the visits that `sample_draws` chooses, in the rounds of `exact.grouped`."""

from typing import NamedTuple

import numpy as np

from streamtri.engine.fields import Values
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import PerThread, Run
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span
from streamtri.jit.compiler import U32, U64, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, splat, store
from streamtri.jit.machine import at, atomic_add
from streamtri.jit.types import Count, Key
from streamtri.methods import sample_draws
from streamtri.methods.exact import grouped, marks
from streamtri.methods.exact.marks import Middle, Room
from streamtri.methods.exact.visits import Groups, read_visit
from streamtri.methods.sample_draws import HEADER_WORDS, Draws, weigh
from streamtri.store.lists import Lists, Window


class _Weighing(NamedTuple):
    draws: Draws
    words: OutU32  # the held lists, whose headers `weigh` writes to
    weights: OutU32  # the weight of each corner in the queue `firsts`
    totals: OutU64


def least_bytes(up: ListSizes, threads: int) -> int:
    """Beside the counters."""
    return grouped.least_bytes(up, threads, marks.firsts_words(up))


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
        self._weights = PerThread(lambda: zeros(marks.firsts_words(up), np.uint32))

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
        own = _Weighing(self._draws, self.words, self._weights.get(), self._totals.array)
        _make_visits(middles, starts, visits, self.rooms.get(), own, self._counters.mine())

    def end_round(self, held: np.ndarray) -> None:
        sample_draws.add_variance(held, self._draws, self._totals.array[1:])


@helper
def _compare(
    visit: Key, middle: Middle, words: U32, room: Room, queued: Count, own: _Weighing, counters: Counters
) -> tuple[Count, Count]:
    """The gain is at most LONGEST_LIST squared, which fits the 32 bits of `Room.gains`."""
    header, before = read_visit(visit)
    body = header + HEADER_WORDS
    now_queued = marks.queue_common(words, body, body + before, middle, room, queued)
    weight = weigh(own.words, visit, own.draws, now_queued - queued)
    for place in range(queued, now_queued, LANES):
        store(own.weights, place, splat(weight))
    return (now_queued - queued) * weight, now_queued


@helper
def _credit_firsts(firsts: U32, queued: Count, own: _Weighing, counters: Counters) -> None:
    atomic_add(own.totals, 0, queued)
    for i in range(queued):
        add_to_node(counters, at(firsts, i), at(own.weights, i))


@kernel
def _make_visits(
    middles: Window, starts: U32, visits: U64, room: Room, own: _Weighing, counters: Counters
) -> None:
    marks.visit_middles(middles, starts, visits, own.words, room, counters, own, _compare, _credit_firsts)
