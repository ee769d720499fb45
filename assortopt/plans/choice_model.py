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
from assortopt.model.tolerances import SUM_ROUNDING, TINY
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
    A model of many shelves at once takes and gives arrays with a row for each shelf.
    """

    def units(self, listed: Mask) -> Floats:
        """Each product's units in this range."""

    def objective(self, values: Floats, linear: Floats) -> RatioSum:
        """What any range earns, plus `linear` for each product that it lists, in the solver's form.

        Many shelves' products and ratios are numbered one shelf after the other.
        """

    def units_floor(self, share: float) -> tuple[Floats, float] | None:
        """Amounts, and the least sum of them that sells this share of today's units, if a sum can say it."""

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        """For each product, what the range wins for each unit of it that is lost.

        Over a range's drops and adds, these account exactly for the change in what the others earn.
        """

    def transfers(self, listed: Mask, shelves: Ints, dropped: Ints) -> Floats:
        """The units that each product gains from each of many shelves' drops, with a row for each drop."""

    def incremental(self, listed: Mask, values: Floats) -> Floats:
        """What the shelf earns more with each product than without it, while the others stay as `listed`."""

    def incremental_after(
        self, listed: Mask, values: Floats, shelves: Ints, adds: Ints, drops: Ints
    ) -> Floats:
        """`incremental` of each of many shelves' adds, once its drop is made. A drop of −1 is none."""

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
    """The model of a shelf, or of a row of `demand` for each shelf. `unit_weights` is each price^γ."""
    shape = (len(similar.groups), *[1] * (demand.ndim - 1), -1)
    shelves = np.arange(demand[..., 0].size).reshape(*demand.shape[:-1], 1)
    groups = similar.groups.reshape(shape) + shelves * (similar.groups.max() + 1)
    weights = np.broadcast_to(demand * unit_weights, groups.shape)
    scales = np.bincount(groups.ravel(), (weights * today).ravel())
    # The view matters: `at` takes 30 times as long with a dtype that was unpickled, as a worker's are.
    np.maximum.at(scales, groups[1:].ravel(), (weights[1:] * on_offer).ravel().view(np.float64))
    scales[scales == 0] = np.inf
    shares = similar.shares.reshape(shape)
    return _MixedLogit(demand, today, groups, shares, unit_weights / scales[groups], substitution)


@dataclass(frozen=True)
class _MixedLogit:
    """An array with one more axis than `demand` has a row for each kind of group. Shelves share no group."""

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
        entries = np.broadcast_to(self.shares != 0, self.groups.shape)
        products = np.flatnonzero(entries) % self.demand.size
        return RatioSum(self.groups[entries], products, numerators[entries], weights[entries], linear.ravel())

    def units_floor(self, share: float) -> tuple[Floats, float] | None:
        if len(self.groups) > 1 or np.ptp(self.unit_pull):
            return None
        return self._pull[0], share * (1 - self.substitution) / (1 - share * self.substitution)

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        earned = self._sums(self._units_by_group(listed) * values)
        return np.asarray(self._rate * (self.unit_pull * earned).sum(axis=0))

    def transfers(self, listed: Mask, shelves: Ints, dropped: Ints) -> Floats:
        together = self.groups[:, shelves, dropped, None] == self.groups[:, shelves]
        gained = self._pull[:, shelves, dropped, None] * self._units_by_group(listed)[:, shelves]
        return np.asarray(self._rate[shelves] * (gained * together).sum(axis=0))

    def incremental(self, listed: Mask, values: Floats) -> Floats:
        return _incremental(self._rate, *self._beside_the_others(listed, values))

    def incremental_after(
        self, listed: Mask, values: Floats, shelves: Ints, adds: Ints, drops: Ints
    ) -> Floats:
        terms = self._beside_the_others(listed, values)
        together = (self.groups[:, shelves, adds] == self.groups[:, shelves, drops]) & (drops >= 0)
        own, pull, others, growth = terms[:, :, shelves, adds]
        dropped, lost_pull = terms[:2, :, shelves, drops] * together
        return _incremental(self._rate[shelves, 0], own, pull, others - dropped, growth - lost_pull)

    def break_even(self, listed: Mask, values: Floats, costs: Floats) -> Floats:
        terms = self._beside_the_others(listed, values)
        surplus = np.array([_incremental(rate, *terms) - costs for rate in BRACKETS])
        pays = surplus > 0
        pays[0] |= (surplus[0] == 0) & pays[1]
        turns = pays[1:] != pays[0]
        crosses = turns.any(axis=0)
        surplus, terms, costs = surplus[:, crosses], terms[:, :, crosses], (costs * crosses)[crosses]
        at, each = turns[:, crosses].argmax(axis=0), np.arange(len(costs))
        low, high = BRACKETS[at], BRACKETS[at + 1]
        last, before, rate, now = low, surplus[at, each], high, surplus[at + 1, each]
        for _ in range(SECANT_STEPS):
            step = np.divide(now * (rate - last), now - before, out=np.zeros(len(at)), where=now != before)
            last, before, rate = rate, now, np.clip(rate - step, low, high)
            now = _incremental(rate, *terms) - costs
        points = np.where(pays[0], np.nan, 0.0)
        points[crosses] = self._substitution_at(rate, _shelves_of(crosses))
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
    def _lone_drops(self) -> tuple[Ints, Floats, Floats]:
        """For each of today's products, its shelf, and the weight that its drop draws on and its w / R: by
        group, and with the type alone. Weights are shares of W(T). Where σ is s, a shelf has none."""
        weights = self._pull[0] * self.today
        drops = self.today & (np.count_nonzero(weights, axis=-1, keepdims=True) > 1) & (len(self.groups) > 1)
        own = self.shares * weights
        others = self._sums(own)[:, drops] - own[:, drops]
        alone = np.array([[1 - weights[drops]], [weights[drops]]])
        return _shelves_of(drops), np.array([others, self._pull[:, drops]]), alone

    @cached_property
    def _rate(self) -> Floats:
        """σ, by Newton's method. The weight gained is convex in σ, so the steps close in from above."""
        rate = np.full(self.demand[..., 0].size, float(self.substitution))
        shelves, (others, pull), alone = self._lone_drops
        target = _weight_gained(self.substitution, *alone)
        for _ in range(NEWTON_STEPS):
            excess = np.bincount(shelves, _weight_gained(rate[shelves], others, pull) - target, len(rate))
            slopes = (others * pull / (1 - rate[shelves] * pull) ** 2).sum(axis=0)
            step = excess / np.maximum(np.bincount(shelves, slopes, len(rate)), TINY)
            last, rate = rate, np.minimum(rate - step, max(self.substitution, HIGHEST_RATE))
            if np.abs(rate - last).max() <= SUM_ROUNDING:
                break
        return rate.reshape(*self.demand.shape[:-1], 1)

    def _substitution_at(self, rates: Floats, shelves: Ints) -> Floats:
        """The s that gives each σ on its shelf. The `shelves` are in order."""
        (of_drop, *terms), matching = self._lone_drops, rates.copy()
        for shelf in np.intersect1d(shelves, of_drop):
            drops, span = (slice(*own.searchsorted([shelf, shelf + 1])) for own in (of_drop, shelves))
            by_group, alone = (_weight_gained(RATES[:, None, None], *own[..., drops]).sum(1) for own in terms)
            matching[span] = np.interp(np.interp(rates[span], RATES, by_group), alone, RATES)
        return np.where(rates > HIGHEST_RATE, np.maximum(matching, rates), matching)


def _shelves_of(cells: Mask) -> Ints:
    return np.nonzero(np.atleast_2d(cells))[0]


def _weight_gained(rate: float | Floats, others: Floats, pull: Floats) -> Floats:
    """The weight that the other products gain from each drop by itself."""
    lost = rate * pull
    return np.asarray((others * lost / (1 - lost)).sum(axis=-2))


def _incremental(rate: float | Floats, own: Floats, pull: Floats, others: Floats, growth: Floats) -> Floats:
    without = 1 + rate * growth
    return np.asarray(((own - rate * pull * others / without) / (without + rate * pull)).sum(axis=0))
