"""Decodes a table's batches of text into `Rows`, each field in the way of its kind."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from assortopt.errors import some
from assortopt.files.batch import Batch
from assortopt.files.conventions import ColumnReader
from assortopt.files.labels import Codes
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table, places_in
from assortopt.files.times import TimeReader
from assortopt.sales.rows import UNREADABLE, Rows, amount_field, text_field
from assortopt.sales.sales import Summing
from assortopt.sales.settings import NUMBER_ROLES, LogSettings


@dataclass(frozen=True)
class Field:
    column: str
    kind: Literal["label", "number", "time"]


def wanted_fields(settings: LogSettings, summing: Summing) -> dict[str, Field]:
    """The named roles, and the columns that are carried to the product."""
    fields = {
        role: Field(column, "time" if role == "time" else "number" if role in NUMBER_ROLES else "label")
        for role, column in settings.columns.named().items()
    }
    fields |= {text_field(column): Field(column, "label") for column in summing.carried}
    return fields | {amount_field(column): Field(column, "number") for column in summing.amounts}


class Decoder:
    """Serves a log and the tables beside it, so that a label has the same code in all of them."""

    def __init__(self, settings: LogSettings) -> None:
        self.settings = settings
        self.codes: dict[str, Codes] = defaultdict(Codes)
        self.unreadable: dict[str, str] = {}  # for each field, the first text that could not be read

    def read(self, table: Table, fields: Mapping[str, Field]) -> Iterator[tuple[Batch, Rows]]:
        for part in range(len(table.parts)):
            readers = {name: self._reader(table, part, name, field) for name, field in fields.items()}
            for batch in table.batches(part):
                rows = {name: self._decode(batch, name, readers[name]) for name in fields}
                yield batch, rows | {"place": places_in(part, batch.lines)}

    def _reader(self, table: Table, part: int, name: str, field: Field) -> ColumnReader | None:
        if field.kind == "time":
            return TimeReader(table, part, name, self.settings.date_order)
        return NumberReader(table, part, name) if field.kind == "number" else None

    def _decode(self, batch: Batch, name: str, reader: ColumnReader | None) -> NDArray[Any]:
        if reader is None:
            return self.codes[name].encode(batch.columns[name])
        values, unreadable = reader.values(batch)
        if not unreadable.any():
            return values
        row = int(unreadable.argmax())
        text = some([batch.columns[name][row].as_py()])
        self.unreadable.setdefault(name, f"{batch.place(row)} has the {name.split(':', 1)[-1]} {text}")
        return np.where(unreadable, UNREADABLE, values)
