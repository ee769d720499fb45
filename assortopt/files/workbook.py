"""Reads a sheet of an Excel workbook."""

import datetime
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from assortopt.errors import InputError, some
from assortopt.files.batch import Batch, number_text
from assortopt.files.header import SEARCHED_ROWS, Wanted, header_score, locate

EXCEL_EXACT_BELOW = 1e15  # Excel keeps 15 digits
_DAY_AND_MONTH = re.compile(r"\s*\d\d?[-/.]\d\d?[-/.]\d{2,4}")


def read_workbook(path: Path, wanted: Wanted, sheet: str | None) -> Batch:
    """The sheet named, or else the only one that has the wanted columns."""
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f"{path.name} has no sheet {sheet!r}. Set `sheet` to one of {some(book.sheet_names, 20)}."
            )
        names = book.sheet_names if sheet is None else [sheet]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) or [[]] for name in names
        }
    except CalamineError as error:
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as xlsx or CSV."
        ) from None

    scores = {
        name: [header_score([_text(cell) for cell in row], wanted) for row in rows[:SEARCHED_ROWS]]
        for name, rows in sheets.items()
    }
    complete = [name for name in sheets if max(scores[name])[0] == len(wanted.columns)]
    if len(complete) > 1:
        raise InputError(
            f"{path.name} has several sheets with these columns. Set `sheet` to one of {some(complete, 20)}."
        )
    name = max(sheets, key=lambda name: max(scores[name]))
    rows, header = sheets[name], scores[name].index(max(scores[name]))
    names = [_text(cell) for cell in rows[header]]
    positions = locate(names, wanted, path.name)
    filled = [at for at in range(header + 1, len(rows)) if any(cell != "" for cell in rows[at])]
    cells = {role: [rows[at][position] for at in filled] for role, position in positions.items()}
    for role, column in cells.items():
        _check_dates(column, f"{path.name}: column {wanted.columns[role]!r}")
    return Batch(
        path.name,
        names,
        {role: pa.array([_text(cell) for cell in column], pa.string()) for role, column in cells.items()},
        np.array(filled, dtype=np.int64) + 1,
        stored={role: np.array([_number(cell) for cell in column]) for role, column in cells.items()},
        unit="row",
    )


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
    return str(cell) if math.isnan(_number(cell)) else number_text(_number(cell), EXCEL_EXACT_BELOW)
