"""The patches in scratch, and lowering the bounds in one of them.

A patch is built once, as one array of words in which its items and groups are numbered from 0. So a later visit
costs a read, a write, and work only for what falls.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamtri.engine.run import Run
from streamtri.jit.compiler import I64, U8, OutI64, OutU8, OutU32, helper, kernel
from streamtri.jit.machine import at
from streamtri.measures.chains.dealing import INNER
from streamtri.measures.chains.groups import BOUND_BITS, BOUND_MASK, NO_MEMBER

GROUP_BYTES = 200  # at most, in memory, while a patch is built
_NO_ITEM = (1 << 32) - 1
_SCATTER = 0x9E3779B1  # spreads items over a hash table


class _Patch(NamedTuple):
    width: int
    bounds: OutU32  # of each item
    supports: OutU32  # of each item: its groups whose level is its bound
    levels: OutU32  # of each group
    members: OutU32  # of each group: `width` items, or `_NO_ITEM`
    starts: OutU32  # of each item, in `groups_of`
    groups_of: OutU32
    shared: OutU32  # of each group in the border: its number here, its place there, and the other patch


class Patches:
    """A patch is `due` if the `border` has a lower level for one of its groups than it knows of."""

    def __init__(self, run: Run, count: int, width: int, border: np.ndarray) -> None:
        self._width, self._border, self.due = width, border, np.zeros(count, np.uint8)
        self._items, self._words = run.scratch.column(np.int64), run.scratch.column(np.uint32)
        self._firsts = np.zeros((count, 2), np.int64)  # of each patch in those two columns
        self._cuts = np.zeros((count, len(_Patch._fields)), np.int64)  # of its words into its arrays

    def build(self, number: int, records: np.ndarray) -> None:
        """Make a patch from its records, and visit it for the first time."""
        groups = len(records) // (1 + self._width)
        members = self._width * groups
        items, table = np.empty(members, np.int64), np.zeros(1 << (3 * members // 2).bit_length(), np.uint32)
        count, own, shared = _number_items(records, self._width, table, items)
        del table
        self._cuts[number] = np.cumsum([0, count, count, groups, members, count + 1, own, 3 * shared])
        patch = self._unpack(number, words := np.zeros(self._cuts[number, -1], np.uint32))
        _build(records, items, self._border, patch)
        self._lower(number, patch)
        self._firsts[number] = self._items.append(items[:count] >> BOUND_BITS), self._words.append(words)

    def visit(self, number: int) -> None:
        first, cuts = self._firsts[number, 1], self._cuts[number]
        words = self._words.read(first, first + cuts[-1])
        self._lower(number, self._unpack(number, words))
        self._words.write(first, words[: cuts[3]])  # Only the first three arrays change.

    def _unpack(self, number: int, words: np.ndarray) -> _Patch:
        cuts = self._cuts[number].tolist()
        return _Patch(self._width, *(words[start:stop] for start, stop in pairwise(cuts)))

    def _lower(self, number: int, patch: _Patch) -> None:
        _lower(patch, self._border, self.due, np.empty(len(patch.bounds), np.uint32))
        self.due[number] = False

    def bounds(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The items of each patch that is built, and their bounds."""
        for (item, word), count in zip(self._firsts, self._cuts[:, 1], strict=True):
            yield self._items.read(item, item + count), self._words.read(word, word + count)


@kernel
def _number_items(records: OutI64, width: int, table: OutU32, items: OutI64) -> tuple[int, int, int]:
    """List the different members in `items`, and replace each by its place there. `table` has 1 + those places.

    Returns the numbers of items, of members, and of groups in the border.
    """
    count = members = shared = 0
    for head in range(0, len(records), 1 + width):
        shared += at(records, head) != INNER
        for place in range(head + 1, head + 1 + width):
            member = at(records, place)
            if member != NO_MEMBER:
                slot = (member * _SCATTER >> 24) & (len(table) - 1)
                while at(table, slot) and at(items, at(table, slot) - 1) != member:
                    slot = (slot + 1) & (len(table) - 1)
                if not at(table, slot):
                    items[count], table[slot] = member, count + 1
                    count += 1
                records[place], members = at(table, slot) - 1, members + 1
    return count, members, shared


@kernel
def _build(records: I64, items: I64, border: U8, patch: _Patch) -> None:
    """Fill in a patch of zeros, from records whose items are numbered."""
    width, shared = patch.width, 0
    for item in range(len(patch.bounds)):
        patch.bounds[item] = at(items, item) & BOUND_MASK
    for group in range(len(patch.levels)):
        head, level = at(records, (1 + width) * group), BOUND_MASK
        if head != INNER:
            patch.shared[shared], patch.shared[shared + 1] = group, head >> 32
            patch.shared[shared + 2] = head & 0xFFFFFFFF
            level, shared = at(border, head >> 32), shared + 3
        for i in range(width):
            item = at(records, (1 + width) * group + 1 + i)
            patch.members[width * group + i] = _NO_ITEM if item == NO_MEMBER else item
            if item != NO_MEMBER:
                patch.starts[item] += 1
                level = min(level, at(patch.bounds, item))
        patch.levels[group] = level
    for item in range(len(patch.bounds)):  # Each start is first the list's end, and moves back as that fills.
        patch.starts[item + 1] += patch.starts[item]
    for group in range(len(patch.levels)):
        for place in range(width * group, width * (group + 1)):
            item = at(patch.members, place)
            if item != _NO_ITEM:
                patch.starts[item] -= 1
                patch.groups_of[patch.starts[item]] = group
                patch.supports[item] += at(patch.levels, group) == at(patch.bounds, item)


@helper
def _lower_group(patch: _Patch, group: int, level: int, falling: OutU32, count: int) -> int:
    """Members that thereby come to lack support join the `count` that are `falling`. Returns the new count."""
    before = at(patch.levels, group)
    if level < before:
        patch.levels[np.uint64(group)] = level
        for place in range(patch.width * group, patch.width * (group + 1)):
            item = at(patch.members, place)
            if item != _NO_ITEM and at(patch.bounds, item) == before:
                if at(patch.supports, item) == before:
                    falling[np.uint64(count)], count = item, count + 1
                patch.supports[np.uint64(item)] -= 1
    return count


@kernel
def _lower(patch: _Patch, border: OutU8, due: OutU8, falling: OutU32) -> None:
    """Take in the border's levels, lower bounds until all have their support, and tell the border."""
    count = 0
    for item in range(len(patch.bounds)):
        if (at(patch.supports, item) < at(patch.bounds, item)) & (at(patch.bounds, item) > 1):
            falling[count], count = item, count + 1
    for i in range(0, len(patch.shared), 3):
        count = _lower_group(patch, at(patch.shared, i), at(border, at(patch.shared, i + 1)), falling, count)
    while count:
        item, count = at(falling, count - 1), count - 1
        bound, support = at(patch.bounds, item), at(patch.supports, item)
        start, stop = at(patch.starts, item), at(patch.starts, item + 1)
        while support < bound and bound > 1:
            bound -= 1
            for place in range(start, stop):
                support += at(patch.levels, at(patch.groups_of, place)) == bound
        patch.bounds[item], patch.supports[item] = bound, support
        for place in range(start, stop):
            count = _lower_group(patch, at(patch.groups_of, place), bound, falling, count)
    for i in range(0, len(patch.shared), 3):
        level, place = at(patch.levels, at(patch.shared, i)), at(patch.shared, i + 1)
        if level < at(border, place):
            border[place], due[at(patch.shared, i + 2)] = level, 1
