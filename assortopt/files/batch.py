"""Rows of a table, as every file format delivers them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = Any  # an Arrow array; the library ships no type information
Lines = NDArray[np.int64]
Numbers = NDArray[np.float64]


@dataclass
class Batch:
    """Some rows of one file, with a column for each wanted role."""

    source: str
    header: list[str]
    columns: dict[str, Array]  # by role: text from CSV and workbooks, any type from Parquet
    lines: Lines  # each row's line, or row number, in its file
    # The lines with too few or too many fields, and the text of the nth of them.
    ragged: Lines = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    ragged_text: Callable[[int], str] = str
    # The cells that a workbook stores as numbers, with NaN for the others.
    stored: dict[str, Numbers] = field(default_factory=dict)
    comma_separated: bool = False
    unit: str = "line"
    part: int = 0  # which of the table's files

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.source}, {self.unit} {self.lines[row]}"


def number_text(value: float, exact_below: float) -> str:
    """A stored number as text. One too large to be exact looks as in Excel, and is refused as an id."""
    if abs(value) >= exact_below:
        return f"{value:.5E}"
    return str(int(value)) if value.is_integer() else repr(value)


def distinct(column: Array) -> tuple[Array, Lines]:
    """A column's distinct values as text, with "" for a missing one, and each row's index into them."""
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    values = encoded.dictionary
    if pa.types.is_floating(values.type):
        exact_below = 2.0 ** (53 if values.type.bit_width == 64 else 24)
        texts = ["" if x is None or x != x else number_text(x, exact_below) for x in values.to_pylist()]
        values = pa.array(texts, pa.string())
    return values.cast(pa.string()).fill_null(""), encoded.indices.to_numpy().astype(np.int64)


def as_text(column: Array) -> Array:
    """A column of any plain type as text, with "" for a missing value."""
    values, index = distinct(column)
    return values.take(index)


def in_one_piece(column: Array) -> Array:
    """A chunked column as one array."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # which always copies


def is_numeric(column: Array) -> bool:
    """Whether the column is stored as numbers."""
    return any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal))


def matches(texts: Array, pattern: str) -> NDArray[np.bool_]:
    """Whether each text holds a match of the RE2 pattern."""
    return np.asarray(pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False))
