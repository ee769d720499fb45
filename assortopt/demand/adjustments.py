"""Corrections for what the model of steady rates gets wrong. Demand is stores × products throughout.

Each has a switch in `parameters.Corrections`, and its measured gain in docs/demand.md.
"""

from dataclasses import replace

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.panel import Floats32, PairTotals, Panel
from assortopt.model.arrays import Floats, Ints


def cap_bulk_orders(panel: Panel) -> Panel:
    """The panel with each sale winsorised that dwarfs the rest of its series and its store's best seller."""
    rest = np.maximum(panel.totals - panel.units.max(axis=0), 0)
    usual = rest / np.maximum(panel.selling_windows - 1, 1)
    best = np.maximum.reduceat(usual, panel.store_starts)[panel.store]
    most = np.maximum(parameters.BULK_FOR_SERIES * usual, parameters.BULK_FOR_STORE * best)
    caps = np.ceil(np.where(best > 0, most, np.inf)).astype(np.float32)
    # An outlier that is its product's only sale says nothing of the rate: it becomes the store's mean sale.
    mean = (np.bincount(panel.store, usual) / np.bincount(panel.store, usual > 0).clip(1))[panel.store]
    alone = np.bincount(panel.product, panel.selling_windows)[panel.product] == 1
    kept = np.where(alone, np.ceil(mean), caps).astype(np.float32)
    return replace(panel, units=np.where(panel.units > caps, kept, panel.units))


def match_range_total(demand: Floats, pairs: PairTotals, on_offer: Floats) -> Floats:
    """Demand, benchmarked so that each store's range today sells what the store's own sales say.

    Shrinkage takes some of a sparse shelf's sales from the products that happened to sell. Those with the
    fewest orders get most back.
    """
    today = demand * (on_offer >= parameters.IN_RANGE)
    own = np.divide(pairs.units, pairs.exposure, out=demand.copy(), where=pairs.exposure > 0)
    doubt = 1 / (1 + pairs.orders / parameters.UNCERTAIN_ORDERS)
    missing = (own * on_offer).sum(axis=1) - today.sum(axis=1)
    rise = (missing / np.maximum((today * doubt).sum(axis=1), 1e-300)).clip(*parameters.RANGE_TOTAL_LIMITS)
    return np.asarray(demand + today * (rise[:, None] * doubt))


def discount_launches(demand: Floats, units: Floats32, on: Floats32) -> Floats:
    """Demand, where a new product keeps the share of its first sales that the type's earlier launches kept.

    First orders fill shelves, and some products are one-off releases. `units` and `on` are the chain's, as
    windows × products.
    """
    windows, products = units.shape
    first, launched = _launches(units, on)
    so_far = np.vstack([np.zeros(products), units.cumsum(axis=0, dtype=float)])
    kept, span, prior = np.ones(products), parameters.LAUNCH_FOLLOW_UP, parameters.LAUNCH_PRIOR_WEIGHT
    for age in range(1, parameters.LAUNCH_WINDOWS + 1):
        earlier = launched[first[launched] + age + span <= windows]
        at_first = so_far[first[earlier] + age, earlier]
        later = so_far[first[earlier] + age + span, earlier] - at_first
        lasted = np.minimum((later / span) / (at_first / age), parameters.MAX_LAUNCH_GROWTH)
        mean = (lasted.sum() + prior) / (len(lasted) + prior)
        kept[launched[first[launched] == windows - age]] = min(mean, 1)
    return demand * kept


def discount_unproven_launches(demand: Floats, panel: Panel, units: Floats32, on: Floats32) -> Floats:
    """Demand, where a launch counts for little in the stores that never sold it, until others sell it again.

    Its first orders alone would send a one-off release to every store. The arrays are the chain's, as above.
    """
    first, launched = _launches(units, on)
    new = launched[len(units) - first[launched] <= parameters.LAUNCH_WINDOWS]
    reorders = np.bincount(panel.product, np.maximum(panel.selling_windows - 1, 0), panel.products)
    kept = np.ones(panel.products)
    kept[new] = np.interp(reorders[new], [0, parameters.PROVING_REORDERS], [parameters.UNPROVEN_SHARE, 1])
    return demand * np.where(panel.table(panel.totals) > 0, 1, kept)


def discount_rare_expensive(demand: Floats, pairs: PairTotals, weeks: Floats) -> Floats:
    """Demand, where an expensive product that is hardly reordered gets only each store's sales over `weeks`.

    One sale in each of 20 stores is no rate, yet at 15 times the usual price it would decide a plan.
    """
    typical = np.exp(np.average(np.log(pairs.prices), weights=pairs.units.sum(axis=0)))
    expensive = np.interp(pairs.prices / typical, parameters.EXPENSIVE, [0, 1])
    rare = np.interp(np.maximum(pairs.orders - 1, 0).sum(axis=0), parameters.RARE_REORDERS, [1, 0])
    return np.asarray(np.clip(pairs.units / weeks, demand * (1 - expensive * rare), demand))


def _launches(units: Floats32, on: Floats32) -> tuple[Ints, Ints]:
    """Each product's first window with a sale, and the products that were not on offer just before it."""
    first = (units > 0).argmax(axis=0)
    return first, np.flatnonzero((first > 0) & (on[first - 1, np.arange(len(first))] < parameters.IN_RANGE))
