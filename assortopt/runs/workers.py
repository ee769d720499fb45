"""Runs tasks in this process, in local worker processes or on a Dask cluster, through one interface."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from assortopt import __version__
from assortopt.errors import InputError, SolveError
from assortopt.runs.tasks import Rows, Task, describe

CONNECT_SECONDS = 10
# An executor, and how many tasks it is given at a time.
Workers = AbstractContextManager[tuple[Executor, int]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(
    tasks: Mapping[int, Task], jobs: int | None, scheduler: str | None
) -> Generator[tuple[int, Rows], None, None]:
    """Each task's number and rows, as it finishes."""
    jobs = min(jobs or available_cores(), len(tasks))

    def workers(count: int) -> Workers:
        return _cluster(scheduler) if scheduler else _processes(count) if jobs > 1 else _this_process()

    waiting = deque(tasks)
    while waiting:
        # A worker that dies takes the pool with it. To tell whose fault it was, its tasks run again alone.
        lost: list[int] = []
        yield from _drain(workers(jobs), tasks, waiting, lost.append)
        for number in lost:
            again: list[int] = []
            yield from _drain(workers(1), tasks, deque([number]), again.append)
            if again:
                yield number, tasks[number].failed("The worker process died, perhaps for lack of memory.")


def _drain(
    workers: Workers, tasks: Mapping[int, Task], waiting: deque[int], on_lost: Callable[[int], None]
) -> Iterator[tuple[int, Rows]]:
    with workers as (executor, room):
        running: dict[Future[Rows], int] = {}
        while running or (waiting and room):
            try:
                while waiting and len(running) < room:
                    running[executor.submit(tasks[waiting[0]].run)] = waiting[0]
                    waiting.popleft()
            except BrokenExecutor:
                room = 0
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, error = running.pop(future), None if future.cancelled() else future.exception()
                if future.cancelled():
                    raise SolveError(
                        "The connection to the scheduler was lost. Run again to finish what is missing."
                    )
                if isinstance(error, BrokenExecutor):
                    on_lost(number)
                else:
                    yield number, tasks[number].failed(describe(error)) if error else future.result()


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def _this_process() -> Iterator[tuple[Executor, int]]:
    with threadpool_limits(1):
        yield _Inline(), 1


class _Pool(ProcessPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        # Workers start here and inherit the mask, so Ctrl-C reaches the main process alone.
        mask = getattr(signal, "pthread_sigmask", lambda *_: ())
        before = mask(getattr(signal, "SIG_BLOCK", 0), {signal.SIGINT})
        try:
            return super().submit(_in_worker, function, *args, **kwargs)
        finally:
            mask(getattr(signal, "SIG_SETMASK", 0), before)


@contextmanager
def _processes(count: int) -> Iterator[tuple[Executor, int]]:
    others = set(multiprocessing.active_children())
    pool = _Pool(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool, count + 1
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    threadpool_limits(1)  # the workers already fill the cores
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _in_worker(function: Callable[[], Rows]) -> Rows:
    """During a task, SIGTERM first unwinds it, which removes the solver's process and files."""

    def stop(*_: object) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise SystemExit(1)

    try:
        signal.signal(signal.SIGTERM, stop)
        try:
            return function()
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except SystemExit:
        os._exit(1)  # the pool would catch it and start the next task


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install assortopt with its extra: assortopt[dask]."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        try:
            versions = set(client.run(_version).values())
        except ImportError:
            versions = {"no assortopt"}
        if versions - {__version__}:
            raise InputError(
                f"Install assortopt {__version__} on every Dask worker. "
                f"Some have {min(versions - {__version__})}."
            )
        yield client.get_executor(pure=False), max(4 * sum(client.nthreads().values()), 64)


def _version() -> str:
    return __version__
