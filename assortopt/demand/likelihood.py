"""Maximum-likelihood MNL weights from sales by window."""

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.mnl import Floats, Mask

MAX_ITERATIONS = 200
TOLERANCE = 1e-11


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
        # The dual's curvature changes by a bounded factor over a short step, so short steps always descend.
        leaving = leaving * np.exp(step / max(1.0, float(np.ptp(np.append(step, 0)))))
        error = residual(leaving)
    raise SolveError(
        f"The fit at no-purchase ratio {ratio:g} did not converge. Try a larger ratio or longer windows."
    )
