"""The errors that assortopt raises on purpose. Each message names the cause and the fix."""

import os
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class AssortoptError(Exception):
    """Base class of every error below."""


class InputError(AssortoptError, ValueError):
    """A file, setting or argument is wrong, or asks for something that is not supported (exit status 2)."""


class SolveError(AssortoptError):
    """A solve or a fit ended without an answer that passes its checks (exit status 1)."""


class InfeasibleError(SolveError):
    """No assortment keeps all the rules (exit status 1). `rules` names a small set that conflicts."""

    def __init__(self, message: str, rules: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.rules = tuple(rules)


def is_debugging() -> bool:
    """Whether the user has asked for the tracebacks of unexpected errors."""
    return bool(os.environ.get("ASSORTOPT_DEBUG"))


def some(values: Iterable[object], limit: int = 5) -> str:
    """The first few values, quoted, for a message."""
    listed = list(values)
    text = ", ".join(_shortened(repr(value)) for value in listed[:limit])
    return text if len(listed) <= limit else f"{text} and {len(listed) - limit:,} more"


def plural(count: int, noun: str) -> str:
    """A count with its noun, as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, with a space before it, or nothing if none is near."""
    by_key = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_key, n=1)
    return f" Did you mean {by_key[near[0]]!r}?" if near else ""


def _shortened(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:76]}...{text[-1]}"
