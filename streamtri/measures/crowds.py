"""Finding the *crowds* of a window: sets of long lists that name mostly the same nodes, as those of a link farm do.

The nodes that a crowd names are numbered from 0, as its *columns*. Its lists, and the held lists of its columns, then
become rows of bits (see `crowd_bits`), however far apart their ranks lie. That finds the same triangles as `search`
would for those lists, but counts hundreds of them at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.windows import batches
from streamtri.jit.arrays import compare_blocks, copy_range, list_range, lower_bound
from streamtri.jit.compiler import I64, U32, OutI64, OutU8, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, load
from streamtri.jit.machine import at, count_ones, stack_words
from streamtri.jit.shuffles import LANE_NUMBERS, store_picked
from streamtri.store.lists import Window
from streamtri.store.texts import offsets_of

SHORTEST_LIST = 32  # in a crowd
MOST_COLUMNS = 1 << 14
LEAST_FILL = 1 / 8  # the share of a crowd's columns that its lists name, on average
_LEAST_LISTS, _LEAST_PAIRS = 8, 1 << 17  # For less, setting a crowd up takes longer than searching it.
_PAIRS_FOR_AN_EDGE = 4  # that the search gets through in the time that an edge takes to become a bit
_VOTES = 16
_CLAIM_BITS = 17


class Edges(NamedTuple):
    """Some entries of lists, in their order."""

    rows: U32  # the list that has it: one of the crowd's by its number, or a held one by its column
    columns: U32  # of the node that it names
    entries: U32  # its place in the window, or in the held lists

    def part(self, marks: np.ndarray) -> "Edges":
        return self if marks.all() else Edges(*(each[marks] for each in self))

    def turned(self) -> "Edges":
        """With rows and columns exchanged."""
        return Edges(self.columns, self.rows, self.entries)


class Crowd:
    def __init__(self, held: Window, window: Window, lists: np.ndarray) -> None:
        """`lists` are indices into the window."""
        self._held, self._window, self._lists = held, window, lists
        self.nodes = (window.first + lists).astype(np.uint32)  # whose lists they are
        self.entries = int(_lengths(window, lists).sum())
        _copy_lists(window, lists, named := np.empty(self.entries, np.uint32))
        named.sort()
        self.columns = named[np.append(True, named[1:] != named[:-1])]  # the rank of each
        self._first_held, stop = self.columns.searchsorted(np.array(held.span, np.uint32)).tolist()
        self._held_lists = self.columns[self._first_held : stop].astype(np.int64) - held.first

    def is_worthwhile(self, pairs: int) -> bool:
        """`pairs` are those that the search would look at."""
        edges = self.entries + _lengths(self._held, self._held_lists).sum()
        is_full = self.entries >= LEAST_FILL * len(self.nodes) * len(self.columns)
        return is_full and len(self.columns) <= MOST_COLUMNS and pairs >= _PAIRS_FOR_AN_EDGE * edges

    def own_edges(self, first: int = 0, stop: int | None = None) -> Iterator[Edges]:
        """Those of its own lists, or of a range of them."""
        return edges_among(self._window, self._lists[first:stop], first, self.columns)

    def held_edges(self, first: int = 0) -> Iterator[Edges]:
        """The held edges among its columns, in the lists from a column on."""
        skipped = max(0, first - self._first_held)
        return edges_among(self._held, self._held_lists[skipped:], self._first_held + skipped, self.columns)


def edges_among(window: Window, lists: np.ndarray, first_row: int, ranks: np.ndarray) -> Iterator[Edges]:
    """The entries of some lists that name one of the columns' `ranks`, in batches of whole lists."""
    before = offsets_of(_lengths(window, lists))
    for start, stop in batches(before, edges_at_once()):
        room = np.empty((3, before[stop] - before[start] + LANES), np.uint32)
        count = _find_edges(window, lists[start:stop], first_row + start, ranks, *room)
        yield Edges(*room[:, :count])


def edges_at_once() -> int:
    return LIMITS.window_bytes // 64


def _lengths(window: Window, lists: np.ndarray) -> np.ndarray:
    return window.offsets[lists + 1] - window.offsets[lists]


def find_crowds(held: Window, window: Window, wanted: np.ndarray) -> Iterator[Crowd]:
    """The search has only to visit the entries that are then still `wanted`."""
    lists = np.flatnonzero(np.diff(window.offsets) >= SHORTEST_LIST)
    if len(lists) < _LEAST_LISTS:
        return
    labels, pairs = np.empty(len(lists), np.int64), np.zeros(len(lists), np.int64)
    _label(window, lists, *held.span, np.zeros(1 << _CLAIM_BITS, np.uint32), labels, pairs)
    for label in np.flatnonzero(
        (pairs >= _LEAST_PAIRS) & (np.bincount(labels, None, len(lists)) >= _LEAST_LISTS)
    ):
        crowd = Crowd(held, window, members := lists[labels == label])
        if crowd.is_worthwhile(pairs[label]):
            _leave_out(window.offsets, members, wanted)
            yield crowd


@helper
def _slot(node: int) -> np.uint64:
    return np.uint64((node * 0x9E3779B1 & 0xFFFFFFFF) >> 32 - _CLAIM_BITS)


@kernel
def _label(
    window: Window, lists: I64, first: int, stop: int, claims: OutU32, labels: OutI64, pairs: OutI64
) -> None:
    """Give each list the label that has claimed most of a sample of its entries. If none has, it claims its own.

    The last list goes first, since it has the most of its farm. `claims` has 1 + a label, by a hash of the node.
    `pairs` gets, by label, the pairs of entries whose later one is held, from `first` to `stop`.
    """
    votes = stack_words(_VOTES)
    for number in range(len(lists) - 1, -1, -1):
        start, end = list_range(window.offsets, lists[number])
        leader = lead = 0
        for i in range(_VOTES):
            votes[i] = claims[_slot(at(window.targets, start + i * (end - start) // _VOTES))]
            leader = at(votes, i) if lead == 0 else leader
            lead += 1 if at(votes, i) == leader else -1
        lead = 0
        for i in range(_VOTES):
            lead += at(votes, i) == leader
        if leader == 0 or 2 * lead <= _VOTES:
            leader = 1 + number
            for entry in range(start, end):
                claims[_slot(at(window.targets, entry))] = leader
        low = lower_bound(window.targets, start, end, first) - start
        high = lower_bound(window.targets, start, end, stop) - start
        labels[number] = leader - 1
        pairs[leader - 1] += (high * high - low * low) // 2


@kernel
def _copy_lists(window: Window, lists: I64, named: OutU32) -> None:
    count = 0
    for index in lists:
        start, stop = list_range(window.offsets, index)
        copy_range(window.targets, start, named, count, stop - start)
        count += stop - start


@kernel
def _leave_out(offsets: I64, lists: I64, wanted: OutU8) -> None:
    for index in lists:
        for entry in range(*list_range(offsets, index)):
            wanted[np.uint64(entry)] = 0


@kernel
def _find_edges(
    window: Window, lists: I64, first_row: int, ranks: U32, rows: OutU32, columns: OutU32, entries: OutU32
) -> int:
    """Write the entries of some lists that are among the columns' `ranks`. Returns how many."""
    count, numbers = 0, load(LANE_NUMBERS, 0)
    for number in range(len(lists)):
        (i, stop), j, before = list_range(window.offsets, lists[number]), 0, count
        while i < stop and j < len(ranks) and count <= len(rows) - LANES:  # Only damaged lists fill them.
            ours, theirs, next_i, next_j = compare_blocks(window.targets, i, stop, ranks, j, len(ranks))
            store_picked(entries, count, ours, numbers + i)
            store_picked(columns, count, theirs, numbers + j)
            count, i, j = count + min(count_ones(ours), count_ones(theirs)), next_i, next_j
        rows[before:count] = first_row + number
    return min(count, len(rows))
