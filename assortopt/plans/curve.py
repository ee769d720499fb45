"""The range curve: the most that each number of products can earn, beside cutting the slowest sellers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assortopt.plans.choosing import Choice, Chooser
from assortopt.plans.limits import Kind, Limit
from assortopt.plans.market import Market

EVERY_SIZE_UP_TO = 30
PERCENTS_OF_TODAY = range(5, 130, 5)  # only a store can go past 100


@dataclass(frozen=True)
class Point:
    products: int
    best: float  # NaN if the other rules allow no range of this size
    proven: bool
    slowest_cut: float  # NaN past today's size


def range_curve(chooser: Chooser, limits: Sequence[Limit], plan: Choice) -> Iterator[Point]:
    """The limits on size and on drops are lifted, since the curve is there to question them."""
    kept = [limit for limit in limits if limit.kind not in (Kind.SIZE, Kind.DROPS)]
    planned = int(plan.listed.sum())
    sizes = _sizes(int(chooser.market.today.sum()), planned, int(chooser.choices.sum()))
    smaller = [size for size in reversed(sizes) if size < planned]
    larger = [size for size in sizes if size >= planned]
    best = _while_feasible(chooser, kept, smaller) | _while_feasible(chooser, kept, larger)
    for size in sizes:
        choice = best.get(size)
        earned, proven = (choice.earned, choice.proven) if choice else (math.nan, True)
        yield Point(size, earned, proven, _slowest_cut(chooser.market, size))


def _sizes(today: int, planned: int, available: int) -> list[int]:
    sizes = {today * percent // 100 for percent in PERCENTS_OF_TODAY}
    if today <= EVERY_SIZE_UP_TO:
        sizes = set(range(max(*sizes, today + 1) + 1))
    return sorted(size for size in sizes | {planned} if 0 < size <= available)


def _while_feasible(chooser: Chooser, limits: Sequence[Limit], sizes: list[int]) -> dict[int, Choice]:
    """Going outward from the plan's size, the curve ends at the first size that the rules do not allow."""
    everything = np.flatnonzero(chooser.choices)
    best = {}
    for size in sizes:
        exactly = Limit(Kind.SIZE.value, Kind.SIZE, everything, "", size, size)
        if (choice := chooser.best_if_any([*limits, exactly])) is None:
            break
        best[size] = choice
    return best


def _slowest_cut(market: Market, size: int) -> float:
    today = np.flatnonzero(market.today)
    if size > len(today):
        return math.nan
    listed = np.zeros(len(market.today), dtype=bool)
    listed[today[np.argsort(-market.demand[today], kind="stable")[:size]]] = True
    return market.earned(listed)
