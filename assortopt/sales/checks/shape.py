"""Stops a table that is not a row for each product and time."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from assortopt.errors import InputError, some
from assortopt.files.batch import matches
from assortopt.files.table import Sample
from assortopt.files.times import time_readings
from assortopt.sales.vocabulary import fit, names_a_period

NEEDED = (
    "A log needs a row for each product and sale, or for each product and period, with one column of "
    "products and one of times. Unpivot the table first (in Excel, Power Query's Unpivot Columns; "
    "in pandas, melt), and name the new columns under `columns`."
)
_NUMBER = r"^[-+(]?\p{Sc}?[\d.,' ]+\p{Sc}?\)?$"


def refuse_wide(sample: Sample, missing: Collection[str]) -> None:
    """`missing` has the roles for which the table has no column."""
    numeric = [name for name, column in sample.columns.items() if _is_numeric(column)]
    periods = [name for name in numeric if _names_a_period(name)]
    if len(periods) >= 2 and ({"time", "quantity"} & set(missing) or len(periods) >= 3):
        raise InputError(f"{sample.source} has a column for each period ({some(periods, 3)}). {NEEDED}")
    if "product" in missing and (products := _product_columns(sample, numeric)):
        raise InputError(f"{sample.source} has a column for each product ({some(products, 3)}). {NEEDED}")


def are_period_numbers(times: pa.Array) -> bool:
    """Whether most are whole numbers such as 12 or 202412, which as seconds would all fall in 1970."""
    small = matches(times, r"^\s*0*([1-9]\d{0,3}|1\d{4}|(19|20)\d{4})([.,]0)?\s*$")
    return bool(2 * small.sum() > matches(times, r"\S").sum())


def period_numbers_error(column: str, times: pa.Array) -> InputError:
    """The error for a column of times that holds numbers of periods."""
    return InputError(
        f"Column {column!r} holds whole numbers such as {some(times.unique().to_pylist()[:3])}, not dates. "
        "If they count weeks, set `period_days: 7` (1 for days, 30 for months). "
        "Otherwise set `columns.time` to a column of dates, or to null if there is none."
    )


def _is_numeric(column: pa.Array) -> bool:
    filled = matches(column, r"\S")
    return bool(filled.any() and matches(column, _NUMBER)[filled].mean() > 0.9)


def _names_a_period(name: str) -> bool:
    if names_a_period(name):
        return True
    return not name.isdigit() and not np.isnan(list(time_readings(pa.array([name])).values())).all()


def _product_columns(sample: Sample, numeric: list[str]) -> list[str]:
    """Numbered columns such as MOVE1 and MOVE2, or only numbers beside a column of distinct times."""
    stems = {name: match[1] for name in numeric if (match := re.fullmatch(r"(.*?\D)\d+", name))}
    counts = Counter(stems.values())
    numbered = [name for name, stem in stems.items() if counts[stem] > 1]
    if 2 * len(numbered) >= len(sample.columns):
        return numbered
    names = list(sample.columns)
    if len(names) < 3 or not set(names[1:]) <= set(numeric):
        return []
    first = sample.columns[names[0]]
    is_time = fit(names[0], "time")
    has_ids = any(fit(name, "product", "name", "price", "quantity") for name in names[1:])
    return names[1:] if is_time and not has_ids and len(first.unique()) == len(first) else []
