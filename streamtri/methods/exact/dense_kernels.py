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
from streamtri.jit.types import Count, Key, Lanes, Offset, Rank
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
from streamtri.methods.exact.marks import Middle, Room, queue_common, visit_middles
from streamtri.methods.exact.visits import read_visit
from streamtri.store.lists import Window


class DenseRoom(NamedTuple):
    """A thread's own arrays, beside its `marks.Room`."""

    sums: Sums
    far_rows: OutU32  # the middle node's rows beyond the marks, made on demand; row n is the (n % SLOTS)-th
    far_nodes: OutU32  # the middle node that each of those was made for
    far_numbers: OutU32  # and its number
    as_first: OutU32  # for each of the first ranks, its triangles from `firsts`, until `make_visits` ends


def _array_words(up: ListSizes) -> list[int]:
    first_ranks = ROW_RANKS * (min(up.nodes, LIMITS.window_bytes // 16) // ROW_RANKS + 1)
    return [SLOTS * ROW_WORDS, SLOTS, SLOTS, first_ranks]


def room_words(up: ListSizes) -> int:
    return SUMS_WORDS + sum(_array_words(up))


def new_room(up: ListSizes) -> DenseRoom:
    return DenseRoom(new_sums(), *(zeros(words, np.uint32) for words in _array_words(up)))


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
            header = body + read_header(words, header)[0]
    credit_sums(sums, counters)


@helper
def _far_row(middle: Middle, number: int, own: DenseRoom) -> Offset:
    """Where in `far_rows` a middle node's row of that number is. It is made unless it is still there."""
    slot = number & (SLOTS - 1)
    if at(own.far_nodes, slot) != middle.node or at(own.far_numbers, slot) != number:
        own.far_nodes[np.uint64(slot)], own.far_numbers[np.uint64(slot)] = middle.node, number
        start = lower_bound(middle.entries, middle.unmarked, middle.stop, number << ROW_BITS)
        fill_row(own.far_rows, slot * ROW_WORDS, number, middle.entries, start, middle.stop)
    return slot * ROW_WORDS


@helper
def _compare(
    visit: Key, middle: Middle, words: U32, room: Room, queued: Count, own: DenseRoom, counters: Counters
) -> tuple[Count, Count]:
    """First the held list's rows, and then its loose entries."""
    header, before = read_visit(visit)
    body, row_words = header + HEADER_WORDS, read_header(words, header)[1]
    counts: Lanes = splat(0)
    for row in range(body, body + row_words, ROW_STEP):
        number = at(words, row)
        if number > middle.node >> ROW_BITS:
            break
        theirs, place = room.marks, number * ROW_WORDS
        if place >= len(room.marks) - 1:
            theirs, place = own.far_rows, _far_row(middle, number, own)
        counts = counts + count_common(number, words, row + 1, theirs, place, own.sums, counters)
    in_rows = sum_lanes(counts) if row_words else 0
    now_queued = queue_common(words, body + row_words, body + before, middle, room, queued)
    return in_rows + now_queued - queued, now_queued


@helper
def _count_first(w: Rank, own: DenseRoom, counters: Counters) -> None:
    """`as_first` is quicker than the counters. It cannot overflow: a visit adds at most 1, and `starts` has 32 bits too."""
    if w < len(own.as_first):
        own.as_first[np.uint64(w)] += 1
    else:
        add_to_node(counters, w, 1)


@helper
def _count_firsts(firsts: U32, queued: Count, own: DenseRoom, counters: Counters) -> None:
    in_fours = queued - queued % 4
    for i in range(0, in_fours, 4):
        a, b, c, d = four_at(firsts, i)
        _count_first(signed(a), own, counters)
        _count_first(signed(b), own, counters)
        _count_first(signed(c), own, counters)
        _count_first(signed(d), own, counters)
    for i in range(in_fours, queued):
        _count_first(at(firsts, i), own, counters)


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
    middles: Window, starts: U32, visits: U64, words: U32, room: Room, own: DenseRoom, counters: Counters
) -> None:
    visit_middles(middles, starts, visits, words, room, counters, own, _compare, _count_firsts)
    credit_sums(own.sums, counters)
    _credit_as_first(own.as_first, middles.first + len(starts) - 1, counters)
