"""Each store's traffic in each window, and so each series' exposure to buyers."""

import numpy as np

from assortopt.demand.history import Grid, History
from assortopt.demand.offers import Offers
from assortopt.model.arrays import Floats

TOLERANCE = 1e-3


def fit_traffic(
    history: History, offers: Offers, steadiness: float = 1.0, rounds: int = 30, tolerance: float = TOLERANCE
) -> Floats:
    """Windows × stores, around 1 in each store: its sales, over the rates of what it had on offer.

    With a `steadiness` of 0 this maximises the likelihood of the shares within windows. Otherwise each
    window has that many occasions more at the usual traffic, which keeps a nearly empty one in bounds.
    """
    per_unit = offers.occasions / np.maximum(history.totals, 1e-300)
    occasions = history.units * per_unit.astype(np.float32)
    in_window, of_series = history.by_store(occasions), occasions.sum(axis=0, dtype=np.float64)
    traffic = np.ones_like(in_window)
    for _ in range(rounds):
        rates = of_series / np.maximum(exposure(history, offers.on, traffic), 1e-9)
        on_offer = history.by_store(offers.on * rates.astype(np.float32))
        before, traffic = traffic, (in_window + steadiness) / np.maximum(on_offer + steadiness, 1e-300)
        traffic /= np.maximum(traffic.mean(axis=0), 1e-300)
        if np.abs(traffic - before).mean() < tolerance:
            break
    return traffic


def exposure(history: History, on: Grid, traffic: Floats) -> Floats:
    """The traffic that each series was on offer to."""
    return np.asarray(np.einsum("ts,ts->s", on, history.by_series(traffic)), dtype=np.float64)
