"""Triangles at each node of a graph with long lists, by grouping the work by middle node (see `grouped`).

Why it is fast: a pair of neighbours costs at most one probe of cached memory (see `marks`); and wherever entries lie
close together, as among hubs and in link farms, they are compared a whole row of bits at a time (see `bit_rows`).

Memory: the counters, and that of `grouped`.
"""

import numpy as np

from streamtri.engine.outline import ListSizes
from streamtri.engine.run import PerThread, Run
from streamtri.engine.tally import Tally
from streamtri.engine.windows import Span, cut
from streamtri.methods.exact import dense_kernels as kernels
from streamtri.methods.exact import grouped, held_lists
from streamtri.methods.exact.bit_rows import HUBS
from streamtri.methods.exact.held_lists import HUB_WORDS
from streamtri.methods.exact.visits import Groups
from streamtri.store.lists import Lists, Window


def least_bytes(up: ListSizes, threads: int) -> int:
    """Beside the counters."""
    return grouped.least_bytes(up, threads, kernels.room_words(up))


def count_rounds(run: Run, up: Lists, spare: int, lists: Span) -> int:
    """Given the bytes to spare beyond `least_bytes`."""
    return len(grouped.plan_rounds(up, grouped.cut_parts(up, *lists), spare))


def count(run: Run, up: Lists, spare: int, lists: Span, counters: Tally) -> None:
    _DenseCount(run, up, spare, counters).run(lists[1])


class _DenseCount(grouped.GroupedCount):
    def __init__(self, run: Run, up: Lists, spare: int, counters: Tally) -> None:
        super().__init__(run, up, spare, [counters])
        self._counters, self._own = counters, PerThread(lambda: kernels.new_room(up))
        hubs = min(HUBS, up.nodes)
        self._hub_rows = np.zeros(hubs * HUB_WORDS, np.uint32)
        for span in cut([up], 0, hubs):
            kernels.fill_hub_rows(up.window(*span), self._hub_rows)

    def hold(self, window: Window) -> Span:
        row_counts = np.empty(len(window.offsets) - 1, np.uint32)
        start, stop = self.reserve(held_lists.measure_lists(window, row_counts))
        held = self.words[start:stop]
        held_lists.hold_lists(window, row_counts, held)
        if not self.least:  # A resumed round made these visits before it was stopped.
            kernels.count_among_hubs(
                window, held, self._hub_rows, self._own.get().sums, self._counters.mine()
            )
        return start, stop

    def count_visits(self, region: Span, by_cell: np.ndarray) -> None:
        held_lists.count_visits(self.words, *region, self.least, by_cell)

    def deal_visits(self, region: Span, groups: Groups) -> None:
        held_lists.deal_visits(self.words, *region, self.least, groups)

    def make_visits(self, middles: Window, starts: np.ndarray, visits: np.ndarray) -> None:
        kernels.make_visits(
            middles, starts, visits, self.words, self.rooms.get(), self._own.get(), self._counters.mine()
        )
