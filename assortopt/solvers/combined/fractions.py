"""A start for column generation: the best fractional assortments, as if a product could be offered in part.

With many products they are very near the best mix, and so are their duals. They prove nothing.
"""

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.combined.groups import Groups, Relaxed
from assortopt.solvers.contract import Options

MAX_STEPS = 8
# The shares of the way to an LP's answer that are tried.
STRIDES = np.linspace(0, 1, 11)


def best_fractions(groups: Groups, start: Mask, options: Options) -> Relaxed | None:
    """Frank and Wolfe's method: solve the LP at the marginal gains, and move toward its answer."""
    offered, last = start.astype(np.float64), None
    for _ in range(MAX_STEPS):
        relaxed = groups.relaxed(groups.gains(offered), options)
        if relaxed is None:
            break
        step = relaxed.values - offered
        stride = (
            1 if last is None else max(STRIDES, key=lambda at: _revenue(groups.shared, offered + at * step))
        )
        offered, last = offered + stride * step, relaxed
        if not stride or np.abs(step).max() < 1e-9:
            break
    return last


def whole_assortments(each: Instance, fractions: Floats) -> list[Mask]:
    """Assortments that keep the rules of `each`, and of which `fractions` is as a rule a mix.

    The fractions are laid end to end, and a comb with teeth 1 apart picks the products. So the size of each
    assortment, and its count in each membership pattern, is that of `fractions` rounded up or down.
    """
    products = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - 1e-9)
    products = products[np.argsort(each.membership.patterns[products], kind="stable")]
    ends = np.append(0, np.cumsum(fractions[products]))
    breaks = np.unique(np.append(ends % 1, 1).round(9))
    sets = np.tile(fractions > 0.5, (len(breaks) - 1, 1))
    sets[:, products] = np.diff(np.floor(ends - (breaks[:-1, None] + breaks[1:, None]) / 2)) > 0
    return [chosen for chosen in sets if each.allows(chosen)]


def _revenue(instance: Instance, offered: Floats) -> float:
    weights = instance.weights * offered
    return float(instance.shares @ (weights @ instance.prices / (1 + weights.sum(axis=1))))
