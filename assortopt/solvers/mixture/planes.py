"""Planes that lie above a segment's revenue at every assortment of a branch.

Take a pivot price p, no lower than the segment's best revenue. Let d be 1 for a product that is dearer than
p and left out, or cheaper and offered. With W the total, and a constant A ≥ 0,

    revenue = p − A / W − Σ v |r − p| · d / W.

1 / W is convex. For d in {0, 1}, d / W is at least d / U, and at least d² / (W − (1 − d) L), which is convex
too. Here U is the most that W can be if d = 1, and L the least if d = 0. So tangents give a plane for any
p, and it touches the revenue where the point is a whole assortment.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.solvers.mixture.branch import ROUNDING
from assortopt.solvers.mixture.ratios import Ratios
from assortopt.solvers.mixture.totals import Range, Totals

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
