"""Profiles of an export's tables: what each column is called, and what its first rows hold."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.errors import some
from assortopt.files.batch import Array, as_text, distinct, matches
from assortopt.files.header import Wanted
from assortopt.files.labels import tidy
from assortopt.files.numbers import likely_numbers
from assortopt.files.sources import is_frame
from assortopt.files.table import Sample, Table
from assortopt.files.times import time_readings
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.checks.shape import are_period_numbers
from assortopt.sales.decoding import PERCENT
from assortopt.sales.vocabulary import fit, pack_size

ROWS_SEEN = 50_000
VALUES_TRIED = 200
MOSTLY = 0.8
STEADY_ROWS = 0.9  # of a column that describes products; the rest may be blanks, slips or an earlier name
SURE = 3  # a name with this fit says its role outright
_TIMES = (365, 60_000)  # 1971 to 2134, in days


@dataclass(eq=False)
class ColumnProfile:
    """A column's name and first rows, and what they show."""

    name: str
    texts: Array
    table: "TableProfile"

    def fit(self, *roles: str) -> float:
        """How well its name suggests the best of these roles, from 0 to 5."""
        return fit(self.name, *roles)

    @cached_property
    def is_filled(self) -> Mask:
        """Which rows are not blank."""
        return matches(self.texts, r"\S")

    @cached_property
    def filled(self) -> float:
        """The share of rows that are not blank."""
        return float(self.is_filled.mean()) if len(self.texts) else 0.0

    @cached_property
    def values(self) -> list[str]:
        """The distinct ones, other than a blank, in the order in which they come."""
        return list(dict.fromkeys(filter(None, map(tidy, self.texts.unique().to_pylist()))))

    @cached_property
    def codes(self) -> Ints:
        """For each row, a number that is equal for equal texts."""
        return distinct(self.texts)[1]

    @property
    def uniqueness(self) -> float:
        """1 if no value comes twice."""
        return len(self.values) / max(int(self.is_filled.sum()), 1)

    @cached_property
    def numbers(self) -> Floats:
        """Each row as a number, or NaN. 10% is 10."""
        values, index = distinct(self.texts)
        return _numbers(values)[index]

    @cached_property
    def has_percent_signs(self) -> bool:
        """Whether any value is written as a percentage."""
        return bool(matches(self.texts, PERCENT).any())

    @property
    def looks_like_money(self) -> bool:
        """Whether most values have cents or a currency's sign."""
        return bool(matches(self.texts, r"\p{Sc}|\d[.,]\d\d?\s*$").mean() > 0.5)

    @cached_property
    def has_figures(self) -> bool:
        """Whether it holds numbers other than 0. Discounts and taxes may start below the rows seen."""
        if self.values and (not self.is_numeric or np.nan_to_num(self.numbers).any()):
            return self.is_numeric
        is_searched = self.fit("discount", "discount_rate", "tax", "tax_rate") > 0
        return is_searched and bool(np.nan_to_num(_numbers(pa.array(self.all_values(5), pa.string()))).any())

    @property
    def pack_sizes(self) -> Floats:
        """Each row as a count of single units: NaN if blank, and infinite if it does not tell."""
        values, index = distinct(self.texts)
        sizes = np.array(
            [pack_size(text) or (np.inf if text.strip() else np.nan) for text in values.to_pylist()]
        )
        return np.asarray(np.fmin(sizes, _numbers(values))[index])

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most of its filled rows are numbers."""
        tried = pa.array(self.values[:VALUES_TRIED], pa.string())
        if not np.isfinite(_numbers(tried)).any():
            return False
        return bool(np.isfinite(self.numbers[self.is_filled]).mean() >= MOSTLY)

    @property
    def is_whole(self) -> bool:
        """Whether its numbers are all whole."""
        return self.is_numeric and not np.nansum(self.numbers % 1)

    @cached_property
    def holds_times(self) -> bool:
        """Whether most of its values read as dates. Numbers do only under the name of a time."""
        if not self.fit("time") and (not re.search(r"\d.*\d", "".join(self.values[:9])) or self.is_numeric):
            return False
        tried = pa.array(self.values[:VALUES_TRIED], pa.string())
        days = np.array(list(time_readings(tried).values()))
        return bool(self.values and ((days > _TIMES[0]) & (days < _TIMES[1])).any(axis=0).mean() > 0.5)

    @property
    def counts_periods(self) -> bool:
        """Whether most of its values could be numbers of weeks or days."""
        return are_period_numbers(self.texts)

    def shown(self) -> str:
        """Some values, for a comment."""
        return ", ".join(some([value[:40]]) for value in self.values[:3]) or "no values"

    def all_values(self, limit: int) -> list[str]:
        """Up to `limit` distinct values, from the whole table and not only its first rows."""
        if self.table.is_complete:
            return self.values[:limit]
        table, found = self.table.table.with_columns(Wanted({"": self.name})), dict.fromkeys(self.values)
        for batch in (batch for part in range(len(table.parts)) for batch in table.batches(part)):
            found |= dict.fromkeys(map(tidy, as_text(batch.columns[""].unique()).to_pylist()))
            if len(found) > limit:
                break
        return list(filter(None, found))[:limit]


@dataclass(eq=False)
class TableProfile:
    """A table, and the profiles of its columns over its first rows."""

    path: Any  # as the user gave it: a path, a glob or a data frame; or a list of files
    table: Table
    sample: Sample
    sheet: str | None = None  # if its workbook has several tables
    limit: int = ROWS_SEEN  # on the rows of the sample
    columns: list[ColumnProfile] = field(init=False)

    def __post_init__(self) -> None:
        self.columns = [ColumnProfile(name, texts, self) for name, texts in self.sample.columns.items()]

    @property
    def name(self) -> str:
        """Its file and sheet, for a message."""
        name = (
            self.sample.source if isinstance(self.path, list) or is_frame(self.path) else Path(self.path).name
        )
        return f"{name} (sheet {self.sheet!r})" if self.sheet else name

    @property
    def rows(self) -> int:
        """The number of rows seen."""
        return len(self.columns[0].texts) if self.columns else 0

    @property
    def is_complete(self) -> bool:
        """Whether all of its rows were seen."""
        return self.rows < self.limit

    def column(self, name: object) -> ColumnProfile | None:
        """The column of this name, whatever its case and spacing."""
        texts = self.sample.column(str(name))
        return next((column for column in self.columns if column.texts is texts), None)

    def place(self) -> dict[str, Any]:
        """The settings that find this table."""
        path = os.fspath(self.path) if isinstance(self.path, os.PathLike) else self.path
        return {"path": path, **({"sheet": self.sheet} if self.sheet else {})}


def has_gaps_below_first(column: ColumnProfile, groups: ColumnProfile) -> bool:
    """Whether it is filled on a group's first row and blank on the others, as an order's status may be."""
    is_first = ~pd.Index(groups.codes).duplicated()
    below_filled = (
        ~is_first & groups.is_filled & np.isin(groups.codes, groups.codes[is_first & column.is_filled])
    )
    return bool(below_filled.any() and column.is_filled[below_filled].mean() < 0.5)


def ranked(columns: Iterable[ColumnProfile], score: Callable[[ColumnProfile], float]) -> list[ColumnProfile]:
    """Those with a score, best first. Ties go to the first."""
    scores = {column: score(column) for column in columns}
    return sorted((column for column in scores if scores[column] > 0), key=lambda column: -scores[column])


def others(candidates: list[ColumnProfile]) -> str:
    """The runners-up among ranked columns, for a comment."""
    return f"or {some([column.name for column in candidates[1:3]])}" if len(candidates) > 1 else ""


def value_of_each(column: ColumnProfile, product: ColumnProfile) -> list[int]:
    """The code of each product's commonest value. Empty unless nearly all of their rows have that value."""
    if product.table is not column.table:
        return []
    rows = pd.DataFrame({"product": product.codes, "value": column.codes})[product.is_filled]
    commonest = rows.value_counts().reset_index().drop_duplicates("product")
    return commonest["value"].tolist() if commonest["count"].sum() >= STEADY_ROWS * len(rows) else []


def _numbers(texts: Array) -> Floats:
    return likely_numbers(pc.replace_substring_regex(texts, PERCENT, ""))
