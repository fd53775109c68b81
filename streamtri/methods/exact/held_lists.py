"""How `dense` holds a round's lists, one after the other in an array of words, and which visits they have.

A list has a header, then its *rows* of bits (see `bit_rows`), each after its number, and then its other entries, which
are *loose*. Entries become a row wherever that takes no more words than they would. A list with many of the first
HUBS ranks has all the rows of those, and its visits to them are made at once, which saves their memory.

The header's first word is the node. Its second has, from the highest bit down:

    15 bits   how many rows the list has
     1 bit    whether those start with all the hubs' rows
    16 bits   how many words follow the header
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from streamtri.jit.arrays import copy_range, list_range, lower_bound
from streamtri.jit.compiler import U32, OutU32, helper, kernel
from streamtri.jit.machine import at, trailing_zeros
from streamtri.jit.types import Count, Offset, Rank
from streamtri.methods.exact.bit_rows import (
    HUB_ROWS,
    HUBS,
    LEAST_HUBS,
    ROW_BITS,
    ROW_RANKS,
    ROW_WORDS,
    fill_row,
)
from streamtri.methods.exact.visits import LONGEST_LIST, Groups, count_visit, deal_visit, new_visit
from streamtri.store.lists import Window

T = TypeVar("T")

HEADER_WORDS = 2
ROW_STEP = 1 + ROW_WORDS
HUB_WORDS = HUB_ROWS * ROW_WORDS

# Only the hubs' rows can take more words than their entries, so the longest list fits a header and a visit.
assert LONGEST_LIST + HUB_ROWS * ROW_STEP < 1 << 16


@helper
def read_header(words: U32, header: Offset) -> tuple[Count, Count, bool]:
    """How many words follow the header, how many of those are rows, and whether it has all the hubs' rows."""
    shape = at(words, header + 1)
    return shape & 0xFFFF, ROW_STEP * (shape >> 17), (shape >> 16) & 1 == 1


@helper
def hubs_in_rows(targets: U32, start: Offset, stop: Offset) -> Count:
    """How many of a list's entries are hubs, if they are enough for all the hubs' rows; else 0."""
    if stop - start < LEAST_HUBS or at(targets, start + LEAST_HUBS - 1) >= HUBS:
        return 0
    return lower_bound(targets, start + LEAST_HUBS, stop, HUBS) - start


@helper
def next_row(targets: U32, start: Offset, stop: Offset) -> tuple[Offset, Offset]:
    """The next entries that are worth a row; or none, at `stop`."""
    for first in range(start, stop - ROW_WORDS):
        if (at(targets, first) ^ at(targets, first + ROW_WORDS)) < ROW_RANKS:
            next_rank = (at(targets, first) | ROW_RANKS - 1) + 1
            return first, lower_bound(targets, first + ROW_STEP, stop, next_rank)
    return stop, stop


@helper
def _count_rows(targets: U32, start: Offset, stop: Offset) -> tuple[Count, Count]:
    """A list's rows, and the entries that they hold."""
    entries = hubs_in_rows(targets, start, stop)
    rows = HUB_ROWS if entries else 0
    first, end = next_row(targets, start + entries, stop)
    while first < stop:
        rows, entries = rows + 1, entries + end - first
        first, end = next_row(targets, end, stop)
    return rows, entries


@kernel
def measure_lists(window: Window, row_counts: OutU32) -> Count:
    """The words that `hold_lists` takes. A list of one entry has no visit, and is left out."""
    total = 0
    for index in range(len(row_counts)):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            rows, in_rows = _count_rows(window.targets, start, stop)
            total += HEADER_WORDS + ROW_STEP * rows + stop - start - in_rows
            row_counts[index] = rows
    return total


@kernel
def hold_lists(window: Window, row_counts: U32, words: OutU32) -> None:
    header, targets = 0, window.targets
    for index in range(len(row_counts)):
        entry, stop = list_range(window.offsets, index)  # `entry` is the first that is not yet held.
        if stop - entry < 2:
            continue
        body, rows = header + HEADER_WORDS, at(row_counts, index)
        loose, hubs = body + ROW_STEP * rows, hubs_in_rows(targets, entry, stop)
        hubs_stop = entry + hubs
        for i in range(rows):
            if hubs and i < HUB_ROWS:
                number, first, end = i, entry, hubs_stop
            else:
                first, end = next_row(targets, entry, stop)
                number = at(targets, first) >> ROW_BITS
                copy_range(targets, entry, words, loose, first - entry)
                loose += first - entry
            words[np.uint64(body + ROW_STEP * i)] = number
            filled = fill_row(words, body + ROW_STEP * i + 1, number, targets, first, end)
            # `filled` is `end` too after a whole row, unless the list is damaged. It must take the words measured.
            entry = filled if hubs and i < HUB_ROWS - 1 else end
        copy_range(targets, entry, words, loose, stop - entry)
        loose += stop - entry
        words[np.uint64(header)] = window.first + index
        words[np.uint64(header + 1)] = rows << 17 | (hubs > 0) << 16 | loose - body
        header = loose


@helper
def _each_visit(
    words: U32, header: Offset, stop: Offset, least: Rank, handle: Callable[[Rank, int, T], None], target: T
) -> None:
    """Call handle(middle, visit, target) for each visit to a node from `least` on, of the lists in words[header:stop]."""
    while header < stop:
        length, row_words, has_hubs = read_header(words, header)
        body = header + HEADER_WORDS
        # A list's first entry has no visit. It may be loose, or in a row.
        starts_loose = not row_words or (
            row_words < length and at(words, body + row_words) >> ROW_BITS < at(words, body)
        )
        for before in range(row_words + starts_loose, length):
            if at(words, body + before) >= least:
                handle(at(words, body + before), new_visit(header, before), target)
        before, skips_first = row_words, not (starts_loose or has_hubs)
        for row in range(body + HUB_ROWS * ROW_STEP if has_hubs else body, body + row_words, ROW_STEP):
            first_rank = at(words, row) << ROW_BITS
            while before < length and at(words, body + before) < first_rank:
                before += 1
            for word in range(0, ROW_WORDS, 2):
                bits = np.uint64(at(words, row + 1 + word) | at(words, row + 2 + word) << 32)
                if skips_first and bits:
                    bits, skips_first = bits & bits - np.uint64(1), False
                while bits:
                    middle, bits = first_rank + 32 * word + trailing_zeros(bits), bits & bits - np.uint64(1)
                    if middle >= least:
                        handle(middle, new_visit(header, before), target)
        header = body + length


@kernel
def count_visits(words: U32, start: Offset, stop: Offset, least: Rank, by_cell: OutU32) -> None:
    _each_visit(words, start, stop, least, count_visit, by_cell)


@kernel
def deal_visits(words: U32, start: Offset, stop: Offset, least: Rank, groups: Groups) -> None:
    _each_visit(words, start, stop, least, deal_visit, groups)
