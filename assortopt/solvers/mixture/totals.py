"""Limits on each segment's total, 1 + V(S). The closer they are, the tighter the planes."""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.solvers.mixture.branch import ROUNDING, Branch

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
