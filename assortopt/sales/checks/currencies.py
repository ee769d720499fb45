"""A column that says that the log's amounts are in several currencies."""

from collections.abc import Iterator

import numpy as np

from assortopt.errors import some
from assortopt.sales.fields import Field
from assortopt.sales.headers import fit
from assortopt.sales.rows import Rows
from assortopt.sales.words import yaml_text

MOST_CURRENCIES = 200


def currency_watches(names: list[str]) -> list["CurrencyWatch"]:
    """One, if any of the columns `names` is of currencies."""
    return [CurrencyWatch(name) for name in names if fit(name, "currency")][:1]


class CurrencyWatch:
    name = "currency of the row"

    def __init__(self, column: str) -> None:
        self.column = column
        self.field = Field(column, "verdict", judge=self._judge, watched=True)
        self._verdicts: dict[str, int] = {}
        self._rows = np.zeros(MOST_CURRENCIES + 1, dtype=np.int64)  # by verdict

    def add(self, rows: Rows) -> None:
        self._rows += np.bincount(rows[self.name], minlength=len(self._rows))

    def warnings(self) -> Iterator[str]:
        counts = {text: self._rows[at] for text, at in self._verdicts.items() if self._rows[at]}
        if len(counts) > 1:
            usual = max(counts, key=counts.__getitem__)
            yield (
                f"Column {self.column!r} has {some(counts)}, and the amounts are summed as one currency. "
                f"Convert them, or set `keep: {{{yaml_text(self.column)}: {yaml_text(usual)}}}`."
            )

    def _judge(self, text: str) -> int:
        if len(self._verdicts) == MOST_CURRENCIES:
            return self._verdicts.get(text.upper(), MOST_CURRENCIES)
        return self._verdicts.setdefault(text.upper(), len(self._verdicts) + 1)
