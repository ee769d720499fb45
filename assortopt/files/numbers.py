"""Reads a column of prices or other numbers.

Arrow reads bare numbers. The rest are read here, each distinct text once, since pandas with a thousands mark
takes 12,50 for 1250 and 1,2,3 for 123, and neither library reads a currency sign.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.errors import InputError, some
from assortopt.files.batch import Array, Batch, Numbers, is_numeric, matches
from assortopt.files.conventions import ColumnReader, Readings, floats
from assortopt.files.table import Table
from assortopt.notices import Notice

_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|[A-Z]{3}|(?i:kr|zł|kč|ft|lei|руб|грн|fr|rs|rp|rm|tl|đ)\.?|円|元|원|บาท|ر\.س|د\.إ)"
)
_SPACE = r"[\s\p{Zs}]"
# Five groups: a sign, a currency, the number, a currency and a closing bracket.
_MONEY = rf"^([-+−(]?){_SPACE}*({_CURRENCY})?{_SPACE}*([-+−(]?[\d.,].*?){_SPACE}*({_CURRENCY})?(\)?)$"


class NumberReader(ColumnReader):
    """Reads a column of numbers, with either decimal mark and one currency."""

    def __init__(self, table: Table, part: int, role: str) -> None:
        super().__init__(table, part, role, self._readings, "decimal", table.form.decimal)
        self._currencies = table.currencies.setdefault(role, set())

    def values(self, batch: Batch) -> tuple[Numbers, np.ndarray]:
        """Each row's number, NaN if there is none, and whether the row has text that is no number."""
        values = self._plain(batch.columns[self.role])
        unreadable = np.zeros(len(batch.lines), dtype=bool)
        if values is None:
            values, unreadable = super().values(batch)
        if self.role in batch.stored:
            stored = batch.stored[self.role]
            values = np.where(np.isnan(stored), values, stored)
        is_infinite = np.isinf(values)
        return np.where(is_infinite, np.nan, values), unreadable | is_infinite

    def _plain(self, column: Array) -> Numbers | None:
        """The fast path: stored numbers, or bare ones once the decimal mark is known to be a point."""
        if not is_numeric(column) and not (self.chosen == "." or "," in self._ruled_out):
            return None
        try:
            if pa.types.is_integer(column.type):
                column = column.cast(pa.float64(), safe=False)
            elif column.type != pa.float64():
                # By way of its digits, so that a single-precision 1.1 stays 1.1.
                texts = column.cast(pa.string())
                column = pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        return np.asarray(column.to_numpy(zero_copy_only=False))

    def when_undecided(self, batch: Batch, example: str, texts: Array, readings: Readings) -> str:
        """A decimal point, with a notice, for what a program wrote. Otherwise the user must say."""
        # Bare numbers in a comma-separated file are what programs write, and they use a decimal point.
        if batch.comma_separated and not self._currencies and not matches(texts, ",").any():
            advice = self.table.form.advice("decimal", ",")
            text = f"The point in {example} was read as a decimal point. If it marks thousands: {advice}"
            self.table.notices.append(Notice("guessed-decimal-mark", "info", text, "data.decimal"))
            return "."
        return super().when_undecided(batch, example, texts, readings)

    def _readings(self, texts: Array) -> Readings:
        if not _are_bare(texts):
            texts = _unwrapped(texts)
            self._note_currencies(texts)
            texts = _bare(texts)
        return _bare_readings(texts)

    def _note_currencies(self, texts: Array) -> None:
        marks = pc.replace_substring_regex(texts.filter(matches(texts, _MONEY)), _MONEY, r"\2\4")
        self._currencies |= set(marks.unique().to_pylist()) - {""}
        if len(self._currencies) > 1:
            raise InputError(
                f"Column {self.name!r} mixes currencies: {some(sorted(self._currencies))}. "
                "Convert them to one."
            )


def likely_numbers(texts: Array) -> Numbers:
    """The texts as numbers, with the decimal mark that reads most of them. It never raises."""
    readings = _bare_readings(
        texts if _are_bare(texts) else _bare(_unwrapped(pc.utf8_trim_whitespace(texts)))
    )
    return max(readings.values(), key=lambda values: np.isfinite(values).sum())


def _are_bare(texts: Array) -> bool:
    return bool(matches(texts, r"^[0-9.,]*$").all())


def _unwrapped(texts: Array) -> Array:
    return pc.replace_substring_regex(texts, '^="(.*)"$', r"\1")


def _bare(texts: Array) -> Array:
    """Without currency and spaces, and with any minus in front."""
    for pattern, replacement in (
        (_MONEY, r"\1\3\5"),
        (r"(\d)[\p{Zs}'’](\d\d\d)", r"\1\2"),
        (r"(\d)[\p{Zs}'’](\d\d\d)", r"\1\2"),  # again, since matches cannot overlap
        (r"^(?:\((.*)\)|−(.*)|(.*\d)-)$", r"-\1\2\3"),
        (r"^\+|[.,]-$", ""),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _bare_readings(texts: Array) -> Readings:
    readings = {}
    for point, group in (".,", ",."):
        grouped = rf"[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}"
        valid = matches(texts, rf"^-?(({grouped}|\d+)(\{point}\d*)?|\{point}\d+)([eE][-+]?\d{{1,3}})?$")
        plain = pc.replace_substring(pc.replace_substring(texts, group, ""), point, ".")
        readings[point] = floats(plain, valid)
    return readings
