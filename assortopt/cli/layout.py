"""Tables and sentences as lines of a given width.

Rich's tables pad each line with spaces, and loading them takes a sixth of a small `solve`. So Rich only
measures the text here.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from assortopt.reporting.exhibit import Cell, Exhibit, Number, printable, split_columns

TEXT_WIDTH = 24  # the least that a column of long text is given
GAP = 2


@dataclass(frozen=True)
class Part:
    """A table, or as many of its columns as fit side by side."""

    header: list[str]
    rule: str
    rows: list[str]


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    numeric: bool
    width: int

    def narrowed(self) -> "_Column":
        """Headers of numbers may wrap between words, and long text may wrap anywhere."""
        if self.numeric:
            return replace(self, width=_widest([*self.header.split(), *self.cells]))
        return replace(self, width=min(self.width, TEXT_WIDTH))

    def lines(self, text: str) -> list[str]:
        return [text] if cell_len(text) <= self.width else wrapped(text, self.width)

    def padded(self, text: str) -> str:
        padding = " " * (self.width - cell_len(text))
        return padding + text if self.numeric else text + padding


def wrapped(text: str, width: int) -> list[str]:
    """Broken between words, and inside a word only if it is longer than a line."""
    lines = [""]
    for spaces, word in re.findall(r"( *)([^ ]+)", printable(text)):
        if lines[-1] and cell_len(lines[-1] + spaces + word) <= width:
            lines[-1] += spaces + word
        else:
            lines += chop_cells(word, max(width, 2))
    return lines[1:] or lines


def table_parts(exhibit: Exhibit, width: int) -> Iterator[Part]:
    """One part, or several with the same text columns if the numbers would not fit. No number is broken."""
    numeric = exhibit.numeric
    columns = list(map(_column, exhibit.header, zip(*exhibit.rows, strict=True), numeric))
    room = width + GAP  # the last column needs no gap
    for part in split_columns([column.narrowed().width + GAP for column in columns], numeric, room):
        yield _part(_fitted([columns[at] for at in part], room))


def _column(header: str, cells: Sequence[Cell], numeric: bool) -> _Column:
    # A space in place of a mark keeps the digits in line.
    marks = [len(cell.mark) if isinstance(cell, Number) else 0 for cell in cells]
    texts = [printable(cell) + " " * (max(marks) - mark) for cell, mark in zip(cells, marks, strict=True)]
    return _Column(printable(header), texts, numeric, _widest([printable(header), *texts]))


def _fitted(columns: list[_Column], room: int) -> list[_Column]:
    """If room is short, the columns of text share what the numbers leave, and headers get the rest."""
    widths = [column.narrowed().width if column.numeric else 0 for column in columns]
    for numeric in (False, True):
        lacking = sorted((c.width - widths[at], at) for at, c in enumerate(columns) if c.numeric == numeric)
        for served, (lack, at) in enumerate(lacking):
            spare = room - GAP * len(columns) - sum(widths)
            widths[at] += min(lack, max(spare // (len(lacking) - served), 0))
    return [replace(column, width=width) for column, width in zip(columns, widths, strict=True)]


def _part(columns: list[_Column]) -> Part:
    upside_down = _side_by_side(columns, [column.lines(column.header)[::-1] for column in columns])
    rows = []
    for cells in zip(*(column.cells for column in columns), strict=True):
        rows += _side_by_side(columns, map(_Column.lines, columns, cells))
    return Part(upside_down[::-1], "─" * (sum(column.width + GAP for column in columns) - GAP), rows)


def _side_by_side(columns: list[_Column], cells: Iterable[list[str]]) -> list[str]:
    lines = zip_longest(*cells, fillvalue="")
    return [(" " * GAP).join(map(_Column.padded, columns, texts)).rstrip() for texts in lines]


def _widest(texts: Iterable[str]) -> int:
    return max(map(cell_len, texts))
