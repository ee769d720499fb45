"""Tables for people, held by column as they may be long, and the workbook that they are written to.

Numbers are real numbers with formats, and users' text is always written as text.
"""

import codecs
import io
import math
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, Self

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from assortopt.files.batch import in_one_piece
from assortopt.files.currency import Currency
from assortopt.reporting.exhibit import Exhibit, Number
from assortopt.reporting.plan.sheet_xml import rows_xml

# "money" and "price" are in the currency. "earned" and "gain" are in the objective, which may be units.
Form = Literal[
    "text",
    "sentence",
    "count",
    "decimal",
    "change",
    "money",
    "money change",
    "price",
    "earned",
    "gain",
    "percent",
    "gain percent",
]
IN_MONEY: dict[Form, Form] = {"count": "money", "change": "money change"}
TEXT_FORMS = ("text", "sentence")
WIDEST = {"text": 48, "sentence": 95}
NARROWEST = 10
ROWS_MEASURED = 2000
PROSE_WIDTHS = (38, 18, 18, 18, 18, 18)
LINE_HEIGHT = 15  # in points
ROW_PIXELS, BARS_PIXELS = 20, 390
MAX_ROW_HEIGHT = 409  # Excel's limit
CREATED = datetime(2000, 1, 1)  # so that the same plan always gives the same bytes
EXCEL_ROWS = 1_048_575  # of a sheet, below its header
FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"  # a spreadsheet would run such a text of a CSV file
INK, SOFT, BLUE, AMBER, RED = "#17212F", "#5B6675", "#1F5FA8", "#C9772B", "#A8231A"  # as on the page


@dataclass(frozen=True)
class Column:
    """A column's header, how its values are shown, and the values."""

    header: str
    form: Form
    values: "pd.Series[Any]"
    detail: bool = False  # only the workbook has room for it

    @property
    def is_text(self) -> bool:
        """Whether it holds text, and not numbers."""
        return self.form in TEXT_FORMS


@dataclass(frozen=True)
class Sheet:
    """A table, with the notes that explain its columns."""

    name: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    keys: "pd.Series[int] | None" = None  # what the page finds each row by: mostly, its shelf
    total: int = 0  # the rows that it would have if it were not trimmed
    money_rows: range = range(0)  # of a small table, where counts and changes are money

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def rows(self, which: slice) -> Self:
        """The sheet with these rows alone."""
        columns = [replace(column, values=column.values.iloc[which]) for column in self.columns]
        keys = None if self.keys is None else self.keys.iloc[which]
        return replace(self, columns=columns, keys=keys, total=max(self.total, len(self)))

    @classmethod
    def of(cls, exhibit: Exhibit) -> Self:
        """A small table as a sheet."""
        columns = []
        for at, (header, numeric) in enumerate(zip(exhibit.header, exhibit.numeric, strict=True)):
            cells = [row[at] for row in exhibit.rows]
            if numeric:
                numbers = [cell if isinstance(cell, Number) else Number(math.nan) for cell in cells]
                form: Form = "decimal" if any(number.digits for number in numbers) else "count"
                columns.append(Column(header, form, pd.Series([number.value for number in numbers])))
            else:
                columns.append(Column(header, "text", pd.Series(cells, dtype=object)))
        return cls(exhibit.title, columns)

    def as_csv(self) -> bytes:
        """The sheet as a CSV file, with the mark by which Excel knows UTF-8."""

        def inert(texts: Any) -> Any:
            coded = pc.dictionary_encode(in_one_piece(pa.array(texts, pa.large_string())))
            return pc.replace_substring_regex(coded.dictionary, FORMULA_START, r"'\1").take(coded.indices)

        cells = [inert(own.values) if own.is_text else pa.array(own.values.round(4)) for own in self.columns]
        headers = inert([column.header for column in self.columns]).to_pylist()
        content = io.BytesIO()
        content.write(codecs.BOM_UTF8)
        pyarrow.csv.write_csv(pa.table(cells, names=headers), content)
        return content.getvalue()


def _number_formats(currency: Currency, unit: Currency) -> dict[Form, str]:
    def amount(own: Currency, digits: str = "#,##0") -> str:
        before, after = (
            f'"{text}"' * bool(text) for text in (re.sub('["\\\\]', "", x) for x in vars(own).values())
        )
        return f"{before}{digits}{after}"

    return {
        "text": "@",
        "sentence": "@",
        "count": "#,##0",
        "decimal": "#,##0.00",
        "change": "+#,##0;-#,##0;0",
        "money": amount(currency),
        "money change": "+{0};-{0};{0}".format(amount(currency)),
        "price": amount(currency, "#,##0.00"),
        "earned": amount(unit),
        "gain": "+{0};-{0};{0}".format(amount(unit)),
        "percent": "0%",
        "gain percent": "+0.00%;-0.00%;0.00%",
    }


class WorkbookWriter:
    """An xlsx file in the making. Its attributes are the styles of paragraphs."""

    def __init__(self, currency: Currency, unit: Currency) -> None:
        self._content = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._content, {"in_memory": True})
        self._book.set_properties({"title": "Range plan", "created": CREATED})
        self._tables: dict[str, Sheet] = {}  # those whose rows are still to be written, by their part's name
        style = self._book.add_format
        codes = _number_formats(currency, unit)
        styles = {code: style({"num_format": code}) for code in codes.values()}  # a twin would get no number
        styles["@"].set_indent(1)
        self._forms = {form: styles[code] for form, code in codes.items()}
        header = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8EDF3", "bottom": 1}
        self._headers = {
            True: style(header | {"align": "left", "indent": 1}),
            False: style(header | {"align": "right"}),
        }
        prose = {"text_wrap": True, "valign": "top", "font_color": INK}
        self.title = style(prose | {"bold": True, "font_size": 18})
        self.heading = style(prose | {"bold": True, "font_size": 13, "valign": "bottom"})
        self.prose = style(prose)
        self.remark = style(prose | {"font_color": SOFT})
        self.alarm = style(prose | {"font_color": RED, "bg_color": "#FDECEA"})

    def add_table(self, sheet: Sheet, name: str) -> None:
        """A sheet whose first row is the header. Rows past Excel's limit go on in further sheets."""
        for part, first in enumerate(range(0, max(len(sheet), 1), EXCEL_ROWS), 1):
            self._add_rows(sheet.rows(slice(first, first + EXCEL_ROWS)), f"{name} {part}" if first else name)

    def _add_rows(self, sheet: Sheet, name: str) -> None:
        page = self._page(name)
        self._tables[f"xl/worksheets/sheet{page.index + 1}.xml"] = sheet
        self._write_header(page, sheet, 0)
        for at, column in enumerate(sheet.columns):
            page.set_column(at, at, _width(column), self._forms[column.form])
        page.set_row(0, 3 * LINE_HEIGHT)
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(sheet), len(sheet.columns) - 1)
        page.repeat_rows(0)
        page.set_landscape()

    def add_prose(self, name: str, parts: Sequence[tuple[str, Any] | Sheet]) -> None:
        """Paragraphs, each with its style, and small tables. One of labels and gains alone gets bars."""
        page, row = self._page(name), 0
        page.hide_gridlines(2)
        for at, width in enumerate(PROSE_WIDTHS):
            page.set_column(at, at, width)
        for part in parts:
            if isinstance(part, Sheet):
                self._write_small_table(page, part, row + 1)
                row += len(part) + 2
            else:
                self._write_paragraph(page, *part, row)
                row += 1

    def to_bytes(self) -> bytes:
        """The finished file: XlsxWriter's, with the rows of the long tables put in."""
        self._book.close()
        whole = io.BytesIO()
        with (
            zipfile.ZipFile(self._content) as source,
            zipfile.ZipFile(whole, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
        ):
            for name in source.namelist():
                with target.open(name, "w") as part:  # which dates it 1980, and not now
                    if name in self._tables:
                        self._write_rows(part, source.read(name), self._tables[name])
                    else:
                        part.write(source.read(name))
        return whole.getvalue()

    def _write_rows(self, part: Any, empty: bytes, sheet: Sheet) -> None:
        head, end, tail = empty.partition(b"</sheetData>")
        corner = xl_rowcol_to_cell(len(sheet), len(sheet.columns) - 1)
        part.write(re.sub(b'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"'.encode(), head, count=1))
        part.writelines(
            rows_xml([(own.values, own.is_text, self._forms[own.form].xf_index) for own in sheet.columns])
        )
        part.write(end + tail)

    def _page(self, name: str) -> Any:
        page = self._book.add_worksheet(name)
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})  # ids such as 007 are meant to be
        page.fit_to_pages(1, 0)
        return page

    def _write_header(self, page: Any, sheet: Sheet, row: int) -> None:
        for at, column in enumerate(sheet.columns):
            page.write_string(row, at, column.header, self._headers[column.is_text])

    def _write_small_table(self, page: Any, sheet: Sheet, top: int) -> None:
        self._write_header(page, sheet, top)
        for at, column in enumerate(sheet.columns):
            write = page.write_string if column.is_text else page.write_number
            for row, value in enumerate(column.values):
                form = IN_MONEY.get(column.form, column.form) if row in sheet.money_rows else column.form
                if pd.notna(value) and value != "":
                    write(top + 1 + row, at, value, self._forms[form])
        if [column.form for column in sheet.columns] == ["text", "gain"]:
            self._add_bars(page, sheet.columns[1].values.tolist(), top + 1)

    def _add_bars(self, page: Any, amounts: list[float], top: int) -> None:
        """A bar beside each of the amounts, which stand in the second column from the row `top` on."""
        chart = self._book.add_chart({"type": "bar"})
        points = [{"fill": {"color": AMBER if amount < 0 else BLUE}} for amount in amounts]
        cells = [page.name, top, 1, top + len(amounts) - 1, 1]
        chart.add_series({"values": cells, "points": points, "gap": 40})
        ends = {"min": min(0, *amounts), "max": max(0, *amounts)}
        chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}} | ends)
        chart.set_y_axis({"reverse": True, "label_position": "none", "major_tick_mark": "none"})
        chart.set_legend({"none": True})
        chart.set_chartarea({"border": {"none": True}})
        chart.set_plotarea({"layout": {"x": 0.05, "y": 0.001, "width": 0.9, "height": 0.998}})
        chart.set_size({"width": BARS_PIXELS, "height": ROW_PIXELS * len(amounts)})
        page.insert_chart(top, 2, chart)

    def _write_paragraph(self, page: Any, text: str, style: Any, row: int) -> None:
        page.merge_range(row, 0, row, len(PROSE_WIDTHS) - 1, "", style)
        page.write_string(row, 0, text, style)
        # Excel does not fit the height of merged cells to their text.
        scale = style.font_size / self.prose.font_size
        lines = math.ceil(scale * len(text) / sum(PROSE_WIDTHS))
        spacing = LINE_HEIGHT if scale > 1 else 4
        page.set_row(row, min(scale * lines * LINE_HEIGHT + spacing, MAX_ROW_HEIGHT))


def _width(column: Column) -> int:
    words = max(map(len, column.header.split())) + 4  # with room for the filter's button
    if column.is_text:
        longest = max(map(len, column.values[:ROWS_MEASURED].dropna().tolist()), default=0)
        return max(words, NARROWEST, min(longest + 4, WIDEST[column.form]))
    return max(words, NARROWEST, len(f"{column.values.abs().max():+,.2f}") + 2)
