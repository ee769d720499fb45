"""Reads the tables of an HTML page or of an Excel 2003 XML file, which web shops often export as ".xls".

One forgiving parser from the standard library serves both. pandas' reader needs lxml, and turns 007 into 7.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any

MAX_SPAN = 1000  # columns, as in HTML
MAX_ROW, MAX_COLUMN = 1 << 20, 1 << 14  # Excel's


@dataclass
class MarkupTable:
    """A table's cells by row, and its merged ranges as top, left, bottom and right."""

    name: str
    rows: list[list[Any]] = field(default_factory=list)
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)
    taken_until: dict[int, int] = field(default_factory=dict)  # by column, the last row of a merge in it


def markup_tables(text: str) -> list[MarkupTable]:
    """The tables that have cells, in their order, with rows of equal length."""
    parser = _TableParser()
    parser.feed(text)
    parser.close()
    parser.end_cell()
    tables = [table for table in parser.tables if any(map(any, table.rows))]
    for table in tables:
        width = max(map(len, table.rows))
        table.rows = [row + [""] * (width - len(row)) for row in table.rows]
    return tables


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[MarkupTable] = []
        self._open: list[MarkupTable] = []  # a page's layout may put one table inside another
        self._sheet = ""
        self._cell: tuple[list[Any], int] | None = None  # its row, and its place in that
        self._texts: list[str] = []
        self._is_number = self._is_hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.rpartition(":")[2], {name.rpartition(":")[2]: value or "" for name, value in attrs}
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self.end_cell()  # HTML lets its end be left out
        if tag == "worksheet":
            self._sheet = given.get("name", "")
        elif tag == "table":
            self.tables.append(MarkupTable(self._sheet or f"Table {len(self.tables) + 1}"))
            self._open.append(self.tables[-1])
        elif tag in ("tr", "row") and self._open:
            rows = self._open[-1].rows
            rows += [[] for _ in range(max(_count(given, "index", MAX_ROW) - len(rows), 1))]
        elif tag in ("td", "th", "cell") and self._open and self._open[-1].rows:
            self._start_cell(self._open[-1], given)
        elif tag in ("script", "style", "comment"):
            self._is_hidden = True
        elif tag == "data" and not self._is_hidden:
            self._is_number = given.get("type") == "Number"
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("table", "tr", "row", "td", "th", "cell"):
            self.end_cell()
        if tag == "table":
            del self._open[-1:]
        elif tag in ("script", "style", "comment"):
            self._is_hidden = False

    def handle_data(self, data: str) -> None:
        if self._cell and not self._is_hidden:
            self._texts.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def end_cell(self) -> None:
        if self._cell:
            row, column = self._cell
            row[column] = text = " ".join("".join(self._texts).split())
            with suppress(ValueError):
                row[column] = float(text) if self._is_number and math.isfinite(float(text)) else text
        self._cell, self._texts, self._is_number = None, [], False

    def _start_cell(self, table: MarkupTable, given: dict[str, str]) -> None:
        top, row = len(table.rows) - 1, table.rows[-1]
        left = max(len(row), _count(given, "index", MAX_COLUMN) - 1)
        while table.taken_until.get(left, -1) >= top:
            left += 1
        width = _count(given, "colspan", MAX_SPAN) or _count(given, "mergeacross", MAX_SPAN) + 1
        height = _count(given, "rowspan", MAX_ROW) or _count(given, "mergedown", MAX_ROW) + 1
        row += [""] * (left + width - len(row))
        if width * height > 1:
            table.merges.append((top, left, top + height - 1, left + width - 1))
            table.taken_until |= dict.fromkeys(range(left, left + width), top + height - 1)
        self._cell = row, left


def _count(attributes: dict[str, str], name: str, most: int) -> int:
    text = attributes.get(name, "").strip()
    return min(int(text[:9]), most) if text.isdecimal() else 0
