"""Judges each row of a log: it is kept, or dropped for a reason that the audit counts."""

from datetime import date

import numpy as np

from assortopt.errors import InputError, did_you_mean, some
from assortopt.files.batch import Batch
from assortopt.files.labels import label_key
from assortopt.files.table import places_in
from assortopt.model.mnl import Ints, Mask
from assortopt.sales.audit import Audit
from assortopt.sales.fields import Decoder
from assortopt.sales.rows import UNREADABLE, Rows, take
from assortopt.sales.sales import Summing
from assortopt.sales.settings import NUMBER_ROLES, LogSettings
from assortopt.sales.windows import day_number

# A title, a footer and a totals row must not stop a short log.
UNREADABLE_ROWS_ALLOWED = 4
# Systems write a missing date as 1899-12-30, 1900-01-01 or 9999-12-31, give or take a time zone.
FIRST_REAL_DAY, LAST_REAL_DAY = day_number(date(1900, 1, 3)), day_number(date(9998, 12, 31))


class Cleaner:
    def __init__(self, settings: LogSettings, summing: Summing, decoder: Decoder, audit: Audit) -> None:
        self.settings, self.summing, self.decoder, self.audit = settings, summing, decoder, audit
        self._days = np.zeros(0, dtype=np.int64)
        self._types_seen: set[int] = set()
        self._selected: list[bool] = []
        self._unreadable_rows = 0
        self._ragged_example: str | None = None

    def drop_ragged(self, batch: Batch) -> None:
        if not len(batch.ragged):
            return
        places = places_in(batch.part, batch.ragged)
        self.audit.read.rows += len(places)
        self.audit.dropped["wrong number of fields"].count(places)
        self._unreadable_rows += len(places)
        self._ragged_example = self._ragged_example or (
            f"{batch.source}, line {batch.ragged[0]} has more or fewer fields than the header: "
            f"{some([batch.ragged_text(0)])}"
        )

    def clean(self, rows: Rows) -> Rows:
        """The rows that are kept."""
        self.audit.read.add(rows)
        kept = np.ones(len(rows["place"]), dtype=bool)
        self._count_unreadable(rows, kept)
        self._types_seen.update(np.flatnonzero(np.bincount(rows["type"])).tolist())
        for reason, fails in self._faults(rows).items():
            self._drop(reason, rows, kept, fails)
        self._note_days(rows["time"][kept & (rows["units"] >= 0)])
        self._drop("type not selected", rows, kept, ~self._is_selected()[rows["type"]])
        rows = rows if kept.all() else take(rows, np.flatnonzero(kept))
        return rows

    def days(self) -> Ints:
        """The days on which anything sold or was on offer, of whatever type."""
        return self._days

    def types_seen(self) -> list[str]:
        return [self.decoder.codes["type"].texts[code] for code in sorted(self._types_seen - {0})]

    def check(self) -> None:
        """Stop if the log as a whole is not what the settings say."""
        if not self.audit.read.rows:
            raise InputError("The log has a header but no rows. Export it again.")
        self._check_readable()
        self._check_types()

    def _faults(self, rows: Rows) -> dict[str, Mask]:
        columns, price, quantity, time = self.settings.columns, rows["price"], rows["quantity"], rows["time"]
        is_return = (quantity < 0) & (self.settings.returns == "net")
        is_unsold = (quantity == 0) & self.summing.keep_unsold
        needs_labels = ~is_return & (not self.summing.keep_unlabelled)
        # A line total gives no price without a quantity, and then it is the quantity that is at fault.
        has_price = (price > 0) | ((rows["units"] == 0) & bool(columns.total))
        first, last = day_number(self.settings.start or date.min), day_number(self.settings.end or date.max)
        return {
            "no product": rows["product"] == 0,
            "no type": (rows["type"] == 0) & needs_labels & bool(columns.type),
            "no brand": (rows["brand"] == 0) & needs_labels & bool(columns.brand),
            "unreadable price": price == UNREADABLE,
            "no positive price": ~(has_price | is_unsold | (is_return & np.isnan(price))),
            "unreadable time": time == UNREADABLE,
            "no time": np.isnan(time),
            # The epoch, which stands for a missing time, falls on the day before in zones west of UTC.
            "dated 1970": (time >= -1) & (time < 365),
            "placeholder date": (time < FIRST_REAL_DAY) | (time > LAST_REAL_DAY),
            "outside the dates": (time < first) | (time >= last + 1),
            "unreadable quantity": quantity == UNREADABLE,
            "no positive quantity": ~((quantity > 0) | is_unsold | is_return),
        }

    def _drop(self, reason: str, rows: Rows, kept: Mask, fails: Mask) -> None:
        at = np.flatnonzero(kept & fails)
        if len(at):
            self.audit.dropped[reason].add(rows, at)
            kept[at] = False

    def _is_selected(self) -> Mask:
        wanted = {label_key(code) for code in (self.settings.types or {}).values()}
        texts = [self.settings.blank_type, *self.decoder.codes["type"].texts[1:]]
        self._selected += [not wanted or label_key(text) in wanted for text in texts[len(self._selected) :]]
        return np.array(self._selected)

    def _note_days(self, times: np.ndarray) -> None:
        if len(times):
            days = np.floor(times).astype(np.int64)
            first = days.min()
            self._days = np.union1d(self._days, first + np.flatnonzero(np.bincount(days - first)))

    def _count_unreadable(self, rows: Rows, kept: Mask) -> None:
        faulty = [rows[role] == UNREADABLE for role in self._unreadable_roles()]
        self._unreadable_rows += int((np.any(faulty, axis=0) & kept).sum())

    def _unreadable_roles(self) -> list[str]:
        return [role for role in self.decoder.unreadable if role in ("time", *NUMBER_ROLES)]

    def _check_readable(self) -> None:
        read = self.audit.read.rows
        if self._unreadable_rows <= max(self.settings.max_unreadable_share * read, UNREADABLE_ROWS_ALLOWED):
            return
        examples = [self._ragged_example, *map(self.decoder.unreadable.get, self._unreadable_roles())]
        raise InputError(
            f"{self._unreadable_rows:,} of {read:,} rows cannot be read. For example, "
            f"{'; '.join(filter(None, examples))}. Prices look like 1234.50 and times "
            "like 2020-04-24 13:05, among other forms. Correct the file or `columns`, "
            "or raise `max_unreadable_share` to go on without those rows."
        )

    def _check_types(self) -> None:
        blank = [self.settings.blank_type] if 0 in self._types_seen and self._keeps_blank_types() else []
        in_log = {label_key(text): text for text in [*blank, *self.types_seen()]}
        absent = [code for code in (self.settings.types or {}).values() if label_key(code) not in in_log]
        if absent:
            raise InputError(
                f"The log has no type {some(absent)}.{did_you_mean(absent[0], in_log.values())} "
                f"Correct `types`. The log's types are {some(sorted(in_log.values()), 12)}."
            )

    def _keeps_blank_types(self) -> bool:
        return self.summing.keep_unlabelled or not self.settings.columns.type
