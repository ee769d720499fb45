"""The problem that is left once some products are decided, and linear bounds on it.

Everything here is rounded outward by `SUM_ROUNDING` of its terms, so that a bound built from it is true.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import SUM_ROUNDING, WHOLE_SLACK
from assortopt.solvers.mixture.objective import LinearRules, Ratios, RatioSum, SparseRows
from assortopt.solvers.single.subproblem import Step


def rounded_up(values: Floats) -> Floats:
    """`values`, raised by more than their rounding error in a sum."""
    return values + SUM_ROUNDING * np.abs(values)


class LinearBound(NamedTuple):
    """height + gains·x, over a restriction's open products: an upper bound on f wherever the rules hold."""

    height: float
    gains: Floats

    @property
    def highest(self) -> float:
        """Its maximum over all x."""
        return self.height + float(np.maximum(self.gains, 0).sum())

    def plus(self, other: "LinearBound") -> "LinearBound":
        """The sum of the two."""
        return LinearBound(self.height + other.height, self.gains + other.gains)

    def decided(self, level: float) -> tuple[Mask, Mask]:
        """Reduced-cost fixing: the products that an assortment must take to beat `level`, and must drop."""
        room = self.highest - level
        return self.gains > room, self.gains < -room

    def narrowed(self, taken: Mask, still_open: Mask) -> "LinearBound":
        """The same bound once `taken` are in, over the products that are `still_open`."""
        fixed = self.gains[taken]
        rounding = SUM_ROUNDING * (abs(self.height) + np.abs(fixed).sum())
        return LinearBound(float(self.height + fixed.sum() + rounding), self.gains[still_open])


class OpenRules(NamedTuple):
    """The rules that the open products could still break, by entry: need ≤ Σ amount·x ≤ room."""

    rules: Ints
    products: Ints  # places among the open products
    amounts: Floats
    need: Floats  # −∞ where the minimum is met
    room: Floats  # ∞ where the maximum is out of reach
    totals: Floats

    def dense(self, width: int) -> Floats:
        """The amounts as a matrix, with a row for each rule."""
        matrix = np.zeros((len(self.need), width))
        matrix[self.rules, self.products] = self.amounts
        return matrix

    def combined(self, factors: Floats, width: int) -> Floats:
        """The sum of the rules' rows times `factors`."""
        return np.bincount(self.products, self.amounts * factors[self.rules], width).astype(np.float64)

    def hold_at(self, point: Floats) -> bool:
        """Whether a fractional `point` keeps the rules, within an LP's tolerance."""
        counts = np.bincount(self.rules, self.amounts * point[self.products], len(self.need))
        slack = WHOLE_SLACK * self.totals
        return bool(((counts >= self.need - slack) & (counts <= self.room + slack)).all())

    def with_denominators(self, ratios: Ratios, least: Floats, most: Floats) -> "OpenRules":
        """These rules, and one that keeps each denominator of `ratios` between `least` and `most`."""
        need = least * (1 - SUM_ROUNDING) - ratios.base_denominators
        room = most * (1 + SUM_ROUNDING) - ratios.base_denominators
        rules = ratios.rows.of_entry + len(self.need)
        added = rules, ratios.products, ratios.weights, need, room, ratios.rows.sum(ratios.weights)
        return OpenRules._make(np.concatenate(pair) for pair in zip(self, added, strict=True))

    def priced(self, prices: Floats, width: int) -> LinearBound:
        """The slacks times `prices`, which is 0 or more wherever the rules hold. Above 0 is on a maximum."""
        limits = np.where(prices > 0, self.room, self.need)
        is_finite = np.isfinite(limits)
        worth = prices[is_finite] * limits[is_finite]
        gains = self.combined(rounded_up(-prices * is_finite), width)
        return LinearBound(float(rounded_up(worth).sum()), gains)


class ReducedObjective(NamedTuple):
    """f ≤ Σ ratios + linear, over the open products. A ratio with under two of them has become linear."""

    ratios: Ratios
    linear: LinearBound
    is_left: Mask  # for each of the objective's ratios, whether it is among `ratios`
    entries: Mask  # the same for each of its entries
    base_errors: Floats  # by how much each base numerator was raised
    linear_errors: Floats  # and each linear gain

    @property
    def ceiling(self) -> float:
        """A bound that ignores the rules, and lets each ratio have its own assortment."""
        return float(rounded_up(self.ratios.ceilings).sum()) + self.linear.highest

    def negated(self) -> tuple[Ratios, Floats]:
        """The ratios and the linear gains of −f, rounded up in their turn."""
        ratios = self.ratios
        numerators = rounded_up(rounded_up(-ratios.numerators))
        base = 2 * self.base_errors - ratios.base_numerators
        return ratios.with_numerators(numerators, base), 2 * self.linear_errors - self.linear.gains


@dataclass(frozen=True, eq=False)
class Restriction:
    """The assortments that hold the products `inside`, may hold the `open` ones, and hold no others."""

    objective: RatioSum
    rules: LinearRules
    inside: Mask
    open: Ints

    @classmethod
    def root(cls, objective: RatioSum, rules: LinearRules) -> "Restriction":
        """Every product is open. The order, by falling Σ a + c, puts the better of two twins first."""
        size = len(objective.linear)
        worth = objective.linear + np.bincount(objective.products, objective.numerators, size)
        return cls(objective, rules, np.zeros(size, dtype=bool), np.argsort(-worth, kind="stable"))

    @property
    def size(self) -> int:
        """The number of open products."""
        return len(self.open)

    def fixing(self, taken: Mask, dropped: Mask) -> "Restriction":
        """A narrower restriction. Both masks are over the open products."""
        return Restriction(self.objective, self.rules, self.assortment(taken), self.open[~(taken | dropped)])

    def assortment(self, taken: Mask) -> Mask:
        """The products inside, and the open ones that are `taken`."""
        chosen = self.inside.copy()
        chosen[self.open[taken]] = True
        return chosen

    def with_linear_objective(self, gains: Floats) -> Step:
        """The problem of maximising gains·x here, for an LP or a MILP. `gains` is over all products."""
        return Step(self.rules.instance, gains, self.inside, np.sort(self.open))

    @cached_property
    def places(self) -> Ints:
        """Each product's place among the open ones, or −1."""
        places = np.full(len(self.inside), -1)
        places[self.open] = np.arange(self.size)
        return places

    @cached_property
    def open_rules(self) -> OpenRules:
        """The rules over the open products."""
        membership, (lower, upper) = self.rules.membership, self.rules.widened
        held, places = membership.counts(self.inside), self.places[membership.cols]
        is_open = places >= 0
        totals = np.bincount(membership.rows, membership.coefficients * is_open, len(held))
        need, room = lower - held, upper - held
        is_met, is_loose = need <= 0, room >= totals
        need[is_met], room[is_loose] = -np.inf, np.inf
        matters = ~(is_met & is_loose)
        kept = is_open & matters[membership.rows]
        entries = (matters.cumsum() - 1)[membership.rows[kept]], places[kept], membership.coefficients[kept]
        return OpenRules(*entries, need[matters], room[matters], totals[matters].astype(np.float64))

    @cached_property
    def reduced(self) -> ReducedObjective:
        """The objective over the open products."""
        whole, linear = self.objective.grouped, self.objective.linear
        bases, denominators, magnitudes = whole.sums(self.inside)
        values, value_errors = bases / denominators, SUM_ROUNDING * magnitudes / denominators
        places = self.places[whole.products]
        is_open = places >= 0
        sizes = np.bincount(whole.rows.of_entry[is_open], minlength=whole.rows.count)
        is_left = sizes > 1
        entries = is_open & is_left.repeat(whole.rows.sizes)

        # A ratio's only open product adds (a − v · value) / (denominator + v) to it.
        alone = np.flatnonzero(is_open ^ entries)
        ratio, a, v = whole.rows.of_entry[alone], whole.numerators[alone], whole.weights[alone]
        after, own = denominators[ratio] + v, linear[self.open]
        gains = own + np.bincount(places[alone], (a - v * values[ratio]) / after, self.size)
        errors = (SUM_ROUNDING * np.abs(a) + v * value_errors[ratio]) / after
        errors = SUM_ROUNDING * np.abs(own) + np.bincount(places[alone], errors, self.size)
        height = (values + value_errors)[~is_left].sum() + rounded_up(linear[self.inside]).sum()

        base_errors = SUM_ROUNDING * magnitudes[is_left]
        ratios = Ratios(
            SparseRows(sizes[is_left]),
            places[entries],
            rounded_up(whole.numerators[entries]),
            whole.weights[entries],
            bases[is_left] + base_errors,
            denominators[is_left],
        )
        linear_part = LinearBound(float(height), gains + errors)
        return ReducedObjective(ratios, linear_part, is_left, entries, base_errors, errors)
