"""Tasks, and the workers that run them: this process, local processes or a Dask cluster.

Every worker loads this module, so it imports neither pandas nor Arrow.
"""

import logging
import math
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn, Self

from threadpoolctl import threadpool_limits

from assortopt.errors import AssortoptError, InputError, SolveError, is_debugging
from assortopt.interrupts import deferring_interrupts
from assortopt.runs.dask import LOST, cluster
from assortopt.runs.schema import Columns, Row
from assortopt.startup import tune_process
from assortopt.threads import T, U, in_order

log = logging.getLogger("assortopt")

START_SECONDS = 1.0  # about what a worker process takes to start and load the libraries
CHECK_SECONDS = 1.0  # between checks that the workers can still do the work
AHEAD = 4  # items of a `map` for each worker, so that a slow one holds up no other
WINDOWS_MAX_WORKERS = 61  # a process there can wait on only so many others
DIED = "The worker process died, perhaps for lack of memory."

Piece = dict[type[Row], Columns]  # a task's part of each table that it fills
_Reply = tuple[Piece, list[str]]  # and the tracebacks of the unexpected errors that it caught

_tracebacks: ContextVar[list[str] | None] = ContextVar("tracebacks", default=None)  # of the running task


class Task(ABC):
    """A part of a run that any worker can do by itself, from data that it carries."""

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
    """A caught error as a sentence. Under ASSORTOPT_DEBUG, an unexpected one's traceback is shown too."""
    if isinstance(error, AssortoptError):
        return str(error)
    text = "".join(traceback.format_exception(error))
    if (of_task := _tracebacks.get()) is None:
        _show_traceback(text)
    else:
        of_task.append(text)  # it goes back with the rows, since a worker may be on another machine
    return f"{type(error).__name__}: {error}"


def _show_traceback(text: str) -> None:
    if is_debugging():
        log.error(text.rstrip())


def _reply_of(task: Task) -> _Reply:
    tracebacks: list[str] = []
    token = _tracebacks.set(tracebacks)
    try:
        return task.run(), tracebacks
    except Exception as error:
        return task.failed(describe(error)), tracebacks
    finally:
        _tracebacks.reset(token)


@dataclass(frozen=True)
class _Pool:
    submit: Callable[[Callable[[Any], Any], Any], Future[Any]]  # a function and its argument
    room: int  # how many tasks it is given at a time
    check: Callable[[], None] = lambda: None  # raises an error if waiting for it is of no use


@dataclass
class _KeptPool:
    stack: ExitStack  # closes it
    pool: _Pool | None = None
    count: int = 0


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `jobs` local processes, or on the Dask cluster of `scheduler`."""

    jobs: int | None = None  # None: as many of the cores as the work is worth
    scheduler: str | None = None
    _kept: _KeptPool | None = None

    def __post_init__(self) -> None:
        if self.jobs and self.scheduler:
            raise InputError("--jobs and --scheduler both say where to solve. Give one of them.")

    def run(self, tasks: Sequence[Task], numbers: Sequence[int]) -> Generator[tuple[int, Piece], None, None]:
        """The number and rows of each of the tasks with these numbers, as it finishes."""
        count = self.process_count(tasks, numbers)
        waiting = deque(numbers)
        while waiting:
            lost: list[int] = []
            with self._leased(count, lost) as pool:
                yield from _drain(pool, tasks, waiting, lost)
            # A worker that dies takes the pool with it. To tell whose fault it was, its tasks rerun alone.
            for number in lost:
                with self._pool(1) as pool:
                    finished = dict(_drain(pool, tasks, deque([number]), []))
                yield number, finished[number] if finished else tasks[number].failed(DIED)

    def map(self, function: Callable[[T], U], items: Iterable[T], at_once: int) -> Generator[U, None, None]:
        """The `ParallelMap` in local processes. Its results are large, so it never uses a Dask cluster."""
        if (count := min(at_once, self.jobs or available_cores())) < 2:
            yield from map(function, items)
            return
        try:
            with (Workers() if self.scheduler else self)._leased(count, []) as pool:
                yield from in_order(partial(pool.submit, function), items, AHEAD * count)
        except BrokenExecutor:
            raise SolveError(f"{DIED} Close other programs, or use `plan` or `run` with --jobs 1.") from None

    def process_count(self, tasks: Sequence[Task], numbers: Sequence[int]) -> int:
        """How many local processes to use for these tasks. 1 means this process."""
        wanted = min(self.jobs or _worth_starting(tasks, numbers, available_cores()), len(numbers))
        return min(wanted, WINDOWS_MAX_WORKERS) if sys.platform == "win32" else wanted

    @contextmanager
    def kept(self) -> Iterator[Self]:
        """The same workers, whose processes stay from one `run` to the next."""
        with ExitStack() as stack:
            yield replace(self, _kept=_KeptPool(stack))

    @contextmanager
    def _leased(self, count: int, lost: list[int]) -> Iterator[_Pool]:
        """The kept pool, or a new one if it is too small. One that `lost` tasks or met an error is closed."""
        with ExitStack() as own:
            kept = self._kept or _KeptPool(own)
            if kept.pool is None or count > kept.count:
                kept.stack.close()
                started = self._pool(count) if count > 1 or self.scheduler else _this_process()
                kept.pool, kept.count = kept.stack.enter_context(started), count
            pool, kept.pool = kept.pool, None
            with kept.stack.pop_all() as stack:
                yield pool
                if not lost:
                    kept.stack.push(stack.pop_all())
                    kept.pool = pool

    def _pool(self, count: int) -> AbstractContextManager[_Pool]:
        return _on_cluster(self.scheduler) if self.scheduler else _processes(count)


THIS_PROCESS = Workers(jobs=1)


def available_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _worth_starting(tasks: Sequence[Task], numbers: Sequence[int], cores: int) -> int:
    """Each worker must have work for at least as long as it takes to start."""
    seconds = 0.0
    for number in numbers:
        seconds += tasks[number].seconds
        if seconds >= cores * START_SECONDS:
            return cores
    return max(int(seconds / START_SECONDS), 1)


def _drain(
    pool: _Pool, tasks: Sequence[Task], waiting: deque[int], lost: list[int]
) -> Iterator[tuple[int, Piece]]:
    """Run the waiting tasks until none is left or the pool breaks. Those that it took along join `lost`."""
    running: dict[Future[_Reply], int] = {}
    while True:
        with suppress(BrokenExecutor):
            while waiting and len(running) < pool.room:
                future = pool.submit(_reply_of, tasks[waiting[0]])
                running[future] = waiting.popleft()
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
            elif error:  # the task or its rows could not be sent, or Dask gave up on it
                yield number, tasks[number].failed(describe(error))
            else:
                piece, tracebacks = future.result()
                for text in tracebacks:
                    _show_traceback(text)
                yield number, piece


@contextmanager
def _this_process() -> Iterator[_Pool]:
    def submit(function: Callable[[T], U], argument: T) -> Future[U]:
        future = Future[U]()
        future.set_result(function(argument))
        return future

    with threadpool_limits(1):
        yield _Pool(submit, 1)


@contextmanager
def _on_cluster(address: str) -> Iterator[_Pool]:
    with cluster(address) as found:
        yield _Pool(found.executor.submit, found.room, found.check)


@contextmanager
def _processes(count: int) -> Iterator[_Pool]:
    """Local worker processes, which leave Ctrl-C to their parent and never outlive it."""
    others, started = set(multiprocessing.active_children()), list[BaseProcess]()
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    results, closed = executor._result_queue, threading.Event()

    def submit(function: Callable[[T], U], argument: T) -> Future[U]:
        # Workers start here and inherit the mask, so Ctrl-C reaches the main process alone.
        with deferring_interrupts(), _ctrl_c_masked():
            future = executor.submit(_call_in_worker, function, argument)
            started.extend(set(multiprocessing.active_children()) - others - set(started))
        return future

    def end_workers() -> None:
        """The executor waits for the rest of a half-sent result for as long as anyone could still send it."""
        for process in started:
            process.terminate()
        results._writer.close()  # type: ignore[attr-defined]

    def watch() -> None:
        while not closed.wait(CHECK_SECONDS):
            if multiprocessing.connection.wait([process.sentinel for process in started], 0):
                return end_workers()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        try:
            yield _Pool(submit, count + 1)
        finally:
            closed.set()
            watcher.join()
    except BaseException:
        end_workers()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _ctrl_c_masked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    threadpool_limits(1)  # the workers already fill the cores
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _call_in_worker(function: Callable[[T], U], argument: T) -> U:
    """During the call, SIGTERM first unwinds it, which removes the solver's process and files."""
    try:
        signal.signal(signal.SIGTERM, _unwind)
        try:
            return function(argument)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except SystemExit:
        os._exit(1)  # the pool would catch it and start the next task


def _unwind(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise SystemExit(1)
