"""Each segment's revenue as a ratio over a branch's open products, or a ratio that is never below it.

A rule's slack is 0 or more, so any multiple of it may be added to a segment's earnings. With the duals of
the segment's own problem as multiples, the ratio's best value under no rules is its best under the rules.

Limits on each segment's total, 1 + V(S). The closer they are, the tighter the planes.

Planes that lie above a segment's revenue at every assortment of a branch.

Take a pivot price p, no lower than the segment's best revenue. Let d be 1 for a product that is dearer than
p and left out, or cheaper and offered. With W the total, and a constant A ≥ 0,

    revenue = p − A / W − Σ v |r − p| · d / W.

1 / W is convex. For d in {0, 1}, d / W is at least d / U, and at least d² / (W − (1 − d) L), which is convex
too. Here U is the most that W can be if d = 1, and L the least if d = 0. So tangents give a plane for any
p, and it touches the revenue where the point is a whole assortment.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.mixture.restriction import ROUNDING, Branch


class Credits(NamedTuple):
    """For each segment, by_product·x + constant is 0 or more wherever the rules hold."""

    by_product: Floats
    constant: Floats


def credits_of(instance: Instance, duals: Floats) -> Credits:
    """`duals` has a row for each segment. One is positive on a minimum and negative on a maximum."""
    membership = instance.membership
    lower = np.where(membership.is_sum, instance.least * (1 - ROUNDING), instance.lower)
    upper = np.where(membership.is_sum, instance.most * (1 + ROUNDING), instance.upper)
    duals = np.where((duals < 0) & np.isinf(upper), 0, duals)
    worth = duals * np.where(duals < 0, upper, lower)
    by_product = [membership.credit(row + ROUNDING * np.abs(row)) for row in duals]
    return Credits(np.array(by_product), (ROUNDING * np.abs(worth) - worth).sum(axis=1))


class Ratios:
    """(base + earnings·x) / total, for each segment."""

    def __init__(self, branch: Branch, credits: Credits | None = None) -> None:
        self.branch = branch
        self.earnings = branch.weights * branch.prices
        self.earnings += ROUNDING * np.abs(self.earnings)
        self.base = branch.base_earnings + ROUNDING * branch.base_turnover * branch.base_totals
        if credits is not None:
            self._credit(credits)

    def _credit(self, credits: Credits) -> None:
        by_product, held = credits.by_product[:, self.branch.open], credits.by_product[:, self.branch.inside]
        self.earnings += by_product + ROUNDING * np.abs(by_product)
        rounding = ROUNDING * (np.abs(credits.constant) + np.abs(held).sum(axis=1))
        self.base += credits.constant + held.sum(axis=1) + rounding

    @cached_property
    def _prices(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.earnings / self.branch.weights)

    @cached_property
    def order(self) -> tuple[Ints, Ints]:
        """An index that sorts each segment's products by earnings per weight, highest first."""
        return np.arange(len(self.base))[:, None], np.argsort(-self._prices, axis=1, kind="stable")

    @cached_property
    def sorted_prices(self) -> Floats:
        return self._prices[self.order]

    @cached_property
    def ceilings(self) -> Floats:
        """The highest value of each ratio, which a prefix of its order reaches."""
        branch = self.branch
        terms = np.column_stack([self.base, self.earnings[self.order]])
        earnings = np.cumsum(terms + ROUNDING * np.abs(terms), axis=1)
        totals = np.cumsum(np.column_stack([branch.base_totals, branch.weights[self.order]]), axis=1)
        return np.asarray((earnings / totals).max(axis=1))


MAX_BROAD_RULES = 3


class Range(NamedTuple):
    least: Floats
    most: Floats

    @classmethod
    def unknown(cls, segments: int) -> "Range":
        return cls(np.ones(segments), np.full(segments, np.inf))


class Knapsack(NamedTuple):
    """sizes·x ≤ capacity, over a branch's open products: one for all segments, or a row for each.

    Sizes may have any sign.
    """

    sizes: Floats
    capacity: Floats | float


class Totals:
    """The limits for each segment and open product: `offered` if that product is, and `left_out` if not."""

    def __init__(self, branch: Branch, known: Range, knapsacks: list[Knapsack]) -> None:
        base, weights = branch.base_totals[:, None], branch.weights
        full = base + weights.sum(axis=1, keepdims=True)
        least, most = known.least[:, None], known.most[:, None]
        self.offered = Range(
            np.maximum((base + weights) * (1 - ROUNDING), least),
            np.minimum(full * (1 + ROUNDING), most) + np.zeros_like(weights),
        )
        self.left_out = Range(
            np.maximum(base * (1 - ROUNDING), least) + np.zeros_like(weights),
            np.minimum(full * (1 + ROUNDING) - weights, most),
        )
        for knapsack in [*_from_rules(branch), *knapsacks]:
            self._narrow(branch, knapsack)

    @property
    def overall(self) -> Range:
        least = np.minimum(self.offered.least, self.left_out.least).max(axis=1)
        return Range(least, np.maximum(self.offered.most, self.left_out.most).min(axis=1))

    def _narrow(self, branch: Branch, knapsack: Knapsack) -> None:
        base = branch.base_totals[:, None]
        if (knapsack.sizes > 0).any():
            offered, left_out = _most(branch.weights, knapsack, 1.0)
            np.minimum(self.offered.most, base * (1 + ROUNDING) + offered, out=self.offered.most)
            np.minimum(self.left_out.most, base * (1 + ROUNDING) + left_out, out=self.left_out.most)
        if (knapsack.sizes < 0).any():
            offered, left_out = _most(branch.weights, knapsack, -1.0)
            np.maximum(self.offered.least, base * (1 - ROUNDING) - offered, out=self.offered.least)
            np.maximum(self.left_out.least, base * (1 - ROUNDING) - left_out, out=self.left_out.least)


def _from_rules(branch: Branch) -> list[Knapsack]:
    """The maximums that cover most products, the sum of all maximums, and the sum of all minimums."""
    rows = branch.rows
    members = np.bincount(rows.rules, minlength=len(rows.room))
    broad = np.flatnonzero(np.isfinite(rows.room) & (2 * members > branch.size))[-MAX_BROAD_RULES:]
    knapsacks = [Knapsack(rows.dense(rule, branch.size), rows.room[rule]) for rule in broad]
    narrow_rooms = rows.room.copy()
    narrow_rooms[broad] = np.inf
    for sign, limits in ((1, narrow_rooms), (-1, rows.need)):
        summed = np.isfinite(limits) & (members > 0)
        if summed.any():
            per_product = np.divide(members, rows.totals, out=np.zeros(len(members)), where=summed)
            sizes = np.bincount(rows.products, rows.amounts * per_product[rows.rules], branch.size)
            capacity = float(limits[summed] @ per_product[summed])
            knapsacks.append(Knapsack(sign * sizes.astype(np.float64), sign * capacity))
    return knapsacks


def _most(weights: Floats, knapsack: Knapsack, sign: float) -> tuple[Floats, Floats]:
    """Bounds on sign · Σ v·x in the knapsack, with each product offered and with it left out.

    They hold for any price of capacity, 0 or more.
    """
    sizes = np.broadcast_to(knapsack.sizes, weights.shape)
    capacity = np.reshape(knapsack.capacity, (-1, 1))
    price = _price_of_capacity(weights, sizes, capacity, sign)
    gains = sign * weights - price * sizes
    terms = (weights + price * np.abs(sizes)) * (gains > -ROUNDING * weights)
    rounding = ROUNDING * (price * np.abs(capacity) + terms.sum(axis=1, keepdims=True))
    most = price * capacity + np.maximum(gains, 0).sum(axis=1, keepdims=True) + rounding
    own_rounding = ROUNDING * (weights + np.abs(gains))
    return most + np.minimum(gains + own_rounding, 0), most - np.maximum(gains, 0)


def _price_of_capacity(weights: Floats, sizes: Floats, capacity: Floats, sign: float) -> Floats:
    """For each segment, the weight per size of the product at the margin of the fractional knapsack."""
    # These products gain by using capacity, or free it at a loss. The others are set as suits both.
    traded = np.where(sign * sizes > 1e-100, np.abs(sizes), 0)
    excess = (sign > 0) * sizes.sum(axis=1, keepdims=True) - capacity
    ratios = np.divide(weights, traded, out=np.zeros(weights.shape), where=traded > 0)
    segments, order = np.arange(len(weights))[:, None], np.argsort(ratios, axis=1)
    margin = (np.cumsum(traded[segments, order], axis=1)[:, :-1] < excess).sum(axis=1, keepdims=True)
    return np.where(excess > 0, ratios[segments, order[segments, margin]], 0)


# A pivot far above the revenue would drown it in rounding error.
MAX_PIVOT_RATIO = 1e3


class Planes(NamedTuple):
    """The revenue of `segments[k]` is at most heights[k] + slopes[k]·x, over a branch's open products."""

    segments: Ints
    heights: Floats
    slopes: Floats

    @classmethod
    def none(cls, width: int) -> "Planes":
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros((0, width)))

    def at(self, point: Floats) -> Floats:
        return self.heights + self.slopes @ point

    def only(self, kept: Mask) -> "Planes":
        return Planes(self.segments[kept], self.heights[kept], self.slopes[kept])

    def joined(self, other: "Planes") -> "Planes":
        return Planes(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def narrowed(self, taken: Mask, still_open: Mask) -> "Planes":
        fixed = self.slopes[:, taken]
        rounding = ROUNDING * (np.abs(self.heights) + np.abs(fixed).sum(axis=1))
        return Planes(self.segments, self.heights + fixed.sum(axis=1) + rounding, self.slopes[:, still_open])


class _Tangents(NamedTuple):
    """For each segment and product, d / W ≥ d · at_one + (1 − d) · at_zero − per_total · W."""

    at_one: Floats
    at_zero: Floats
    per_total: Floats
    shortfall: Floats  # how far below d / W that is at the point


def touching(forms: list[Ratios], totals: Totals, point: Floats) -> tuple[Planes, Floats]:
    """Each segment's lowest plane at a fractional `point`, and its excess there, product by product."""
    branch = forms[0].branch
    total = branch.base_totals + branch.weights @ point
    if_offered = _tangents(point, total, totals.offered, totals.left_out)
    if_left_out = _tangents(1 - point, total, totals.left_out, totals.offered)
    (planes, excess), *others = (_planes(form, total, if_offered, if_left_out) for form in forms)
    for other, other_excess in others:
        lower = other.at(point) < planes.at(point)
        planes.heights[lower], planes.slopes[lower] = other.heights[lower], other.slopes[lower]
        excess[lower] = other_excess[lower]
    return planes, branch.instance.shares[:, None] * excess


def _planes(
    ratios: Ratios, total: Floats, if_offered: _Tangents, if_left_out: _Tangents
) -> tuple[Planes, Floats]:
    """Gains and losses are summed apart, since the size of the two sums says how much rounding there is."""
    weights, base = ratios.branch.weights, ratios.branch.base_totals
    pivots = _pivots(ratios, if_offered.shortfall, if_left_out.shortfall)
    margins = ratios.earnings - (pivots - ROUNDING * np.abs(pivots))[:, None] * weights
    dear, costs = margins > 0, np.abs(margins)
    constant = pivots * base - ratios.base - (costs * dear).sum(axis=1)
    convex = np.maximum(constant, 0)  # A is below 0 only by rounding

    loss_out = costs * np.where(dear, if_left_out.at_one, if_offered.at_zero)
    loss_in = costs * np.where(dear, if_left_out.at_zero, if_offered.at_one)
    per_total = (costs * np.where(dear, if_left_out.per_total, if_offered.per_total)).sum(axis=1)
    per_total += convex / total**2
    gains = per_total * base + (convex - constant) / base
    losses = 2 * convex / total + loss_out.sum(axis=1)
    rounding = ROUNDING * (np.abs(pivots) + np.abs(ratios.base) / base + gains + losses)
    heights = pivots + gains - losses + rounding
    slopes = (1 + ROUNDING) * (per_total[:, None] * weights + loss_out) - (1 - ROUNDING) * loss_in
    planes = Planes(np.arange(len(base)), heights, _flattened(slopes, heights, ratios.ceilings))
    return planes, costs * np.where(dear, if_left_out.shortfall, if_offered.shortfall)


def _tangents(d: Floats, total: Floats, if_one: Range, if_zero: Range) -> _Tangents:
    above_least = total[:, None] - if_zero.least
    # The total that the point implies for d = 1, if it is at its least for d = 0.
    implied = np.maximum(if_zero.least + above_least / np.maximum(d, 1e-12), if_one.least)
    most = np.maximum(if_one.most, if_one.least)
    curved = implied < most
    inverse = 1 / np.minimum(implied, most)
    per_total = curved * inverse**2
    at_one, at_zero = inverse + curved * inverse, per_total * if_zero.least
    shortfall = d * (1 / total[:, None] - at_one) - (1 - d) * at_zero + per_total * total[:, None]
    return _Tangents(at_one, at_zero, per_total, np.maximum(shortfall, 0))


def _pivots(ratios: Ratios, if_offered: Floats, if_left_out: Floats) -> Floats:
    """A plane's excess is Σ v |r − p| · shortfall, which is least at a weighted median of the prices."""
    weights, ceilings = ratios.branch.weights, ratios.ceilings
    cheaper = weights * if_offered
    crossed = np.cumsum((cheaper + weights * if_left_out)[ratios.order], axis=1)
    median = (crossed <= cheaper.sum(axis=1, keepdims=True)).sum(axis=1)
    last = weights.shape[1] - 1
    prices = ratios.sorted_prices[np.arange(len(median)), np.minimum(median, last)]
    prices[median > last] = -np.inf
    size = np.abs(ceilings)
    return np.asarray(np.clip(prices, ceilings + 10 * ROUNDING * size, ceilings + MAX_PIVOT_RATIO * size))


def _flattened(slopes: Floats, heights: Floats, ceilings: Floats) -> Floats:
    """A product need not lift a plane beyond the ceiling. This tames the slopes of very heavy products."""
    drops = -np.minimum(slopes, 0).sum(axis=1)
    climb = ceilings - heights + drops + ROUNDING * (np.abs(ceilings) + np.abs(heights) + drops)
    return np.asarray(np.minimum(slopes, np.maximum(climb, 0)[:, None]))
