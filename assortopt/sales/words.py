"""Small helpers for reading headers as words, and for writing messages that a user can paste."""

import json
import re
import unicodedata

_PLAIN = re.compile(r"[^\W_][\w ./()-]*(?<! )")
# Other programs than ours may read the YAML, and would take these for something other than text.
_NOT_TEXT = re.compile(r"(?i)null|true|false|yes|no|on|off|y|n|\d[\d._e+-]*|0[xob]\w+")


def spaced(name: str) -> str:
    """Lower-case words without accents: "order date" for OrderDate, ORDER_DATE or Order-Date."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+|[%#]", name.casefold()))


def yaml_text(value: str | None) -> str:
    """Text as YAML, on one line, in quotes wherever it could be taken for anything else."""
    if value is None:
        return "null"
    if _PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    return "".join(map(_printable, json.dumps(value, ensure_ascii=False)))


def drop_setting(column: str, values: list[str]) -> str:
    return f"drop: {{{yaml_text(column)}: [{', '.join(map(yaml_text, values))}]}}"


def percent(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.0995 or 0.99 < share < 1 else f"{share:.0%}"


def _printable(character: str) -> str:
    return character if character.isprintable() else f"\\U{ord(character):08x}"
