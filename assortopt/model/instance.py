"""A problem as arrays: what the solvers work on."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from assortopt.model import mnl
from assortopt.model.mnl import Floats, Ints, Mask

# Shares such as 1/3 do not add up exactly, so a count may miss its limit by this much.
COUNT_SLACK = 1e-9


class Membership:
    """Which products are in which category, as a sparse 0/1 matrix with a row per category."""

    def __init__(self, members: list[Ints], products: int) -> None:
        self.members = members
        self.products = products
        self.sizes = np.array([len(indices) for indices in members], dtype=np.int64)
        self.rows = np.repeat(np.arange(len(members)), self.sizes)
        self.cols = np.concatenate([np.zeros(0, dtype=np.int64), *members])

    def counts(self, offered: Mask | Floats | Ints) -> Floats:
        """For each category, the sum of `offered` over its products."""
        return np.bincount(self.rows, offered[self.cols], len(self.members)).astype(np.float64)

    def credit(self, values: Mask | Floats) -> Floats:
        """For each product, the sum of `values` over its categories."""
        return np.bincount(self.cols, values[self.rows], self.products).astype(np.float64)

    def largest(self, values: Floats, default: float) -> Floats:
        """For each product, the largest of `values` over its categories."""
        result = np.full(self.products, default)
        np.maximum.at(result, self.cols, values[self.rows])
        return result

    def categories_of(self, product: int) -> Ints:
        rows, starts = self._by_product
        return rows[starts[product] : starts[product + 1]]

    def entries(self, products: Ints) -> tuple[Ints, Ints]:
        """The columns of `products`: each entry's category, and its product's position in `products`."""
        rows, starts = self._by_product
        lengths = starts[products + 1] - starts[products]
        owner = np.repeat(np.arange(len(products)), lengths)
        offsets = starts[products] - (np.cumsum(lengths) - lengths)
        return rows[np.arange(len(owner)) + offsets[owner]], owner

    @cached_property
    def patterns(self) -> Ints:
        """A label per product, equal for products that are in exactly the same categories."""
        labels = np.zeros(self.products, dtype=np.int64)
        used = 1
        for indices in self.members:
            kinds, split = np.unique(labels[indices], return_inverse=True)
            labels[indices] = used + split
            used += len(kinds)
        return labels

    def ranks(self, products: Ints, costs: Floats) -> Ints:
        """Each product's place, from 0 and cheapest first, among those of `products` with its pattern."""
        labels = self.patterns[products]
        order = np.lexsort((costs, labels))
        ranks = np.empty(len(products), dtype=np.int64)
        ranks[order] = np.arange(len(products)) - np.searchsorted(labels[order], labels[order])
        return ranks

    @cached_property
    def _by_product(self) -> tuple[Ints, Ints]:
        starts = np.concatenate([[0], np.cumsum(np.bincount(self.cols, minlength=self.products))])
        return self.rows[np.argsort(self.cols, kind="stable")], starts


@dataclass(frozen=True, eq=False)
class Instance:
    """Prices r, a row of weights v per segment, shares θ, and rules lower ≤ count ≤ upper.

    A size limit is the last rule, over all products.
    """

    prices: Floats
    weights: Floats
    shares: Floats
    membership: Membership
    lower: Floats
    upper: Floats
    customers: int = 1
    browsing: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def size(self) -> int:
        return len(self.prices)

    @property
    def capped(self) -> bool:
        """Whether any maximum can bind."""
        return bool((self.upper < self.membership.sizes).any())

    def nothing(self) -> Mask:
        return np.zeros(self.size, dtype=bool)

    def revenue(self, chosen: Mask, segment: int = 0) -> float:
        return mnl.revenue(self.prices, self.weights[segment], chosen)

    def total_revenue(self, plan: Mask) -> float:
        """Revenue per customer of a plan, which has one assortment in each segment's row."""
        return float(sum(share * self.revenue(plan[j], j) for j, share in enumerate(self.shares)))

    def expand(self, forced: Mask, segment: int = 0) -> Mask:
        return mnl.expand(self.prices, self.weights[segment], forced)

    def unconstrained_revenue(self) -> float:
        return self.total_revenue(np.array([mnl.unconstrained(self.prices, row) for row in self.weights]))

    def allows(self, offered: Mask | Floats) -> bool:
        counts = self.membership.counts(offered)
        return bool(((counts >= self.lower - COUNT_SLACK) & (counts <= self.upper + COUNT_SLACK)).all())

    def with_limits(self, lower: Floats, upper: Floats | None = None) -> Self:
        return replace(self, lower=lower, upper=self.upper if upper is None else upper)

    def with_rule(self, products: Ints, upper: float) -> Self:
        """The same instance with a maximum on `products` as its last rule."""
        membership = Membership([*self.membership.members, products], self.size)
        lower = np.append(self.lower, 0)
        return replace(self, membership=membership, lower=lower, upper=np.append(self.upper, upper))

    def whole(self) -> Self:
        """The same rules for a single assortment, whose counts are whole numbers."""
        lower = np.maximum(np.ceil(self.lower - COUNT_SLACK), 0)
        return self.with_limits(lower, np.floor(self.upper + COUNT_SLACK))

    def segment(self, index: int) -> Self:
        """One segment's customers alone, under the same rules."""
        return replace(self, weights=self.weights[index : index + 1], shares=np.ones(1))
