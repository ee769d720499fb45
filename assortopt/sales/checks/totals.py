"""Rows that sum other rows, as a report's "Total", "Tea total" and "All stores" do."""

import re
from collections.abc import Iterable, Iterator

from assortopt.errors import some
from assortopt.files.labels import TOTAL
from assortopt.sales.words import drop_setting, spaced

_ALONE = re.compile(
    rf"(?:(?:chain|company|store|report) )?{TOTAL}(?: (?:general|chain|company))?"
    rf"|(?:{TOTAL} )?all(?: (?:stores|shops|locations|branches|products|items))?"
)
_HINT = re.compile(rf"{TOTAL}|all")  # spares most labels the slower test
_BESIDE = re.compile(rf"{TOTAL} (?:for |of )?(.+)|(.+?) {TOTAL}")


def totals_among(labels: Iterable[str], groups: Iterable[str] = ()) -> list[str]:
    """A label such as "Tea total" counts only if Tea is one of `groups`: a toothpaste may be called Total."""
    known = set(map(spaced, groups))

    def is_total(words: str) -> bool:
        beside = _BESIDE.fullmatch(words)
        return bool(_ALONE.fullmatch(words) or (beside and (beside[1] or beside[2]) in known))

    return [label for label in labels if _HINT.search(label.casefold()) and is_total(spaced(label))]


def total_warnings(column: str | None, labels: list[str], groups: Iterable[str] = ()) -> Iterator[str]:
    totals = totals_among(labels, groups)
    if column and 0 < len(totals) < len(labels):
        yield (
            f"Rows whose {column!r} is {some(totals)} look like totals of other rows, "
            f"so those sales count twice. To leave them out, set `{drop_setting(column, totals)}`."
        )
