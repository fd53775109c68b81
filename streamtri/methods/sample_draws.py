"""Which visits `sample` makes, what each weighs, and the variance that follows.

All entries of a list but the first, which is never a middle, are cut into *strata* of two sizes. The smaller come
first, since a node with few triangles has them mostly among its hubs.
Two different entries are drawn from each, independently of all others. What a draw finds weighs half its stratum's size,
and counters hold twice that.

For a stratum of m entries whose draws find a and b, m (m - 2) (a - b)^2 / 4 estimates the variance without bias. The
differences a - b are independent and have mean 0, so a list may add them up, in one word for each size.

A list is held as a header of four words, and then its entries. The header has its node, its length, and those two sums.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from streamtri.jit.arrays import copy_range, list_range, signed
from streamtri.jit.compiler import U32, OutU32, OutU64, helper, kernel
from streamtri.jit.hashing import random_bits
from streamtri.jit.machine import at, atomic_add
from streamtri.jit.types import Count, Key, Offset, Rank
from streamtri.methods.exact.visits import FLAG, Groups, count_visit, deal_visit, new_visit, read_visit
from streamtri.store.lists import Window

T = TypeVar("T")

_LENGTH, _DIFFERENCES, HEADER_WORDS = 1, 2, 4
_SECOND_DRAW = FLAG


class Draws(NamedTuple):
    each: Count  # how many are drawn from each list, an even number
    key: Key


@kernel
def measure_lists(window: Window) -> Count:
    """The words that `hold_lists` takes. A list of one entry has no visit, and is left out."""
    total = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        total += HEADER_WORDS + stop - start if stop - start > 1 else 0
    return total


@kernel
def hold_lists(window: Window, words: OutU32) -> None:
    header = 0
    for index in range(len(window.offsets) - 1):
        start, stop = list_range(window.offsets, index)
        if stop - start > 1:
            words[header], words[header + _LENGTH] = window.first + index, stop - start
            words[header + _DIFFERENCES] = words[header + _DIFFERENCES + 1] = 0
            copy_range(window.targets, start, words, header + HEADER_WORDS, stop - start)
            header += HEADER_WORDS + stop - start


@helper
def _strata_of(length: Count, draws: Draws) -> tuple[Count, Count]:
    """The smaller size, and how many strata have it. Where every entry is visited, the size is 2."""
    if length - 1 <= draws.each:
        return 2, length
    size = signed(np.uint32(length - 1) // np.uint32(draws.each >> 1))
    return size, (size + 1) * (draws.each >> 1) - (length - 1)


@helper
def _draw_two(key: Key, node: Rank, stratum: int, size: Count) -> tuple[Offset, Offset]:
    bits = signed(random_bits(key, node << 16 | stratum))
    one, other = (bits & 0xFFFFFFFF) * size >> 32, (bits >> 32 & 0xFFFFFFFF) * (size - 1) >> 32
    return one, other + (other >= one)


@helper
def _each_visit(
    words: U32, header: Offset, stop: Offset, draws: Draws, handle: Callable[[Rank, int, T], None], target: T
) -> None:
    """Call handle(middle, visit, target) for each drawn visit of the lists in words[header:stop]."""
    while header < stop:
        node, length, body = at(words, header), at(words, header + _LENGTH), header + HEADER_WORDS
        if length - 1 <= draws.each:
            for place in range(1, length):
                handle(at(words, body + place), new_visit(header, place), target)
        else:
            first, (least_size, smaller) = 1, _strata_of(length, draws)
            for stratum in range(draws.each >> 1):
                size = least_size + (stratum >= smaller)
                one, other = _draw_two(draws.key, node, stratum, size)
                handle(at(words, body + first + one), new_visit(header, first + one), target)
                handle(
                    at(words, body + first + other), new_visit(header, first + other) | _SECOND_DRAW, target
                )
                first += size
        header = body + length


@kernel
def count_visits(words: U32, start: Offset, stop: Offset, draws: Draws, by_cell: OutU32) -> None:
    _each_visit(words, start, stop, draws, count_visit, by_cell)


@kernel
def deal_visits(words: U32, start: Offset, stop: Offset, draws: Draws, groups: Groups) -> None:
    _each_visit(words, start, stop, draws, deal_visit, groups)


@helper
def weigh(words: OutU32, visit: Key, draws: Draws, found: Count) -> Count:
    """Note what a draw has found, and return the size of its stratum."""
    header, place = read_visit(visit)
    size, smaller = _strata_of(at(words, header + _LENGTH), draws)
    is_larger = int(place > smaller * size)
    if found and size + is_larger > 2:
        atomic_add(
            words, header + _DIFFERENCES + is_larger, -found if signed(visit) & _SECOND_DRAW else found
        )
    return size + is_larger


@kernel
def add_variance(words: U32, draws: Draws, halves: OutU64) -> None:
    """Add 4 times the variance that some held lists bring, as the high and low halves of an integer.

    Integers make the sum the same in any order.
    """
    header = 0
    while header < len(words):
        length = at(words, header + _LENGTH)
        least_size = _strata_of(length, draws)[0]
        for is_larger in range(2):
            size, difference = (
                least_size + is_larger,
                float(np.int32(words[header + _DIFFERENCES + is_larger])),
            )
            term = difference**2 * size * (size - 2)
            halves[0] += np.uint64(term // 2.0**32)
            halves[1] += np.uint64(term % 2.0**32)
        header += HEADER_WORDS + length
