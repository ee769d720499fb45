"""Each segment's revenue as a ratio over a branch's open products, or a ratio that is never below it.

A rule's slack is 0 or more, so any multiple of it may be added to a segment's earnings. With the duals of
the segment's own problem as multiples, the ratio's best value under no rules is its best under the rules.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.solvers.mixture.branch import ROUNDING, Branch


class Credits(NamedTuple):
    """For each segment, by_product·x + constant is 0 or more wherever the rules hold."""

    by_product: Floats
    constant: Floats


def credits_of(instance: Instance, duals: Floats) -> Credits:
    """`duals` has a row for each segment. One is positive on a minimum and negative on a maximum."""
    membership = instance.membership
    lower = np.where(membership.is_sum, instance.least * (1 - ROUNDING), instance.lower)
    upper = np.where(membership.is_sum, instance.most * (1 + ROUNDING), instance.upper)
    duals = np.where((duals < 0) & np.isinf(upper), 0, duals)
    worth = duals * np.where(duals < 0, upper, lower)
    by_product = [membership.credit(row + ROUNDING * np.abs(row)) for row in duals]
    return Credits(np.array(by_product), (ROUNDING * np.abs(worth) - worth).sum(axis=1))


class Ratios:
    """(base + earnings·x) / total, for each segment."""

    def __init__(self, branch: Branch, credits: Credits | None = None) -> None:
        self.branch = branch
        self.earnings = branch.weights * branch.prices
        self.earnings += ROUNDING * np.abs(self.earnings)
        self.base = branch.base_earnings + ROUNDING * branch.base_turnover * branch.base_totals
        if credits is not None:
            self._credit(credits)

    def _credit(self, credits: Credits) -> None:
        by_product, held = credits.by_product[:, self.branch.open], credits.by_product[:, self.branch.inside]
        self.earnings += by_product + ROUNDING * np.abs(by_product)
        rounding = ROUNDING * (np.abs(credits.constant) + np.abs(held).sum(axis=1))
        self.base += credits.constant + held.sum(axis=1) + rounding

    @cached_property
    def _prices(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.earnings / self.branch.weights)

    @cached_property
    def order(self) -> tuple[Ints, Ints]:
        """An index that sorts each segment's products by earnings per weight, highest first."""
        return np.arange(len(self.base))[:, None], np.argsort(-self._prices, axis=1, kind="stable")

    @cached_property
    def sorted_prices(self) -> Floats:
        return self._prices[self.order]

    @cached_property
    def ceilings(self) -> Floats:
        """The highest value of each ratio, which a prefix of its order reaches."""
        branch = self.branch
        terms = np.column_stack([self.base, self.earnings[self.order]])
        earnings = np.cumsum(terms + ROUNDING * np.abs(terms), axis=1)
        totals = np.cumsum(np.column_stack([branch.base_totals, branch.weights[self.order]]), axis=1)
        return np.asarray((earnings / totals).max(axis=1))
