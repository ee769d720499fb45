"""Closes the gap when columns alone are slow: with hundreds of categories, or very heavy weights.

A column moves every category at once, so a thousand brands need many thousands of columns. The LP over
layers lets each category move by itself, and layers are added at the weights where pricing still finds gains.
Nothing from that LP is trusted: pricing turns its duals into a bound, and `best_chain` its offer
probabilities into a mix.

Chooses the layers of the LP over layers: their total weights, centers and bundles.
"""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Options, Pick, closed
from assortopt.solvers.randomized.interior_point import solve_layers
from assortopt.solvers.randomized.layer_lp import (
    Bundles,
    Layer,
    LayerProgram,
    bundle,
    disjoint_categories,
    home_categories,
)
from assortopt.solvers.randomized.nested import best_chain
from assortopt.solvers.randomized.progress import Progress

FIRST_LAYERS = 12
NEW_LAYERS = 8  # at least, if there are few places to put them
MARGIN_DRIFT = 0.01  # how far the key at a layer's margin is expected to move, relative to itself
SAMPLE = 64


class Ladder:
    """One segment's layers, known by their totals 1 + V. A set's value is its revenue plus its credits."""

    def __init__(self, instance: Instance, segment: int, homes: Ints) -> None:
        self.instance, self.segment, self.weights = instance, segment, instance.weights[segment]
        self.free: Mask = instance.unconstrained[segment] | (self.weights == 0)
        self.open = np.flatnonzero(~self.free)
        self._open_prices, self._open_weights = instance.prices[self.open], self.weights[self.open]
        self._open_homes = homes[self.open]
        self._earnings = instance.prices * self.weights
        self._least_total = self._total(self.free)
        self.totals = np.geomspace(self._least_total, 1 + self.weights.sum(), FIRST_LAYERS)
        self.kept: list[Mask] = []

    def layers(
        self, credit: Floats, reach: Floats, also: list[Mask], moves: int, gap: float, options: Options
    ) -> list[Layer]:
        """A layer for each total and each of `also`, with about `moves` in all. Empty once time is up."""
        if options.expired:
            return []
        rates, reach = self._per_weight(credit), self._per_weight(reach)
        centers = [*(self._best_near(total, rates) for total in self.totals), *also, *self.kept]
        by_total = {self._total(center): center | self.free for center in centers}
        self.totals = np.array(sorted(by_total))
        shares = _shares(np.array([self._value(center, credit) for center in by_total.values()]), gap)
        layers = []
        for center, share in zip(by_total.values(), shares, strict=True):
            if options.expired:
                return []
            layers.append(Layer(self.segment, center, self._bundles(center, rates, reach, moves * share)))
        return layers

    def split(self, credit: Floats, best: Mask, gap: float, keep: bool) -> None:
        """Add layers between the neighbours that hide the most.

        None is dropped: the optimal duals are far from unique, and drift to where a layer is missing.
        With `keep`, the `best` set is one that the LP overlooked, and it stays a center for good.
        """
        rates, top = self._per_weight(credit), self._value(best, credit)
        halfway = np.sqrt(self.totals[1:] * self.totals[:-1])
        at_layers, between = (
            top - np.array([self._value(self._best_near(total, rates), credit) for total in totals])
            for totals in (self.totals, halfway)
        )
        hot = _hot_intervals(at_layers, between, gap)
        parts = int(np.clip(NEW_LAYERS // max(len(hot), 1) + 1, 2, 4))
        low, high = self.totals[hot, None], self.totals[hot + 1, None]
        cuts = low * (high / low) ** (np.arange(1, parts) / parts)
        self.totals = np.concatenate([self.totals, cuts.ravel(), [self._total(best)]])
        if keep:
            self.kept.append(best)

    def _total(self, chosen: Mask) -> float:
        return 1 + float(self.weights @ chosen)

    def _value(self, chosen: Mask, credit: Floats) -> float:
        offered = (chosen | self.free).astype(np.float64)
        return float(self._earnings @ offered / (1 + self.weights @ offered) + credit @ offered)

    def _per_weight(self, credit: Floats) -> Floats:
        return np.asarray(credit[self.open] / self._open_weights)

    def _best_near(self, total: float, rates: Floats) -> Mask:
        """The products of highest key, up to a weight as near to `total` as can be."""
        keys = self._open_prices + total * rates
        chosen = self.free.copy()
        chosen[self.open] = _fill(keys, self._open_weights, total - self._least_total)
        return chosen

    def _bundles(self, center: Mask, rates: Floats, reach: Floats, count: float) -> Bundles:
        """The products that could change sides if their `rates` moved by `reach`."""
        inside, nothing = center[self.open], Bundles(self.open[:0], self.open[:0])
        if inside.all() or not inside.any():
            return nothing
        total = self._total(center)
        keys = self._open_prices + total * rates
        margin = np.partition(keys, -inside.sum())[-inside.sum()]
        distances = np.abs(keys - margin) / (total * reach + MARGIN_DRIFT * abs(margin))
        near = np.flatnonzero(distances <= 1)
        # Moves on one side alone cannot keep the weight.
        if not 0 < inside[near].sum() < len(near):
            return nothing
        return bundle(self.open[near], 2 * self._open_homes[near] + inside[near], distances[near], count)


def _shares(values: Floats, gap: float) -> Floats:
    """Each layer's share of the moves. One far below the best only has to stay below it, and needs few."""
    claims = 1 / (gap + (values.max() - values))
    return np.asarray(claims / claims.sum())


def _hot_intervals(at_layers: Floats, between: Floats, gap: float) -> Ints:
    """Those near the top whose middle is clearly nearer than their ends, given each one's shortfall."""
    lefts, rights = at_layers[:-1], at_layers[1:]
    near_top = np.min([lefts, between, rights], axis=0) < gap
    bulges = (lefts + rights) / 2 - between > 0.05 * gap
    return np.flatnonzero(near_top & bulges)


def _fill(keys: Floats, weights: Floats, room: float) -> Mask:
    """The highest `keys`, whose `weights` add up as near to `room` as can be.

    A sample of the keys brackets the margin, so that only the few in between are sorted.
    """
    sample = np.sort(keys[:: len(keys) // SAMPLE + 1])[::-1]
    fitting = bisect(sample, room, key=lambda key: weights @ (keys >= key))
    above, below = np.concatenate([[np.inf], sample, [-np.inf]])[fitting : fitting + 2]
    chosen: Mask = keys >= above
    near = np.flatnonzero(~chosen & (keys >= below))
    order = near[np.argsort(-keys[near])]
    filled = np.cumsum(np.append(weights @ chosen, weights[order]))
    chosen[order[: np.abs(filled - room).argmin()]] = True
    return chosen


GAP = 8e-7
# In all the layers together. More are allowed after each pass that gains little.
FIRST_MOVES = 5000
FIRST_MOVES_PER_RULE = 100
MAX_MOVES = 300_000
MIN_WIDTH = 0.01  # of the box, relative to each dual
MAX_PASSES = 30
PATIENCE = 5  # passes in a row that may leave the gap almost as it was
MAX_OVERLAPPING_CATEGORIES = 1500  # these make the dense part of the normal equations


def refine(progress: Progress, options: Options) -> None:
    instance, membership = progress.instance, progress.instance.membership
    if (~disjoint_categories(membership)).sum() > MAX_OVERLAPPING_CATEGORIES:
        return
    homes = home_categories(membership)
    ladders = [Ladder(instance, j, homes) for j in range(len(instance.shares))]
    box, picks = _first_box(progress), progress.picks
    stalled, moves = 0, FIRST_MOVES + FIRST_MOVES_PER_RULE * len(instance.lower)
    for _ in range(MAX_PASSES):
        if closed(progress.bound, progress.revenue, GAP) or stalled == PATIENCE:
            return
        gap, scale = progress.bound - progress.revenue, abs(progress.revenue)
        layers = _layers(ladders, box, picks, min(moves, MAX_MOVES), gap, options)
        if options.expired or not any(len(layer.bundles.starts) for layer in layers):
            return
        precision = max(3e-3 * gap, 2e-8 * scale)
        program = LayerProgram(instance, layers, membership.credit(box.center))
        duals, chances = solve_layers(program, box.low, box.high, precision, options)
        if options.expired or not np.isfinite(duals).all():
            return
        picks = best_chain(instance, _coarse(chances, 2 * len(duals) + 100), options) or picks
        progress.consider(picks)
        priced = progress.price(duals, max(2e-3 * gap, 1e-8 * scale), options)
        if priced is None:
            return
        improved = priced.bound <= progress.bound
        credit = membership.credit(duals)
        for ladder, sets in zip(ladders, priced.sets, strict=True):
            if options.expired:
                return
            ladder.split(credit, sets[0], priced.bound - progress.revenue, keep=not improved)
        box = box.moved(duals, progress.duals, improved)
        left = (progress.bound - progress.revenue) / gap
        stalled = stalled + 1 if left > 0.9 else 0
        if left > 1 / 3:
            moves += moves // 2


class _Box(NamedTuple):
    """The duals move within a box around the best ones so far.

    That stops their swings, and tells which products cannot change sides in a layer.
    """

    center: Floats
    width: Floats

    @property
    def low(self) -> Floats:
        return np.maximum(self.center - self.width, 0)

    @property
    def high(self) -> Floats:
        return self.center + self.width

    def moved(self, found: Floats, best: Floats, improved: bool) -> "_Box":
        stride = (1 + improved) * np.abs(found - self.center)
        width = np.max([self.width / 2, stride, MIN_WIDTH * self.center], axis=0)
        return _Box((found + best) / 2, width)


def _first_box(progress: Progress) -> _Box:
    gap_per_product = (progress.bound - progress.revenue) / progress.instance.lower.sum()
    return _Box(progress.duals, progress.duals + max(progress.duals.mean(), gap_per_product))


def _layers(
    ladders: list[Ladder], box: _Box, picks: list[Pick], moves: int, gap: float, options: Options
) -> list[Layer]:
    """Each segment's layers, among them those of its three likeliest assortments."""
    membership = ladders[0].instance.membership
    credit = membership.credit(box.center)
    reach = membership.credit(box.width + 2 * MIN_WIDTH * box.center)
    by_chance = sorted(picks, key=lambda pick: -pick.probability)
    layers = []
    for ladder in ladders:
        likely = [pick.chosen for pick in by_chance if pick.segment == ladder.segment]
        layers += ladder.layers(credit, reach, likely[:3], moves // len(ladders), gap, options)
    return layers


def _coarse(chances: Floats, levels: int) -> Floats:
    """Merge the closest values, which differ by the interior point's noise, into at most `levels` each."""
    scores = np.empty(chances.shape)
    for j, row in enumerate(chances):
        values = np.sort(row)
        jumps = np.diff(values)
        widest = np.argsort(-jumps)[:levels]
        scores[j] = np.searchsorted(np.sort(values[widest[jumps[widest] > 1e-9]]), row)
    return scores
