"""Neighbours that lie close together in rank, as rows of bits.

Row n has a bit for each of the 512 ranks from 512 n on. The AND of u's row and v's has a bit for each first corner w
of a triangle. Its population count is what u and v gain. What each w gains is the sum of its column over all
those ANDs, which is kept in *planes*: plane p has bit p of every column's sum. Sixteen ANDs at a time are added to
the planes by carry-save adders (Muła, Kurz and Lemire, "Faster Population Counts Using AVX2 Instructions").

A thread has SLOTS such sums, and row n uses slot n % SLOTS. A slot is credited to its nodes, and emptied, when another
row needs it, or when its planes are full.
"""

from typing import NamedTuple

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.tally import Counters, add_to_node
from streamtri.jit.arrays import set_bit
from streamtri.jit.compiler import U32, OutU32, helper
from streamtri.jit.lanes import LANES, equal, load, splat, store, where
from streamtri.jit.machine import at, leading_zeros, stack_words
from streamtri.jit.shuffles import count_lane_ones
from streamtri.jit.types import Bits, Lanes, Offset

ROW_BITS = 9
ROW_RANKS = 1 << ROW_BITS
ROW_WORDS = ROW_RANKS // 32
HUB_ROWS = 4
HUBS = HUB_ROWS * ROW_RANKS
LEAST_HUBS = 24  # in a list that has all the hubs' rows; their entries and visits would take more memory
SLOTS = 128
_QUEUED, _PLANES = 16, 25
_MOST_ANDS = (1 << _PLANES) - 1  # that a slot's planes can add up
_QUEUE_WORDS, _PLANES_WORDS = _QUEUED * ROW_WORDS, _PLANES * ROW_WORDS
SUMS_WORDS = SLOTS * (_QUEUE_WORDS + _PLANES_WORDS + 2)
_ALL_LANES = (1 << LANES) - 1


class Sums(NamedTuple):
    """What each slot has."""

    queues: OutU32  # _QUEUED rows: the latest ANDs, which are not yet in the planes
    planes: OutU32  # _PLANES rows
    numbers: OutU32  # the number of the row that uses it
    ands: OutU32  # how many ANDs it has taken since it was emptied


def new_sums() -> Sums:
    """They are cut from one array that starts at a page, so that each row is one cache line."""
    ends = SLOTS * np.cumsum([_QUEUE_WORDS, _PLANES_WORDS, 1])
    return Sums(*np.split(zeros(SUMS_WORDS, np.uint32), ends))


@helper
def fill_row(words: OutU32, row: Offset, number: int, entries: U32, start: Offset, stop: Offset) -> Offset:
    """Make a row of the entries from `start` on that belong to it. Returns where those stop."""
    for column in range(0, ROW_WORDS, LANES):
        store(words, row + column, splat(0))
    while start < stop and at(entries, start) >> ROW_BITS == number:
        set_bit(words, row, at(entries, start) & (ROW_RANKS - 1))
        start += 1
    return start


@helper
def _carry_save(total: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """Add three bits in every column. Returns the low bits and the carries."""
    odd = a ^ b
    return odd ^ total, (a & b) | (odd & total)


@helper
def _add_queue(sums: Sums, slot: int) -> None:
    """Add all the rows of a slot's queue to its planes."""
    queues, planes = sums.queues, sums.planes
    for column in range(0, ROW_WORDS, LANES):
        plane = slot * _PLANES_WORDS + column
        ones, twos = load(planes, plane), load(planes, plane + ROW_WORDS)
        fours = load(planes, plane + 2 * ROW_WORDS)
        first_four = first_eight = eight = splat(0)
        for quarter in range(4):
            row = slot * _QUEUE_WORDS + 4 * quarter * ROW_WORDS + column
            ones, a = _carry_save(ones, load(queues, row), load(queues, row + ROW_WORDS))
            ones, b = _carry_save(ones, load(queues, row + 2 * ROW_WORDS), load(queues, row + 3 * ROW_WORDS))
            twos, four = _carry_save(twos, a, b)
            if quarter & 1:
                first_eight = eight
                fours, eight = _carry_save(fours, first_four, four)
            first_four = four
        eights, carry = _carry_save(load(planes, plane + 3 * ROW_WORDS), first_eight, eight)
        for values in (ones, twos, fours, eights):
            store(planes, plane, values)
            plane += ROW_WORDS
        while equal(carry, splat(0)) != _ALL_LANES:
            old = load(planes, plane)
            store(planes, plane, old ^ carry)
            carry, plane = old & carry, plane + ROW_WORDS


@helper
def _credit_slot(sums: Sums, slot: int, counters: Counters) -> None:
    """Add each column's sum to its node's counter, and empty the slot."""
    first_rank, ands = at(sums.numbers, slot) << ROW_BITS, at(sums.ands, slot)
    if not ands:
        return
    for word in range((ands & (_QUEUED - 1)) * ROW_WORDS, _QUEUE_WORDS, LANES):
        store(sums.queues, slot * _QUEUE_WORDS + word, splat(0))
    _add_queue(sums, slot)
    first_plane, used_planes = slot * _PLANES_WORDS, 64 - leading_zeros(np.uint64(ands))
    gains = stack_words(LANES)
    for column in range(0, ROW_RANKS, LANES):
        totals: Lanes = splat(0)
        met: Bits = 0
        for plane in range(used_planes):
            bits = at(sums.planes, first_plane + plane * ROW_WORDS + (column >> 5)) >> (column & 31)
            totals, met = totals + where(bits, 1 << plane), met | bits
        if met & _ALL_LANES:
            store(gains, 0, totals)
            for lane in range(LANES):
                if at(gains, lane):
                    add_to_node(counters, first_rank + column + lane, at(gains, lane))
    for word in range(0, used_planes * ROW_WORDS, LANES):
        store(sums.planes, first_plane + word, splat(0))
    sums.ands[np.uint64(slot)] = 0


@helper
def _have_common(words: U32, row: Offset, others: U32, other_row: Offset) -> bool:
    both: Lanes = splat(0)
    for column in range(0, ROW_WORDS, LANES):
        both = both | (load(words, row + column) & load(others, other_row + column))
    return equal(both, splat(0)) != _ALL_LANES


@helper
def count_common(
    number: int, words: U32, row: Offset, others: U32, other_row: Offset, sums: Sums, counters: Counters
) -> Lanes:
    """Lanes whose sum is how many bits two rows of that number share. Their AND joins the sums."""
    slot, counts = number & (SLOTS - 1), splat(0)
    if at(sums.numbers, slot) != number or at(sums.ands, slot) == _MOST_ANDS:
        if not _have_common(words, row, others, other_row):
            return counts
        _credit_slot(sums, slot, counters)
        sums.numbers[np.uint64(slot)] = number
    ands = at(sums.ands, slot)
    sums.ands[np.uint64(slot)], place = ands + 1, ands & (_QUEUED - 1)
    for column in range(0, ROW_WORDS, LANES):
        both = load(words, row + column) & load(others, other_row + column)
        store(sums.queues, slot * _QUEUE_WORDS + place * ROW_WORDS + column, both)
        counts = counts + count_lane_ones(both)
    if place == _QUEUED - 1:
        _add_queue(sums, slot)
    return counts


@helper
def credit_sums(sums: Sums, counters: Counters) -> None:
    for slot in range(SLOTS):
        _credit_slot(sums, slot, counters)
