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
    best = _outward(chooser, kept, smaller) | _outward(chooser, kept, larger)
    for size in sizes:
        choice = best.get(size)
        earned, proven = (choice.earned, choice.proven) if choice else (math.nan, True)
        yield Point(size, earned, proven, _slowest_cut(chooser.market, size))


def _sizes(today: int, planned: int, available: int) -> list[int]:
    sizes = {today * percent // 100 for percent in PERCENTS_OF_TODAY}
    if today <= EVERY_SIZE_UP_TO:
        sizes = set(range(max(*sizes, today + 1) + 1))
    return sorted(size for size in sizes | {planned} if 0 < size <= available)


def _outward(chooser: Chooser, limits: Sequence[Limit], sizes: list[int]) -> dict[int, Choice]:
    """The best range of each size, going away from the plan's until the rules allow none that far out."""

    def best_between(least: int, most: int) -> Choice | None:
        size = Limit(Kind.SIZE.value, Kind.SIZE, np.flatnonzero(chooser.choices), "", least, most)
        return chooser.best_if_any([*limits, size])

    best = {}
    for at, size in enumerate(sizes):
        if choice := best_between(size, size):
            best[size] = choice
        elif not best_between(min(sizes[at:]), max(sizes[at:])):
            break
    return best


def _slowest_cut(market: Market, size: int) -> float:
    today = np.flatnonzero(market.today)
    if size > len(today):
        return math.nan
    listed = np.zeros(len(market.today), dtype=bool)
    listed[today[np.argsort(-market.demand[today], kind="stable")[:size]]] = True
    return market.earned(listed)
