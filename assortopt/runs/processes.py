"""Local worker processes, which leave Ctrl-C to their parent and never outlive it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from assortopt.runs.pool import Pool
from assortopt.startup import tune_process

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
