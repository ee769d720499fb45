"""The price of more listings over all stores: on each shelf, a brand's cheapest swap that keeps the rules.

Shelves are independent, so a brand's k cheapest swaps make a plan that lists k more of its products. Their
sum is therefore an upper bound on the cost of that promise. An overall rule finds the exact cost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.shelf import Shelf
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
    values, brands = stack.products.values, np.full(listed.shape[1] + 1, -1)
    for number, members in enumerate(stack.products.by_brand().values()):
        brands[members] = number
    surplus = np.pad(stack.model.incremental(listed, values) - stack.listing_costs, ((0, 0), (0, 1)))
    found = [np.zeros((3, 0), dtype=np.int64)]
    for shelf, plan in _independent(plans):
        adds = np.flatnonzero(stack.candidates[shelf] & ~plan.listed & (brands[:-1] >= 0))
        adds, drops = _cheapest(plan, adds, brands, surplus[shelf])
        found.append(np.array([np.full(len(adds), shelf), adds, drops]))
    shelves, adds, drops = np.hstack(found)
    added = stack.model.incremental_after(listed, values, shelves, adds, drops) - stack.listing_costs[adds]
    return BrandSwaps(shelves, adds, drops, np.maximum(surplus[shelves, drops] - added, 0))


def _independent(plans: Sequence[ShelfPlan]) -> Iterator[tuple[int, ShelfPlan]]:
    """The stores' plans, unless clusters or overall rules tie them together.

    Nor is there a bound under `min_units`, which is not linear, or `min_gain`, which forgoes gains.
    """
    settings = plans[0].shelf.settings
    are_tied = settings.clusters is not None or any(rule.overall for rule in settings.rules)
    if settings.by_store and not are_tied and not (settings.min_units or settings.min_gain):
        yield from ((shelf, plan) for shelf, plan in enumerate(plans) if plan.status in PLANNED)


def _cheapest(plan: ShelfPlan, adds: Ints, brands: Ints, surplus: Floats) -> tuple[Ints, Ints]:
    """Each brand's add and drop. `brands` and `surplus` end with an entry for `NO_DROP`."""
    drops = np.append(np.flatnonzero(plan.listed), NO_DROP)
    allowed = brands[adds, None] != brands[drops]
    for constraint in plan.constraints:
        allowed &= constraint.allows_swaps(plan.listed, adds, drops)
    drop_of = drops[np.where(allowed, surplus[drops], np.inf).argmin(axis=1)]
    order = np.lexsort((surplus[drop_of] - surplus[adds], brands[adds]))
    order = order[allowed.any(axis=1)[order]]
    firsts = order[np.diff(brands[adds[order]], prepend=-1) > 0]
    return adds[firsts], drop_of[firsts]
