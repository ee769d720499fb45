"""A spare process, which loads a slow library while this one reads the log and leaves a core idle."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from assortopt.runs.workers import available_cores, processes

_spare: ContextVar[Executor | None] = ContextVar("spare", default=None)


@contextmanager
def spare_process(module: str, jobs: int | None) -> Iterator[None]:
    """Starts one that loads `module`, unless there is only one core or one job."""
    if 1 in (jobs, available_cores()):
        yield
        return
    with processes(1) as pool:
        pool.executor.submit(partial(_load, module))
        token = _spare.set(pool.executor)
        try:
            yield
        finally:
            _spare.reset(token)


def meanwhile(function: str, *arguments: object) -> Callable[[], Any]:
    """Starts "module:function" in the spare process, and returns the way to wait for its result.

    If there is no such process, or it has died, the waiting does the work.
    """
    work = partial(_call, function, *arguments)
    future = None
    if executor := _spare.get():
        with suppress(BrokenExecutor):
            future = executor.submit(work)

    @cache
    def result() -> Any:
        if future is None or isinstance(future.exception(), BrokenExecutor):
            return work()
        return future.result()

    return result


def _load(module: str) -> None:
    import_module(module)


def _call(function: str, *arguments: object) -> Any:
    return resolve_name(function)(*arguments)
