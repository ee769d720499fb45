"""Pricing for column generation: maximise f(S) = R(S) + Σ c over S, for credits c ≥ 0, with a proof.

Multiplied by 1 + V(S), f(S) > t reads Σ v·(key − t) > t, where key = r + (1 + V) c / v. For a fixed total
weight V that is a fractional knapsack, so the search runs over the one number V.
"""

from dataclasses import dataclass

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.solvers.contract import Options

FIRST_PROBES = 12
MAX_ROUNDS = 60
MAX_INTERVALS = 20_000
# Probes are sorted together, in blocks of about this many numbers.
BLOCK = 400_000
# Below about this many numbers, a probe costs the same whatever its size.
SPLIT_NUMBERS = 4000
_STEPS = np.linspace(0, 1, FIRST_PROBES)


@dataclass
class Priced:
    bound: float  # no assortment has a larger f
    sets: list[Mask]  # good assortments, best first


class Pricer:
    def __init__(self, prices: Floats, weights: Floats, by_price: Ints | None = None) -> None:
        self.order = np.argsort(-prices, kind="stable") if by_price is None else by_price
        self.prices, self.weights = prices[self.order], weights[self.order]

    def price(self, credit: Floats, tolerance: float, sets: int, options: Options | None = None) -> Priced:
        """The bound is within `tolerance` of the first set's f, unless time runs out. It holds even then."""
        credit = credit[self.order]
        inside, undecided = self._decide(credit)
        knapsack = _Knapsack(
            self.prices[undecided],
            self.weights[undecided],
            credit[undecided],
            earned=float((self.prices * self.weights)[inside].sum()),
            weight=1 + float(self.weights[inside].sum()),
        )
        bound = knapsack.search(tolerance, options or Options()) + float(credit[inside].sum())
        base = np.zeros(len(credit), dtype=bool)
        base[self.order[inside]] = True
        found = []
        for prefix in knapsack.best_prefixes(sets):
            chosen = base.copy()
            chosen[self.order[undecided[prefix]]] = True
            found.append(chosen)
        return Priced(bound, found)

    def _decide(self, credit: Floats) -> tuple[Mask, Ints]:
        """The products surely in the largest maximiser, and those that are still open.

        That set lies between the products fixed in and the products not yet ruled out, which brackets its
        revenue and weight, and with them what each product costs it.
        """
        inside = (self.weights == 0) & (credit > 0)
        undecided = np.flatnonzero(self.weights > 0)
        earned, weight = 0.0, 1.0
        while len(undecided):
            prices, weights, worth = self.prices[undecided], self.weights[undecided], credit[undecided]
            highest = float(mnl.prefix_revenues(prices, weights, earned, weight).max())
            enters = worth * (weight + weights) >= weights * (highest - prices)
            # The least revenue comes with every open product that has a credit, expanded.
            paid = enters | (worth > 0)
            most = weight + float(weights[paid].sum())
            top = earned + float((prices * weights)[paid].sum())
            lowest = float(mnl.prefix_revenues(prices[~paid], weights[~paid], top, most).max())
            least_cost = weights * (lowest - 1e-12 * abs(lowest) - prices)
            leaves = ~enters & (worth * (weight + weights.sum()) < least_cost)
            inside[undecided[enters]] = True
            earned += float((prices * weights)[enters].sum())
            weight += float(weights[enters].sum())
            undecided = undecided[~(enters | leaves)]
            few_are_left, few_were_decided = len(undecided) < 48, len(undecided) > 0.8 * len(prices)
            if few_are_left or few_were_decided:
                break
        return inside, undecided


class _Knapsack:
    """The open products, on top of a base with Σ r·v = earned and 1 + Σ v = weight."""

    def __init__(self, prices: Floats, weights: Floats, credit: Floats, earned: float, weight: float) -> None:
        self.prices, self.weights, self.credit = prices, weights, credit
        self.earned, self.weight = earned, weight
        self.slopes = credit / weights  # of each key, as 1 + V grows
        self.terms = np.column_stack([np.array([weights, prices * weights, credit]), [weight, earned, 0]])
        self.best = earned / weight
        self.found: dict[float, Ints] = {self.best: np.zeros(0, dtype=np.int64)}

    def best_prefixes(self, count: int) -> list[Ints]:
        return [self.found[value] for value in sorted(self.found, reverse=True)[:count]]

    def search(self, tolerance: float, options: Options) -> float:
        """Split each interval of 1 + V that could hide a better set, and return the proven bound."""
        if not len(self.prices):
            return self.best
        probes = self._probe(self._first_totals())
        left, right = probes[:, :-1], probes[:, 1:]
        bound = self.best
        # No interval can be settled more finely than rounding allows, even if the revenue is 0.
        tolerance = max(tolerance, 1e-14 * float(np.abs(probes[1] / probes[0]).max()))
        for rounds_left in range(MAX_ROUNDS, -1, -1):
            above = self._excess(left, right)
            hot = (above > tolerance) & (right[0] - left[0] > 1e-15 * right[0])
            if not rounds_left or hot.sum() > MAX_INTERVALS or options.expired:
                hot[:] = False
            bound = max(bound, self.best + float(above[~hot].max(initial=0)))
            if not hot.any():
                break
            left, right = self._split(left[:, hot], right[:, hot])
        return max(bound, self.best)

    def _first_totals(self) -> Floats:
        """Geometric steps from none of the open products to all. NumPy's own take as long as a probe."""
        most = self.weight + self.weights.sum()
        totals: Floats = self.weight * (most / self.weight) ** _STEPS
        totals[-1] = most
        return totals

    def _split(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Probe inside each interval, and return the ends of its parts."""
        # Many small intervals at once cost little more than one, unless the products are many.
        parts = min(max(SPLIT_NUMBERS // (len(self.prices) * left.shape[1]), 2), 8)
        cuts = left[0, :, None] * (right[0] / left[0])[:, None] ** (np.arange(1, parts) / parts)
        middle = self._probe(cuts.ravel()).reshape(3, -1, parts - 1)
        points = np.concatenate([left[:, :, None], middle, right[:, :, None]], axis=2)
        return points[:, :, :-1].reshape(3, -1), points[:, :, 1:].reshape(3, -1)

    def _excess(self, left: Floats, right: Floats) -> Floats:
        """How far f can exceed the best value so far, for sets whose 1 + V lies between two probes.

        The knapsack's dual is convex, so it lies below its chord, plus a parabola for the product term.
        """
        start, end = left[1] - self.best * left[0], right[1] - self.best * right[0]
        bend = np.maximum((left[2] - right[2]) * (right[0] - left[0]), 1e-300)
        share = np.minimum(np.maximum(bend + end - start, 0), 2 * bend) / (2 * bend)
        peak = start + share * (end - start) + share * (1 - share) * bend
        return np.asarray(np.maximum(peak, 0) / left[0])

    def _probe(self, totals: Floats) -> Floats:
        """Three rows: each 1 + V, the fractional knapsack's value there, and the key at its margin."""
        step = max(BLOCK // len(self.prices), 1)
        if len(totals) > step:
            return np.hstack([self._probe(totals[at : at + step]) for at in range(0, len(totals), step)])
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
        """1 + V, Σ r·v and Σ c, of the base with each prefix of each row of `order`, the empty one first."""
        with_base = np.empty((len(order), len(self.prices) + 1), dtype=np.int64)
        with_base[:, 0], with_base[:, 1:] = len(self.prices), order
        sums: Floats = self.terms.take(with_base, axis=1)
        return sums.cumsum(axis=2, out=sums)

    def _keep_best_prefixes(self, order: Ints, values: Floats) -> None:
        """Each row of `values` holds f for every prefix of that row of `order`."""
        lasts = values.argmax(axis=1)
        for probe, value in enumerate(values[np.arange(len(lasts)), lasts].tolist()):
            if value not in self.found:
                self.found[value] = order[probe, : lasts[probe] + 1].copy()
                self.best = max(self.best, value)
