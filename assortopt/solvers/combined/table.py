"""Pricing for few products: a table of every assortment that keeps the rules."""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.combined.decomposition import Rows
from assortopt.solvers.enumeration import feasible_subsets, members, subset_sums
from assortopt.solvers.randomized.knapsack_pricing import Priced

# Assortments × (segments + rules): 18 products, with a few of each.
MAX_CELLS = 2**23
MAX_PRODUCTS = 20
FEW_PRODUCTS = 12
SETS = 20


def fits(rows: Rows) -> bool:
    size = rows.each.size
    height = len(rows.each.shares) + len(rows.each.lower) + len(rows.shared.lower)
    return size <= FEW_PRODUCTS or (size <= MAX_PRODUCTS and height * 2**size <= MAX_CELLS)


class Table:
    """An assortment is a number, whose bits are its products."""

    def __init__(self, each: Instance) -> None:
        self.size = each.size
        self.sets = feasible_subsets(each)
        self.revenues = [self.sums(each.prices * row) / (1 + self.sums(row)) for row in each.weights]

    def sums(self, values: Floats) -> Floats:
        return subset_sums(values)[self.sets]

    def masks(self, places: Ints) -> Mask:
        return members(self.sets[places], self.size)

    def price(self, segment: int, credit: Floats) -> Priced:
        values = self.revenues[segment] + self.sums(credit)
        best = np.argpartition(-values, min(SETS, len(values) - 1))[:SETS]
        return Priced(float(values.max()), list(self.masks(best[np.argsort(-values[best])])))
