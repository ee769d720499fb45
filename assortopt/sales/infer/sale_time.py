"""Guesses the column that says when each sale was, and the days that one of its steps stands for."""

from assortopt.errors import some
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.profiles import ColumnProfile, is_one_each, others, ranked

PERIOD_DAYS = {"week": 7, "month": 30, "day": 1}


def guess_time(draft: Draft, of_sale: list[ColumnProfile]) -> None:
    """Names the column of times among `of_sale`, or says that there is none, or asks."""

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
        draft.questions.append(f"Which of {names} is the time of the sale? Set `columns.time`.")
    elif candidates:
        draft.name("time", candidates[0], others(candidates))
    elif unreadable:
        draft.questions.append(
            f"When was each sale? {unreadable[0].name!r} has {unreadable[0].shown()}, which are not "
            "whole dates. Add a column of dates like 2024-03-14, "
            "or set `columns.time: null` to read the file as one period."
        )
    else:
        draft.set(
            ("columns", "time"), None, "no dates were found, so the file is one week; or set period_days"
        )


def guess_period(draft: Draft) -> None:
    """Sets `period_days` if the times are whole numbers, or asks."""
    time = draft.roles.get("time")
    if not time or not time.counts_periods or "period_days" in draft.guess.data:
        return
    if lengths := _period_lengths(time):
        draft.set(("period_days",), lengths[0], f"{time.name!r} counts periods of this many days")
    else:
        draft.questions.append(
            f"How many days is one step of {time.name!r} ({time.shown()})? Set `period_days`."
        )


def _is_milestone(column: ColumnProfile, product: ColumnProfile | None) -> bool:
    """Whether it is a date in a product's life, such as "Last sold", which dates none of its sales."""
    return bool(product and column.fit("milestone") and is_one_each(column, product))


def _period_lengths(column: ColumnProfile) -> list[int]:
    return [days for period, days in PERIOD_DAYS.items() if column.fit(period)]


def _is_part_of_date(column: ColumnProfile) -> bool:
    """A day beside a month, or a week beside several years, does not count on from one to the next."""
    is_day, rest = column.fit("day"), [other for other in column.table.columns if other is not column]
    beside = (other for other in rest if other.fit("year") or (is_day and other.fit("month")))
    return any(len(other.values) > 1 or not column.table.is_complete for other in beside)
