"""Cuts a log's days into windows, and says how many days of sales each window holds."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import plural
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.arrays import Floats, Ints
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.periods import WEEK, Periods
from assortopt.sales.sales import Summing

EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_text(day: int, settings: LogSettings) -> str:
    """As a date, or as the number of its period."""
    if is_numbered(day, settings):
        return f"period {(day - PERIOD_ZERO) // (settings.period_days or 1)}"
    return (EPOCH + timedelta(days=int(day))).isoformat()


def is_numbered(day: int, settings: LogSettings) -> bool:
    return bool(settings.period_days and day >= PERIOD_ZERO)


@dataclass(frozen=True)
class Windows:
    origin: int  # the day on which window 0 starts
    length: int
    periods: Periods

    @classmethod
    def of(cls, days: Ints, settings: LogSettings, summing: Summing) -> Self:
        """The windows of a log that names `days`, which are distinct and in order."""
        first, last, length = int(days[0]), int(days[-1]), summing.window_days
        if summing.windows_end_on_last_day:
            origin = last + 1 - length * ((last - first) // length + 1)
        else:
            origin = day_number(settings.start) if settings.start else first
        period = settings.period_days or (None if settings.columns.time else WEEK)
        return cls(origin, length, Periods.of(days, period))

    def number(self, days: ArrayLike) -> Ints:
        return np.asarray((np.asarray(days) - self.origin) // self.length)

    def described(self, settings: LogSettings) -> dict[str, str | None]:
        """The first and last day, which are None if the log has no dates, and a sentence on its span."""
        first, last = (day_text(day, settings) for day in self.periods.dates[[0, -1]])
        length = plural(int(self.periods.lengths[0]), "day")
        if not settings.columns.time:
            span = f"The log has no dates, and counts as one period of {length}."
        elif is_numbered(self.periods.dates[0], settings):
            span = f"Sales run from {first} to {last}, of {length} each."
        else:
            return {"first_day": first, "last_day": last, "span": f"Sales run from {first} to {last}."}
        return {"first_day": None, "last_day": None, "span": span}

    def days_held(self) -> Floats:
        """A total counts in the window of its date, so a month's total gives 31 days to a window of 7."""
        held = np.bincount(self.number(self.periods.dates), self.periods.lengths)
        return np.asarray(held, dtype=np.float64)
