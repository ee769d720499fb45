"""Checks the fitted model on windows that it has not seen."""

import numpy as np

from assortopt.demand.likelihood import fit_weights
from assortopt.model.mnl import Floats

HELD_OUT_SHARE = 0.2
MIN_WINDOWS = 3


def holdout(sales: Floats, ratio: float) -> dict[str, Floats] | None:
    """Each product's actual and predicted purchases in the last windows, or None if there are too few.

    A prediction shares out a window's purchases among the products offered in it: by the weights fitted on
    the earlier windows, or naively by the earlier purchases. Products that were not sold before get NaN.
    """
    if sales.shape[1] < MIN_WINDOWS:
        return None
    held = max(round(HELD_OUT_SHARE * sales.shape[1]), 1)
    before, after = sales[:, :-held], sales[:, -held:]
    known = before.any(axis=1)

    def shared_out(scores: Floats) -> Floats:
        offered = scores[:, None] * (after > 0)
        shares = offered / np.maximum(offered.sum(axis=0), 1e-300)
        return np.where(known, shares @ after[known].sum(axis=0), np.nan)

    return {
        "actual": after.sum(axis=1),
        "predicted": shared_out(fit_weights(before, ratio)),
        "naive": shared_out(before.sum(axis=1)),
    }
