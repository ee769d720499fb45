"""How buyers respond to a change of range: a mixture of multinomial logits, anchored on today's sales.

A product with demand d has the weight w = d · price^γ, where γ is `same_spend`. It gives a share φ of its
demand to each of its groups: its line or brand, say, and the whole type. With W(S) the weight that a range S
lists in a group, and T today's range, a listed product sells

    d · Σ over its groups of φ / (1 + σ · (W(S) − W(T)) / R).

So today's range sells its demand. R is W(T), or the group's heaviest product on offer if that is more. σ is
set so that, over today's products dropped one at a time, the others gain as much weight as they would with
the type as the only group and σ = s, the substitution rate of Kök and Fisher (2007).

Each group is a latent class of buyers with its own consideration set, so earnings are a sum of MNL ratios.
docs/buyers.md has a worked example and the evidence. reporting/plan/what_if.js has the same formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import SUM_ROUNDING
from assortopt.solvers.mixture.objective import RatioSum

HIGHEST_RATE = 0.95  # σ stops here, unless s is higher
NEWTON_STEPS = 60  # for σ; a handful is usual
# A break-even is bracketed between two of these values of σ, and then found by the secant method.
BRACKETS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 0.999, 1 - 1e-6])
SECANT_STEPS = 4
RATES = 1 - np.linspace(1, 1e-3, 129) ** 2  # σ is turned back into s by interpolation between these


class ChoiceModel(Protocol):
    """All that a plan asks of a model of its buyers.

    `listed` is a range, and `values` is what a unit of each product earns. Figures are for a week.
    """

    def units(self, listed: Mask) -> Floats:
        """Each product's units in this range."""

    def objective(self, values: Floats, linear: Floats) -> RatioSum:
        """What any range earns, plus `linear` for each product that it lists, in the solver's form."""

    def units_floor(self, share: float) -> tuple[Floats, float] | None:
        """Amounts, and the least sum of them that sells this share of today's units, if a sum can say it."""

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        """For each product, what the range wins for each unit of it that is lost.

        Over a range's drops and adds, these account exactly for the change in what the others earn.
        """

    def transfers(self, listed: Mask, dropped: Ints) -> Floats:
        """The units that each product of the range gains from each drop: a row a drop, a column a taker."""

    def incremental(self, listed: Mask, values: Floats) -> Floats:
        """What the shelf earns more with each product than without it, while the others stay as `listed`."""

    def break_even(self, listed: Mask, values: Floats, costs: Floats) -> Floats:
        """The least substitution at which each product's `incremental` value equals its cost.

        NaN if it pays to list the product at every substitution, and 0 if it pays at none.
        """


@dataclass(frozen=True)
class Similarity:
    """Each product's groups, and its share φ in each: a row for the whole type, then one for each column."""

    groups: Ints
    shares: Floats

    @classmethod
    def of(cls, products: int, columns: Sequence[tuple[Ints, float]]) -> Self:
        """From each column's share, and its values as numbers from 0, with −1 for a blank."""
        groups, shares = [np.zeros(products, dtype=np.int64)], []
        for values, share in columns:
            if share and (values >= 0).any():
                groups.append(groups[-1].max() + 2 + values)  # blanks are a group with no share
                shares.append(share * (values >= 0))
        return cls(np.array(groups), np.array([1 - sum(shares, np.zeros(products)), *shares]))


def choice_model(
    demand: Floats,
    unit_weights: Floats,
    today: Mask,
    on_offer: Mask,
    similar: Similarity,
    substitution: float,
) -> ChoiceModel:
    """The model of a shelf, where `unit_weights` is each product's price^γ."""
    groups, weights = similar.groups, np.broadcast_to(demand * unit_weights, similar.groups.shape)
    scales = np.bincount(groups.ravel(), (weights * today).ravel())
    np.maximum.at(scales, groups[1:].ravel(), (weights[1:] * on_offer).ravel())
    scales[scales == 0] = np.inf
    return _MixedLogit(demand, today, groups, similar.shares, unit_weights / scales[groups], substitution)


@dataclass(frozen=True)
class _MixedLogit:
    """An array with two axes has a row for each kind of group, and a column for each product."""

    demand: Floats
    today: Mask
    groups: Ints
    shares: Floats  # φ
    unit_pull: Floats  # price^γ / R
    substitution: float  # s

    def units(self, listed: Mask) -> Floats:
        return np.asarray(self._units_by_group(listed).sum(axis=0))

    def objective(self, values: Floats, linear: Floats) -> RatioSum:
        empty = 1 - self._rate * self._sums(self._pull * self.today)  # the denominator with nothing listed
        numerators, weights = self.shares * self.demand * values / empty, self._rate * self._pull / empty
        entries = np.nonzero(self.shares)
        return RatioSum(self.groups[entries], entries[1], numerators[entries], weights[entries], linear)

    def units_floor(self, share: float) -> tuple[Floats, float] | None:
        if len(self.groups) > 1 or np.ptp(self.unit_pull):
            return None
        return self._pull[0], share * (1 - self.substitution) / (1 - share * self.substitution)

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        earned = self._sums(self._units_by_group(listed) * values)
        return np.asarray(self._rate * (self.unit_pull * earned).sum(axis=0))

    def transfers(self, listed: Mask, dropped: Ints) -> Floats:
        together = self.groups[:, dropped, None] == self.groups[:, None, listed]
        gained = self._pull[:, dropped, None] * self._units_by_group(listed)[:, None, listed]
        return np.asarray(self._rate * (gained * together).sum(axis=0))

    def incremental(self, listed: Mask, values: Floats) -> Floats:
        return _incremental(self._rate, *self._beside_the_others(listed, values))

    def break_even(self, listed: Mask, values: Floats, costs: Floats) -> Floats:
        terms = self._beside_the_others(listed, values)
        surplus = _incremental(BRACKETS[:, None, None], *terms) - costs
        pays = surplus > 0
        pays[0] |= (surplus[0] == 0) & pays[1]
        turns = pays[1:] != pays[0]
        crossing = np.flatnonzero(turns.any(axis=0))
        at, terms = turns.argmax(axis=0)[crossing], terms[..., crossing]
        low, high = BRACKETS[at], BRACKETS[at + 1]
        last, before, rate, now = low, surplus[at, crossing], high, surplus[at + 1, crossing]
        for _ in range(SECANT_STEPS):
            step = np.divide(now * (rate - last), now - before, out=np.zeros(len(at)), where=now != before)
            last, before, rate = rate, now, np.clip(rate - step, low, high)
            now = _incremental(rate, *terms) - costs[crossing]
        points = np.where(pays[0], np.nan, 0.0)
        points[crossing] = self._substitution_at(rate)
        return points

    @cached_property
    def _pull(self) -> Floats:
        """w / R."""
        return self.demand * self.unit_pull

    def _sums(self, terms: Floats) -> Floats:
        """For each product and each of its groups, the sum of the terms over that group."""
        return np.bincount(self.groups.ravel(), terms.ravel())[self.groups].astype(np.float64, copy=False)

    def _growth(self, listed: Mask) -> Floats:
        """(W(S) − W(T)) / R."""
        return self._sums(self._pull * (listed.astype(np.float64) - self.today))

    def _units_by_group(self, listed: Mask) -> Floats:
        return np.asarray(self.shares * (self.demand * listed) / (1 + self._rate * self._growth(listed)))

    def _beside_the_others(self, listed: Mask, values: Floats) -> Floats:
        """Each product's own numerator and w / R, and the others' numerator and growth."""
        own = self.shares * (self.demand * values)
        others = self._sums(own * listed) - own * listed
        return np.array([own, self._pull, others, self._growth(listed) - self._pull * listed])

    @cached_property
    def _lone_drops(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """For each of today's products, the weight that its drop draws on and its w / R: by group, and with
        the type alone. Weights are shares of W(T)."""
        weights = self._pull[0] * self.today
        others = self._sums(self.shares * weights) - self.shares * weights
        by_group = others[:, self.today].ravel(), self._pull[:, self.today].ravel()
        return by_group, (1 - weights[self.today], weights[self.today])

    @property
    def _has_rate_of_its_own(self) -> bool:
        return len(self.groups) > 1 and int(np.count_nonzero(self.demand[self.today])) > 1

    @cached_property
    def _rate(self) -> float:
        """σ, by Newton's method. The weight gained is convex in σ, so the steps close in from above."""
        rate, highest = self.substitution, max(self.substitution, HIGHEST_RATE)
        if not self._has_rate_of_its_own:
            return rate
        (others, pull), alone = self._lone_drops
        target = _weight_gained(rate, *alone)
        for _ in range(NEWTON_STEPS):
            slope = others @ (pull / (1 - rate * pull) ** 2)
            step = float((_weight_gained(rate, others, pull) - target) / slope)
            last, rate = rate, min(rate - step, highest)
            if abs(rate - last) <= SUM_ROUNDING:
                break
        return rate

    def _substitution_at(self, rates: Floats) -> Floats:
        """The s that gives each σ."""
        if not (len(rates) and self._has_rate_of_its_own):
            return rates
        by_group, alone = (_weight_gained(RATES[:, None], *terms) for terms in self._lone_drops)
        matching = np.interp(np.interp(rates, RATES, by_group), alone, RATES)
        return np.where(rates > HIGHEST_RATE, np.maximum(matching, rates), matching)


def _weight_gained(rate: float | Floats, others: Floats, pull: Floats) -> Floats:
    """The weight that the other products gain, summed over drops of one product at a time."""
    return np.asarray((rate * pull / (1 - rate * pull)) @ others)


def _incremental(rate: float | Floats, own: Floats, pull: Floats, others: Floats, growth: Floats) -> Floats:
    without = 1 + rate * growth
    return np.asarray(((own - rate * pull * others / without) / (without + rate * pull)).sum(axis=-2))
