"""The box-step method (Marsten, Hogan and Blankenship, 1975), for where column generation is slow.

A column moves every category at once, so a thousand brands need many thousands of columns. In the LP over
layers (`layer_lp.py`) each category moves by itself. A pass solves it with the duals held in a box,

    center − width ≤ λ ≤ center + width,

then moves the box, and adds layers at the total weights W = 1 + V where pricing still finds gains. Nothing
from that LP is trusted: pricing turns its duals into a bound, and `nested.py` its probabilities into a mix.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import OPTIMAL_GAP, SOLVER_TOLERANCE
from assortopt.solvers.column_generation import ColumnGeneration, Effort
from assortopt.solvers.contract import Options, Pick
from assortopt.solvers.randomized.interior_point import solve_layers
from assortopt.solvers.randomized.knapsack_pricing import MAX_STEPS, bracket_margin
from assortopt.solvers.randomized.layer_lp import Clusters, Layer, LayerProgram, cluster, disjoint_categories
from assortopt.solvers.randomized.nested import best_nested_mix

GAP = 0.8 * OPTIMAL_GAP  # passes are dear, so they end just inside a proof
MAX_PASSES = 30
PATIENCE = 5  # passes in a row that may leave the gap almost as it was
ACCURACY = 0.1  # of the LP and of pricing, as a share of the gap that a pass is expected to leave
FINEST_ACCURACY = 3e-3  # as a share of the gap that it starts from
MIN_WIDTH = 0.01  # of the box, relative to each dual
GROWTH = 6  # of the box, where a better dual was found at its edge
FIRST_MOVES, FIRST_MOVES_PER_RULE = 5000, 100  # in all layers. A pass that gains little allows more
MAX_MOVES = 300_000
MAX_OVERLAPPING_CATEGORIES = 1500  # these make the dense part of the normal equations
FIRST_LAYERS = 12  # of each segment
NEW_LAYERS = 8  # after a pass, if there are few intervals to put them in
MARGIN_DRIFT = 0.01  # how far the key at a layer's margin is expected to move, relative to itself

NO_MOVES = Clusters(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


def close_gap(search: ColumnGeneration) -> None:
    """Improve the mix and the bound of `search` until they are within `GAP`, or passes no longer help."""
    instance, membership, options = search.instance, search.instance.membership, search.options
    if (~disjoint_categories(membership)).sum() > MAX_OVERLAPPING_CATEGORIES:
        return
    homes = _home_categories(instance)
    grids = [_WeightGrid(instance, j, homes) for j in range(len(instance.shares))]
    gap_per_product = (search.bound - search.revenue) / instance.lower.sum()
    box = _DualBox(search.duals, search.duals + max(search.duals.mean(), gap_per_product))
    picks, stalled, moves = search.picks, 0, FIRST_MOVES + FIRST_MOVES_PER_RULE * len(instance.lower)
    left = 0.0  # the share of the gap that the last pass left
    for _ in range(MAX_PASSES):
        if stalled == PATIENCE:
            return
        gap = search.bound - search.revenue
        tolerance = max(max(FINEST_ACCURACY, ACCURACY * left) * gap, ACCURACY * GAP * abs(search.revenue))
        layers = _layers(grids, box, picks, min(moves, MAX_MOVES), gap, options)
        if options.expired or not any(len(layer.clusters.starts) for layer in layers):
            return
        program = LayerProgram(instance, layers, membership.credit(box.center))
        low, high = np.maximum(box.center - box.width, 0), box.center + box.width
        duals, chances = solve_layers(program, low, high, tolerance, options)
        if options.expired or not np.isfinite(duals).all():
            return
        picks = best_nested_mix(instance, _coarse(chances, 2 * len(duals) + 100), options) or picks
        search.consider(picks)
        priced = search.price(duals, Effort(tolerance, MAX_STEPS))
        if priced is None or search.is_within(GAP):
            return
        improved = priced.bound <= search.bound
        credit = membership.credit(duals)
        for grid, sets in zip(grids, priced.sets, strict=True):
            if options.expired:
                return
            grid.refine(credit, sets[0], priced.bound - search.revenue, keep=not improved)
        box = box.moved(duals, search.duals, improved)
        left = (search.bound - search.revenue) / gap
        stalled = stalled + 1 if left > 0.9 else 0
        if left > 1 / 3:
            moves += moves // 2


class _DualBox(NamedTuple):
    """The trust region of the duals. It also tells which products cannot change sides in a layer."""

    center: Floats
    width: Floats

    def moved(self, found: Floats, best: Floats, improved: bool) -> "_DualBox":
        """The box halfway from the `best` duals to those just `found`. It grows where they moved far."""
        stride = np.abs(found - self.center)
        if improved:
            stride *= np.where(stride > 0.9 * self.width, GROWTH, 2)
        width = np.max([self.width / 2, stride, MIN_WIDTH * self.center], axis=0)
        return _DualBox((found + best) / 2, width)


class _WeightGrid:
    """The total weights W of one segment's layers. Keys and values f are those of `knapsack_pricing.py`."""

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
            layers.append(Layer(self.segment, center, self._clusters(center, rates, reach, moves * share)))
        return layers

    def refine(self, credit: Floats, best: Mask, gap: float, keep: bool) -> None:
        """Add layers in the intervals of W where f rises most above its ends.

        None is dropped: the optimal duals are far from unique, and drift to where a layer is missing.
        With `keep`, the `best` set is one that the LP overlooked, and it stays a center for good.
        """
        rates, top = self._per_weight(credit), self._value(best, credit)
        halfway = np.sqrt(self.totals[1:] * self.totals[:-1])
        at_layers, between = (
            top - np.array([self._value(self._best_near(total, rates), credit) for total in totals])
            for totals in (self.totals, halfway)
        )
        loose = _loose_intervals(at_layers, between, gap)
        parts = int(np.clip(NEW_LAYERS // max(len(loose), 1) + 1, 2, 4))
        low, high = self.totals[loose, None], self.totals[loose + 1, None]
        cuts = low * (high / low) ** (np.arange(1, parts) / parts)
        # A peak that has moved off a layer tends to move on, so a layer waits for it there.
        peak = self._total(best)
        ahead = peak + 2 * (peak - self.totals[np.abs(self.totals - peak).argmin()])
        self.totals = np.concatenate([self.totals, cuts.ravel(), [peak, ahead]])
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

    def _clusters(self, center: Mask, rates: Floats, reach: Floats, count: float) -> Clusters:
        """The products that could change sides if their `rates` moved by `reach`."""
        inside = center[self.open]
        if inside.all() or not inside.any():
            return NO_MOVES
        total = self._total(center)
        keys = self._open_prices + total * rates
        margin = np.partition(keys, -inside.sum())[-inside.sum()]
        distances = np.abs(keys - margin) / (total * reach + MARGIN_DRIFT * abs(margin))
        near = np.flatnonzero(distances <= 1)
        # Moves on one side alone cannot keep the weight.
        if not 0 < inside[near].sum() < len(near):
            return NO_MOVES
        return cluster(self.open[near], 2 * self._open_homes[near] + inside[near], distances[near], count)


def _shares(values: Floats, gap: float) -> Floats:
    """Each layer's share of the moves. One far below the best only has to stay below it, and needs few."""
    claims = 1 / (gap + (values.max() - values))
    return np.asarray(claims / claims.sum())


def _loose_intervals(at_layers: Floats, between: Floats, gap: float) -> Ints:
    """The intervals near the best f that bulge, given how far below it the layers and midpoints are."""
    lefts, rights = at_layers[:-1], at_layers[1:]
    near_top = np.min([lefts, between, rights], axis=0) < gap
    bulges = (lefts + rights) / 2 - between > 0.05 * gap
    return np.flatnonzero(near_top & bulges)


def _fill(keys: Floats, weights: Floats, room: float) -> Mask:
    """The highest `keys`, whose `weights` add up as near to `room` as can be."""
    chosen, near = bracket_margin(keys, weights, room)
    order = near[np.argsort(-keys[near])]
    filled = np.cumsum(np.append(weights @ chosen, weights[order]))
    chosen[order[: np.abs(filled - room).argmin()]] = True
    return chosen


def _layers(
    grids: list[_WeightGrid], box: _DualBox, picks: list[Pick], moves: int, gap: float, options: Options
) -> list[Layer]:
    """Each segment's layers, among them those of its three likeliest assortments."""
    membership = grids[0].instance.membership
    credit = membership.credit(box.center)
    reach = membership.credit(box.width + 2 * MIN_WIDTH * box.center)
    by_chance = sorted(picks, key=lambda pick: -pick.probability)
    layers = []
    for grid in grids:
        likely = [pick.chosen for pick in by_chance if pick.segment == grid.segment]
        layers += grid.layers(credit, reach, likely[:3], moves // len(grids), gap, options)
    return layers


def _coarse(chances: Floats, levels: int) -> Floats:
    """Merge the closest values, which differ by the interior point's noise, into at most `levels` each."""
    scores = np.empty(chances.shape)
    for j, row in enumerate(chances):
        values = np.sort(row)
        jumps = np.diff(values)
        widest = np.argsort(-jumps)[:levels]
        scores[j] = np.searchsorted(np.sort(values[widest[jumps[widest] > SOLVER_TOLERANCE]]), row)
    return scores


def _home_categories(instance: Instance) -> Ints:
    """The category in which each product is clustered: its smallest, or one past the last if it has none."""
    homes = np.full(instance.size, len(instance.lower))
    for rule in np.argsort(-instance.membership.sizes, kind="stable").tolist():
        homes[instance.membership.members[rule]] = rule
    return homes
