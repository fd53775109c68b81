"""The inner loops of `dense`."""

from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.tally import Counters, add_to_node, prefetch_counter
from streamtri.jit.arrays import compare_blocks, list_range, lower_bound, pack, set_bit, unpack
from streamtri.jit.compiler import U32, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load_first, minimum, splat, store
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import store_picked, sum_lanes
from streamtri.methods.exact.bit_rows import (
    ROW_BITS,
    ROW_WORDS,
    SLOTS,
    count_common,
    credit_sums,
    fill_row,
)
from streamtri.methods.exact.draws import weigh
from streamtri.methods.exact.held_lists import (
    HUB_ROWS,
    HUBS,
    ROW_STEP,
    header_words,
    hubs_in_rows,
    read_header,
)
from streamtri.methods.exact.visits import read_visit
from streamtri.store.lists import Window

HITS_AT_ONCE = 2048
FAR_WORDS = SLOTS * (2 + ROW_WORDS)
_AHEAD = 8  # visits
_PREFETCHED = 160  # words; most visits compare fewer


class Room(NamedTuple):
    """A thread's own arrays, which start as zeros."""

    marks: OutU32  # the middle node's list, as whole rows for the first ranks; then one word that stays 0
    far_rows: OutU32  # its later rows, made on demand, each after its node and number
    sums: OutU32  # see `bit_rows`
    hits: OutU32  # first corners that wait to be credited; in the second half their weights, if visits are drawn


@kernel
def fill_hub_rows(window: Window, rows: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            set_bit(rows, (window.first + index) * (HUBS // 32), min(HUBS - 1, at(window.targets, entry)))


@kernel
def count_among_hubs(window: Window, words: U32, hub_rows: U32, sums: OutU32, counters: Counters) -> None:
    """Make the visits to hubs of those of a window's held lists that have all their rows."""
    header = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            total, body = 0, header + header_words(0)
            for entry in range(start + 1, start + hubs_in_rows(window.targets, start, stop)):
                v, counts = min(at(window.targets, entry), len(hub_rows) // (HUBS // 32) - 1), splat(0)
                for number in range((v >> ROW_BITS) + 1):
                    ours, theirs = body + ROW_STEP * number + 1, (v * HUB_ROWS + number) * ROW_WORDS
                    counts = counts + count_common(number, words, ours, hub_rows, theirs, sums, counters)
                found = sum_lanes(counts)
                add_to_node(counters, v, found)
                total += found
            add_to_node(counters, window.first + index, total)
            header = body + read_header(words, header)[1]
    credit_sums(sums, counters)


@helper
def _prefetch_visit(words: U32, visit: Any) -> None:
    header, before, _ = read_visit(visit)
    last = header + header_words(1) + before
    for step in range(0, _PREFETCHED, 16):  # A fixed count, because a wrong guess at a loop's end costs more.
        prefetch(words, min(header + step, last))
    for word in range(header + _PREFETCHED, min(last + 15, header + 3 * _PREFETCHED), 16):
        prefetch(words, word)


@helper
def _probe(words: U32, start: Any, stop: Any, marks: U32, hits: OutU32, count: Any) -> Any:
    """Append the marked ones of words[start:stop] to `hits`, and return its new count."""
    for i in range(start, stop, LANES):
        lanes = min(LANES, stop - i)
        ws = load_first(words, i, lanes)
        marked = gather(marks, 0, lanes, minimum(ws >> 5, splat(len(marks) - 1)))
        bits = equal((marked >> (ws & 31)) & 1, splat(1))
        store_picked(hits, count, bits, ws)
        count += count_ones(bits)
    return count


@helper
def _merge(words: U32, i: Any, stop: Any, others: U32, j: Any, j_stop: Any, hits: OutU32, count: Any) -> Any:
    """Append those of words[i:stop] that are in others[j:j_stop] to `hits`, and return its new count."""
    i = lower_bound(words, i, stop, at(others, j))
    while i < stop and j < j_stop and count <= len(hits) // 2 - LANES:  # Only damaged lists fill it.
        bits, _, next_i, next_j = compare_blocks(words, i, stop, others, j, j_stop)
        store_picked(hits, count, bits, load_first(words, i, min(LANES, stop - i)))
        count, i, j = count + count_ones(bits), next_i, next_j
    return count


@helper
def _compare_rows(
    words: U32, start: Any, stop: Any, middles: Window, index: Any, room: Room, counters: Counters
) -> Any:
    """How many bits the held rows in words[start:stop] share with a middle node's list."""
    counts, v = splat(0), middles.first + index
    for row in range(start, stop, ROW_STEP):
        number = at(words, row)
        if number > v >> ROW_BITS:
            break
        theirs, place = room.marks, number * ROW_WORDS
        if place >= len(theirs) - 1:
            theirs, place = room.far_rows, (number & (SLOTS - 1)) * (2 + ROW_WORDS) + 2
            if at(theirs, place - 2) != v or at(theirs, place - 1) != number:
                theirs[np.uint64(place - 2)], theirs[np.uint64(place - 1)] = v, number
                first, end = list_range(middles.offsets, index)
                first = lower_bound(middles.targets, first, end, number << ROW_BITS)
                fill_row(theirs, place, number, middles.targets, first, end)
        counts = counts + count_common(number, words, row + 1, theirs, place, room.sums, counters)
    return sum_lanes(counts)


@helper
def _make_visits(
    middles: Window, ends: U32, visits: OutU64, words: OutU32, drawn: Any, room: Room, counters: Counters
) -> Any:
    marks, hits, count, first_visit, found_in_all = room.marks, room.hits, 0, 0, 0
    most_marked = 32 * (len(marks) - 1)
    weights, settled = hits[len(hits) // 2 :], 0  # A finished visit's slot is reused for u and its gain.
    for index in range(len(ends)):
        start, stop = list_range(middles.offsets, index)
        some, first_visit, at_middle = range(first_visit, at(ends, index)), at(ends, index), 0
        if start == stop or not len(some):
            continue
        marked = stop
        if at(middles.targets, stop - 1) >= most_marked:
            marked = lower_bound(middles.targets, start, stop, most_marked)
        for entry in range(start, marked):  # Only a damaged list reaches the bound.
            set_bit(marks, 0, min(at(middles.targets, entry), most_marked - 1))
        for i in some:
            _prefetch_visit(words, visits[np.uint64(min(i + _AHEAD, len(visits) - 1))])
            header, before, is_second = read_visit(visits[np.uint64(i)])
            body, (u, _, loose, _) = header + header_words(drawn), read_header(words, header)
            found, old_count = 0, count
            if not drawn and loose:
                found = _compare_rows(words, body, body + loose, middles, index, room, counters)
            count = _probe(words, body + loose, body + before, marks, hits, count)
            if marked < stop:
                count = _merge(words, body + loose, body + before, middles.targets, marked, stop, hits, count)
            found += count - old_count
            found_in_all += found
            if drawn:
                weight = weigh(words, header, before, is_second, drawn, found)
                for hit in range(old_count, count, LANES):
                    store(weights, hit, splat(weight))
                found *= weight
            visits[np.uint64(settled)] = pack(u, found)
            settled += found > 0
            at_middle += found
            if count >= HITS_AT_ONCE:
                count = _credit_hits(hits, weights, count, drawn, counters)
        add_to_node(counters, middles.first + index, at_middle)
        for entry in range(start, marked):
            marks[np.uint64(min(at(middles.targets, entry), most_marked - 1) >> 5)] = 0
    _credit_hits(hits, weights, count, drawn, counters)
    if not drawn:
        credit_sums(room.sums, counters)
    for i in range(settled):
        prefetch_counter(counters, unpack(visits[np.uint64(min(i + 16, settled - 1))])[0])
        u, gain = unpack(visits[np.uint64(i)])
        add_to_node(counters, u, gain)
    return found_in_all


@helper
def _credit_hits(hits: U32, weights: U32, count: Any, drawn: Any, counters: Counters) -> int:
    for hit in range(count):
        add_to_node(counters, at(hits, hit), at(weights, hit) if drawn else 1)
    return 0


@kernel
def make_visits(
    middles: Window, ends: U32, visits: OutU64, words: OutU32, drawn: int, room: Room, counters: Counters
) -> int:
    """Mark each middle node's list once, compare each of its visits with the marks, and return the triangles found.

    `ends` is from `sort_visits`. Loose entries beyond the marks are compared by merging.
    """
    if drawn:  # Each case is compiled apart.
        return _make_visits(middles, ends, visits, words, drawn, room, counters)
    return _make_visits(middles, ends, visits, words, 0, room, counters)
