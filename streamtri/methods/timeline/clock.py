"""From the times of rows to their periods.

Some things show only in the whole column: its earliest time, whether its numbers are seconds or something finer,
and whether its dates have the day or the month first. The source is read only once, so each row first gets a *tick*:
a whole number that a float64 holds exactly, and from which its period follows later.

- If a period is a number long, the tick is the period itself, counted from that of the first row.
- For the calendar, a date's tick is its hour. A number's is the number divided by 3600 and rounded down, which
  gives its hour whether it turns out to count seconds, milliseconds, microseconds or nanoseconds.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from streamtri.errors import Doubt, InputError, UsageError
from streamtri.ingest.batches import Batch
from streamtri.ingest.reading import Reading
from streamtri.ingest.rules import Held
from streamtri.methods.timeline.periods import MOST_PERIODS, Every, Periods, iso_texts

_HOUR, _DAY = 3600, 86400  # in seconds
_MICROSECONDS = 10**6  # in a second; dates are read to the microsecond
_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_MOST_SECONDS = 10**11  # since 1970, which is the year 5138
_SPREADSHEET_DAYS = range(20_000, 80_000)  # A spreadsheet counts days from 1900, so these are 1954 to 2119.
_DAY_FIRST, _MONTH_FIRST = range(2)  # the two readings of a date


class Clock:
    def __init__(self, every: Every, reading: Reading, source: str) -> None:
        self._every, self._reading, self._source = every, reading, source
        self._are_dates: bool | None = None
        self._tick = _HOUR  # its length, in the unit of the times
        self._first_tick = 0  # It is subtracted from all.
        self._extremes: list[int] = []  # the earliest and the latest time so far
        self._has_time_of_day = False
        self._proofs: dict[
            int, str
        ] = {}  # for each order of day and month, a date that can only have that one
        self._unclear = ""  # the two readings of a date that can have either

    def ticked(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The same edges, with ticks for their values. Any whose dates are still unclear wait in scratch space."""
        waiting = Held(self._reading)
        for batch in batches:
            assert batch.values is not None
            self._check_kind(batch.values.dtype.kind == "M")
            if self._are_dates and not self._settles_order(batch.values):
                waiting.add(batch)
            else:
                yield self._with_ticks(batch)
        if self._unclear and not self._proofs:
            raise InputError(
                f"no date of {self._source} shows whether the day or the month comes first, so one may be "
                f"{self._unclear}; write them with the year first, as in 2020-01-31"
            )
        yield from map(self._with_ticks, waiting.release())

    def _check_kind(self, are_dates: bool) -> None:
        if self._are_dates is None:
            self._are_dates, self._tick = are_dates, self._tick_length(are_dates)
        elif are_dates != self._are_dates:
            raise InputError(
                f"some times of {self._source} are numbers and others dates; write them all one way"
            )

    def _tick_length(self, are_dates: bool) -> int:
        every = self._every
        if every.unit:
            return _HOUR * (_MICROSECONDS if are_dates else 1)
        if not are_dates:
            return every.length
        length, rest = divmod(every.length * _MICROSECONDS, 10**every.decimals)
        if rest or length > _MOST_SECONDS * _MICROSECONDS:
            raise UsageError(
                f"the times are dates, so --every must be a number of seconds from 0.000001 to {_MOST_SECONDS:,}, in whole microseconds"
            )
        self._reading.report(f"the times are dates, so a period is {every.shown()} seconds long")
        return length

    def _settles_order(self, dates: np.ndarray) -> bool:
        """Whether these dates can be read, given what they and the earlier ones show."""
        if not len(differing := dates[dates[:, 0] != dates[:, 1]]):
            return True
        for order in (_DAY_FIRST, _MONTH_FIRST):
            if len(proofs := differing[np.isnat(differing[:, 1 - order]), order]):
                self._proofs.setdefault(order, iso_texts(proofs[:1], "D")[0])
        if len(self._proofs) > 1:
            raise InputError(
                f"{self._source} has the day first in the date {self._proofs[_DAY_FIRST]}, but the month first in "
                f"{self._proofs[_MONTH_FIRST]}; write all dates with the year first, as in 2020-01-31"
            )
        if not self._proofs:
            self._unclear = self._unclear or " or ".join(iso_texts(differing[0], "D"))
        return bool(self._proofs)

    def _with_ticks(self, batch: Batch) -> Batch:
        assert batch.values is not None
        times = batch.values
        if self._are_dates:
            times = times[:, next(iter(self._proofs), _DAY_FIRST)].view(np.int64)
            self._has_time_of_day = self._has_time_of_day or bool((times % (_DAY * _MICROSECONDS)).any())
        if not self._extremes and not self._every.unit:
            self._first_tick = int(times[0]) // self._tick
        seen = [*self._extremes, int(times.min()), int(times.max())]
        self._extremes = [min(seen), max(seen)]
        batch.values = (times // self._tick - self._first_tick).astype(np.float64)
        return batch

    def periods(self) -> Periods:
        """Call this once all rows have their ticks."""
        if not self._extremes:
            return Periods([], lambda ticks: ticks.astype(np.uint32))
        for order, proof in self._proofs.items():
            self._reading.report(
                f"dates were read with the {('day', 'month')[order]} first, as {proof} must be"
            )
        is_short = self._every.unit == "hour" or (not self._every.unit and self._tick < _DAY * _MICROSECONDS)
        if self._are_dates and is_short and not self._has_time_of_day:
            text = (
                f"the dates of {self._source} have no time of day, so all rows were taken to be at midnight"
            )
            self._reading.report(Doubt("times", f"{text}; if another column has it, join the two"))
        return self._calendar_periods() if self._every.unit else self._equal_periods()

    def _equal_periods(self) -> Periods:
        first, last = (time // self._tick for time in self._extremes)
        self._check_count(last - first + 1, _MICROSECONDS if self._are_dates else 0)
        times, shift = [self._tick * tick for tick in range(first, last + 1)], first - self._first_tick
        starts = (
            iso_texts(np.array(times, "datetime64[us]"), "us" if self._tick % _MICROSECONDS else "s")
            if self._are_dates
            else list(map(self._every.unscaled, times))
        )
        return Periods(starts, lambda ticks: (ticks.astype(np.int64) - shift).astype(np.uint32))

    def _calendar_periods(self) -> Periods:
        every, per_second = self._every, _MICROSECONDS if self._are_dates else self._guess_unit()
        per_hour = _HOUR * per_second // self._tick

        def numbers(ticks: np.ndarray) -> np.ndarray:
            return every.calendar_numbers(ticks.astype(np.int64) // per_hour)

        first, last = numbers(np.array(self._extremes) // self._tick).tolist()
        self._check_count(last - first + 1, per_second)
        starts = every.calendar_starts(np.arange(first, last + 1))
        return Periods(starts, lambda ticks: (numbers(ticks) - first).astype(np.uint32))

    def _guess_unit(self) -> int:
        """How many of the column's units make a second. The coarsest unit that gives a likely year is taken."""
        (earliest, latest), size = self._extremes, max(map(abs, self._extremes))
        power = sum(size >= _MOST_SECONDS * 1000**each for each in range(len(_UNITS) - 1))
        per_second, read_as = 1000**power, f"were read as {_UNITS[power]} since 1970"
        if power:
            self._reading.report(f"the times are too large for seconds, so they {read_as}")
        if len(str(earliest)) == len(str(latest)) and _looks_like_date(earliest) and _looks_like_date(latest):
            text = f"the times of {self._source}, from {earliest} to {latest}, look like years or dates, but {read_as}"
            advice = "for years pass --every 1, and write dates as in 2020-01-31"
            self._reading.report(Doubt("times", f"{text}; {advice}"))
        elif earliest in _SPREADSHEET_DAYS and latest in _SPREADSHEET_DAYS:
            text = f"the times of {self._source}, from {earliest} to {latest}, look like a spreadsheet's numbers of days, but {read_as}"
            advice = "format those cells as dates, or for periods of 30 days pass --every 30"
            self._reading.report(Doubt("times", f"{text}; {advice}"))
        elif abs(earliest) < 30 * _DAY * per_second and latest > 20 * 365 * _DAY * per_second:
            text = f"the times of {self._source} {read_as}, which puts the earliest, {earliest}, around the start of that year"
            advice = "if it stands for a missing time, or is in another unit, mend such rows"
            self._reading.report(Doubt("times", f"{text}; {advice}"))
        return per_second

    def _check_count(self, periods: int, per_second: int) -> None:
        """`per_second` is 0 where the times are plain numbers."""
        if periods <= MOST_PERIODS:
            return
        earliest, latest = (
            iso_texts(np.array([time // per_second for time in self._extremes], "datetime64[s]"), "s")
            if per_second
            else map(self._every.unscaled, self._extremes)
        )
        raise InputError(
            f"the times of {self._source} run from {earliest} to {latest}, which makes {periods:,} periods, and the "
            f"most is {MOST_PERIODS:,}; mend any time that is wrong, or choose longer periods with --every"
        )


def _looks_like_date(number: int) -> bool:
    """Such as 2020, 20200131 or 20200131093000. Ten digits are left out, since today's seconds have as many."""
    digits = str(number)
    return len(digits) in (4, 6, 8, 12, 14) and "1500" <= digits[:4] <= "2100"
