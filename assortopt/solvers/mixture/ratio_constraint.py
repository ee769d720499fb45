"""A sum of ratios under one more constraint that is a sum of ratios too: maximise f(x) where g(x) ≥ floor.

Lagrangian relaxation gives the bound. For every λ ≥ 0,

    f(x) ≤ max over x of [f(x) + λ · (g(x) − floor)],

and f + λg is a sum of ratios again. λ is found by Kelley's cutting-plane method. The best assortment that
keeps the floor is then improved by enumerating a core: the products whose reduced costs are nearest to 0.
With so few free products that the core holds them all, that is a proof.
"""

from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Ints, Mask
from assortopt.model.tolerances import AMOUNT_SLACK, IMPROVEMENT_GAP
from assortopt.solvers.contract import NoFeasibleAssortment, Options, closed
from assortopt.solvers.enumeration import neighbourhood
from assortopt.solvers.mixture.branch_and_bound import Maximum, maximize
from assortopt.solvers.mixture.objective import LinearRules, RatioSum

MULTIPLIERS = 12  # the most values of λ that are tried
CORE = 14  # products, whose 2^CORE subsets are all tried
CORES = 4  # the most times that a new core is taken around a better assortment


def maximize_above(
    f: RatioSum, g: RatioSum, floor: float, rules: LinearRules, options: Options, start: Mask, max_work: float
) -> Maximum:
    """`maximize`, where g ≥ `floor` too. f and g have the same entries and denominators."""
    least = floor * (1 - AMOUNT_SLACK)

    def best_of(objective: RatioSum, near: Mask) -> Maximum:
        return maximize(objective, rules, options, start=near, max_work=max_work)

    free = best_of(f, start)
    if g.value(free.chosen) >= least:
        return free
    below, above, bound = free.chosen, best_of(g, start).chosen, free.bound
    if g.value(above) < least and g.value(above := maximize(g, rules, options, start=above).chosen) < least:
        if options.expired:
            raise options.failure(
                f"{options.cause_of_stop} before any assortment that keeps the rules was found."
            )
        raise NoFeasibleAssortment
    best, priced = above, f
    for _ in range(MULTIPLIERS):
        price = max((f.value(below) - f.value(above)) / (g.value(above) - g.value(below)), 0.0)
        priced = replace(
            f, numerators=f.numerators + price * g.numerators, linear=f.linear + price * g.linear
        )
        found = best_of(priced, best)
        bound = min(bound, found.bound - price * least)
        if closed(found.value, priced.value(above)):
            break
        if g.value(found.chosen) < least:
            below = found.chosen
        else:
            above, best = found.chosen, max(best, found.chosen, key=f.value)

    movable = np.flatnonzero(~_fixed(rules))
    for _ in range(CORES):
        core = _core(priced, best, below, movable)
        better = _best_on_core(f, g, least, rules, best, core)
        improved = not closed(f.value(better), f.value(best), IMPROVEMENT_GAP)
        best = better if improved else best
        if len(core) == len(movable):
            bound = f.value(best)
        if len(core) == len(movable) or not improved:
            break
    return Maximum(best, f.value(best), max(bound, f.value(best)), closed(bound, f.value(best)))


def _fixed(rules: LinearRules) -> Mask:
    """The products of the rules that allow none of them, or need them all."""
    membership = rules.membership
    return membership.credit((rules.upper == 0) | (rules.lower >= membership.totals)) > 0


def _core(priced: RatioSum, best: Mask, other: Mask, movable: Ints) -> Ints:
    """Where the two assortments differ, and then the drops and the adds that would lose least."""
    losses, ranks = -priced.flip_gains(best)[movable], np.zeros(len(movable))
    for side in (best[movable], ~best[movable]):
        ranks[side] = losses[side].argsort().argsort()
    ranks[(best != other)[movable]] /= CORE
    return movable[np.argsort(ranks, kind="stable")[:CORE]]


def _best_on_core(f: RatioSum, g: RatioSum, least: float, rules: LinearRules, best: Mask, core: Ints) -> Mask:
    """The best assortment that keeps the floor and the rules, and differs from `best` in the core alone."""
    is_free = np.zeros(len(best), dtype=bool)
    is_free[core] = True
    near = neighbourhood(rules.instance, best, is_free, np.zeros(len(best)), 0, 2**CORE)
    values, levels = f.values_over(near), g.values_over(near)
    assert values is not None and levels is not None
    if not (levels >= least).any():  # `best` keeps the floor only to rounding
        return best
    return near.assortment(int(np.where(levels >= least, values, -np.inf).argmax()))
