"""Bundles the products of a layer, so that the LP over layers grows with the log of their number.

In a category, products change sides in the order of their distance from the layer's margin. The nearest ones
move alone. Farther ones move together, in bundles that grow with their rank. So the LP is exact for small
changes of the duals, and still knows roughly what a large change would cost.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.membership import Membership

# A bundle that starts at rank k holds about 1 + k / detail products.
DETAILS = 2.0 ** np.arange(0, 12, 0.5)


class Bundles(NamedTuple):
    """`products` holds one bundle after the other. A bundle's first product is its leader."""

    products: Ints
    starts: Ints

    @property
    def leaders(self) -> Ints:
        return self.products[self.starts]

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts, append=len(self.products))

    def sums(self, values: Floats) -> Floats:
        """For each bundle, the sum of `values` over its products."""
        return np.add.reduceat(values[self.products], self.starts)


def home_categories(membership: Membership) -> Ints:
    """The category in which each product is ranked: its smallest, or one past the last if it has none."""
    homes = np.full(membership.products, len(membership.sizes))
    for rule in np.argsort(-membership.sizes, kind="stable").tolist():
        homes[membership.members[rule]] = rule
    return homes


def bundle(products: Ints, sides: Ints, distances: Floats, count: float) -> Bundles:
    """About `count` bundles of `products`, each within one of the `sides`. The nearest of a side is alone."""
    order = np.argsort(sides + distances / (2 * distances.max() or 1))  # much faster than lexsort
    sizes = np.bincount(sides)
    ranks = _first_ranks(sizes, count)
    side, step = np.nonzero(ranks < sizes[:, None])
    side_starts = np.cumsum(sizes) - sizes
    return Bundles(products[order], side_starts[side] + ranks[step])


def _first_ranks(sizes: Ints, count: float) -> Ints:
    """The ranks at which bundles start, in as much detail as `count` allows for sides of these `sizes`."""
    distinct, repeats = np.unique(sizes, return_counts=True)
    steps = DETAILS[:, None] * np.log1p(distinct / DETAILS[:, None])
    affordable = int((steps @ repeats <= count).sum())
    detail = DETAILS[max(affordable - 1, 0)]
    most = detail * np.log1p(sizes.max() / detail)
    return np.asarray(detail * np.expm1(np.arange(most + 1) / detail), dtype=np.int64)
