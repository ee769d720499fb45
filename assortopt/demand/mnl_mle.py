"""Maximum-likelihood MNL weights, as the paper calibrates them under `offered: sold`.

Window t offers S_t and has M_t = (1 + ratio) × its purchases in arrivals. With n_i purchases of product i,

    maximise  Σ_i n_i log v_i − Σ_t M_t log(1 + V(S_t))

The maximum has v_i = n_i / Σ u_t over the windows that offer i, where u_t = M_t / (1 + V(S_t)) leave without
buying. So Newton's method runs on the few log u_t, and minimises the convex dual.
"""

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.panel import Record, sums
from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask


def record_weights(record: Record, units: Floats, ratio: float) -> Floats:
    """The weights for `units` in each cell of a record, where each store offered what it sold."""
    if record.stores == 1:
        return fit_weights(record.matrix(units), ratio, record.matrix() > 0)
    sales = record.sales
    market = sales.store * len(record.windows) + sales.window
    keys, cell = np.unique(market * record.products + sales.product, return_inverse=True)
    market, product = np.divmod(keys, record.products)
    return fit_weights_by_store(product, market, sums(cell, units), ratio)


def fit_weights(sales: Floats, ratio: float, offered: Mask) -> Floats:
    """The weights for `sales` of what was `offered`, both products × windows. What never sold gets 0."""
    used, sold = sales.any(axis=0), sales.any(axis=1)
    shown = offered[sold][:, used].astype(np.float64)
    purchases, in_window = sales.sum(axis=1)[sold], sales.sum(axis=0)[used]
    arrivals, leaving = (1 + ratio) * in_window, ratio * in_window
    weights = np.zeros(len(sales))
    for _ in range(parameters.NEWTON_ITERATIONS):
        exposure = shown @ leaving
        error = leaving * (1 + (purchases / exposure) @ shown) - arrivals
        if (np.abs(error) <= parameters.MLE_TOLERANCE * arrivals).all():
            weights[sold] = purchases / exposure
            return weights
        spread = shown * (np.sqrt(purchases) / exposure)[:, None] * leaving
        step = np.linalg.solve(np.diag(error + arrivals) - spread.T @ spread, -error)
        leaving = leaving * np.exp(_shortened(step))
    raise _not_converged(ratio)


def fit_weights_by_store(product: Ints, market: Ints, sales: Floats, ratio: float) -> Floats:
    """The same fit from the cells that were on offer, where a market is one window in one store.

    There are too many markets for a matrix, so each of Newton's steps is found by conjugate gradients.
    """
    weights = np.zeros(product.max() + 1)
    kept = (np.bincount(product, sales)[product] > 0) & (np.bincount(market, sales)[market] > 0)
    sold, product = np.unique(product[kept], return_inverse=True)
    market = np.unique(market[kept], return_inverse=True)[1]
    purchases, in_market = np.bincount(product, sales[kept]), np.bincount(market, sales[kept])
    arrivals, leaving = (1 + ratio) * in_market, ratio * in_market
    for _ in range(parameters.NEWTON_ITERATIONS):
        exposure = np.bincount(product, leaving[market])
        expected = leaving * (1 + np.bincount(market, (purchases / exposure)[product]))
        if (np.abs(expected - arrivals) <= parameters.STORE_MLE_TOLERANCE * arrivals).all():
            weights[sold] = purchases / exposure
            return weights
        spread = (np.sqrt(purchases) / exposure)[product] * leaving[market]
        step = _newton_step(product, market, spread, expected, arrivals - expected)
        leaving = leaving * np.exp(_shortened(step))
    raise _not_converged(ratio)


def _newton_step(product: Ints, market: Ints, spread: Floats, diagonal: Floats, target: Floats) -> Floats:
    """Roughly solves (diag(diagonal) − SᵀS) x = target, where S has `spread` at each (product, market)."""
    scale = np.maximum(diagonal - np.bincount(market, spread**2), 1e-12 * diagonal)
    step, residual, direction = np.zeros_like(target), target, target / scale
    size = first_size = residual @ direction
    for _ in range(parameters.NEWTON_ITERATIONS):
        by_product = np.bincount(product, spread * direction[market])
        image = diagonal * direction - np.bincount(market, spread * by_product[product])
        length = size / (direction @ image)
        step, residual = step + length * direction, residual - length * image
        before, size = size, residual @ (residual / scale)
        if size <= parameters.STEP_ACCURACY**2 * first_size:
            break
        direction = residual / scale + size / before * direction
    return step


def _shortened(step: Floats) -> Floats:
    """The dual's curvature changes by a bounded factor over a short step, so short steps always descend."""
    return step / max(1.0, float(np.ptp(np.append(step, 0))))


def _not_converged(ratio: float) -> SolveError:
    return SolveError(
        f"The fit at no-purchase ratio {ratio:g} did not converge. Try a larger ratio or longer windows."
    )
