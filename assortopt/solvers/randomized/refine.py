"""Closes the gap when columns alone are slow: with hundreds of categories, or very heavy weights.

A column moves every category at once, so a thousand brands need many thousands of columns. The LP over
layers lets each product move by itself, and layers are added at the weights where pricing still finds gains.
Nothing from that LP is trusted: pricing turns its duals into a bound, and `best_chain` its offer
probabilities into a plan.
"""

import numpy as np

from assortopt.model.mnl import Floats
from assortopt.solvers.contract import Options, closed
from assortopt.solvers.randomized.chain import best_chain
from assortopt.solvers.randomized.interior import solve_layers
from assortopt.solvers.randomized.layer_choice import Grid
from assortopt.solvers.randomized.layers import LayerProgram, disjoint_categories
from assortopt.solvers.randomized.progress import Progress

GAP = 8e-7
MOVES = 300_000  # in all the layers together
MIN_WIDTH = 0.01  # of the box, relative to each dual
MAX_PASSES = 30
PATIENCE = 5  # passes in a row that may leave the gap almost as it was
MAX_OVERLAPPING_CATEGORIES = 1500  # these make the dense part of the normal equations


def refine(progress: Progress, options: Options) -> None:
    instance, membership = progress.instance, progress.instance.membership
    if (~disjoint_categories(membership)).sum() > MAX_OVERLAPPING_CATEGORIES:
        return
    grids = [Grid(instance, j) for j in range(len(instance.shares))]
    # The duals move within a box around the best ones so far. That stops their swings, and tells which
    # products cannot change sides in a layer.
    typical = max(progress.duals.mean(), (progress.bound - progress.revenue) / instance.lower.sum())
    duals, width, picks, stalled = progress.duals, progress.duals + typical, progress.picks, 0
    for _ in range(MAX_PASSES):
        gap, scale = progress.bound - progress.revenue, abs(progress.revenue)
        if closed(progress.bound, progress.revenue, GAP) or options.expired or stalled == PATIENCE:
            return
        credit, reach = membership.credit(duals), membership.credit(width + 2 * MIN_WIDTH * duals)
        layers = []
        for grid in grids:
            likely = sorted((p for p in picks if p.segment == grid.segment), key=lambda p: -p.probability)
            layers += grid.layers(credit, reach, [pick.chosen for pick in likely[:3]], MOVES // len(grids))
        if not any(len(layer.movable) for layer in layers):
            return
        box = np.maximum(duals - width, 0), duals + width
        found, chances = solve_layers(
            LayerProgram(instance, layers), *box, max(3e-3 * gap, 2e-8 * scale), options
        )
        if not np.isfinite(found).all():
            return
        picks = best_chain(instance, _coarse(chances, 2 * len(duals) + 100), options) or picks
        progress.offer(picks)
        value, best = progress.price(found, max(2e-3 * gap, 1e-8 * scale))
        improved = value <= progress.bound
        for grid, sets in zip(grids, best, strict=True):
            grid.split(membership.credit(found), sets[0], value - progress.revenue, keep=not improved)
        width = np.max([width / 2, (1 + improved) * np.abs(found - duals), MIN_WIDTH * duals], axis=0)
        duals = (found + progress.duals) / 2
        stalled = stalled + 1 if progress.bound - progress.revenue > 0.9 * gap else 0


def _coarse(chances: Floats, levels: int) -> Floats:
    """Merge the closest values, which differ by the interior point's noise, into at most `levels` each."""
    scores = np.empty(chances.shape)
    for j, row in enumerate(chances):
        values = np.sort(row)
        jumps = np.diff(values)
        widest = np.argsort(-jumps)[:levels]
        scores[j] = np.searchsorted(np.sort(values[widest[jumps[widest] > 1e-9]]), row)
    return scores
