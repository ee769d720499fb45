"""Reads a sheet of a workbook: xlsx, xlsb, xls, ods, or tables in markup.

Calamine gives the cells. It gives a blank for an error and for a formula with no value, and no merged ranges
of ods and xlsb, so those marks are read from the file here.
"""

import datetime
import math
import posixpath
import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from assortopt.errors import InputError
from assortopt.files.batch import Batch, number_text
from assortopt.files.encoding import Advice, utf8_blocks
from assortopt.files.header import SEARCHED_ROWS, Wanted, header_score, locate
from assortopt.files.markup import markup_tables
from assortopt.files.sources import kind_of, open_text, reading
from assortopt.notices import Notice

# As the binary formats number them.
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#ERROR!"
_XLSB_ROW, _XLSB_ERRORS, _XLSB_SHEET, _XLSB_MERGE = 0, (3, 11), 156, 176
_XLS_END, _XLS_FORMULA, _XLS_SHEET, _XLS_BOOLEAN_OR_ERROR = 0x0A, 0x06, 0x85, 0x205


class Merge(NamedTuple):
    """A merged range, counted from 0, with its last row and column included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Marks:
    """A sheet's error cells, merged ranges, and formulas that no spreadsheet has worked out."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column
    merges: list[Merge] = field(default_factory=list)
    uncomputed: list[tuple[int, int]] = field(default_factory=list)


def sheet_marks(path: Path, sheet: str) -> Marks:
    """The marks of one sheet, read from the file itself."""
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                return _xls_marks(path, sheet)
        with zipfile.ZipFile(path) as archive:
            if "content.xml" in archive.namelist():
                return _ods_marks(archive, sheet)
            if "xl/workbook.bin" in archive.namelist():
                return _xlsb_marks(archive, sheet)
            return _xlsx_marks(archive, sheet)
    except (ElementTree.ParseError, struct.error, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Save it again as xlsx or CSV.") from None


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _member(archive: zipfile.ZipFile, book: str, relation: str) -> bytes:
    """The content of the sheet to which the workbook's part `book` refers."""
    relations = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = {item.get("Id"): item.get("Target", "") for item in relations}[relation]
    name = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    return archive.read({member.lower(): member for member in archive.namelist()}[name.lower()])


def _xlsx_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheets = [_attributes(element) for element in book.iter() if _tag(element) == "sheet"]
    content = _member(archive, "workbook.xml", {item["name"]: item["id"] for item in sheets}[sheet])
    marks = Marks()
    # A program that writes formulas leaves their values out, or writes 0 and asks Excel to work them out.
    no_values = (None, "0") if any(item.get("fullCalcOnLoad") in ("1", "true") for item in book) else (None,)
    has_uncomputed = re.search(rb"</f>(?!<v>[^<0])" if "0" in no_values else rb"</f>(?!<v>[^<])", content)
    if not has_uncomputed and b't="e"' not in content and b"t='e'" not in content:
        return marks
    row = -1
    for element in _rows_of(content):
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_number(cell.get("r", "")) if "r" in cell.attrib else column + 1
            parts = {_tag(child): child.text for child in cell}
            if cell.get("t") == "e":
                marks.errors[row, column] = parts.get("v") or _OTHER_ERROR
            elif "f" in parts and parts.get("v") in no_values and cell.get("t", "n") == "n":
                marks.uncomputed.append((row, column))
    return marks


def _rows_of(content: bytes) -> Iterator[Element]:
    parser: ElementTree.XMLPullParser[Element] = ElementTree.XMLPullParser(["end"])
    for start in range(0, len(content), 1 << 16):
        parser.feed(content[start : start + (1 << 16)])
        for event in parser.read_events():
            if isinstance(element := event[-1], Element) and _tag(element) == "row":
                yield element
                element.clear()


def _column_number(reference: str) -> int:
    number = 0
    for letter in re.sub(r"[^A-Z]", "", reference.upper()):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _ods_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    marks, row, inside = Marks(), 0, False
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ["start", "end"]):
            if event == "start" and _tag(element) == "table":
                inside = _attributes(element).get("name") == sheet
            elif event == "end" and _tag(element) == "table-row":
                if inside:
                    _add_ods_merges(marks, element, row)
                    row += int(_attributes(element).get("number-rows-repeated", 1))
                    _add_ods_errors(marks, element, row)
                element.clear()
    return marks


def _ods_cells(row: Element) -> Iterator[tuple[range, Element]]:
    """Each cell, with the columns over which it is repeated."""
    column = 0
    for cell in row:
        repeats = int(_attributes(cell).get("number-columns-repeated", 1))
        yield range(column, column + repeats), cell
        column += repeats


def _add_ods_merges(marks: Marks, element: Element, row: int) -> None:
    for columns, cell in _ods_cells(element):
        height, width = (
            int(_attributes(cell).get(f"number-{way}-spanned", 1)) for way in ("rows", "columns")
        )
        if height * width > 1:
            marks.merges.append(Merge(row, columns[0], row + height - 1, columns[0] + width - 1))


def _add_ods_errors(marks: Marks, element: Element, next_row: int) -> None:
    rows = range(next_row - int(_attributes(element).get("number-rows-repeated", 1)), next_row)
    for columns, cell in _ods_cells(element):
        if any(name.endswith("value-type") and value == "error" for name, value in cell.items()):
            text = "".join(cell.itertext()) or _OTHER_ERROR
            marks.errors |= {(row, column): text for row in rows for column in columns}


def _xlsb_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    relations = {}
    for kind, record in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:
            relation, rest = _xlsb_text(record[8:])
            relations[_xlsb_text(rest)[0]] = relation
    marks, row = Marks(), 0
    for kind, record in _xlsb_records(_member(archive, "workbook.bin", relations[sheet])):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", record)
        elif kind in _XLSB_ERRORS:
            column, _, code = struct.unpack_from("<IIB", record)
            marks.errors[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
        elif kind == _XLSB_MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", record)
            marks.merges.append(Merge(top, left, bottom, right))
    return marks


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _seven_bit_number(content, at)
        size, at = _seven_bit_number(content, at)
        yield kind, content[at : at + size]
        at += size


def _seven_bit_number(content: bytes, at: int) -> tuple[int, int]:
    """A number stored seven bits to a byte, and where the next thing starts."""
    number = 0
    for count, byte in enumerate(content[at : at + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, at + count + 1
    raise ValueError("a record is cut short")


def _xlsb_text(record: bytes) -> tuple[str, bytes]:
    end = 4 + 2 * struct.unpack_from("<i", record)[0]
    return record[4:end].decode("utf-16-le"), record[max(end, 4) :]


def _xls_marks(path: Path, sheet: str) -> Marks:
    import olefile

    with olefile.OleFileIO(str(path)) as container:
        content = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    starts = {
        _xls_sheet_name(record): struct.unpack_from("<I", record)[0]
        for kind, record in _xls_records(content, 0)
        if kind == _XLS_SHEET
    }
    marks = Marks()
    for kind, record in _xls_records(content, starts.get(sheet, len(content))):
        if kind == _XLS_BOOLEAN_OR_ERROR and record[7]:
            code = record[6]
        elif kind == _XLS_FORMULA and record[6] == 2 and record[12:14] == b"\xff\xff":
            code = record[8]
        else:
            continue
        row, column = struct.unpack_from("<HH", record)
        marks.errors[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
    return marks


def _xls_records(content: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records from `at` to the end of their part of the stream."""
    while at < len(content):
        kind, size = struct.unpack_from("<HH", content, at)
        if kind == _XLS_END:
            return
        yield kind, content[at + 4 : at + 4 + size]
        at += 4 + size


def _xls_sheet_name(record: bytes) -> str:
    length, flags = record[6], record[7]
    if flags > 1:  # before Excel 97 the name had no flags in front
        return record[7 : 7 + length].decode("cp1252", errors="replace")
    return record[8:].decode("utf-16-le" if flags else "latin-1", errors="replace")[:length]


EXCEL_EXACT_BELOW = 1e15  # Excel keeps 15 digits
SHEETS_OFFERED = 12
EXCEL_DAY_ZERO = "1899-12-30"
_DAY_AND_MONTH = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d{2,4}")
Grid = list[list[Any]]


class Workbook:
    """An open workbook, whose sheets are each read once. What the user should know is added to `notices`."""

    def __init__(self, path: Path, encoding: str | None, advice: Advice, notices: list[Notice]) -> None:
        self.path, self._advice, self._notices = path, advice, notices
        self._sheets: dict[str, tuple[Grid, Marks]] = {}
        self._failures: dict[str, InputError] = {}
        if kind_of(path) == "markup":
            with open_text(path) as file:
                text = b"".join(utf8_blocks(file, path, encoding, advice, notices)).decode()
            for table in markup_tables(text):
                self._sheets[table.name] = table.rows, Marks(merges=[Merge(*merge) for merge in table.merges])
            self._names = list(self._sheets)
        else:
            with self._reading(str(path)), path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
            self._names = self._book.sheet_names
        if not self._names:
            raise InputError(f"{path} holds no table. Open it in a spreadsheet, and save it as xlsx or CSV.")

    def readable_sheets(self) -> list[str]:
        """The names of the sheets, but for any that is damaged or too large. Raises if none is left."""
        for name in [name for name in self._names if name not in self._failures]:
            try:
                self._sheet(name)
            except InputError as error:
                self._failures[name] = error
                self._notices.append(Notice("unreadable-sheet", "info", f"{error} That sheet is not used."))
        names = [name for name in self._names if name not in self._failures]
        if self._failures and not any(len(self._sheet(name)[0]) > 1 for name in names):
            raise next(iter(self._failures.values()))
        return names

    def read(self, wanted: Wanted, sheet: str | None) -> Batch:
        """The sheet named, or else the only one that has the wanted columns."""
        name = self._choose(wanted, sheet)
        rows, marks = self._sheet(name)
        scores = self._header_scores(name, wanted)
        header = scores.index(max(scores))
        names = _header(rows, header, marks.merges)
        positions = locate(names, wanted, self.path.name)

        first = _first_row_below(header, marks.merges)
        filled = [at for at in range(first, len(rows)) if rows[at].count("") < len(rows[at])]
        body = [merge for merge in marks.merges if merge.top >= first]
        cells = {role: _column(rows, filled, position, body) for role, position in positions.items()}
        uncomputed = Counter(column for row, column in marks.uncomputed if row >= first)
        for role, position in positions.items():
            where = f"{self.path.name}: column {names[position]!r}"
            if not wanted.whole:
                _check_dates(cells[role], where)
            if uncomputed[position] > 1:  # a single one is the sum below the column
                self._note_formulas(where, is_needed=not wanted.whole and role in wanted.needed)
        return Batch(
            self.path.name,
            names,
            {role: pa.array(list(map(_text, column)), pa.string()) for role, column in cells.items()},
            np.array(filled, dtype=np.int64) + 1,
            stored={role: np.array(list(map(_number, column))) for role, column in cells.items()},
            unit="row",
        )

    def _note_formulas(self, where: str, is_needed: bool) -> None:
        text = (
            f"{where} has formulas with no values, so it cannot be used. "
            "Open the file in a spreadsheet, let it work them out, and save it."
        )
        if is_needed:
            raise InputError(text)
        self._notices.append(Notice("formulas-without-values", "warning", text))

    def _choose(self, wanted: Wanted, sheet: str | None) -> str:
        if sheet is not None:
            if sheet not in self._names:
                options = self._advice("sheet", *self._names[:SHEETS_OFFERED])
                raise InputError(f"{self.path.name} has no sheet {sheet!r}. Name one that it has: {options}")
            return sheet
        best = {name: max(self._header_scores(name, wanted)) for name in self.readable_sheets()}
        complete = [name for name, (found, _) in best.items() if found == len(wanted.needed)]
        if len(complete) > 1 and not wanted.whole:
            options = self._advice("sheet", *complete[:SHEETS_OFFERED])
            raise InputError(f"{self.path.name} has several sheets with these columns. Name one: {options}")
        if self._failures and not complete and not wanted.whole:
            raise next(iter(self._failures.values()))
        return max(best, key=best.__getitem__)

    def _header_scores(self, name: str, wanted: Wanted) -> list[tuple[int, int]]:
        rows, marks = self._sheet(name)
        merges = [merge for merge in marks.merges if merge.top < SEARCHED_ROWS]
        return [
            header_score(_header(rows, at, merges), wanted) for at in range(min(len(rows), SEARCHED_ROWS))
        ]

    def _sheet(self, name: str) -> tuple[Grid, Marks]:
        """The cells, with each error as its text, and the sheet's marks."""
        if name not in self._sheets:
            with self._reading(f"{self.path.name}: sheet {name!r}"):
                sheet = self._book.get_sheet_by_name(name)
                rows: Grid = sheet.to_python(skip_empty_area=False) or [[]]
                marks = sheet_marks(self.path, name)
            for (row, column), text in (dict.fromkeys(marks.uncomputed, "") | marks.errors).items():
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
            known = [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
            marks.merges = [m for m in known or marks.merges if m.top < len(rows) and m.left < len(rows[0])]
            self._sheets[name] = rows, marks
        return self._sheets[name]

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            with reading(self.path):
                yield
        except CalamineError as error:
            if "limit" in str(error):
                raise InputError(
                    f"{what} has a cell so far from the others that it is too large to read. In Excel, "
                    "Ctrl+End goes there: delete the rows and columns beyond the table, and save."
                ) from None
            raise InputError(
                f"{what} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
            ) from None


def _header(rows: Grid, at: int, merges: list[Merge]) -> list[str]:
    """A name merged across columns belongs to the first of them, and one merged from above to its column."""
    names = list(map(_text, rows[at]))
    for merge in merges:
        if merge.top < at <= merge.bottom:
            names[merge.left] = _text(rows[merge.top][merge.left])
    return names


def _first_row_below(header: int, merges: list[Merge]) -> int:
    return max((merge.bottom for merge in merges if merge.top == header), default=header) + 1


def _column(rows: Grid, filled: list[int], position: int, merges: list[Merge]) -> list[Any]:
    """A merged value holds in all its cells, but a heading across an otherwise empty row does not."""
    cells = [row[position] for row in rows]
    for merge in merges:
        if merge.left <= position <= merge.right and not (position > merge.left and _is_banner(rows, merge)):
            for row in range(merge.top, min(merge.bottom + 1, len(rows))):
                cells[row] = rows[merge.top][merge.left]
    return [cells[row] for row in filled]


def _is_banner(rows: Grid, merge: Merge) -> bool:
    return len(rows[merge.top]) - rows[merge.top].count("") == 1


def _check_dates(column: list[Any], where: str) -> None:
    """Excel swaps day and month where it can, if a file has the other order, and leaves the rest as text."""
    dates = [cell for cell in column if isinstance(cell, datetime.date)]
    text = next((cell for cell in column if isinstance(cell, str) and _DAY_AND_MONTH.match(cell)), None)
    if text and dates and all(date.day <= 12 for date in dates):
        raise InputError(
            f"{where} has dates stored as text, such as {text!r}, among dates whose day is never above 12. "
            "Excel has probably swapped day and month in those. Use the original export."
        )


def _number(cell: object) -> float:
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else math.nan


def _text(cell: object) -> str:
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    if cell == datetime.time():  # a date cell that holds 0
        return EXCEL_DAY_ZERO
    return str(cell) if math.isnan(_number(cell)) else number_text(_number(cell), EXCEL_EXACT_BELOW)
