"""A column that looks like a quantity, in a log whose settings name none."""

import re
from collections.abc import Iterator

import numpy as np

from assortopt.files.batch import matches
from assortopt.files.table import Sample
from assortopt.model.arrays import Floats
from assortopt.sales.fields import Field
from assortopt.sales.headers import fit
from assortopt.sales.rows import Rows
from assortopt.sales.words import yaml_text

THOUSANDTHS = 1000  # a verdict is a whole number
_PLAIN_NUMBER = r"^-?\d{1,6}([.,]\d+)?$"


def quantity_column(sample: Sample, names: list[str]) -> str | None:
    """The likeliest of `names`."""
    likely = [name for name in names if fit(name, "quantity") > 1 and _has_numbers(sample, name)]
    return max(likely, key=lambda name: fit(name, "quantity"), default=None)


def _has_numbers(sample: Sample, name: str) -> bool:
    return bool(matches(sample.columns[name], _PLAIN_NUMBER).any())


class QuantityWatch:
    name = "unnamed quantity"

    def __init__(self, column: str) -> None:
        self.column = column
        self.field = Field(column, "verdict", judge=_thousandths, watched=True)
        self._rows, self._units, self._varies = 0, 0.0, False

    def quantities(self, rows: Rows) -> Floats:
        return np.asarray(rows[self.name] / THOUSANDTHS)

    def add(self, rows: Rows) -> None:
        quantities = self.quantities(rows)
        self._rows += len(quantities)
        self._units += quantities.sum()
        self._varies |= bool(((quantities != 1) & (quantities != 0)).any())

    def warnings(self) -> Iterator[str]:
        if self._varies:
            yield (
                f"Column {self.column!r} looks like a quantity, but each row counts as one unit: "
                f"{self._rows:,} in place of {self._units:,.0f}. "
                f"To count units, set `quantity: {yaml_text(self.column)}` under `columns`."
            )


def _thousandths(text: str) -> int:
    return round(float(text.replace(",", ".")) * THOUSANDTHS) if re.match(_PLAIN_NUMBER, text) else 0
