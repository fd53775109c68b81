"""Numbering ids that are too far apart to index a table: an id's code is its place among the distinct ids.

Here ids are compared as unsigned numbers, so signed ones have their sign bit flipped first.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamtri.engine.memory import zeros
from streamtri.engine.run import Run
from streamtri.ingest.building.needs import check_node_limit, ranking_need, table_bytes
from streamtri.ingest.building.spill import Segment, Spill, blocks_of
from streamtri.jit.arrays import lower_bound
from streamtri.jit.compiler import U32, U64, OutU32, OutU64, kernel
from streamtri.jit.machine import prefetch
from streamtri.sorting.keys import Sorter
from streamtri.sorting.workspace import Workspace
from streamtri.store.column import Column

_HELD_BYTES = 12  # for each id in memory, with its part of the directory


def _sign_bit(dtype: np.dtype) -> np.uint64:
    return np.uint64(1 << 63 if dtype == np.int64 else 0)


def distinct_ids(run: Run, work: Workspace, spill: Spill, dtype: np.dtype) -> Column:
    flip, sorter, ids = _sign_bit(dtype), Sorter(run, Workspace(run), 2 * spill.pairs), work.column(dtype)

    def fill(group: list[Segment], keys: np.ndarray, _: np.ndarray) -> int:
        count = 0
        for segment, block in blocks_of(group):
            count += len(np.bitwise_xor(segment.ids(block), flip, out=keys[count : count + 2 * block.pairs]))
        return count

    groups = spill.groups(sorter.run_keys // 2)
    for _ in run.track(sorter.make_runs(fill, groups, 2 * spill.longest()), len(groups), "sorting ids"):
        pass
    for some in sorter.merged(lambda keys, *_: keys ^ flip, "merging ids"):
        ids.append(some.view(dtype))
    check_node_limit(len(ids))
    return ids


def renumberings(run: Run, ids: Column, pairs: int) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Functions that, applied in turn to all pairs, replace ids by codes. Each holds the ids that fit in memory.

    They go through the ids in ascending order, and a code is never above its id. So a code that one has
    written is never taken for an id by a later one.
    """
    spare = run.budget.plan(partial(ranking_need, len(ids), pairs))
    held = max(64, (table_bytes(len(ids)) + spare) // _HELD_BYTES)
    all_known, sign = zeros(min(held, len(ids)), ids.dtype), _sign_bit(ids.dtype)
    whole_directory = zeros(len(all_known) + 3, np.uint32)
    for first in range(0, len(ids), held):
        known = ids.read(first, min(first + held, len(ids)), all_known).view(np.uint64)
        known ^= sign
        extent = int(known[-1] - known[0])
        shift = max(0, extent.bit_length() - max(1, len(known).bit_length() - 1))
        directory = whole_directory[: (extent >> shift) + 2]
        _fill_directory(known, shift, directory)

        def renumber(values: np.ndarray) -> np.ndarray:
            values ^= np.uint64(0) if first else sign  # noqa: B023
            _replace_by_places(values, known, shift, directory, first)  # noqa: B023
            return values

        yield renumber


@kernel
def _fill_directory(known: U64, shift: int, directory: OutU32) -> None:
    """directory[b] is the place of the first id whose leading bits are b or more."""
    place = 0
    for bucket in range(len(directory)):
        while place < len(known) and (known[place] - known[0]) >> np.uint64(shift) < np.uint64(bucket):
            place += 1
        directory[bucket] = place


@kernel
def _replace_by_places(ids: OutU64, known: U64, shift: int, directory: U32, first: int) -> None:
    """Ids outside the range of `known` stay as they are."""
    low, extent, last = known[0], known[-1] - known[0], len(ids) - 1
    for i in range(len(ids)):
        prefetch(directory, (ids[min(i + 24, last)] - low) >> np.uint64(shift))
        prefetch(known, directory[min(ids[min(i + 12, last)] - low, extent) >> np.uint64(shift)])
        if ids[i] - low <= extent:
            bucket = np.int64((ids[i] - low) >> np.uint64(shift))
            start, stop = np.int64(directory[bucket]), np.int64(directory[bucket + 1])
            ids[i] = first + lower_bound(known, start, stop, ids[i])
