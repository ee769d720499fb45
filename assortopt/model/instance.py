"""A problem as arrays: what the solvers work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.membership import Membership
from assortopt.model.tolerances import AMOUNT_SLACK, COUNT_SLACK


@dataclass(frozen=True, eq=False)
class Instance:
    """Prices r, a row of weights v per segment, shares θ, and rules lower ≤ count ≤ upper.

    A size limit is the last rule, over all products. The rules in `always_rows` hold in each assortment,
    and the others on the count over all visits, segments or customers.
    """

    prices: Floats
    weights: Floats
    shares: Floats
    membership: Membership
    lower: Floats
    upper: Floats
    customers: int = 1
    browsing: Floats = field(default_factory=lambda: np.ones(1))
    always_rows: tuple[int, ...] = ()
    listing_costs: Floats | None = None  # the revenues below are before these

    @property
    def size(self) -> int:
        """The number of products."""
        return len(self.prices)

    @cached_property
    def always(self) -> Mask:
        """For each rule, whether it holds in each assortment."""
        always = np.zeros(len(self.lower), dtype=bool)
        always[list(self.always_rows)] = True
        return always

    @cached_property
    def visits(self) -> Floats:
        """For each rule, the number of visits over which its count is a total."""
        return np.where(self.always, 1.0, self.customers)

    @cached_property
    def least(self) -> Floats:
        """The lowest count that keeps each rule, with the slack for rounding."""
        return np.where(self.membership.is_sum, self.lower * (1 - AMOUNT_SLACK), self.lower - COUNT_SLACK)

    @cached_property
    def most(self) -> Floats:
        """The highest count that keeps each rule, with the slack for rounding."""
        return np.where(self.membership.is_sum, self.upper * (1 + AMOUNT_SLACK), self.upper + COUNT_SLACK)

    @cached_property
    def can_bind(self) -> Mask:
        """The rules whose maximum some assortment would exceed."""
        return self.most < self.membership.totals

    @cached_property
    def capped(self) -> bool:
        """Whether any maximum can bind."""
        return bool(self.can_bind.any())

    @property
    def has_only_minimums(self) -> bool:
        """Whether the rules are the paper's: no sums, and no maximum that can bind."""
        return not self.capped and not self.membership.has_amounts

    def nothing(self) -> Mask:
        """A new empty assortment."""
        return np.zeros(self.size, dtype=bool)

    def revenue(self, chosen: Mask, segment: int = 0) -> float:
        """R(S): the revenue per customer of one segment that is offered `chosen`."""
        return mnl.revenue(self.prices, self.weights[segment], chosen)

    def total_revenue(self, assignment: Mask) -> float:
        """Revenue per customer when each segment is offered its row of `assignment`."""
        return float(sum(share * self.revenue(assignment[j], j) for j, share in enumerate(self.shares)))

    def expand(self, forced: Mask, segment: int = 0) -> Mask:
        """The segment's best assortment that contains `forced`, whatever the maximums."""
        return mnl.expand(self.prices, self.weights[segment], forced)

    @cached_property
    def unconstrained(self) -> Mask:
        """Each segment's best assortment under no rules."""
        return np.array([mnl.expand(self.prices, row, self.nothing()) for row in self.weights])

    def unconstrained_revenue(self) -> float:
        """Revenue per customer when each segment gets its best assortment under no rules."""
        return self.total_revenue(self.unconstrained)

    def allows(self, offered: Mask | Floats) -> bool:
        """Whether an assortment, or the chances that the products are offered, keep every rule."""
        counts = self.membership.counts(offered)
        return bool(((counts >= self.least) & (counts <= self.most)).all())

    def with_limits(self, lower: Floats, upper: Floats | None = None) -> Self:
        """The same instance with these minimums, and with these maximums if given."""
        return replace(self, lower=lower, upper=self.upper if upper is None else upper)

    def with_rule(self, products: Ints, upper: float) -> Self:
        """The same instance with a maximum on `products` as its last rule."""
        return replace(
            self,
            membership=self.membership.with_row(products),
            lower=np.append(self.lower, 0),
            upper=np.append(self.upper, upper),
        )

    def only(self, rules: Ints) -> Self:
        """The same instance with no other rules than these."""
        return replace(
            self,
            membership=self.membership.only(rules),
            lower=self.lower[rules],
            upper=self.upper[rules],
            always_rows=tuple(np.flatnonzero(self.always[rules]).tolist()),
        )

    def whole(self, rules: Mask | bool = True) -> Self:
        """The same limits where the counts of `rules` are whole numbers. Sums stay as they are."""
        is_whole = rules & ~self.membership.is_sum
        lower = np.where(is_whole, np.ceil(self.least), self.lower)
        upper = np.where(is_whole, np.floor(self.most), self.upper)
        return self.with_limits(np.maximum(lower, 0), upper)

    def per_visit(self) -> Self:
        """The same rules on the mean of a visit, in place of totals over `customers`."""
        return replace(self, lower=self.lower / self.visits, upper=self.upper / self.visits, customers=1)

    def segment(self, index: int) -> Self:
        """One segment's customers alone, under the same rules."""
        return replace(self, weights=self.weights[index : index + 1], shares=np.ones(1))
