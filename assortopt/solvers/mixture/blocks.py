"""Small ratios, tabulated for every subset of their products, so that a bound loses nothing on them."""

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import SUM_ROUNDING
from assortopt.solvers.enumeration import members
from assortopt.solvers.mixture.objective import Ratios
from assortopt.solvers.mixture.restriction import LinearBound

# A ratio with up to this many open products is small.
MAX_BLOCK = 6


class Blocks:
    """Disjoint sets of products. Each is those of one small ratio, and takes in the ratios within it.

    `table` has a row for each block and a column for each row of `subsets`. `products` has a row for each
    block, whose spare places hold the index `width`: a product that is worth nothing.
    """

    def __init__(self, ratios: Ratios, width: int) -> None:
        rows = ratios.rows
        # Each product is claimed by its largest small ratio. One that keeps all its products leads a block.
        ranks = np.where(rows.sizes <= MAX_BLOCK, rows.sizes * rows.count + np.arange(rows.count), -1)
        claims = np.full(width, -1)
        np.maximum.at(claims, ratios.products, ranks.repeat(rows.sizes))
        lowest = np.minimum.reduceat(claims[ratios.products], rows.starts)
        has_one_claim = (ranks >= 0) & (lowest == np.maximum.reduceat(claims[ratios.products], rows.starts))
        leads, leaders = has_one_claim & (lowest == ranks), lowest % max(rows.count, 1)
        self.is_tabulated: Mask = has_one_claim & leads[leaders]

        small, sizes = ratios.only(self.is_tabulated), rows.sizes[leads]
        places = np.arange(sizes.max(initial=0))
        self._bits, self._blocks = 1 << places, np.arange(len(sizes))[:, None]
        self.subsets = members(np.arange(2 ** len(places)), len(places)).astype(np.float64)
        self.products = np.full((len(sizes), len(places)), width)
        self.products[places < sizes[:, None]] = ratios.products[leads.repeat(rows.sizes)]
        place_of = np.zeros(width + 1, dtype=np.int64)
        place_of[self.products] = places

        terms = np.zeros((2, small.rows.count, len(places)))
        terms[:, small.rows.of_entry, place_of[small.products]] = small.numerators, small.weights
        numerators, weights = terms @ self.subsets.T
        values = (small.base_numerators[:, None] + numerators) / (small.base_denominators[:, None] + weights)
        self.table: Floats = np.zeros((len(sizes), len(self.subsets)))
        np.add.at(self.table, leads.cumsum()[leaders[self.is_tabulated]] - 1, values)

    def expected(self, point: Floats) -> float:
        """The multilinear extension: the tables' mean if each product has its chance in `point`."""
        chances = np.append(point, 0)[self.products][:, None]
        return float((self.table * np.where(self.subsets > 0, chances, 1 - chances).prod(axis=2)).sum())

    def marginal_values(self, point: Mask) -> Floats:
        """What each product adds to its block, with the block's other products as in `point`."""
        subsets = (np.append(point, False)[self.products] @ self._bits)[:, None]
        added = (
            self.table[self._blocks, subsets | self._bits] - self.table[self._blocks, subsets & ~self._bits]
        )
        return self._overwritten(np.zeros(len(point)), added)

    def best(self, gains: Floats) -> Mask:
        """The assortment that maximises the tables plus gains·x."""
        return self._overwritten(gains, self.subsets[self._scores(gains).argmax(axis=1)]) > 0

    def linearised(self, linear: LinearBound) -> LinearBound:
        """A linear bound on the tables plus `linear`, with the same maximum.

        A product's reduced cost is the least that its block loses if the product leaves the best subset,
        or joins it. A block's costs are then scaled down until no subset loses less than their sum.
        """
        if not len(self.table):
            return linear
        scores = self._scores(linear.gains)
        best = scores.argmax(axis=1)
        tops = scores[self._blocks, best[:, None]]
        losses = tops - scores[self._blocks, best[:, None] ^ np.arange(scores.shape[1])]  # by flipped subset
        costs = losses[:, self.subsets.T.nonzero()[1].reshape(len(self._bits), -1)].min(axis=2)
        claimed = costs @ self.subsets.T
        costs *= np.divide(losses, claimed, out=np.ones_like(losses), where=claimed > losses).min(axis=1)[
            :, None
        ]
        rounding = SUM_ROUNDING * (np.abs(scores) + np.abs(self.table)).max(axis=1).sum()
        height = linear.height + tops.sum() - (costs * self.subsets[best]).sum() + rounding
        return LinearBound(
            float(height), self._overwritten(linear.gains, costs * (2 * self.subsets[best] - 1))
        )

    def _scores(self, gains: Floats) -> Floats:
        return np.asarray(self.table + np.append(gains, 0)[self.products] @ self.subsets.T)

    def _overwritten(self, by_product: Floats, by_place: Floats) -> Floats:
        values = np.append(by_product, 0)
        values[self.products] = by_place
        return values[:-1]
