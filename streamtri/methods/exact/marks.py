"""Making the visits of `grouped`: the loop over middle nodes, and comparing held entries with their lists.

A middle node's list is *marked* in a bit set once for all its visits, so that a held entry costs one probe of cached
memory. The set covers only the first ranks, where most entries are; the rest of the list is compared by merging.
Counters lie all over memory, so the corners that a visit finds wait in queues, to be credited many at a time.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.tally import Counters, add_to_node, prefetch_counter
from streamtri.jit.arrays import compare_blocks, list_range, lower_bound, set_bit
from streamtri.jit.compiler import U32, U64, OutU32, helper
from streamtri.jit.lanes import LANES, equal, gather, load_first, minimum, splat
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import store_picked
from streamtri.jit.types import Count, Key, Offset, Rank
from streamtri.methods.exact.bit_rows import ROW_RANKS, ROW_WORDS
from streamtri.methods.exact.visits import read_visit
from streamtri.store.lists import Window

T = TypeVar("T")

_FULL_QUEUE = 2048  # The queues are credited after any visit that leaves so many in either.
_AHEAD = 8  # visits
_PREFETCHED = 160  # words; most visits compare fewer
_LONGEST_HEADER = 4  # words


class Room(NamedTuple):
    """A thread's own arrays, which start as zeros."""

    marks: OutU32  # whole rows of bits, and then one word that stays 0, which later ranks probe
    firsts: OutU32  # a queue of first corners w, each of one triangle
    lasts: OutU32  # a queue of last corners u
    gains: OutU32  # what each of those gains from its visit


class Middle(NamedTuple):
    """A middle node. Its list is marked, except for entries[unmarked:stop]."""

    node: Rank
    entries: U32
    unmarked: Offset
    stop: Offset


def _mark_words(nodes: int) -> int:
    return ROW_WORDS * (min(nodes, 8 * LIMITS.window_bytes) // ROW_RANKS + 1) + 1


def firsts_words(up: ListSizes) -> int:
    """A visit may add a whole list to a queue that is nearly full, and writes whole vectors."""
    return _FULL_QUEUE + up.longest + 2 * LANES


def room_words(up: ListSizes) -> list[int]:
    return [_mark_words(up.nodes), firsts_words(up), _FULL_QUEUE, _FULL_QUEUE]


def new_room(up: ListSizes) -> Room:
    return Room(*(zeros(words, np.uint32) for words in room_words(up)))


@helper
def _mark(marks: OutU32, entries: U32, start: Offset, stop: Offset) -> Offset:
    """Mark as many of entries[start:stop] as the marks cover, and return where those stop."""
    covered = 32 * (len(marks) - 1)
    if at(entries, stop - 1) >= covered:
        stop = lower_bound(entries, start, stop, covered)
    for i in range(start, stop):
        set_bit(marks, 0, min(at(entries, i), covered - 1))  # Only a damaged list needs the bound.
    return stop


@helper
def _unmark(marks: OutU32, entries: U32, start: Offset, stop: Offset) -> None:
    for i in range(start, stop):
        marks[np.uint64(min(at(entries, i) >> 5, len(marks) - 2))] = 0


@helper
def _prefetch_visit(words: U32, visits: U64, index: Offset) -> None:
    """Start loading the held list of a visit that is a little further on."""
    header, before = read_visit(visits[np.uint64(min(index + _AHEAD, len(visits) - 1))])
    last = header + _LONGEST_HEADER + before
    for step in range(0, _PREFETCHED, 16):  # A fixed count, because a wrong guess at a loop's end costs more.
        prefetch(words, min(header + step, last))
    for word in range(header + _PREFETCHED, min(last + 15, header + 3 * _PREFETCHED), 16):
        prefetch(words, word)


@helper
def queue_common(words: U32, start: Offset, stop: Offset, middle: Middle, room: Room, queued: Count) -> Count:
    """Append those of words[start:stop] that are in the middle node's list to `firsts`, and return its new length."""
    for i in range(start, stop, LANES):
        lanes = min(LANES, stop - i)
        ws = load_first(words, i, lanes)
        marked = gather(room.marks, 0, lanes, minimum(ws >> 5, splat(len(room.marks) - 1)))
        bits = equal((marked >> (ws & 31)) & 1, splat(1))
        store_picked(room.firsts, queued, bits, ws)
        queued += count_ones(bits)
    if middle.unmarked == middle.stop:
        return queued
    i, j = lower_bound(words, start, stop, at(middle.entries, middle.unmarked)), middle.unmarked
    while i < stop and j < middle.stop and queued <= len(room.firsts) - 2 * LANES:  # Only damage fills it.
        bits, _, next_i, next_j = compare_blocks(words, i, stop, middle.entries, j, middle.stop)
        store_picked(room.firsts, queued, bits, load_first(words, i, min(LANES, stop - i)))
        queued, i, j = queued + count_ones(bits), next_i, next_j
    return queued


@helper
def _credit_lasts(room: Room, queued: Count, counters: Counters) -> None:
    """They are seldom hubs, so their counters are prefetched."""
    for i in range(queued):
        prefetch_counter(counters, at(room.lasts, min(i + 16, queued - 1)))
        add_to_node(counters, at(room.lasts, i), at(room.gains, i))


@helper
def visit_middles(
    middles: Window,
    starts: U32,
    visits: U64,
    words: U32,
    room: Room,
    counters: Counters,
    own: T,
    compare: Callable[[Key, Middle, U32, Room, Count, T, Counters], tuple[Count, Count]],
    credit_firsts: Callable[[U32, Count, T, Counters], None],
) -> None:
    """Make visits[starts[i] : starts[i + 1]] to the i-th middle node. A held list's first word must be its node.

    The caller gives two helpers, which get its `own` values. `compare` makes one visit, given the length of `firsts`;
    it returns what u and v gain, and the new length. `credit_firsts` credits so many of that queue.
    """
    firsts = lasts = 0  # the lengths of those queues
    for index in range(len(starts) - 1):
        start, stop = list_range(middles.offsets, index)
        if start == stop or starts[index] == starts[index + 1]:
            continue
        unmarked = _mark(room.marks, middles.targets, start, stop)
        middle, at_middle = Middle(middles.first + index, middles.targets, unmarked, stop), 0
        for i in range(at(starts, index), at(starts, index + 1)):
            _prefetch_visit(words, visits, i)
            visit = visits[np.uint64(i)]
            gain, firsts = compare(visit, middle, words, room, firsts, own, counters)
            at_middle += gain
            room.lasts[np.uint64(lasts)], room.gains[np.uint64(lasts)] = at(words, read_visit(visit)[0]), gain
            lasts += gain > 0
            if firsts >= _FULL_QUEUE or lasts >= _FULL_QUEUE:
                credit_firsts(room.firsts, firsts, own, counters)
                _credit_lasts(room, lasts, counters)
                firsts = lasts = 0
        add_to_node(counters, middle.node, at_middle)
        _unmark(room.marks, middles.targets, start, unmarked)
    credit_firsts(room.firsts, firsts, own, counters)
    _credit_lasts(room, lasts, counters)
