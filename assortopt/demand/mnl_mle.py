"""Maximum-likelihood MNL weights from sales by window."""

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask

MAX_ITERATIONS = 200
TOLERANCE, STORE_TOLERANCE = 1e-11, 1e-9
STEP_ACCURACY = 0.03


def fit_weights(sales: Floats, ratio: float, offered: Mask | None = None) -> Floats:
    """Weights for `sales` (products × windows), where a window has ratio × its purchases in no-purchases.

    A window offers the products that sold in it, unless `offered` says otherwise. With n_i purchases of
    product i and M_t arrivals in window t, the maximum has v_i = n_i / Σ u_t over the windows that offer i,
    where u_t = M_t / (1 + V(S_t)). So Newton's method runs on the few log u_t, minimising the convex dual.
    """
    used, sold = sales.any(axis=0), sales.any(axis=1)
    shown = (sales > 0 if offered is None else offered)[sold][:, used].astype(np.float64)
    purchases, in_window = sales.sum(axis=1)[sold], sales.sum(axis=0)[used]
    arrivals, leaving = (1 + ratio) * in_window, ratio * in_window
    weights = np.zeros(len(sales))

    def residual(leaving: Floats) -> Floats:
        return np.asarray(leaving * (1 + (purchases / (shown @ leaving)) @ shown) - arrivals)

    error = residual(leaving)
    for _ in range(MAX_ITERATIONS):
        exposure = shown @ leaving
        if (np.abs(error) <= TOLERANCE * arrivals).all():
            weights[sold] = purchases / exposure
            return weights
        spread = shown * (np.sqrt(purchases) / exposure)[:, None] * leaving
        step = np.linalg.solve(np.diag(error + arrivals) - spread.T @ spread, -error)
        leaving = leaving * np.exp(_shortened(step))
        error = residual(leaving)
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
    for _ in range(MAX_ITERATIONS):
        exposure = np.bincount(product, leaving[market])
        expected = leaving * (1 + np.bincount(market, (purchases / exposure)[product]))
        if (np.abs(expected - arrivals) <= STORE_TOLERANCE * arrivals).all():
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
    for _ in range(MAX_ITERATIONS):
        by_product = np.bincount(product, spread * direction[market])
        image = diagonal * direction - np.bincount(market, spread * by_product[product])
        length = size / (direction @ image)
        step, residual = step + length * direction, residual - length * image
        before, size = size, residual @ (residual / scale)
        if size <= STEP_ACCURACY**2 * first_size:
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
