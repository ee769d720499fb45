"""The greedy algorithm for weighted set multi-cover, and the paper's Algorithm 1, which starts from it.

minimise Σ costs over S  subject to  |S ∩ C_k| ≥ ℓ_k for each category k
"""

import heapq
from collections.abc import Iterator

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership

BLOCK = 2048  # the products that are searched together for the cheapest


def greedy(instance: Instance) -> Mask:
    """Cover the minimums at little total weight, then expand optimally (the paper's Algorithm 1).

    Guarantee: at least 1 / (log K + 2) of the optimum for K categories, if no price is negative.
    """
    return instance.expand(greedy_cover(instance.membership, instance.lower, instance.weights[0]))


def greedy_cover(membership: Membership, minimums: Floats, costs: Floats, start: Mask | None = None) -> Mask:
    """Add to `start`, one at a time, the product with the least cost per unmet category that it is in.

    It ignores amounts and maximums. No cost may be negative.
    """
    chosen = np.zeros(membership.products, dtype=bool) if start is None else start.copy()
    missing = minimums - membership.counts(chosen)
    helps = membership.credit(missing > 0) * ~chosen
    ratios = _per_help(costs, helps)
    need = missing.tolist()
    unmet = int((missing > 0).sum())
    cheapest = _places_of_least(ratios)
    while unmet:
        best = next(cheapest)
        if ratios[best] == np.inf:
            raise ValueError("A minimum exceeds the size of its category.")
        chosen[best] = True
        helps[best], ratios[best] = 0, np.inf
        for category in membership.categories_of(best).tolist():
            need[category] -= 1
            just_met = -1 < need[category] <= 0
            if just_met:
                unmet -= 1
                members = membership.members[category]
                helps[members] -= 1
                ratios[members] = _per_help(costs[members], helps[members])
    return chosen


def without_idle(instance: Instance, chosen: Mask, costs: Floats) -> Mask:
    """Drop, dearest first, the products that cost something (or nothing) and that no minimum needs."""
    membership = instance.membership
    spare = membership.counts(chosen) - instance.least
    spare[instance.lower == 0] = np.inf
    idle = np.flatnonzero(chosen & (costs >= 0) & ~membership.exceeding(spare))
    kept = chosen.copy()
    for product in idle[np.argsort(-costs[idle], kind="stable")].tolist():
        categories, amounts = membership.categories_of(product), membership.coefficients_of(product)
        if (spare[categories] >= amounts).all():
            spare[categories] -= amounts
            kept[product] = False
    return kept


def _places_of_least(values: Floats) -> Iterator[int]:
    """Again and again the first place of the least of `values`, which the caller may raise in between.

    Lazy evaluation: a heap holds each block's last known minimum, and only the block on top is searched.
    """
    heap = [(-np.inf, start) for start in range(0, len(values), BLOCK)]
    while True:
        start = heap[0][1]
        place = start + int(values[start : start + BLOCK].argmin())
        heapq.heapreplace(heap, (float(values[place]), start))
        if heap[0][1] == start:
            yield place


def _per_help(costs: Floats, helps: Floats) -> Floats:
    return np.asarray(np.divide(costs, helps, out=np.full(len(costs), np.inf), where=helps > 0))
