"""A table for readers, and its forms as Markdown, CSV and LaTeX. Users' text stays text in each."""

import re
from dataclasses import dataclass, field

from assortopt.files.writing import csv_bytes
from assortopt.runs.ownership import SIGNATURE


@dataclass(frozen=True)
class Number:
    value: float
    digits: int = 0
    mark: str = ""  # refers to one of the table's notes

    @property
    def plain(self) -> str:
        """Empty for NaN. Adding 0.0 turns a rounded −0 into 0."""
        return "" if self.value != self.value else f"{round(self.value, self.digits) + 0.0:.{self.digits}f}"

    def __str__(self) -> str:
        return self.plain + self.mark


Cell = str | Number


@dataclass
class Exhibit:
    name: str
    title: str
    header: list[str]
    rows: list[list[Cell]]
    notes: list[str] = field(default_factory=list)
    label: str | None = None  # what the reader must know about the data

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[at], Number) for row in self.rows) for at in range(len(self.header))]

    @property
    def all_notes(self) -> list[str]:
        return [self.label, *self.notes] if self.label else self.notes


def printable(text: object) -> str:
    """On one line, with no character that a terminal or a document would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+", " ", str(text))


def shortened(text: object, width: int) -> str:
    """Without its middle, since long type codes differ most at their end."""
    full, head = printable(text), width // 3
    return full if len(full) <= width else f"{full[:head]}…{full[head + 1 - width :]}"


def markdown(exhibit: Exhibit) -> bytes:
    def escaped(text: object) -> str:
        return (
            re.sub(r"([\\`*_\[\]|~$])", r"\\\1", printable(text)).replace("&", "&amp;").replace("<", "&lt;")
        )

    def line(cells: list[Cell] | list[str]) -> str:
        return "| " + " | ".join(map(escaped, cells)) + " |"

    rule = "|" + "|".join("---:" if numeric else "---" for numeric in exhibit.numeric) + "|"
    table = "\n".join([line(exhibit.header), rule, *map(line, exhibit.rows)])
    return (
        "\n\n".join([f"# {escaped(exhibit.title)}", table, *map(escaped, exhibit.all_notes), SIGNATURE])
        + "\n"
    ).encode()


def csv(exhibit: Exhibit) -> bytes:
    """Numbers are bare, so that a program can read them, and the label is a column."""
    label = [exhibit.label] if exhibit.label else []
    rows = (
        [Verbatim(cell.plain) if isinstance(cell, Number) else cell for cell in row] + label
        for row in exhibit.rows
    )
    return csv_bytes(exhibit.header + ["Data"] * len(label), rows)


@dataclass(frozen=True)
class Verbatim:
    """A formatted number: not text, so its minus sign is left alone."""

    digits: str

    def __str__(self) -> str:
        return self.digits


_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}


def latex(exhibit: Exhibit) -> bytes:
    """A longtable, since a table with many types runs over pages."""

    def escaped(text: object) -> str:
        return printable(text).translate(str.maketrans(_LATEX))

    def line(cells: list[Cell] | list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        rf"\begin{{longtable}}{{{''.join('r' if numeric else 'l' for numeric in exhibit.numeric)}}}",
        rf"\caption{{{escaped(' '.join([exhibit.title + '.', *exhibit.all_notes]))}}} \\",
        *(rf"\toprule {line(exhibit.header)} \midrule \{end}" for end in ("endfirsthead", "endhead")),
        *map(line, exhibit.rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return ("\n".join(lines) + "\n").encode()


FORMS = {"md": markdown, "csv": csv, "tex": latex}
