"""Keys and their values in few bytes, for scratch files.

Any keys can be coded, but ascending ones take the least room. Neighbours with the same high half form a *group*,
as the entries of one adjacency list do. A block has three streams of numbers: a bit for each key that opens a
group; the step of the high half at each of those; and the step of every low half, which for the first of a group
is from the first of the group before. Steps of 0 take no bytes, and crawls link to consecutive ids. So where
more steps are 1 than 0, each is stored less 1, which the block's first byte says.
"""

from typing import Any

import numpy as np

from streamtri.jit.arrays import pack
from streamtri.jit.compiler import U8, U64, OutI64, OutU8, OutU64, helper, kernel
from streamtri.jit.machine import at, count_ones, stack_words, trailing_zeros
from streamtri.store.codec import DAMAGED, SLACK, add_up_steps, decode_stream, encode_stream, stream_room

BLOCK_KEYS = 1024  # the most in a block
_FLAG_WORDS = BLOCK_KEYS // 32
_VOTERS = 256  # the steps of a block that are looked at
PADDING = SLACK  # bytes that must follow coded keys in memory


def coded_bytes(keys: int, block: int = BLOCK_KEYS) -> int:
    """The most bytes that coding can touch."""
    return stream_room(2 * keys + keys // 16, 5 * (keys // block + 1))


def encode_keys(keys: np.ndarray, data: np.ndarray, block: int = BLOCK_KEYS) -> np.ndarray:
    """Write blocks that decode on their own to `data`. Returns where each starts, and then where the last ends."""
    bounds = np.zeros(-(-len(keys) // block) + 1, np.int64)
    _encode(keys, block, data, bounds)
    return bounds


@helper
def _halves(key: Any) -> tuple[Any, Any]:
    return np.uint32(key >> np.uint64(32)), np.uint32(key)


@kernel
def _encode(keys: U64, block: int, data: OutU8, bounds: OutI64) -> None:
    flags, highs, lows = stack_words(_FLAG_WORDS), stack_words(BLOCK_KEYS), stack_words(BLOCK_KEYS)
    opens = stack_words(BLOCK_KEYS)
    for number in range(len(bounds) - 1):
        some = keys[number * block : (number + 1) * block]
        words, groups, last_high, last_first = (len(some) + 31) >> 5, 0, np.uint32(0), np.uint32(0)
        opens[0], votes = 1, 0
        for i in range(min(len(some) - 1, _VOTERS)):
            low_step = np.uint32(some[i + 1] - some[i])
            votes += int(low_step == 1) - int(low_step == 0)
        less = np.uint32(votes > 0)
        for i in range(len(some) - 1):
            lows[i + 1] = some[i + 1] - some[i] - less
            opens[i + 1] = np.uint32(some[i + 1] ^ some[i] > np.uint64(0xFFFFFFFF)) << ((i + 1) & 31)
        for i in range(len(some), 32 * words):
            opens[i] = 0
        for word in range(words):
            bits = np.uint32(0)
            for i in range(32):
                bits = np.uint32(bits | opens[np.uint64(32 * word + i)])
            flags[word] = bits
        for word in range(words):
            left = at(flags, word)
            while left:
                place = np.uint64(32 * word + trailing_zeros(left))
                high, first = _halves(some[place])
                # Signs are folded: 0, -1, 1, -2... become 0, 1, 2, 3...
                step = np.int32(first - last_first - less)
                highs[np.uint64(groups)], lows[place] = (
                    high - last_high - np.uint32(1),
                    (step << 1) ^ (step >> 31),
                )
                left, groups, last_high, last_first = left & (left - 1), groups + 1, high, first
        data[bounds[number]], position = less, bounds[number] + 1
        for numbers, count in ((flags, words), (highs, groups), (lows, len(some))):
            position = encode_stream(numbers, count, data, position)
        bounds[number + 1] = position


@kernel
def decode_keys(data: U8, position: int, block: int, keys: OutU64) -> int:
    """Fill `keys` from the blocks at `position`, and return where those end, or DAMAGED."""
    flags, highs, lows = stack_words(_FLAG_WORDS), stack_words(BLOCK_KEYS), stack_words(BLOCK_KEYS)
    sums, high_steps, end = stack_words(BLOCK_KEYS), stack_words(BLOCK_KEYS), len(data) - PADDING
    for start in range(0, len(keys), block):
        some = keys[start : start + block]
        words, groups = (len(some) + 31) >> 5, 0
        if position >= end:
            return DAMAGED
        less = at(data, position)
        position = decode_stream(data, position + 1, end, flags, 0, words)
        for word in range(words):
            groups += count_ones(flags[word])
        for numbers, count in ((highs, groups), (lows, len(some))):
            position = decode_stream(data, position, end, numbers, 0, count)
        if position == DAMAGED:
            return DAMAGED
        # Make every step one from the key before, so that running sums give the halves.
        add_up_steps(lows, 0, len(some), less, sums)
        for i in range(len(some)):
            high_steps[i] = 0
        group = first = shift = 0  # In a group, a low half is its running sum plus `shift`.
        for word in range(words):
            left = at(flags, word)
            while left:
                place = np.uint64(32 * word + trailing_zeros(left))
                step, total = at(lows, place), at(sums, place)
                first += ((step >> 1) ^ -(step & 1)) + less
                lows[place], high_steps[place] = first - (total - step + shift), at(highs, group) + 1
                left, group, shift = left & (left - 1), group + 1, first - total
        add_up_steps(lows, 0, len(some), less, lows)
        add_up_steps(high_steps, 0, len(some), 0, high_steps)
        for i in range(len(some)):
            some[i] = pack(high_steps[i], lows[i])
    return position


def encode_values(values: np.ndarray) -> tuple[int, np.ndarray]:
    """Floats in the narrowest exact form: the bytes that each takes, which is 0 if all are alike, and those bytes."""
    if (values == values[0]).all():
        return 0, values[:1].copy().view(np.uint8)
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    exact = narrow if (narrow == values).all() else np.ascontiguousarray(values)
    return exact.itemsize, exact.view(np.uint8)


def decode_values(size: int, data: np.ndarray) -> np.ndarray:
    """Where all are alike there is only one, to be broadcast."""
    return data.view(np.float32 if size == 4 else np.float64)
