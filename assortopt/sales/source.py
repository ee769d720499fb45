"""One table of an export, the log or a joined one, with the fields that are read from it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from assortopt.files.batch import Batch
from assortopt.files.header import Wanted, name_key
from assortopt.files.table import Table, TableFormat
from assortopt.sales.fields import Decoder, Field, wanted
from assortopt.sales.filling import KEY, Filler, scattered_keys
from assortopt.sales.rows import Rows


class Source:
    def __init__(
        self,
        parts: Sequence[Any],
        form: TableFormat,
        name: str,
        expected: Iterable[str],
        fill_down: str | None,
    ) -> None:
        self.table = Table(parts, Wanted({}), form, name)
        self.sample = self.table.sample([*expected, *filter(None, [fill_down])])
        self.name = self.sample.source
        self.fields = {KEY: Field(fill_down, "key", "fill_down")} if fill_down else {}

    def read(self, decoder: Decoder, never_filled: Iterable[str]) -> Iterator[tuple[Batch, Rows]]:
        """`never_filled` names the columns that `fill_down` must leave as they are."""
        table = self.table.with_columns(wanted(self.fields, "data.columns"))
        filler = self._filler(table, set(map(name_key, never_filled))) if KEY in self.fields else None
        for batch, rows in decoder.read(table, self.fields):
            yield batch, filler.fill(rows) if filler else rows

    def _filler(self, table: Table, never_filled: set[str]) -> Filler:
        filled = [
            name
            for name, field in self.fields.items()
            if name != KEY and name_key(field.column) not in never_filled
        ]
        return Filler(filled, scattered_keys(table, KEY) if filled else np.zeros(0, dtype=np.uint64))
