"""Lagrangian relaxation of the rules: a bound, and the reduced costs that rule assortments out.

Multipliers y on the rules A x ≥ lower (y > 0) and A x ≤ upper (y < 0) give each product a credit c = Aᵀy.
An assortment S that keeps the rules has Σ c over S ≥ y·limits, so

    R(S) ≤ (Σ (r v + c) over S − y·limits) / (1 + V(S)).

That holds for any y, so no bound here depends on a solver's accuracy.
"""

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import OPERATION_ROUNDING, REVENUE_ROUNDING, SOLVER_TOLERANCE
from assortopt.solvers.enumeration import neighbourhood


def reduced(instance: Instance, duals: Floats, gains: Floats, level: float) -> tuple[Floats, float]:
    """Each product's reduced gain, `gains` plus its credit, and the room for losses above `level`.

    The relaxed optimum takes each product whose reduced gain is positive. An assortment loses |gain| for
    each product on which it departs from that. To beat the level, its losses must fit in the room.
    """
    credit, promised = priced(instance, duals)
    with_credit = gains + credit
    gained = np.maximum(with_credit, 0).sum()
    room = gained - promised - level
    rounding = SOLVER_TOLERANCE * (abs(promised) + abs(level)) + REVENUE_ROUNDING * (
        np.abs(credit).sum() + gained
    )
    return with_credit, float(room + rounding)


def centered(instance: Instance, duals: Floats, level: float, fractions: Floats) -> Floats:
    """Duals that prove as much for the LP's answer `fractions` at `level`, but leave fewer products on a tie.

    An LP gives a binding count the least dual that will do, so the last product that it forces seems free
    to change sides. Halfway to the next product's gain, both have something to lose.
    """
    membership, duals = instance.membership, duals.copy()
    gains = instance.weights[0] * (instance.prices - level) + membership.credit(duals)
    for rule in np.flatnonzero((duals != 0) & ~membership.is_sum).tolist():
        members, sign = membership.members[rule], np.sign(duals[rule])
        can_follow = (1 - fractions[members] if sign > 0 else fractions[members]) > SOLVER_TOLERANCE
        if can_follow.any():
            shift = sign * np.abs(gains[members[can_follow]]).min() / 2
            duals[rule] += shift
            gains[members] += shift
    return duals


def dual_bound(instance: Instance, duals: Floats) -> float:
    """The largest value of the ratio above, whose best S is ordered by r + c / v."""
    weights = instance.weights[0]
    credit, promised = priced(instance, duals)
    sells = weights > 0
    free_credit = float(np.maximum(credit[~sells], 0).sum())
    prices = instance.prices[sells] + credit[sells] / weights[sells]
    order = np.argsort(-prices)
    ordered_weights = weights[sells][order]
    revenues = mnl.prefix_revenues(prices[order], ordered_weights, free_credit - promised)
    rounding = OPERATION_ROUNDING * (np.abs(credit).sum() + abs(promised))
    totals = np.cumsum(np.concatenate([[1], ordered_weights]))
    return float((revenues + rounding / totals).max())


def priced(instance: Instance, duals: Floats) -> tuple[Floats, float]:
    """Each product's credit c under the multipliers `duals`, and y·limits."""
    usable = np.where((duals < 0) & np.isinf(instance.upper), 0, duals)
    limits = np.where(usable < 0, instance.upper, instance.lower)
    if instance.membership.has_amounts:
        # A sum may use its slack, which a whole count cannot.
        with_slack = np.where(usable < 0, instance.most, instance.least)
        limits = np.where(instance.membership.is_sum, with_slack, limits)
    return instance.membership.credit(usable), float((usable * limits).sum())


def best_nearby(
    instance: Instance, duals: Floats, level: float, limit: int, bounded: bool
) -> tuple[Mask | None, bool]:
    """The best feasible one of about `limit` assortments with the least reduced cost, if there is any.

    The flag says whether all that could beat `level` were checked. Unless `bounded`, worse ones count too.
    """
    weights, membership = instance.weights[0], instance.membership
    gains, room = reduced(instance, duals, weights * (instance.prices - level), level)
    center, losses = gains > 0, np.abs(gains)
    # One rule by itself may need a product, or bar it.
    needed = membership.exceeding(membership.totals * (1 + REVENUE_ROUNDING) - instance.least)
    barred = membership.exceeding(instance.most)
    departs = (needed & ~center) | (barred & center)
    room = room - losses[departs].sum() if bounded else np.inf
    near = neighbourhood(instance, center ^ departs, ~needed & ~barred, losses, room, limit)
    if not len(near.offered):
        return None, near.complete
    earned, weight = near.sums(np.array([weights * instance.prices, weights]))
    return near.assortment(int((earned / (1 + weight)).argmax())), near.complete
