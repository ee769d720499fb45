"""Rows that are no sales: views and carts in a log of events, and orders that were called off."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from assortopt.errors import InputError, some
from assortopt.files.labels import label_key
from assortopt.files.table import Sample
from assortopt.notices import Notice
from assortopt.sales.decoding import Field
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import Meaning, fit, meaning, percent, says_no, yaml_text

MOST_VALUES = 60  # a column with more is not one of statuses


def status_columns(sample: Sample) -> list[str]:
    """The columns that may hold events or statuses, by their names or by their first values."""
    return [
        name
        for name, values in sample.columns.items()
        if fit(name, "undone") or _holds_statuses(name, values)
    ]


def _holds_statuses(name: str, column: pa.Array) -> bool:
    values = column.unique()
    if len(values) > MOST_VALUES:
        return False
    suspect = (Meaning.BROWSING, Meaning.UNDONE, Meaning.REFUND)
    if any(meaning(value) in suspect for value in values.to_pylist()):
        return True
    return bool(fit(name, "event") or fit(name, "status"))


class StatusCheck:
    """Sums the units that the kept rows have under each value of one column."""

    def __init__(self, column: str, dropped: list[str | None], can_fill_down: bool) -> None:
        self.column, self.dropped, self.can_fill_down = column, dropped, can_fill_down
        self.name = f"status:{column}"
        self._is_flag = bool(fit(column, "undone"))
        self.field = Field(column, "verdict", judge=self._judge, for_check=True)
        self._values = [""]  # by verdict
        self._verdicts: dict[str, int] = {}
        self._units: Counter[int] = Counter()

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows. Stops if they mix purchases with other events."""
        units = np.bincount(rows[self.name], np.maximum(rows["units"], 0))
        self._units.update({int(verdict): units[verdict] for verdict in np.flatnonzero(units)})
        if self._with(Meaning.BROWSING) and self._with(Meaning.PURCHASE) and not self.dropped:
            raise self._events_error()

    def warnings(self) -> Iterator[Notice]:
        """Warns of kept rows whose status says that they are no sales."""
        browsing = self._with(Meaning.BROWSING) if fit(self.column, "event") else []
        if browsing and self._share(browsing) == 1:
            raise self._events_error()
        if self._is_flag:
            suspect = [verdict for verdict in self._units if not says_no(self._values[verdict])]
            noes = [self._values[verdict] for verdict in self._units if verdict and verdict not in suspect]
            what, fix = "is set", f"keep: {self._setting([None, *noes])}"
        else:
            suspect = self._with(Meaning.UNDONE) + self._with(Meaning.REFUND) + browsing
            values = [self._values[verdict] for verdict in suspect]
            what, fix = f"is {some(values)}", f"drop: {self._setting([*self.dropped, *values])}"
        if suspect:
            needs_filling = self.can_fill_down and self._units[0]
            yield Notice(
                "rows-not-sales",
                "critical",
                f"{percent(self._share(suspect))} of the units are on rows whose {self.column!r} {what}, and "
                f"count as sales. To leave them out, set `{fix}`."
                + " If only an order's first line has it, set `fill_down` to the order's number too."
                * bool(needs_filling),
                "data.drop",
            )

    def _judge(self, text: str) -> int:
        if self._is_flag and not says_no(text):
            text = "yes"
        elif len(self._values) > MOST_VALUES and meaning(text) is Meaning.OTHER:
            text = "other"
        if (key := label_key(text)) not in self._verdicts:
            self._verdicts[key] = len(self._values)
            self._values.append(text)
        return self._verdicts[key]

    def _with(self, kind: Meaning) -> list[int]:
        return [verdict for verdict in sorted(self._units) if meaning(self._values[verdict]) is kind]

    def _share(self, verdicts: list[int]) -> float:
        return sum(self._units[verdict] for verdict in verdicts) / self._units.total()

    def _setting(self, values: list[str | None]) -> str:
        listed = ", ".join(map(yaml_text, values))
        return f"{{{yaml_text(self.column)}: {listed if len(values) == 1 else f'[{listed}]'}}}"

    def _events_error(self) -> InputError:
        browsing = [self._values[verdict] for verdict in self._with(Meaning.BROWSING)]
        bought = [self._values[verdict] for verdict in self._with(Meaning.PURCHASE)] or ["purchase"]
        return InputError(
            f"Column {self.column!r} holds events such as {some(browsing)}, which would count as purchases. "
            f"Say which rows are sales, as in `keep: {self._setting([*bought])}`."
        )
