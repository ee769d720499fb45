"""How much to believe of a dear product that has hardly sold.

Any forecast from two sales is a guess. At a hundred times the usual price, that guess would decide a plan.

How much of a new product's first sales will last, judged from the type's earlier launches.

First orders fill shelves, and some products are one-off releases.
"""

import numpy as np

from assortopt.demand.panel import Grid, Observed
from assortopt.model.arrays import Floats

DEAR, FAR_TOO_DEAR = 3, 10  # times the price of the type's typical unit
FLUKE_OCCASIONS, PROVEN_OCCASIONS = 3, 10  # in the whole chain


def believed(seen: Observed, prices: Floats) -> Floats:
    """For each product, the part of its forecast that is believed."""
    typical = np.exp(np.average(np.log(prices), weights=seen.units.sum(axis=0)))
    dearness = np.interp(prices / typical, [DEAR, FAR_TOO_DEAR], [0, 1])
    doubt = np.interp(seen.occasions.sum(axis=0), [FLUKE_OCCASIONS, PROVEN_OCCASIONS], [1, 0])
    return np.asarray(1 - dearness * doubt)


LATER_WINDOWS = 4  # in which a launch's first sales are looked for again
BELIEF_LAUNCHES = 2  # that lasted: what is believed before the data speak
MOST_GROWTH = 2


def lasting(units: Grid, on: Grid, oldest: int) -> Floats:
    """For each product, a factor up to 1. It is 1 unless it was launched in the last `oldest` windows.

    `units` and `on` are the chain's, as windows × products.
    """
    windows, products = units.shape
    first = (units > 0).argmax(axis=0)
    launched = np.flatnonzero((first > 0) & (on[first - 1, np.arange(products)] < 0.5))
    so_far = np.vstack([np.zeros(products), units.cumsum(axis=0, dtype=float)])
    factors = np.ones(products)
    for age in range(1, oldest + 1):
        earlier = launched[first[launched] + age + LATER_WINDOWS <= windows]
        at_first = so_far[first[earlier] + age, earlier]
        later = so_far[first[earlier] + age + LATER_WINDOWS, earlier] - at_first
        lasted = np.minimum((later / LATER_WINDOWS) / (at_first / age), MOST_GROWTH)
        mean = (lasted.sum() + BELIEF_LAUNCHES) / (len(lasted) + BELIEF_LAUNCHES)
        factors[launched[first[launched] == windows - age]] = min(mean, 1)
    return factors
