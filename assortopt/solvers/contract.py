"""What every algorithm is given besides its instance, and what it hands back."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from assortopt.model.mnl import Floats, Ints, Mask

# Searches stop at this relative gap, well inside the one at which a solution is called optimal.
TARGET_GAP = 1e-7


@dataclass(frozen=True)
class Options:
    solver: str = "cbc"
    deadline: float = math.inf  # on the clock of time.monotonic
    epsilon: float = 0.25

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        return self.seconds_left <= 0

    def in_process(self) -> Self:
        """For the many small LPs inside a search, where starting a program each time would dominate."""
        return replace(self, solver="highs")

    def part(self, share: float) -> Self:
        """The same options with a share of the time that is left."""
        return replace(self, deadline=time.monotonic() + share * self.seconds_left)


class Pick(NamedTuple):
    chosen: Mask
    probability: float = 1.0
    segment: int = 0
    customers: int | None = None


@dataclass
class Answer:
    picks: list[Pick]
    bound: float
    duals: Floats | None = None
    layout: Ints | None = None  # a product index for each position, or -1
    unconstrained: float | None = None  # only where the revenue-ordered optimum is not the reference
    may_exceed_size: bool = False
    notes: list[str] = field(default_factory=list)


class NoFeasibleAssortment(Exception):
    """Raised by an algorithm that proves infeasibility. `solve` then finds the rules to blame."""


def closed(bound: float, value: float, gap: float = TARGET_GAP) -> bool:
    return bound - value <= gap * abs(value)
