"""A log and the tables that are joined to it, read as one table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.batch import Batch, is_numeric
from assortopt.files.header import Wanted, locate
from assortopt.files.times import PERIOD_ZERO
from assortopt.model.arrays import Mask
from assortopt.notices import Notice
from assortopt.sales.amounts import OrderSums, with_amounts, with_paid
from assortopt.sales.checks.shape import refuse_wide
from assortopt.sales.decoding import Decoder, ExportTable, Field, role_of, wanted
from assortopt.sales.joins import JoinedTable
from assortopt.sales.log_settings import AMOUNT_ROLES, COST_ROLES, NUMBER_ROLES, ORDER_ROLES, LogSettings
from assortopt.sales.rows import Rows, concatenate

SMALL_BATCH_ROWS = 30_000
NEVER_FILLED = ("product", *NUMBER_ROLES)
SEPARATORS = {"type": " / ", "name": " "}  # between the labels of several columns


class Export:
    """Reads `fields` from the log's `parts`. A column is looked for in the log, then in each joined table."""

    def __init__(self, parts: Sequence[Any], settings: LogSettings, fields: Mapping[str, Field]) -> None:
        self.settings, self.decoder = settings, Decoder(settings)
        columns = [field.column for field in fields.values()]
        keys = [ours for join in settings.joins for ours in join.key]
        self.log = ExportTable(parts, settings, "The data frame", [*columns, *keys], settings.fill_down)
        self.joins: list[JoinedTable] = []
        self._refuse_missing(self.log.fields, [self.log])
        for number, join in enumerate(settings.joins, 1):
            joined = JoinedTable(join, number, settings, columns + keys)
            self._refuse_missing(joined.source.fields, [joined.source])
            self.add_fields(joined.our_keys)
            self.joins.append(joined)
        self.add_fields(fields)

    @property
    def sources(self) -> list[ExportTable]:
        """The log, and then the joined tables."""
        return [self.log, *(joined.source for joined in self.joins)]

    def add_fields(self, fields: Mapping[str, Field]) -> None:
        """Has these read too, each from the first table that has its column."""
        self._refuse_missing(fields, self.sources)
        for name, field in fields.items():
            self.source_of(field.column).fields[name] = field

    def source_of(self, column: str) -> ExportTable:
        """The first table that has the column."""
        return next(source for source in self.sources if source.sample.has(column))

    def notices(self) -> list[Notice]:
        """The readers' remarks on all the tables."""
        return [notice for source in self.sources for notice in source.table.notices]

    def read(self, refunds: Sequence[Callable[[Rows], Mask]]) -> Iterator[tuple[Batch, Rows]]:
        """Each batch of the log with its rows: decoded, filled and joined, and with units and money.

        Each of `refunds` tells which rows are refunds.
        """
        named = self.settings.columns.named()
        never_filled = [column for name, column in named.items() if role_of(name) in NEVER_FILLED]
        # A key that leads to the product or its price stands for them.
        never_filled += [
            key for joined in self.joins if self._describes_products(joined) for key in joined.join.key
        ]
        for joined in self.joins:
            joined.load(self.decoder, never_filled)

        def lines() -> Iterator[tuple[Batch, Rows]]:
            for batch, rows in _gathered(self.log.read(self.decoder, never_filled)):
                for joined in self.joins:
                    rows = joined.add_columns(rows)
                rows = _with_absent_columns(rows | self._combined(rows))
                if refunds:
                    rows["is_return"] = np.any([marks(rows) for marks in refunds], axis=0)
                yield batch, with_paid(rows, self.settings)

        orders = OrderSums(rows for _, rows in lines()) if named.keys() & set(ORDER_ROLES) else None
        for batch, rows in lines():
            yield batch, with_amounts(rows, orders)

    def may_have_returns(self) -> bool:
        """False if there are surely none. Only a column that is stored as numbers is cheap enough to ask."""
        if self.settings.refunds or self.settings.negative_is_refund:
            return True
        if self.settings.returns == "drop":
            return False
        if "quantity" not in self.log.fields:
            return bool(self.settings.columns.quantity)
        table = self.log.table.with_columns(Wanted({"quantity": self.log.fields["quantity"].column}))
        columns = (
            batch.columns["quantity"] for part in range(len(table.parts)) for batch in table.batches(part)
        )
        return any(not is_numeric(column) or (pc.min(column).as_py() or 0) < 0 for column in columns)

    def _combined(self, rows: Rows) -> Rows:
        """One field for each role that has several columns: amounts are added, and labels joined."""
        combined, codes = {}, self.decoder.codes
        for role, columns in self.settings.columns:
            if not isinstance(columns, list):
                continue
            names = [f"{role}:{column}" for column in columns]
            parts = np.array([rows[name] for name in names])
            if role in NUMBER_ROLES:
                combined[role] = np.abs(parts).sum(axis=0, where=np.isfinite(parts))
                continue
            keys = pd.util.hash_pandas_object(pd.DataFrame(parts.T), index=False).to_numpy()
            if role == "order":
                combined[role] = keys * parts[0].astype(bool)
                continue
            _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
            texts = [[codes[name].texts[code] for code in rows[name][firsts]] for name in names]
            labels = [SEPARATORS[role].join(filter(None, label)) for label in zip(*texts, strict=True)]
            combined[role] = codes[role].encode(pa.array(labels, pa.string()))[index]
        return combined

    def _describes_products(self, joined: JoinedTable) -> bool:
        return any(
            role in joined.source.fields for role in ("product", "quantity", *AMOUNT_ROLES, *COST_ROLES)
        )

    def _refuse_missing(self, fields: Mapping[str, Field], sources: list[ExportTable]) -> None:
        missing = {
            name: field
            for name, field in fields.items()
            if not any(source.sample.has(field.column) for source in sources)
        }
        first, others = sources[0].sample, [source.sample for source in sources[1:]]
        elsewhere = "".join(f" Nor has {other.source}, with {some(other.header, 30)}." for other in others)
        if roles := {name: field for name, field in missing.items() if field.setting == "columns"}:
            refuse_wide(first, roles)
            present = {name: field for name, field in fields.items() if first.has(field.column)}
            hint = elsewhere or " `assortopt init DIR --from FILE` writes a config from a look at the file."
            locate(first.header, wanted(present | roles, "data.columns", hint), first.source)
        for field in missing.values():
            known = [name for sample in (first, *others) for name in sample.header]
            raise InputError(
                f"{first.source} has no column {field.column!r}, which `{field.setting}` names."
                f"{did_you_mean(field.column, known)} Its columns are {some(first.header, 30)}.{elsewhere}"
            )


def _gathered(batches: Iterator[tuple[Batch, Rows]]) -> Iterator[tuple[Batch, Rows]]:
    """Puts the rows of many small files together, under the last batch. Only that may have ragged lines."""
    waiting: list[Rows] = []
    size = 0
    for batch, rows in batches:
        waiting.append(rows)
        size += len(batch.lines)
        if size >= SMALL_BATCH_ROWS or len(batch.ragged):
            yield batch, concatenate(waiting)
            waiting, size = [], 0
    if waiting:
        yield batch, concatenate(waiting)


def _with_absent_columns(rows: Rows) -> Rows:
    """With no such column, every type and brand is blank, and every row is in one period."""
    blank = np.zeros(len(rows["place"]), dtype=np.int32)
    if "time" not in rows:
        rows = rows | {"time": np.full(len(blank), float(PERIOD_ZERO))}
    return {"type": blank, "brand": blank} | rows
