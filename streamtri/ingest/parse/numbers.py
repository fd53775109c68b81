"""The compiled parser of weights, signs and a matrix's cells. A cell is one whole number or word, or it is bad."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from streamtri.ingest.parse.fields import BLANK, END, QUOTE, SEPARATOR, ZERO, scan_field, trim, u64
from streamtri.ingest.parse.numerals import parse_float
from streamtri.ingest.parse.problems import BAD_WEIGHT, FINE, NO_KEY
from streamtri.ingest.parse.spellings import SPELLINGS
from streamtri.jit.arrays import compare_bytes
from streamtri.jit.compiler import F64, I64, U8, U64, OutF64, OutI64, OutU8, helper, kernel
from streamtri.jit.machine import at

_COMMA = 44
Parsed = tuple[np.ndarray, np.ndarray]


class Notation(NamedTuple):
    """How a column writes its numbers."""

    words: U64  # their hashes
    meanings: F64
    mark: int  # the decimal mark, or 0 for either


@functools.cache
def notation(spelling: str, decimal_mark: str = "") -> Notation:
    """`spelling` is a key of SPELLINGS."""
    words = SPELLINGS[spelling]
    hashes = [functools.reduce(lambda sum, byte: sum * 131 + (byte | 32), each.encode(), 0) for each in words]
    hashed = np.array([each % 2**64 for each in hashes], u64)
    return Notation(hashed, np.array([*words.values()]), ord(decimal_mark or "\0"))


def read_numbers(data: np.ndarray, starts: np.ndarray, stops: np.ndarray, how: Notation) -> Parsed:
    """Each span's value, and why it has none."""
    values, causes = np.empty(len(starts)), np.empty(len(starts), np.uint8)
    _parse_numbers(data, data[:0], starts, stops, how, values, causes)
    return values, causes


def read_fields(data: np.ndarray, kinds: np.ndarray, places: np.ndarray, how: Notation, key: str) -> Parsed:
    """The same for the field at each of `places`; with a `key`, for its value in a dictionary, as in {'weight': 3}."""
    if key:
        starts, stops = find_values(data, kinds, places, key)
        values, causes = read_numbers(data, starts, stops, how)
        return values, np.where(starts > stops, np.uint8(NO_KEY), causes)
    values, causes = np.empty(len(places)), np.empty(len(places), np.uint8)
    _parse_numbers(data, kinds, places, places, how, values, causes)
    return values, causes


def find_values(data: np.ndarray, kinds: np.ndarray, places: np.ndarray, key: str) -> Parsed:
    """Where the value of `key` starts and stops, in the dictionary at each of `places`."""
    starts, stops = np.empty((2, len(places)), np.int64)
    rows = np.arange(len(places))  # those that still lack it
    for quote in ("'", '"', '""'):  # as in Python, in JSON, and in JSON within a quoted field
        found, text = np.empty((2, len(rows)), np.int64), f"{quote}{key}{quote}:".encode()
        _find_values(data, kinds, places[rows], np.frombuffer(text, np.uint8), found[0], found[1])
        # A key whose value is empty stays found, and so bad.
        is_new = (found[0] < found[1]) | (quote == "'")
        starts[rows[is_new]], stops[rows[is_new]] = found[:, is_new]
        rows = rows[found[0] >= found[1]]
    return starts, stops


@kernel
def _find_values(data: U8, kinds: U8, places: I64, key: U8, starts: OutI64, stops: OutI64) -> None:
    """A start beyond its stop says that a whole dictionary lacks the key."""
    for row in range(len(places)):
        start, size, is_whole = places[row], len(key), False
        while not kinds[data[start]] & END and compare_bytes(data, start, start + size, key, 0, size):
            is_whole |= data[start] == 125  # }
            start += 1
        found = not kinds[data[start]] & END
        start = stop = start + size * found
        while not kinds[data[stop]] & END and data[stop] not in (_COMMA, 125):  # }
            stop += 1
        starts[row], stops[row] = start + (is_whole and not found), stop


@helper
def _may_group(data: U8, start: Any, comma: Any, stop: Any) -> Any:
    """Whether the mark is a comma that may group thousands."""
    start += data[start] < ZERO  # a sign
    return data[comma] == _COMMA and stop - comma == 4 and 1 <= comma - start <= 3 and data[start] != ZERO


@kernel
def _parse_numbers(
    data: U8, kinds: U8, starts: I64, stops: I64, how: Notation, values: OutF64, causes: OutU8
) -> None:
    """Given the `kinds` of bytes, it finds where the fields stop."""
    for row in range(len(starts)):
        start, stop, causes[row] = starts[row], stops[row], FINE
        if len(kinds):
            while not at(kinds, at(data, stop)) & (SEPARATOR | END | QUOTE | BLANK):
                stop += 1
            if at(kinds, at(data, stop)) & (QUOTE | BLANK):
                start, stop, _, _ = scan_field(data, kinds, start, len(data) - 1, kinds[32] > BLANK)
        if stop - start == 1 and ZERO <= data[start] <= ZERO + 9:
            values[row] = data[start] - ZERO
            continue
        if start < stop and not (ZERO <= at(data, start) <= 57 and ZERO <= at(data, stop - 1) <= 57):
            start, stop = trim(data, start, stop)
        values[row], mark = parse_float(data, start, stop)
        if mark >= 0 and data[mark] != how.mark and (how.mark or _may_group(data, start, mark, stop)):
            values[row] = math.nan
        if math.isnan(values[row]):
            word, causes[row] = u64(0), BAD_WEIGHT
            for i in range(start, stop):
                word = word * u64(131) + u64(data[i] | 32)
            for i in range(len(how.words)):
                if how.words[i] == word:
                    values[row], causes[row] = how.meanings[i], FINE
