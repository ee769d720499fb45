"""A table for readers, and its forms as Markdown and CSV. Users' text stays text in each."""

import math
import re
import unicodedata
from collections import UserString
from collections.abc import Sequence
from dataclasses import dataclass, field

from assortopt.files.writing import csv_bytes

_ACTIVE_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+")


@dataclass(frozen=True)
class Number:
    """A figure in a table, with the decimals to show."""

    value: float
    digits: int = 0
    mark: str = ""  # refers to one of the table's notes
    grouped: bool = False  # in thousands, for people alone

    @property
    def plain(self) -> str:
        """The rounded figure without its mark. NaN gives nothing."""
        if math.isnan(self.value):
            return ""
        rounded = round(self.value, self.digits) + 0.0  # adding 0.0 turns −0 into 0
        return format(rounded, f"{',' * self.grouped}.{self.digits}f")

    def __str__(self) -> str:
        return self.plain + self.mark


Cell = str | Number


@dataclass
class Exhibit:
    """A small table with its title and notes. `name` is that of its files."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    label: str | None = None  # what the reader must know about the data

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds figures."""
        return [any(isinstance(row[at], Number) for row in self.rows) for at in range(len(self.header))]

    @property
    def all_notes(self) -> list[str]:
        """The label, and then the notes."""
        return [self.label, *self.notes] if self.label else self.notes


def split_columns(widths: Sequence[float], numeric: Sequence[bool], room: float) -> list[list[int]]:
    """The columns of each part of a table that may be too wide. Every part has all the columns of text."""
    columns = range(len(widths))
    texts = [at for at in columns if not numeric[at]]
    parts = [list(texts)]
    for at in (at for at in columns if numeric[at]):
        is_full = sum(widths[other] for other in parts[-1]) + widths[at] > room
        if is_full and parts[-1] != texts:
            parts.append(list(texts))
        parts[-1].append(at)
    return [sorted(part) for part in parts]


def printable(text: object) -> str:
    """On one line, with no character that a terminal or a document would act on."""
    return _ACTIVE_CHARACTERS.sub(" ", str(text))


def in_latin(character: str) -> str:
    """The character spelled in ASCII: "e" for é, "Ch" for Ч, "-" for a minus sign, and "?" if it has none."""
    from anyascii import anyascii

    spelled = anyascii(character)
    return spelled if spelled or unicodedata.category(character)[0] in "LM" else "?"


def shortened(text: object, width: int) -> str:
    """At most `width` characters. The middle goes, since long type codes differ most at their end."""
    full, head = printable(text), width // 3
    return full if len(full) <= width else f"{full[:head]}…{full[head + 1 - width :]}"


def as_markdown(exhibit: Exhibit) -> str:
    """The table as a Markdown document."""
    rule = "|" + "|".join("---:" if numeric else "---" for numeric in exhibit.numeric) + "|"
    table = "\n".join([_markdown_row(exhibit.header), rule, *map(_markdown_row, exhibit.rows)])
    paragraphs = [
        f"# {_markdown_text(exhibit.title)}",
        table,
        *map(_markdown_text, exhibit.all_notes),
    ]
    return "\n\n".join(paragraphs) + "\n"


def _markdown_row(cells: Sequence[Cell]) -> str:
    return "| " + " | ".join(map(_markdown_text, cells)) + " |"


def _markdown_text(text: object) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;")


def as_csv(exhibit: Exhibit) -> bytes:
    """The table as CSV. Numbers are bare, so that a program can read them, and the label is a column."""
    header, label = exhibit.header, []
    if exhibit.label:
        header, label = [*header, "Data"], [exhibit.label]
    return csv_bytes(header, ([*map(_csv_cell, row), *label] for row in exhibit.rows))


def _csv_cell(cell: Cell) -> object:
    if not isinstance(cell, Number):
        return cell
    return UserString(cell.plain)  # no `str`, so its minus sign is not taken for a formula
