"""How long work says how far it has come. Nothing is shown unless someone listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Stage(NamedTuple):
    """A step of the work, with `done` of `total` units behind it."""

    name: str
    done: int = 0
    total: int | None = None
    unit: str = ""


_listener: ContextVar[Callable[[Stage], None]] = ContextVar("listener", default=lambda _: None)


def report(name: str, done: int = 0, total: int | None = None, unit: str = "") -> None:
    """Tell the listener, if there is one, the stage that the work has reached."""
    _listener.get()(Stage(name, done, total, unit))


@contextmanager
def listening(listener: Callable[[Stage], None]) -> Iterator[None]:
    """Inside, `listener` is called with each stage that is reported."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
