"""The search for triangles that every measure of edges shares: `edges`, `list`, direction, weights and trusses.

A triangle w < v < u is found once: at v's place in u's list, as a w that is earlier in that list and in v's too.
u's list is in a scanned window and v's is held (see `engine.rounds`). The search reports where the triangle's three
edges lie in those lists, in batches, and a measure is a plain loop over a batch.

Two lists are compared a vector against a vector. Where lists are long, the window's visits are first sorted by v.
Then v's list is written once into a table of places, and each visit only looks up the entries of u.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.fields import Field
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.run import PerThread
from streamtri.engine.windows import most_entries
from streamtri.jit.arrays import compare_blocks, list_range, lower_bound, pack, unpack
from streamtri.jit.compiler import U8, U32, U64, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load, load_first, minimum, splat
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import LANE_NUMBERS, store_picked
from streamtri.jit.types import Count, Offset, Rank
from streamtri.store.lists import Window

_LONG_LISTS = 32  # entries on average, from which on a window's visits are sorted
_SORTED_MIDDLES = 1 << 19  # Later ones have few visits each, and stay in the order of the lists.
_LEAST_VISITS = 3  # to one middle node; for fewer, the table is not worth filling
_MOST_PLACES = 1 << 20  # The table covers the first ranks, which is all that a hub's list names.
_SAMPLED_ENTRIES = 256
_ALL_VISITS = np.zeros(0, np.uint8)
Wanted = Callable[[Window], np.ndarray]  # a byte for each entry, which is 0 if it need not be visited


class Triangles(NamedTuple):
    """A batch. Visit i is the edge (u, v), and has the triangles from ends[i] to ends[i + 1]."""

    owners: U32  # of each visit: u's list, by its index in the window
    uv: U32  # of each visit: an entry of the window
    ends: U32
    uw: U32  # of each triangle: an entry of the window
    vw: U32  # of each triangle: an entry of the held lists


class _Room(NamedTuple):
    """Where a batch is written, and the table: for each rank, 1 + its held entry in the latest list that had it."""

    owners: OutU32
    uv: OutU32
    ends: OutU32
    uw: OutU32
    vw: OutU32
    places: OutU32


class Search(Field):
    """As a field, it is each thread's room for a window's visits and a batch of triangles.

    A window's crowds are done before its visits, so they share that room.
    """

    def __init__(self, up: ListSizes, crowd_bytes: int = 0) -> None:
        size = min(LIMITS.window_bytes // 16, up.entries * up.longest // 3 + 1)
        lengths = [size // 4 + 2] * 3 + [size + up.longest + LANES] * 2 + [min(up.nodes, _MOST_PLACES) + 1]
        self._size = size
        self._rooms = PerThread(lambda: _Room(*(zeros(length, np.uint32) for length in lengths)))
        visit_bytes = 12 * most_entries(up) + 4 * min(_SORTED_MIDDLES, up.nodes + 1)
        self.thread_bytes = 4 * sum(lengths) + most_entries(up) + max(visit_bytes, crowd_bytes)

    def batches(self, held: Window, window: Window, wanted: np.ndarray = _ALL_VISITS) -> Iterator[Triangles]:
        """The triangles whose u is in the window and whose v is held. Each batch overwrites the one before."""
        room, entries = self._rooms.get(), len(window.targets)
        visits, owners = np.empty(entries, np.uint64), np.empty(entries, np.uint32)
        is_long = _has_long_lists(held, window)
        room = room._replace(places=room.places[: held.span[1] + 1 if is_long else 1])
        room.places.fill(0)
        cursors = np.zeros(min(_SORTED_MIDDLES, len(held.offsets)) if is_long else 1, np.uint32)
        visits, done = visits[: _list_visits(window, wanted, *held.span, cursors, visits, owners)], 0
        while done < len(visits):
            done, count = _search(held, window, visits, owners, done, self._size, room)
            if found := int(room.ends[count]):
                yield Triangles(
                    room.owners[:count],
                    room.uv[:count],
                    room.ends[: count + 1],
                    room.uw[:found],
                    room.vw[:found],
                )


def _has_long_lists(held: Window, window: Window) -> bool:
    """Whether the window's own lists are long on average, or else the held ones that it visits."""
    sample = window.targets[:: len(window.targets) // _SAMPLED_ENTRIES + 1].astype(np.int64) - held.first
    visited = sample[(sample >= 0) & (sample < len(held.offsets) - 1)]
    held_entries = (held.offsets[visited + 1] - held.offsets[visited]).sum()
    own_are_long = len(window.targets) >= _LONG_LISTS * (len(window.offsets) - 1)
    return bool(own_are_long or held_entries > 2 * _LONG_LISTS * len(visited))


@kernel
def _list_visits(
    window: Window, wanted: U8, first: int, stop: int, cursors: OutU32, visits: OutU64, owners: OutU32
) -> int:
    """Write (v, entry) for each wanted entry v between first and stop but the first of a list, and that entry's list.

    Visits are sorted by v as far as there are `cursors`: one pass counts them, and a second puts them in place.
    """
    last = len(cursors) - 1
    for placing in range(0 if last else 1, 2):
        for index in range(len(window.offsets) - 1):
            start, end = list_range(window.offsets, index)
            entry = lower_bound(window.targets, start + 1, end, first) if first and end > start else start + 1
            while entry < end and first <= at(window.targets, entry) < stop:
                if len(wanted) and not at(wanted, entry):
                    entry += 1
                    continue
                slot = np.uint64(min(at(window.targets, entry) - first, last))
                place = cursors[slot]
                cursors[slot] = place + 1
                if placing:
                    visits[place], owners[np.uint64(entry)] = pack(at(window.targets, entry), entry), index
                entry += 1
        total = 0
        for i in range(0 if placing else len(cursors)):
            cursors[i], total = total, total + at(cursors, i)
    return at(cursors, last)


@helper
def _by_merging(
    targets: U32, i: Offset, i_stop: Offset, held: U32, j: Offset, j_stop: Offset, room: _Room, found: Count
) -> Count:
    numbers, most = load(LANE_NUMBERS, 0), len(room.uw) - LANES
    while i < i_stop and j < j_stop and found <= most:
        ours, theirs, next_i, next_j = compare_blocks(targets, i, i_stop, held, j, j_stop)
        store_picked(room.uw, found, ours, numbers + i)
        store_picked(room.vw, found, theirs, numbers + j)
        # The two differ only for lists out of order, which must not lead outside them.
        found, i, j = found + min(count_ones(ours), count_ones(theirs)), next_i, next_j
    return min(found, most)


@helper
def _by_table(
    targets: U32, i: Offset, i_stop: Offset, j: Offset, j_stop: Offset, room: _Room, found: Count
) -> Count:
    """v's list lies from j to j_stop. Any place outside it is left over from an earlier list."""
    numbers, beyond = load(LANE_NUMBERS, 0), splat(len(room.places) - 1)
    for entry in range(i, i_stop, LANES):
        lanes = min(LANES, i_stop - entry)
        nodes = minimum(load_first(targets, entry, lanes), beyond)
        in_list = gather(room.places, 0, lanes, nodes) + (-1 - j)
        bits = equal(in_list, minimum(in_list, splat(j_stop - j - 1)))
        store_picked(room.uw, found, bits, numbers + entry)
        store_picked(room.vw, found, bits, in_list + j)
        found += count_ones(bits)
    return found


@helper
def _set_places(held: U32, start: Offset, stop: Offset, places: OutU32) -> None:
    for entry in range(start, stop):
        places[np.uint64(min(at(held, entry), len(places) - 2))] = entry + 1


@helper
def _middle(visits: U64, number: Offset) -> Rank:
    return unpack(visits[np.uint64(min(number, len(visits) - 1))])[0]


@helper
def _prefetch_list(window: Window, visits: U64, owners: U32, number: int) -> None:
    """Sorted visits come from lists all over the window."""
    last = len(visits) - 1
    prefetch(owners, unpack(visits[np.uint64(min(number + 12, last))])[1])
    entry = unpack(visits[np.uint64(min(number + 5, last))])[1]
    start = list_range(window.offsets, at(owners, entry))[0]
    for step in range(0, 128, 16):
        prefetch(window.targets, min(start + step, entry))


@kernel
def _search(
    held: Window, window: Window, visits: U64, owners: U32, done: int, enough: int, room: _Room
) -> tuple[int, int]:
    """Go on from visits[done] until a batch is full. Returns where it stopped, and the visits in the batch."""
    count = found = j = j_stop = 0
    in_table = -1  # the node whose list the table has
    while done < len(visits) and found < enough and count < len(room.ends) - 1:
        v, entry = unpack(visits[np.uint64(done)])
        if v != in_table:
            prefetch(held.offsets, _middle(visits, done + 16) - held.first)
            prefetch(held.targets, list_range(held.offsets, _middle(visits, done + 8) - held.first)[0])
            (j, j_stop), in_table = list_range(held.offsets, v - held.first), -1
            if (
                _middle(visits, done + 1) == v == _middle(visits, done + _LEAST_VISITS - 1)
                and j < j_stop
                and at(held.targets, j_stop - 1) < len(room.places) - 1
            ):
                _set_places(held.targets, j, j_stop, room.places)
                in_table = v
        _prefetch_list(window, visits, owners, done)
        owner, before = at(owners, entry), found
        start = list_range(window.offsets, owner)[0]
        if in_table >= 0:
            found = _by_table(window.targets, start, entry, j, j_stop, room, found)
        else:
            found = _by_merging(window.targets, start, entry, held.targets, j, j_stop, room, found)
        slot = np.uint64(count)
        room.owners[slot], room.uv[slot], room.ends[slot + np.uint64(1)] = owner, entry, found
        count, done = count + (found > before), done + 1
    return done, count
