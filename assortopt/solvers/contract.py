"""What every algorithm is given besides its instance, and what it hands back."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import TARGET_GAP

# How often a running solver is polled, and how long it may take to hand over once time is up.
POLL_SECONDS = 0.05
GRACE_SECONDS = 0.4
REPEAT_SECONDS = 0.1  # a Ctrl-C so soon after the first is the same one, passed on by a launcher


class OutOfTime(SolveError):
    """A time limit or Ctrl-C came before any answer."""


@dataclass
class SearchMonitor:
    """A running search's progress, for whoever waits for it, and their way to stop it."""

    task: str = "Solving"
    revenue: float = -math.inf
    bound: float = math.inf
    stopped_at: float = math.inf

    @property
    def stopped(self) -> bool:
        """Whether `stop` was called."""
        return self.stopped_at < math.inf

    def stop(self) -> None:
        """End the search as a time limit would. Safe in a signal handler."""
        self.stopped_at = time.monotonic()


@dataclass(frozen=True)
class Options:
    """The settings of a search: its solver, its deadline, and where it reports its progress."""

    solver: str = "cbc"
    deadline: float = math.inf  # on the clock of time.monotonic
    epsilon: float = 0.25  # the grid step of the approximation schemes
    time_limit: float = math.inf  # as the user gave it, for messages
    monitor: SearchMonitor = field(default_factory=SearchMonitor)
    reports: bool = True  # false in a subproblem
    grace: float = 0.0  # seconds allowed past the deadline
    start: "Answer | None" = None  # `dinkelbach.first_answer` for this very problem, if the caller has it

    @property
    def seconds_left(self) -> float:
        """The time until the deadline. It is below 0 once that has passed or the search was stopped."""
        return min(self.deadline, self.monitor.stopped_at) + self.grace - time.monotonic()

    @property
    def expired(self) -> bool:
        """Whether the search must hand over what it has."""
        return self.seconds_left <= 0

    @property
    def cause_of_stop(self) -> str:
        """The start of a sentence on why there is no answer."""
        if self.monitor.stopped:
            return "The search was interrupted"
        return "The time limit ran out" if self.expired else "The solver lost precision"

    def failure(self, message: str) -> SolveError:
        """The error for a search that ends with no answer."""
        return OutOfTime(message) if self.expired else SolveError(message)

    def report(self, revenue: float = -math.inf, bound: float = math.inf) -> None:
        """Tell the monitor of a revenue that was reached, or a bound that was proven."""
        if self.reports:
            self.monitor.revenue = max(self.monitor.revenue, revenue)
            self.monitor.bound = min(self.monitor.bound, bound)

    def for_subproblem(self) -> Self:
        """For a search whose revenue and bound are not those of the user's problem."""
        return replace(self, reports=False)

    def in_process(self) -> Self:
        """For the many small LPs inside a search, where starting a program each time would dominate."""
        return replace(self, solver="highs")

    def part(self, share: float) -> Self:
        """The same options with a share of the time that is left."""
        return replace(self, deadline=time.monotonic() + share * self.seconds_left)

    def with_grace(self) -> Self:
        """For a last step that turns the work done into an answer, and so may run a little late."""
        return replace(self, grace=GRACE_SECONDS)


class Pick(NamedTuple):
    """An `Offer` as arrays."""

    chosen: Mask
    probability: float = 1.0
    segment: int = 0
    customers: int | None = None


@dataclass
class Answer:
    """An algorithm's assortments and its proven upper bound. `solve` checks them and makes a `Solution`."""

    picks: list[Pick]
    bound: float
    duals: Floats | None = None
    layout: Ints | None = None  # a product index for each position, or EMPTY
    unconstrained: float | None = None  # only where the revenue-ordered optimum is not the reference
    personalized: float | None = None  # only where the segments share one assortment
    may_exceed_size: bool = False
    notes: list[str] = field(default_factory=list)


class NoFeasibleAssortment(Exception):
    """Raised by an algorithm that proves infeasibility. `solve` then finds the rules to blame."""


def closed(bound: float, value: float, gap: float = TARGET_GAP) -> bool:
    """Whether `bound` is no more than a relative `gap` above `value`."""
    return bound - value <= gap * abs(value)


@contextmanager
def stopping_on_ctrl_c(monitor: SearchMonitor) -> Iterator[None]:
    """Inside, a first Ctrl-C asks the search for its best answer so far, and a second quits."""

    def stop(*_: object) -> None:
        if time.monotonic() - monitor.stopped_at > REPEAT_SECONDS:
            raise KeyboardInterrupt
        if not monitor.stopped:
            monitor.stop()

    is_heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_heeded or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
