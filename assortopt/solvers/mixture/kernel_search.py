"""Kernel search: a heuristic for thousands of open products, such as many shelves under shared rules.

An LP maximises what each product adds at the current assortment, under the rules. The products with the least
reduced costs are the kernel. The others stay as they are, which leaves a small problem of the same kind.
"""

import numpy as np

from assortopt.model.arrays import Mask
from assortopt.model.membership import Membership
from assortopt.model.tolerances import WHOLE_SLACK
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture.objective import LinearRules, RatioSum
from assortopt.solvers.mixture.restriction import Restriction


def kernel(core: Restriction, point: Mask, size: int, options: Options) -> Restriction | None:
    """About `size` products of `core` that are worth searching around `point`. None if the LP fails."""
    point = core.assortment(point[core.open])
    signs = np.where(point, -1, 1)
    gains = signs * core.objective.flip_gains(point)
    result = core.with_linear_objective(gains).solve(options, integer=False)
    if not result.found:
        return None
    losses = -signs * (gains + core.rules.membership.credit(result.duals))
    is_free = np.zeros(core.size, dtype=bool)
    is_free[np.argsort(losses[core.open], kind="stable")[:size]] = True
    if not core.rules.allows(point):  # then the LP's answer shows a way to keep the rules
        is_free |= np.abs(result.values - point)[core.open] > WHOLE_SLACK
    return core.fixing(point[core.open] & ~is_free, ~is_free)


def standalone(restriction: Restriction) -> tuple[RatioSum, LinearRules]:
    """A restriction as a problem over its open products alone. Its values differ by a constant."""
    ratios, rules = restriction.reduced.ratios, restriction.rules
    bases = ratios.rows.spread(ratios.base_denominators)
    weights = ratios.weights / bases
    numerators = (ratios.numerators - weights * ratios.rows.spread(ratios.base_numerators)) / bases
    linear = restriction.reduced.linear.gains
    objective = RatioSum(ratios.rows.of_entry, ratios.products, numerators, weights, linear)

    places = [restriction.places[products] for products in rules.membership.members]
    rows = zip(places, rules.membership.amounts, strict=True)
    amounts = [None if row is None else row[own >= 0] for own, row in rows]
    membership = Membership([own[own >= 0] for own in places], restriction.size, amounts)
    held = rules.membership.counts(restriction.inside)
    return objective, LinearRules(membership, np.maximum(rules.lower - held, 0), rules.upper - held)
