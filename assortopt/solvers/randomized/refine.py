"""Closes the gap when columns alone are slow: with hundreds of categories, or very heavy weights.

A column moves every category at once, so a thousand brands need many thousands of columns. The LP over
layers lets each product move by itself, and layers are added at the weights where pricing still finds gains.
Nothing from that LP is trusted: pricing turns its duals into a bound, and `best_chain` its offer
probabilities into a plan.
"""

from itertools import pairwise

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Ints, Mask
from assortopt.solvers.randomized.chain import best_chain
from assortopt.solvers.randomized.interior import solve_layers
from assortopt.solvers.randomized.layers import Layer, LayerProgram, disjoint_categories
from assortopt.solvers.randomized.progress import Progress
from assortopt.solvers.task import Options, closed

GAP = 8e-7
FIRST_LAYERS = 12
NEW_LAYERS = 8  # at least, if there are few places to put them
MIN_MOVES = 100_000  # in all the layers together
MAX_PASSES = 30
PATIENCE = 4  # passes in a row that may leave the gap almost as it was
MAX_OVERLAPPING_CATEGORIES = 1500  # these make the dense part of the normal equations


def refine(progress: Progress, options: Options) -> None:
    instance, membership = progress.instance, progress.instance.membership
    if (~disjoint_categories(membership)).sum() > MAX_OVERLAPPING_CATEGORIES:
        return
    grids = [_Grid(instance, j) for j in range(len(instance.shares))]
    moves = max(MIN_MOVES // len(grids), 3 * instance.size)
    duals, picks, stalled = progress.duals, progress.picks, 0
    for _ in range(MAX_PASSES):
        gap, scale = progress.bound - progress.revenue, abs(progress.revenue)
        if closed(progress.bound, progress.revenue, GAP) or options.expired or stalled == PATIENCE:
            return
        credit = membership.credit(duals)
        layers = []
        for grid in grids:
            likely = sorted((p for p in picks if p.segment == grid.segment), key=lambda p: -p.probability)
            layers += grid.layers(credit, [pick.chosen for pick in likely[:3]], moves)
        if not any(len(layer.movable) for layer in layers):
            return
        found, chances = solve_layers(
            LayerProgram(instance, layers), duals, max(3e-3 * gap, 2e-8 * scale), options
        )
        if not np.isfinite(found).all():
            return
        picks = best_chain(instance, _coarse(chances, 2 * len(duals) + 100), options) or picks
        progress.offer(picks)
        value, best = progress.price(found, max(2e-3 * gap, 1e-8 * scale))
        for grid, sets in zip(grids, best, strict=True):
            grid.split(
                membership.credit(found), sets[0], value - progress.revenue, keep=value > progress.bound
            )
        duals = (found + progress.duals) / 2
        stalled = stalled + 1 if progress.bound - progress.revenue > 0.9 * gap else 0


class _Grid:
    """One segment's layers, known by their totals 1 + V."""

    def __init__(self, instance: Instance, segment: int) -> None:
        self.instance, self.segment, self.weights = instance, segment, instance.weights[segment]
        self.free: Mask = instance.expand(instance.nothing(), segment) | (self.weights == 0)
        self.open = np.flatnonzero(~self.free)
        self.totals = np.geomspace(self._total(self.free), 1 + self.weights.sum(), FIRST_LAYERS)
        self.kept: list[Mask] = []

    def layers(self, credit: Floats, also: list[Mask], moves: int) -> list[Layer]:
        centers = [*(self._best_near(total, credit) for total in self.totals), *also, *self.kept]
        by_total = {self._total(center): center | self.free for center in centers}
        self.totals = np.array(sorted(by_total))
        return [
            Layer(self.segment, center, self._movable(center, credit, moves // len(by_total)))
            for center in by_total.values()
        ]

    def split(self, credit: Floats, best: Mask, gap: float, keep: bool) -> None:
        """Add layers between the neighbours that hide the most. A set that the LP overlooked is kept."""
        middles = [self._best_near(np.sqrt(low * high), credit) for low, high in pairwise(self.totals)]
        short = np.array([self._value(best, credit) - self._value(middle, credit) for middle in middles])
        hot = np.flatnonzero(short < 0.9 * gap)
        parts = int(np.clip(NEW_LAYERS // max(len(hot), 1) + 1, 2, 4))
        low, high = self.totals[hot, None], self.totals[hot + 1, None]
        cuts = low * (high / low) ** (np.arange(1, parts) / parts)
        self.totals = np.concatenate([self.totals, cuts.ravel(), [self._total(best)]])
        self.kept += [best] if keep else []

    def _total(self, chosen: Mask) -> float:
        return 1 + float(self.weights[chosen].sum())

    def _value(self, chosen: Mask, credit: Floats) -> float:
        return self.instance.revenue(chosen | self.free, self.segment) + float(
            credit[chosen | self.free].sum()
        )

    def _keys(self, total: float, credit: Floats) -> Floats:
        return np.asarray(self.instance.prices + total * credit / np.where(self.free, 1, self.weights))[
            self.open
        ]

    def _best_near(self, total: float, credit: Floats) -> Mask:
        order = self.open[np.argsort(-self._keys(total, credit))]
        reached = np.cumsum(np.concatenate([[self._total(self.free)], self.weights[order]]))
        chosen = self.free.copy()
        chosen[order[: np.abs(reached - total).argmin()]] = True
        return chosen

    def _movable(self, center: Mask, credit: Floats, moves: int) -> Ints:
        """In each category, the products nearest to changing sides."""
        inside = center[self.open]
        if inside.all() or not inside.any():
            return self.open[:0]
        keys = self._keys(self._total(center), credit)
        margin = np.partition(keys, -inside.sum())[-inside.sum()]
        nearest = np.argsort(np.abs(keys - margin) * self.weights[self.open])
        rows, owner = self.instance.membership.entries(self.open[nearest])
        rules = len(self.instance.lower)
        sides = (2 * rows + inside[nearest][owner]).astype(np.min_scalar_type(2 * rules))
        order = np.argsort(sides, kind="stable")
        sizes = np.bincount(sides)
        ranks = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        picked = np.unique(nearest[owner[order[ranks < max(moves // (2 * rules), 2)]]])
        # Moves on one side alone cannot keep the weight.
        return self.open[picked if 0 < inside[picked].sum() < len(picked) else picked[:0]]


def _coarse(chances: Floats, levels: int) -> Floats:
    """Merge the closest values, which differ by the interior point's noise, into at most `levels` each."""
    scores = np.empty(chances.shape)
    for j, row in enumerate(chances):
        values = np.sort(row)
        jumps = np.diff(values)
        widest = np.argsort(-jumps)[:levels]
        scores[j] = np.searchsorted(np.sort(values[widest[jumps[widest] > 1e-9]]), row)
    return scores
