"""The optimal layout of few products, by dynamic programming over subsets.

    F_g(S) = β_g R(S) + max(F_{g−1}(S), F_{g−1}(S − i) for i in S)

is the most that the first g positions earn if they show S.
"""

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.mnl import EMPTY
from assortopt.solvers.contract import NoFeasibleAssortment
from assortopt.solvers.enumeration import feasible_subsets, subset_sums

# Positions × subsets. This many take a fraction of a second.
MAX_CELLS = 2**22


def fits(instance: Instance) -> bool:
    """Whether the table of F is small enough."""
    return instance.size < 20 and len(instance.browsing) * 2**instance.size <= MAX_CELLS


def best_layout(instance: Instance) -> tuple[Ints, float]:
    """The best layout whose products keep the rules, and the best revenue with no rules."""
    earned = _best_revenues(instance)
    allowed = feasible_subsets(instance)
    if earned[-1, allowed].max(initial=-np.inf) == -np.inf:
        raise NoFeasibleAssortment
    shown = int(allowed[earned[-1, allowed].argmax()])
    layout = np.full(len(instance.browsing), EMPTY)
    for position in reversed(range(len(layout))):
        # Of equal ways, the first leaves the position empty.
        ways = {EMPTY: shown} | {at: shown ^ 1 << at for at in range(instance.size) if shown >> at & 1}
        layout[position], shown = max(ways.items(), key=lambda way: earned[position, way[1]])
    return layout, float(earned[-1].max())


def _best_revenues(instance: Instance) -> Floats:
    """F, with a row for each g from 0 and a column for each subset."""
    weights = instance.weights[0]
    revenues = subset_sums(instance.prices * weights) / (1 + subset_sums(weights))
    earned = np.full((len(instance.browsing) + 1, len(revenues)), -np.inf)
    earned[0, 0] = 0
    for before, after, chance in zip(earned[:-1], earned[1:], instance.browsing, strict=True):
        after[:] = before
        for product in range(instance.size):
            with_it = after.reshape(-1, 2, 2**product)[:, 1]
            without_it = before.reshape(-1, 2, 2**product)[:, 0]
            np.maximum(with_it, without_it, out=with_it)
        after += chance * revenues
    return earned
