"""The days of sales that a log's dates stand for (days, weeks or months), and the windows that sum them."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from assortopt.errors import plural
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.sales import Summing

EPOCH = date(1970, 1, 1)
WEEK, YEAR = 7, 366
MONTH = -1  # in place of a period's days
LONG_GAP_DAYS, LONG_GAP_STEPS = 28, 3  # a long gap is over this many days, and this many usual gaps
BREAK_CHANCE = 1e-4  # a gap that is less likely than this is no accident
SPARSE_STEPS = 1.5  # from this mean gap, in periods, sales are so rare that a long gap may be chance
WEEK_SLACK, MONTH_SLACK = 2, 3  # the days by which a holiday or a weekend may move the date of a total
LEAST_DATES_FOR_SLACK = 3  # fewer dates must be spaced exactly
# A shop is shut on the other weekdays if it sold on at least this many, and on this share of such days.
LEAST_TRADING_WEEKDAYS, STEADY_TRADE = 4, 0.9


@dataclass(frozen=True)
class Periods:
    """The days that a log covers. A break is a gap too long to be chance, whose days do not count."""

    dates: Ints  # every day that the log could have named, in order
    lengths: Floats  # the days of sales that each stands for: 1, or 7 for weekly totals
    stretches: list[Ints]  # the days that it did name, split at its breaks

    @classmethod
    def of(cls, days: Ints, period: int | None) -> Self:
        """The periods of `days`, which are distinct and in order. `period` is their length, if known."""
        gaps = np.diff(days)
        is_break = _are_long(gaps)
        period = period or _period_of(np.split(days, np.flatnonzero(is_break) + 1))
        if period == 1 or (period > 0 and gaps[~is_break].sum() > SPARSE_STEPS * period * (~is_break).sum()):
            is_break &= _are_unlikely(gaps, gaps[~is_break])
        stretches = np.split(days, np.flatnonzero(is_break) + 1)
        dates = np.concatenate([_filled(stretch, period) for stretch in stretches])
        if period == 1:
            return cls(*_trading_days(dates, days), stretches)
        lengths = _month_lengths(dates) if period == MONTH else np.full(len(dates), period)
        return cls(dates, lengths.astype(np.float64), stretches)

    def days_before(self, times: Floats) -> Floats:
        """The days of sales that the log holds before each time. A total is not split."""
        days = np.floor(times)
        held = np.concatenate([[0], np.cumsum(self.lengths)])
        before, after = (held[np.searchsorted(self.dates, days, side)] for side in ("left", "right"))
        are_single_days = self.lengths.max() < 2
        return np.asarray(before + (after - before) * (times - days) * are_single_days)


def _are_long(gaps: Ints) -> Mask:
    usual = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else 0
    return np.asarray(gaps > max(LONG_GAP_DAYS, LONG_GAP_STEPS * usual))


def _are_unlikely(gaps: Ints, ordinary: Ints) -> Mask:
    """If days with a sale come at random, at a rate that is known only from the `ordinary` gaps."""
    span = ordinary.sum()
    return np.asarray(len(gaps) * (span / (span + gaps)) ** len(ordinary) < BREAK_CHANCE)


def _period_of(stretches: list[Ints]) -> int:
    """Dates that are evenly spaced, a week or more apart, stand for whole periods. Some may be missing."""
    runs = [stretch for stretch in stretches if len(stretch) > 1]  # a stray date says nothing of the rest
    if not runs:
        return 1
    days, gaps = np.concatenate(runs), np.concatenate([np.diff(run) for run in runs])
    if _are_months(days, slack=0):
        return MONTH
    if WEEK <= gaps.min() <= YEAR and not (gaps % gaps.min()).any():
        return int(gaps.min())
    if len(days) < LEAST_DATES_FOR_SLACK:
        return 1
    return MONTH if _are_months(days, MONTH_SLACK) else _moved_weeks(days, gaps) or 1


def _moved_weeks(days: Ints, gaps: Ints) -> int | None:
    """A period of whole weeks that most dates keep to, and that the others miss by a day or two."""
    period = int(np.median(gaps))
    if period % WEEK:
        return None
    usual = np.bincount(days % period).argmax()
    numbers, places = np.divmod(days - usual + WEEK_SLACK, period)
    is_kept = places.max() <= 2 * WEEK_SLACK and np.mean(places == WEEK_SLACK) > 0.5
    return period if is_kept and np.diff(numbers).all() else None


def _are_months(days: Ints, slack: int) -> bool:
    """Whether all are about the same day of their months, or the last, and some months follow each other."""
    months = _months(days)
    if np.diff(months).min() != 1:
        return False
    since_first, until_last = days - _first_days(months), _first_days(months + 1) - 1 - days
    return bool(np.ptp(since_first) <= slack or until_last.max() <= slack)


def _filled(days: Ints, period: int) -> Ints:
    """With the dates of the periods between them."""
    if period == MONTH:
        months = _months(days)
        missing = np.setdiff1d(np.arange(months[0], months[-1]), months)
        day = (days - _first_days(months)).max()
        return np.union1d(days, np.minimum(_first_days(missing) + day, _first_days(missing + 1) - 1))
    steps = np.append(np.rint(np.diff(days) / period).astype(np.int64).clip(min=1), 1)
    within = np.arange(steps.sum()) - np.repeat(np.cumsum(steps) - steps, steps)
    return np.asarray(np.repeat(days, steps) + period * within)


def _trading_days(dates: Ints, named: Ints) -> tuple[Ints, Floats]:
    """Where a shop never trades at weekends, Monday to Friday is a whole week."""
    weekdays = np.unique(named % WEEK)
    trading = dates[np.isin(dates % WEEK, weekdays)]
    is_steady = len(weekdays) >= LEAST_TRADING_WEEKDAYS and len(named) >= STEADY_TRADE * len(trading)
    if is_steady and len(dates) > WEEK:
        return trading, np.full(len(trading), WEEK / len(weekdays))
    return dates, np.ones(len(dates))


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _month_lengths(days: Ints) -> Ints:
    return np.asarray(_first_days(_months(days) + 1) - _first_days(_months(days)))


def day_number(day: date) -> int:
    """The days since 1970-01-01."""
    return (day - EPOCH).days


def day_text(day: int, settings: LogSettings) -> str:
    """A day as a date, or as the number of its period."""
    if is_numbered(day, settings):
        return f"period {(day - PERIOD_ZERO) // (settings.period_days or 1)}"
    return (EPOCH + timedelta(days=int(day))).isoformat()


def is_numbered(day: int, settings: LogSettings) -> bool:
    """Whether the day stands for a numbered period, such as week 12, and is no date."""
    return bool(settings.period_days and day >= PERIOD_ZERO)


@dataclass(frozen=True)
class Windows:
    """The windows into which a log's days are cut."""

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
        """The window of each day."""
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
        """The days of sales in each window. A month's total gives all 31 to the window of its date."""
        held = np.bincount(self.number(self.periods.dates), self.periods.lengths)
        return np.asarray(held, dtype=np.float64)
