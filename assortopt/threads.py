"""`map` on several cores, with its results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
U = TypeVar("U")
# Takes a function, its items, and how many of them may be worked on at once.
ParallelMap: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any], int], Generator[Any, None, None]]


def in_turn(function: Callable[[T], U], items: Iterable[T], at_once: int) -> Generator[U, None, None]:
    """The `ParallelMap` that does one item after the other."""
    yield from map(function, items)


def in_threads(function: Callable[[T], U], items: Iterable[T], threads: int) -> Iterator[U]:
    """For work in NumPy and Arrow, which release the interpreter's lock."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield from in_order(lambda item: pool.submit(function, item), items, ahead=threads)
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(submit: Callable[[T], Future[U]], items: Iterable[T], ahead: int) -> Iterator[U]:
    """Each item's result. At most `ahead` items are submitted beyond the one that is waited for."""
    waiting = deque[Future[U]]()
    for item in items:
        waiting.append(submit(item))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
