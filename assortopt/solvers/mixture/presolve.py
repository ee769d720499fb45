"""Decides products without a search: by the rules, and by dominance.

One optimum survives all of it: one that takes twins dearest first.

Tries every assortment of a branch that has few open products.
"""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.mixture.cuts import Range
from assortopt.solvers.mixture.restriction import ROUNDING, Branch

MAX_PASSES = 10


class Twins:
    """Products with the same weights, rules and amounts. A dearer twin is always the better one to offer."""

    def __init__(self, instance: Instance) -> None:
        self.labels = _twin_labels(instance)
        self._exist = self.labels.max() + 1 < instance.size

    def fix(self, branch: Branch, taken: Mask, dropped: Mask) -> Branch | None:
        """Also take the dearer twins of `taken`, and drop the cheaper ones of `dropped`. None on a clash."""
        if self._exist:
            labels, places = self.labels[branch.open], np.arange(branch.size)
            last_taken = np.full(len(self.labels), -1)
            first_dropped = np.full(len(self.labels), branch.size)
            np.maximum.at(last_taken, labels[taken], places[taken])
            np.minimum.at(first_dropped, labels[dropped], places[dropped])
            taken, dropped = places <= last_taken[labels], places >= first_dropped[labels]
        return None if (taken & dropped).any() else branch.fixing(taken, dropped)


def without_unsold(root: Branch) -> Branch:
    """A product that nobody buys matters only if it is in both a minimum and a maximum."""
    unsold = ~root.weights.any(axis=0)
    needed, limited = _in_a_minimum(root), _in_a_maximum(root)
    return root.fixing(unsold & needed & ~limited, unsold & ~needed)


def settled(branch: Branch, twins: Twins, totals: Range) -> Branch | None:
    """The branch with what follows from its decisions, or None if it holds no optimum."""
    for _ in range(MAX_PASSES):
        rows = branch.rows
        if (rows.room < 0).any() or (rows.need > rows.totals * (1 + ROUNDING)).any():
            return None
        taken, dropped = _forced_by_rules(branch)
        if not (taken | dropped).any():
            taken, dropped = _dominant(branch, totals)
        if not (taken | dropped).any():
            break
        fixed = twins.fix(branch, taken, dropped)
        if fixed is None:
            return None
        branch = fixed
    return branch


def _forced_by_rules(branch: Branch) -> tuple[Mask, Mask]:
    rows = branch.rows
    spare = rows.totals * (1 + ROUNDING) - rows.need
    taken = _with_entry(branch, rows.amounts > spare[rows.rules])
    return taken, _with_entry(branch, rows.amounts > rows.room[rows.rules])


def _dominant(branch: Branch, totals: Range) -> tuple[Mask, Mask]:
    """The products that every assortment here would gain by adding, and those it would gain by dropping.

    A product adds v (r − R) / W to a segment's revenue, where R is the revenue without it and W the total
    with it.
    """
    can_add, can_drop = ~_in_a_maximum(branch), ~_in_a_minimum(branch)
    weights, shares = branch.weights, branch.instance.shares
    lightest = np.maximum(branch.base_totals[:, None] + weights, totals.least[:, None])
    heaviest = np.minimum(branch.base_totals + weights.sum(axis=1), totals.most)[:, None] + weights

    def surely_positive(margins: Floats) -> Mask:
        changes = weights * margins / np.where(margins > 0, heaviest, lightest)
        return np.asarray(shares @ changes > 1e3 * ROUNDING * (shares @ np.abs(changes)))

    if can_add.any():
        can_add &= surely_positive(branch.prices - branch.ceilings[:, None])
    if can_drop.any():
        can_drop &= surely_positive(branch.floors[:, None] - branch.prices)
    return can_add, can_drop


def _in_a_minimum(branch: Branch) -> Mask:
    """By the exact limits: the rows' are a little wider, so a minimum can look met when it is not."""
    instance = branch.instance
    short = instance.membership.counts(branch.inside) < instance.least
    return instance.membership.credit(short)[branch.open] > 0


def _in_a_maximum(branch: Branch) -> Mask:
    instance = branch.instance
    everything = branch.assortment(np.ones(branch.size, dtype=bool))
    over = instance.membership.counts(everything) > instance.most
    return instance.membership.credit(over)[branch.open] > 0


def _with_entry(branch: Branch, entries: Mask) -> Mask:
    found = np.zeros(branch.size, dtype=bool)
    found[branch.rows.products[entries]] = True
    return found


def _twin_labels(instance: Instance) -> Ints:
    membership = instance.membership
    traits = [bytearray(column.tobytes()) for column in instance.weights.T]
    for rule, amounts in membership.sums:
        for product, amount in zip(membership.members[rule].tolist(), amounts, strict=True):
            traits[product] += amount.tobytes()
    labels: dict[tuple[int, bytes], int] = {}
    keys = zip(membership.patterns.tolist(), map(bytes, traits), strict=True)
    return np.array([labels.setdefault(key, len(labels)) for key in keys])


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
