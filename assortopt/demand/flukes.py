"""How much to believe of a dear product that has hardly sold.

Any forecast from two sales is a guess. At a hundred times the usual price, that guess would decide a plan.
"""

import numpy as np

from assortopt.demand.observed import Observed
from assortopt.model.arrays import Floats

DEAR, FAR_TOO_DEAR = 3, 10  # times the price of the type's typical unit
FLUKE_OCCASIONS, PROVEN_OCCASIONS = 3, 10  # in the whole chain


def believed(seen: Observed, prices: Floats) -> Floats:
    """For each product, the part of its forecast that is believed."""
    typical = np.exp(np.average(np.log(prices), weights=seen.units.sum(axis=0)))
    dearness = np.interp(prices / typical, [DEAR, FAR_TOO_DEAR], [0, 1])
    doubt = np.interp(seen.occasions.sum(axis=0), [FLUKE_OCCASIONS, PROVEN_OCCASIONS], [1, 0])
    return np.asarray(1 - dearness * doubt)
