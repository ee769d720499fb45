"""One line that shows how far long work has come. It is for terminals alone, and leaves no trace."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from assortopt import progress
from assortopt.progress import Stage

QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
BAR_WIDTH = 24


@contextmanager
def showing_stages() -> Iterator[None]:
    """Shows what the work inside reports to `assortopt.progress`."""
    latest = Stage("Starting")

    def listen(stage: Stage) -> None:
        nonlocal latest
        latest = stage

    with progress.listening(listen), live_line(lambda seconds: stage_line(latest, seconds)):
        yield


def stage_line(stage: Stage, seconds: float) -> str:
    line = stage.name
    if stage.total:
        filled = BAR_WIDTH * stage.done // stage.total
        line += f" [{'#' * filled:-<{BAR_WIDTH}}] {stage.done:,} of {stage.total:,} {stage.unit}"
    elif stage.done:
        line += f": {stage.done:,} {stage.unit}"
    return f"{line.rstrip()} ({seconds:.0f} s)"


@contextmanager
def live_line(line: Callable[[float], str]) -> Iterator[None]:
    """Keeps `line`, of the seconds so far, up to date on the standard error."""
    if not sys.stderr.isatty():
        yield
        return
    started = time.monotonic()
    with ExitStack() as shown:
        timer = threading.Timer(QUIET_SECONDS, _show, [lambda: line(time.monotonic() - started), shown])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _show(line: Callable[[], str], shown: ExitStack) -> None:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def dimmed() -> Text:
        return Text(line(), style="dim")

    console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
    shown.enter_context(Live(console=console, get_renderable=dimmed, transient=True, redirect_stdout=False))
