"""Ids, which stay exactly as written, and names, where case and spacing do not count."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from assortopt.errors import InputError
from assortopt.files.batch import Array, distinct
from assortopt.files.glossary import english, spellings
from assortopt.notices import Notice

TOTAL = r"(?:(?:grand|sub) ?)?(?:totals?|sum)"  # what a report calls a row of sums, in English words
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as Asian keyboards type ASCII
# A float is exact to 15 or 16 digits. The three zeros of 1.000 may be thousands.
_WHOLE_FLOAT = re.compile(r"(?!\d{1,3}[.,]000$)(-?(?:0|[1-9]\d{0,15}))[.,]0+")
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[Ee]\+\d\d")


def tidy(text: str) -> str:
    """Without the spaces around it, the .0 that a float gives a whole number, or the wrapper of ="007".

    Exports use that wrapper to keep Excel from altering an id. 1.10 and 007 stay as they are.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
        text = text.translate(_FULL_WIDTH) if re.fullmatch(r"[ -~！-～]+", text) else text
    text = text.strip()
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        text = text[2:-1]
    whole = text.endswith("0") and not text.isdigit() and _WHOLE_FLOAT.fullmatch(text)
    return whole[1] if whole else text


def label_key(text: str) -> str:
    """A key that is equal for names that differ only in case, spacing or the width of their letters."""
    return " ".join(unicodedata.normalize("NFKC", tidy(text)).split()).casefold()


def may_be_total(label: str) -> bool:
    """A quick test that spares most labels their translation. It passes any with "total", "sum" or "all"."""
    return not label.isdigit() and (not label.isascii() or bool(_total_words().search(label.lower())))


@cache
def _total_words() -> re.Pattern[str]:
    return re.compile(
        "|".join(filter(str.isascii, ["total|sum|all", *spellings("total"), *spellings("all")]))
    )


def is_total(label: str) -> bool:
    """Whether it is just what a report calls a row of sums, such as "Total:"."""
    return may_be_total(label) and bool(re.fullmatch(TOTAL, english(label)))


def starts_with_total(label: str) -> bool:
    """Whether its first word is such a name."""
    return may_be_total(label) and bool(re.match(rf"{TOTAL}\b", english(label)))


def is_subtotal(label: str) -> bool:
    """Whether it starts with "Subtotal" or "Grand total", as no product's name does."""
    return may_be_total(label) and bool(re.match(r"(sub|grand) ?total\b", english(label)))


def commonest_spellings(counts: Iterable[tuple[str, float]]) -> dict[str, str]:
    """For each key, its most frequent spelling. Ties go to the first in alphabetical order."""
    best: dict[str, str] = {}
    for spelling, _ in sorted(counts, key=lambda pair: (-pair[1], pair[0])):
        best.setdefault(label_key(spelling), spelling)
    return best


def check_ids(ids: list[str], place: Callable[[int], str]) -> None:
    """Refuse ids that have passed through a float, since different products would then be merged."""

    def refuse(at: int, damage: str) -> NoReturn:
        raise InputError(
            f"{place(at)}: product id {ids[at]!r} {damage}, as Excel does to long ids, so different products "
            "would be merged. Export the file again, and import the id column as text."
        )

    for at, text in enumerate(ids):
        if "+" in text and _SCIENTIFIC.fullmatch(text):
            refuse(at, "was rounded to scientific notation")
    long = [at for at, text in enumerate(ids) if len(text) > 16 and text.isdigit() and text[0] != "0"]
    if len(long) >= 5 and not any(ids[at][15:].strip("0") for at in long):
        refuse(long[0], "and all other long ids had their digits after the 15th set to 0")


def padding_notices(ids: Iterable[str]) -> list[Notice]:
    """A notice if ids differ only in leading zeros, as when one of several files has been through Excel."""
    known = set(ids)
    twins = sorted(text for text in known if text.isdigit() and text[0] == "0" and text.lstrip("0") in known)
    return [
        Notice(
            "lost-leading-zeros",
            "info",
            f"Ids such as {twin!r} and {twin.lstrip('0')!r} differ only in leading zeros, and count as "
            "different products. If a spreadsheet dropped the zeros, export that file again.",
        )
        for twin in twins[:1]
    ]


def case_twins(ids: Iterable[str]) -> list[list[str]]:
    """The groups of ids that differ only in case."""
    groups: dict[str, list[str]] = {}
    for text in sorted(set(ids)):
        groups.setdefault(text.casefold(), []).append(text)
    return [group for group in groups.values() if len(group) > 1]


class Codes:
    """Gives each distinct tidied text of a column a number, the same in every batch. No text is 0."""

    def __init__(self) -> None:
        self.texts = [""]
        self._codes = {"": 0}
        # The raw texts seen so far and their codes, so that Arrow can look up most rows.
        self._raw, self._raw_codes = pa.array([], pa.string()), np.zeros(0, dtype=np.int32)

    def encode(self, column: Array) -> NDArray[np.int32]:
        """Each row's code. New texts get new codes."""
        if not pa.types.is_string(column.type) or column.null_count:
            values, index = distinct(column)
            return self.encode(values)[index]
        places = pc.index_in(column, self._raw).fill_null(-1).to_numpy().copy()
        if (is_new := places < 0).any():
            values, index = distinct(column.filter(is_new))
            places[is_new] = len(self._raw) + index
            self._raw = pa.concat_arrays([self._raw, values])
            codes = np.array([self._code(tidy(raw)) for raw in values.to_pylist()], dtype=np.int32)
            self._raw_codes = np.concatenate([self._raw_codes, codes])
        return np.asarray(self._raw_codes[places])

    def same_names(self) -> NDArray[np.int64]:
        """For each code, the first code whose text differs from its own only in case or spacing."""
        firsts: dict[str, int] = {}
        return np.array([firsts.setdefault(label_key(text), code) for code, text in enumerate(self.texts)])

    def _code(self, text: str) -> int:
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes[text]
