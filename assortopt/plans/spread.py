"""`max_spread`: which stores a rare product may go to. Its sales in a few stores say little of all others.

It goes to the stores nearest to the centroid of those that list it. A store is a point made of the square
roots of its products' shares of revenue (so that distance is Hellinger's), and the log of its revenue.
"""

import numpy as np

from assortopt.model.arrays import Floats, Mask

RARE_SHARE = 0.05  # a product that fewer of the plan's stores list is rare
# The weight of a store's log revenue, beside its mix of sales. In the Iowa log, the stores allowed included
# 68% of those that later took a rare product up: 66% at a weight of 0, 64% at 1, and 38% by chance.
SIZE_WEIGHT = 0.3


def too_rare(revenue: Floats, today: Mask, all_stores: int, max_spread: float) -> Mask:
    """For each store and product of one type, whether the product is rare and must go elsewhere.

    `revenue` and `today` have a row for each store. `all_stores` counts those with a range of any type.
    """
    listing = today.sum(axis=0)
    rare = np.flatnonzero(listing < RARE_SHARE * all_stores)
    sold = revenue * today
    totals = sold.sum(axis=1, keepdims=True)
    has_range = totals > 0
    totals = np.where(has_range, totals, 1)
    points = np.hstack([np.sqrt(sold / totals), SIZE_WEIGHT * np.log(totals)])

    holders = today[:, rare]
    centroids = holders.T @ points / np.maximum(listing[rare], 1)[:, None]
    distances = (points**2).sum(axis=1, keepdims=True) - 2 * points @ centroids.T  # less a constant
    distances = np.where(holders, -np.inf, np.where(has_range, distances, np.inf))
    ranks = distances.argsort(axis=0, kind="stable").argsort(axis=0)

    barred = np.zeros(today.shape, dtype=bool)
    barred[:, rare] = ranks + 1 > max_spread * listing[rare]
    return barred
