"""Cuts a log's days into windows, and says how many days of sales each window holds."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import plural
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.mnl import Floats, Ints
from assortopt.sales.sales import Summing
from assortopt.sales.settings import LogSettings

EPOCH = date(1970, 1, 1)
WEEK = 7
MONTH_LENGTHS = range(28, 32)


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_date(number: int) -> date:
    return EPOCH + timedelta(days=int(number))


@dataclass(frozen=True)
class Windows:
    origin: int  # the day on which window 0 starts
    length: int
    dates: Ints  # every day that the log could have named, from its first to its last
    periods: Floats  # the days of sales that each of them stands for: 1, or 7 for weekly totals

    @classmethod
    def of(cls, days: Ints, settings: LogSettings, summing: Summing) -> Self:
        """The windows of a log that names `days`, which are distinct and in order."""
        first, last, length = int(days[0]), int(days[-1]), summing.window_days
        if summing.windows_end_on_last_day:
            origin = last + 1 - length * ((last - first) // length + 1)
        else:
            origin = day_number(settings.start) if settings.start else first
        period = settings.period_days or (None if settings.columns.time else WEEK)
        return cls(origin, length, *_periods(days, period))

    def number(self, days: ArrayLike) -> Ints:
        return np.asarray((np.asarray(days) - self.origin) // self.length)

    def described(self, settings: LogSettings) -> dict[str, str | None]:
        """The first and last day, which are None if the log has no dates, and a sentence on its span."""
        first, last = self.dates[[0, -1]].tolist()
        if not settings.columns.time:
            span = f"The log has no dates, and counts as one period of {plural(int(self.periods[0]), 'day')}."
        elif settings.period_days and first >= PERIOD_ZERO:
            first, last = ((day - PERIOD_ZERO) // settings.period_days for day in (first, last))
            length = plural(settings.period_days, "day")
            span = f"Sales run from period {first} to period {last}, of {length} each."
        else:
            first, last = day_date(first).isoformat(), day_date(last).isoformat()
            return {"first_day": first, "last_day": last, "span": f"Sales run from {first} to {last}."}
        return {"first_day": None, "last_day": None, "span": span}

    def days_held(self) -> Floats:
        """A total counts in the window of its date, so a month's total gives 31 days to a window of 7."""
        return np.asarray(np.bincount(self.number(self.dates), self.periods), dtype=np.float64)

    def days_before(self, times: Floats) -> Floats:
        """The days of sales that the log holds before each time."""
        if (self.periods == 1).all():
            return np.asarray(np.clip(times - self.dates[0], 0, len(self.dates)))
        held = np.concatenate([[0], np.cumsum(self.periods)])
        return np.asarray(held[np.searchsorted(self.dates, np.floor(times))])


def _periods(days: Ints, period: int | None) -> tuple[Ints, Floats]:
    """Dates that are evenly spaced, a week or more apart, stand for whole periods. Some may be missing."""
    gaps = np.diff(days)
    if period is None and _are_months(days):
        return _months(days)
    if period is None:
        is_even = len(gaps) > 0 and gaps.min() >= WEEK and not (gaps % gaps.min()).any()
        period = int(gaps.min()) if is_even else 1
    dates = days if (gaps % period).any() else np.arange(days[0], days[-1] + 1, period)
    return dates, np.full(len(dates), float(period))


def _are_months(days: Ints) -> bool:
    """Whether all are the same day of their months, or all the last, and some months follow each other."""
    if len(days) < 2 or np.diff(days).min() not in MONTH_LENGTHS:
        return False
    return bool(np.ptp(_day_of_month(days)) == 0 or not _day_of_month(days + 1).any())


def _day_of_month(days: Ints) -> Ints:
    dates = days.astype("datetime64[D]")
    return np.asarray((dates - dates.astype("datetime64[M]")).astype(np.int64))


def _months(days: Ints) -> tuple[Ints, Floats]:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    starts = np.arange(months[0], months[-1] + 2).astype("datetime64[M]").astype("datetime64[D]")
    lengths = np.diff(starts).astype(np.int64)
    dates = starts[:-1].astype(np.int64) + np.minimum(_day_of_month(days).max(), lengths - 1)
    return dates, lengths.astype(np.float64)
