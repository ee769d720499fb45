"""Cleans a log batch by batch and keeps only its sums, so that memory does not grow with its length."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.batch import Batch
from assortopt.files.conventions import ColumnReader
from assortopt.files.labels import Codes, check_ids, label_key, padding_notices
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table
from assortopt.files.times import TimeReader
from assortopt.model.mnl import Mask
from assortopt.sales.audit import Audit
from assortopt.sales.settings import LogSettings
from assortopt.sales.tally import Tally

EPOCH = date(1970, 1, 1)
# A title, a footer and a totals row must not stop a short log.
UNREADABLE_ROWS_ALLOWED = 4
LONG_LOG_YEARS = 10


class CleanLog:
    """The sums of a log's usable rows. Types, products, brands and segments are numbers from `codes`."""

    def __init__(self, table: Table, settings: LogSettings) -> None:
        self.settings, self.audit = settings, Audit()
        self.codes = {role: Codes() for role in ("type", "product", "brand", "segment")}
        self.purchases = Tally("type", "product", "segment", "day")
        self.rows = Tally("type", "product", "brand", "price")
        self.first_day, self.last_day = np.inf, -np.inf
        self._selected: list[bool] = []
        self._first_seen: dict[int, str] = {}
        self._seen = np.zeros(0, dtype=bool)
        self._unreadable, self._unreadable_examples = 0, dict[str, str]()
        for part in range(len(table.parts)):
            readers: dict[str, ColumnReader] = {"time": TimeReader(table, part, "time", settings.date_order)}
            for role in ("price", "quantity") if settings.columns.quantity else ("price",):
                readers[role] = NumberReader(table, part, role)
            for batch in table.batches(part):
                self._add(batch, readers, batch.source if len(table.parts) > 1 else None)
        self._check(table.notices)

    def _add(self, batch: Batch, readers: Mapping[str, ColumnReader], source: str | None) -> None:
        size, settings = len(batch.lines), self.settings
        rows: dict[str, Any] = {"segment": np.zeros(size, dtype=np.int32), "quantity": np.ones(size)}
        rows |= {
            role: codes.encode(batch.columns[role])
            for role, codes in self.codes.items()
            if role in batch.columns
        }
        unreadable = {"quantity": np.zeros(size, dtype=bool)}
        for role, reader in readers.items():
            rows[role], unreadable[role] = reader.values(batch)
        self._note_unreadable(batch, unreadable)
        day = rows["time"]
        first, last = (((settings.start or date.min) - EPOCH).days, ((settings.end or date.max) - EPOCH).days)
        failing = {
            "no product": rows["product"] == 0,
            "no type": rows["type"] == 0,
            "no brand": rows["brand"] == 0,
            "unreadable price": unreadable["price"],
            "no positive price": ~(rows["price"] > 0),
            "unreadable time": unreadable["time"],
            "no time": np.isnan(day),
            # The epoch, which stands for a missing time, falls on the day before in zones west of UTC.
            "dated 1970": (day >= -1) & (day < 365),
            "outside the dates": (day < first) | (day > last),
            "unreadable quantity": unreadable["quantity"],
            "no positive quantity": ~(rows["quantity"] > 0),
        }
        self.audit.rows_read += size + len(batch.ragged)
        self.audit.drop("wrong number of fields", batch.ragged, source)
        kept = np.ones(size, dtype=bool)
        for reason, fails in failing.items():
            self.audit.drop(reason, batch.lines[kept & fails], source)
            kept &= ~fails
        self.first_day = min(self.first_day, day[kept].min(initial=np.inf))
        self.last_day = max(self.last_day, day[kept].max(initial=-np.inf))
        wanted = self._is_selected()[rows["type"]]
        self.audit.drop("type not selected", batch.lines[kept & ~wanted], source)
        kept &= wanted

        # A rounded id only matters in a row that is kept, so each product's first such row is noted.
        self._seen = np.pad(self._seen, (0, len(self.codes["product"].texts) - len(self._seen)))
        for row in np.flatnonzero(kept & ~self._seen[rows["product"]]).tolist():
            if (product := int(rows["product"][row])) not in self._first_seen:
                self._first_seen[product], self._seen[product] = batch.place(row), True
        at = np.flatnonzero(kept)
        rows = {role: values[at] for role, values in rows.items()}
        self.purchases.add(rows | {"day": rows["time"].astype(np.int32)}, rows["quantity"])
        self.rows.add(rows, np.ones(len(at)))

    def _is_selected(self) -> Mask:
        wanted = {label_key(code) for code in (self.settings.types or {}).values()}
        new = self.codes["type"].texts[len(self._selected) :]
        self._selected += [not wanted or label_key(text) in wanted for text in new]
        return np.array(self._selected)

    def _note_unreadable(self, batch: Batch, unreadable: Mapping[str, Mask]) -> None:
        self._unreadable += len(batch.ragged) + int(np.any(list(unreadable.values()), axis=0).sum())
        if len(batch.ragged):
            example = f"{batch.source}, line {batch.ragged[0]} has more or fewer fields than the header"
            self._unreadable_examples.setdefault("fields", f"{example}: {some([batch.ragged_text(0)])}")
        for role, rows in unreadable.items():
            for row in np.flatnonzero(rows)[:1].tolist():
                example = f"{batch.place(row)} has the {role} {some([batch.columns[role][row].as_py()])}"
                self._unreadable_examples.setdefault(role, example)

    def _check(self, notices: list[str]) -> None:
        audit, settings = self.audit, self.settings
        if not audit.rows_read:
            raise InputError("The log has a header but no rows. Export it again.")
        allowed = max(settings.max_unreadable_share * audit.rows_read, UNREADABLE_ROWS_ALLOWED)
        if self._unreadable > allowed:
            raise InputError(
                f"{self._unreadable:,} of {audit.rows_read:,} rows cannot be read. For example, "
                f"{'; '.join(self._unreadable_examples.values())}. Prices look like 1234.50 and times "
                "like 2020-04-24 13:05, among other forms. Correct the file or `columns`, "
                "or raise `max_unreadable_share` to go on without those rows."
            )
        in_log = {label_key(text): text for text in self.codes["type"].texts[1:]}
        if absent := [code for code in (settings.types or {}).values() if label_key(code) not in in_log]:
            raise InputError(
                f"The log has no type {some(absent)}.{did_you_mean(absent[0], in_log.values())} "
                f"Correct `types`. The log's types are {some(sorted(in_log.values()), 12)}."
            )
        if not audit.rows_kept:
            raise InputError(
                f"No row is left after cleaning. Of {audit.rows_read:,} rows: {audit.summary()}. "
                "Check `columns`, `start` and `end` against the file."
            )
        places = list(self._first_seen.values())
        ids = [self.codes["product"].texts[product] for product in self._first_seen]
        check_ids(ids, places.__getitem__)
        audit.dates = [EPOCH + timedelta(days=day) for day in (self.first_day, self.last_day)]
        notices += padding_notices(ids)
        if self.last_day - self.first_day > LONG_LOG_YEARS * 365:
            notices.append(
                f"The dates span over {LONG_LOG_YEARS} years. If they should not, set `start` and `end`, "
                "or `date_order`."
            )
