"""A column of times, in any container.

Numbers become int64, after they are multiplied by 10^decimals and rounded down. They never pass through a float, so
that nanoseconds stay exact. Dates become two datetime64 for each row, as `dates` describes.
"""

import numpy as np

from streamtri.ingest.parse.dates import DATE_TYPE, read_dates
from streamtri.ingest.parse.fields import BLANK, END, ZERO, scan_field, trim
from streamtri.ingest.parse.numbers import Parsed, find_values
from streamtri.ingest.parse.numerals import parse_exponent
from streamtri.ingest.parse.problems import BAD_TIME, FINE
from streamtri.ingest.parse.spellings import TimeForm
from streamtri.jit.compiler import I64, U8, OutI64, OutU8, helper, kernel
from streamtri.jit.machine import at
from streamtri.jit.types import Count, Offset
from streamtri.store.texts import Texts

_GREATEST = 2**63 - 1
_SPACE, _PLUS, _MINUS, _COLON = b" +-:"
_A, _E, _M, _P = b"aemp"  # Setting the bit 32 of a letter gives its lower case.
_QUOTES = list(b"'\"")


def times_in_column(column: np.ndarray | Texts, form: TimeForm) -> Parsed:
    """Each cell's time, and why it has none. An array holds numbers or NumPy's dates."""
    if isinstance(column, Texts):
        return _read_spans(column.data, column.offsets[:-1], column.offsets[1:] - 1, form)
    if column.dtype.kind == "M":
        times, is_bad = np.column_stack([column.astype(DATE_TYPE)] * 2), np.isnat(column)
    elif column.dtype.kind == "f":
        times, is_bad = _scaled_floats(column, 10**form.decimals)
    else:
        most = _GREATEST // 10**form.decimals
        times, is_bad = column.astype(np.int64) * 10**form.decimals, (column > most) | (column < -most)
    return times, is_bad * np.uint8(BAD_TIME)


def _scaled_floats(column: np.ndarray, scale: int) -> Parsed:
    """The float 0.3 is a little less than three tenths, but stands for them."""
    is_bad = ~(np.abs(column.astype(np.float64)) < _GREATEST / scale)
    column = np.where(is_bad, 0, column)
    nearest = np.rint(column.astype(np.float64) * scale)
    return nearest.astype(np.int64) - ((nearest / scale).astype(column.dtype) > column), is_bad


def times_in_fields(
    data: np.ndarray, kinds: np.ndarray, places: np.ndarray, key: str, form: TimeForm
) -> Parsed:
    """The same for the field of a text at each of `places`. See `numbers.read_fields` for the `key`."""
    if key:
        starts, stops = find_values(data, kinds, places, key)
        starts += data[starts] == _SPACE
        is_quoted = np.isin(data[starts], _QUOTES)
        return _read_spans(data, starts + is_quoted, stops - is_quoted, form)
    starts, stops = np.empty((2, len(places)), np.int64)
    _find_fields(data, kinds, places, form.dates is not False, starts, stops)
    return _read_spans(data, starts, stops, form)


def _read_spans(data: np.ndarray, starts: np.ndarray, stops: np.ndarray, form: TimeForm) -> Parsed:
    if not form.dates:
        times, causes = np.empty(len(starts), np.int64), np.empty(len(starts), np.uint8)
        _parse_numbers(data, starts, stops, form.decimals, ord(form.decimal_mark or "."), times, causes)
        if form.dates is False or not causes.all():
            return times, causes
    times = read_dates(data, starts, stops)
    return times, (np.isnat(times[:, 0]) & np.isnat(times[:, 1])) * np.uint8(BAD_TIME)


@helper
def _is_digit(data: U8, place: Offset) -> bool:
    return 0 <= at(data, place) - ZERO <= 9


@helper
def _continues_date(data: U8, start: Offset, stop: Offset) -> bool:
    """Whether a word is a time of day like 9:30, AM or PM, or a zone like +0100 or -05:00."""
    if stop - start == 2:
        return data[start] | 32 in (_A, _P) and data[start + 1] | 32 == _M
    if data[start] in (_PLUS, _MINUS):
        is_short = stop - start == 5 and at(data, start + 1) - ZERO <= 1 and _is_digit(data, start + 2)
        return (is_short and _is_digit(data, start + 3)) or (stop - start == 6 and data[start + 3] == _COLON)
    return stop - start > 3 and _is_digit(data, start) and _COLON in (data[start + 1], data[start + 2])


@kernel
def _find_fields(data: U8, kinds: U8, places: I64, dates: bool, starts: OutI64, stops: OutI64) -> None:
    """Where blanks separate the fields, a date goes on through its time of day and its zone."""
    blanks_separate, limit = kinds[_SPACE] > BLANK, len(data) - 1
    for row in range(len(places)):
        starts[row], stops[row], after, quoted = scan_field(data, kinds, places[row], limit, blanks_separate)
        has_clock = False
        while dates and blanks_separate and not quoted and not kinds[data[after]] & END:
            start, stop, after, quoted = scan_field(data, kinds, after + 1, limit, True)
            for place in range(starts[row], stop):
                has_clock |= data[place] == _COLON
            if not (has_clock and _continues_date(data, start, stop)):
                break
            stops[row] = stop


@helper
def _scaled_number(data: U8, start: Offset, stop: Offset, decimals: Count, mark: int) -> tuple[int, bool]:
    """A number like -12.5 or 1.7e9, times 10^decimals and rounded down; and whether it is one, and fits."""
    is_negative = start < stop and data[start] == _MINUS
    start += is_negative or (start < stop and data[start] == _PLUS)
    end, point = start, -1
    while end < stop and (_is_digit(data, end) or (data[end] == mark and point < 0)):
        point = end if data[end] == mark else point
        end += 1
    exponent, after = 0, end
    if end + 1 < stop and data[end] | 32 == _E and _is_digit(data, stop - 1):
        exponent, after = parse_exponent(data, end, stop)
    is_good = after == stop and end - start > (point >= 0)
    wanted = (end if point < 0 else point) - start + decimals + exponent  # digits before the new point
    value, has_rest = 0, False
    for place in range(start, end):
        if place != point:
            digit = at(data, place) - ZERO
            if wanted > 0:
                is_good &= value <= (_GREATEST - digit) // 10
                value, wanted = 10 * value + digit, wanted - 1
            else:
                has_rest |= digit > 0
    for _ in range(min(wanted, 20)):
        is_good &= value <= _GREATEST // 10
        value *= 10
    return -value - has_rest if is_negative else value, is_good


@kernel
def _parse_numbers(
    data: U8, starts: I64, stops: I64, decimals: Count, mark: int, times: OutI64, causes: OutU8
) -> None:
    for row in range(len(starts)):
        start, stop = trim(data, starts[row], stops[row])
        times[row], is_good = _scaled_number(data, start, stop, decimals, mark)
        causes[row] = FINE if is_good else BAD_TIME
