"""The periods of a timeline: how long each is, and where each starts."""

import contextlib
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np

from streamtri.errors import UsageError

MOST_PERIODS = 100_000
_MOST_DECIMALS = 9
_CALENDAR = {"hour": "h", "day": "D", "week": "W", "month": "M", "year": "Y"}  # with NumPy's units
_MONDAY_TO_THURSDAY = np.timedelta64(3, "D")  # NumPy's weeks start on Thursday, as 1970 did.


class Every(NamedTuple):
    """The length of a period: a `unit` of the calendar, or else the number `length` / 10^`decimals`."""

    unit: str = ""
    length: int = 0
    decimals: int = 0

    @classmethod
    def of(cls, given: object) -> "Every":
        """From what the user wrote.

        >>> Every.of("week"), Every.of(0.25)
        (Every(unit='week', length=0, decimals=0), Every(unit='', length=25, decimals=2))
        """
        if (text := str(given).strip().lower()) in _CALENDAR:
            return cls(text)
        with contextlib.suppress(InvalidOperation):
            if 0 < (number := Decimal(text)) < 2**63:
                decimals = max(0, -int(number.normalize().as_tuple().exponent))
                if decimals <= _MOST_DECIMALS and 0 < (length := int(number.scaleb(decimals))) < 2**63:
                    return cls("", length, decimals)
        raise UsageError(
            f"--every must be one of {', '.join(_CALENDAR)}, or a number above 0 with at most {_MOST_DECIMALS} "
            f"decimal places, not {given!r}"
        )

    def unscaled(self, time: int) -> int | float:
        """A time that is a number, as the source has it. It was read as a whole number of 10^-`decimals`."""
        return time / 10**self.decimals if self.decimals else time

    def shown(self) -> str | int | float:
        return self.unit or self.unscaled(self.length)

    def calendar_numbers(self, hours: np.ndarray) -> np.ndarray:
        """The periods that hold some hours. Both are counted from the start of 1970."""
        instants = hours.astype("datetime64[h]") + _MONDAY_TO_THURSDAY * (self.unit == "week")
        return instants.astype(f"datetime64[{_CALENDAR[self.unit]}]").astype(np.int64)

    def calendar_starts(self, numbers: np.ndarray) -> list[str]:
        """When those periods begin, in ISO 8601."""
        starts = numbers.astype(f"datetime64[{_CALENDAR[self.unit]}]").astype("datetime64[h]")
        if self.unit == "hour":
            return iso_texts(starts, "s")
        return iso_texts(starts - _MONDAY_TO_THURSDAY * (self.unit == "week"), "D")


def iso_texts(instants: np.ndarray, unit: Any) -> list[str]:
    return np.datetime_as_string(instants, unit, "UTC").tolist()


class Periods(NamedTuple):
    """All periods from that of the earliest time to that of the latest. They are numbered from 0."""

    starts: list[Any]  # numbers, or dates in ISO 8601
    of_ticks: Callable[[np.ndarray], np.ndarray]  # gives the period of each tick, as uint32; see `clock`
