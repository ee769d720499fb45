"""A table's rows as the XML of a worksheet, made a column at a time with Arrow.

XlsxWriter makes the rest of the workbook. It writes cells one by one: 0.50 s for 70,000, against 0.05 s here.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

ROWS_AT_ONCE = 20_000  # which bounds the memory
LONGEST_TEXT = 32_767  # Excel's limit for a cell
# Excel writes a control character as _x001B_, so text that looks like that has its underscore written so.
_ENCODED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


def rows_xml(columns: Sequence[tuple["pd.Series[Any]", bool, int]]) -> Iterator[bytes]:
    """The rows below a header, in parts. A column is its values, whether they are text, and its style."""
    cells = [_texts(values) if is_text else _numbers(values) for values, is_text, _ in columns]
    for first in range(0, len(cells[0]), ROWS_AT_ONCE):
        parts = [own.slice(first, ROWS_AT_ONCE).cast(pa.string()) for own in cells]
        numbers = pa.array(np.arange(len(parts[0])) + first + 2).cast(pa.string())
        for at, (_, is_text, style) in enumerate(columns):
            start, end = (' t="inlineStr"><is><t', "</t></is></c>") if is_text else ("><v>", "</v></c>")
            cell = _joined(f'<c r="{xl_col_to_name(at)}', numbers, f'" s="{style}"{start}', parts[at], end)
            parts[at] = cell.fill_null("")
        yield "".join(_joined('<row r="', numbers, '">', *parts, "</row>").to_pylist()).encode()


def _joined(*parts: Any) -> Any:
    return pc.binary_join_element_wise(*parts, "")


def _numbers(values: "pd.Series[Any]") -> Any:
    numbers = values.to_numpy(np.float64, na_value=np.nan)
    return pa.array(numbers, mask=~np.isfinite(numbers))


def _texts(values: "pd.Series[Any]") -> Any:
    """Each text from the end of its opening tag on. One that repeats is escaped once."""
    codes, distinct = pd.factorize(values)
    escaped = pa.array([_escaped(text) if text else None for text in distinct.tolist()], pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), escaped)


def _escaped(text: str) -> str:
    safe = escape(_ENCODED.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:LONGEST_TEXT]))
    return f">{safe}" if safe == safe.strip() else f' xml:space="preserve">{safe}'
