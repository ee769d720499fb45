"""Reads a sheet of a workbook: xlsx, xlsb, xls or ods."""

import datetime
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from assortopt.errors import InputError, some
from assortopt.files.batch import Batch, number_text
from assortopt.files.header import SEARCHED_ROWS, Wanted, header_score, locate
from assortopt.files.sheet_marks import Merge, sheet_marks
from assortopt.files.sources import reading

EXCEL_EXACT_BELOW = 1e15  # Excel keeps 15 digits
EXCEL_DAY_ZERO = "1899-12-30"
_DAY_AND_MONTH = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d{2,4}")
Grid = list[list[Any]]


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading(), path.open("rb") as file:
            self._book = CalamineWorkbook.from_filelike(file)
        self.sheet_names: list[str] = self._book.sheet_names
        self._sheets: dict[str, tuple[Grid, list[Merge]]] = {}

    def read(self, wanted: Wanted, sheet: str | None) -> Batch:
        """The sheet named, or else the only one that has the wanted columns."""
        name = self._choose(wanted, sheet)
        rows, merges = self._sheet(name)
        scores = self._header_scores(name, wanted)
        header = scores.index(max(scores))
        names = _header(rows, header, merges)
        positions = locate(names, wanted, self.path.name)

        first = _first_row_below(header, merges)
        filled = [at for at in range(first, len(rows)) if any(cell != "" for cell in rows[at])]
        body = [merge for merge in merges if merge.top >= first]
        cells = {role: _column(rows, filled, position, body) for role, position in positions.items()}
        for role, column in cells.items() if not wanted.whole else ():
            _check_dates(column, f"{self.path.name}: column {wanted.columns[role]!r}")
        return Batch(
            self.path.name,
            names,
            {role: pa.array(list(map(_text, column)), pa.string()) for role, column in cells.items()},
            np.array(filled, dtype=np.int64) + 1,
            stored={role: np.array(list(map(_number, column))) for role, column in cells.items()},
            unit="row",
        )

    def _choose(self, wanted: Wanted, sheet: str | None) -> str:
        if sheet is not None:
            if sheet not in self.sheet_names:
                known = some(self.sheet_names, 20)
                raise InputError(f"{self.path.name} has no sheet {sheet!r}. Set `sheet` to one of {known}.")
            return sheet
        best = {name: max(self._header_scores(name, wanted)) for name in self.sheet_names}
        complete = [name for name, (found, _) in best.items() if found == len(wanted.needed)]
        if len(complete) > 1 and not wanted.whole:
            raise InputError(
                f"{self.path.name} has several sheets with these columns. "
                f"Set `sheet` to one of {some(complete, 20)}."
            )
        return max(best, key=best.__getitem__)

    def _header_scores(self, name: str, wanted: Wanted) -> list[tuple[int, int]]:
        rows, merges = self._sheet(name)
        merges = [merge for merge in merges if merge.top < SEARCHED_ROWS]
        return [
            header_score(_header(rows, at, merges), wanted) for at in range(min(len(rows), SEARCHED_ROWS))
        ]

    def _sheet(self, name: str) -> tuple[Grid, list[Merge]]:
        """The cells, with each error as its text, and the merged ranges."""
        if name not in self._sheets:
            with self._reading():
                sheet = self._book.get_sheet_by_name(name)
                rows: Grid = sheet.to_python(skip_empty_area=False) or [[]]
                marks = sheet_marks(self.path, name)
            for (row, column), text in marks.errors.items():
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = text
            known = [Merge(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
            inside = [m for m in known or marks.merges if m.top < len(rows) and m.left < len(rows[0])]
            self._sheets[name] = rows, inside
        return self._sheets[name]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with reading(self.path):
                yield
        except CalamineError as error:
            raise InputError(
                f"{self.path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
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
    return sum(cell != "" for cell in rows[merge.top]) == 1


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
