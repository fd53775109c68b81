"""Neighbours that lie close together in rank, as rows of bits.

Row n has a bit for each of the 512 ranks from 512 n on. The AND of u's row and v's has a bit for each first corner w
of a triangle. Its population count is what u and v gain. What each w gains is the sum of its column over all
those ANDs, which is kept in *planes*: plane p has bit p of every column's sum. Sixteen ANDs at a time are added to
the planes by carry-save adders (Muła, Kurz and Lemire, "Faster Population Counts Using AVX2 Instructions").

A thread's `sums` has SLOTS such sums, and row n uses slot n % SLOTS. A slot is credited to its nodes, and emptied,
when another row needs it. The array starts with each slot's row number and count of ANDs; then come, for each
slot, a queue of ANDs and the planes.
"""

from typing import Any

import numpy as np

from streamtri.engine.tally import Counters, add_to_node
from streamtri.jit.arrays import set_bit
from streamtri.jit.compiler import U32, OutU32, helper
from streamtri.jit.lanes import LANES, equal, load, splat, store, where
from streamtri.jit.machine import at
from streamtri.jit.shuffles import count_lane_ones

ROW_BITS = 9
ROW_RANKS = 1 << ROW_BITS
ROW_WORDS = ROW_RANKS // 32
SLOTS = 128
_QUEUED, _PLANES = 16, 25  # so a slot takes fewer than 2^25 ANDs
_FIRST_PLANE = _QUEUED * ROW_WORDS
_SLOT_WORDS = (_QUEUED + _PLANES) * ROW_WORDS
SUMS_WORDS = SLOTS * (2 + _SLOT_WORDS)
_ALL_LANES = (1 << LANES) - 1


@helper
def fill_row(words: OutU32, row: Any, number: Any, entries: U32, start: Any, stop: Any) -> Any:
    """Make a row of the entries from `start` on that belong to it. Returns where those stop."""
    for column in range(0, ROW_WORDS, LANES):
        store(words, row + column, splat(0))
    while start < stop and at(entries, start) >> ROW_BITS == number:
        set_bit(words, row, at(entries, start) & (ROW_RANKS - 1))
        start += 1
    return start


@helper
def _carry_save(total: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Add three bits in every column. Returns the low bits and the carries."""
    odd = a ^ b
    return odd ^ total, (a & b) | (odd & total)


@helper
def _add_queue(sums: OutU32, queue: Any) -> None:
    for column in range(queue, queue + ROW_WORDS, LANES):
        plane = _FIRST_PLANE + column
        ones, twos = load(sums, plane), load(sums, plane + ROW_WORDS)
        fours = load(sums, plane + 2 * ROW_WORDS)
        first_four = first_eight = eight = splat(0)
        for quarter in range(4):
            row = 4 * quarter * ROW_WORDS + column
            ones, a = _carry_save(ones, load(sums, row), load(sums, row + ROW_WORDS))
            ones, b = _carry_save(ones, load(sums, row + 2 * ROW_WORDS), load(sums, row + 3 * ROW_WORDS))
            twos, four = _carry_save(twos, a, b)
            if quarter & 1:
                first_eight = eight
                fours, eight = _carry_save(fours, first_four, four)
            first_four = four
        eights, carry = _carry_save(load(sums, plane + 3 * ROW_WORDS), first_eight, eight)
        for values in (ones, twos, fours, eights):
            store(sums, plane, values)
            plane += ROW_WORDS
        while equal(carry, splat(0)) != _ALL_LANES:
            old = load(sums, plane)
            store(sums, plane, old ^ carry)
            carry, plane = old & carry, plane + ROW_WORDS


@helper
def _credit_slot(sums: OutU32, slot: Any, counters: Counters) -> None:
    first_rank, done = at(sums, 2 * slot) << ROW_BITS, at(sums, 2 * slot + 1)
    if not done:
        return
    queue, sums[np.uint64(2 * slot + 1)] = 2 * SLOTS + slot * _SLOT_WORDS, 0
    for word in range((done & (_QUEUED - 1)) * ROW_WORDS, _FIRST_PLANE, LANES):
        store(sums, queue + word, splat(0))
    _add_queue(sums, queue)
    for first in range(0, ROW_RANKS, LANES):
        totals, plane, met = splat(0), 0, 0
        while done >> plane:
            bits = at(sums, queue + _FIRST_PLANE + plane * ROW_WORDS + (first >> 5)) >> (first & 31)
            totals, plane, met = totals + where(bits, 1 << plane), plane + 1, met | bits
        store(sums, queue, totals)
        for lane in range(LANES if met & _ALL_LANES else 0):
            if at(sums, queue + lane):
                add_to_node(counters, first_rank + first + lane, at(sums, queue + lane))
    for word in range(0, plane * ROW_WORDS, LANES):
        store(sums, queue + _FIRST_PLANE + word, splat(0))


@helper
def count_common(
    number: Any, words: U32, row: Any, others: U32, other_row: Any, sums: OutU32, counters: Counters
) -> Any:
    """Lanes whose sum is how many bits two rows of that number share. Their AND joins the sums."""
    slot, counts = number & (SLOTS - 1), splat(0)
    if at(sums, 2 * slot) != number:
        for column in range(0, ROW_WORDS, LANES):
            counts = counts | (load(words, row + column) & load(others, other_row + column))
        if equal(counts, splat(0)) == _ALL_LANES:
            return counts
        _credit_slot(sums, slot, counters)
        sums[np.uint64(2 * slot)], counts = number, splat(0)
    queue, done = 2 * SLOTS + slot * _SLOT_WORDS, at(sums, 2 * slot + 1)
    sums[np.uint64(2 * slot + 1)], place = done + 1, done & (_QUEUED - 1)
    for column in range(0, ROW_WORDS, LANES):
        both = load(words, row + column) & load(others, other_row + column)
        store(sums, queue + place * ROW_WORDS + column, both)
        counts = counts + count_lane_ones(both)
    if place == _QUEUED - 1:
        _add_queue(sums, queue)
    return counts


@helper
def credit_sums(sums: OutU32, counters: Counters) -> None:
    """Add each column's sum to its node's counter."""
    for slot in range(SLOTS):
        _credit_slot(sums, slot, counters)
