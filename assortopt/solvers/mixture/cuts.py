"""Outer approximation: cuts, which are planes that lie above a ratio at every assortment of a restriction.

A ratio is Σ a·x / (1 + Σ v·x), where x says which products are offered, v is a product's weight and a is its
numerator (`objective.py`). A restriction is what is left once some products are decided. The sum of the
ratios' cuts, maximised under the rules, is the bound on a mixture.

Write W for the ratio's denominator, and take a pivot price p, no lower than its best value. Let d be 1 for a
product that is left out though a > p v, or offered though a ≤ p v. Then, for a constant A ≥ 0,

    ratio = p − A / W − Σ |a − p v| · d / W.

Let W be at most U if d = 1, and at least L if d = 0. For d in {0, 1}, d / W is at least d / U (McCormick's
inequality) and at least d² / (W − (1 − d) L). Both are convex, as is 1 / W, so their tangents give a cut. It
touches the ratio where the point is a whole assortment. This builds on the conic formulation of Şen, Atamtürk
and Kaminsky (arXiv 1705.09040), but needs no variable for each entry.

The closer L and U, the lower the cuts, so bound tightening narrows them with fractional knapsacks.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import SUM_ROUNDING, TINY
from assortopt.solvers.mixture.objective import Ratios, SparseRows
from assortopt.solvers.mixture.restriction import LinearBound, OpenRules, Restriction, rounded_up

# A pivot is at most this many times a ratio's best value. A higher one would drown it in rounding error.
MAX_PIVOT_RATIO = 1e3
# At most this many of the maximums that cover most products narrow the denominators each by itself.
MAX_BROAD_RULES = 3


class Cuts(NamedTuple):
    """Ratio `ratios[k]` is at most heights[k] + Σ slopes·x over the entries of row k."""

    ratios: Ints
    heights: Floats
    rows: SparseRows
    products: Ints
    slopes: Floats

    @classmethod
    def none(cls) -> "Cuts":
        """No cuts."""
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, np.zeros(0), SparseRows(empty), empty, np.zeros(0))

    def at(self, point: Floats) -> Floats:
        """Each cut's value at `point`."""
        return self.heights + self.rows.sum(self.slopes * point[self.products])

    def only(self, kept: Mask) -> "Cuts":
        """The `kept` cuts."""
        rows, entries = SparseRows(self.rows.sizes[kept]), kept.repeat(self.rows.sizes)
        return Cuts(self.ratios[kept], self.heights[kept], rows, self.products[entries], self.slopes[entries])

    def joined(self, other: "Cuts") -> "Cuts":
        """These cuts, and then the `other` ones."""
        parts = ((c.ratios, c.heights, c.rows.sizes, c.products, c.slopes) for c in (self, other))
        ratios, heights, sizes, products, slopes = map(np.concatenate, zip(*parts, strict=True))
        return Cuts(ratios, heights, SparseRows(sizes), products, slopes)

    def narrowed(self, taken: Mask, still_open: Mask, ratios_left: Mask) -> "Cuts":
        """The same cuts once `taken` are in, over the products `still_open` and for the `ratios_left`."""
        cuts = self.only(ratios_left[self.ratios])
        heights = rounded_up(cuts.heights) + cuts.rows.sum(rounded_up(cuts.slopes) * taken[cuts.products])
        entries = still_open[cuts.products]
        rows = SparseRows(np.bincount(cuts.rows.of_entry[entries], minlength=len(heights)))
        ratios, products = (
            ratios_left.cumsum()[cuts.ratios] - 1,
            still_open.cumsum()[cuts.products[entries]] - 1,
        )
        return Cuts(ratios, heights, rows, products, cuts.slopes[entries])

    def combined(self, multipliers: Floats, width: int) -> LinearBound:
        """The sum of the cuts times `multipliers`. It bounds the ratios if each one's add up to 1."""
        gains = np.bincount(self.products, self.rows.spread(multipliers) * rounded_up(self.slopes), width)
        return LinearBound(float(multipliers @ rounded_up(self.heights)), gains.astype(np.float64))


def credited(restriction: Restriction, duals: Floats) -> Ratios:
    """Ratios that are never below the restriction's: each numerator gains the rules' slacks times its duals.

    `duals` has a row for each ratio, above 0 on a minimum and below 0 on a maximum. With the duals of a
    ratio's own problem, its best value under no rules becomes its best under the rules. Each ratio must have
    an entry for every product.
    """
    ratios, (lower, upper) = restriction.reduced.ratios, restriction.rules.widened
    duals = np.where((duals < 0) & np.isinf(upper), 0, duals)
    credits = rounded_up(np.array([restriction.rules.membership.credit(row) for row in rounded_up(duals)]))
    constants = rounded_up(-duals * np.where(duals < 0, upper, lower)).sum(axis=1)
    numerators = ratios.numerators + credits[ratios.rows.of_entry, restriction.open[ratios.products]]
    return ratios.with_numerators(
        numerators, ratios.base_numerators + constants + credits @ restriction.inside
    )


class DenominatorRange(NamedTuple):
    """The least and the most that denominators can be."""

    least: Floats
    most: Floats

    @classmethod
    def unknown(cls, ratios: int) -> "DenominatorRange":
        """The range of any denominator."""
        return cls(np.ones(ratios), np.full(ratios, np.inf))


class Denominators:
    """For each entry, the range of its ratio's denominator if the product is `offered`, and if `left_out`."""

    def __init__(self, ratios: Ratios, known: DenominatorRange) -> None:
        self._ratios, rows, weights = ratios, ratios.rows, ratios.weights
        empty = rows.spread(ratios.base_denominators) * (1 - SUM_ROUNDING)
        full = rows.spread(ratios.base_denominators + rows.sum(weights)) * (1 + SUM_ROUNDING)
        least, most = rows.spread(known.least), rows.spread(known.most)
        lightest = empty + weights * (1 - SUM_ROUNDING)
        self.offered = DenominatorRange(np.maximum(lightest, least), np.minimum(full, most))
        self.left_out = DenominatorRange(np.maximum(empty, least), np.minimum(full - weights, most))

    @property
    def overall(self) -> DenominatorRange:
        """The range of each ratio's denominator."""
        starts = self._ratios.rows.starts
        least = np.maximum.reduceat(np.minimum(self.offered.least, self.left_out.least), starts)
        most = np.minimum.reduceat(np.maximum(self.offered.most, self.left_out.most), starts)
        return DenominatorRange(least, most)

    def decided(self, width: int) -> tuple[Mask, Mask]:
        """The products that must be taken, and must be dropped, as the other side leaves an empty range."""
        taken, dropped = np.zeros((2, width), dtype=bool)
        taken[self._ratios.products[self.left_out.least > self.left_out.most]] = True
        dropped[self._ratios.products[self.offered.least > self.offered.most]] = True
        return taken, dropped

    def narrow_by_rules(self, rules: OpenRules, width: int) -> None:
        """Use the maximums that cover most products, the sum of the other maximums, and that of minimums."""
        members = np.bincount(rules.rules, minlength=len(rules.room))
        broad = np.flatnonzero(np.isfinite(rules.room) & (2 * members > width))[-MAX_BROAD_RULES:]
        for rule in broad:
            self.narrow(rules.combined(1.0 * (np.arange(len(members)) == rule), width), rules.room[rule])
        narrow_rooms = rules.room.copy()
        narrow_rooms[broad] = np.inf
        for sign, limits in ((1, narrow_rooms), (-1, rules.need)):
            summed = np.isfinite(limits) & (members > 0)
            if summed.any():
                factors = sign * np.divide(members, rules.totals, out=np.zeros(len(members)), where=summed)
                self.narrow(rules.combined(factors, width), float(limits[summed] @ factors[summed]))

    def narrow(self, sizes: Floats, capacity: float) -> None:
        """Use the inequality sizes·x ≤ capacity over the open products. Sizes may have any sign."""
        by_entry, freed = sizes[self._ratios.products], -float(np.minimum(sizes, 0).sum())
        # The products that are not in a ratio free all the capacity that they can.
        others = freed * (1 + SUM_ROUNDING) + self._ratios.rows.sum(np.minimum(by_entry, 0))
        self.narrow_each(by_entry, capacity + others * (self._ratios.rows.sizes < len(sizes)))

    def narrow_each(self, sizes: Floats, capacities: Floats) -> None:
        """Use an inequality Σ sizes·x ≤ capacity for each ratio, over its own entries."""
        base = self._ratios.rows.spread(self._ratios.base_denominators)
        if (sizes > 0).any():
            for side, added in zip(
                (self.offered, self.left_out), self._most(sizes, capacities, 1), strict=True
            ):
                np.minimum(side.most, base * (1 + SUM_ROUNDING) + added, out=side.most)
        if (sizes < 0).any():
            for side, lost in zip(
                (self.offered, self.left_out), self._most(sizes, capacities, -1), strict=True
            ):
                np.maximum(side.least, base * (1 - SUM_ROUNDING) - lost, out=side.least)

    def _most(self, sizes: Floats, capacities: Floats, sign: int) -> tuple[Floats, Floats]:
        """Dantzig's bound on sign · Σ v·x in the knapsack, with each product offered and with it left out."""
        rows, weights = self._ratios.rows, self._ratios.weights
        # These products gain by using capacity, or free it at a loss. The others are set as suits both.
        traded = np.where(sign * sizes > TINY, np.abs(sizes), 0)
        excess = (rows.sum(sizes) if sign > 0 else 0) - capacities
        yields = np.divide(weights, traded, out=np.zeros(len(weights)), where=traded > 0)
        prices = yields[rows.quantile(rows.order(yields), traded, excess)] * (excess > 0)

        charges = rows.spread(prices) * sizes
        rounding = SUM_ROUNDING * (weights + np.abs(charges))
        gains = sign * weights - charges + rounding
        positive = np.maximum(gains, 0)
        most = rows.spread(rounded_up(prices * capacities) + rows.sum(positive) * (1 + SUM_ROUNDING))
        return most + np.minimum(gains, 0), most - positive


class _Tangents(NamedTuple):
    """For each entry, d / W ≥ d · at_one + (1 − d) · at_zero − per_unit · W."""

    at_one: Floats
    at_zero: Floats
    per_unit: Floats
    shortfall: Floats  # how far below d / W that is at the point


def tangent_cuts(forms: list[Ratios], denominators: Denominators, point: Floats) -> tuple[Cuts, Floats]:
    """Each ratio's lowest cut at a fractional `point`, and how much each entry adds to its excess there.

    `forms` are the same ratios under different numerators, each of which bounds the true ones.
    """
    rows, fractions = forms[0].rows, point[forms[0].products]
    at_point = forms[0].denominators(point)
    by_entry = rows.spread(at_point)
    if_offered = _tangents(fractions, by_entry, denominators.offered, denominators.left_out)
    if_left_out = _tangents(1 - fractions, by_entry, denominators.left_out, denominators.offered)
    (cuts, excess), *others = (_cuts(form, at_point, if_offered, if_left_out) for form in forms)
    for other, other_excess in others:
        lower = other.at(point) < cuts.at(point)
        entries = lower.repeat(rows.sizes)
        cuts.heights[lower], cuts.slopes[entries] = other.heights[lower], other.slopes[entries]
        excess[entries] = other_excess[entries]
    return cuts, excess


def _cuts(
    ratios: Ratios, at_point: Floats, if_offered: _Tangents, if_left_out: _Tangents
) -> tuple[Cuts, Floats]:
    """Gains and losses are summed apart, since the size of the two sums says how much rounding there is."""
    rows, weights, base = ratios.rows, ratios.weights, ratios.base_denominators
    pivots = _pivots(ratios, if_offered.shortfall, if_left_out.shortfall)
    margins = ratios.numerators + rows.spread(rounded_up(-pivots)) * weights
    dear, costs = margins > 0, np.abs(margins)
    constant = pivots * base - ratios.base_numerators - rows.sum(costs * dear)
    convex = np.maximum(constant, 0)  # A is below 0 only by rounding

    loss_out = costs * np.where(dear, if_left_out.at_one, if_offered.at_zero)
    loss_in = costs * np.where(dear, if_left_out.at_zero, if_offered.at_one)
    per_unit = (
        rows.sum(costs * np.where(dear, if_left_out.per_unit, if_offered.per_unit)) + convex / at_point**2
    )
    gains = per_unit * base + (convex - constant) / base
    losses = 2 * convex / at_point + rows.sum(loss_out)
    rounding = SUM_ROUNDING * (np.abs(pivots) + np.abs(ratios.base_numerators) / base + gains + losses)
    heights = pivots + gains - losses + rounding
    slopes = (1 + SUM_ROUNDING) * (rows.spread(per_unit) * weights + loss_out) - (1 - SUM_ROUNDING) * loss_in
    cuts = Cuts(np.arange(rows.count), heights, rows, ratios.products, _tightened(slopes, heights, ratios))
    return cuts, costs * np.where(dear, if_left_out.shortfall, if_offered.shortfall)


def _tangents(d: Floats, at_point: Floats, if_one: DenominatorRange, if_zero: DenominatorRange) -> _Tangents:
    # The denominator that the point implies for d = 1, if it is at its least for d = 0.
    implied = np.maximum(if_zero.least + (at_point - if_zero.least) / np.maximum(d, TINY), if_one.least)
    most = np.maximum(if_one.most, if_one.least)
    curved = implied < most
    inverse = 1 / np.minimum(implied, most)
    per_unit = curved * inverse**2
    at_one, at_zero = inverse + curved * inverse, per_unit * if_zero.least
    shortfall = d * (1 / at_point - at_one) - (1 - d) * at_zero + per_unit * at_point
    return _Tangents(at_one, at_zero, per_unit, np.maximum(shortfall, 0))


def _pivots(ratios: Ratios, if_offered: Floats, if_left_out: Floats) -> Floats:
    """A cut's excess is Σ v |price − p| · shortfall, which is least at a weighted median of the prices."""
    rows, dearer = ratios.rows, ratios.weights * if_left_out
    medians = rows.quantile(ratios.by_price, dearer + ratios.weights * if_offered, rows.sum(dearer))
    ceilings, size = ratios.ceilings, np.abs(ratios.ceilings)
    return ratios.prices[medians].clip(ceilings + 10 * SUM_ROUNDING * size, ceilings + MAX_PIVOT_RATIO * size)


def _tightened(slopes: Floats, heights: Floats, ratios: Ratios) -> Floats:
    """Coefficient tightening: no product need lift a cut beyond the ceiling. It tames very heavy products."""
    drops = -ratios.rows.sum(np.minimum(slopes, 0))
    climb = rounded_up(ratios.ceilings) + rounded_up(-heights) + drops * (1 + SUM_ROUNDING)
    return np.minimum(slopes, ratios.rows.spread(np.maximum(climb, 0)))
