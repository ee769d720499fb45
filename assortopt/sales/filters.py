"""`keep` and `drop`: which rows are left out, by their values in some columns."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from assortopt.errors import did_you_mean, plural, some
from assortopt.files.labels import label_key
from assortopt.model.arrays import Mask
from assortopt.sales.fields import Field
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.rows import Rows

BLANK, OTHER = 0, -1  # verdicts; a listed value's is its place in the list, from 1
VALUES_REMEMBERED = 50


class Filter:
    """One column of `keep` or `drop`. Values compare as brands do, and None is a blank cell."""

    def __init__(self, setting: Literal["keep", "drop"], column: str, values: list[str | None]) -> None:
        self.setting, self.column = setting, column
        self.name = f"{setting}:{column}"
        self.field = Field(column, "verdict", setting, self._judge)
        self._values = {label_key(value or ""): value for value in values}
        self._verdicts = {key: at + 1 if key else BLANK for at, key in enumerate(self._values)}
        self._matched: set[int] = set()
        self._others: dict[str, None] = {}
        self.blanks_left_out = 0

    def leaves_out(self, rows: Rows) -> Mask:
        verdicts = rows[self.name]
        is_listed = (verdicts > 0) | ((verdicts == BLANK) & ("" in self._values))
        self._matched.update(np.flatnonzero(np.bincount(verdicts[is_listed])).tolist())
        if self.setting == "drop":
            return np.asarray(is_listed)
        self.blanks_left_out += int((~is_listed & (verdicts == BLANK)).sum())
        return np.asarray(~is_listed)

    def notices(self) -> Iterator[str]:
        unmatched = [value for key, value in self._values.items() if self._verdicts[key] not in self._matched]
        if unmatched:
            shown = some(value for value in unmatched if value) or "a blank"
            others = f" Its other values include {some(self._others, 8)}." if self._others else ""
            hint = did_you_mean(unmatched[0] or "", self._others) or others
            yield f"`{self.setting}`: no row has {shown} in {self.column!r}.{hint}"

    def _judge(self, text: str) -> int:
        verdict = self._verdicts.get(label_key(text), OTHER)
        if verdict == OTHER and len(self._others) < VALUES_REMEMBERED:
            self._others[text] = None
        return verdict


def filters_of(settings: LogSettings) -> list[Filter]:
    """A row stays if it matches every column of `keep`, and no column of `drop`."""
    keep = [Filter("keep", column, values) for column, values in settings.keep.items()]
    return keep + [Filter("drop", column, values) for column, values in settings.drop.items()]


def blank_warnings(filters: list[Filter], settings: LogSettings) -> Iterator[str]:
    for rule in filters if not settings.fill_down else ():
        if rule.blanks_left_out:
            yield (
                f"`keep` left out {plural(rule.blanks_left_out, 'row')} whose {rule.column!r} is blank. "
                "If only an order's first line has it, set `fill_down` to the column of order numbers."
            )
