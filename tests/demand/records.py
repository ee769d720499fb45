"""Records of one type, written as tables of weekly sales."""

import numpy as np

from assortopt.demand.fit import Fit
from assortopt.demand.panel import Cells, Record


def record(units, days=None, stock=None):
    """`units` is products × windows, or stores × products × windows. So is `stock`, with NaN for unknown."""
    units = np.array(units, dtype=float, ndmin=3)
    _, products, windows = units.shape
    if stock is not None:
        stock = np.array(stock, dtype=float, ndmin=3)
        stock = _cells(stock, ~np.isnan(stock))
    days = np.full(windows, 7.0) if days is None else np.array(days, dtype=float)
    return Record(_cells(units, units > 0), stock, np.ones(products), np.arange(windows), days)


def inferred(units, **settings):
    return Fit(record(units, **settings), "inferred")


def steady(means, windows=26, seed=0):
    """Poisson sales at these weekly means."""
    means = np.asarray(means, dtype=float)
    return np.random.default_rng(seed).poisson(means[..., None], (*means.shape, windows)).astype(float)


def _cells(values, kept):
    store, product, window = np.nonzero(kept)
    return Cells(product, store, window, values[kept])
