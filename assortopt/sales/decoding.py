"""Decodes one table's batches of text into `Rows`, and fills their blank cells for `fill_down`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from assortopt.errors import some
from assortopt.files.batch import Array, Batch, distinct, matches
from assortopt.files.conventions import ColumnReader
from assortopt.files.header import Wanted, name_key
from assortopt.files.labels import Codes, tidy
from assortopt.files.numbers import NumberReader, likely_numbers
from assortopt.files.table import Table, TableFormat, places_in
from assortopt.files.times import TimeReader
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.log_settings import NUMBER_ROLES, RATE_ROLES, LogSettings
from assortopt.sales.rows import (
    UNREADABLE,
    Rows,
    Spool,
    amount_field,
    concatenate,
    is_blank,
    store_field,
    take,
    text_field,
)
from assortopt.sales.sales import Summing
from assortopt.sales.vocabulary import pack_size, says_discontinued, suggests

PERCENT = r"\s*[%％]\s*"
FieldKind = Literal["label", "number", "rate", "pack", "time", "key", "verdict"]
_KINDS: dict[str, FieldKind] = {
    **dict.fromkeys(NUMBER_ROLES, "number"),
    **dict.fromkeys(RATE_ROLES, "rate"),
    "units_per": "pack",
    "time": "time",
    "order": "key",
    "discontinued": "verdict",
}


@dataclass(frozen=True)
class Field:
    """A column to read.

    Attributes:
        kind: A label is decoded to its code among the texts seen, a key to its hash, and a verdict to what
            `judge` says of it. The last two need no memory of the texts.
        setting: What named the column, for a message.
        judge: Gives each text that is not blank its verdict, a whole number other than 0.
        for_check: The column is read only for a check, so it never causes an error.
    """

    column: str
    kind: FieldKind
    setting: str = "columns"
    judge: Callable[[str], int] = bool
    for_check: bool = False


def named_fields(settings: LogSettings, summing: Summing) -> dict[str, Field]:
    """The roles of `columns`, and the columns that are carried to the product."""
    fields = {
        name: Field(column, kind_of_role(role_of(name)), judge=_ended)
        for name, column in settings.columns.named().items()
    }
    fields |= {f"carried down:{column}": Field(column, "key", "carry_down") for column in settings.carry_down}
    fields |= {text_field(column): Field(column, "label", "plan") for column in summing.carried}
    fields |= {store_field(column): Field(column, "label", "plan") for column in summing.store_columns}
    return fields | {amount_field(column): Field(column, "number", "plan") for column in summing.amounts}


def kind_of_role(role: str) -> FieldKind:
    """How the column of a role under `columns` is decoded."""
    return _KINDS.get(role, "label")


def role_of(field: str) -> str:
    """The role of a field of `Columns.named`."""
    return field.partition(":")[0]


def _ended(text: str) -> int:
    return 1 if says_discontinued(text) else -1


def wanted(fields: Mapping[str, Field], setting: str | None = None, elsewhere: str = "") -> Wanted:
    """The columns that a `Table` must read for `fields`."""
    optional = frozenset(name for name, field in fields.items() if field.for_check)
    return Wanted(
        {name: field.column for name, field in fields.items()},
        setting,
        optional,
        elsewhere=elsewhere,
        fit=suggests,
    )


class Decoder:
    """Serves a log and the tables that are joined to it, and keeps the codes of their labels."""

    def __init__(self, settings: LogSettings) -> None:
        self.settings = settings
        self.codes: dict[str, Codes] = defaultdict(Codes)
        self.unreadable: dict[str, str] = {}  # for each field, the first text that could not be read
        self._in_percent: dict[str, bool] = {}  # for each field of rates

    def read(self, table: Table, fields: Mapping[str, Field]) -> Iterator[tuple[Batch, Rows]]:
        """Each batch of the table, with its decoded fields."""
        for part in range(len(table.parts)):
            readers = {name: self._reader(table, part, name, field) for name, field in fields.items()}
            for batch in table.batches(part):
                rows = {name: self._decode(batch, name, fields[name], readers[name]) for name in fields}
                yield batch, rows | {"place": places_in(part, batch.lines)}

    def _reader(self, table: Table, part: int, name: str, field: Field) -> ColumnReader | None:
        if field.kind == "time":
            return TimeReader(table, part, name, self.settings.date_order, self.settings.period_days)
        if field.kind == "rate":
            if name not in self._in_percent:
                self._in_percent[name] = _is_in_percent(table, name)
            return _RateReader(table, part, name, self._in_percent[name])
        reader = {"number": NumberReader, "pack": _PackReader}.get(field.kind)
        return reader(table, part, name) if reader else None

    def _decode(self, batch: Batch, name: str, field: Field, reader: ColumnReader | None) -> NDArray[Any]:
        if name not in batch.columns:  # it is only for a check, and this file lacks it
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


class _RateReader(NumberReader):
    """Reads 10% as 0.1, and a bare 10 as well if the column is `in_percent`."""

    def __init__(self, table: Table, part: int, role: str, in_percent: bool) -> None:
        super().__init__(table, part, role)
        self.in_percent = in_percent

    def values(self, batch: Batch) -> tuple[Floats, Mask]:
        values, unreadable = super().values(batch)
        texts, index = distinct(batch.columns[self.role])
        return np.where(matches(texts, PERCENT)[index] | self.in_percent, values / 100, values), unreadable

    def _texts(self, batch: Batch) -> tuple[Array, Ints]:
        texts, index = super()._texts(batch)
        return pc.replace_substring_regex(texts, PERCENT, ""), index


def _is_in_percent(table: Table, field: str) -> bool:
    """Whether any bare rate, in any of the files, is above 1. Only a margin may be below -1 as a share."""
    table = table.with_columns(Wanted({field: table.wanted.columns[field]}))
    for batch in (batch for part in range(len(table.parts)) for batch in table.batches(part)):
        texts, _ = distinct(batch.columns[field])
        rates = likely_numbers(texts)  # NaN with a percent sign
        if ((rates if field == "margin_rate" else np.abs(rates)) > 1).any():
            return True
    return False


class _PackReader(NumberReader):
    """Reads "Box of 24" as 24, and "Each" as 1."""

    def _texts(self, batch: Batch) -> tuple[Array, Ints]:
        texts, index = super()._texts(batch)
        return pa.array([str(pack_size(text) or text) for text in texts.to_pylist()], pa.string()), index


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


KEY = "fill_down"  # the field
Keys = NDArray[np.uint64]


class Filler:
    """`fill_down`: a row's blank cells take those of the first row that has the same key.

    It remembers the last group's first row, and those of the `scattered` keys. An export keeps an order's
    lines together, so memory grows only if the file was sorted by something else.
    """

    def __init__(self, fields: Sequence[str], scattered: Keys) -> None:
        self.fields, self._scattered = fields, pd.Index(scattered)
        self._firsts: list[Rows] = []

    def fill(self, rows: Rows) -> Rows:
        """The next batch, with its blanks filled."""
        size = len(rows[KEY])
        if not size:
            return rows
        known = concatenate([*self._firsts, {name: rows[name] for name in (KEY, *self.fields)}])
        groups, _ = pd.factorize(known[KEY])
        firsts = np.flatnonzero(~pd.Index(groups).duplicated())
        first, has_key = firsts[groups[-size:]], rows[KEY] != 0
        filled = {
            name: np.where(has_key & is_blank(rows[name]), known[name][first], rows[name])
            for name in self.fields
        }
        may_return = self._scattered.get_indexer(pd.Index(known[KEY][firsts])) >= 0
        may_return[groups[-1]] = True
        self._firsts = [take(known, firsts[may_return])]
        return rows | filled


def scattered_keys(table: Table, key: str) -> Keys:
    """The keys whose rows do not all follow each other. This takes a pass over the table."""
    batches = (batch for part in range(len(table.parts)) for batch in table.batches(part))
    spool = Spool(KEY)
    for starts in _run_starts(key_hashes(batch.columns[key]) for batch in batches):
        spool.add({KEY: starts})
    repeated = [group[KEY][pd.Index(group[KEY]).duplicated()] for group in spool.groups()]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.uint64), *repeated]))


def _run_starts(batches: Iterable[Keys]) -> Iterable[Keys]:
    """The key of each run of rows with one key."""
    last = np.zeros(1, dtype=np.uint64)
    for keys in batches:
        keys = np.concatenate([last, keys])
        yield keys[1:][keys[1:] != keys[:-1]]
        last = keys[-1:]


def _carried_down(values: NDArray[Any], last: NDArray[Any]) -> NDArray[Any]:
    """`carry_down`: each blank takes the value above it. `last` ended the batch before, if there was one."""
    known = np.concatenate([last, values]) if len(last) else values
    above = np.maximum.accumulate(np.where(is_blank(known), 0, np.arange(len(known))))
    return np.asarray(known[above[len(last) :]])


class ExportTable:
    """The log or one joined table, with its first rows and the fields that are read from it."""

    def __init__(
        self,
        parts: Sequence[Any],
        form: TableFormat,
        name: str,
        expected: Iterable[str],
        fill_down: str | None,
    ) -> None:
        self.table = Table(parts, Wanted({}), form, name)
        self.expected = [*expected, *filter(None, [fill_down])]
        self.sample = self.table.sample(self.expected)
        self.name = self.sample.source
        self.fields = {KEY: Field(fill_down, "key", "fill_down")} if fill_down else {}

    def read(self, decoder: Decoder, never_filled: Iterable[str]) -> Iterator[tuple[Batch, Rows]]:
        """Each batch with its rows. `fill_down` leaves the columns of `never_filled` as they are."""
        table = self.table.with_columns(wanted(self.fields, "data.columns"))
        filler = self._filler(table, set(map(name_key, never_filled))) if KEY in self.fields else None
        carried = set(map(name_key, decoder.settings.carry_down))
        above = {
            name: np.zeros(0) for name, field in self.fields.items() if name_key(field.column) in carried
        }
        for batch, rows in decoder.read(table, self.fields):
            for name, last in above.items() if len(batch.lines) else ():
                rows[name] = _carried_down(rows[name], last)
                above[name] = rows[name][-1:]
            yield batch, filler.fill(rows) if filler else rows

    def _filler(self, table: Table, never_filled: set[str]) -> Filler:
        filled = [
            name
            for name, field in self.fields.items()
            if name != KEY and name_key(field.column) not in never_filled
        ]
        return Filler(filled, scattered_keys(table, KEY) if filled else np.zeros(0, dtype=np.uint64))
