"""Judges each row of a log: it is kept, or dropped for a reason that the audit counts."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

import numpy as np

from assortopt.errors import did_you_mean, plural, some
from assortopt.files.batch import Batch
from assortopt.files.labels import label_key
from assortopt.files.table import places_in
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.notices import Notice
from assortopt.sales.audit import Audit
from assortopt.sales.calendar import day_number
from assortopt.sales.decoding import Field, role_of
from assortopt.sales.export import Export
from assortopt.sales.log_settings import NUMBER_ROLES, LogSettings
from assortopt.sales.rows import UNREADABLE, Rows, take
from assortopt.sales.sales import Summing
from assortopt.sales.vocabulary import totals_among

BLANK, OTHER = 0, -1  # verdicts; a listed value's is its place in the list, from 1
VALUES_REMEMBERED = 50


class Filter:
    """One column of `keep`, `drop` or `refunds`. Values compare as brands do, and None is a blank cell."""

    def __init__(
        self, setting: Literal["keep", "drop", "refunds"], column: str, values: list[str | None]
    ) -> None:
        self.setting, self.column = setting, column
        self.name = f"{setting}:{column}"
        self.field = Field(column, "verdict", setting, self._judge)
        self._values = {label_key(value or ""): value for value in values}
        self._verdicts = {key: at + 1 if key else BLANK for at, key in enumerate(self._values)}
        self._matched: set[int] = set()
        self._others: dict[str, None] = {}
        self.blanks_left_out = 0

    def leaves_out(self, rows: Rows) -> Mask:
        """Which of the rows this filter leaves out of the sales."""
        verdicts = rows[self.name]
        is_listed = (verdicts > 0) | ((verdicts == BLANK) & ("" in self._values))
        self._matched.update(np.flatnonzero(np.bincount(verdicts[is_listed])).tolist())
        if self.setting != "keep":
            return np.asarray(is_listed)
        self.blanks_left_out += int((~is_listed & (verdicts == BLANK)).sum())
        return np.asarray(~is_listed)

    def notices(self) -> Iterator[Notice]:
        """A remark if a listed value was in no row."""
        unmatched = [value for key, value in self._values.items() if self._verdicts[key] not in self._matched]
        if unmatched:
            shown = some(value for value in unmatched if value) or "a blank"
            others = f" Its other values include {some(self._others, 8)}." if self._others else ""
            hint = did_you_mean(unmatched[0] or "", self._others) or others
            yield Notice(
                "filter-matches-nothing",
                "info",
                f"`{self.setting}`: no row has {shown} in {self.column!r}.{hint}",
            )

    def _judge(self, text: str) -> int:
        verdict = self._verdicts.get(label_key(text), OTHER)
        if verdict == OTHER and len(self._others) < VALUES_REMEMBERED:
            self._others[text] = None
        return verdict


def filters_of(settings: LogSettings) -> list[Filter]:
    """A row stays if it matches every filter of `keep` and none of `drop`. Any of `refunds` makes it one."""
    return [
        Filter(setting, column, values)
        for setting in ("keep", "drop", "refunds")
        for column, values in getattr(settings, setting).items()
    ]


def blank_warnings(filters: list[Filter], settings: LogSettings) -> Iterator[Notice]:
    """A warning for each column of `keep` whose blanks left rows out."""
    for rule in filters if not settings.fill_down else ():
        if rule.blanks_left_out:
            yield Notice(
                "keep-drops-blanks",
                "warning",
                f"`keep` left out {plural(rule.blanks_left_out, 'row')} whose {rule.column!r} is blank. "
                "If only an order's first line has it, set `fill_down` to the column of order numbers.",
                "data.fill_down",
            )


# A title, a footer and a totals row must not stop a short log.
UNREADABLE_ROWS_ALLOWED = 4
# Systems write a missing date as 1899-12-30, 1900-01-01 or 9999-12-31, give or take a time zone.
FIRST_REAL_DAY, LAST_REAL_DAY = day_number(date(1900, 1, 3)), day_number(date(9998, 12, 31))
NOT_SEEN = np.iinfo(np.int64).max


def is_placeholder(times: Floats) -> Mask:
    """Which times stand for a missing date."""
    return (times < FIRST_REAL_DAY) | (times > LAST_REAL_DAY) | _is_in_1970(times)


def _is_in_1970(times: Floats) -> Mask:
    """The epoch, which stands for a missing time, falls on the day before in zones west of UTC."""
    return (times >= -1) & (times < 365)


class Cleaner:
    """Cleans batch after batch, and notes what the checks at the end will ask."""

    def __init__(self, export: Export, filters: list[Filter], summing: Summing, audit: Audit) -> None:
        self.export, self.filters, self.summing, self.audit = export, filters, summing, audit
        self.settings, self._codes = export.settings, export.decoder.codes
        self.days: Ints = np.zeros(0, dtype=np.int64)  # on which anything of any type sold or was on offer
        self.first_places: Ints = np.zeros(0, dtype=np.int64)  # of each product's kept rows
        self.kept_rows = self.unreadable_rows = 0
        self._types_seen: set[int] = set()
        self._selected: list[bool] = []
        self._totals: Mask = np.zeros(0, dtype=bool)
        self._ragged_examples: list[str] = []

    def drop_ragged(self, batch: Batch) -> None:
        """Counts the batch's lines that have too many or too few fields."""
        places = places_in(batch.part, batch.ragged)
        self.audit.read.rows += len(places)
        self.audit.dropped["wrong number of fields"].count(places)
        self.unreadable_rows += len(places)
        if len(places) and not self._ragged_examples:
            self._ragged_examples.append(
                f"{batch.source}, line {batch.ragged[0]} has more or fewer fields than the header: "
                f"{some([batch.ragged_text(0)])}"
            )

    def clean(self, rows: Rows) -> Rows:
        """The rows that are kept."""
        self.audit.read.add(rows)
        self._types_seen.update(np.flatnonzero(np.bincount(rows["type"])).tolist())
        kept = np.ones(len(rows["place"]), dtype=bool)
        for rule in (rule for rule in self.filters if rule.setting != "refunds"):
            self._drop(f"left out by {rule.setting}", rows, kept, rule.leaves_out(rows))
        for joined in self.export.joins:
            joined.count_matches(rows, kept)
        self._count_unreadable(rows, kept)

        is_selected = self._is_selected()[rows["type"]]
        is_asked_for = self._is_asked_for(rows, kept & is_selected)
        revenue = rows["money"] * is_asked_for
        self.audit.asked_for += float(revenue.sum(where=revenue > 0))
        for reason, fails in self._faults(rows).items():
            dropped = self._drop(reason, rows, kept, fails)
            self.audit.missed[reason] += abs(revenue[dropped].sum())
            if reason == "no positive price":
                is_blank = np.isnan(rows["price"][dropped]) & (rows["quantity"][dropped] > 0)
                self.audit.blank_prices += int((is_blank & is_asked_for[dropped]).sum())
        self._note_days(rows["time"][kept & (rows["units"] >= 0)])
        self._drop("type not selected", rows, kept, ~is_selected)

        rows = rows if kept.all() else take(rows, np.flatnonzero(kept))
        self._note_products(rows)
        self.audit.add_sales(rows)
        return rows

    def types_seen(self, with_blank: bool = False) -> list[str]:
        """The types of all rows read; `with_blank` adds the blank one, if it is kept."""
        keeps_blank = with_blank and (self.summing.keep_unlabelled or not self.settings.columns.type)
        return [self._type_texts()[code] for code in sorted(self._types_seen) if code or keeps_blank]

    def unreadable_examples(self) -> list[str]:
        """The first line or cell that could not be read, for each kind."""
        examples = self.export.decoder.unreadable
        return self._ragged_examples + [examples[role] for role in self._unreadable_roles()]

    def _faults(self, rows: Rows) -> dict[str, Mask]:
        columns, price, quantity, time = self.settings.columns, rows["price"], rows["quantity"], rows["time"]
        is_return = rows["is_return"]
        is_unsold = (quantity == 0) & self.summing.keep_unsold
        needs_labels = ~is_return & (not self.summing.keep_unlabelled)
        # A line total gives no price without a quantity, and then it is the quantity that is at fault.
        has_price = (price > 0) | ((rows["units"] == 0) & (not columns.price))
        if "discount" in rows:  # a gift has no price left, but it has a cost
            has_price |= (price == 0) & (rows["discount"] != 0)
        return {
            "no product": rows["product"] == 0,
            "no type": (rows["type"] == 0) & needs_labels & bool(columns.type),
            "no brand": (rows["brand"] == 0) & needs_labels & bool(columns.brand),
            "unreadable price": price == UNREADABLE,
            "no positive price": ~(has_price | is_unsold | (is_return & np.isnan(price))),
            "unreadable time": time == UNREADABLE,
            "no time": np.isnan(time),
            "dated 1970": _is_in_1970(time),
            "placeholder date": is_placeholder(time),
            "outside the dates": self._is_outside_dates(time),
            "unreadable quantity": quantity == UNREADABLE,
            "no positive quantity": ~((quantity > 0) | is_unsold | is_return),
        }

    def _drop(self, reason: str, rows: Rows, kept: Mask, fails: Mask) -> Ints:
        at = np.flatnonzero(kept & fails)
        if len(at):
            self.audit.dropped[reason].add(rows, at)
            kept[at] = False
        return at

    def _is_asked_for(self, rows: Rows, wanted: Mask) -> Mask:
        """The `wanted` rows that are within the dates, and are no totals."""
        time = rows["time"]
        wanted = wanted & ~(self._is_outside_dates(time) & ~is_placeholder(time))
        product, is_undated = rows["product"], ~np.isfinite(time)
        is_total = self._is_total()[product] | (is_undated & (product == 0))
        return np.asarray(wanted & ~is_total)

    def _is_total(self) -> Mask:
        """For each product's code."""
        if new := self._codes["product"].texts[len(self._totals) :]:
            totals = set(totals_among(new))
            self._totals = np.append(self._totals, [text in totals for text in new])
        return self._totals

    def _is_outside_dates(self, times: Floats) -> Mask:
        first, last = day_number(self.settings.start or date.min), day_number(self.settings.end or date.max)
        return (times < first) | (times >= last + 1)

    def _type_texts(self) -> list[str]:
        return [self.settings.blank_type, *self._codes["type"].texts[1:]]

    def _is_selected(self) -> Mask:
        wanted = {label_key(code) for code in (self.settings.types or {}).values()}
        new = self._type_texts()[len(self._selected) :]
        self._selected += [not wanted or label_key(text) in wanted for text in new]
        return np.array(self._selected)

    def _note_days(self, times: Floats) -> None:
        if len(times):
            days = np.floor(times).astype(np.int64)
            first = days.min()
            self.days = np.union1d(self.days, first + np.flatnonzero(np.bincount(days - first)))

    def _note_products(self, rows: Rows) -> None:
        self.kept_rows += len(rows["place"])
        new = len(self._codes["product"].texts) - len(self.first_places)
        self.first_places = np.pad(self.first_places, (0, new), constant_values=NOT_SEEN)
        np.minimum.at(self.first_places, rows["product"], rows["place"])

    def _count_unreadable(self, rows: Rows, kept: Mask) -> None:
        if faulty := [rows[role] == UNREADABLE for role in self._unreadable_roles()]:
            self.unreadable_rows += int((np.any(faulty, axis=0) & kept).sum())

    def _unreadable_roles(self) -> list[str]:
        return [name for name in self.export.decoder.unreadable if role_of(name) in ("time", *NUMBER_ROLES)]
