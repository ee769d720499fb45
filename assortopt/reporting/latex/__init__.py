"""An exhibit as a LaTeX table that stays within the margins, whatever its size, its names and the engine.

Widths are counted in digits of the document's font. Text wraps in columns of a fixed width, the font shrinks
until the table fits the line, and a table that is too wide even then is split into parts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from assortopt.reporting.exhibit import Cell, Exhibit, shortened, split_columns
from assortopt.reporting.latex import text
from assortopt.reporting.latex.letters import letter_definitions, preamble_comments

MAX_WIDTH = 80  # a standard article's line, at \footnotesize
TEXT_WIDTHS = (28, 22, 16)  # limits on a column of text: a lower one is used if it saves a split
MAX_HEADER_WIDTH = 12  # unless the numbers below it are wider
SHORT_HEADER = 6  # characters that stay on one line
GAP = 2
MAX_CELL = 200  # characters: a row cannot run over a page's end
NOTE_WIDTH = 40
SMALLER_FONTS = ("small", "footnotesize", "scriptsize", "tiny")
DIGIT = r"\def\digit{\fontcharwd\font48 }"


@dataclass(frozen=True)
class _Column:
    header: str
    cells: list[str]
    numeric: bool
    width: int

    @property
    def specification(self) -> str:
        return "r" if self.numeric else rf"p{{{self.width}\digit}}"

    def typeset_header(self) -> str:
        side = "left" if self.numeric else "right"
        words = text.wrappable(self.header, self.width)
        return rf"\parbox[b]{{{self.width}\digit}}{{\ragged{side}\strut {words}\strut}}"

    def typeset_cells(self) -> list[str]:
        if self.numeric:
            return [text.escaped(cell) for cell in self.cells]
        return [rf"\raggedright {text.wrappable(cell, self.width)}" for cell in self.cells]


def latex(exhibit: Exhibit) -> bytes:
    numeric = exhibit.numeric
    columns = [
        _column(header, [row[at] for row in exhibit.rows], numeric[at])
        for at, header in enumerate(exhibit.header)
    ]
    parts = min((_parts(columns, limit) for limit in TEXT_WIDTHS), key=len)
    body = []
    for number, part in enumerate(parts, 1):
        title = exhibit.title if len(parts) == 1 else f"{exhibit.title}, part {number} of {len(parts)}"
        body += _longtable(title, part)
    body += _notes(exhibit.all_notes)
    used = "".join(body)
    lines = [
        *preamble_comments(used),
        r"\par\begingroup",
        DIGIT,
        *letter_definitions(used),
        *body,
        r"\endgroup",
    ]
    return ("\n".join(lines) + "\n").encode()


def _column(header: str, values: Sequence[Cell], numeric: bool) -> _Column:
    header, *cells = (text.cleaned(shortened(value, MAX_CELL)) for value in [header, *values])
    unbroken = [header] if len(header) <= SHORT_HEADER else header.split()
    header_width = min(max(map(text.width, unbroken)), MAX_HEADER_WIDTH)
    if numeric:
        cell_width: float = max(map(len, cells))
    else:
        cell_width = max(map(text.width, set(cells)), default=1)
    return _Column(header, cells, numeric, math.ceil(max(header_width, cell_width)))


def _parts(columns: list[_Column], text_width: int) -> list[list[_Column]]:
    narrowed = [
        column if column.numeric else replace(column, width=min(column.width, text_width))
        for column in columns
    ]
    widths = [column.width + GAP for column in narrowed]
    parts = split_columns(widths, [column.numeric for column in narrowed], MAX_WIDTH)
    return [[narrowed[at] for at in part] for part in parts]


def _longtable(title: str, columns: list[_Column]) -> list[str]:
    width = sum(column.width + GAP for column in columns)
    header = _row([column.typeset_header() for column in columns])
    rows = zip(*(column.typeset_cells() for column in columns), strict=True)
    return [
        r"\begingroup",
        *(rf"\ifdim\linewidth<{width}\digit\{size}\fi" for size in SMALLER_FONTS),
        rf"\setlength\tabcolsep{{{GAP / 2:g}\digit}}\setlength\LTcapwidth{{\linewidth}}",
        rf"\begin{{longtable}}{{{''.join(column.specification for column in columns)}}}",
        rf"\caption{{{text.escaped(text.cleaned(title))}}}\tabularnewline",
        rf"\toprule {header} \midrule \endfirsthead",
        rf"\toprule {header} \midrule \endhead",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{longtable}",
        r"\endgroup",
    ]


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \tabularnewline"  # \raggedright gives \\ another meaning


def _notes(notes: list[str]) -> list[str]:
    """Below the table, where long ones can run over pages, as a caption cannot."""
    if not notes:
        return []
    paragraphs = [rf"{text.wrappable(text.cleaned(note), NOTE_WIDTH)}\par" for note in notes]
    return [r"\nopagebreak\vspace{-\medskipamount}\footnotesize\raggedright", *paragraphs, r"\bigskip"]
