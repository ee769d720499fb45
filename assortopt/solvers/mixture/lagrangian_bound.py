"""A quick bound by Lagrangian relaxation, for objectives with many small ratios.

Small ratios that share no product form blocks, and each block's value is tabulated for every subset b. Each
other ratio is replaced by one cut. With multipliers λ on the rules M x ≤ room, the blocks come apart:

    f(x) ≤ height + λ·room + Σ_blocks max_b [table(b) + (slopes − λ M)·b] + Σ_others max(slope − λ M, 0)

This holds for any λ. They come from an LP in which each product is worth what it adds at the last answer.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import SOLVER_TOLERANCE, SUM_ROUNDING
from assortopt.solvers.enumeration import members
from assortopt.solvers.mixture.cuts import DenominatorRange, Denominators, tangent_cuts
from assortopt.solvers.mixture.objective import Ratios
from assortopt.solvers.mixture.restriction import LinearBound, OpenRules, Restriction

# A ratio with up to this many open products is tabulated.
MAX_BLOCK = 6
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
    blocks = _Blocks(reduced.ratios, width)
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


class _Blocks:
    """Disjoint sets of products, each with the value of its ratios at every subset.

    A block is the products of one small ratio, and takes in the ratios within it. All blocks have the same
    number of places. The spare ones hold the index `width`, a product that is worth nothing.
    """

    def __init__(self, ratios: Ratios, width: int) -> None:
        rows = ratios.rows
        # Each product is claimed by its largest small ratio. A ratio that keeps all its products is a block.
        ranks = np.where(rows.sizes <= MAX_BLOCK, rows.sizes * rows.count + np.arange(rows.count), -1)
        claims = np.full(width, -1)
        np.maximum.at(claims, ratios.products, ranks.repeat(rows.sizes))
        lowest = np.minimum.reduceat(claims[ratios.products], rows.starts)
        is_shared = lowest < np.maximum.reduceat(claims[ratios.products], rows.starts)
        is_block = (ranks >= 0) & (lowest == ranks) & ~is_shared
        owners = lowest % max(rows.count, 1)
        self.is_tabulated: Mask = (ranks >= 0) & ~is_shared & is_block[owners]

        small, leads = ratios.only(self.is_tabulated), is_block[self.is_tabulated]
        places = int(small.rows.sizes.max(initial=0))
        self._bits = 1 << np.arange(places)
        self._subsets = members(np.arange(2**places), places).astype(np.float64)
        self._blocks = np.arange(np.count_nonzero(leads))[:, None]
        self._products = np.full((len(self._blocks), places), width)
        self._products[np.arange(places) < small.rows.sizes[leads, None]] = small.products[
            leads.repeat(small.rows.sizes)
        ]
        place_of = np.zeros(width + 1, dtype=np.int64)
        place_of[self._products] = np.arange(places)

        terms = np.zeros((2, small.rows.count, places))
        terms[:, small.rows.of_entry, place_of[small.products]] = small.numerators, small.weights
        numerators, weights = terms @ self._subsets.T
        values = (small.base_numerators[:, None] + numerators) / (small.base_denominators[:, None] + weights)
        self._table = values[leads]
        if not leads.all():
            np.add.at(self._table, (is_block.cumsum() - 1)[owners[self.is_tabulated][~leads]], values[~leads])

    def marginal_values(self, point: Mask) -> Floats:
        """What each product adds to its block, with the block's other products as in `point`."""
        subsets = (np.append(point, False)[self._products] @ self._bits)[:, None]
        added = (
            self._table[self._blocks, subsets | self._bits] - self._table[self._blocks, subsets & ~self._bits]
        )
        return self._overwritten(np.zeros(len(point)), added)

    def best(self, gains: Floats) -> Mask:
        """The assortment that maximises the tables plus gains·x."""
        return self._overwritten(gains, self._subsets[self._scores(gains).argmax(axis=1)]) > 0

    def linearised(self, linear: LinearBound) -> LinearBound:
        """A linear bound on the tables plus `linear`, with the same maximum.

        A product's reduced cost is the least that its block loses if the product leaves the best subset,
        or joins it. A block's costs are then scaled down until no subset loses less than their sum.
        """
        scores = self._scores(linear.gains)
        best = scores.argmax(axis=1)
        tops = scores[self._blocks, best[:, None]]
        losses = tops - scores[self._blocks, best[:, None] ^ np.arange(scores.shape[1])]  # by flipped subset
        with_each = np.nonzero(self._subsets.T)[1].reshape(len(self._bits), len(self._subsets) // 2)
        costs = losses[:, with_each].min(axis=2, initial=np.inf)
        claimed = costs @ self._subsets.T
        scales = np.divide(losses, claimed, out=np.ones_like(losses), where=claimed > losses).min(axis=1)
        costs *= scales[:, None]
        rounding = SUM_ROUNDING * (np.abs(scores).max(axis=1).sum() + np.abs(self._table).max(axis=1).sum())
        height = linear.height + tops.sum() - (costs * self._subsets[best]).sum() + rounding
        return LinearBound(
            float(height), self._overwritten(linear.gains, costs * (2 * self._subsets[best] - 1))
        )

    def _scores(self, gains: Floats) -> Floats:
        return np.asarray(self._table + np.append(gains, 0)[self._products] @ self._subsets.T)

    def _overwritten(self, by_product: Floats, by_place: Floats) -> Floats:
        values = np.append(by_product, 0)
        values[self._products] = by_place
        return values[:-1]


def dual_simplex(gains: Floats, rules: OpenRules) -> tuple[Floats, Floats]:
    """Maximise gains·x over 0 ≤ x ≤ 1 and the rules: each rule's price, and x. It may stop short.

    This is the dual simplex method with the bound-flipping ratio test, so that one rule takes one sort.
    """
    count, width = len(rules.need), len(gains)
    # The variables are x, then each rule's count as a share of its total. The tableau times them is 0.
    units = np.maximum(rules.totals, 1e-100)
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
