"""Each node's least neighbouring label in a batch of min-wise passes, and how many agree across each edge.

A scan of the `up` lists finds the minima: a node's labels lower the rows of the nodes in its list, and theirs
lower its own. A node with no row takes its minima from its list when its matches are counted. Hashing is the
greatest cost, so each thread remembers the labels of the nodes that it met last.
"""

from typing import Any

import numpy as np

from streamtri.engine.memory import Recycler, zeros
from streamtri.engine.rows import Rows
from streamtri.engine.run import Run
from streamtri.engine.windows import steps
from streamtri.jit.arrays import has_row, list_range, prefetch_words, row_of
from streamtri.jit.compiler import I64, U32, U64, OutU8, OutU32, helper, kernel
from streamtri.jit.hashing import murmur_key, murmur_lanes, murmur_seed
from streamtri.jit.lanes import LANES, equal, load, minimum, splat, store, store_first
from streamtri.jit.machine import at, count_ones, prefetch, try_lock, unlock
from streamtri.store.lists import Window

MOST_PASSES = 64
_REMEMBERED, _NONE = 1024, 0xFFFFFFFF
# A thread's memo holds the minima of the node at hand, the seeds, who is remembered, and their labels.
_SEEDS, _WHO, _LABELS = MOST_PASSES, 2 * MOST_PASSES, 2 * MOST_PASSES + _REMEMBERED


class Minima:
    """Room for `width` passes. After `start`, call `find` on all `up` lists, and then `matches`."""

    def __init__(self, run: Run, rows: Rows, width: int) -> None:
        self._run, self._index, self._locks = run, rows.index, zeros(rows.count + 1, np.uint8)
        self._values = zeros((rows.count + 1) * width + LANES, np.uint32)
        self._memos, self._matches = Recycler(), Recycler()

    def start(self, seeds: np.ndarray) -> None:
        self._seeds, values = seeds, self._values
        self._run.each(
            lambda span: values[span[0] : span[1]].fill(_NONE), steps(len(values), 1), "clearing minima"
        )

    def _memo(self) -> np.ndarray:
        memo = self._memos.empty(_LABELS + _REMEMBERED * MOST_PASSES + 16, np.uint32)
        memo = memo[-memo.ctypes.data % 64 // 4 :]  # from the start of a cache line
        _start_memo(self._seeds, memo)
        return memo

    def find(self, up: Window) -> None:
        _find(*up, self._index, len(self._seeds), self._memo(), self._values, self._locks)

    def matches(self, up: Window) -> np.ndarray:
        """For each entry, the passes in which its two ends agree."""
        matches = self._matches.empty(len(up.targets), np.uint32)
        _match(*up, self._index, len(self._seeds), self._memo(), self._values, matches)
        return matches


@kernel
def _start_memo(seeds: U32, memo: OutU32) -> None:
    for i in range(len(seeds)):
        memo[_SEEDS + i] = murmur_seed(seeds[i])
    for i in range(_WHO, _LABELS):
        memo[i] = _NONE


@helper
def _labels(node: Any, width: int, memo: OutU32) -> Any:
    """Where the memo has the node's labels."""
    slot = node & (_REMEMBERED - 1)
    place = _LABELS + slot * ((width + LANES - 1) & -LANES)
    if at(memo, _WHO + slot) != node:
        memo[np.uint64(_WHO + slot)], key = node, murmur_key(node)
        for lane in range(0, width, LANES):
            store(memo, place + lane, murmur_lanes(load(memo, _SEEDS + lane), key))
    return place


@helper
def _least_labels(targets: U32, start: Any, stop: Any, width: int, memo: OutU32) -> None:
    """Leave the minima over some entries at the start of the memo."""
    for lane in range(0, width, LANES):
        store(memo, lane, splat(_NONE))
    for entry in range(start, stop):
        place = _labels(at(targets, entry), width, memo)
        for lane in range(0, width, LANES):
            store(memo, lane, minimum(load(memo, lane), load(memo, place + lane)))


@helper
def _lower(row: Any, place: Any, width: int, memo: U32, minima: OutU32, locks: OutU8) -> None:
    """Lower a row to the values at a place in the memo."""
    same = -1
    for lane in range(0, width, LANES):
        old = load(minima, row * width + lane)
        same &= equal(old, minimum(old, load(memo, place + lane)))
    if same != (1 << LANES) - 1:
        while not try_lock(locks, row):
            pass
        for lane in range(0, width, LANES):
            least = minimum(load(minima, row * width + lane), load(memo, place + lane))
            store_first(minima, row * width + lane, width - lane, least)
        unlock(locks, row)


@helper
def _find_any(
    first: int, offsets: I64, targets: U32, index: U64, width: int, memo: OutU32, minima: OutU32, locks: OutU8
) -> None:
    last = len(targets) - 1
    for i in range(len(offsets) - 1):
        start, stop = list_range(offsets, i)
        if start == stop:
            continue
        place = _labels(first + i, width, memo)
        for entry in range(start, stop):
            prefetch(index, at(targets, min(entry + 24, last)) >> 5)
            prefetch_words(minima, row_of(index, at(targets, min(entry + 12, last))) * width, width)
            _lower(row_of(index, at(targets, entry)), place, width, memo, minima, locks)
        if has_row(index, first + i):
            _least_labels(targets, start, stop, width, memo)
            _lower(row_of(index, first + i), 0, width, memo, minima, locks)


@helper
def _match_any(
    first: int, offsets: I64, targets: U32, index: U64, width: int, memo: OutU32, minima: U32, matches: OutU32
) -> None:
    last, valid = len(targets) - 1, np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(64 - width)
    for i in range(len(offsets) - 1):
        start, stop = list_range(offsets, i)
        if has_row(index, first + i):
            mine = row_of(index, first + i) * width
            for lane in range(0, width, LANES):
                store(memo, lane, load(minima, mine + lane))
        elif stop - start == 1:  # A leaf's one neighbour is not a neighbour of itself.
            matches[np.uint64(start)] = 0
            continue
        else:
            _least_labels(targets, start, stop, width, memo)
        for entry in range(start, stop):
            prefetch(index, at(targets, min(entry + 24, last)) >> 5)
            prefetch_words(minima, row_of(index, at(targets, min(entry + 12, last))) * width, width)
            theirs, same = row_of(index, at(targets, entry)) * width, 0
            for lane in range(0, width, LANES):
                same |= equal(load(memo, lane), load(minima, theirs + lane)) << lane
            matches[np.uint64(entry)] = count_ones(np.uint64(same) & valid)


# The loops over lanes are a fifth faster where the compiler knows the width.
@kernel
def _find(
    first: int, offsets: I64, targets: U32, index: U64, width: int, memo: OutU32, minima: OutU32, locks: OutU8
) -> None:
    if width == MOST_PASSES:
        _find_any(first, offsets, targets, index, int(MOST_PASSES), memo, minima, locks)
    else:
        _find_any(first, offsets, targets, index, width, memo, minima, locks)


@kernel
def _match(
    first: int, offsets: I64, targets: U32, index: U64, width: int, memo: OutU32, minima: U32, matches: OutU32
) -> None:
    if width == MOST_PASSES:
        _match_any(first, offsets, targets, index, int(MOST_PASSES), memo, minima, matches)
    else:
        _match_any(first, offsets, targets, index, width, memo, minima, matches)
