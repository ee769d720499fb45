"""A quick bound by Lagrangian relaxation, for objectives with many small ratios.

Small ratios are tabulated, in `blocks.py`, for every subset b of a block. Each other ratio is replaced by one
cut. With multipliers λ on the rules M x ≤ room, the blocks come apart:

    f(x) ≤ height + λ·room + Σ_blocks max_b [table(b) + (slopes − λ M)·b] + Σ_others max(slope − λ M, 0)

This holds for any λ. They come from an LP in which each product is worth what it adds at the last answer.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import SOLVER_TOLERANCE, SUM_ROUNDING, TINY
from assortopt.solvers.mixture.blocks import Blocks
from assortopt.solvers.mixture.cuts import DenominatorRange, Denominators, tangent_cuts
from assortopt.solvers.mixture.objective import Ratios
from assortopt.solvers.mixture.restriction import LinearBound, OpenRules, Restriction

# The multipliers and the blocks' subsets are updated in turn until they agree, or this many times.
MAX_UPDATES = 3
# The simplex method works on a dense matrix of rules by products, up to this size.
MAX_TABLEAU_CELLS = 50_000
MAX_PIVOTS_PER_RULE = 5


class LagrangianOptimum(NamedTuple):
    """A bound, the assortment that reaches it, which may break the rules, and the LP's fractional one."""

    bound: LinearBound
    point: Mask
    fractions: Floats


def applies_to(restriction: Restriction) -> bool:
    """Whether the rules are few enough for `lagrangian_optimum` to be quick."""
    return len(restriction.open_rules.need) * restriction.size <= MAX_TABLEAU_CELLS


def lagrangian_optimum(restriction: Restriction, point: Mask) -> LagrangianOptimum:
    """The relaxation whose cuts touch at `point`, an assortment of the open products."""
    reduced, rules, width = restriction.reduced, restriction.open_rules, restriction.size
    blocks = Blocks(reduced.ratios, width)
    unpriced = reduced.linear.plus(_one_cut_each(reduced.ratios.only(~blocks.is_tabulated), rules, point))
    for _ in range(MAX_UPDATES):
        gains = unpriced.gains + blocks.marginal_values(point)
        prices, fractions = dual_simplex(gains, rules)
        linear = unpriced.plus(rules.priced(prices, width))
        # The LP's marginal product gains exactly 0, so its fraction breaks the tie.
        leaning = SOLVER_TOLERANCE * np.abs(gains) * (fractions - 0.5)
        point, before = blocks.best(linear.gains + leaning), point
        if (point == (fractions > 0.5)).all() or (point == before).all():
            break
    return LagrangianOptimum(blocks.linearised(linear), point, fractions)


def _one_cut_each(ratios: Ratios, rules: OpenRules, point: Mask) -> LinearBound:
    denominators = Denominators(ratios, DenominatorRange.unknown(ratios.rows.count))
    denominators.narrow_by_rules(rules, len(point))
    # At a whole point every pivot price is exact. Just off it, the best is that which errs least on a flip.
    cuts, _ = tangent_cuts([ratios], denominators, np.where(point, 1 - SUM_ROUNDING, SUM_ROUNDING))
    return cuts.combined(np.ones(ratios.rows.count), len(point))


def dual_simplex(gains: Floats, rules: OpenRules) -> tuple[Floats, Floats]:
    """Maximise gains·x over 0 ≤ x ≤ 1 and the rules: each rule's price, and x. It may stop short.

    This is the dual simplex method with the bound-flipping ratio test, so that one rule takes one sort. On a
    store's shelf it takes 0.1 ms, and HiGHS eight times as long.
    """
    count, width = len(rules.need), len(gains)
    # The variables are x, then each rule's count as a share of its total. The tableau times them is 0.
    units = np.maximum(rules.totals, TINY)
    tableau = np.concatenate([rules.dense(width) / -units[:, None], np.eye(count)], axis=1)
    lower = np.concatenate([np.zeros(width), np.maximum(rules.need / units, 0)])
    upper = np.concatenate([np.ones(width), np.minimum(rules.room / units, 1)])
    costs, basis = np.concatenate([gains, np.zeros(count)]), width + np.arange(count)
    values = np.where(costs > 0, upper, lower)
    for _ in range(MAX_PIVOTS_PER_RULE * count + (count > 0)):
        values[basis] -= tableau @ values
        overshoots = values[basis] - values[basis].clip(lower[basis], upper[basis])
        row = int(np.abs(overshoots).argmax())
        if abs(overshoots[row]) <= SOLVER_TOLERANCE:
            break
        steps = lower + upper - 2 * values  # to the other bound
        steps[basis] = 0
        flips = _cheapest_repairs(tableau[row] * steps / overshoots[row], costs * steps)
        if not len(flips):
            break
        entering = flips[-1]
        values[flips[:-1]] += steps[flips[:-1]]
        values[basis[row]] -= overshoots[row]
        pivot_row = tableau[row] / tableau[row, entering]
        tableau -= tableau[:, entering, None] * pivot_row
        tableau[row], basis[row] = pivot_row, entering
        costs -= costs[entering] * pivot_row
    return costs[width:] / units, values[:width].clip(0, 1)


def _cheapest_repairs(repairs: Floats, gains: Floats) -> Ints:
    """The variables whose `repairs` add up to 1 at the least loss, in order. Empty if they fall short."""
    useful = np.flatnonzero(repairs > SUM_ROUNDING)
    useful = useful[np.argsort(-gains[useful] / repairs[useful])]
    last = int(repairs[useful].cumsum().searchsorted(1 - SOLVER_TOLERANCE))
    return useful[: last + 1 if last < len(useful) else 0]
