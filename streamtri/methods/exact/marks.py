"""Comparing held entries with a middle node's list, for the loops of `grouped`.

The list is *marked* in a bit set once for all its visits, so that a held entry costs one probe of cached memory. The
set covers only the first ranks, where most entries are; the rest of the list is compared by merging. Counters lie all
over memory, so what a visit finds waits in a queue, to be credited together with what others find.
"""

import numpy as np

from streamtri.engine.budget import LIMITS
from streamtri.engine.outline import ListSizes
from streamtri.engine.tally import Counters, add_to_node, prefetch_counter
from streamtri.jit.arrays import compare_blocks, lower_bound, set_bit
from streamtri.jit.compiler import U32, U64, OutU32, helper
from streamtri.jit.lanes import LANES, equal, gather, load_first, minimum, splat
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import store_picked
from streamtri.jit.types import Count, Offset
from streamtri.methods.exact.bit_rows import ROW_RANKS, ROW_WORDS
from streamtri.methods.exact.visits import read_visit

FULL_QUEUE = 2048  # A loop credits a queue after any visit that leaves so many in it.
_AHEAD = 8  # visits
_PREFETCHED = 160  # words; most visits compare fewer
_LONGEST_HEADER = 4  # words


def mark_words(nodes: int) -> int:
    """The size of a thread's marks: whole rows of bits, and one word that stays 0, which later ranks probe."""
    return ROW_WORDS * (min(nodes, 8 * LIMITS.window_bytes) // ROW_RANKS + 1) + 1


def queue_words(up: ListSizes) -> int:
    """The size of a queue of first corners. Whole vectors are written at its end."""
    return FULL_QUEUE + up.longest + 2 * LANES


@helper
def mark(marks: OutU32, entries: U32, start: Offset, stop: Offset) -> Offset:
    """Mark as many of entries[start:stop] as the marks cover, and return where those stop."""
    covered = 32 * (len(marks) - 1)
    if at(entries, stop - 1) >= covered:
        stop = lower_bound(entries, start, stop, covered)
    for i in range(start, stop):
        set_bit(marks, 0, min(at(entries, i), covered - 1))  # Only a damaged list needs the bound.
    return stop


@helper
def unmark(marks: OutU32, entries: U32, start: Offset, stop: Offset) -> None:
    for i in range(start, stop):
        marks[np.uint64(min(at(entries, i) >> 5, len(marks) - 2))] = 0


@helper
def prefetch_visit(words: U32, visits: U64, index: Offset) -> None:
    """Start loading the held list of a visit that is a little further on."""
    header, before = read_visit(visits[np.uint64(min(index + _AHEAD, len(visits) - 1))])
    last = header + _LONGEST_HEADER + before
    for step in range(0, _PREFETCHED, 16):  # A fixed count, because a wrong guess at a loop's end costs more.
        prefetch(words, min(header + step, last))
    for word in range(header + _PREFETCHED, min(last + 15, header + 3 * _PREFETCHED), 16):
        prefetch(words, word)


@helper
def queue_marked(words: U32, start: Offset, stop: Offset, marks: U32, queue: OutU32, queued: Count) -> Count:
    """Append the marked ones of words[start:stop] to a queue, and return its new length."""
    for i in range(start, stop, LANES):
        lanes = min(LANES, stop - i)
        ws = load_first(words, i, lanes)
        marked = gather(marks, 0, lanes, minimum(ws >> 5, splat(len(marks) - 1)))
        bits = equal((marked >> (ws & 31)) & 1, splat(1))
        store_picked(queue, queued, bits, ws)
        queued += count_ones(bits)
    return queued


@helper
def queue_common(
    words: U32,
    i: Offset,
    i_stop: Offset,
    others: U32,
    j: Offset,
    j_stop: Offset,
    queue: OutU32,
    queued: Count,
) -> Count:
    """Append those of words[i:i_stop] that are in others[j:j_stop] to a queue, and return its new length."""
    if j == j_stop:
        return queued
    i = lower_bound(words, i, i_stop, at(others, j))
    while i < i_stop and j < j_stop and queued <= len(queue) - 2 * LANES:  # Only damaged lists fill it.
        bits, _, next_i, next_j = compare_blocks(words, i, i_stop, others, j, j_stop)
        store_picked(queue, queued, bits, load_first(words, i, min(LANES, i_stop - i)))
        queued, i, j = queued + count_ones(bits), next_i, next_j
    return queued


@helper
def credit_lasts(lasts: U32, gains: U32, queued: Count, counters: Counters) -> None:
    """Add their gains to a queue of last corners u. These are seldom hubs, so their counters are prefetched."""
    for i in range(queued):
        prefetch_counter(counters, at(lasts, min(i + 16, queued - 1)))
        add_to_node(counters, at(lasts, i), at(gains, i))
