"""What tasks are handed to, and the simplest such thing: this process."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Pool:
    executor: Executor
    room: int  # how many tasks it is given at a time
    check: Callable[[], None] = lambda: None  # raises an error if waiting for it is of no use


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def this_process() -> Iterator[Pool]:
    with threadpool_limits(1):
        yield Pool(_Inline(), 1)
