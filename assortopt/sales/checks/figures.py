"""Checks of the figures: amounts for a unit or for a line, an unused quantity, and several currencies."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assortopt.errors import InputError, some
from assortopt.files.batch import matches
from assortopt.files.table import Sample
from assortopt.model.arrays import Floats, Ints
from assortopt.notices import Notice
from assortopt.sales.decoding import Field
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import fit, yaml_text

ROWS_ENOUGH = 20_000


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
        logs = pd.DataFrame({"amount": np.log(amounts[sound]), "quantity": np.log(quantities[sound])})
        steps = logs.groupby(products[sound]).diff()
        steps = steps[steps["quantity"].abs() > 0.4]
        slopes = (steps["amount"] / steps["quantity"]).to_numpy()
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
    """Stops if `price` is a line's total beyond doubt."""
    columns = settings.columns
    if columns.total and columns.quantity and evidence.is_per_unit:
        yield Notice(
            "total-is-unit-price",
            "critical",
            f"{columns.total!r} stays the same when a product's quantity changes, so it looks like the price "
            "of one unit. If so, name it as `columns.price`, in place of `total`.",
            "data.columns.price",
        )
    if not columns.price or settings.price_is_per_unit:
        return
    also = "" if columns.quantity else f" and `quantity: {yaml_text(quantity)}`"
    message = (
        f"Within products, {columns.price!r} is in proportion to {quantity!r}, so it looks like a line's "
        f"total. Under `columns`, set `total: {yaml_text(columns.price)}`{also} in place of `price`. "
        "If it is the price of one unit after all, set `price_is_per_unit: true`."
    )
    if evidence.is_total:
        raise InputError(message)
    if evidence.leans_to_total:
        yield Notice("price-is-line-total", "critical", message, "data.columns.total")


def cost_warnings(evidence: Proportion, role: str, column: str) -> Iterator[Notice]:
    """`role` is the one of the cost's three under which `column` is named."""
    if role == "cost" and evidence.is_total:
        yield Notice(
            "cost-is-line-total",
            "critical",
            f"{column!r} is in proportion to a product's quantity, so it looks like the cost of the line. "
            "If so, name it as `columns.total_cost`, in place of `cost`.",
            "data.columns.total_cost",
        )
    elif role != "cost" and evidence.is_per_unit:
        fix = "name it" if role == "total_cost" else "add a column of the price less this, and name that"
        yield Notice(
            "cost-is-per-unit",
            "critical",
            f"{column!r} stays the same when a product's quantity changes, so it looks like one unit's. "
            f"If so, {fix} as `columns.cost`, in place of `{role}`.",
            "data.columns.cost",
        )


THOUSANDTHS = 1000  # a verdict is a whole number
_PLAIN_NUMBER = r"^-?\d{1,6}([.,]\d+)?$"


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
                f"To count units, set `quantity: {yaml_text(self.column)}` under `columns`.",
                "data.columns.quantity",
            )


def _thousandths(text: str) -> int:
    return round(float(text.replace(",", ".")) * THOUSANDTHS) if re.match(_PLAIN_NUMBER, text) else 0


MOST_CURRENCIES = 200


def currency_checks(names: list[str]) -> list["CurrencyCheck"]:
    """One, if any of the columns `names` is of currencies."""
    return [CurrencyCheck(name) for name in names if fit(name, "currency")][:1]


class CurrencyCheck:
    """Counts the kept rows under each value of a column of currencies."""

    name = "currency of the row"

    def __init__(self, column: str) -> None:
        self.column = column
        self.field = Field(column, "verdict", judge=self._judge, for_check=True)
        self._verdicts: dict[str, int] = {}
        self._rows = np.zeros(MOST_CURRENCIES + 1, dtype=np.int64)  # by verdict

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows."""
        self._rows += np.bincount(rows[self.name], minlength=len(self._rows))

    def warnings(self) -> Iterator[Notice]:
        """Warns if there are several."""
        counts = {text: self._rows[at] for text, at in self._verdicts.items() if self._rows[at]}
        if len(counts) > 1:
            usual = max(counts, key=counts.__getitem__)
            yield Notice(
                "several-currencies",
                "critical",
                f"Column {self.column!r} has {some(counts)}, and the amounts are summed as one currency. "
                f"Convert them, or set `keep: {{{yaml_text(self.column)}: {yaml_text(usual)}}}`.",
                "data.keep",
            )

    def _judge(self, text: str) -> int:
        if len(self._verdicts) == MOST_CURRENCIES:
            return self._verdicts.get(text.upper(), MOST_CURRENCIES)
        return self._verdicts.setdefault(text.upper(), len(self._verdicts) + 1)
