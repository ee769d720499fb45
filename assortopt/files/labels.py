"""Ids, which stay exactly as written, and names, where case and spacing do not count."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NoReturn

import numpy as np

from assortopt.errors import InputError
from assortopt.files.batch import Array, Lines, distinct

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[Ee]\+\d\d")


def tidy(text: str) -> str:
    """Without the spaces around it, or the ="007" wrapper with which exports keep Excel from altering it."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text


def label_key(text: str) -> str:
    """Equal for names that differ only in case or spacing."""
    return " ".join(tidy(text).split()).casefold()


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


class Codes:
    """Gives each distinct tidied text of a column a number, the same in every batch. No text is 0."""

    def __init__(self) -> None:
        self.texts = [""]
        self._codes = {"": 0}

    def encode(self, column: Array) -> Lines:
        values, index = distinct(column)
        known = self._codes
        codes = [known.get(raw) or self._add(raw) for raw in values.to_pylist()]
        return np.array(codes, dtype=np.int64)[index]

    def _add(self, raw: str) -> int:
        text = tidy(raw)
        if text not in self._codes:
            self._codes[text] = len(self.texts)
            self.texts.append(text)
        return self._codes.setdefault(raw, self._codes[text])
