"""Small array helpers for kernels."""

from typing import Any

import numpy as np

from streamtri.jit.compiler import I64, U8, U32, U64, OutU32, helper
from streamtri.jit.lanes import LANES, load_first
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import common_lanes
from streamtri.jit.types import Bits, Count, Integer, Key, Offset, Rank

_LINE_WORDS = 16  # in a cache line


@helper
def signed(number: Integer) -> int:
    """The same bits as an int64. In a kernel, `int` leaves an unsigned number unsigned."""
    return np.int64(number)  # type: ignore[return-value]


@helper
def pack(high: Integer, low: Integer) -> Key:
    """Two 32-bit numbers as one key that sorts by `high`, then `low`."""
    return (np.uint64(high) << np.uint64(32)) | np.uint64(low)


@helper
def pack_edge(a: Rank, b: Rank) -> Key:
    """The key of an undirected edge, which sorts as `up` lists do."""
    return pack(max(a, b), min(a, b))


@helper
def unpack(key: Key) -> tuple[int, int]:
    return signed(key >> np.uint64(32)), signed(key & np.uint64(0xFFFFFFFF))


@helper
def lower_bound(ascending: np.ndarray, start: Integer, stop: Integer, value: float | np.number) -> Offset:
    """The first index in start..stop whose element is not below value."""
    base, length = signed(start), signed(stop - start)
    while length > 1:
        half = length >> 1
        base += half if ascending[np.uint64(base + half - 1)] < value else 0
        length -= half
    return base + 1 if length == 1 and ascending[np.uint64(base)] < value else base


@helper
def four_at(array: np.ndarray, index: Offset) -> tuple[Any, Any, Any, Any]:
    """Loops that store at computed places read four elements first: many virtual machines let no load pass a
    store whose address is not yet known."""
    return (
        array[np.uint64(index)],
        array[np.uint64(index + 1)],
        array[np.uint64(index + 2)],
        array[np.uint64(index + 3)],
    )


@helper
def copy_range(source: np.ndarray, start: Offset, target: np.ndarray, to: Offset, count: Count) -> None:
    for i in range(count):
        target[np.uint64(to + i)] = source[np.uint64(start + i)]


@helper
def compare_bytes(a: U8, a_start: Offset, a_stop: Offset, b: U8, b_start: Offset, b_stop: Offset) -> int:
    """Negative, zero or positive: by length first, then by content."""
    length = a_stop - a_start
    if length != b_stop - b_start:
        return length - (b_stop - b_start)
    for i in range(length):
        difference = at(a, a_start + i) - at(b, b_start + i)
        if difference:
            return difference
    return 0


@helper
def compare_blocks(
    a: U32, i: Offset, i_stop: Offset, b: U32, j: Offset, j_stop: Offset
) -> tuple[Bits, Bits, Offset, Offset]:
    """One step of intersecting two ascending lists, a block of each at a time.

    Returns the bits of the common entries in a's block and in b's, and where to go on: past the block that
    ends lower. Bits that the caller ignores are not computed.
    """
    a_count, b_count = min(LANES, i_stop - i), min(LANES, j_stop - j)
    a_block, b_block = load_first(a, i, a_count), load_first(b, j, b_count)
    ours, theirs = common_lanes(a_block, b_block)
    a_last, b_last = at(a, i + a_count - 1), at(b, j + b_count - 1)
    return (
        ours & ((1 << a_count) - 1),
        theirs & ((1 << b_count) - 1),
        i + LANES * signed(a_last <= b_last),
        j + LANES * signed(b_last <= a_last),
    )


@helper
def list_range(offsets: I64, index: Offset) -> tuple[Offset, Offset]:
    """Where a window's index-th list lies in its targets."""
    return at(offsets, index) - at(offsets, 0), at(offsets, index + 1) - at(offsets, 0)


@helper
def prefetch_words(words: U32, start: Offset, count: Count) -> None:
    for step in range(0, count, _LINE_WORDS):
        prefetch(words, start + step)


@helper
def prefetch_lists(
    first: Rank, offsets: I64, lists: U32, wanted: U32, index: Offset, entries: Count = _LINE_WORDS
) -> None:
    """Start loading so many `entries` of the held lists of the nodes a little further on in `wanted`."""
    last = len(wanted) - 1
    prefetch(offsets, at(wanted, min(index + 16, last)) - first)
    soon = min(np.uint64(at(wanted, min(index + 8, last)) - first), np.uint64(len(offsets) - 1))
    start = offsets[soon] - at(offsets, 0)
    prefetch_words(lists, start, entries)
    prefetch(lists, start + entries - 1)


@helper
def set_bit(words: OutU32, row: Offset, bit: int) -> None:
    words[np.uint64(row + (bit >> 5))] |= np.uint32(1 << (bit & 31))


@helper
def has_row(index: U64, node: Rank) -> int:
    """See `engine.node_set`."""
    return (at(index, node >> 5) >> (node & 31)) & 1


@helper
def row_of(index: U64, node: Rank) -> Offset:
    """The node's row, or if it has none the next that there is."""
    word = at(index, node >> 5)
    return ((word >> 32) & 0xFFFFFFFF) + count_ones(word & ((1 << (node & 31)) - 1))
