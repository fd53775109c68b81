"""Dates in text, as instants in UTC.

NumPy parses them, but it knows only one way to write a date, and no zones. So the cells are grouped by their *layout*,
which is the cell with a 0 for each digit. A column has few layouts. One cell of each shows where the year, the month
and the rest lie, and those characters of the whole group are then moved to where NumPy expects them.

Each date has two readings: with the day before the month, and with the month before the day. They differ only for a
date like 03/04/2020. A reading that is impossible is NaT.
"""

import re

import numpy as np

from streamtri.ingest.parse.fields import ZERO, trim
from streamtri.jit.compiler import I64, U8, OutU8, OutU64, kernel
from streamtri.jit.machine import at

DATE_TYPE = np.dtype("datetime64[us]")
_LONGEST = 48  # bytes in a cell
_ROWS_AT_ONCE = 1 << 13
_NO_DATE = np.datetime64("NaT", "us")
_ISO = b"0000-01-01T00:00:00.000000"  # with what stands in for a part that a layout lacks
_ISO_ENDS = {"year": 4, "month": 7, "day": 10, "hour": 13, "minute": 16, "second": 19}
_ISO_FRACTION = 20

_FRACTION = rb"(?:[.,](?P<fraction>\d+))?"
_ZONE = rb" *(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?"
_CLOCK = rb"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)%b)?)?(?: *(?P<half>[AP])M)?" % _FRACTION
_SHORT_CLOCK = rb"(?P<hour>\d\d)(?:(?P<minute>\d\d)(?:(?P<second>\d\d)%b)?)?" % _FRACTION
_TIME = rb"(?:(?:T|,?[ \t]+)%b%b)?" % (_CLOCK, _ZONE)
_YEAR_LAST = re.compile(rb"(?P<day>\d\d?)([-/.])(?P<month>\d\d?)\2(?P<year>\d{4})" + _TIME, re.IGNORECASE)
_LAYOUTS = (
    re.compile(rb"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)" + _TIME, re.IGNORECASE),
    re.compile(rb"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)T" + _SHORT_CLOCK + _ZONE, re.IGNORECASE),
    re.compile(rb"(?P<year>\d{4})-(?P<month>\d\d)"),
    _YEAR_LAST,
)
Parts = dict[str, slice]  # where each part lies in a cell, by the names of the patterns' groups


def read_dates(data: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """A row with the two readings of each span."""
    dates = np.full((len(starts), 2), _NO_DATE)
    for first in range(0, len(starts), _ROWS_AT_ONCE):
        some = slice(first, first + _ROWS_AT_ONCE)
        count = len(starts[some])
        cells, layouts = np.zeros((count, _LONGEST), np.uint8), np.empty(count, np.uint64)
        _copy_cells(data, starts[some], stops[some], cells.reshape(-1), layouts)
        order = layouts.argsort()
        for rows in np.split(order, np.flatnonzero(np.diff(layouts[order])) + 1):
            text = cells[rows[0]].tobytes().rstrip(b"\0")
            if found := next(filter(None, (layout.fullmatch(text) for layout in _LAYOUTS)), None):
                dates[first + rows] = _readings(cells[rows], found)
    return dates


def _readings(cells: np.ndarray, found: re.Match[bytes]) -> np.ndarray:
    parts = {name: slice(*found.span(name)) for name, text in found.groupdict().items() if text}
    dates = _instants(cells, parts)
    if found.re is not _YEAR_LAST:
        return dates[:, None]
    return np.column_stack([dates, _instants(cells, parts | {"day": parts["month"], "month": parts["day"]})])


def _instants(cells: np.ndarray, parts: Parts) -> np.ndarray:
    """The cells have one layout."""

    def number(name: str) -> np.ndarray:
        digits = cells[:, parts.get(name, slice(0))].astype(np.int64) - ZERO
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    iso = np.tile(np.frombuffer(_ISO, np.uint8), (len(cells), 1))
    for name in _ISO_ENDS.keys() & parts.keys():
        digits = cells[:, parts[name]]
        iso[:, _ISO_ENDS[name] - digits.shape[1] : _ISO_ENDS[name]] = digits
    fraction = cells[:, parts.get("fraction", slice(0))][:, : len(_ISO) - _ISO_FRACTION]
    iso[:, _ISO_FRACTION : _ISO_FRACTION + fraction.shape[1]] = fraction

    def overwrite(name: str, rows: np.ndarray, digits: bytes) -> None:
        iso[rows, _ISO_ENDS[name] - 2 : _ISO_ENDS[name]] = list(digits)

    hour, second = number("hour"), number("second")
    is_good = (number("month") <= 12) & (number("zone_hour") < 24) & (number("zone_minute") < 60)
    ends_day = (hour == 24) & (number("minute") == 0) & (second == 0)
    overwrite("hour", ends_day, b"00")
    overwrite("second", second == 60, b"59")  # A leap second belongs to the minute that it ends.
    minutes = 24 * 60 * ends_day
    if "half" in parts:
        is_good &= (hour >= 1) & (hour <= 12)
        minutes += 12 * 60 * ((cells[0, parts["half"]].tobytes().upper() == b"P") - (hour == 12).astype(int))
    if "sign" in parts:
        zone = 60 * number("zone_hour") + number("zone_minute")
        minutes += zone if cells[0, parts["sign"]].tobytes() == b"-" else -zone
    dates = np.full(len(cells), _NO_DATE)
    dates[is_good] = _parse(iso.view(f"S{len(_ISO)}")[is_good, 0].tolist())
    return dates + minutes.astype("timedelta64[m]")


def _parse(texts: list[bytes]) -> np.ndarray:
    """NumPy gives up at a date like February 30, so the list is halved until that stands alone.

    The texts are a list because `astype` on an array of bytes can crash the process at such a date.
    """
    try:
        return np.array(texts, DATE_TYPE)
    except ValueError:
        if len(texts) == 1:
            return np.array([_NO_DATE])
        return np.concatenate([_parse(texts[: len(texts) // 2]), _parse(texts[len(texts) // 2 :])])


@kernel
def _copy_cells(data: U8, starts: I64, stops: I64, cells: OutU8, layouts: OutU64) -> None:
    """Copy each span to a row of `cells`, unless it is too long for a date, and hash its layout."""
    for row in range(len(starts)):
        start, stop = trim(data, starts[row], stops[row])
        layout = np.uint64(0)
        for i in range(stop - start if stop - start <= _LONGEST else 0):
            cells[np.uint64(row * _LONGEST + i)] = byte = at(data, start + i)
            layout ^= np.uint64(ZERO if 0 <= byte - ZERO <= 9 else byte + 256)
            layout *= np.uint64(0x9E3779B97F4A7C15)
            layout ^= layout >> np.uint64(32)
        layouts[row] = layout
