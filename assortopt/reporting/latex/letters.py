"""Characters beyond ASCII in LaTeX. Each prints as itself if the document can, and else in Latin letters.

Left alone, pdflatex stops at a letter that it was not set up for, and xelatex and lualatex leave it out.
"""

import re
import unicodedata

from anyascii import anyascii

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


def in_latin(character: str) -> str:
    spelled = anyascii(character)
    return spelled if spelled or unicodedata.category(character)[0] in "LM" else "?"


def preamble_comments(text: str) -> list[str]:
    """What the table needs, and what would print its Cyrillic as it is."""
    lines = [f"% Needs {PREAMBLE}"]
    encodings = {_encoding(character) for character in _beyond_ascii(text)}
    if encodings & {"T2A", "LGR", "none"}:
        lines.append("% A letter that the document cannot print is spelled in Latin ones.")
    if "T2A" in encodings:
        lines += ["% To print Cyrillic as it is, add", f"% {CYRILLIC_PREAMBLE}"]
    return lines


def letter_definitions(text: str) -> list[str]:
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
    if (
        point < 0x180 or 0x218 <= point <= 0x21B or 0x2010 <= point <= 0x2122
    ):  # Latin, punctuation, currencies
        return r"\encodingdefault"
    if 0x386 <= point <= 0x3CE:  # the modern alphabet: LGR stops at some of the symbols beyond it
        return "LGR"
    return "T2A" if 0x400 <= point < 0x500 else "none"


def _plain(spelled: str) -> str:
    """With none of the signs that LaTeX acts on."""
    harmless = spelled.translate(str.maketrans('_`"', "-''"))
    return re.sub(r"[^\w .,:;!?()+=/*'-]", "?", harmless)
