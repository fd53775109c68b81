"""Each node's least neighbouring label in a batch of min-wise passes, and how many agree across each edge.

A node's *labels* are its hashes, one for each pass of the batch, and its *minima* are the least labels among its
neighbours. Only a node that some `up` list names has a row to keep its minima in (see `engine.rows`). Any other node
has all its neighbours in its own list, so its minima are worked out from there when they are needed.

The first scan fills the rows: for each edge, each end's labels lower the other's row. The second compares them.

Each thread has a *memo* that saves work in two ways. It keeps the labels of the hubs and of the nodes met last,
because hashing is costly. And where consecutive lists start alike, as in a crawl, it keeps the minima over that
common start, and collects the labels of all those lists' nodes, so that each row in the start is lowered only once.

Loops over lanes run to MOST_PASSES and break at the width, so that the compiler unrolls them and keeps a
node's values in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from streamtri.engine.memory import Recycler, zeros
from streamtri.engine.rows import Rows
from streamtri.engine.run import PerThread, Run
from streamtri.engine.windows import steps
from streamtri.jit.arrays import has_row, list_range, prefetch_words, row_of
from streamtri.jit.compiler import U32, U64, OutU8, OutU32, helper, kernel
from streamtri.jit.hashing import murmur_key, murmur_lanes, murmur_seed
from streamtri.jit.lanes import LANES, equal, load, minimum, splat, store, store_first
from streamtri.jit.machine import at, count_ones, prefetch, stack_words, try_lock, unlock
from streamtri.store.lists import Window

MOST_PASSES = 64
_NONE = 0xFFFFFFFF
_HUBS, _RECENT = 8192, 1024  # whose labels are remembered
_DEEPEST = 256  # the most entries of a common start that the memo covers
# Where the parts of a memo begin. All but the last hold MOST_PASSES values at a time.
_SEEDS = 0
_LEAST = _SEEDS + MOST_PASSES  # the minima over the first 0, 1, 2... entries of a list
_PENDING = _LEAST + MOST_PASSES * (
    _DEEPEST + 1
)  # labels yet to lower the rows of its first 1, 2, 3... entries
_LABELS = _PENDING + MOST_PASSES * _DEEPEST
_WHO = _LABELS + MOST_PASSES * (_HUBS + _RECENT)  # the node whose labels each slot has
_MEMO = _WHO + _HUBS + _RECENT


class _Task(NamedTuple):
    """One thread's work on a window, in either scan."""

    up: Window
    common: U32  # see `Lists.window_and_starts`
    row_index: U64
    memo: OutU32
    minima: OutU32


class Minima:
    """Room for `width` passes. After `start`, call `find` on all `up` lists, and then `matches`."""

    def __init__(self, run: Run, rows: Rows, width: int) -> None:
        self._run, self._index, self._locks = run, rows.index, zeros(rows.count + 1, np.uint8)
        self._values = zeros((rows.count + 1) * width + LANES, np.uint32)
        self._arrays = Recycler()

    def start(self, seeds: np.ndarray) -> None:
        self._width, self._memos, values = len(seeds), PerThread(lambda: _new_memo(seeds)), self._values
        self._run.each(
            lambda span: values[span[0] : span[1]].fill(_NONE), steps(len(values), 1), "clearing minima"
        )

    def _task(self, up: Window, common: np.ndarray) -> _Task:
        return _Task(up, common, self._index, self._memos.get(), self._values)

    def find(self, up: Window, common: np.ndarray) -> None:
        """The arguments are those that `Lists.window_and_starts` gives."""
        _find(self._task(up, common), self._width, self._locks)

    def matches(self, up: Window, common: np.ndarray) -> np.ndarray:
        """For each entry, the passes in which its two ends agree."""
        matches = self._arrays.empty(len(up.targets), np.uint32)
        _match(self._task(up, common), self._width, matches)
        return matches


def _new_memo(seeds: np.ndarray) -> np.ndarray:
    memo = zeros(_MEMO, np.uint32)
    memo[_LEAST : _LEAST + MOST_PASSES] = memo[_PENDING:_LABELS] = memo[_WHO:] = _NONE
    _prepare_seeds(seeds, memo)
    return memo


@kernel
def _prepare_seeds(seeds: U32, memo: OutU32) -> None:
    for i in range(len(seeds)):
        memo[_SEEDS + i] = murmur_seed(seeds[i])


@helper
def _labels(node: Any, width: int, memo: OutU32) -> Any:
    """Where the memo has the node's labels."""
    slot = node if node < _HUBS else _HUBS + (node & (_RECENT - 1))
    place = _LABELS + slot * ((width + LANES - 1) & -LANES)
    if at(memo, _WHO + slot) != node:
        memo[np.uint64(_WHO + slot)], key = node, murmur_key(node)
        for lane in range(0, MOST_PASSES, LANES):
            store(memo, place + lane, murmur_lanes(load(memo, _SEEDS + lane), key))
            if lane + LANES >= width:
                break
    return place


@helper
def _copy(source: U32, start: Any, target: OutU32, to: Any, width: int) -> None:
    for lane in range(0, MOST_PASSES, LANES):
        store(target, to + lane, load(source, start + lane))
        if lane + LANES >= width:
            break


@helper
def _fold(memo: U32, place: Any, least: OutU32, width: int) -> None:
    """Lower `least` to the values at a place in the memo."""
    for lane in range(0, MOST_PASSES, LANES):
        store(least, lane, minimum(load(least, lane), load(memo, place + lane)))
        if lane + LANES >= width:
            break


@helper
def _least_labels(
    targets: U32, start: Any, stop: Any, known: Any, passed_on: Any, width: int, memo: OutU32, least: OutU32
) -> None:
    """The minima over a list. The memo had those over its first `known` entries, and keeps those up to `passed_on` for the next list."""
    _copy(memo, _LEAST + MOST_PASSES * known, least, 0, width)
    for place in range(known, passed_on):
        _fold(memo, _labels(at(targets, start + place), width, memo), least, width)
        _copy(least, 0, memo, _LEAST + MOST_PASSES * (place + 1), width)
    for entry in range(start + max(known, passed_on), stop):
        _fold(memo, _labels(at(targets, entry), width, memo), least, width)


@helper
def _lower(row: Any, least: U32, width: int, minima: OutU32, locks: OutU8) -> None:
    """Lower a row to `least`. A hub's seldom changes, and then needs no lock."""
    changes = splat(0)
    for lane in range(0, MOST_PASSES, LANES):
        old = load(minima, row * width + lane)
        changes = changes | (old ^ minimum(old, load(least, lane)))
        if lane + LANES >= width:
            break
    if equal(changes, splat(0)) == (1 << LANES) - 1:
        return
    while not try_lock(locks, row):
        pass
    for lane in range(0, MOST_PASSES, LANES):
        lesser = minimum(load(minima, row * width + lane), load(least, lane))
        store_first(minima, row * width + lane, width - lane, lesser)
        if lane + LANES >= width:
            break
    unlock(locks, row)


@helper
def _prefetch_row(targets: U32, entry: Any, index: U64, width: int, minima: U32) -> None:
    """For an entry a little further on."""
    last = len(targets) - 1
    prefetch(index, at(targets, min(entry + 24, last)) >> 5)
    prefetch_words(minima, row_of(index, at(targets, min(entry + 12, last))) * width, width)


@helper
def _find_any(task: _Task, width: int, locks: OutU8) -> None:
    """A list has its first `inherited` entries in common with the one before, and `passed_on` with the next."""
    up, common, index, memo, minima = task
    first, offsets, targets = up
    mine, known, passed_on = stack_words(MOST_PASSES), 0, 0
    for i in range(len(offsets) - 1):
        start, stop = list_range(offsets, i)
        inherited, passed_on = passed_on, min(at(common, i + 1), _DEEPEST)
        known = min(known, inherited)
        if start == stop:
            continue
        _copy(memo, _labels(first + i, width, memo), mine, 0, width)
        for entry in range(start + max(inherited, passed_on), stop):
            _prefetch_row(targets, entry, index, width, minima)
            _lower(row_of(index, at(targets, entry)), mine, width, minima, locks)
        for place in range(inherited - 1, passed_on - 1, -1):
            pending = _PENDING + MOST_PASSES * place
            _fold(memo, pending, mine, width)
            _copy(memo, _LEAST, memo, pending, width)  # the minima of nothing
            _lower(row_of(index, at(targets, start + place)), mine, width, minima, locks)
        if passed_on:
            pending = _PENDING + MOST_PASSES * (passed_on - 1)
            _fold(memo, pending, mine, width)
            _copy(mine, 0, memo, pending, width)
        if has_row(index, first + i):
            _least_labels(targets, start, stop, known, passed_on, width, memo, mine)
            _lower(row_of(index, first + i), mine, width, minima, locks)
            known = passed_on


@helper
def _match_any(task: _Task, width: int, matches: OutU32) -> None:
    up, common, index, memo, minima = task
    first, offsets, targets = up
    valid = np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(64 - width)
    mine, known = stack_words(MOST_PASSES), 0
    for i in range(len(offsets) - 1):
        start, stop = list_range(offsets, i)
        known, passed_on = min(known, at(common, i)), min(at(common, i + 1), _DEEPEST)
        if has_row(index, first + i):
            _copy(minima, row_of(index, first + i) * width, mine, 0, width)
        elif stop - start == 1:  # A leaf's one neighbour is not a neighbour of itself.
            matches[np.uint64(start)] = 0
            continue
        else:
            _least_labels(targets, start, stop, known, passed_on, width, memo, mine)
            known = passed_on
        for entry in range(start, stop):
            _prefetch_row(targets, entry, index, width, minima)
            theirs, same = row_of(index, at(targets, entry)) * width, 0
            for lane in range(0, MOST_PASSES, LANES):
                same |= equal(load(mine, lane), load(minima, theirs + lane)) << lane
                if lane + LANES >= width:
                    break
            matches[np.uint64(entry)] = count_ones(np.uint64(same) & valid)


# Each kernel is compiled twice over, because a full batch is faster without the tests of its width.
@kernel
def _find(task: _Task, width: int, locks: OutU8) -> None:
    if width == MOST_PASSES:
        _find_any(task, int(MOST_PASSES), locks)
    else:
        _find_any(task, width, locks)


@kernel
def _match(task: _Task, width: int, matches: OutU32) -> None:
    if width == MOST_PASSES:
        _match_any(task, int(MOST_PASSES), matches)
    else:
        _match_any(task, width, matches)
