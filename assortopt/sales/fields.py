"""Decodes a table's batches of text into `Rows`, each field in the way of its kind."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from assortopt.errors import some
from assortopt.files.batch import Array, Batch, distinct, matches
from assortopt.files.conventions import ColumnReader
from assortopt.files.header import Wanted
from assortopt.files.labels import Codes, tidy
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table, places_in
from assortopt.files.times import TimeReader
from assortopt.sales.log_settings import NUMBER_ROLES, LogSettings
from assortopt.sales.rows import UNREADABLE, Rows, amount_field, text_field
from assortopt.sales.sales import Summing

Kind = Literal["label", "number", "time", "key", "verdict"]


@dataclass(frozen=True)
class Field:
    """A column to read. A key or a verdict is a number that, unlike a label's code, needs no memory.

    Attributes:
        setting: What named the column, for a message.
        judge: Gives each text that is not blank its verdict, a whole number other than 0.
        watched: The column is read only to look for a trap, so it never causes an error.
    """

    column: str
    kind: Kind
    setting: str = "columns"
    judge: Callable[[str], int] = bool
    watched: bool = False


def named_fields(settings: LogSettings, summing: Summing) -> dict[str, Field]:
    """The roles of `columns`, and the columns that are carried to the product."""
    fields = {role: Field(column, kind_of_role(role)) for role, column in settings.columns.named().items()}
    fields |= {text_field(column): Field(column, "label", "plan.rules") for column in summing.carried}
    return fields | {
        amount_field(column): Field(column, "number", "plan.rules") for column in summing.amounts
    }


def kind_of_role(role: str) -> Kind:
    return "time" if role == "time" else "number" if role in NUMBER_ROLES else "label"


def wanted(fields: Mapping[str, Field], setting: str | None = None, elsewhere: str = "") -> Wanted:
    optional = frozenset(name for name, field in fields.items() if field.watched)
    return Wanted(
        {name: field.column for name, field in fields.items()}, setting, optional, elsewhere=elsewhere
    )


class Decoder:
    """Serves a log and the tables that are joined to it, and keeps the codes of their labels."""

    def __init__(self, settings: LogSettings) -> None:
        self.settings = settings
        self.codes: dict[str, Codes] = defaultdict(Codes)
        self.unreadable: dict[str, str] = {}  # for each field, the first text that could not be read

    def read(self, table: Table, fields: Mapping[str, Field]) -> Iterator[tuple[Batch, Rows]]:
        for part in range(len(table.parts)):
            readers = {name: self._reader(table, part, name, field) for name, field in fields.items()}
            for batch in table.batches(part):
                rows = {name: self._decode(batch, name, fields[name], readers[name]) for name in fields}
                yield batch, rows | {"place": places_in(part, batch.lines)}

    def _reader(self, table: Table, part: int, name: str, field: Field) -> ColumnReader | None:
        if field.kind == "time":
            return TimeReader(table, part, name, self.settings.date_order, self.settings.period_days)
        return NumberReader(table, part, name) if field.kind == "number" else None

    def _decode(self, batch: Batch, name: str, field: Field, reader: ColumnReader | None) -> NDArray[Any]:
        if name not in batch.columns:  # a watched column that this file lacks
            return np.zeros(len(batch.lines), dtype=np.int32)
        column = batch.columns[name]
        if reader:
            return self._values(batch, name, reader)
        if field.kind == "key":
            return key_hashes(column)
        return _verdicts(column, field.judge) if field.kind == "verdict" else self.codes[name].encode(column)

    def _values(self, batch: Batch, name: str, reader: ColumnReader) -> NDArray[Any]:
        values, unreadable = reader.values(batch)
        if not unreadable.any():
            return values
        row = int(unreadable.argmax())
        text = some([batch.columns[name][row].as_py()])
        self.unreadable.setdefault(name, f"{batch.place(row)} has the {name.split(':', 1)[-1]} {text}")
        return np.where(unreadable, UNREADABLE, values)


def key_hashes(column: Array) -> NDArray[np.uint64]:
    """A 64-bit hash of each tidied id, and 0 for a blank.

    An order's number is new on almost every row, so codes for it would grow with the log. Among ten million
    keys, the chance that any two share a hash is three in a million.
    """
    values, index = distinct(column)
    texts = values.to_numpy(zero_copy_only=False)
    for at in np.flatnonzero(matches(values, r'[^!-~]|^="|[.,]0+$')):  # no other text is changed by `tidy`
        texts[at] = tidy(texts[at])
    hashes = pd.util.hash_array(texts, categorize=False)
    hashes[texts == ""] = 0
    return np.asarray(hashes[index])


def _verdicts(column: Array, judge: Callable[[str], int]) -> NDArray[np.int32]:
    values, index = distinct(column)
    texts = pc.utf8_trim_whitespace(values).to_pylist()
    return np.asarray(np.array([judge(text) if text else 0 for text in texts], dtype=np.int32)[index])
