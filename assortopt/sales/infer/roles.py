"""Guesses the columns that say when, what and where: time, product, name, type, brand and store."""

import re
from collections.abc import Callable, Iterable

from assortopt.errors import some
from assortopt.sales.checks.statuses import Meaning, meaning
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.links import Link
from assortopt.sales.infer.looks import Column
from assortopt.sales.words import spaced

_DAY, _MONTH = r"day|tag|jour|dia", r"month|monat|mois|mes"
PERIOD_DAYS = {r"week|woche|semaine|semana|wk|kw": 7, _MONTH: 30, _DAY: 1}
MOSTLY_FILLED = 0.7
_MILESTONE = r"first|last|latest|launch(ed)?|added|released?|introduced|listed|updated|modified|expiry"
_NO_BRANDS = {"national", "private"}  # what some grocers' column "brand" holds


def ranked(columns: Iterable[Column], score: Callable[[Column], float]) -> list[Column]:
    """Those with a score, best first. Ties go to the first."""
    scores = {column: score(column) for column in columns}
    return sorted((column for column in scores if scores[column] > 0), key=lambda column: -scores[column])


def others(candidates: list[Column]) -> str:
    return f"or {some([column.name for column in candidates[1:3]])}" if len(candidates) > 1 else ""


def guess_product(draft: Draft, in_log: list[Column], links: list[Link]) -> None:
    def score(column: Column) -> float:
        named = column.fit("product") or 2 * (column.fit("name") >= 3) or 2 * (column in keys)
        is_row_number = column.uniqueness == 1 and (len(column.texts) > 200 or named == 1)
        if not named or (is_row_number and named == 1) or (column.holds_times and not column.is_numeric):
            return 0
        return named / (1 + is_row_number) if column.filled >= MOSTLY_FILLED else column.filled

    if not draft.is_open("product"):
        return
    described = (link for link in links if any(c.fit("type") or c.fit("price") for c in link.table.columns))
    keys = [link.ours for link in described if not link.ours.fit("store")]
    if candidates := ranked(draft.unused(in_log), score) or ranked(draft.unused(), score):
        draft.name("product", candidates[0], others(candidates))
    else:
        draft.questions.append("Which column names the product? Set `columns.product`.")


def guess_time(draft: Draft, of_sale: list[Column]) -> None:
    def score(column: Column) -> float:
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
    time = draft.roles.get("time")
    if not time or not time.counts_periods or "period_days" in draft.guess.data:
        return
    if lengths := _period_lengths(time):
        draft.set(("period_days",), lengths[0], f"{time.name!r} counts periods of this many days")
    else:
        draft.questions.append(
            f"How many days is one step of {time.name!r} ({time.shown()})? Set `period_days`."
        )


def guess_labels(draft: Draft, of_sale: list[Column], of_product: list[Column], links: list[Link]) -> None:
    _guess_label(draft, "store", of_sale)
    product = draft.roles.get("product")
    # The "Type" in a table of stores or of orders is not a product's.
    apart = [link.table for link in links if link.ours.fit("store") or link.ours.fit("order") >= 4]
    labels = [c for c in draft.columns if c.table not in apart or (product and c.table is product.table)]
    _guess_label(draft, "type", labels, "none was found, so all products are one type")
    _guess_label(draft, "brand", labels, "none was found, so there are no brand rules")
    # In a log, a bare "Name" may be the order's or the customer's.
    names = [column for column in labels if column.fit("name")]
    own = [c for c in names if c in of_product or c.fit("name") > 2 or _follows(c, product)]
    _guess_label(draft, "name", own)


def _follows(column: Column, product: Column | None) -> bool:
    """Whether nearly every product has one value, which few others share. An order's number starts with #."""
    if not product or not column.values or column.values[0][0] == "#":
        return False
    return _is_one_each(column, product) and 2 * len(column.values) > len(product.values)


def _is_milestone(column: Column, product: Column | None) -> bool:
    """Whether it is a date in a product's life, such as "Last sold", which dates none of its sales."""
    return bool(product and _says(column, _MILESTONE) and _is_one_each(column, product))


def _is_one_each(column: Column, product: Column) -> bool:
    if product.table is not column.table:
        return False
    pairs = set(zip(product.codes.tolist(), column.codes.tolist(), strict=True))
    return len(pairs) <= 1.1 * len(product.values)


def _guess_label(draft: Draft, role: str, columns: list[Column], if_none: str = "") -> None:
    def score(column: Column) -> float:
        if not column.fit(role) or (role == "name" and column.is_numeric) or _holds_no_labels(column, role):
            return 0
        is_readable = role != "store" and not column.is_numeric
        return column.fit(role) + 0.4 * is_readable + 2 * (_coverage(column) - 1)

    if not draft.is_open(role):
        return
    if candidates := ranked(draft.unused(columns), score):
        draft.name(role, candidates[0], others(candidates))
    elif if_none:
        draft.set(("columns", role), None, if_none)


def _coverage(column: Column) -> float:
    """The share of its rows that are filled, beside its table's other labels, which may be as sparse."""
    labels = [other.filled for other in column.table.columns if other.fit("type") or other.fit("brand")]
    return min(column.filled / max([*labels, 1e-9]), 1)


def _holds_no_labels(column: Column, role: str) -> bool:
    if role == "brand":
        return {value.casefold() for value in column.values} == _NO_BRANDS
    if role != "type" or len(column.values) > 10:
        return False
    return 2 * sum(meaning(value) is not Meaning.OTHER for value in column.values) >= len(column.values)


def _period_lengths(column: Column) -> list[int]:
    return [days for words, days in PERIOD_DAYS.items() if _says(column, words)]


def _is_part_of_date(column: Column) -> bool:
    """A day beside a month, or a week beside several years, does not count on from one to the next."""
    is_day, rest = _says(column, _DAY), [other for other in column.table.columns if other is not column]
    beside = (other for other in rest if other.fit("year") or (is_day and _says(other, _MONTH)))
    return any(len(other.values) > 1 or not column.table.is_complete for other in beside)


def _says(column: Column, words: str) -> bool:
    return bool(re.search(rf"\b({words})\b", spaced(column.name)))
