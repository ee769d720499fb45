"""Users' text for LaTeX: escaped, measured, and given places to break."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache

from assortopt.reporting.exhibit import printable
from assortopt.reporting.latex.letters import in_latin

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


def cleaned(text: str) -> str:
    """With accents joined to their letters, and without characters that have no shape."""
    composed = unicodedata.normalize("NFC", " ".join(printable(text).split()))
    # LuaTeX takes the replacement character for a fault in the file.
    return "".join(filter(str.isprintable, composed)).replace("\ufffd", "?")


def escaped(text: str) -> str:
    return _LIGATURE.sub(r"\1\\/", text.translate(_ESCAPES))


def width(text: str) -> float:
    return sum(map(_character_width, text))


def wrappable(text: str, room: float) -> str:
    """Escaped, and so that no word is too long for a line of this width."""
    return " ".join(r"\allowbreak{}".join(map(escaped, _pieces(word, room))) for word in text.split())


def _pieces(word: str, room: float) -> Iterator[str]:
    """A long word breaks after its punctuation, and else where the line is full."""
    if width(word) <= room:
        yield word
        return
    for part in re.findall(r"[^./_:,-]*[./_:,-]|[^./_:,-]+", word):
        piece = ""
        for character in part:
            if piece and width(piece + character) > room:
                yield piece
                piece = ""
            piece += character
        yield piece


@cache
def _character_width(character: str) -> float:
    if character.isascii():
        return next((size for group, size in _WIDTHS.items() if character in group), _CAPITAL_WIDTH)
    own = 2.1 if character.isupper() or not character.isalpha() or ord(character) > 0x2000 else 1.3
    return max(own, width(in_latin(character)))
