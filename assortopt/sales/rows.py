"""Rows of a log once their text is decoded: a NumPy array for each field.

A label (product, type, store...) is a number from its `Codes`, and 0 if blank. A number or a time is a float:
NaN if blank, and infinite if it cannot be read. The field "place" says where in which file the row stands.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = dict[str, NDArray[Any]]
UNREADABLE = np.inf


def take(rows: Rows, which: NDArray[Any] | slice) -> Rows:
    return {field: values[which] for field, values in rows.items()}


def concatenate(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return dict(parts[0])
    return {field: np.concatenate([part[field] for part in parts]) for field in parts[0]}


def text_field(column: str) -> str:
    """The field of a column that is carried to the product as text."""
    return f"text:{column}"


def amount_field(column: str) -> str:
    """The field of a column that is carried to the product as a number."""
    return f"amount:{column}"


def is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(np.isnan(values) if values.dtype.kind == "f" else values == 0)


def blank_like(values: NDArray[Any]) -> NDArray[Any]:
    """One blank of the same kind."""
    return np.full(1, np.nan if values.dtype.kind == "f" else 0, dtype=values.dtype)
