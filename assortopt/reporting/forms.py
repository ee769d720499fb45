"""An exhibit as Markdown, CSV and LaTeX files. Users' text stays text in each."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from assortopt.files.writing import csv_bytes
from assortopt.reporting.exhibit import Cell, Exhibit, Number, printable
from assortopt.reporting.latex import latex
from assortopt.runs.ownership import SIGNATURE


def table_files(exhibits: Iterable[Exhibit]) -> dict[str, bytes]:
    return {
        f"tables/{exhibit.name}.{suffix}": form(exhibit)
        for exhibit in exhibits
        for suffix, form in FORMS.items()
    }


def markdown(exhibit: Exhibit) -> bytes:
    rule = "|" + "|".join("---:" if numeric else "---" for numeric in exhibit.numeric) + "|"
    table = "\n".join([_markdown_row(exhibit.header), rule, *map(_markdown_row, exhibit.rows)])
    paragraphs = [
        f"# {_markdown_text(exhibit.title)}",
        table,
        *map(_markdown_text, exhibit.all_notes),
        SIGNATURE,
    ]
    return ("\n\n".join(paragraphs) + "\n").encode()


def _markdown_row(cells: Sequence[Cell]) -> str:
    return "| " + " | ".join(map(_markdown_text, cells)) + " |"


def _markdown_text(text: object) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;")


def csv(exhibit: Exhibit) -> bytes:
    """Numbers are bare, so that a program can read them, and the label is a column."""
    header, label = exhibit.header, []
    if exhibit.label:
        header, label = [*header, "Data"], [exhibit.label]
    return csv_bytes(header, ([*map(_csv_cell, row), *label] for row in exhibit.rows))


def _csv_cell(cell: Cell) -> object:
    return _Verbatim(cell.plain) if isinstance(cell, Number) else cell


@dataclass(frozen=True)
class _Verbatim:
    """A formatted number: not text, so its minus sign is left alone."""

    digits: str

    def __str__(self) -> str:
        return self.digits


FORMS = {"md": markdown, "csv": csv, "tex": latex}
