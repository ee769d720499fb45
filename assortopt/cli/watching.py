"""While `solve` runs: a line of progress on a terminal, and Ctrl-C as a request to stop."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from assortopt.cli.live import live_line
from assortopt.solvers.contract import SearchMonitor


@contextmanager
def watching(watch: SearchMonitor) -> Iterator[None]:
    with _stopping_on_ctrl_c(watch), live_line(lambda seconds: progress_line(watch, seconds)):
        yield


def progress_line(watch: SearchMonitor, seconds: float) -> str:
    if watch.stopped:
        return "Stopping. Ctrl-C again quits at once."
    known = {"best": watch.revenue, "bound": watch.bound}
    figures = [f"{name} {value:.6g}" for name, value in known.items() if math.isfinite(value)]
    return f"{watch.task}: {', '.join([f'{seconds:.0f} s', *figures])}. Ctrl-C stops here."


@contextmanager
def _stopping_on_ctrl_c(watch: SearchMonitor) -> Iterator[None]:
    def stop(*_: object) -> None:
        # A launcher may pass on a signal that we have had already.
        if time.monotonic() - watch.stopped_at > 0.1:
            raise KeyboardInterrupt
        if not watch.stopped:
            watch.stop()

    is_heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_heeded or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
