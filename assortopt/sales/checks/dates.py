"""Dates that cannot be what they seem: strays, long breaks, and week numbers of several years."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from assortopt.errors import InputError, some
from assortopt.files.settings import set_option
from assortopt.files.table import Sample
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.arrays import Ints
from assortopt.notices import Notice
from assortopt.sales.calendar import EPOCH, YEAR, day_text, is_numbered
from assortopt.sales.decoding import Field
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import fit

# Strays are at most this share of the dates, or this many, at one end of the log and beyond a break.
MOST_STRAYS, FEW_STRAYS = 0.15, 3
# They are left out of a plan if they have at most this share of the sales; the second holds a year away.
STRAY_SHARE, FAR_STRAY_SHARE = 0.02, 0.15


def usual_dates(stretches: list[Ints], sold: Ints, settings: LogSettings) -> dict[str, date]:
    """The `start` and the `end` that leave out stray dates, where there are some and the user set none.

    Args:
        stretches: The days that the log names, split at its breaks.
        sold: The day of each product's sales on a day.
    """
    days, limits = np.concatenate(stretches), {}
    gaps = np.diff(days)
    cuts = np.flatnonzero(np.isin(days[1:], [stretch[0] for stretch in stretches]) | (gaps > YEAR))
    for cut in cuts.tolist() if not is_numbered(days[0], settings) else ():
        most = FAR_STRAY_SHARE if gaps[cut] > YEAR else STRAY_SHARE
        few, before = max(MOST_STRAYS * len(days), FEW_STRAYS), np.mean(sold <= days[cut])
        if not settings.start and cut + 1 <= few and before <= most:
            limits["start"] = EPOCH + timedelta(int(days[cut + 1]))
        elif not settings.end and len(gaps) - cut <= few and 1 - before <= most:
            limits.setdefault("end", EPOCH + timedelta(int(days[cut])))
    return limits


def strays_left_out(days: Ints, limits: dict[str, date], given: LogSettings, places: list[str]) -> Notice:
    """Names those of `days` that lie outside the `limits`, and the `places` of some of their rows."""
    dates = [EPOCH + timedelta(day) for day in days.tolist()]
    strays = [day for day in dates if not limits.get("start", day) <= day <= limits.get("end", day)]
    ends = {"start": dates[0], "end": dates[-1]}
    where = (
        f" ({'; '.join(places)})" if places and not (given.start or given.end) else ""
    )  # or they may be others
    return Notice(
        "stray-dates-left-out",
        "warning",
        f"The rows dated {some(map(str, strays), 3)}{where} lie far from all the others, and were left out. "
        f"Correct them, or keep them: {' '.join(set_option(f'data.{key}', ends[key]) for key in limits)}",
        f"data.{next(iter(limits))}",
    )


def break_warnings(stretches: list[Ints], settings: LogSettings) -> Iterator[Notice]:
    """Warns of a break. `stretches` are the days that the log names, split at its breaks."""
    if len(stretches) == 1:
        return
    longest, days = max(stretches, key=len), np.concatenate(stretches)
    before, after = (day_text(day, settings) for day in (stretches[-2][-1], stretches[-1][0]))
    strays = len(days) - len(longest)
    if is_numbered(longest[0], settings):
        yield Notice(
            "periods-restart",
            "critical",
            f"The log has nothing between {before} and {after}. If its numbers start again each year, the "
            "latest sales are taken for the oldest: put the year before each, as in 202401.",
            "data.columns.time",
        )
    elif strays <= MOST_STRAYS * len(days) or strays == 1:
        yield Notice("stray-dates", "warning", _stray_warning(days, longest, settings))
    else:
        yield Notice(
            "break-in-dates",
            "warning",
            f"The log has nothing between {before} and {after}. Such a break does not count toward a week's "
            "sales, so if the shop shuts like that every year, yearly figures are too high. To use only "
            f"what follows it: --set data.start={after}",
            "data.start",
        )


def _stray_warning(days: Ints, body: Ints, settings: LogSettings) -> str:
    ends = {"start": (days[0], body[0]), "end": (days[-1], body[-1])}
    strays = {key: pair for key, pair in ends.items() if pair[0] != pair[1]}
    dates = " and ".join(day_text(stray, settings) for stray, _ in strays.values())
    fixes = " ".join(f"--set data.{key}={day_text(day, settings)}" for key, (_, day) in strays.items())
    return f"A few dates lie far from all the others, such as {dates}. If they are mistakes: {fixes}"


def year_checks(sample: Sample, settings: LogSettings) -> list["YearCheck"]:
    """A check, if a column of years stands beside times that may be numbers of periods."""
    years = [name for name in sample.columns if fit(name, "year") >= 3]
    time = settings.columns.time
    return [YearCheck(years[0], time)] if years and time and settings.period_days else []


class YearCheck:
    """Keeps week 12 of two years from being summed as one week."""

    name = "year of the period"

    def __init__(self, column: str, time: str) -> None:
        self.column, self.time = column, time
        self.field = Field(column, "verdict", judge=_year, for_check=True)
        self._spans: dict[int, tuple[float, float]] = {}  # each year's first and last period

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows."""
        years = rows[self.name] * (rows["time"] >= PERIOD_ZERO)
        for year in np.unique(years[years > 0]).tolist():
            times = np.append(rows["time"][years == year], self._spans.get(year, []))
            self._spans[year] = times.min(), times.max()

    def warnings(self) -> Iterator[Notice]:
        """Stops unless the numbers count on from year to year. A week may lie in two."""
        for earlier, later in pairwise(sorted(self._spans)):
            if self._spans[later][0] < self._spans[earlier][1]:
                raise InputError(
                    f"The numbers in {self.time!r} start again with each {self.column!r}, so {earlier} and "
                    f"{later} would be mixed up. Add a column that has both, as in 202401, and name it as "
                    f"`columns.time`. Or choose one year: {set_option('data.keep', {self.column: later})}"
                )
        yield from ()


def _year(text: str) -> int:
    digits = re.search(r"\d{2,4}", text)
    return int(digits[0]) if digits else 0
