"""What promises cost: each rule of a shelf, and more listings for each brand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Ints
from assortopt.plans.choosing import Choice, Chooser
from assortopt.plans.limits import Kind, Limit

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
