"""Checks of the figures: amounts for a unit or for a line, an unused quantity, and several currencies."""

import re
from collections.abc import Iterator

import numpy as np

from assortopt.errors import InputError, some
from assortopt.files.batch import matches
from assortopt.files.header import name_key
from assortopt.files.table import Sample
from assortopt.model.arrays import Floats, Ints
from assortopt.notices import Notice
from assortopt.sales.decoding import Field
from assortopt.sales.export import Export
from assortopt.sales.log_settings import LogSettings, column_options, filter_option
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import currency_in, fit

ROWS_ENOUGH = 20_000  # pairs of rows, to tell a unit's amount from a line's
BY_HALF = 0.4  # a change of a logarithm
MOST_CURRENCIES = 200
THOUSANDTHS = 1000  # a verdict is a whole number
_PLAIN_NUMBER = r"^-?\d{1,6}([.,]\d+)?$"


def changes(products: Ints, *columns: Floats | Ints) -> list[Floats]:
    """For each column, how it changes from each row to its product's next."""
    order = np.argsort(products, kind="stable")
    is_same = np.diff(products[order]) == 0
    return [np.diff(column[order])[is_same].astype(np.float64) for column in columns]


class Proportion:
    """Tells one unit's amount from a line's, by its elasticity to the quantity within products: 0 or 1.

    Each row is compared with its product's row before, where their quantities differ by half or more.
    """

    def __init__(self) -> None:
        self.pairs = self.in_proportion = self.exactly = self.level = 0

    def add(self, products: Ints, amounts: Floats, quantities: Floats) -> None:
        """Takes in a batch of rows, until there are enough."""
        if self.pairs > ROWS_ENOUGH:
            return
        sound = (amounts > 0) & (quantities > 0) & np.isfinite(amounts * quantities)
        amount, quantity = changes(products[sound], np.log(amounts[sound]), np.log(quantities[sound]))
        slopes = amount[np.abs(quantity) > BY_HALF] / quantity[np.abs(quantity) > BY_HALF]
        self.pairs += len(slopes)
        self.in_proportion += int((slopes > 0.5).sum())  # discounts blur the slope of 1
        self.exactly += int((np.abs(slopes - 1) < 0.02).sum())
        self.level += int((np.abs(slopes) < 0.02).sum())

    @property
    def is_total(self) -> bool:
        """Beyond doubt: a few pairs must all be exact, and many must nearly all lean that way."""
        if self.pairs >= 2 and self.exactly == self.pairs:
            return True
        return self.pairs >= 5 and self.in_proportion >= (0.8 if self.pairs >= 20 else 1) * self.pairs

    @property
    def leans_to_total(self) -> bool:
        """Whether the amount is more likely a line's than not."""
        return 2 * self.in_proportion > self.pairs and (self.exactly > 0 or self.pairs >= 20)

    @property
    def is_per_unit(self) -> bool:
        """Whether the amount mostly stays the same when the quantity changes."""
        return self.pairs >= 2 and self.level >= 0.8 * self.pairs


def price_warnings(evidence: Proportion, quantity: str, settings: LogSettings) -> Iterator[Notice]:
    """Warns if the price moves like a total, or the total like a price. Stops if that is beyond doubt."""
    columns, named = settings.columns, settings.columns.named()
    if columns.total and columns.quantity and evidence.is_per_unit:
        text = (
            f"{columns.total!r} stays the same when a product's quantity changes, so it looks like the price "
            f"of one unit. If so: {column_options(named, price=columns.total)}"
        )
        yield Notice("total-is-unit-price", "critical", text, "data.columns.price")
    if not columns.price or settings.price_is_per_unit:
        return
    roles = {"total": columns.price} | ({} if columns.quantity else {"quantity": quantity})
    text = (
        f"Within products, {columns.price!r} is in proportion to {quantity!r}, so it looks like a line's "
        f"total. If so: {column_options(named, **roles)}  "
        "If it is the price of one unit: --set data.price_is_per_unit=true"
    )
    if evidence.is_total:
        raise InputError(text)
    if evidence.leans_to_total:
        yield Notice("price-is-line-total", "critical", text, "data.columns.total")


def cost_warnings(evidence: Proportion, role: str, column: str) -> Iterator[Notice]:
    """Warns if the column of `role` is for the line and not for a unit, or the other way round."""
    if role == "cost" and evidence.is_total:
        text = (
            f"{column!r} is in proportion to a product's quantity, so it looks like the cost of the line. "
            f"If so: {column_options({role: column}, total_cost=column)}"
        )
        yield Notice("cost-is-line-total", "critical", text, "data.columns.total_cost")
    elif role != "cost" and evidence.is_per_unit:
        fix = column_options({role: column}, cost=column)
        if role == "profit":
            fix = "add a column of the price less this, and name that as `columns.cost`."
        text = (
            f"{column!r} does not move with a product's quantity, so it looks like one unit's. If so: {fix}"
        )
        yield Notice("cost-is-per-unit", "critical", text, "data.columns.cost")


def quantity_column(sample: Sample, names: list[str]) -> str | None:
    """The likeliest of `names`."""
    likely = [name for name in names if fit(name, "quantity") > 1 and _has_numbers(sample, name)]
    return max(likely, key=lambda name: fit(name, "quantity"), default=None)


def _has_numbers(sample: Sample, name: str) -> bool:
    return bool(matches(sample.columns[name], _PLAIN_NUMBER).any())


class QuantityCheck:
    """Sums a column that looks like a quantity, in a log whose settings name none."""

    name = "unnamed quantity"

    def __init__(self, column: str) -> None:
        self.column = column
        self.field = Field(column, "verdict", judge=_thousandths, for_check=True)
        self._rows, self._units, self._varies = 0, 0.0, False

    def quantities(self, rows: Rows) -> Floats:
        """The column's number in each row."""
        return np.asarray(rows[self.name] / THOUSANDTHS)

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows."""
        quantities = self.quantities(rows)
        self._rows += len(quantities)
        self._units += quantities.sum()
        self._varies |= bool(((quantities != 1) & (quantities != 0)).any())

    def warnings(self) -> Iterator[Notice]:
        """Warns if the column would change the units."""
        if self._varies:
            yield Notice(
                "unused-quantity",
                "critical",
                f"Column {self.column!r} looks like a quantity, but each row counts as one unit: "
                f"{self._rows:,} in place of {self._units:,.0f}. "
                f"To count units: {column_options({}, quantity=self.column)}",
                "data.columns.quantity",
            )


def _thousandths(text: str) -> int:
    return round(float(text.replace(",", ".")) * THOUSANDTHS) if re.match(_PLAIN_NUMBER, text) else 0


def currency_checks(names: list[str], export: Export) -> list["CurrencyCheck"]:
    """One, if any of the log's columns `names` is of currencies, and the amounts may be in those.

    They are not if their header names a currency, or if they come from a price list that does not know of it.
    """
    amount, joins = export.settings.columns.amount, export.settings.joins
    found = [name for name in names if fit(name, "currency") and not currency_in(amount)]
    if export.source_of(amount) is not export.log and all(len(join.key) == 1 for join in joins):
        return []
    return [CurrencyCheck(name, export.settings) for name in found[:1]]


class CurrencyCheck:
    """Counts the kept rows under each value of a column of currencies."""

    name = "currency of the row"

    def __init__(self, column: str, settings: LogSettings) -> None:
        self.column, self.settings = column, settings
        self.field = Field(column, "verdict", judge=self._judge, for_check=True)
        self._verdicts: dict[str, int] = {}
        self._rows = np.zeros(MOST_CURRENCIES + 1, dtype=np.int64)  # by verdict

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows."""
        self._rows += np.bincount(rows[self.name], minlength=len(self._rows))

    def counts(self) -> dict[str, int]:
        """The kept rows of each currency."""
        return {text: self._rows[at] for text, at in self._verdicts.items() if self._rows[at]}

    def warnings(self) -> Iterator[Notice]:
        """Warns if there are several."""
        is_chosen = name_key(self.column) in map(name_key, self.settings.keep)
        if len(counts := self.counts()) > 1 and not is_chosen:
            usual = max(counts, key=counts.__getitem__)
            option = filter_option("keep", self.settings.keep, self.column, [usual])
            yield Notice(
                "several-currencies",
                "critical",
                f"Column {self.column!r} has {some(counts)}, and the amounts are summed as one currency. "
                f"Convert them, or keep one: {option}",
                "data.keep",
            )

    def _judge(self, text: str) -> int:
        if len(self._verdicts) == MOST_CURRENCIES:
            return self._verdicts.get(text.upper(), MOST_CURRENCIES)
        return self._verdicts.setdefault(text.upper(), len(self._verdicts) + 1)
