"""Compiled formatting of CSV and TSV rows. Floats keep 15 significant digits, or more."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamtri.jit.arrays import copy_range
from streamtri.jit.compiler import F64, I64, U8, OutU8, helper, kernel
from streamtri.jit.machine import at
from streamtri.store.texts import Texts
from streamtri.tables.formulas import APOSTROPHE, is_formula

_SIGNED, _UNSIGNED, _FLOAT, _TEXT = b"iuft"  # the kinds of column
_CELL_BYTES, _USUAL_CELL_BYTES = 48, 22  # the most and what is first allowed, beside twice any text
_QUOTE, _MINUS, _POINT, _ZERO, _LINE_FEED = b'"-.0\n'
_LEAST, _GREATEST = 1e-25, 2.0**63  # Other magnitudes are *rare*: NumPy writes them, with an exponent.
_NO_TEXTS = Texts.of([])


class _Cells(NamedTuple):
    """One column after the other. A text's cell says where it starts in `data`, and a NUL ends it."""

    kinds: U8
    integers: I64
    floats: F64  # the same memory
    data: U8


def format_rows(columns: Sequence[np.ndarray | Texts], separator: str, escape: bool = True) -> np.ndarray:
    """The bytes of the rows."""
    kinds, arrays, texts = bytearray(), [], list[np.ndarray]()
    for column in columns:
        if isinstance(column, Texts):
            kinds.append(_TEXT)
            arrays.append(column.offsets[:-1] + sum(map(len, texts)))
            texts.append(column.data[: column.offsets[-1]])
        else:
            kinds.append(ord(column.dtype.kind) if column.dtype.kind in "if" else _UNSIGNED)
            arrays.append(column.astype(f"{chr(kinds[-1])}8", copy=False).view(np.int64))
    words = np.concatenate(arrays)
    data = texts[0] if len(texts) == 1 else np.concatenate([_NO_TEXTS.data, *texts])
    cells = _Cells(np.frombuffer(kinds, np.uint8), words, words.view(np.float64), data)

    def attempt(cell_bytes: int, rare: Texts) -> tuple[np.ndarray, int]:
        out = np.empty(cell_bytes * len(words) + 2 * len(cells.data) + _CELL_BYTES, np.uint8)
        return out, _put_rows(cells, ord(separator), escape, rare.offsets, rare.data, out)

    out, length = attempt(_USUAL_CELL_BYTES, _NO_TEXTS)
    if length < 0:
        floats = cells.floats.reshape(len(kinds), -1)[cells.kinds == _FLOAT].T
        size = np.abs(floats)
        out, length = attempt(
            _CELL_BYTES, Texts.of(floats[~(size < _GREATEST) | ((size < _LEAST) & (size > 0))].astype(str))
        )
    return out[:length]


@helper
def _put_digits(value: Any, least: Any, out: OutU8, position: Any) -> Any:
    count, power = 1, np.uint64(10)
    while count < 20 and np.uint64(value) >= power:
        count, power = count + 1, power * np.uint64(10)
    count, rest = max(count, least), np.uint64(value)
    for i in range(count):
        out[np.uint64(position + count - 1 - i)] = _ZERO + np.int64(rest % np.uint64(10))
        rest //= np.uint64(10)
    return position + count


@helper
def _put_integer(value: Any, negative: Any, out: OutU8, position: Any) -> Any:
    out[np.uint64(position)] = _MINUS
    return _put_digits(
        np.uint64(0) - np.uint64(value) if negative else np.uint64(value), 1, out, position + negative
    )


@helper
def _put_float(signed: Any, out: OutU8, position: Any) -> Any:
    value, places, digits = abs(signed), 0, 0
    if value:
        places = min(40, max(0, 14 - int(np.floor(np.log10(value)))))
        digits = int(value * 10.0 ** float(places) + 0.5)
    while places and digits % 10 == 0:
        digits //= 10
        places -= 1
    out[np.uint64(position)] = _MINUS
    end = _put_digits(digits, places + 1, out, position + (signed < 0))
    for j in range(end, end - places, -1):
        out[np.uint64(j)] = out[np.uint64(j - 1)]
    out[np.uint64(end - places)] = _POINT
    if not places:
        out[np.uint64(end + 1)] = _ZERO
    return end + (1 if places else 2)


@helper
def _put_text(data: U8, start: Any, escape: bool, out: OutU8, position: Any) -> Any:
    """Quote where needed, also what would pass for a comment. With `escape`, guard what would pass for a formula."""
    quoted, stop = (
        data[start] in (35, 37) or (data[start] == 47 and data[start + 1] == 47),
        start,
    )  # one of # % //
    while stop < len(data) - 1 and at(data, stop):
        quoted, stop = quoted | (at(data, stop) in (34, 44, 59, 9, 10, 13)), stop + 1  # " , ; tab LF CR
    if position + 2 * (stop - start) + _CELL_BYTES > len(out):
        return -1
    out[position] = _QUOTE
    position += quoted
    out[position] = APOSTROPHE
    position += escape and is_formula(data, start, stop)
    for j in range(start, stop):
        out[np.uint64(position)] = out[np.uint64(position + 1)] = at(data, j)
        position += 2 if at(data, j) == _QUOTE else 1
    out[position] = _QUOTE
    return position + quoted


@kernel
def _put_rows(
    cells: _Cells, separator: int, escape: bool, rare_offsets: I64, rare_data: U8, out: OutU8
) -> int:
    """Returns the length, or -1 if `out` is too short or a rare float has no text. Those are given in row order."""
    rows, position, rare = len(cells.integers) // len(cells.kinds), 0, 0
    for row in range(rows):
        for column in range(len(cells.kinds)):
            kind, cell = at(cells.kinds, column), np.uint64(column * rows + row)
            value, size = cells.integers[cell], abs(cells.floats[cell])
            if position + _CELL_BYTES > len(out):
                return -1
            if kind == _TEXT:
                position = _put_text(cells.data, value, escape, out, position)
                if position < 0:
                    return -1
            elif kind != _FLOAT:
                position = _put_integer(value, kind == _SIGNED and value < 0, out, position)
            elif size < _GREATEST and not 0 < size < _LEAST:
                position = _put_float(cells.floats[cell], out, position)
            elif rare + 1 < len(rare_offsets):
                length = rare_offsets[rare + 1] - rare_offsets[rare] - 1
                copy_range(rare_data, rare_offsets[rare], out, position, length)
                position, rare = position + length, rare + 1
            else:
                return -1
            out[np.uint64(position)] = separator
            position += 1
        out[np.uint64(position - 1)] = _LINE_FEED
    return position
