"""Tries every assortment of a branch that has few open products."""

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.mixture.branch import Branch

# About the work of one small LP.
MAX_CELLS = 100_000


def is_small(branch: Branch) -> bool:
    sums = len(branch.base_totals) + len(branch.rows.need)
    return branch.size <= 1 or (branch.size < 30 and sums * 2**branch.size <= MAX_CELLS)


def best_of(branch: Branch) -> Mask | None:
    """None if no assortment here keeps the rules."""
    rows = branch.rows
    amounts = np.zeros((len(rows.need), branch.size))
    amounts[rows.rules, rows.products] = rows.amounts
    counts = _subset_sums(np.zeros(len(amounts)), amounts)
    subsets = np.flatnonzero(((counts >= rows.need[:, None]) & (counts <= rows.room[:, None])).all(axis=0))
    earnings = _subset_sums(branch.base_earnings, branch.weights * branch.prices)
    revenues = (branch.instance.shares @ (earnings / _subset_sums(branch.base_totals, branch.weights)))[
        subsets
    ]
    # The rows' limits are a little wide, so the best may yet break a rule.
    for _ in subsets:
        best = revenues.argmax()
        chosen = branch.assortment((subsets[best] >> np.arange(branch.size)) % 2 == 1)
        if branch.instance.allows(chosen):
            return chosen
        revenues[best] = -np.inf
    return None


def _subset_sums(base: Floats, terms: Floats) -> Floats:
    """A column for each subset of the columns of `terms`, which the bits of its number name."""
    sums = np.empty((len(base), 2 ** terms.shape[1]))
    sums[:, 0] = base
    for bit in range(terms.shape[1]):
        np.add(sums[:, : 2**bit], terms[:, bit, None], out=sums[:, 2**bit : 2 ** (bit + 1)])
    return sums
