"""Triangles at each node of a graph with short lists, or with lists that mostly repeat their neighbours'.

A triangle w < v < u is found once: at v's place in u's list, as a w that is earlier in that list and in v's too.
Each round holds the lists of a range of v, and scans all later u against them.

Why it is fast: lists are compared a vector against a vector, with no table of marks; and triangles are counted
by place in u's list, so that a node's counter is touched once for each edge, not for each triangle. In a crawl,
consecutive lists often start alike. Those entries are compared once, for the first of these lists, and what they
find counts as many times as there are lists that share them.

Memory: the counters, and 8 bytes a node and 4 an entry for the held lists.
"""

from typing import NamedTuple

import numpy as np

from streamtri.engine.outline import ListSizes
from streamtri.engine.rounds import Rounds, least_held_bytes
from streamtri.engine.run import Run
from streamtri.engine.tally import Counters, Tally, add_to_node
from streamtri.engine.windows import Span
from streamtri.jit.arrays import list_range, lower_bound, prefetch_lists, signed
from streamtri.jit.compiler import U32, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, load, load_first, member_lanes, minimum, splat, store
from streamtri.jit.machine import at
from streamtri.jit.shuffles import sum_lanes
from streamtri.jit.types import Count, Lanes, Offset
from streamtri.store.lists import Lists, Window, common_starts

_NO_NODE = 2**32 - 2  # It also differs from what `load_first` pads with.
_PREFETCHED = 64  # entries of each held list


class _Places(NamedTuple):
    """A value for each place in the current list."""

    entries: OutU32  # after them comes a number that is in no list
    sharers: OutU32  # the lists, from the first that has this entry on, that are the same up to here
    as_first: OutU32  # triangles in which the entry is w, in all those lists
    as_middle: OutU32  # triangles in which it is v, in one of them


def least_bytes(up: ListSizes, threads: int) -> int:
    """Beside the counters."""
    return least_held_bytes(up)


def count_rounds(run: Run, up: Lists, spare: int, lists: Span) -> int:
    return len(Rounds(run, up, spare, first=lists[0]))


def count(run: Run, up: Lists, spare: int, lists: Span, counters: Tally) -> None:
    def visit(held: Window, window: Window) -> None:
        count_window(held, window, up.longest, counters.mine())

    Rounds(run, up, spare, [counters], lists[0]).scan(visit, "counting")


def count_window(held: Window, window: Window, longest: int, counters: Counters) -> None:
    _count(
        held, window, common_starts(window), _Places(*np.zeros((4, longest + 2 * LANES), np.uint32)), counters
    )


@helper
def _count_sharers(common: U32, index: Offset, length: Count, sharers: OutU32) -> None:
    """For the places of a list that it does not share with the list before."""
    lists, old = 1, at(common, index)
    while length > old:
        shorter = min(length, at(common, index + lists))
        for place in range(max(shorter, old), length):
            sharers[np.uint64(place)] = lists
        lists, length = lists + 1, shorter


@helper
def _match(ws: U32, i: Offset, block: Lanes, times: Count, as_first: OutU32) -> Lanes:
    """Lanes of -1 for those of the `ws` from i on that are in a block, whose places gain `times`."""
    hits = member_lanes(load(ws, i), block)
    store(as_first, i, load(as_first, i) + (hits & times))
    return hits


@helper
def _intersect(
    ws: OutU32, count: Count, held: U32, j: Offset, j_stop: Offset, times: Count, as_first: OutU32
) -> Count:
    """How many of the first `count` of `ws` are at j..j_stop of `held`, whose places gain `times`.

    Later `ws` cannot be there, since they do not come before the middle node.
    """
    last, found = at(ws, count - 1), splat(0)
    if count <= LANES:
        block = load(ws, 0)
        found = member_lanes(block, load_first(held, j, min(LANES, j_stop - j)))
        while j + LANES < j_stop and at(held, j + LANES - 1) < last:
            j += LANES
            found = found | member_lanes(block, load_first(held, j, min(LANES, j_stop - j)))
        store(as_first, 0, load(as_first, 0) + (found & times))
        return sum_lanes(found & 1)
    # Go on past whichever block ends lower. Each step waits for the one before, so it is kept short:
    # the last block of `held`, which may not be full, has a loop of its own.
    i = 0
    while i < count and j + LANES < j_stop:
        found = found + _match(ws, i, load(held, j), times, as_first)
        ours, theirs = min(last, at(ws, i + LANES - 1)), at(held, j + LANES - 1)
        i, j = i + LANES * signed(ours <= theirs), j + LANES * signed(theirs <= ours)
    block = load_first(held, j, min(LANES, j_stop - j))
    while i < count:
        found, i = found + _match(ws, i, block, times, as_first), i + LANES
    return -sum_lanes(found) & 0xFFFFFFFF


@kernel
def _count(held: Window, window: Window, common: U32, places: _Places, counters: Counters) -> None:
    """A place is credited to its node, and cleared, by the last list that shares it."""
    targets, (ws, sharers, as_first, as_middle) = window.targets, places
    triangles = 0  # of the current list: the sum of `as_middle`
    used = 0  # From this place on, nothing waits to be credited.
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start < 2:
            continue
        k, inherited = start + max(1, at(common, index)), triangles
        k = lower_bound(targets, k, stop, held.first) if held.first else k
        _count_sharers(common, index, stop - start, sharers)
        for i in range(start, stop if k < stop else start, LANES):
            store(ws, i - start, minimum(load_first(targets, i, min(LANES, stop - i)), splat(_NO_NODE)))
        while k < stop and np.uint64(at(targets, k) - held.first) < np.uint64(len(held.offsets) - 1):
            prefetch_lists(held.first, held.offsets, held.targets, targets, k, _PREFETCHED)
            j, j_stop = list_range(held.offsets, at(targets, k) - held.first)
            found = _intersect(ws, k - start, held.targets, j, j_stop, at(sharers, k - start), as_first)
            as_middle[np.uint64(k - start)] = found
            triangles, k = triangles + found, k + 1
        add_to_node(counters, window.first + index, triangles)
        used = k - start if triangles > inherited else used
        # A common start of one entry is not passed on: the next list may end there, and then is skipped.
        passed_on = min(used, at(common, index + 1)) if at(common, index + 1) > 1 else 0
        for i in range(passed_on, used):
            add_to_node(counters, at(targets, start + i), at(as_first, i) + at(as_middle, i) * at(sharers, i))
            triangles -= at(as_middle, i)
            as_first[np.uint64(i)] = as_middle[np.uint64(i)] = 0
        used = passed_on
