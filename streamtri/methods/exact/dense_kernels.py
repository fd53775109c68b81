"""The inner loops of `dense`."""

from typing import NamedTuple

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.memory import zeros
from streamtri.engine.outline import ListSizes
from streamtri.engine.tally import Counters, add_to_node
from streamtri.jit.arrays import four_at, list_range, lower_bound, set_bit, signed
from streamtri.jit.compiler import U32, U64, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, equal, load, splat, store
from streamtri.jit.machine import at, count_ones
from streamtri.jit.shuffles import sum_lanes
from streamtri.jit.types import Count, Lanes, Offset, Rank
from streamtri.methods.exact.bit_rows import (
    HUBS,
    ROW_BITS,
    ROW_RANKS,
    ROW_WORDS,
    SLOTS,
    SUMS_WORDS,
    Sums,
    count_common,
    credit_sums,
    fill_row,
    new_sums,
)
from streamtri.methods.exact.held_lists import (
    HEADER_WORDS,
    HUB_WORDS,
    ROW_STEP,
    hubs_in_rows,
    read_header,
)
from streamtri.methods.exact.marks import (
    FULL_QUEUE,
    credit_lasts,
    mark,
    mark_words,
    prefetch_visit,
    queue_common,
    queue_marked,
    queue_words,
    unmark,
)
from streamtri.methods.exact.visits import read_visit
from streamtri.store.lists import Window


class Room(NamedTuple):
    """A thread's own arrays."""

    sums: Sums
    marks: OutU32  # the middle node's list, which are also its first rows of bits
    far_rows: OutU32  # its later rows, made on demand; row n is the (n % SLOTS)-th
    far_nodes: OutU32  # the middle node that each of those was made for
    far_numbers: OutU32  # and its number
    firsts: OutU32  # a queue of first corners w, each of one triangle
    as_first: OutU32  # for each of the first ranks, its triangles from that queue, until `make_visits` ends
    lasts: OutU32  # a queue of last corners u
    gains: OutU32  # the triangles of each of those


def _array_words(up: ListSizes) -> dict[str, int]:
    return {
        "marks": mark_words(up.nodes),
        "far_rows": SLOTS * ROW_WORDS,
        "far_nodes": SLOTS,
        "far_numbers": SLOTS,
        "firsts": queue_words(up),
        "as_first": ROW_RANKS * (min(up.nodes, LIMITS.window_bytes // 16) // ROW_RANKS + 1),
        "lasts": FULL_QUEUE,
        "gains": FULL_QUEUE,
    }


def room_words(up: ListSizes) -> int:
    return SUMS_WORDS + sum(_array_words(up).values())


def new_room(up: ListSizes) -> Room:
    return Room(new_sums(), **{name: zeros(words, np.uint32) for name, words in _array_words(up).items()})


@kernel
def fill_hub_rows(window: Window, rows: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            set_bit(rows, (window.first + index) * HUB_WORDS, min(HUBS - 1, at(window.targets, entry)))


@kernel
def count_among_hubs(window: Window, words: U32, hub_rows: U32, sums: Sums, counters: Counters) -> None:
    """Make the visits to hubs of those of a window's held lists that have all the hubs' rows."""
    header, last_hub = 0, len(hub_rows) // HUB_WORDS - 1
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            total, body = 0, header + HEADER_WORDS
            for entry in range(start + 1, start + hubs_in_rows(window.targets, start, stop)):
                v = min(at(window.targets, entry), last_hub)  # Only a damaged list needs the bound.
                counts: Lanes = splat(0)
                for number in range((v >> ROW_BITS) + 1):
                    ours, theirs = body + ROW_STEP * number + 1, v * HUB_WORDS + number * ROW_WORDS
                    counts = counts + count_common(number, words, ours, hub_rows, theirs, sums, counters)
                found = sum_lanes(counts)
                add_to_node(counters, v, found)
                total += found
            add_to_node(counters, window.first + index, total)
            header = body + read_header(words, header)[1]
    credit_sums(sums, counters)


@helper
def _far_row(middles: Window, index: Offset, number: int, room: Room) -> Offset:
    """Where in `far_rows` a middle node's row of that number is. It is made unless it is still there."""
    v, slot = middles.first + index, number & (SLOTS - 1)
    if at(room.far_nodes, slot) != v or at(room.far_numbers, slot) != number:
        room.far_nodes[np.uint64(slot)], room.far_numbers[np.uint64(slot)] = v, number
        start, stop = list_range(middles.offsets, index)
        start = lower_bound(middles.targets, start, stop, number << ROW_BITS)
        fill_row(room.far_rows, slot * ROW_WORDS, number, middles.targets, start, stop)
    return slot * ROW_WORDS


@helper
def _compare_rows(
    words: U32, start: Offset, stop: Offset, middles: Window, index: Offset, room: Room, counters: Counters
) -> Count:
    """How many bits the held rows in words[start:stop] share with a middle node's list."""
    counts: Lanes = splat(0)
    for row in range(start, stop, ROW_STEP):
        number = at(words, row)
        if number > (middles.first + index) >> ROW_BITS:
            break
        theirs, place = room.marks, number * ROW_WORDS
        if place >= len(room.marks) - 1:
            theirs, place = room.far_rows, _far_row(middles, index, number, room)
        counts = counts + count_common(number, words, row + 1, theirs, place, room.sums, counters)
    return sum_lanes(counts)


@helper
def _count_first(w: Rank, room: Room, counters: Counters) -> None:
    """`as_first` is quicker to add to than the counters. A visit adds at most 1, and `starts` counts visits in 32 bits too."""
    if w < len(room.as_first):
        room.as_first[np.uint64(w)] += 1
    else:
        add_to_node(counters, w, 1)


@helper
def _credit_queues(room: Room, firsts: Count, lasts: Count, counters: Counters) -> None:
    in_fours = firsts - firsts % 4
    for i in range(0, in_fours, 4):
        a, b, c, d = four_at(room.firsts, i)
        _count_first(signed(a), room, counters)
        _count_first(signed(b), room, counters)
        _count_first(signed(c), room, counters)
        _count_first(signed(d), room, counters)
    for i in range(in_fours, firsts):
        _count_first(at(room.firsts, i), room, counters)
    credit_lasts(room.lasts, room.gains, lasts, counters)


@helper
def _credit_as_first(as_first: OutU32, stop: Rank, counters: Counters) -> None:
    """Empty it into the counters. It has nothing from `stop` on."""
    for first in range(0, min(len(as_first), stop), LANES):
        if count_ones(equal(load(as_first, first), splat(0))) < LANES:
            for w in range(first, first + LANES):
                add_to_node(counters, w, at(as_first, w))
            store(as_first, first, splat(0))


@kernel
def make_visits(
    middles: Window, starts: U32, visits: U64, words: U32, room: Room, counters: Counters
) -> None:
    """Mark each middle node's list, and compare with it the rows and the loose entries of each of its visits."""
    firsts = lasts = 0  # the lengths of those queues
    for index in range(len(starts) - 1):
        start, stop = list_range(middles.offsets, index)
        if start == stop or starts[index] == starts[index + 1]:
            continue
        unmarked, at_middle = mark(room.marks, middles.targets, start, stop), 0
        for i in range(at(starts, index), at(starts, index + 1)):
            prefetch_visit(words, visits, i)
            header, before = read_visit(visits[np.uint64(i)])
            u, _, row_words, _ = read_header(words, header)
            body = header + HEADER_WORDS
            loose, end = body + row_words, body + before
            found = _compare_rows(words, body, loose, middles, index, room, counters) if row_words else 0
            queued = queue_marked(words, loose, end, room.marks, room.firsts, firsts)
            queued = queue_common(words, loose, end, middles.targets, unmarked, stop, room.firsts, queued)
            found, firsts = found + queued - firsts, queued
            at_middle += found
            room.lasts[np.uint64(lasts)], room.gains[np.uint64(lasts)] = u, found
            lasts += found > 0
            if firsts >= FULL_QUEUE or lasts >= FULL_QUEUE:
                _credit_queues(room, firsts, lasts, counters)
                firsts = lasts = 0
        add_to_node(counters, middles.first + index, at_middle)
        unmark(room.marks, middles.targets, start, unmarked)
    _credit_queues(room, firsts, lasts, counters)
    credit_sums(room.sums, counters)
    _credit_as_first(room.as_first, middles.first + len(starts) - 1, counters)
