"""A piece of a run that any worker can do by itself, from data that it carries.

What tasks are handed to, and the simplest such thing: this process.

Local worker processes, which leave Ctrl-C to their parent and never outlive it.

Runs tasks in this process, in local worker processes or on a Dask cluster, through one interface.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from assortopt import progress
from assortopt.errors import AssortoptError, SolveError
from assortopt.runs.schema import Columns, Row
from assortopt.startup import tune_process

Piece = dict[type[Row], Columns]  # a task's part of each table that it fills


class Task(ABC):
    @abstractmethod
    def run(self) -> Piece:
        """The task's rows. A solve that fails gives a row that says so."""

    @abstractmethod
    def failed(self, reason: str) -> Piece:
        """The task's rows if it raised an error, or its worker died."""

    @property
    def seconds(self) -> float:
        """A rough guess at its time, which only decides how many worker processes are worth starting."""
        return math.inf


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, AssortoptError) else f"{type(error).__name__}: {error}"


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


WINDOWS_MAX_WORKERS = 61  # a process there can wait on only so many others


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed_workers(wanted: int) -> int:
    return min(wanted, WINDOWS_MAX_WORKERS) if sys.platform == "win32" else wanted


@contextmanager
def processes(count: int) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    executor = _Executor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Pool(executor, count + 1)
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


class _Executor(ProcessPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # Workers start here and inherit the mask, so Ctrl-C reaches the main process alone.
        with _ctrl_c_held_back():
            return super().submit(_in_worker, function, *args, **kwargs)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    tune_process()
    threadpool_limits(1)  # the workers already fill the cores
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _in_worker(function: Callable[[], Any]) -> Any:
    """During a task, SIGTERM first unwinds it, which removes the solver's process and files."""
    try:
        signal.signal(signal.SIGTERM, _unwind)
        try:
            return function()
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except SystemExit:
        os._exit(1)  # the pool would catch it and start the next task


def _unwind(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(1)


START_SECONDS = 1.0  # about what a worker process takes to start and load the libraries
CHECK_SECONDS = 1.0
LOST = "The connection to the scheduler was lost. Run again to finish what is missing."
DIED = "The worker process died, perhaps for lack of memory."


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None: as many of the cores as the work is worth
    scheduler: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: progress.report("Solving", done, total)

    def run(self, tasks: Sequence[Task], numbers: Sequence[int]) -> Generator[tuple[int, Piece], None, None]:
        """The number and rows of each of these tasks, as it finishes."""
        count = self.process_count(tasks, numbers)
        waiting = deque(numbers)
        while waiting:
            # A worker that dies takes the pool with it. To tell whose fault it was, its tasks rerun alone.
            lost: list[int] = []
            with self._pool(count) as pool:
                yield from _drain(pool, tasks, waiting, lost)
            for number in lost:
                yield number, self._alone(tasks[number])

    def process_count(self, tasks: Sequence[Task], numbers: Sequence[int]) -> int:
        """1 means this process."""
        wanted = self.jobs or _worth_starting(tasks, numbers, available_cores())
        return allowed_workers(min(wanted, len(numbers)))

    def _pool(self, count: int) -> AbstractContextManager[Pool]:
        if self.scheduler:
            from assortopt.runs.dask import cluster

            return cluster(self.scheduler)
        return processes(count) if count > 1 else this_process()

    def _alone(self, task: Task) -> Piece:
        with self._pool(1) if self.scheduler else processes(1) as pool:
            finished = dict(_drain(pool, [task], deque([0]), []))
        return finished[0] if finished else task.failed(DIED)


def _worth_starting(tasks: Sequence[Task], numbers: Sequence[int], cores: int) -> int:
    """Each worker must have work for at least as long as it takes to start."""
    seconds = 0.0
    for number in numbers:
        seconds += tasks[number].seconds
        if seconds >= cores * START_SECONDS:
            return cores
    return max(int(seconds / START_SECONDS), 1)


def _drain(
    pool: Pool, tasks: Sequence[Task], waiting: deque[int], lost: list[int]
) -> Iterator[tuple[int, Piece]]:
    """Run the waiting tasks until none is left or the pool breaks. Those that it took along join `lost`."""
    running: dict[Future[Piece], int] = {}
    while True:
        _fill(pool, tasks, waiting, running)
        if not running:
            return
        done = wait(running, CHECK_SECONDS, FIRST_COMPLETED).done
        if any(future.cancelled() for future in done):
            raise SolveError(LOST)
        pool.check()
        for future in done:
            number, error = running.pop(future), future.exception()
            if isinstance(error, BrokenExecutor):
                lost.append(number)
            elif error:
                yield number, tasks[number].failed(describe(error))
            else:
                yield number, future.result()


def _fill(pool: Pool, tasks: Sequence[Task], waiting: deque[int], running: dict[Future[Piece], int]) -> None:
    while waiting and len(running) < pool.room:
        try:
            future = pool.executor.submit(tasks[waiting[0]].run)
        except BrokenExecutor:
            return
        running[future] = waiting.popleft()
