"""The pricing problem under minimums, as a parametric fractional knapsack.

It maximises f(S) = R(S) + Σ c over all assortments, for credits c ≥ 0. With W = 1 + V(S),

    W · f(S) = Σ_{i ∈ S} v_i · key_i,   where key_i = r_i + W c_i / v_i.

For a fixed W that is a knapsack, whose LP takes the products in order of their keys, the last one in part.
As c ≥ 0, taking all of that one or none is no worse. So the search is a branch and bound over the one number
W. On 300 to 1,000 products, the best mix takes 4 to 17 times as long by `combined/general_pricing.py`.
"""

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import CANCELLATION_ROUNDING, OPERATION_ROUNDING, REVENUE_ROUNDING
from assortopt.solvers.column_generation import Effort, Priced
from assortopt.solvers.contract import Options

COLUMNS = 12  # the assortments that a search returns
FIRST_GRID = np.linspace(0, 1, 12)  # the first values of W, on a log scale from the least to the most
GUESS_GRID = np.linspace(0, 1, 6)  # the same for heuristic pricing
MAX_STEPS = 60  # a step splits every open interval, so this many reach the last digit
MAX_INTERVALS = 20_000  # open at once
BLOCK = 400_000  # knapsacks are sorted together, in blocks of about this many numbers
SMALL_BLOCK = 4000  # a block with fewer numbers takes no less time
MAX_SORTED = 10_000  # of more products, only those near the knapsack's margin are sorted
SAMPLE = 2000  # keys, which place that margin
FIRST_SPREAD = 40  # of those, on either side of it


def interval_bound(left: Floats, right: Floats, level: float) -> Floats:
    """The most that W · (f − level) can be for W between two ends, each given as (W_k, value, slope).

    At an end, the LP's dual gives Σ (r v + W_k c) ≤ value + slope · (W − W_k) for every assortment.
    At a share s of the way, the mean of the two, weighted by 1 − s and s, is

        (1 − s) value_0 + s value_1 + s (1 − s) (slope_0 − slope_1) (W_1 − W_0).
    """
    start, end = left[1] - level * left[0], right[1] - level * right[0]
    bend = np.maximum((left[2] - right[2]) * (right[0] - left[0]), 1e-300)
    share = np.minimum(np.maximum(bend + end - start, 0), 2 * bend) / (2 * bend)
    peak: Floats = start + share * (end - start) + share * (1 - share) * bend
    return peak


def bracket_margin(keys: Floats, weights: Floats, room: float) -> tuple[Mask, Ints]:
    """The highest `keys`, whose `weights` fit in `room`, and the next few, among which it fills up.

    Selection by sampling, as in Floyd and Rivest (1975): the bracket widens until it holds the margin.
    """
    stride = len(keys) // SAMPLE + 1
    order = stride * np.argsort(-keys[::stride])
    at = min(int(np.searchsorted(stride * np.cumsum(weights[order]), room)), len(order) - 1)
    spread = FIRST_SPREAD
    while True:
        above = keys[order[at - spread]] if at >= spread else np.inf
        below = keys[order[at + spread]] if at + spread < len(order) else -np.inf
        inside = keys > above
        near = np.flatnonzero((keys >= below) ^ inside)
        left = room - weights @ inside
        if (left >= 0 or above == np.inf) and (left <= weights[near].sum() or below == -np.inf):
            return inside, near
        spread *= 3


class KnapsackPricer:
    """The `Pricer` for credits of 0 or more, where an assortment has no rules of its own."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._order = np.argsort(-instance.prices, kind="stable")
        self._prices, self._weights = instance.prices[self._order], instance.weights.take(self._order, axis=1)

    def price(
        self, segment: int, credit: Floats, known: list[Mask], effort: Effort, options: Options
    ) -> Priced:
        """Fix the clear products, and search over the others. It needs no `known` assortments."""
        prices, weights, credit = self._prices, self._weights[segment], credit[self._order]
        inside, undecided = _fix_products(prices, weights, credit)
        earned, weight = float((prices * weights)[inside].sum()), 1 + float(weights[inside].sum())
        knapsack = _ParametricKnapsack(
            prices[undecided], weights[undecided], credit[undecided], np.array([weight, earned, 0])
        )
        bound = knapsack.search(effort, options) + float(credit[inside].sum())
        base = np.zeros(len(credit), dtype=bool)
        base[self._order[inside]] = True
        sets = []
        for value in sorted(knapsack.found, reverse=True)[:COLUMNS]:
            sets.append(base.copy())
            sets[-1][self._order[undecided[knapsack.found[value]]]] = True
        return Priced(bound, bound, sets)

    def guess(self, segment: int, credit: Floats, known: list[Mask]) -> list[Mask]:
        """Heuristic pricing, with no bound: the best prefix by key, at a few W and at those of `known`."""
        prices, weights = self._instance.prices, self._instance.weights[segment]
        totals = np.concatenate([1 + np.array(known) @ weights, (1 + weights.sum()) ** GUESS_GRID])
        slopes = np.divide(credit, weights, out=np.full(len(credit), np.inf), where=weights > 0)
        order = (-totals[:, None] * slopes - prices).argsort(axis=1)
        weight, earned, paid = (
            np.array([weights, prices * weights, credit]).take(order, axis=1).cumsum(axis=2)
        )
        lasts = (earned / (1 + weight) + paid).argmax(axis=1)
        sets = np.empty(order.shape, dtype=bool)
        sets[np.arange(len(totals))[:, None], order] = np.arange(len(prices)) <= lasts[:, None]
        return list(sets)


def _fix_products(all_prices: Floats, all_weights: Floats, credit: Floats) -> tuple[Mask, Ints]:
    """The products surely in the largest maximiser, and those that are still open. Prices must be falling.

    That set lies between the products fixed in and the products not yet ruled out, which brackets its
    revenue and weight, and with them what each product costs it.
    """
    inside = (all_weights == 0) & (credit > 0)
    undecided = np.flatnonzero(all_weights > 0)
    earned, weight = 0.0, 1.0
    while len(undecided):
        prices, weights, worth = all_prices[undecided], all_weights[undecided], credit[undecided]
        highest = float(mnl.prefix_revenues(prices, weights, earned, weight).max())
        enters = worth * (weight + weights) >= weights * (highest - prices)
        # The least revenue comes with every open product that has a credit, expanded.
        paid = enters | (worth > 0)
        most = weight + float(weights[paid].sum())
        top = earned + float((prices * weights)[paid].sum())
        lowest = float(mnl.prefix_revenues(prices[~paid], weights[~paid], top, most).max())
        least_cost = weights * (lowest - CANCELLATION_ROUNDING * abs(lowest) - prices)
        leaves = ~enters & (worth * (weight + weights.sum()) < least_cost)
        inside[undecided[enters]] = True
        earned += float((prices * weights)[enters].sum())
        weight += float(weights[enters].sum())
        undecided = undecided[~(enters | leaves)]
        few_are_left, few_were_decided = len(undecided) < 48, len(undecided) > 0.8 * len(prices)
        if few_are_left or few_were_decided:
            break
    return inside, undecided


class _ParametricKnapsack:
    """The open products, on top of a `base` that is given as W, Σ r·v and Σ c. `found` has sets by f."""

    def __init__(self, prices: Floats, weights: Floats, credit: Floats, base: Floats) -> None:
        self.prices, self.weights, self.credit = prices, weights, credit
        self.weight, earned, paid = base.tolist()
        self.slopes = credit / weights  # of each key, as W grows
        self.terms = np.column_stack([np.array([weights, prices * weights, credit]), base])
        self.best: float = earned / self.weight + paid
        self.found: dict[float, Ints] = {self.best: np.zeros(0, dtype=np.int64)}

    def search(self, effort: Effort, options: Options) -> float:
        """Split each interval of W that could hide a better set, and return the proven bound."""
        if not len(self.prices):
            return self.best
        most = self.weight + self.weights.sum()
        totals = self.weight * (most / self.weight) ** FIRST_GRID  # np.geomspace takes as long as a knapsack
        totals[-1] = most
        ends = self._solve_at(totals)
        left, right = ends[:, :-1], ends[:, 1:]
        bound = self.best
        # No interval can be settled more finely than rounding allows, even if the revenue is 0.
        tolerance = max(effort.tolerance, REVENUE_ROUNDING * float(np.abs(ends[1] / ends[0]).max()))
        for steps_left in range(effort.steps, -1, -1):
            above = np.maximum(interval_bound(left, right, self.best), 0) / left[0]
            is_open = (above > tolerance) & (right[0] - left[0] > OPERATION_ROUNDING * right[0])
            if not steps_left or is_open.sum() > MAX_INTERVALS or options.expired:
                is_open[:] = False
            bound = max(bound, self.best + float(above[~is_open].max(initial=0)))
            if not is_open.any():
                break
            left, right = self._split(left[:, is_open], right[:, is_open])
        return max(bound, self.best)

    def _split(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Solve inside each interval, and return the ends of its parts."""
        # Many small intervals at once cost little more than one, unless the products are many.
        parts = min(max(SMALL_BLOCK // (len(self.prices) * left.shape[1]), 2), 8)
        cuts = left[0, :, None] * (right[0] / left[0])[:, None] ** (np.arange(1, parts) / parts)
        middle = self._solve_at(cuts.ravel()).reshape(3, -1, parts - 1)
        points = np.concatenate([left[:, :, None], middle, right[:, :, None]], axis=2)
        return points[:, :, :-1].reshape(3, -1), points[:, :, 1:].reshape(3, -1)

    def _solve_at(self, totals: Floats) -> Floats:
        """Three rows: each W, the fractional knapsack's value there, and the key at its margin."""
        if len(self.prices) > MAX_SORTED:
            return np.hstack([self._solve_near_margin(total) for total in totals])
        step = max(BLOCK // len(self.prices), 1)
        return np.hstack([self._sort_at(totals[at : at + step]) for at in range(0, len(totals), step)])

    def _solve_near_margin(self, total: float) -> Floats:
        """The products above the margin join the base of a smaller knapsack."""
        inside, near = bracket_margin(self.prices + total * self.slopes, self.weights, total - self.weight)
        base = self.terms @ np.append(inside, 1.0)
        part = _ParametricKnapsack(self.prices[near], self.weights[near], self.credit[near], base)
        end = part._sort_at(np.array([total]))
        self.found[part.best] = np.append(np.flatnonzero(inside), near[part.found[part.best]])
        self.best = max(self.best, part.best)
        return end

    def _sort_at(self, totals: Floats) -> Floats:
        order = (-totals[:, None] * self.slopes - self.prices).argsort(axis=1)
        sums = self._prefix_sums(order)
        weight, earned, credit = sums[:, :, 1:]
        self._keep_best_prefixes(order, earned / weight + credit)

        # Filling up from the products before the margin avoids subtracting a very heavy one.
        margin = (weight[:, :-1] < totals[:, None]).sum(axis=1)
        each = np.arange(len(totals))
        marginal = order[each, margin]
        key = self.prices[marginal] + totals * self.slopes[marginal]
        weight, earned, credit = sums[:, each, margin]
        return np.array([totals, earned + totals * credit + key * (totals - weight), key])

    def _prefix_sums(self, order: Ints) -> Floats:
        """W, Σ r·v and Σ c, of the base with each prefix of each row of `order`, the empty one first."""
        with_base = np.empty((len(order), len(self.prices) + 1), dtype=np.int64)
        with_base[:, 0], with_base[:, 1:] = len(self.prices), order
        sums: Floats = self.terms.take(with_base, axis=1)
        return sums.cumsum(axis=2, out=sums)

    def _keep_best_prefixes(self, order: Ints, values: Floats) -> None:
        """Each row of `values` holds f for every prefix of that row of `order`."""
        lasts = values.argmax(axis=1)
        for row, value in enumerate(values[np.arange(len(lasts)), lasts].tolist()):
            if value not in self.found:
                self.found[value] = order[row, : lasts[row] + 1].copy()
                self.best = max(self.best, value)
