"""The price of more listings over all stores: on each shelf, a brand's cheapest swap that keeps the rules.

Shelves are independent, so a brand's k cheapest swaps make a plan that lists k more of its products. Their
sum is therefore an upper bound on the cost of that promise. An overall rule finds the exact cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.constraints import SimpleLimits
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.shelf import Shelf
from assortopt.rules.plan_settings import PlanSettings
from assortopt.runs.plan_tables import PLANNED

NO_DROP = -1


class BrandSwaps(NamedTuple):
    """An entry for each shelf and each brand that it can list once more."""

    shelves: Ints
    adds: Ints
    drops: Ints  # another brand's product, or `NO_DROP` where there is room
    costs: Floats  # in a week


def brand_swaps(plans: Sequence[ShelfPlan], stack: Shelf, listed: Mask) -> BrandSwaps:
    """The pairs are chosen by what each product adds alone, and then valued exactly."""
    values, by_brand = stack.products.values, list(stack.products.by_brand().values())
    if not (by_brand and _gives_a_bound(stack.settings)):
        none = np.zeros(0, dtype=np.int64)
        return BrandSwaps(none, none, none, np.zeros(0))
    brands = np.full(len(values) + 1, -1)
    for number, members in enumerate(by_brand):
        brands[members] = number
    surplus = np.pad(stack.model.incremental(listed, values) - stack.listing_costs, ((0, 0), (0, 1)))
    drop_of, losses = _weakest_drops(plans, stack, listed, brands, surplus)
    costs = losses - surplus[:, :-1]
    cheapest = np.column_stack([members[costs[:, members].argmin(axis=1)] for members in by_brand])
    shelves, brand = np.nonzero(np.take_along_axis(costs, cheapest, axis=1) < np.inf)
    adds = cheapest[shelves, brand]
    drops = drop_of[shelves, adds]
    added = stack.model.incremental_after(listed, values, shelves, adds, drops) - stack.listing_costs[adds]
    return BrandSwaps(shelves, adds, drops, np.maximum(surplus[shelves, drops] - added, 0))


def _gives_a_bound(settings: PlanSettings) -> bool:
    """Clusters and overall rules tie shelves. `min_units` is not linear, and `min_gain` forgoes gains."""
    are_tied = settings.clusters is not None or any(rule.overall for rule in settings.rules)
    return settings.by_store and not (are_tied or settings.min_units or settings.min_gain)


def _weakest_drops(
    plans: Sequence[ShelfPlan], stack: Shelf, listed: Mask, brands: Ints, surplus: Floats
) -> tuple[Ints, Floats]:
    """Shelves × products: the drop that makes room for each add, and its surplus, or ∞ if there is none.

    `brands` and each row of `surplus` end with an entry for `NO_DROP`.
    """
    limits = SimpleLimits(stack.candidates, [plan.constraints for plan in plans])
    can_add = limits.allowed & ~listed & np.array([[plan.status in PLANNED] for plan in plans])
    can_drop = np.column_stack([listed & ~limits.inside, listed.sum(axis=1) < limits.sizes])
    losses = np.where(can_drop, surplus, np.inf)
    # It is the weakest product, or for that one's own brand the weakest of another.
    first = losses.argmin(axis=1, keepdims=True)
    second = np.where(brands == brands[first], np.inf, losses).argmin(axis=1, keepdims=True)
    drop_of = np.where(brands[:-1] == brands[first], second, first)
    can_add &= brands[drop_of] != brands[:-1]
    for shelf, others in enumerate(limits.others):
        if others and can_drop[shelf].any():
            adds, drops = np.flatnonzero(can_add[shelf]), np.flatnonzero(can_drop[shelf])
            allowed = brands[adds, None] != brands[drops]
            for constraint in others:
                allowed &= constraint.allows_swaps(listed[shelf], adds, drops)
            drop_of[shelf, adds] = drops[np.where(allowed, losses[shelf, drops], np.inf).argmin(axis=1)]
            can_add[shelf, adds] = allowed.any(axis=1)
    lost = np.where(can_add, np.take_along_axis(losses, drop_of, axis=1), np.inf)
    return np.where(drop_of < listed.shape[1], drop_of, NO_DROP), lost
