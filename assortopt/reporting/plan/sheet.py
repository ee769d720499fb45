"""A table for people, held by column, since it may have tens of thousands of rows."""

import codecs
import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import pandas as pd

from assortopt.files.writing import csv_bytes
from assortopt.reporting.exhibit import Cell, Exhibit, Number

Form = Literal["text", "sentence", "count", "amount", "price", "gain", "percent", "gain percent"]
TEXT_FORMS = ("text", "sentence")


@dataclass(frozen=True)
class Column:
    header: str
    form: Form
    values: "pd.Series[Any]"
    detail: bool = False  # only the workbook has room for it


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    shelves: "pd.Series[int] | None" = None  # the shelf of each row

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @classmethod
    def of(cls, exhibit: Exhibit) -> Self:
        columns = []
        for at, (header, numeric) in enumerate(zip(exhibit.header, exhibit.numeric, strict=True)):
            cells = [row[at] for row in exhibit.rows]
            if numeric:
                numbers = [cell if isinstance(cell, Number) else Number(math.nan) for cell in cells]
                form: Form = "price" if any(number.digits for number in numbers) else "amount"
                columns.append(Column(header, form, pd.Series([number.value for number in numbers])))
            else:
                columns.append(Column(header, "text", pd.Series(cells, dtype=object)))
        return cls(exhibit.title, columns)

    def as_csv(self) -> bytes:
        """With the mark by which Excel knows UTF-8."""
        cells = [
            column.values if column.form in TEXT_FORMS else column.values.round(4) for column in self.columns
        ]
        rows = zip(*(values.tolist() for values in cells), strict=True)
        return codecs.BOM_UTF8 + csv_bytes([column.header for column in self.columns], rows)

    def as_exhibit(self) -> Exhibit:
        cells = [[_cell(column.form, value) for value in column.values] for column in self.columns]
        header = [column.header for column in self.columns]
        return Exhibit(self.name, self.name, header, [list(row) for row in zip(*cells, strict=True)])


def _cell(form: Form, value: Any) -> Cell:
    if form in TEXT_FORMS:
        return str(value)
    return Number(100 * value, 2) if form.endswith("percent") else Number(value, grouped=True)
