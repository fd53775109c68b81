"""A stable radix sort of 64-bit keys in memory, which can carry a row number along with each key.

Keys are split by their leading bits until a part fits in the processor's cache. There the bits that never vary
are squeezed out, and the rest are sorted a digit at a time from the lowest. NumPy's own sort is several times
slower on some processors, AMD's Zen 4 among them.
"""

from typing import Any

import numpy as np

from streamtri.jit.arrays import four_at
from streamtri.jit.compiler import U32, U64, OutU32, OutU64, helper, kernel
from streamtri.jit.machine import at, leading_zeros, stack_words

NO_ROWS = np.empty(0, np.uint32)
MOST_KEYS = 1 << 31  # places are counted in 32 bits
_CACHED_KEYS = 1 << 15
_DIGIT_BITS = 12
_DIGITS = 1 << _DIGIT_BITS
_MOST_PARTS = 2048  # of a split: each is a place in memory that is being written to

_Side = tuple[np.ndarray, np.ndarray]  # keys, and their rows or NO_ROWS


def sort_keys(keys: np.ndarray, spare: np.ndarray, rows: np.ndarray = NO_ROWS) -> None:
    """Sort in place, and move any `rows` likewise. `spare` is at least as long as `keys`, and is overwritten."""
    _sort((keys, rows), (spare[: len(keys)], np.empty_like(rows)), True)


def _sort(here: _Side, there: _Side, stay: bool) -> None:
    """Sort `here`. The result is here if `stay`, and else `there`."""
    count = len(here[0])
    if _is_ascending(here[0]):
        if not stay:
            there[0][:], there[1][:] = here
    elif count <= _CACHED_KEYS:
        _sort_small_parts(*here, *there, np.array([count], np.uint32), stay)
    else:
        ends = np.zeros(min(_MOST_PARTS, 1 << (8 * count // _CACHED_KEYS).bit_length()), np.uint32)
        _split(*here, *there, ends)
        _sort_small_parts(*there, *here, ends, not stay)
        sizes = np.diff(ends, prepend=0)
        for large in np.flatnonzero(sizes > _CACHED_KEYS):
            part = slice(ends[large] - sizes[large], ends[large])
            _sort((there[0][part], there[1][part]), (here[0][part], here[1][part]), not stay)


@kernel
def _is_ascending(keys: U64) -> bool:
    for start in range(0, len(keys), 256):
        some, falls = keys[start : start + 257], 0
        for i in range(len(some) - 1):
            falls += some[i] > some[i + 1]
        if falls:
            return False
    return True


@helper
def _next_place(places: OutU32, digit: Any) -> Any:
    place = places[digit]
    places[digit] = place + np.uint32(1)
    return np.uint64(place)


@helper
def _digit(key: Any, base: Any, shift: Any, mask: Any) -> Any:
    return (key - base) >> shift & mask


@helper
def _deal(keys: U64, rows: U32, to: OutU64, to_rows: OutU32, base: Any, shift: Any, places: OutU32) -> None:
    """Order by one digit, which has as many values as there are `places`. Those then say where each value ends."""
    mask, whole = np.uint64(len(places) - 1), len(keys) & -4
    for i in range(len(places)):
        places[i] = 0
    for i in range(0, whole, 4):
        a, b, c, d = four_at(keys, i)
        _next_place(places, _digit(a, base, shift, mask))
        _next_place(places, _digit(b, base, shift, mask))
        _next_place(places, _digit(c, base, shift, mask))
        _next_place(places, _digit(d, base, shift, mask))
    for i in range(whole, len(keys)):
        _next_place(places, _digit(keys[i], base, shift, mask))
    total = np.uint32(0)
    for i in range(len(places)):
        places[i], total = total, np.uint32(total + places[i])
    for i in range(0, whole, 4):
        a, b, c, d = four_at(keys, i)
        p, q = (
            _next_place(places, _digit(a, base, shift, mask)),
            _next_place(places, _digit(b, base, shift, mask)),
        )
        r, s = (
            _next_place(places, _digit(c, base, shift, mask)),
            _next_place(places, _digit(d, base, shift, mask)),
        )
        if len(rows):
            to_rows[p], to_rows[q], to_rows[r], to_rows[s] = four_at(rows, i)
        to[p], to[q], to[r], to[s] = a, b, c, d
    for i in range(whole, len(keys)):
        place = _next_place(places, _digit(keys[i], base, shift, mask))
        to[place] = keys[i]
        if len(rows):
            to_rows[place] = rows[i]


@helper
def _extent(keys: U64) -> tuple[Any, Any, Any]:
    """The least key, the greatest, and the bits that are set in any."""
    low, high, bits = np.uint64(0xFFFFFFFFFFFFFFFF), np.uint64(0), np.uint64(0)
    for i in range(len(keys)):
        low, high, bits = min(low, keys[i]), max(high, keys[i]), bits | keys[i]
    return low, high, bits


@kernel
def _split(keys: OutU64, rows: OutU32, to: OutU64, to_rows: OutU32, ends: OutU32) -> None:
    """It only reads `keys` and `rows`. They have the types of `_sort_small_parts`, so that both share their helpers."""
    low, high, _ = _extent(keys)
    shift = max(0, leading_zeros(np.uint64(len(ends) - 1)) - leading_zeros(high - low))
    _deal(keys, rows, to, to_rows, low, np.uint64(shift), ends)


@helper
def _sort_in_cache(keys: OutU64, rows: OutU32, other: OutU64, other_rows: OutU32, stay: bool) -> None:
    half, low_half = np.uint64(32), np.uint64(0xFFFFFFFF)
    low, high, used = _extent(keys)
    low_bits, base = np.uint64(64 - leading_zeros(used & low_half)), low >> half
    bits = np.int64(low_bits) + 64 - leading_zeros((high >> half) - base)
    falls = 0
    for i in range(len(keys) - 1):
        falls += keys[i] > keys[i + 1]
    for i in range(len(keys)):
        keys[i] = ((keys[i] >> half) - base) << low_bits | keys[i] & low_half
    widest = max(4, min(_DIGIT_BITS, 63 - leading_zeros(np.uint64(len(keys)))))
    passes = (bits + widest - 1) // widest if falls else 0
    result, result_rows = (keys, rows) if stay else (other, other_rows)
    places = stack_words(_DIGITS)
    for number in range(passes):
        width = (bits + passes - 1) // passes
        _deal(keys, rows, other, other_rows, np.uint64(0), np.uint64(number * width), places[: 1 << width])
        keys, rows, other, other_rows = other, other_rows, keys, rows
    mask = (np.uint64(1) << low_bits) - np.uint64(1)
    if (passes & 1) != stay:  # already where they belong
        for i in range(len(keys)):
            keys[i] = ((keys[i] >> low_bits) + base) << half | keys[i] & mask
    else:
        for i in range(len(keys)):
            result[i] = ((keys[i] >> low_bits) + base) << half | keys[i] & mask
        for i in range(len(rows)):
            result_rows[i] = rows[i]


@kernel
def _sort_small_parts(
    keys: OutU64, rows: OutU32, other: OutU64, other_rows: OutU32, ends: U32, stay: bool
) -> None:
    """Sort the parts that fit in the cache. Very small neighbours are sorted together."""
    start = 0
    for part in range(len(ends)):
        stop = at(ends, part)
        if start < stop and (part + 1 == len(ends) or at(ends, part + 1) - start > _CACHED_KEYS // 2):
            if stop - start <= _CACHED_KEYS:
                _sort_in_cache(
                    keys[start:stop], rows[start:stop], other[start:stop], other_rows[start:stop], stay
                )
            start = stop


def without_repeats(keys: np.ndarray) -> np.ndarray:
    """Of ascending keys, in place."""
    return keys[: _drop_repeats(keys)]


@kernel
def _drop_repeats(keys: OutU64) -> int:
    repeats = 0
    for i in range(len(keys) - 1):
        repeats += keys[i] == keys[i + 1]
    if not repeats:
        return len(keys)
    kept, last, whole = 1, keys[0], (len(keys) - 1) & -4
    for i in range(1, whole, 4):
        for key in four_at(keys, i):
            keys[np.uint64(kept)] = key
            kept, last = kept + (key != last), key
    for i in range(whole + 1, len(keys)):
        keys[kept] = key = keys[i]
        kept, last = kept + (key != last), key
    return kept
