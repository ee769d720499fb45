"""Chooses the layers of the LP over layers: their total weights, centers and movable products."""

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Ints, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.randomized.layers import Layer

FIRST_LAYERS = 12
NEW_LAYERS = 8  # at least, if there are few places to put them


class Ladder:
    """One segment's layers, known by their totals 1 + V."""

    def __init__(self, instance: Instance, segment: int) -> None:
        self.instance, self.segment, self.weights = instance, segment, instance.weights[segment]
        self.free: Mask = instance.unconstrained[segment] | (self.weights == 0)
        self.open = np.flatnonzero(~self.free)
        self.totals = np.geomspace(self._total(self.free), 1 + self.weights.sum(), FIRST_LAYERS)
        self.kept: list[Mask] = []

    def layers(
        self, credit: Floats, reach: Floats, also: list[Mask], moves: int, options: Options
    ) -> list[Layer]:
        """A layer for each total and each of `also`, with `moves` in all. Empty once time is up."""
        if options.expired:
            return []
        centers = [*(self._best_near(total, credit) for total in self.totals), *also, *self.kept]
        by_total = {self._total(center): center | self.free for center in centers}
        self.totals = np.array(sorted(by_total))
        layers = []
        for center in by_total.values():
            if options.expired:
                return []
            movable = self._movable(center, credit, reach, moves // len(by_total))
            layers.append(Layer(self.segment, center, movable))
        return layers

    def split(self, credit: Floats, best: Mask, gap: float, keep: bool) -> None:
        """Add layers between the neighbours that hide the most. A set that the LP overlooked is kept."""
        hot = self._hot_intervals(credit, self._value(best, credit), gap)
        parts = int(np.clip(NEW_LAYERS // max(len(hot), 1) + 1, 2, 4))
        low, high = self.totals[hot, None], self.totals[hot + 1, None]
        cuts = low * (high / low) ** (np.arange(1, parts) / parts)
        self.totals = np.concatenate([self.totals, cuts.ravel(), [self._total(best)]])
        if keep:
            self.kept.append(best)

    def _hot_intervals(self, credit: Floats, top: float, gap: float) -> Ints:
        """Those near the `top` value whose middle is worth clearly more than the mean of their ends."""
        halfway = np.sqrt(self.totals[1:] * self.totals[:-1])
        totals = np.sort(np.concatenate([self.totals, halfway]))
        values = np.array([self._value(self._best_near(total, credit), credit) for total in totals])
        lefts, middles, rights = values[:-1:2], values[1::2], values[2::2]
        near_top = np.max([lefts, middles, rights], axis=0) > top - gap
        bulges = middles - (lefts + rights) / 2 > 0.05 * gap
        return np.flatnonzero(near_top & bulges)

    def _total(self, chosen: Mask) -> float:
        return 1 + float(self.weights[chosen].sum())

    def _value(self, chosen: Mask, credit: Floats) -> float:
        chosen = chosen | self.free
        return self.instance.revenue(chosen, self.segment) + float(credit @ chosen)

    def _keys(self, total: float, credit: Floats) -> Floats:
        worth = total * credit[self.open] / self.weights[self.open]
        return np.asarray(self.instance.prices[self.open] + worth)

    def _best_near(self, total: float, credit: Floats) -> Mask:
        """The products of highest key, up to a weight as near to `total` as can be."""
        keys, products = self._keys(total, credit), self.open
        chosen = self.free.copy()
        missing = total - self._total(self.free)
        while len(products) > 1000:  # halving is much faster than sorting them all
            above = keys > np.median(keys[:: len(keys) // 100])
            if not above.any():
                break
            higher = products[above]
            weight = self.weights[higher].sum()
            fits = weight <= missing
            if fits:
                chosen[higher] = True
                missing -= weight
            left = np.flatnonzero(~above if fits else above)
            keys, products = keys[left], products[left]
        order = products[np.argsort(-keys)]
        filled = np.cumsum(np.append(0, self.weights[order]))
        chosen[order[: np.abs(filled - missing).argmin()]] = True
        return chosen

    def _movable(self, center: Mask, credit: Floats, reach: Floats, moves: int) -> Ints:
        """In each category, the products nearest to changing sides, among those within `reach` of it."""
        inside = center[self.open]
        if inside.all() or not inside.any():
            return self.open[:0]
        total = self._total(center)
        keys = self._keys(total, credit)
        margin = np.partition(keys, -inside.sum())[-inside.sum()]
        distances = np.abs(keys - margin) * self.weights[self.open] / total
        near = np.flatnonzero(distances <= reach[self.open])
        picked = self._first_on_each_side(near[np.argsort(distances[near])], inside, moves)
        # Moves on one side alone cannot keep the weight.
        on_both_sides = 0 < inside[picked].sum() < len(picked)
        return self.open[picked if on_both_sides else picked[:0]]

    def _first_on_each_side(self, nearest: Ints, inside: Mask, moves: int) -> Ints:
        """Share `moves` among the inside and the outside of every category, in the order of `nearest`."""
        rows, owner = self.instance.membership.entries(self.open[nearest])
        side_count = 2 * len(self.instance.lower)
        sides = (2 * rows + inside[nearest][owner]).astype(np.min_scalar_type(side_count))
        order = np.argsort(sides, kind="stable")
        sizes = np.bincount(sides)
        ranks = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        first = order[ranks < max(moves // side_count, 2)]
        return np.unique(nearest[owner[first]])
