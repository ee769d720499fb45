"""The account of a log, kept like a ledger: in rows, units and money, read = kept + dropped."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from assortopt.files.table import Table
from assortopt.model.arrays import Ints, Mask
from assortopt.notices import Notice, warning_texts
from assortopt.sales.rows import Rows

EXAMPLES = 3
# In the order in which they are tried. A row counts under the first that applies.
REASONS = (
    "wrong number of fields",
    "left out by keep",
    "left out by drop",
    "no product",
    "no type",
    "no brand",
    "unreadable price",
    "no positive price",
    "unreadable time",
    "no time",
    "dated 1970",
    "placeholder date",
    "outside the dates",
    "unreadable quantity",
    "no positive quantity",
    "type not selected",
    "sale taken back",
    "return",
    "return with no earlier sale",
    "small brand",
)


@dataclass
class Entry:
    """A line of the ledger. Returns count as negative, and what cannot be read as 0."""

    rows: int = 0
    units: float = 0.0
    money: float = 0.0
    places: list[int] = field(default_factory=list)  # of the first few rows

    def add(self, rows: Rows, which: Mask | Ints | slice = slice(None)) -> None:
        """Enters the chosen rows, with their units and money."""
        self.count(rows["place"][which])
        self.add_sums(rows["units"][which].sum(), rows["money"][which].sum())

    def count(self, places: Ints) -> None:
        """Enters the rows at `places`, without their sums."""
        self.rows += len(places)
        first = np.partition(places, EXAMPLES)[:EXAMPLES] if len(places) > EXAMPLES else places
        self.places = sorted([*self.places, *first.tolist()])[:EXAMPLES]

    def add_sums(self, units: float, money: float) -> None:
        """Enters units and money, without counting a row."""
        self.units += float(units)
        self.money += float(money)

    def sums(self) -> dict[str, float]:
        """The rows, units and money, as they are stored."""
        # Rounding hides what adding floats leaves behind, and adding 0.0 the sign of -0.0.
        return {"rows": self.rows, "units": round(self.units, 6) + 0.0, "money": round(self.money, 6) + 0.0}


class Audit:
    """The ledger of one log, and the notices on it."""

    def __init__(self, log: Table) -> None:
        self.log = log
        self.read, self.kept = Entry(), Entry()
        self.dropped = {reason: Entry() for reason in REASONS}
        self.notices: list[Notice] = []
        # The revenue of the rows that the settings ask for, and what each reason drops of it.
        self.asked_for = 0.0
        self.missed = dict.fromkeys(REASONS, 0.0)
        self.blank_prices = 0  # sales whose revenue is not known, so that no share of it can show their loss
        self._sales = dict.fromkeys(("money", "discount", "tax"), 0.0)

    def add_sales(self, rows: Rows) -> None:
        """Enters the money, discounts and tax of the sales among the rows that cleaning keeps."""
        for name in self._sales.keys() & rows.keys():
            self._sales[name] += float(rows[name].sum(where=rows["units"] >= 0))

    def money(self, products: pd.DataFrame) -> dict[str, float | None]:
        """The steps from gross sales to the revenue and the profit of the kept `products`.

        gross_sales − discounts − tax − refunds − left_out = revenue. The profit is that of the products
        whose cost is known, whose revenue is `costed_revenue`, and None if there are none.
        """
        sales, discounts, tax = self._sales.values()
        refunds = self.dropped["sale taken back"].money
        costed = products.dropna(subset="margin") if "margin" in products else products[:0]
        steps = {
            "gross_sales": sales + discounts + tax,
            "discounts": discounts,
            "tax": tax,
            "refunds": refunds,
            "left_out": sales - refunds - self.kept.money,
            "revenue": self.kept.money,
            "costed_revenue": costed["money"].sum(),
            "profit": (costed["margin"] * costed["units"]).sum() if len(costed) else None,
        }
        return {
            name: None if value is None else round(float(value), 4) + 0.0 for name, value in steps.items()
        }

    def summary(self) -> str:
        """Each reason's count of dropped rows and its first line, for a message."""
        return ", ".join(
            f"{entry.rows:,} {reason} (as on line {self.log.line(entry.places[0])})"
            for reason, entry in self.dropped.items()
            if entry.places
        )

    def to_dict(self) -> dict[str, Any]:
        """The ledger and the notices as a run's manifest stores them."""
        totals: dict[str, Any] = {
            f"{measure}_{side}": value
            for side, entry in (("read", self.read), ("kept", self.kept))
            for measure, value in entry.sums().items()
        }
        dropped = [
            {"reason": reason, **entry.sums(), "example_lines": list(map(self.log.line, entry.places))}
            for reason, entry in self.dropped.items()
            if any(entry.sums().values())
        ]
        notices = list(dict.fromkeys(self.notices))
        return totals | {
            "dropped": dropped,
            "warnings": warning_texts(notices),
            "notices": [notice.text for notice in notices if notice.severity == "info"],
            "coded_notices": list(map(asdict, notices)),
        }


def percent(share: float) -> str:
    """A share for a message, with a decimal where it is near 0 or 1."""
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.0995 or 0.99 < share < 1 else f"{share:.0%}"
