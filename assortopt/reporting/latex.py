"""An exhibit as a LaTeX table that stays within the margins, whatever its size, its names and the engine.

Widths are counted in digits of the document's font. Text wraps in columns of a fixed width, the font shrinks
until the table fits the line, and a table that is too wide even then is split into parts.

A character beyond ASCII prints as itself if the document can, and else in Latin letters. Left alone, pdflatex
stops at a letter that it was not set up for, and xelatex and lualatex leave it out.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from assortopt.reporting.exhibit import Cell, Exhibit, in_latin, printable, shortened, split_columns

MAX_WIDTH = 80  # a standard article's line, at \footnotesize
TEXT_WIDTHS = (28, 22, 16)  # limits on a column of text: a lower one is used if it saves a split
MAX_HEADER_WIDTH = 12  # unless the numbers below it are wider
SHORT_HEADER = 6  # characters that stay on one line
GAP = 2  # between columns
MAX_CELL = 200  # characters: a row cannot run over a page's end
NOTE_WIDTH = 40  # a longer word in a note may break
SMALLER_FONTS = ("small", "footnotesize", "scriptsize", "tiny")
DIGIT = r"\def\digit{\fontcharwd\font48 }"


_ESCAPES = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        # At the start of a row, these would be read as arguments of the command before it.
        "[": "{[}",
        "*": "{*}",
    }
)
_LIGATURE = re.compile(r"([-',])(?=\1)")  # as -- becomes a dash
# In digits, and a little more than in the common fonts. Any other character counts as a capital.
_WIDTHS = {" .,:;'!ijl": 0.7, "frt()[]/-I": 0.9, "0123456789abcdeghknopqsuvxyz_*?": 1.15, "mwMW%@": 2.1}
_CAPITAL_WIDTH = 1.6

PREAMBLE = r"\usepackage{booktabs,longtable}"
CYRILLIC_PREAMBLE = (
    r"\usepackage{iftex}\ifPDFTeX\usepackage[T2A,T1]{fontenc}"
    r"\else\usepackage{fontspec}\setmainfont{DejaVu Serif}\fi"
)
# pdflatex's default encoding lacks these Latin signs.
_T1_ONLY = "ĄąĘęĮįŲųÐðÞþĐđŊŋ«»‹›„‚"
# Within the table's group, \letter{character}{its font encoding in pdflatex}{it in Latin letters}.
_LETTER = r"""\ifdefined\Umathchar % xelatex or lualatex
  \def\letter#1#2#3{\iffontchar\font`#1 \else
    \begingroup\lccode126=`#1 \lowercase{\endgroup\def~}{#3}\catcode`#1=13 \fi}
\else
  \def\letter#1#2#3{\edef\key{u8:\detokenize{#1}}%
    \expandafter\let\csname own\key\expandafter\endcsname\csname\key\endcsname
    \expandafter\def\csname\key\endcsname{#3}%
    \ifcsname T@#2\endcsname\expandafter\ifx\csname own\key\endcsname\relax\else
      \expandafter\def\csname\key\endcsname{%
        {\fontencoding{#2}\selectfont\csname ownu8:\detokenize{#1}\endcsname}}%
    \fi\fi}
\fi"""


@dataclass(frozen=True)
class _LatexColumn:
    header: str
    cells: list[str]
    numeric: bool
    width: int

    @property
    def specification(self) -> str:
        return "r" if self.numeric else rf"p{{{self.width}\digit}}"

    def typeset_header(self) -> str:
        side = "left" if self.numeric else "right"
        words = _wrappable(self.header, self.width)
        return rf"\parbox[b]{{{self.width}\digit}}{{\ragged{side}\strut {words}\strut}}"

    def typeset_cells(self) -> list[str]:
        if self.numeric:
            return [_escaped(cell) for cell in self.cells]
        return [rf"\raggedright {_wrappable(cell, self.width)}" for cell in self.cells]


def as_latex(exhibit: Exhibit) -> str:
    """The table as a file to `\\input`, with a comment that names the packages that it needs."""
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
        *_preamble_comments(used),
        r"\par\begingroup",
        DIGIT,
        *_letter_definitions(used),
        *body,
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _column(header: str, values: Sequence[Cell], numeric: bool) -> _LatexColumn:
    header, *cells = (_cleaned(shortened(value, MAX_CELL)) for value in [header, *values])
    unbroken = [header] if len(header) <= SHORT_HEADER else header.split()
    header_width = min(max(map(_text_width, unbroken)), MAX_HEADER_WIDTH)
    if numeric:
        cell_width: float = max(map(len, cells))
    else:
        cell_width = max(map(_text_width, set(cells)), default=1)
    return _LatexColumn(header, cells, numeric, math.ceil(max(header_width, cell_width)))


def _parts(columns: list[_LatexColumn], limit: int) -> list[list[_LatexColumn]]:
    narrowed = [
        column if column.numeric else replace(column, width=min(column.width, limit)) for column in columns
    ]
    widths = [column.width + GAP for column in narrowed]
    parts = split_columns(widths, [column.numeric for column in narrowed], MAX_WIDTH)
    return [[narrowed[at] for at in part] for part in parts]


def _longtable(title: str, columns: list[_LatexColumn]) -> list[str]:
    width = sum(column.width + GAP for column in columns)
    header = _row([column.typeset_header() for column in columns])
    rows = zip(*(column.typeset_cells() for column in columns), strict=True)
    return [
        r"\begingroup",
        *(rf"\ifdim\linewidth<{width}\digit\{size}\fi" for size in SMALLER_FONTS),
        rf"\setlength\tabcolsep{{{GAP / 2:g}\digit}}\setlength\LTcapwidth{{\linewidth}}",
        rf"\begin{{longtable}}{{{''.join(column.specification for column in columns)}}}",
        rf"\caption{{{_escaped(_cleaned(title))}}}\tabularnewline",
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
    paragraphs = [rf"{_wrappable(_cleaned(note), NOTE_WIDTH)}\par" for note in notes]
    return [r"\nopagebreak\vspace{-\medskipamount}\footnotesize\raggedright", *paragraphs, r"\bigskip"]


def _cleaned(text: str) -> str:
    """With accents joined to their letters, and without characters that have no shape."""
    composed = unicodedata.normalize("NFC", " ".join(printable(text).split()))
    # LuaTeX takes the replacement character for a fault in the file.
    return "".join(filter(str.isprintable, composed)).replace("\ufffd", "?")


def _escaped(text: str) -> str:
    return _LIGATURE.sub(r"\1\\/", text.translate(_ESCAPES))


def _text_width(text: str) -> float:
    return sum(map(_character_width, text))


def _wrappable(text: str, room: float) -> str:
    """Escaped, and so that no word is too long for a line of this width."""
    return " ".join(r"\allowbreak{}".join(map(_escaped, _pieces(word, room))) for word in text.split())


def _pieces(word: str, room: float) -> Iterator[str]:
    """A long word breaks after its punctuation, and else where the line is full."""
    if _text_width(word) <= room:
        yield word
        return
    for part in re.findall(r"[^./_:,-]*[./_:,-]|[^./_:,-]+", word):
        piece = ""
        for character in part:
            if piece and _text_width(piece + character) > room:
                yield piece
                piece = ""
            piece += character
        yield piece


@cache
def _character_width(character: str) -> float:
    if character.isascii():
        return next((size for group, size in _WIDTHS.items() if character in group), _CAPITAL_WIDTH)
    own = 2.1 if character.isupper() or not character.isalpha() or ord(character) > 0x2000 else 1.3
    return max(own, _text_width(in_latin(character)))


def _preamble_comments(text: str) -> list[str]:
    """What the table needs, and what would print its Cyrillic as it is."""
    lines = [f"% Needs {PREAMBLE}"]
    encodings = {_encoding(character) for character in _beyond_ascii(text)}
    if encodings & {"T2A", "LGR", "none"}:
        lines.append("% A letter that the document cannot print is spelled in Latin ones.")
    if "T2A" in encodings:
        lines += ["% To print Cyrillic as it is, add", f"% {CYRILLIC_PREAMBLE}"]
    return lines


def _letter_definitions(text: str) -> list[str]:
    lines = [
        rf"\letter{{{character}}}{{{_encoding(character)}}}{{{_plain(in_latin(character))}}}"
        for character in _beyond_ascii(text)
    ]
    return [_LETTER, *(f"{line}%" for line in lines)] if lines else []


def _beyond_ascii(text: str) -> list[str]:
    return sorted(character for character in set(text) if not character.isascii())


def _encoding(character: str) -> str:
    point = ord(character)
    if character in _T1_ONLY:
        return "T1"
    if point < 0x180 or 0x218 <= point <= 0x21B or 0x2010 <= point <= 0x2122:  # Latin, punctuation, money
        return r"\encodingdefault"
    if 0x386 <= point <= 0x3CE:  # the modern alphabet: LGR stops at some of the symbols beyond it
        return "LGR"
    return "T2A" if 0x400 <= point < 0x500 else "none"


def _plain(spelled: str) -> str:
    """With none of the signs that LaTeX acts on."""
    harmless = spelled.translate(str.maketrans('_`"', "-''"))
    return re.sub(r"[^\w .,:;!?()+=/*'-]", "?", harmless)
