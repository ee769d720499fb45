"""Sums a log's kept rows by product, store, day and price. Nothing else of the rows is remembered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from assortopt.errors import InputError
from assortopt.files.labels import Codes, commonest_spellings, label_key
from assortopt.model.arrays import Ints
from assortopt.sales.log_settings import UNKNOWN, Columns
from assortopt.sales.rows import Rows, amount_field, store_field, text_field
from assortopt.sales.sales import Summing

MIN_WAITING_ROWS = 250_000
BITS = 63


class Tally:
    """Running sums of `amounts` by `keys` (a group-by), in memory that grows only with the distinct keys.

    The keys are packed into one number, and those are sorted. On 2.2 million rows with 1.3 million keys, that
    takes 0.14 s of CPU, against 0.18 s in DuckDB, 0.3 s in Arrow and 0.35 s in pandas.
    """

    def __init__(self, keys: Sequence[str], amounts: Sequence[str]) -> None:
        self.keys, self.amounts = keys, amounts
        self._parts: dict[str, list[Any]] = {name: [] for name in (*keys, *amounts)}
        self._summed = self._waiting = 0

    def add(self, rows: Rows) -> None:
        """Adds rows, which hold at least the keys and the amounts."""
        for name, parts in self._parts.items():
            parts.append(rows[name])
        self._waiting += len(rows[self.keys[0]])
        if self._waiting > max(self._summed, MIN_WAITING_ROWS):
            self._sum()

    def frame(self) -> pd.DataFrame:
        """A row for each combination of the keys, with its sums. Sorted, if no key is a float."""
        if self._waiting or not self._summed:
            self._sum()
        return pd.DataFrame({name: parts[0] for name, parts in self._parts.items()}, copy=False)

    def _sum(self) -> None:
        keys = {name: np.concatenate(self._parts.pop(name)) for name in self.keys}
        packed, order = _sorted(*_packed(list(keys.values())))
        is_first = np.ones(len(packed), dtype=bool)
        is_first[1:] = packed[1:] != packed[:-1]
        starts = np.flatnonzero(is_first)
        examples = order[starts]
        for name in self.keys:
            self._parts[name] = [keys.pop(name)[examples]]
        for name in self.amounts:
            amounts = np.concatenate(self._parts.pop(name))[order]
            self._parts[name] = [np.add.reduceat(amounts, starts, dtype=np.float64)]
        self._summed, self._waiting = len(starts), 0


def _packed(keys: list[Any]) -> tuple[Ints, int]:
    """The keys of each row as one number, and a number above them all."""
    packed, span = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys if len(packed) else ():
        values = pc.dictionary_encode(key).indices.to_numpy() if key.dtype.kind == "f" else key
        least = int(values.min())
        size = int(values.max()) - least + 1
        if span > len(packed) and (span * size) << len(packed).bit_length() >= 1 << BITS:
            packed, distinct = pd.factorize(packed, sort=True)  # to leave `_sorted` its room
            span = len(distinct)
        packed *= size
        packed += values
        packed -= least
        span *= size
    return packed, span


def _sorted(packed: Ints, span: int) -> tuple[Ints, Ints]:
    """The numbers in order, and the row that each came from. `packed` is overwritten."""
    row_bits = len(packed).bit_length()
    if span << row_bits >= 1 << BITS:
        order = np.argsort(packed, kind="stable")
        return packed[order], order
    # With the row in the low bits, a plain sort does the work of argsort, and is several times faster.
    packed <<= row_bits
    packed |= np.arange(len(packed))
    packed.sort()
    order = packed & ((1 << row_bits) - 1)
    packed >>= row_bits
    return packed, order


ITEM = ("type", "product")


class Sums:
    """Sums for each type and product: by day, by price, and by the value of each carried column."""

    def __init__(self, columns: Columns, summing: Summing) -> None:
        self.has_costs = columns.has_costs
        outlets = [role for role in ("store", "segment") if getattr(columns, role)]
        margins = ["margin", "costed_units"] if self.has_costs else []
        carried = [role for role in ("name", "line", "variant") if getattr(columns, role)]
        carried += [*map(text_field, summing.carried), *map(amount_field, summing.amounts)]
        # The fields of a row that `add` reads, and its place.
        self.fields = [*ITEM, *outlets, *carried, "brand", "time", "price", "units", "money", "place"]
        self.fields += ["unit_margin"] * self.has_costs
        flags = ["discontinued"] * bool(columns.discontinued)
        self.fields += flags
        self.by_day = Tally([*ITEM, *outlets, "day"], ["units", *flags])
        self.by_price = Tally([*ITEM, "brand", "price"], ["units", "rows", "money", *margins])
        self.by_value = {field: Tally([*ITEM, field], ["units"]) for field in carried}
        of_stores = list(map(store_field, summing.store_columns)) if columns.store else []
        self.fields += of_stores
        self.by_value |= {field: Tally([*ITEM, "store", field], ["units"]) for field in of_stores}

    def add(self, rows: Rows) -> None:
        """Adds a batch of kept rows to each of the sums."""
        units = rows["units"]
        rows = rows | {
            "day": np.floor(rows["time"]).astype(np.int32),
            "rows": np.ones(len(units), dtype=bool),
        }
        if self.has_costs:
            costed = np.isfinite(rows["unit_margin"])
            rows["costed_units"] = units * costed
            rows["margin"] = units * np.where(costed, rows["unit_margin"], 0)
        for tally in (self.by_day, self.by_price, *self.by_value.values()):
            tally.add(rows)


@dataclass(frozen=True)
class Names:
    """The names of types, brands, stores or segments, whose spelling may differ from row to row."""

    names: list[str]
    of_code: Ints  # each code's place among the names, or -1 if its name is not in use

    @classmethod
    def in_use(cls, texts: Sequence[str], codes: ArrayLike, units: ArrayLike, blank: str = "") -> Self:
        """The names that `codes` use, in alphabetical order and in the spelling that sold the most units."""
        texts = [blank, *texts[1:]]
        used = np.flatnonzero(np.bincount(np.asarray(codes)))
        totals = np.bincount(np.asarray(codes), np.asarray(units))
        spellings = commonest_spellings((texts[code], totals[code]) for code in used)
        return cls.listed(texts, {spellings[key]: key for key in sorted(spellings)})

    @classmethod
    def listed(cls, texts: Sequence[str], wanted: dict[str, str]) -> Self:
        """The names of `wanted`, which maps each to its text in the log."""
        places = {label_key(text): at for at, text in enumerate(wanted.values())}
        return cls(list(wanted), np.array([places.get(label_key(text), -1) for text in texts]))

    def places(self, codes: ArrayLike) -> Ints:
        """Each code's place among the names."""
        return np.asarray(self.of_code[np.asarray(codes)])

    def texts(self, places: ArrayLike) -> NDArray[Any]:
        """The name at each place, and "" for -1."""
        return np.asarray(np.array([*self.names, ""], dtype=object)[np.asarray(places)])


MAX_WINDOWS = 2000
MAX_SEGMENTS = 100
KEYS = ["product", "store", "segment", "window"]


def names_in(by_day: pd.DataFrame, role: str, codes: Codes) -> Names:
    """The stores or the segments, as `role` says; none if the log has no such column."""
    if role not in by_day:
        return Names([], np.zeros(1, dtype=np.int64))
    return Names.in_use(codes.texts, by_day[role], by_day["units"], UNKNOWN)


def sum_cells(
    by_day: pd.DataFrame, product: Ints, window: Ints, stores: Names, segments: Names
) -> pd.DataFrame:
    """`Sales.cells`. `product` and `window` belong to the rows of `by_day`; a product of -1 was dropped."""
    kept = np.flatnonzero(product >= 0)
    rows = {"product": product[kept], "window": window[kept], "purchases": by_day["units"].to_numpy()[kept]}
    for role, names in (("store", stores), ("segment", segments)):
        if role in by_day:
            rows[role] = names.places(by_day[role].to_numpy()[kept])

    keys = [key for key in KEYS if key in rows]
    tally = Tally(keys, ["purchases"])
    tally.add(rows)
    cells = tally.frame()
    _check_size(cells["window"].nunique(), len(segments.names))
    cells = cells.reindex(columns=[*KEYS, "purchases"], fill_value=0)
    return cells.astype(dict.fromkeys(KEYS, np.int64) | {"window": np.int32})


def _check_size(windows: int, segments: int) -> None:
    if windows > MAX_WINDOWS:
        raise InputError(
            f"The log has {windows:,} windows, above the limit of {MAX_WINDOWS:,}. Raise `window_days`."
        )
    if segments > MAX_SEGMENTS:
        raise InputError(
            f"The segment column has {segments:,} values, above the limit of {MAX_SEGMENTS}. "
            "Set `columns.segment` to a column of customer groups."
        )
