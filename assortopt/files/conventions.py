"""Decides, once for a whole column, between ways to read it: a decimal point or comma, day or month first."""

import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.errors import InputError
from assortopt.files.batch import Array, Batch, Lines, Numbers, distinct, matches
from assortopt.files.table import Table

# Each convention's values for some texts, with NaN where a text does not fit it.
Readings = dict[str, Numbers]
# Arabic, Persian and Thai digits, the Arabic marks between them, and the marks of writing direction.
_OTHER_DIGITS = str.maketrans("٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹๐๑๒๓๔๕๖๗๘๙٫٬", "0123456789" * 3 + ".,", "\u200e\u200f")
_MISSING = r"(?i)^(|-|na|n/a|#n/a|nan|nat|null|none|\\n)$"


class ColumnReader:
    """Reads a column of one file. A value that fits some conventions rules out the others."""

    def __init__(
        self,
        table: Table,
        part: int,
        role: str,
        read: Callable[[Array], Readings],
        setting: str,
        chosen: str | None,
    ) -> None:
        self.table, self.part, self.role, self.read = table, part, role, read
        self.setting, self.chosen = setting, chosen
        self.name = table.wanted.columns[role]
        self._ruled_out: dict[str, str] = {}  # by which value, and where
        self._scanned = False

    def values(self, batch: Batch) -> tuple[Numbers, np.ndarray]:
        """Each row's value, NaN if there is none, and whether the row has text that cannot be read."""
        texts, index = self._texts(batch)
        readings = self.read(texts)
        if self.chosen is None:
            self._decide(batch, texts, index, readings)
        values = readings[self.chosen or self._open(readings)[0]]
        unreadable = np.isnan(values)
        if unreadable.any():
            unreadable &= ~matches(texts, _MISSING)
        return values[index], unreadable[index]

    def when_undecided(self, batch: Batch, example: str, texts: Array, readings: Readings) -> str:
        """The convention to use if the whole column fits several, as `example` does. Here it raises."""
        options = self.table.form.advice(self.setting, *self._open(readings))
        raise InputError(
            f"Column {self.name!r} can be read in more than one way, as in {example}. Say which: {options}"
        )

    def _decide(self, batch: Batch, texts: Array, index: Lines, readings: Readings) -> None:
        """Rule out conventions until those that are left agree on this batch."""
        self._learn(batch, texts, index, readings)
        if len(self._disputed(readings)) and not self._scanned:
            self._scan()
        if len(disputed := self._disputed(readings)):
            example = _example(batch, texts, index, disputed[0])
            self.chosen = self.when_undecided(batch, example, texts, readings)

    def _texts(self, batch: Batch) -> tuple[Array, Lines]:
        column = batch.columns[self.role]
        if self.role in batch.stored:  # those cells are numbers already, whatever the text cells use
            column = pc.if_else(np.isnan(batch.stored[self.role]), column, pa.scalar("", column.type))
        texts, index = distinct(column)
        # NFKC turns full-width digits and no-break spaces into plain ones.
        texts = pc.utf8_normalize(texts, "NFKC")
        # Older Arrows leave Korean syllables in their parts, from U+1100 on.
        if matches(texts, r"[٠-٩۰-۹๐-๙\x{200e}\x{200f}\x{1100}-\x{11ff}]").any():
            composed = (unicodedata.normalize("NFC", text) for text in texts.to_pylist())
            texts = pa.array([text.translate(_OTHER_DIGITS) for text in composed])
        return pc.utf8_trim_whitespace(texts), index

    def _open(self, readings: Readings) -> list[str]:
        return [name for name in readings if name not in self._ruled_out]

    def _disputed(self, readings: Readings) -> Lines:
        values = np.array([readings[name] for name in self._open(readings)])
        return np.flatnonzero(values.max(axis=0) > values.min(axis=0))

    def _learn(self, batch: Batch, texts: Array, index: Lines, readings: Readings) -> None:
        fits_some = ~np.isnan(list(readings.values())).all(axis=0)
        for name in self._open(readings):
            for at in np.flatnonzero(fits_some & np.isnan(readings[name]))[:1]:
                self._ruled_out[name] = _example(batch, texts, index, at)
        if not self._open(readings):
            examples = " but ".join(list(dict.fromkeys(self._ruled_out[name] for name in readings))[:2])
            options = self.table.form.advice(self.setting, *list(readings)[:2])
            raise InputError(
                f"Column {self.name!r} mixes two forms: {examples}. Correct the file, "
                f"or name one form, and the other counts as unreadable: {options}"
            )

    def _scan(self) -> None:
        """Look through the whole file, and then through the other files, for a value that decides."""
        self._scanned = True
        for batch, texts, index in self._whole_column():
            readings = self.read(texts)
            self._learn(batch, texts, index, readings)
            if len(self._open(readings)) == 1:
                return

    def _whole_column(self) -> Iterator[tuple[Batch, Array, Lines]]:
        for part in sorted(range(len(self.table.parts)), key=lambda part: part != self.part):
            for batch in self.table.batches(part):
                if pa.types.is_string(batch.columns[self.role].type):
                    yield batch, *self._texts(batch)


def floats(texts: Array, valid: np.ndarray) -> Numbers:
    """The valid texts as numbers, and NaN for the rest."""
    values = np.full(len(texts), np.nan)
    values[valid] = texts.filter(valid).cast(pa.float64()).to_numpy()
    return values


def _example(batch: Batch, texts: Array, index: Lines, at: int) -> str:
    return f"{texts[at].as_py()!r} ({batch.place(int((index == at).argmax()))})"
