"""What promises cost: each rule of a shelf, and more listings for each brand.

The range curve: the most that each number of products can earn, beside cutting the slowest sellers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Ints
from assortopt.plans.choice_model import Market
from assortopt.plans.constraints import Kind, Limit
from assortopt.plans.optimize import Choice, Chooser

EXTRA_LISTINGS = 3
SAME = 1e-9  # two ranges that differ by less than this share earn the same


@dataclass(frozen=True)
class Cost:
    """A week's earnings given up. NaN if the promise cannot be kept, or no way was found in time."""

    amount: float
    proven: bool


@dataclass(frozen=True)
class Listings:
    brand: str
    today: int
    listed: int
    available: int
    costs: list[Cost]  # of one, two and three more


@dataclass(frozen=True)
class Promises:
    """Each cost is the difference between the plan and the best plan with that one promise changed."""

    chooser: Chooser
    limits: Sequence[Limit]
    plan: Choice

    def rule_costs(self) -> dict[str, Cost]:
        """By name: each limit, and each `each` rule as a whole."""
        wholes = dict.fromkeys(limit.part_of for limit in self.limits if limit.part_of)
        costs = {
            whole: self._cost_of([limit for limit in self.limits if limit.part_of == whole])
            for whole in wholes
        }
        for limit in self.limits:
            whole = costs.get(limit.part_of or "")
            # No part can cost more than its whole, which saves a solve for every brand.
            costs[limit.name] = whole if whole == Cost(0.0, True) else self._cost_of([limit])
        return costs

    def listings(self, brands: dict[str, Ints]) -> Iterator[Listings]:
        for brand, products in brands.items():
            members = products[self.chooser.choices[products]]
            if len(members):
                today, listed = (
                    int(mask[members].sum()) for mask in (self.chooser.market.today, self.plan.listed)
                )
                yield Listings(brand, today, listed, len(members), self._more(members, listed))

    def _cost_of(self, lifted: list[Limit]) -> Cost:
        names = {limit.name for limit in lifted}
        freed = self.chooser.best_if_any([limit for limit in self.limits if limit.name not in names])
        return _difference(freed or self.plan, self.plan)

    def _more(self, members: Ints, listed: int) -> list[Cost]:
        costs = []
        for count in range(listed + 1, min(listed + EXTRA_LISTINGS, len(members)) + 1):
            # No rule can have this name, so it never clashes with one.
            promised = self.chooser.best_if_any([*self.limits, Limit("", Kind.RULE, members, "", count)])
            if promised is None:
                break
            costs.append(_difference(self.plan, promised))
        return costs + [Cost(math.nan, True)] * (EXTRA_LISTINGS - len(costs))


def _difference(freer: Choice, bound: Choice) -> Cost:
    amount = freer.earned - bound.earned
    same = amount <= SAME * np.abs([freer.earned, bound.earned]).max()
    return Cost(0.0 if same else amount, freer.proven and bound.proven)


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
