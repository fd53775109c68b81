"""Columns of any type as ids or as numbers. Cells that hold text go through the parsers that text files use.

Cells are equal when their values are: 1, 1.0 and Decimal("1.00") are one node, and so are "a" and b"a".
"""

import contextlib
import decimal
import itertools
import numbers
import operator
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import InputError
from streamtri.ingest.parse import problems
from streamtri.ingest.parse.spellings import MISSING_MARKS
from streamtri.store.texts import Texts

ROWS = 1 << 15  # in a batch that may hold names, which take more room than numbers
LIST_TYPES = (list, set, frozenset, np.ndarray)
Values = np.ndarray | Texts
_FRACTIONS: Any = (float, np.floating, decimal.Decimal)


class Lists(NamedTuple):
    """A column with a list in each row."""

    starts: np.ndarray
    items: Values


def row_count(column: Values | Lists) -> int:
    return len(column.starts) - 1 if isinstance(column, Lists) else len(column)


def lists_holding(starts: np.ndarray, start: int, stop: int) -> np.ndarray:
    """For each entry from `start` to `stop`, which of the lists that begin at `starts` it is in."""
    low, high = np.searchsorted(starts, [start, stop - 1], "right")
    return np.arange(low - 1, high).repeat(np.diff(starts[low - 1 : high + 1].clip(start, stop)))


def object_array(items: Iterable[Any]) -> np.ndarray:
    """One element for each item, even if that is a tuple."""
    return np.fromiter(items, object)


def flatten(nested: Iterable[Iterable[Any]]) -> Iterator[Any]:
    return itertools.chain.from_iterable(nested)


def values_in(mappings: Iterable[Any]) -> Iterator[Any]:
    """The values of many dictionaries, one after another."""
    return flatten(map(operator.methodcaller("values"), mappings))


def is_missing(value: Any) -> bool:
    if isinstance(value, _FRACTIONS):
        return value != value
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def text_of(value: Any) -> str:
    """The same text for equal values, and none for a missing one."""
    if type(value) in (str, int):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").replace("\0", "\\x00")
    if is_missing(value):
        return ""
    most = 1e38 if isinstance(value, decimal.Decimal) else 2**53
    is_exact = isinstance(value, _FRACTIONS) and abs(value) <= most
    return str(int(value) if is_exact and value == int(value) else value)


def as_texts(column: Values) -> Texts:
    if isinstance(column, Texts):
        return column
    if column.dtype.kind in "iu":
        digits = column.astype("S21")
        starts = 21 * np.arange(len(column))
        return Texts.of_spans(digits.view(np.uint8), starts, starts + np.strings.str_len(digits))
    cells = (column.astype(str) if column.dtype.kind in "Mm" else column).tolist()
    kinds = set(map(type, cells))
    if kinds & {dict, *LIST_TYPES}:
        raise InputError("a column holds lists where ids or numbers should be; choose others with --columns")
    try:
        return Texts.of(cells if kinds == {str} else map(text_of, cells))
    except UnicodeError:
        raise InputError("a name is not valid Unicode; mend it") from None


def _all_are(column: np.ndarray, kinds: Any) -> bool:
    return column.dtype == object and all(issubclass(kind, kinds) for kind in set(map(type, column)))


def holds_names(column: Values) -> bool:
    """Whether some cell is typed as something other than a number, and is not missing."""
    if isinstance(column, Texts) or column.dtype != object:
        return isinstance(column, Texts) or column.dtype.kind not in "iuf"
    others = {kind for kind in set(map(type, column)) if not issubclass(kind, numbers.Real | decimal.Decimal)}
    if not others:  # An integer that no 64-bit type holds is a name too.
        whole = [cell for cell in column if isinstance(cell, int)]
        return bool(whole) and (min(whole) < -(2**63) or max(whole) >= 2 ** (63 if min(whole) < 0 else 64))
    return any(type(cell) in others and text_of(cell).strip() not in ("", *MISSING_MARKS) for cell in column)


def as_integers(column: Values) -> tuple[np.ndarray, np.ndarray]:
    """Each cell as an integer id, and why it is none: a cause from `problems`, or 0."""
    causes = np.zeros(len(column), np.uint8)
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        return column, causes
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        causes[np.abs(column) > 2.0 ** (np.finfo(column.dtype).nmant + 1)] = problems.ROUNDED
        causes[column != np.floor(column)] = problems.NOT_INTEGER
        causes[np.isnan(column)] = problems.SHORT
        return np.where(causes, 0, column).astype(np.int64), causes
    if isinstance(column, np.ndarray) and _all_are(column, numbers.Integral):
        with contextlib.suppress(OverflowError):
            return column.astype(np.int64), causes
    from streamtri.ingest.parse.spans import read_integers, trimmed

    texts = as_texts(column)
    return read_integers(texts.data, *trimmed(texts))


def as_numbers(column: Values, spelling: str, decimal_mark: str = "") -> tuple[np.ndarray, np.ndarray]:
    """Each cell as a float, which is NaN if it is missing, and why it is none. See `numbers.notation`."""
    is_numeric = isinstance(column, np.ndarray) and column.dtype.kind in "biuf"
    if isinstance(column, np.ndarray) and (is_numeric or _all_are(column, (numbers.Real, type(None)))):
        with contextlib.suppress(OverflowError):
            return column.astype(np.float64), np.zeros(len(column), np.uint8)
    from streamtri.ingest.parse.numbers import notation, read_numbers

    texts = as_texts(column)
    how = notation(spelling, decimal_mark)
    return read_numbers(texts.data, texts.offsets[:-1], texts.offsets[1:] - 1, how)
