"""Compiled formatting of CSV and TSV rows. Floats keep 15 significant digits, or more."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import F64, I64, U8, U64, OutI64, OutU8, helper, kernel
from streamtri.store.texts import Texts, offsets_of
from streamtri.tables.formulas import APOSTROPHE, is_formula

_NUMBER_BYTES = 48
_QUOTE, _MINUS, _POINT, _ZERO = b'"-.0'
_LEAST, _GREATEST = 1e-25, 2.0**63  # Other magnitudes are written with an exponent, by NumPy.


def format_rows(columns: Sequence[np.ndarray | Texts], separator: str, escape: bool = True) -> np.ndarray:
    """The bytes of the rows. Each gets room for its longest form, and the gaps are closed at the end."""
    room = np.full(len(columns[0]), _NUMBER_BYTES * len(columns))
    for column in columns:
        room += 2 * np.diff(column.offsets) if isinstance(column, Texts) else 0
    starts = offsets_of(room)
    out, ends = np.empty(starts[-1], np.uint8), starts[:-1].copy()
    for column in columns:
        if isinstance(column, Texts):
            _put_texts(column.offsets, column.data, escape, out, ends)
        elif column.dtype.kind == "f":
            _put_floats(column, out, ends)
            size = np.abs(column)
            if len(rare := np.flatnonzero(~(size < _GREATEST) | ((size < _LEAST) & (size > 0)))):
                texts, places = Texts.of(column[rare].astype(str)), ends[rare]
                _put_texts(texts.offsets, texts.data, False, out, places)
                ends[rare] = places
        else:
            _put_integers(column.astype(np.uint64), column.dtype.kind == "i", out, ends)
        out[ends] = ord(separator)
        ends += 1
    out[ends - 1] = ord("\n")
    return out[: _close_gaps(starts, ends, out)]


@helper
def _put_digits(value: Any, least: Any, out: OutU8, position: Any) -> Any:
    count, rest = 0, np.uint64(value)
    while rest or count < least:
        rest //= np.uint64(10)
        count += 1
    rest = np.uint64(value)
    for i in range(count):
        out[position + count - 1 - i] = _ZERO + np.int64(rest % np.uint64(10))
        rest //= np.uint64(10)
    return position + count


@kernel
def _put_integers(values: U64, signed: bool, out: OutU8, ends: OutI64) -> None:
    for i in range(len(values)):
        negative = signed and np.int64(values[i]) < 0
        out[ends[i]] = _MINUS
        ends[i] = _put_digits(np.uint64(0) - values[i] if negative else values[i], 1, out, ends[i] + negative)


@kernel
def _put_floats(values: F64, out: OutU8, ends: OutI64) -> None:
    """Writes nothing for a value that needs an exponent."""
    for i in range(len(values)):
        value, places = abs(values[i]), 0
        if not value < _GREATEST or 0 < value < _LEAST:
            continue
        if value:
            places = min(40, max(0, 14 - int(np.floor(np.log10(value)))))
        digits = np.int64(value * 10.0 ** float(places) + 0.5)
        while places and digits % 10 == 0:
            digits //= 10
            places -= 1
        out[ends[i]] = _MINUS
        end = _put_digits(digits, places + 1, out, ends[i] + (values[i] < 0))
        out[end] = _ZERO
        for j in range(end, end - places, -1):
            out[j] = out[j - 1]
        out[end - places] = _POINT
        if not places:
            out[end + 1] = _ZERO
        ends[i] = end + (1 if places else 2)


@kernel
def _put_texts(offsets: I64, data: U8, escape: bool, out: OutU8, ends: OutI64) -> None:
    """Quote where needed, also what would pass for a comment. With `escape`, guard what would pass for a formula."""
    for i in range(len(ends)):
        start, stop, position = offsets[i], offsets[i + 1] - 1, ends[i]
        quoted = data[start] in (35, 37) or (data[start] == 47 and data[start + 1] == 47)  # one of # % //
        for j in range(start, stop):
            quoted |= data[j] in (34, 44, 59, 9, 10, 13)  # " , ; tab LF CR
        out[position] = _QUOTE
        position += quoted
        out[position] = APOSTROPHE
        position += escape and is_formula(data, start, stop)
        for j in range(start, stop):
            out[position] = out[position + 1] = data[j]
            position += 2 if data[j] == _QUOTE else 1
        out[position] = _QUOTE
        ends[i] = position + quoted


@kernel
def _close_gaps(starts: I64, ends: I64, out: OutU8) -> int:
    length = 0
    for i in range(len(ends)):
        copy_range(out, starts[i], out, length, ends[i] - starts[i])
        length += ends[i] - starts[i]
    return length
