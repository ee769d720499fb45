"""How a stored table is declared: as a dataclass for one row, whose fields are the columns.

Worker processes load this module and have no use for pandas or Arrow, so those are imported where needed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from assortopt.model.arrays import Ints

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# For each column: a list, an array, `Coded`, or one value that holds in every row.
Columns = Mapping[str, Any]
Frames = Mapping[str, "pd.DataFrame"]


@dataclass(frozen=True)
class Coded:
    """The column `values[codes]`. Where values repeat, it is far quicker to send and to store."""

    values: Any
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)


@dataclass(frozen=True)
class Row:
    """A row of a stored table.

    A field is a str, str | None, int, float (NaN where missing), bool, or a list of str, int or float.
    """

    table: ClassVar[str]  # stored as <table>.parquet

    @classmethod
    def names(cls) -> list[str]:
        """The names of the columns, in their order."""
        return [field.name for field in fields(cls)]

    @classmethod
    def columns(cls, rows: Iterable[Self]) -> Columns:
        """These rows as a list for each column."""
        listed = list(rows)
        return {name: [getattr(row, name) for row in listed] for name in cls.names()}

    @classmethod
    def read(cls, tables: Frames) -> list[Self]:
        """The rows of this table, or none if it was left out."""
        if cls.table not in tables:
            return []
        columns = cls.to_arrow({name: tables[cls.table][name] for name in cls.names()})
        values = [_with_nan(column).to_pylist() for column in columns.columns]
        return [cls(*row) for row in zip(*values, strict=True)]

    @classmethod
    def schema(cls) -> "pa.Schema":
        """The table's columns and types in Arrow."""
        import pyarrow as pa

        types: dict[object, pa.DataType] = {
            str: pa.large_string(),
            str | None: pa.large_string(),
            int: pa.int64(),
            float: pa.float64(),
            bool: pa.bool_(),
            list[str]: pa.list_(pa.string()),
            list[int]: pa.list_(pa.int32()),
            list[float]: pa.list_(pa.float64()),
        }
        return pa.schema([(field.name, types[field.type]) for field in fields(cls)])

    @classmethod
    def to_arrow(cls, columns: "Columns | pd.DataFrame", coded: bool = False) -> "pa.Table":
        """Exactly the declared columns, in their order and types. If `coded`, texts are dictionaries."""
        import pyarrow as pa

        if wrong := set(columns) ^ set(cls.names()):
            raise TypeError(
                f"The table {cls.table} differs from its declaration in {sorted(map(str, wrong))}."
            )
        length = _length([columns[name] for name in cls.names()])
        return pa.table(
            {own.name: _array(columns[own.name], own.type, length, coded) for own in cls.schema()}
        )


def _length(columns: Iterable[Any]) -> int:
    return max((len(values) for values in columns if not _is_one_value(values)), default=1)


def _is_one_value(values: Any) -> bool:
    return isinstance(values, str) or not hasattr(values, "__len__")


def _array(values: Any, kind: "pa.DataType", length: int, coded: bool) -> "pa.Array":
    import pyarrow as pa

    if _is_one_value(values):
        values = Coded([values], np.zeros(length, dtype=np.int64))
    if isinstance(values, Coded):
        return _array(values.values, kind, length, coded).take(values.codes)
    array = pa.array(values, from_pandas=True).cast(kind) if len(values) else pa.array([], kind)
    return array.dictionary_encode() if coded and kind == pa.large_string() else array


def _with_nan(column: "pa.ChunkedArray") -> "pa.ChunkedArray":
    return column.fill_null(float("nan")) if column.type == "double" else column
