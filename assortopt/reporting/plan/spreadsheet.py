"""Tables for people, held by column as they may be long, and the workbook that they are written to.

Numbers are real numbers with formats, and users' text is always written as text.
"""

import codecs
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Self

import pandas as pd
import xlsxwriter

from assortopt.files.writing import csv_bytes
from assortopt.reporting.exhibit import Cell, Exhibit, Number

Form = Literal["text", "sentence", "count", "amount", "price", "gain", "percent", "gain percent"]
TEXT_FORMS = ("text", "sentence")
NUMBER_FORMATS: dict[Form, str] = {
    "text": "@",
    "sentence": "@",
    "count": "#,##0",
    "amount": "#,##0",
    "price": "#,##0.00",
    "gain": "+#,##0;[Red]-#,##0;0",
    "percent": "0%",
    "gain percent": "+0.00%;[Red]-0.00%;0.00%",
}
WIDEST = {"text": 42, "sentence": 95}
NARROWEST = 10
ROWS_MEASURED = 2000
PROSE_COLUMNS, PROSE_COLUMN_WIDTH, LINE_HEIGHT = 5, 22, 15
MAX_ROW_HEIGHT = 409  # Excel's limit
CREATED = datetime(2000, 1, 1)  # so that the same plan always gives the same bytes
EXCEL_ROWS = 1_048_575  # of a sheet, below its header


@dataclass(frozen=True)
class Column:
    """A column's header, how its values are shown, and the values."""

    header: str
    form: Form
    values: "pd.Series[Any]"
    detail: bool = False  # only the workbook has room for it


@dataclass(frozen=True)
class Sheet:
    """A table, with the notes that explain its columns."""

    name: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    shelves: "pd.Series[int] | None" = None  # the shelf of each row
    total: int = 0  # the rows that it would have if it were not trimmed

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def rows(self, which: slice) -> Self:
        """The sheet with these rows alone."""
        columns = [replace(column, values=column.values.iloc[which]) for column in self.columns]
        shelves = None if self.shelves is None else self.shelves.iloc[which]
        return replace(self, columns=columns, shelves=shelves, total=max(self.total, len(self)))

    @classmethod
    def of(cls, exhibit: Exhibit) -> Self:
        """A small table as a sheet."""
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
        """The sheet as a CSV file, with the mark by which Excel knows UTF-8."""
        cells = [
            column.values if column.form in TEXT_FORMS else column.values.round(4) for column in self.columns
        ]
        rows = zip(*(values.tolist() for values in cells), strict=True)
        return codecs.BOM_UTF8 + csv_bytes([column.header for column in self.columns], rows)

    def as_exhibit(self) -> Exhibit:
        """The sheet as a small table."""
        cells = [[_cell(column.form, value) for value in column.values] for column in self.columns]
        header = [column.header for column in self.columns]
        return Exhibit(self.name, self.name, header, [list(row) for row in zip(*cells, strict=True)])


def _cell(form: Form, value: Any) -> Cell:
    if form in TEXT_FORMS:
        return str(value)
    return Number(100 * value, 2) if form.endswith("percent") else Number(value, grouped=True)


class WorkbookWriter:
    """An xlsx file in the making. Its attributes are the styles of paragraphs."""

    def __init__(self) -> None:
        self._content = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._content, {"in_memory": True})
        self._book.set_properties({"title": "Range plan", "created": CREATED})
        style = self._book.add_format
        self._forms = {
            form: style({"num_format": code, "indent": int(form in TEXT_FORMS)})
            for form, code in NUMBER_FORMATS.items()
        }
        header = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#DDE2E8", "bottom": 1}
        self._headers = {True: style(header | {"indent": 1}), False: style(header | {"align": "right"})}
        self.title = style({"bold": True, "font_size": 14, "valign": "top"})
        self.heading = style({"bold": True, "valign": "bottom"})
        self.prose = style({"text_wrap": True, "valign": "top"})
        self.warning = style({"text_wrap": True, "valign": "top", "bg_color": "#FFF3E6"})

    def add_table(self, sheet: Sheet, name: str) -> None:
        """A sheet whose first row is the header. Rows past Excel's limit go on in further sheets."""
        for part, first in enumerate(range(0, max(len(sheet), 1), EXCEL_ROWS), 1):
            self._add_rows(sheet.rows(slice(first, first + EXCEL_ROWS)), f"{name} {part}" if first else name)

    def _add_rows(self, sheet: Sheet, name: str) -> None:
        page = self._page(name)
        self._write_table(page, sheet, 0)
        for at, column in enumerate(sheet.columns):
            page.set_column(at, at, _width(column))
        page.set_row(0, 3 * LINE_HEIGHT)
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(sheet), len(sheet.columns) - 1)
        page.repeat_rows(0)
        page.set_landscape()

    def add_prose(self, name: str, parts: Sequence[tuple[str, Any] | Sheet]) -> None:
        """Paragraphs, each with its style, and small tables."""
        page, row = self._page(name), 0
        page.hide_gridlines(2)
        page.set_column(0, PROSE_COLUMNS - 1, PROSE_COLUMN_WIDTH)
        for part in parts:
            if isinstance(part, Sheet):
                self._write_table(page, part, row + 1)
                row += len(part) + 3
            else:
                self._write_paragraph(page, *part, row)
                row += 1

    def to_bytes(self) -> bytes:
        """The finished file."""
        self._book.close()
        return self._content.getvalue()

    def _page(self, name: str) -> Any:
        page = self._book.add_worksheet(name)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # ids such as 007 are meant to be
        page.fit_to_pages(1, 0)
        return page

    def _write_table(self, page: Any, sheet: Sheet, top: int) -> None:
        for at, column in enumerate(sheet.columns):
            is_text, style = column.form in TEXT_FORMS, self._forms[column.form]
            page.write_string(top, at, column.header, self._headers[is_text])
            write = page.write_string if is_text else page.write_number
            values = column.values.reset_index(drop=True).dropna()
            for row, value in zip((values.index + top + 1).tolist(), values.tolist(), strict=True):
                if value != "":
                    write(row, at, value, style)

    def _write_paragraph(self, page: Any, text: str, style: Any, row: int) -> None:
        page.merge_range(row, 0, row, PROSE_COLUMNS - 1, "", style)
        page.write_string(row, 0, text, style)
        # Excel does not fit the height of merged cells to their text.
        lines = math.ceil(len(text) / (PROSE_COLUMNS * PROSE_COLUMN_WIDTH))
        spacing = LINE_HEIGHT if style in (self.title, self.heading) else 4
        page.set_row(row, min(lines * LINE_HEIGHT + spacing, MAX_ROW_HEIGHT))


def _width(column: Column) -> int:
    words = max(map(len, column.header.split())) + 4  # with room for the filter's button
    if column.form in TEXT_FORMS:
        longest = max(map(len, column.values[:ROWS_MEASURED].dropna()), default=0)
        return max(words, NARROWEST, min(longest + 4, WIDEST[column.form]))
    return max(words, NARROWEST, len(f"{column.values.abs().max():+,.2f}"))
