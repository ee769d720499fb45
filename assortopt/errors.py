"""The errors that assortopt raises on purpose. Each message names the cause and the fix."""

from collections.abc import Sequence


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
