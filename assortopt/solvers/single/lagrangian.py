"""What multipliers on the rules prove. It holds for any values, so it does not rest on a solver's word."""

from typing import NamedTuple

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats
from assortopt.model.instance import Instance


class Reduced(NamedTuple):
    """Each product's gain with its credit, and the `room` that a better assortment has.

    The best choice under no rules takes each product whose reduced gain is positive. An assortment loses
    |gain| for each product on which it departs from that. To beat the level, it may lose at most `room`.
    """

    gains: Floats
    room: float


def reduced(instance: Instance, duals: Floats, gains: Floats, level: float) -> Reduced:
    credit, promised = priced(instance, duals)
    with_credit = gains + credit
    gained = np.maximum(with_credit, 0).sum()
    room = gained - promised - level
    rounding = 1e-9 * (abs(promised) + abs(level)) + 1e-14 * (np.abs(credit).sum() + gained)
    return Reduced(with_credit, float(room + rounding))


def centered(instance: Instance, duals: Floats, level: float, fractions: Floats) -> Floats:
    """Duals that prove as much for the LP's answer `fractions` at `level`, but leave fewer products on a tie.

    An LP gives a binding count the least dual that will do, so the last product that it forces seems free
    to change sides. Halfway to the next product's gain, both have something to lose.
    """
    membership, duals = instance.membership, duals.copy()
    gains = instance.weights[0] * (instance.prices - level) + membership.credit(duals)
    for rule in np.flatnonzero((duals != 0) & ~membership.is_sum).tolist():
        members, sign = membership.members[rule], np.sign(duals[rule])
        can_follow = fractions[members] < 1 - 1e-9 if sign > 0 else fractions[members] > 1e-9
        if can_follow.any():
            shift = sign * np.abs(gains[members[can_follow]]).min() / 2
            duals[rule] += shift
            gains[members] += shift
    return duals


def dual_bound(instance: Instance, duals: Floats) -> float:
    """A bound on the revenue.

    With credit c for each product, a feasible S has R(S) ≤ (Σ (r v + c) − Σ y·limit) / (1 + V(S)),
    and the best S for that ratio is ordered by r + c / v.
    """
    weights = instance.weights[0]
    credit, promised = priced(instance, duals)
    sells = weights > 0
    free_credit = float(np.maximum(credit[~sells], 0).sum())
    prices = instance.prices[sells] + credit[sells] / weights[sells]
    order = np.argsort(-prices)
    ordered_weights = weights[sells][order]
    revenues = mnl.prefix_revenues(prices[order], ordered_weights, free_credit - promised)
    rounding = 1e-15 * (np.abs(credit).sum() + abs(promised))
    totals = np.cumsum(np.concatenate([[1], ordered_weights]))
    return float((revenues + rounding / totals).max())


def priced(instance: Instance, duals: Floats) -> tuple[Floats, float]:
    """Each product's credit under the duals, and the worth of the limits themselves."""
    usable = np.where((duals < 0) & np.isinf(instance.upper), 0, duals)
    limits = np.where(usable < 0, instance.upper, instance.lower)
    if instance.membership.has_amounts:
        # A sum may use its slack, which a whole count cannot.
        with_slack = np.where(usable < 0, instance.most, instance.least)
        limits = np.where(instance.membership.is_sum, with_slack, limits)
    return instance.membership.credit(usable), float((usable * limits).sum())
