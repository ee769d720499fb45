"""Shelves that share one range, and how stores are grouped into them.

A range is worth the sum of what it earns on each of the shelves. Without `clusters`, each shelf is alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.shelf import Shelf, TypeProducts
from assortopt.rules.plan_settings import PlanSettings
from assortopt.solvers.mixture.objective import RatioSum

# k-means is tried at each of these weights of a store's size, beside its mix of sales, so many times.
SIZE_WEIGHTS, STARTS = (0.3, 1, 3, 10), 3
STEPS = 40


@dataclass(frozen=True)
class Cluster:
    """One or more shelves of a type. Its figures are their sums, for a week."""

    shelves: Sequence[Shelf]
    name: str | None = None  # None for a shelf that is planned alone

    @property
    def products(self) -> TypeProducts:
        """The type's products."""
        return self.shelves[0].products

    @property
    def settings(self) -> PlanSettings:
        """The config's `plan` section."""
        return self.shelves[0].settings

    @cached_property
    def candidates(self) -> Mask:
        """The products that the plan may list."""
        return reduce(np.logical_or, (shelf.candidates for shelf in self.shelves))

    @cached_property
    def listing(self) -> Ints:
        """The number of its shelves that list each product today."""
        return np.asarray(sum(shelf.today for shelf in self.shelves))

    @cached_property
    def today(self) -> Mask:
        """The range that is nearest to today's: what half of its shelves or more list."""
        return 2 * self.listing >= len(self.shelves)

    @cached_property
    def units_today(self) -> Floats:
        """Each product's units today."""
        return np.asarray(sum(shelf.demand * shelf.today for shelf in self.shelves))

    @cached_property
    def listing_costs(self) -> Floats:
        """What it costs to list each product on all of its shelves."""
        return np.asarray(sum(shelf.listing_costs for shelf in self.shelves))

    def earned(self, listed: Mask) -> float:
        """What a range earns, after its listing costs."""
        return sum(shelf.earned(listed) for shelf in self.shelves)

    def objective(self, values: Floats, linear: Floats) -> RatioSum:
        """What any range earns at these values of a unit, plus `linear` for each product that it lists."""
        parts = [shelf.model.objective(values, linear) for shelf in self.shelves]
        return parts[0] if len(parts) == 1 else summed(parts, [0] * len(parts), linear)

    def fresh(self) -> Self:
        """A copy to work on, so that what is cached for one task does not stay in memory after it."""
        return replace(self, shelves=[replace(shelf) for shelf in self.shelves])


def summed(parts: Sequence[RatioSum], first_products: Sequence[int], linear: Floats) -> RatioSum:
    """The sum of the parts' ratios, where each part's products are numbered from its first one."""
    first_ratios = np.cumsum([0, *(part.ratios.max(initial=-1) + 1 for part in parts[:-1])])
    return RatioSum(
        np.concatenate([part.ratios + first for part, first in zip(parts, first_ratios, strict=True)]),
        np.concatenate([part.products + first for part, first in zip(parts, first_products, strict=True)]),
        np.concatenate([part.numerators for part in parts]),
        np.concatenate([part.weights for part in parts]),
        linear,
    )


def found_clusters(shelves: Sequence[Shelf], count: int) -> list[str]:
    """Each shelf's cluster, numbered from the smallest stores, by k-means on size and the mix of sales.

    The mix is the square roots of the products' shares of revenue, and the size is the log of the number of
    products. Stores count by their revenue. Of several tries, the one whose ranges earn most is kept.
    """
    demand, today = (
        np.array([shelf.demand for shelf in shelves]),
        np.array([shelf.today for shelf in shelves]),
    )
    revenue, earnings = demand * today * shelves[0].products.prices, demand * shelves[0].products.values
    totals, sizes = revenue.sum(axis=1), today.sum(axis=1)

    def earned(labels: Ints) -> float:
        """Roughly: each cluster lists its mean number of its best products, and no buyer switches."""
        members = labels == np.unique(labels)[:, None]
        return sum(np.sort(own @ earnings)[::-1][: own @ sizes // own.sum()].sum() for own in members)

    mixes, rng = np.sqrt(revenue / totals[:, None]), np.random.default_rng(0)
    points = (np.column_stack([mixes, weight * np.log(sizes)]) for weight in SIZE_WEIGHTS)
    best = max((_k_means(own, totals, count, rng) for own in points for _ in range(STARTS)), key=earned)
    _, labels = np.unique(best, return_inverse=True)
    mean_revenue = np.bincount(labels, totals) / np.bincount(labels)
    return [str(rank + 1) for rank in mean_revenue.argsort(kind="stable").argsort()[labels]]


def _k_means(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Labels by Lloyd's algorithm, from a k-means++ start (Arthur and Vassilvitskii, 2007).

    It is written here because scikit-learn takes longer to load than a plan's clusters take to find.
    """
    starts, nearest = list[int](), np.full(len(points), np.inf)
    while len(starts) < count and nearest.any():
        odds = weights * nearest if starts else weights
        starts.append(rng.choice(len(points), p=odds / odds.sum()))
        nearest = np.minimum(nearest, ((points - points[starts[-1]]) ** 2).sum(axis=1))
    centres, labels = points[starts], np.full(len(points), -1)
    for _ in range(STEPS):
        distances = (centres**2).sum(axis=1) - 2 * points @ centres.T  # less a constant for each point
        last, labels = labels, distances.argmin(axis=1)
        if (labels == last).all():
            break
        members = (labels == np.unique(labels)[:, None]) * weights
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels
