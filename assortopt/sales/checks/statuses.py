"""Rows that are no sales: views and carts, cancelled orders, credit notes, transfers and purchases."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from assortopt.errors import InputError, some
from assortopt.files.glossary import english
from assortopt.files.header import name_key
from assortopt.files.labels import label_key
from assortopt.files.table import Sample
from assortopt.notices import Notice
from assortopt.sales.audit import percent
from assortopt.sales.decoding import Field
from assortopt.sales.log_settings import LogSettings, filter_option
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import (
    Meaning,
    fit,
    is_payment,
    meaning,
    meanings,
    says_no,
    says_refunded,
    says_yes,
)

MOST_VALUES = 60  # a column with more is not one of statuses


def status_columns(sample: Sample) -> list[str]:
    """The columns that may hold events, statuses or kinds of document, by their names or values."""
    return [name for name, column in sample.columns.items() if _holds_statuses(name, column)]


def is_flag(name: str) -> bool:
    """Whether anything but a blank or a no in such a column, as in "Cancelled at", marks a row as no sale."""
    return bool(fit(name, "undone", "return_flag"))


def kinds_of_row(name: str, values: Collection[str]) -> dict[str, Meaning]:
    """What each of a column's values says of its row, given the header and the other values."""
    if is_flag(name):
        yes = Meaning.UNDONE if fit(name, "undone") else Meaning.REFUND
        return {value: Meaning.OTHER if says_no(value) else yes for value in values}
    kinds = meanings(values)
    is_of_documents = fit(name, "document") or Meaning.PURCHASE in kinds.values()
    if not is_of_documents or any(map(is_payment, values)):
        moves = [value for value, kind in kinds.items() if kind in (Meaning.TRANSFER, Meaning.SUPPLY)]
        kinds |= dict.fromkeys(
            [*moves, *(value for value in values if english(value) == "credit")], Meaning.OTHER
        )
    # A status says what became of a sale. A kind of document says what the row itself is.
    for value in filter(says_refunded, values):
        if fit(name, "document") >= 3:
            kinds[value] = Meaning.REFUND
        elif "status" in english(name) and kinds[value] is Meaning.REFUND:
            kinds[value] = Meaning.UNDONE
    return kinds


def _holds_statuses(name: str, column: pa.Array) -> bool:
    values = column.unique()
    if fit(name, "return_flag"):  # "Returns" may as well hold amounts
        return len(values) <= 3 and all(says_no(value) or says_yes(value) for value in values.to_pylist())
    if fit(name, "undone") or len(values) > MOST_VALUES:
        return is_flag(name)
    kinds = set(kinds_of_row(name, values.to_pylist()).values())
    return bool(kinds - {Meaning.OTHER, Meaning.PURCHASE} or fit(name, "event", "status", "document"))


class StatusCheck:
    """Sums the units that the kept rows have under each value of one column."""

    def __init__(self, column: str, settings: LogSettings) -> None:
        self.column, self.settings, self.name = column, settings, f"status:{column}"
        self.field = Field(column, "verdict", judge=self._judge, for_check=True)
        self._values = [""]  # by verdict
        self._verdicts: dict[str, int] = {}
        self._units: Counter[str] = Counter()
        self._returned = 0.0

    def add(self, rows: Rows) -> None:
        """Takes in a batch of kept rows. Stops if they mix purchases with other events."""
        units = np.bincount(rows[self.name], np.maximum(rows["units"], 0))
        self._units.update({self._values[verdict]: units[verdict] for verdict in np.flatnonzero(units)})
        self._returned -= rows["units"].sum(where=rows["is_return"])
        is_dropped = name_key(self.column) in map(name_key, self.settings.drop)
        if self._with(Meaning.BROWSING) and self._with(Meaning.PURCHASE) and not is_dropped:
            raise self._events_error()

    def warnings(self) -> Iterator[Notice]:
        """Warns of kept rows whose status says that they are no sales."""
        settings, column = self.settings, self.column
        browsing = self._with(Meaning.BROWSING) if fit(column, "event") else []
        if browsing and len(browsing) == len(self._units):
            raise self._events_error()
        if refunds := self._with(Meaning.REFUND):
            fix = (
                f"To have them take sales back: {filter_option('refunds', settings.refunds, column, refunds)}"
            )
            yield Notice(
                "refunds-count-as-sales", "critical", f"{self._counted(refunds)} {fix}", "data.refunds"
            )
        suspect = self._with(Meaning.UNDONE, Meaning.TRANSFER, Meaning.SUPPLY) + browsing
        refunded = [value for value in suspect if says_refunded(column if is_flag(column) else value)]
        if self._returned >= sum(self._units[value] for value in refunded):  # returns may take those back
            suspect = [value for value in suspect if value not in refunded]
        if not suspect:
            return
        option = filter_option("drop", settings.drop, column, suspect)
        if is_flag(column):
            option = filter_option(
                "keep", settings.keep, column, [None, *filter(None, self._with(Meaning.OTHER))]
            )
        filling = " If only an order's first line has it, set `fill_down` to the order's number too."
        text = self._counted(suspect) + filling * bool(self._units[""] and not settings.fill_down)
        yield Notice("rows-not-sales", "critical", f"{text} To leave them out: {option}", "data.drop")

    def _judge(self, text: str) -> int:
        if fit(self.column, "undone") and not says_no(text):
            text = "yes"
        elif len(self._values) > MOST_VALUES and meaning(text) is Meaning.OTHER:
            text = "other"
        if (key := label_key(text)) not in self._verdicts:
            self._verdicts[key] = len(self._values)
            self._values.append(text)
        return self._verdicts[key]

    def _with(self, *kinds: Meaning) -> list[str]:
        """The values of those kinds that kept rows have."""
        found = kinds_of_row(self.column, self._values)
        return [value for value in self._values if self._units[value] and found[value] in kinds]

    def _counted(self, values: list[str]) -> str:
        share = percent(sum(self._units[value] for value in values) / self._units.total())
        what = "set" if is_flag(self.column) else some(values)
        return f"{share} of the units are on rows whose {self.column!r} is {what}, and count as sales."

    def _events_error(self) -> InputError:
        option = filter_option(
            "keep", self.settings.keep, self.column, self._with(Meaning.PURCHASE) or ["purchase"]
        )
        return InputError(
            f"Column {self.column!r} holds events such as {some(self._with(Meaning.BROWSING))}, which would "
            f"count as purchases. Say with `keep` which rows are sales: {option}"
        )
