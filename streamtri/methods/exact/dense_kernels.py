"""The inner loops of `dense`."""

from typing import Any

import numpy as np

from streamtri.engine.tally import Counters, add_to_node, prefetch_counter
from streamtri.jit.arrays import compare_blocks, copy_range, list_range, lower_bound, pack, unpack
from streamtri.jit.compiler import U32, OutU32, OutU64, helper, kernel
from streamtri.jit.lanes import LANES, equal, gather, load_first, minimum, splat, store
from streamtri.jit.machine import at, atomic_add, count_ones, prefetch, stack_words
from streamtri.jit.shuffles import store_picked
from streamtri.methods.exact.bit_rows import HUBS, ROOM, ROW_WORDS, count_common, credit_hubs, set_bit
from streamtri.methods.exact.visits import HAS_ROW, HEADER_WORDS, LENGTH, NODE, STATE, read_visit
from streamtri.store.lists import Window

LEAST_HUBS = (
    24  # in a list that gets a row. Then the row takes less memory than their entries and visits would.
)
HITS_AT_ONCE = 2048
_AHEAD = 8  # visits
_PREFETCHED = 160  # words, which is all of most visits


@kernel
def fill_hub_rows(window: Window, rows: OutU32) -> None:
    for index in range(len(window.offsets) - 1):
        for entry in range(*list_range(window.offsets, index)):
            set_bit(rows, (window.first + index) * ROW_WORDS, min(HUBS - 1, at(window.targets, entry)))


@helper
def _hubs_in_row(targets: U32, start: Any, stop: Any, least_hubs: Any) -> Any:
    if stop - start < least_hubs or at(targets, start + least_hubs - 1) >= HUBS:
        return 0
    return lower_bound(targets, start + least_hubs, stop, HUBS) - start


@kernel
def words_to_hold(window: Window, least_hubs: int) -> int:
    total = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            hubs = _hubs_in_row(window.targets, start, stop, least_hubs)
            total += HEADER_WORDS + stop - start + (ROW_WORDS - hubs if hubs else 0)
    return total


@kernel
def hold_lists(window: Window, least_hubs: int, words: OutU32) -> None:
    """Lay out a window's lists as `visits` describes. A list of one entry has no visit, and is left out."""
    header = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            hubs, body = _hubs_in_row(window.targets, start, stop, least_hubs), header + HEADER_WORDS
            row_words = ROW_WORDS if hubs else 0
            words[body : body + row_words] = 0
            for entry in range(start, start + hubs):
                set_bit(words, body, min(HUBS - 1, at(window.targets, entry)))
            length = row_words + stop - start - hubs
            copy_range(window.targets, start + hubs, words, body + row_words, length - row_words)
            words[header + NODE], words[header + LENGTH] = window.first + index, length
            words[header + STATE], header = HAS_ROW if hubs else 0, body + length


@kernel
def count_among_hubs(window: Window, least_hubs: int, words: U32, hub_rows: U32, counters: Counters) -> None:
    """Make the visits whose middle node is itself in a row of the window's held lists. They need no grouping."""
    sums, done, header = stack_words(ROOM), 0, 0
    sums[:] = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            total = 0
            for entry in range(start + 1, start + _hubs_in_row(window.targets, start, stop, least_hubs)):
                v = min(at(window.targets, entry), len(hub_rows) // ROW_WORDS - 1)
                found = count_common(words, header + HEADER_WORDS, hub_rows, v * ROW_WORDS, sums, done)
                add_to_node(counters, v, found)
                total, done = total + found, done + 1
            add_to_node(counters, window.first + index, total)
            header += HEADER_WORDS + at(words, header + LENGTH)
    credit_hubs(sums, done, counters)


@helper
def _prefetch_visit(words: U32, visit: Any) -> None:
    header, before, _ = read_visit(visit)
    last = header + HEADER_WORDS + before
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
def _make_visits(
    middles: Window,
    ends: U32,
    visits: OutU64,
    words: OutU32,
    drawn: Any,
    marks: OutU32,
    hits: OutU32,
    counters: Counters,
) -> Any:
    sums, done, count, first_visit, found_in_all = stack_words(ROOM), 0, 0, 0, 0
    sums[:], most_marked = 0, 32 * (len(marks) - 1)
    weights, settled = hits[len(hits) // 2 :], 0  # Visits that are made give their place to what u gains.
    for index in range(len(ends)):
        start, stop = list_range(middles.offsets, index)
        some, first_visit, at_middle = range(first_visit, at(ends, index)), at(ends, index), 0
        if start == stop or not len(some):
            continue
        marked = stop
        if at(middles.targets, stop - 1) >= most_marked:
            marked = lower_bound(middles.targets, start, stop, most_marked)
        for entry in range(start, marked):
            set_bit(marks, 0, at(middles.targets, entry))
        for i in some:
            _prefetch_visit(words, visits[np.uint64(min(i + _AHEAD, len(visits) - 1))])
            header, before, odd = read_visit(visits[np.uint64(i)])
            body, found, old_count = header + HEADER_WORDS, 0, count
            if not drawn and at(words, header + STATE) == HAS_ROW:
                found, done = count_common(words, body, marks, 0, sums, done), done + 1
                body, before = body + ROW_WORDS, before - ROW_WORDS
            count = _probe(words, body, body + before, marks, hits, count)
            if marked < stop:
                count = _merge(words, body, body + before, middles.targets, marked, stop, hits, count)
            found += count - old_count
            found_in_all += found
            if drawn:
                weight = max(drawn, at(words, header + LENGTH) - 1)
                for hit in range(old_count, count, LANES):
                    store(weights, hit, splat(weight))
                if found and weight > drawn:
                    atomic_add(words, header + STATE, -found if odd else found)
                found *= weight
            visits[np.uint64(settled)] = pack(at(words, header + NODE), found)
            settled += found > 0
            at_middle += found
            if count >= HITS_AT_ONCE:
                count = _credit_hits(hits, weights, count, drawn, counters)
        add_to_node(counters, middles.first + index, at_middle)
        for entry in range(start, marked):
            marks[np.uint64(at(middles.targets, entry) >> 5)] = 0
    _credit_hits(hits, weights, count, drawn, counters)
    credit_hubs(sums, done, counters)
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
    middles: Window,
    ends: U32,
    visits: OutU64,
    words: OutU32,
    drawn: int,
    marks: OutU32,
    hits: OutU32,
    counters: Counters,
) -> int:
    """Mark each middle node's list once, probe the marks for each of its visits, and return the triangles found.

    `ends` is from `sort_visits`. `marks` has a bit for each of the first ranks, all 0 before and after; entries
    beyond those are compared by merging. The first half of `hits`
    collects first corners until they are credited, and where visits are drawn the second half has their weights.
    """
    if drawn:  # Each case is compiled apart.
        return _make_visits(middles, ends, visits, words, drawn, marks, hits, counters)
    return _make_visits(middles, ends, visits, words, 0, marks, hits, counters)


@kernel
def add_variance(words: U32, drawn: int, halves: OutU64) -> None:
    """Add 16 times the variance that some held lists bring, as the high and low halves of an integer.

    A list's odd and even draws are two samples of it, so the square of their difference estimates its variance.
    Integers make the sum the same in any order.
    """
    header = 0
    while header < len(words):
        weight, difference = (at(words, header + LENGTH) - 1) / drawn, float(np.int32(words[header + STATE]))
        if weight > 1:
            term = np.ceil(16 * difference**2 * weight * (weight - 1))
            halves[0] += np.uint64(term // 2.0**32)
            halves[1] += np.uint64(term % 2.0**32)
        header += HEADER_WORDS + at(words, header + LENGTH)
