"""Pricing for any credits and rules: the best R(S) + Σ c, by branching on W = 1 + V(S) and on products."""

import heapq
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.combined.probes import Branch, Probe, Prober, peak
from assortopt.solvers.contract import Options
from assortopt.solvers.enumeration import neighbourhood
from assortopt.solvers.randomized.knapsack_pricing import Priced

FIRST_PROBES = 4
SETS = 20
# How many assortments are listed to settle an interval, and to find columns near the best one.
SETTLING, NEIGHBOURS = 2048, 512
# An LP costs about as much as this many products more.
LP_OVERHEAD = 500


class Effort(NamedTuple):
    """A search ends when its bound is within `tolerance` of its best, or after `steps`."""

    tolerance: float
    steps: int


class Interval(NamedTuple):
    """The assortments of a branch whose W lies between two probes."""

    branch: Branch
    left: Probe
    right: Probe

    def bound(self, level: float) -> float:
        """No f in it is above both this and `level`."""
        return level + peak(self.left, self.right, level) / self.left.total


class Branching:
    def __init__(self, each: Instance) -> None:
        self.each = each
        self._probers: dict[int, Prober] = {}
        self._root = Branch(each.nothing(), ~each.nothing())
        self._totals: dict[int, tuple[float, float]] = {}

    @property
    def work(self) -> float:
        return sum(prober.solves * (prober.instance.size + LP_OVERHEAD) for prober in self._probers.values())

    def price(
        self, segment: int, credit: Floats, known: Sequence[Mask], effort: Effort, options: Options
    ) -> Priced:
        """`known` holds at least one assortment that keeps the rules. The bound is true at any effort."""
        if segment not in self._probers:
            self._probers[segment] = prober = Prober(self.each.segment(segment))
            self._totals[segment] = prober.totals(self._root, options) or (1.0, 1 + prober.weights.sum())
        search = _Search(self._probers[segment], credit, options)
        for chosen in known:
            search.consider(chosen)
        search.start(self._root, *self._totals[segment])
        bound = search.run(effort)
        search.list_neighbours(self._root)
        return Priced(max(bound, search.best), search.best_sets())


class _Search:
    def __init__(self, prober: Prober, credit: Floats, options: Options) -> None:
        self.prober, self.instance, self.credit, self.options = prober, prober.instance, credit, options
        self.best = -math.inf
        self._found: dict[float, Mask] = {}
        self._waiting: list[tuple[float, int, Interval]] = []
        self._ticket = itertools.count()

    def consider(self, chosen: Mask) -> None:
        value = self.instance.revenue(chosen) + float(self.credit[chosen].sum())
        if value not in self._found and self.instance.allows(chosen):
            self._found[value] = chosen
            self.best = max(self.best, value)

    def best_sets(self) -> list[Mask]:
        return [self._found[value] for value in sorted(self._found, reverse=True)[:SETS]]

    def start(self, branch: Branch, lowest: float, highest: float) -> None:
        totals = np.clip([*np.geomspace(lowest, highest, FIRST_PROBES), self._best_total()], lowest, highest)
        self._wait(branch, [self._probe(branch, total) for total in np.unique(totals).tolist()])

    def run(self, effort: Effort) -> float:
        """Work on the interval with the highest bound, and return the highest that is left."""
        for _ in range(effort.steps):
            if not self._waiting or self.options.expired:
                break
            if -self._waiting[0][0] <= self.best + effort.tolerance:
                break
            interval = heapq.heappop(self._waiting)[2]
            if interval.bound(self.best) <= self.best + effort.tolerance:
                self._wait(interval.branch, [interval.left, interval.right])  # under its new, lower bound
            elif self._is_too_wide(interval):
                self._split(interval)
            elif not self._settle(interval):
                self._branch(interval)
        return max((interval.bound(self.best) for _, _, interval in self._waiting), default=self.best)

    def list_neighbours(self, branch: Branch) -> None:
        """Columns that are nearly as good as the best steady the master's duals."""
        probe = self._probe(branch, self._best_total())
        self._list(branch, self._found[self.best], np.abs(probe.reduced), np.inf, NEIGHBOURS)

    def _best_total(self) -> float:
        return 1 + float(self.prober.weights[self._found[self.best]].sum())

    def _probe(self, branch: Branch, total: float) -> Probe:
        probe = self.prober.probe(branch, self.credit, total, self.options)
        self.consider(probe.fractions > 0.5)
        return probe

    def _wait(self, branch: Branch, probes: list[Probe]) -> None:
        for left, right in itertools.pairwise(probes * 2 if len(probes) == 1 else probes):
            interval = Interval(branch, left, right)
            if (bound := interval.bound(self.best)) > self.best:
                heapq.heappush(self._waiting, (-bound, next(self._ticket), interval))

    def _is_too_wide(self, interval: Interval) -> bool:
        """Whether the bound owes more to the distance between the probes than to their fractions."""
        _, left, right = interval
        at_ends = max(probe.value / probe.total for probe in (left, right)) - self.best
        is_point = right.total - left.total <= 1e-12 * right.total
        return not is_point and interval.bound(self.best) - self.best > 2 * at_ends

    def _split(self, interval: Interval) -> None:
        branch, left, right = interval
        self._wait(branch, [left, self._probe(branch, math.sqrt(left.total * right.total)), right])

    def _settle(self, interval: Interval) -> bool:
        """List the assortments that lose too little to be ruled out. Say whether that was all of them."""
        branch, left, right = interval
        agree = (left.reduced > 0) == (right.reduced > 0)
        losses = agree * np.minimum(np.abs(left.reduced), np.abs(right.reduced))
        center = branch.inside | (branch.open & (left.reduced > 0))
        return self._list(branch, center, losses, peak(left, right, self.best), SETTLING)

    def _branch(self, interval: Interval) -> None:
        branch, left, right = interval
        fractions = max(left, right, key=lambda probe: probe.value / probe.total).fractions
        weights = self.prober.weights
        doubt = np.minimum(fractions, 1 - fractions) * (weights + (weights.mean() or 1))
        for half in branch.halves(int(np.where(branch.open, doubt, -1).argmax())):
            totals = self.prober.totals(half, self.options)
            if totals is None:
                continue
            lowest, highest = max(totals[0], left.total), min(totals[1], right.total)
            if lowest <= highest * (1 + 1e-12):
                self._wait(half, [self._probe(half, total) for total in sorted({lowest, highest})])

    def _list(self, branch: Branch, center: Mask, losses: Floats, room: float, limit: int) -> bool:
        """Consider the best of the cheapest departures from `center`. Say whether all within `room` were."""
        near = neighbourhood(self.instance, center, branch.open, losses, room, limit)
        weights = self.prober.weights
        earned, weight, credit = near.sums(np.array([self.instance.prices * weights, weights, self.credit]))
        for row in np.argsort(-(earned / (1 + weight) + credit))[:SETS]:
            self.consider(near.assortment(row))
        return near.complete
