"""Reads the period that a file's name gives, for exports whose rows have no dates."""

import re
from pathlib import Path

from assortopt.files.glossary import english, month_number, plain_words

FILE_NAME = "(file name)"  # the column that holds it
_Y, _M, _D = r"(?:19|20)\d\d", r"(?:1[0-2]|0?[1-9])", r"(?:3[01]|[12]\d|0?[1-9])"
_DAYS = "{y}-{m:02}-{d:02} {Y}-{M:02}-{D:02}"
# Patterns of a name's tokens, each with the forms of its start and end. Capitals name the parts of the end.
_NAMED_PERIODS = (
    (rf"(?P<y>{_Y}) (?P<m>{_M}) (?P<d>{_D})(?: (?P<Y>{_Y}) (?P<M>{_M}) (?P<D>{_D}))?", _DAYS),
    (rf"(?P<y>{_Y})(?P<m>[01]\d)(?P<d>[0-3]\d)(?: (?P<Y>{_Y})(?P<M>[01]\d)(?P<D>[0-3]\d))?", _DAYS),
    (rf"m(?P<m>\d+) (?P<d>{_D})(?:(?: (?P<y>{_Y}))?(?: m(?P<M>\d+))? (?P<D>{_D}))? (?P<Y>{_Y})", _DAYS),
    (
        rf"(?<!w )(?P<d>{_D})(?:(?: m(?P<m>\d+))?(?: (?P<y>{_Y}))? (?P<D>{_D}))? m(?P<M>\d+) (?P<Y>{_Y})",
        _DAYS,
    ),
    (
        rf"(?P<d>{_D}) (?P<m>{_D}) (?P<y>{_Y})(?: (?P<D>{_D}) (?P<M>{_D}) (?P<Y>{_Y}))?",
        "{d}/{m}/{y} {D}/{M}/{Y}",  # in the name's own order, which `date_order` tells
    ),
    (rf"(?P<y>{_Y}) w (?P<d>\d\d?)", "{y}-W{d:02}"),
    (rf"w (?P<d>\d\d?) (?P<y>{_Y})", "{y}-W{d:02}"),
    (rf"(?P<y>{_Y})(?: m?|(?=\d\d))(?P<m>{_M})", "{y}-{m:02}"),
    (rf"(?:m|(?=\d\d))(?P<m>{_M}) (?P<y>{_Y})", "{y}-{m:02}"),
    (r"w (?P<d>\d{1,3})", "{d}"),
)


def period_in_name(path: Path) -> tuple[str, str]:
    """The day, week or month that a file's name gives, as a log might write it, and the last day of a range.

    Each is "" if there is none. mix-mar-3-9-2025.csv gives 2025-03-03 and 2025-03-09.
    """
    words = re.findall(r"\d+|[^\d ]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", plain_words(path.name)))
    shape = " ".join(filter(None, map(_name_token, words)))
    shape = re.sub(r"# \d{1,3}\b", "x", shape)  # store-12-2025 is no month
    for pattern, forms in _NAMED_PERIODS:
        if found := re.search(rf"(?<!\w)(?:{pattern})(?!\w)", shape):
            parts = {name: int(value) for name, value in found.groupdict().items() if value}
            for one, other in ("mM", "Mm", "dD"):
                parts.setdefault(one, parts.get(other, 0))
            parts.setdefault("y", parts.get("Y", 0) - (parts["m"] > parts["M"]))  # dec-30-jan-5-2025
            first, _, last = forms.partition(" ")
            return first.format(**parts), last.format(**parts) if found.groupdict().get("D") else ""
    return "", ""


def _name_token(word: str) -> str:
    """Digits as they are, m3 for March, w for "week", # for what is numbered, "" within dates, and else x."""
    if word.isdecimal():
        return word
    if english(word) in ("week", "wk", "w"):
        return "w"
    if english(word) in ("store", "shop", "branch", "top", "part", "no", "number"):
        return "#"
    if number := month_number(word):
        return f"m{number}"
    return "" if word in ("to", "thru", "through", "de", "bis", "al", "au", *"年月日년월일至") else "x"
