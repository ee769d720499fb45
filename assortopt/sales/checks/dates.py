"""Dates that cannot be what they seem: strays, long breaks, and week numbers of several years."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from assortopt.errors import InputError
from assortopt.files.table import Sample
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.arrays import Ints
from assortopt.notices import Notice
from assortopt.sales.calendar import day_text, is_numbered
from assortopt.sales.decoding import Field
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import fit

MOST_STRAYS = 0.15  # of the dates


def break_warnings(stretches: list[Ints], settings: LogSettings) -> Iterator[Notice]:
    """Warns of a break. `stretches` are the days that the log names, split at its breaks."""
    if len(stretches) == 1:
        return
    longest = max(stretches, key=len)
    before, after = (day_text(day, settings) for day in (stretches[-2][-1], stretches[-1][0]))
    if is_numbered(longest[0], settings):
        yield Notice(
            "periods-restart",
            "critical",
            f"The log has nothing between {before} and {after}. If its numbers start again each year, the "
            "latest sales are taken for the oldest: put the year before each, as in 202401.",
            "data.columns.time",
        )
    elif len(longest) >= (1 - MOST_STRAYS) * sum(map(len, stretches)):
        yield Notice("stray-dates", "warning", _stray_warning(np.concatenate(stretches), longest, settings))
    else:
        yield Notice(
            "break-in-dates",
            "warning",
            f"The log has nothing between {before} and {after}. Such a break does not count toward a week's "
            "sales, so if the shop shuts like that every year, yearly figures are too high. To use only "
            f"what follows it, set `start: {after}`.",
            "data.start",
        )


def _stray_warning(days: Ints, body: Ints, settings: LogSettings) -> str:
    ends = {"start": (days[0], body[0]), "end": (days[-1], body[-1])}
    strays = {key: pair for key, pair in ends.items() if pair[0] != pair[1]}
    dates = " and ".join(day_text(stray, settings) for stray, _ in strays.values())
    fixes = " and ".join(f"`{key}: {day_text(day, settings)}`" for key, (_, day) in strays.items())
    return f"A few dates lie far from all the others, such as {dates}. If they are mistakes, set {fixes}."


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
                    "`columns.time`. Or choose one year with `keep`."
                )
        yield from ()


def _year(text: str) -> int:
    digits = re.search(r"\d{2,4}", text)
    return int(digits[0]) if digits else 0
