"""The kernel that decodes WebGraph's BV bit stream (Boldi and Vigna, "The WebGraph Framework I").

Nothing in the stream is trusted: every count, reference and successor is checked before it is used.
"""

from typing import Any

import numpy as np

from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import I64, U8, OutI64, OutU32, helper, kernel
from streamtri.jit.machine import at, leading_zeros, swap_bytes, trailing_zeros, word_at

# The codes for numbers. A positive code k is zeta with that parameter.
UNARY, GAMMA, DELTA = 0, -1, -2
# The places in `settings`, and in `state`.
NODES, WINDOW, MIN_INTERVAL, LITTLE = range(4)
DEGREE_CODE, REFERENCE_CODE, BLOCK_COUNT_CODE, BLOCK_CODE, INTERVAL_CODE, RESIDUAL_CODE, SETTINGS = range(
    4, 11
)
BIT, NODE, HELD, WANTED, STATE = range(5)
# Why `decode` returned.
DONE, NEEDS_INPUT, NEEDS_ROOM, CORRUPT = range(4)

_HUGE = 1 << 40  # stands for a value that no valid stream holds
u64 = np.uint64


@helper
def _peek(data: U8, bit: Any, little: Any) -> Any:
    """At least 57 bits from `bit` on. `data` ends with eight bytes of padding."""
    word = word_at(data, min(bit >> 3, len(data) - 8))
    return word >> u64(bit & 7) if little else swap_bytes(word) << u64(bit & 7)


@helper
def _bits(data: U8, bit: Any, count: Any, little: Any) -> Any:
    word = _peek(data, bit, little)
    return np.int64(
        word & ((u64(1) << u64(count)) - u64(1)) if little else (word >> u64(1)) >> u64(63 - count)
    )


@helper
def _unary(data: U8, bit: Any, little: Any) -> tuple[Any, Any]:
    start = bit
    while bit < 8 * len(data):
        word = _peek(data, bit, little)
        zeros = trailing_zeros(word) if little else leading_zeros(word)
        if zeros < 56:
            return bit + zeros - start, bit + zeros + 1
        bit += 56
    return _HUGE, bit


@helper
def _with_leading_one(data: U8, width: Any, bit: Any, little: Any) -> tuple[Any, Any]:
    if width > 39:
        return _HUGE, bit
    return (1 << width) + _bits(data, bit, width, little) - 1, bit + width


@helper
def _read(data: U8, bit: Any, code: Any, little: Any) -> tuple[Any, Any]:
    """One number, and the bit after it."""
    high, bit = _unary(data, bit, little)
    if code > 0:
        k = code
        if high * k > 39:
            return _HUGE, bit
        width = high * k + k - 1
        rest = _bits(data, bit, width, little)
        if rest < 1 << (high * k):
            return rest + (1 << (high * k)) - 1, bit + width
        return 2 * rest + _bits(data, bit + width, 1, little) - 1, bit + width + 1
    if code == UNARY:
        return high, bit
    value, bit = _with_leading_one(data, high, bit, little)
    return _with_leading_one(data, value, bit, little) if code == DELTA else (value, bit)


@helper
def _signed(value: Any) -> Any:
    return (value >> 1) ^ -(value & 1)


@helper
def _merge(lists: OutU32, a: Any, b: Any, c: Any, stop: Any, out: Any) -> None:
    """Merge the ascending lists[a:b], lists[b:c] and lists[c:stop] into lists[out:]."""
    a_stop, b_stop = b, c
    for i in range(out, out + stop - a):
        x = at(lists, a) if a < a_stop else _HUGE
        y = at(lists, b) if b < b_stop else _HUGE
        z = at(lists, c) if c < stop else _HUGE
        least = min(x, y, z)
        lists[u64(i)] = least
        a += x == least
        b += y == least and x != least
        c += x != least and y != least


@helper
def _successors(
    data: U8, bit: Any, settings: I64, node: Any, degree: Any, starts: I64, held: Any, lists: OutU32
) -> tuple[Any, Any]:
    """Decode a list to lists[starts[held]:], using as much again after it. Returns (valid, next bit)."""
    little, nodes, limit = settings[LITTLE], settings[NODES], 8 * len(data)
    first = end = starts[held] + degree
    full, reference = first + degree, 0
    if settings[WINDOW]:
        reference, bit = _read(data, bit, settings[REFERENCE_CODE], little)
    if reference > min(held, settings[WINDOW]):
        return False, bit
    if reference:
        source, source_stop = starts[held - reference], starts[held - reference + 1]
        blocks, bit = _read(data, bit, settings[BLOCK_COUNT_CODE], little)
        for block in range(blocks + 1):
            length = source_stop - source
            if block < blocks:
                length, bit = _read(data, bit, settings[BLOCK_CODE], little)
                length += block > 0
            if source + length > source_stop or (not block & 1 and end + length > full):
                return False, bit
            if not block & 1:
                copy_range(lists, source, lists, end, length)
                end += length
            source += length
    copied = end
    if end < full and settings[MIN_INTERVAL]:
        intervals, bit = _read(data, bit, settings[INTERVAL_CODE], little)
        value = node
        for interval in range(intervals):
            gap, bit = _read(data, bit, settings[INTERVAL_CODE], little)
            length, bit = _read(data, bit, settings[INTERVAL_CODE], little)
            value += gap + 1 if interval else _signed(gap)
            length += settings[MIN_INTERVAL]
            if value < 0 or value + length > nodes or end + length > full:
                return False, bit
            for i in range(length):
                lists[u64(end + i)] = value + i
            value += length
            end += length
    value = node
    for i in range(end, full):
        gap, bit = _read(data, bit, settings[RESIDUAL_CODE], little)
        value += gap + 1 if i > end else _signed(gap)
        if not 0 <= value < nodes or bit > limit:
            return False, bit
        lists[u64(i)] = value
    _merge(lists, first, copied, end, full, starts[held])
    return True, bit


@kernel
def decode(data: U8, settings: I64, state: OutI64, starts: OutI64, lists: OutU32, stop: int) -> int:
    """Append whole lists to the state[HELD] that `starts` and `lists` hold, up to node `stop` or until something runs out."""
    limit = 8 * (len(data) - 8)
    while state[NODE] < stop:
        held = state[HELD]
        degree, bit = _read(data, state[BIT], settings[DEGREE_CODE], settings[LITTLE])
        valid = degree <= settings[NODES]
        if valid and bit <= limit:
            if held + 2 > len(starts) or starts[held] + 2 * degree > len(lists):
                state[WANTED] = degree
                return NEEDS_ROOM
            if degree:
                valid, bit = _successors(data, bit, settings, state[NODE], degree, starts, held, lists)
        if bit > limit:
            return NEEDS_INPUT
        if not valid:
            return CORRUPT
        starts[held + 1] = starts[held] + degree
        state[BIT], state[NODE], state[HELD] = bit, state[NODE] + 1, held + 1
    return DONE


@kernel
def read_numbers(data: U8, bit: int, code: int, little: int, numbers: OutI64) -> int:
    """Fill `numbers` from `bit` on, and return the bit after them. Past the end of the data they mean nothing."""
    for i in range(len(numbers)):
        numbers[i], bit = _read(data, bit, code, little)
    return bit


@kernel
def expand(starts: I64, lists: OutU32, first_node: int, first_entry: int, pairs: OutU32) -> None:
    """Fill `pairs` with arcs from entry `first_entry` on; `starts` begins with the list that holds it."""
    entry, stop, index = first_entry, first_entry + len(pairs) // 2, 0
    while entry < stop:
        for i in range(entry, min(stop, starts[index + 1])):
            pairs[u64(2 * (i - first_entry))] = first_node + index
            pairs[u64(2 * (i - first_entry) + 1)] = lists[u64(i)]
        entry = starts[index + 1]
        index += 1
