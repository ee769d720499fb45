"""Pricing for few products: a table of every assortment that keeps the rules."""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.combined.rows import Rows
from assortopt.solvers.randomized.pricing import Priced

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
        allowed = np.ones(2**each.size, dtype=bool)
        for rule, unit in enumerate(np.eye(len(each.lower))):
            counts = subset_sums(each.membership.credit(unit))
            allowed &= (counts >= each.least[rule]) & (counts <= each.most[rule])
        self.sets = np.flatnonzero(allowed)
        self.revenues = [self.sums(each.prices * row) / (1 + self.sums(row)) for row in each.weights]

    def sums(self, values: Floats) -> Floats:
        return subset_sums(values)[self.sets]

    def masks(self, places: Ints) -> Mask:
        return np.asarray(self.sets[places, None] >> np.arange(self.size) & 1, dtype=bool)

    def price(self, segment: int, credit: Floats) -> Priced:
        values = self.revenues[segment] + self.sums(credit)
        best = np.argpartition(-values, min(SETS, len(values) - 1))[:SETS]
        return Priced(float(values.max()), list(self.masks(best[np.argsort(-values[best])])))


def subset_sums(values: Floats) -> Floats:
    """The sum of `values` over the bits of each number below 2 ** len(values)."""
    sums = np.zeros(2 ** len(values))
    for bit, value in enumerate(values):
        np.add(sums[: 2**bit], value, out=sums[2**bit : 2 ** (bit + 1)])
    return sums
