"""A branch of the search: the assortments that hold some products, may hold the open ones, and no others."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance

# Each bound is moved outward by this share of the terms summed in it, which covers their rounding.
ROUNDING = 1e-13


class Rows(NamedTuple):
    """The rules that the open products could still break, by entry: need ≤ Σ amount·x ≤ room."""

    rules: Ints
    products: Ints  # places among the open products
    amounts: Floats
    need: Floats  # −∞ where the minimum is met
    room: Floats  # ∞ where the maximum is out of reach
    totals: Floats

    def dense(self, rule: int, width: int) -> Floats:
        row = np.zeros(width)
        row[self.products[self.rules == rule]] = self.amounts[self.rules == rule]
        return row

    def hold_at(self, point: Floats) -> bool:
        """Within an LP's tolerance."""
        counts = np.bincount(self.rules, self.amounts * point[self.products], len(self.need))
        slack = 1e-6 * self.totals
        return bool(((counts >= self.need - slack) & (counts <= self.room + slack)).all())

    def with_dense(self, matrix: Floats, need: Floats, room: Floats) -> "Rows":
        rules, products = np.nonzero(matrix)
        added = rules + len(self.need), products, matrix[rules, products], need, room, matrix.sum(axis=1)
        return Rows._make(np.concatenate(pair) for pair in zip(self, added, strict=True))


@dataclass(frozen=True, eq=False)
class Branch:
    """`open` is sorted dearest first. A segment's *total* is 1 + V(S), the denominator of its revenue."""

    instance: Instance
    inside: Mask
    open: Ints

    @classmethod
    def root(cls, instance: Instance) -> "Branch":
        return cls(instance, instance.nothing(), np.argsort(-instance.prices, kind="stable"))

    def fixing(self, taken: Mask, dropped: Mask) -> "Branch":
        """Both masks are over the open products."""
        return Branch(self.instance, self.assortment(taken), self.open[~(taken | dropped)])

    def assortment(self, taken: Mask) -> Mask:
        chosen = self.inside.copy()
        chosen[self.open[taken]] = True
        return chosen

    def among(self, wider: "Branch") -> Mask:
        """Which of the open products of `wider` are still open here."""
        is_open = self.instance.nothing()
        is_open[self.open] = True
        return is_open[wider.open]

    @property
    def size(self) -> int:
        return len(self.open)

    @cached_property
    def prices(self) -> Floats:
        return self.instance.prices[self.open]

    @cached_property
    def weights(self) -> Floats:
        return self.instance.weights[:, self.open]

    @cached_property
    def base_totals(self) -> Floats:
        """Each segment's total with no open product."""
        return 1 + self.instance.weights @ self.inside.astype(np.float64)

    @cached_property
    def base_earnings(self) -> Floats:
        """Each segment's Σ r·v with no open product."""
        return self.instance.weights @ (self.instance.prices * self.inside)

    @cached_property
    def base_turnover(self) -> Floats:
        """Each segment's Σ |r|·v over its total, which sizes the rounding in `base_earnings`."""
        turnover = self.instance.weights @ (np.abs(self.instance.prices) * self.inside)
        return np.asarray(turnover / self.base_totals)

    @cached_property
    def ceilings(self) -> Floats:
        """Each segment's best revenue here under no rules."""
        return self._best_prefix(1.0)

    @cached_property
    def floors(self) -> Floats:
        """Each segment's worst revenue here under no rules."""
        return -self._best_prefix(-1.0)

    @cached_property
    def rows(self) -> Rows:
        instance, membership = self.instance, self.instance.membership
        held = membership.counts(self.inside)
        need = np.where(membership.is_sum, instance.least * (1 - ROUNDING), instance.lower) - held
        room = np.where(membership.is_sum, instance.most * (1 + ROUNDING), instance.upper) - held
        rules, products, amounts = membership.terms(self.open)
        totals = np.bincount(rules, amounts, len(held)).astype(np.float64)
        need[need <= 0] = -np.inf
        room[room >= totals] = np.inf
        matters = np.isfinite(need) | np.isfinite(room)
        kept = matters[rules]
        renumbered = (np.cumsum(matters) - 1)[rules[kept]]
        return Rows(renumbered, products[kept], amounts[kept], need[matters], room[matters], totals[matters])

    def _best_prefix(self, sign: float) -> Floats:
        """The highest of sign · revenue, which a prefix of the order by sign · price reaches."""
        order = slice(None, None, int(sign))
        weights, prices = self.weights[:, order], sign * self.prices[order]
        earnings = np.cumsum(np.column_stack([sign * self.base_earnings, weights * prices]), axis=1)
        totals = np.cumsum(np.column_stack([self.base_totals, weights]), axis=1)
        best = (earnings / totals).max(axis=1)
        return np.asarray(best + ROUNDING * (np.abs(best) + self.base_turnover))
