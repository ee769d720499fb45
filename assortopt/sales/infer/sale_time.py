"""Guesses the column that says when each sale was, and the days that one of its steps stands for."""

import re
from calendar import monthrange
from pathlib import Path

import numpy as np
import pyarrow as pa

from assortopt.errors import some
from assortopt.files.dated_names import FILE_NAME, period_in_name
from assortopt.files.settings import set_option
from assortopt.files.sources import kind_of
from assortopt.files.times import time_readings
from assortopt.sales.calendar import WEEK, YEAR, Periods
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile, others, ranked, value_of_each

WEEKEND = 2  # days, that the range in a name may leave out
PERIOD_DAYS = {"week": 7, "month": 30, "day": 1}


def guess_time(draft: Draft, of_sale: list[ColumnProfile], log: TableProfile) -> None:
    """Names the column of times among `of_sale`, or takes the dates from the files' names, or asks."""

    def score(column: ColumnProfile) -> float:
        fit = column.fit("time")
        if column.holds_times and fit:
            return 20 + fit * (0.5 + column.filled)
        if column.holds_times:
            # A number, such as an order's, can pass for a date, so it needs the name of one.
            return 0.5 * (not column.is_numeric)
        if not fit or not column.counts_periods or _is_part_of_date(column):
            return 0
        # Whole numbers under "time" are as likely to be the hour of the day.
        return fit + 5 if _period_lengths(column) else 1

    if not draft.is_open("time"):
        return
    product = draft.roles.get("product")
    unused = [column for column in draft.unused(of_sale) if not _is_milestone(column, product)]
    candidates = ranked(unused, score)
    unreadable = [column for column in unused if column.fit("time") >= 2 and not score(column)]
    if len(candidates) > 1 and not candidates[0].fit("time"):
        names = some(column.name for column in candidates)
        draft.questions.append(
            f"Which of {names} is the time of the sale? {_time_option(candidates[0].name)}"
        )
    elif candidates:
        draft.name("time", candidates[0], others(candidates))
    elif unreadable:
        draft.questions.append(
            f"When was each sale? {unreadable[0].name!r} has {unreadable[0].shown()}, which are not "
            "whole dates. Add a column of dates like 2024-03-14, "
            f"or read the file as one period: {_time_option(None)} {_period_option('DAYS')}"
        )
    else:
        _guess_from_names(draft, log)


def guess_period(draft: Draft) -> None:
    """Sets `period_days` if the times are whole numbers, or asks."""
    time = draft.roles.get("time")
    if not time or not time.counts_periods or "period_days" in draft.guess.data:
        return
    if lengths := _period_lengths(time):
        draft.set(("period_days",), lengths[0], f"{time.name!r} counts periods of this many days")
    else:
        draft.questions.append(
            f"How many days is one step of {time.name!r} ({time.shown()})? For weeks: {_period_option(7)}"
        )


def _guess_from_names(draft: Draft, log: TableProfile) -> None:
    """Rows with no dates are the totals of their file's period, which its name may give."""
    files = [part for part in log.table.parts if isinstance(part, Path)]
    periods = sorted(set(map(period_in_name, files)))
    length = _length_of(periods)
    if len(periods) > 1 and length is not None:
        draft.set(
            ("columns", "time"), FILE_NAME, f"{some(first for first, _ in periods[:3])}; from the names"
        )
    elif len(files) > 1 and not (length or draft.given.get("period_days") or kind_of(files[0]) == "parquet"):
        by_names = f", or, to use the dates in their names all the same, {_time_option(FILE_NAME)}"
        draft.questions.append(
            f"Which days do the {len(files)} files cover? Their rows have no dates, and their names no "
            "evenly spaced ones, as in sales-2025-03-03.csv. Rename them, or give the days that they cover "
            "together: "
            + _period_option("DAYS")
            + by_names * (len(periods) > 1 and all(first for first, _ in periods))
        )
    else:
        length = length if len(periods) == 1 else None
        span = "one period" if length or draft.given.get("period_days") else "one week; or set period_days"
        draft.set(("columns", "time"), None, f"no dates were found, so the file is {span}")
    if length:
        draft.set(("period_days",), length, f"the name {some([files[0].name])} covers this many")


def _length_of(periods: list[tuple[str, str]]) -> int | None:
    """The days that each of the named periods has, or 0 to leave that to their spacing.

    It is None unless they follow each other evenly, as the days on which files were downloaded do not.
    """
    if not periods or not all(first for first, _ in periods):
        return None
    firsts, lasts = (pa.array(texts) for texts in zip(*periods, strict=True))
    are_weeks = all(first.isdigit() or "W" in first for first, _ in periods)
    ends = time_readings(lasts)
    for order, starts in time_readings(firsts, period_days=WEEK if are_weeks else None).items():
        lengths = np.full(len(starts), float(WEEK)) if are_weeks else ends[order] - starts + 1
        if np.isnan(starts).any() or (lengths < 1).any() or (lengths > YEAR).any():
            continue
        days = np.unique(starts).astype(np.int64)
        if len(days) == 1:
            month = re.fullmatch(r"(\d{4})-(\d\d)", periods[0][0])
            length = monthrange(int(month[1]), int(month[2]))[1] if month else lengths[0]
            if length > 0:
                return int(length)
            continue
        spaced = Periods.of(days, None)
        is_daily = spaced.lengths[0] < WEEK and np.median(np.diff(days)) == 1
        spacing = 1 if is_daily else spaced.lengths[np.searchsorted(spaced.dates, starts)]
        is_even = is_daily or len(spaced.dates) == len(days)
        if is_even and not ((lengths > spacing) | (lengths < spacing - WEEKEND)).any():
            return WEEK if are_weeks else 0
    return None


def _time_option(column: str | None) -> str:
    return set_option("data.columns.time", column)


def _period_option(days: int | str) -> str:
    return set_option("data.period_days", days)


def _is_milestone(column: ColumnProfile, product: ColumnProfile | None) -> bool:
    """Whether it is a date in a product's life, such as "Last sold", which dates none of its sales."""
    return bool(product and column.fit("milestone") and value_of_each(column, product))


def _period_lengths(column: ColumnProfile) -> list[int]:
    return [days for period, days in PERIOD_DAYS.items() if column.fit(period)]


def _is_part_of_date(column: ColumnProfile) -> bool:
    """A day beside a month, or a week beside several years, does not count on from one to the next."""
    is_day, rest = column.fit("day"), [other for other in column.table.columns if other is not column]
    beside = (other for other in rest if other.fit("year") or (is_day and other.fit("month")))
    return any(len(other.values) > 1 or not column.table.is_complete for other in beside)
