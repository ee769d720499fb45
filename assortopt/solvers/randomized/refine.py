"""Closes the gap when columns alone are slow: with hundreds of categories, or very heavy weights.

A column moves every category at once, so a thousand brands need many thousands of columns. The LP over
layers lets each category move by itself, and layers are added at the weights where pricing still finds gains.
Nothing from that LP is trusted: pricing turns its duals into a bound, and `best_chain` its offer
probabilities into a mix.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.solvers.contract import Options, Pick, closed
from assortopt.solvers.randomized.bundles import home_categories
from assortopt.solvers.randomized.chain import best_chain
from assortopt.solvers.randomized.interior import solve_layers
from assortopt.solvers.randomized.layer_choice import Ladder
from assortopt.solvers.randomized.layers import Layer, LayerProgram, disjoint_categories
from assortopt.solvers.randomized.progress import Progress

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
