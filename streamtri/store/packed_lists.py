"""Adjacency lists, compressed in blocks that decode on their own.

In a crawl, a list often starts as the one before it does. So a list is stored as the number of entries that it
*shares* with the start of the one before, the number of *fresh* entries after those, and the gap before each
fresh entry. A block has one stream of each of the three.
"""

from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np

from streamtri.jit.arrays import list_range
from streamtri.jit.compiler import I64, U8, U32, OutI64, OutU8, OutU32, helper, kernel
from streamtri.jit.lanes import LANES, load, load_first, splat, store, store_first
from streamtri.jit.machine import at, stack_words
from streamtri.jit.shuffles import one_lane, splice
from streamtri.store.codec import DAMAGED, SLACK, add_up_steps, decode_stream, encode_stream, stream_room
from streamtri.store.column import Column
from streamtri.store.lists import Lists, Window, common_start
from streamtri.store.packed_column import NewColumn, end_data

# A block ends with the list that brings it to either of these.
BLOCK_LISTS, BLOCK_ENTRIES = 1024, 16384
_NO_TARGETS = np.empty(0, np.uint32)


class _Blocks(NamedTuple):
    """Consecutive blocks. `rows` has the first node, entry and byte of each, and of the one after."""

    rows: I64
    data: U8
    longest: int
    nodes: int  # in the graph


class PackedLists(Lists):
    def __init__(self, index: Column, data: Column, longest: int) -> None:
        self.index, self.data = index, data
        self._rows = rows = index.map(0, len(index)).copy().reshape(-1, 3)
        self._block_nodes, self._block_entries = rows[:, 0].copy(), rows[:, 1].copy()
        super().__init__(data.file, int(rows[-1, 0]), int(rows[-1, 1]), longest)
        lists, entries, sizes = np.diff(rows, axis=0).T
        if (
            rows[0].any()
            or rows.min() < 0
            or np.any((lists < 1) | (lists > BLOCK_LISTS) | (sizes < 0))
            or np.any((entries < 0) | (entries >= BLOCK_ENTRIES + longest))
        ):
            raise self.file.damaged("the index of its lists is out of order")

    def _blocks_of(self, start: int, stop: int) -> np.ndarray:
        """The index rows from the block of `start` to the first that does not begin before `stop`."""
        nodes = self._block_nodes.data  # NumPy would give up the GIL for each search, which takes far longer.
        return self._rows[bisect_right(nodes, start) - 1 : bisect_left(nodes, stop) + 1]

    def _decode(self, rows: np.ndarray, offsets: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """With no room in `targets`, only the offsets. Returns how many entries each list shares."""
        offsets[0], shared = rows[0, 1], np.empty(len(offsets) + 3, np.uint32)
        if len(rows) > 1:
            data = self.data.map(int(rows[0, 2]), int(rows[-1, 2]) + SLACK)
            gaps = np.empty(min(len(targets), BLOCK_ENTRIES + self.longest) + 3 * LANES, np.uint32)
            if not _decode(
                _Blocks(rows.reshape(-1), data, self.longest, self.nodes), offsets, targets, shared, gaps
            ):
                raise self.file.damaged("a block of its lists cannot be decoded")
        return shared

    def landmarks(self) -> tuple[np.ndarray, np.ndarray]:
        return self._block_nodes, self._block_entries

    def node_at(self, entry: int) -> int:
        return int(self._block_nodes[self._block_entries.searchsorted(entry, "right") - 1])

    def start(self, node: int) -> int:
        block = bisect_left(self._block_nodes.data, node)
        return int(
            self._block_entries[block] if self._block_nodes[block] == node else self.bounds(node, node)[0]
        )

    def bounds(self, start: int, stop: int) -> np.ndarray:
        rows = self._blocks_of(start, stop)
        first = int(rows[0, 0])
        offsets = np.empty(rows[-1, 0] - first + 1, np.int64)
        self._decode(rows, offsets, _NO_TARGETS)
        return offsets[start - first : stop - first + 1]

    def window(self, start: int, stop: int) -> Window:
        return self.window_and_starts(start, stop)[0]

    def window_and_starts(self, start: int, stop: int) -> tuple[Window, np.ndarray]:
        rows = self._blocks_of(start, stop)
        lists, entries, _ = rows[-1] - rows[0]
        whole = Window(int(rows[0, 0]), np.empty(lists + 1, np.int64), np.empty(entries, np.uint32))
        shared = self._decode(rows, whole.offsets, whole.targets)[
            start - whole.first : stop - whole.first + 1
        ]
        shared[0] = shared[-1] = 0
        return whole.part(start, stop), shared

    def fill(self, window: Window, entries: tuple[int, int]) -> None:
        rows = self._blocks_of(*window.span)
        if rows[[0, -1], :2].T.tolist() == [list(window.span), list(entries)]:
            self._decode(rows, window.offsets, window.targets)
        else:
            super().fill(window, entries)


class CodedLists(NamedTuple):
    """Whole blocks. `rows` has the lists, entries and bytes up to the end of each."""

    rows: np.ndarray
    data: np.ndarray
    longest: int  # of the lists that were given

    @property
    def lists(self) -> int:
        return int(self.rows[-1, 0]) if len(self.rows) else 0


def encode_lists(offsets: np.ndarray, targets: np.ndarray, *, last: bool) -> CodedLists:
    """All the blocks that some lists fill, from the start of a block on, and if they are the `last`, the rest."""
    lists, entries, longest = len(offsets) - 1, len(targets), _longest(offsets)
    most = lists // BLOCK_LISTS + entries // BLOCK_ENTRIES + 1
    rows, data = np.empty((most, 3), np.int64), np.empty(stream_room(2 * lists + entries, 3 * most), np.uint8)
    gaps = np.empty(min(entries, BLOCK_ENTRIES + longest) + 4, np.uint32)
    rows = rows[: _encode(offsets, targets, last, gaps, data, rows.reshape(-1))]
    return CodedLists(rows, data[: rows[-1, 2] if len(rows) else 0].copy(), longest)


class ListsPacker:
    """Takes the lists of all nodes in order, in any number of windows. The bytes do not depend on those windows."""

    def __init__(self, new_column: NewColumn) -> None:
        self._index, self._data = new_column(np.int64), new_column(np.uint8)
        self._end, self._longest = np.zeros(3, np.int64), 0
        self._index.append(self._end)
        self._waiting = Window(0, np.zeros(1, np.int64), _NO_TARGETS)

    def add(self, offsets: np.ndarray, targets: np.ndarray) -> None:
        """The next nodes' lists, each strictly ascending. The offsets may start at any number."""
        _, known, waiting = self._waiting
        offsets = np.concatenate([known, offsets[1:] + (known[-1] - offsets[0])])
        window = Window(0, offsets, np.concatenate([waiting, targets]))
        self.write(coded := encode_lists(*window[1:], last=False))
        rest = window.part(coded.lists, window.span[1])
        self._waiting = Window(0, rest.offsets.copy(), rest.targets.copy())

    def write(self, coded: CodedLists) -> None:
        """The next blocks, in place of `add`."""
        self._longest = max(self._longest, coded.longest)
        if coded.lists:
            self._data.append(coded.data)
            self._index.append((rows := coded.rows + self._end).reshape(-1))
            self._end = rows[-1].copy()

    def finish(self) -> PackedLists:
        self.write(encode_lists(*self._waiting[1:], last=True))
        end_data(self._data)
        return PackedLists(self._index, self._data, self._longest)


@kernel
def _longest(offsets: I64) -> int:
    longest = 0
    for i in range(len(offsets) - 1):
        longest = max(longest, at(offsets, i + 1) - at(offsets, i))
    return longest


@kernel
def _encode(offsets: I64, targets: U32, last: bool, gaps: OutU32, data: OutU8, rows: OutI64) -> int:
    """Encode all full blocks, and if `last` the rest. Writes an index row for the end of each; returns how many."""
    shared, fresh = stack_words(BLOCK_LISTS), stack_words(BLOCK_LISTS)
    blocks = position = lists = entries = count = 0
    for index in range(len(offsets) - 1):
        start, stop = list_range(offsets, index)
        same = common_start(offsets, targets, index) if lists else 0
        shared[lists], fresh[lists] = same, stop - start - same
        if start < stop and not same:
            gaps[count] = targets[start]
            count, same = count + 1, 1
        for i in range(stop - start - same):
            place = np.uint64(start + same + i)
            gaps[np.uint64(count + i)] = targets[place] - targets[place - np.uint64(1)] - np.uint32(1)
        lists, entries, count = lists + 1, entries + stop - start, count + stop - start - same
        if lists == BLOCK_LISTS or entries >= BLOCK_ENTRIES or (last and index == len(offsets) - 2):
            for numbers, length in ((shared, lists), (fresh, lists), (gaps, count)):
                position = encode_stream(numbers, length, data, position)
            rows[3 * blocks], rows[3 * blocks + 1] = index + 1, stop
            rows[3 * blocks + 2] = position
            blocks, lists, entries, count = blocks + 1, 0, 0, 0
    return blocks


@helper
def _add_up_lengths(shared: Any, fresh: Any, lists: Any, longest: Any, offsets: OutI64) -> Any:
    """Continue the offsets from offsets[0]. Returns how many entries are fresh, or DAMAGED."""
    offset = at(offsets, 0)
    count = before = faults = 0
    for i in range(lists):
        length = at(shared, i) + at(fresh, i)
        faults |= (before - at(shared, i)) | (longest - length)
        offset, count, before = offset + length, count + at(fresh, i), length
        offsets[np.uint64(i + 1)] = offset
    return DAMAGED if faults < 0 else count


@helper
def _rebuild_lists(shared: Any, fresh: Any, lists: Any, sums: OutU32, targets: OutU32) -> None:
    """Each vector of a list takes its shared lanes from the list before, and the rest from the running sums."""
    before = start = 0
    place = LANES  # in `sums`, of the list's first fresh entry
    head = splat(0)  # The first vector of the list before stays in a register, and is all of most lists.
    for i in range(lists):
        same, length = at(shared, i), at(shared, i) + at(fresh, i)
        last_shared = splice(one_lane(head, same - 1), splat(-1), LANES * min(same, 1))
        if same > LANES:
            last_shared = splat(at(targets, before + same - 1))
        shift = last_shared + -at(sums, place - 1)
        head = splice(head, load(sums, max(0, place - same)) + shift, same)
        store_first(targets, start, len(targets) - start, head)
        for j in range(LANES, length, LANES):
            room = len(targets) - start - j
            old = load(targets, before + j) if room >= LANES else load_first(targets, before + j, room)
            store_first(
                targets, start + j, room, splice(old, load(sums, max(0, place - same + j)) + shift, same - j)
            )
        before, start, place = start, start + length, place + length - same


@kernel
def _decode(blocks: _Blocks, offsets: OutI64, targets: OutU32, all_shared: OutU32, gaps: OutU32) -> bool:
    """False if a block is damaged. Then nothing outside the arrays has been touched."""
    index, data = blocks.rows, blocks.data
    fresh = stack_words(BLOCK_LISTS)
    for row in range(0, len(index) - 3, 3):
        lists, own_offsets = index[row + 3] - index[row], offsets[index[row] - index[0] :]
        shared = all_shared[index[row] - index[0] :]
        position, end = index[row + 2] - index[2], index[row + 5] - index[2]
        for numbers in (shared, fresh):
            position = decode_stream(data, position, end, numbers, 0, lists)
        if position == DAMAGED:
            return False
        count = _add_up_lengths(shared, fresh, lists, blocks.longest, own_offsets)
        if count == DAMAGED or own_offsets[lists] != index[row + 4]:
            return False
        if len(targets):
            if decode_stream(data, position, end, gaps, LANES, count) != end:
                return False
            own_targets, largest = (
                targets[index[row + 1] - index[1] : index[row + 4] - index[1]],
                np.uint32(0),
            )
            store(gaps, 0, splat(0))  # The gaps become one running sum over the block, which starts from 0.
            add_up_steps(gaps, LANES, count, 1, gaps)
            _rebuild_lists(shared, fresh, lists, gaps, own_targets)
            for i in range(len(own_targets)):
                largest = max(largest, own_targets[i])
            if largest >= blocks.nodes:
                return False
    return True
