"""Small array helpers for kernels."""

from typing import Any

import numpy as np

from streamtri.jit.compiler import I64, U8, U32, U64, OutU32, helper
from streamtri.jit.lanes import LANES, load_first
from streamtri.jit.machine import at, count_ones, prefetch
from streamtri.jit.shuffles import common_lanes

_LINE_WORDS = 16  # in a cache line


@helper
def pack(high: Any, low: Any) -> Any:
    """Two 32-bit numbers as one key that sorts by `high`, then `low`."""
    return (np.uint64(high) << np.uint64(32)) | np.uint64(low)


@helper
def pack_edge(a: Any, b: Any) -> Any:
    """The key of an undirected edge, which sorts as `up` lists do."""
    return pack(max(a, b), min(a, b))


@helper
def unpack(key: Any) -> tuple[Any, Any]:
    return np.int64(key >> np.uint64(32)), np.int64(key & np.uint64(0xFFFFFFFF))


@helper
def lower_bound(ascending: Any, start: Any, stop: Any, value: Any) -> Any:
    """The first index in start..stop whose element is not below value."""
    base, length = np.int64(start), np.int64(stop - start)
    while length > 1:
        half = length >> 1
        base += half if ascending[np.uint64(base + half - 1)] < value else 0
        length -= half
    return base + 1 if length == 1 and ascending[np.uint64(base)] < value else base


@helper
def four_at(array: Any, index: Any) -> tuple[Any, Any, Any, Any]:
    """Loops that store at computed places read four elements first: many virtual machines let no load pass a
    store whose address is not yet known."""
    return (
        array[np.uint64(index)],
        array[np.uint64(index + 1)],
        array[np.uint64(index + 2)],
        array[np.uint64(index + 3)],
    )


@helper
def copy_range(source: Any, start: Any, target: Any, to: Any, count: Any) -> None:
    for i in range(count):
        target[np.uint64(to + i)] = source[np.uint64(start + i)]


@helper
def compare_bytes(a: U8, a_start: Any, a_stop: Any, b: U8, b_start: Any, b_stop: Any) -> Any:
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
def compare_blocks(a: U32, i: Any, i_stop: Any, b: U32, j: Any, j_stop: Any) -> tuple[Any, Any, Any, Any]:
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
        i + LANES * np.int64(a_last <= b_last),
        j + LANES * np.int64(b_last <= a_last),
    )


@helper
def list_range(offsets: I64, index: Any) -> tuple[Any, Any]:
    """Where a window's index-th list lies in its targets."""
    return at(offsets, index) - at(offsets, 0), at(offsets, index + 1) - at(offsets, 0)


@helper
def prefetch_words(words: U32, start: Any, count: Any) -> None:
    for step in range(0, count, _LINE_WORDS):
        prefetch(words, start + step)


@helper
def prefetch_lists(first: Any, offsets: I64, lists: U32, wanted: U32, index: Any) -> None:
    """Start loading the held lists of the nodes a little further on in `wanted`."""
    last = len(wanted) - 1
    prefetch(offsets, at(wanted, min(index + 16, last)) - first)
    soon = min(np.uint64(at(wanted, min(index + 8, last)) - first), np.uint64(len(offsets) - 1))
    start = offsets[soon] - at(offsets, 0)
    prefetch(lists, start)
    prefetch(lists, start + _LINE_WORDS - 1)


@helper
def set_bit(words: OutU32, row: Any, bit: Any) -> None:
    words[np.uint64(row + (bit >> 5))] |= np.uint32(1 << (bit & 31))


@helper
def has_row(index: U64, node: Any) -> Any:
    """See `engine.node_set`."""
    return (at(index, node >> 5) >> (node & 31)) & 1


@helper
def row_of(index: U64, node: Any) -> Any:
    """The node's row, or if it has none the next that there is."""
    word = at(index, node >> 5)
    return ((word >> 32) & 0xFFFFFFFF) + count_ones(word & ((1 << (node & 31)) - 1))
