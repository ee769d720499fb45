"""A type's MNL weights: by the paper's likelihood under `sold`, and otherwise from the fitted rates."""

import numpy as np

from assortopt.demand.fit import Fit
from assortopt.demand.mnl_mle import fit_weights, fit_weights_by_store
from assortopt.demand.panel import Record, sums
from assortopt.model.arrays import Floats, Mask

SEGMENT_BELIEF = 2  # purchases of a product, for which a segment is taken to buy as everyone does


def weights(fit: Fit, ratio: float) -> Floats:
    if fit.offered == "sold":
        return _likeliest(fit.record, fit.record.sales.amount, ratio)
    return fit.shares / ratio


def segment_weights(fit: Fit, bought: Mask, ratio: float) -> Floats:
    """The weights of the segment that made the sales in `bought`. It saw the same offers as everyone."""
    record, sales = fit.record, fit.record.sales
    own = sales.amount * bought
    if not own.any():
        return weights(fit, ratio)
    if fit.offered == "sold":
        return _likeliest(record, own, ratio)
    market = sales.store * len(record.windows) + sales.window
    part = np.bincount(market, own) / np.maximum(np.bincount(market, sales.amount), 1e-300)
    usual = np.bincount(sales.product, sales.amount * part[market], record.products)
    taste = (np.bincount(sales.product, own, record.products) + SEGMENT_BELIEF) / (usual + SEGMENT_BELIEF)
    return fit.scaled(fit.shares * taste, fit.offers.on) / ratio


def drawn_weights(fit: Fit, ratio: float, rng: np.random.Generator) -> Floats:
    """Weights that the sales leave open. No draw drops a product, so all have the same rules."""
    if fit.offered != "sold":
        return fit.drawn_shares(rng) / ratio
    units = fit.record.sales.amount  # the Bayesian bootstrap: each purchase gets an exponential weight
    return _likeliest(fit.record, np.maximum(rng.gamma(units), 1e-6 * units), ratio)


def _likeliest(record: Record, units: Floats, ratio: float) -> Floats:
    """`units` are some of those of each cell of the record, whose sales say what was on offer."""
    if record.stores == 1:
        return fit_weights(record.matrix(units), ratio, record.matrix() > 0)
    sales = record.sales
    market = sales.store * len(record.windows) + sales.window
    keys, cell = np.unique(market * record.products + sales.product, return_inverse=True)
    market, product = np.divmod(keys, record.products)
    return fit_weights_by_store(product, market, sums(cell, units), ratio)
