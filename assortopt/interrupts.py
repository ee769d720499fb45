"""Holds back Ctrl-C and SIGTERM while a process or thread of ours needs its owner."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def deferring_interrupts() -> Iterator[list[BaseException]]:
    """Inside, what the handlers of Ctrl-C and SIGTERM raise joins the list, and is raised on leaving.

    An exception in the middle of `Popen` or `Thread.start` leaves the work running, and one in `Popen.wait`
    can leave its lock held. Under a signal mask, another thread takes the signal and Python still raises.
    """
    raised: list[BaseException] = []
    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():  # no other runs handlers
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        stack.enter_context(_catching(number, handler, raised))
            yield raised
    finally:
        if raised:
            raise raised[0]


@contextmanager
def _catching(number: int, handler: Callable[..., object], raised: list[BaseException]) -> Iterator[None]:
    def catch(*arguments: object) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)

    try:
        signal.signal(number, catch)
        yield
    finally:
        if signal.getsignal(number) is catch:  # else the handler has named its successor
            signal.signal(number, handler)
