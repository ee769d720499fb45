"""Local search: add a product, drop one, or swap two, for as long as that earns more and keeps the rules."""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Options

# Each pass pairs this many products to drop with as many to add.
CANDIDATES = 60
MAX_PASSES = 200
NO_PRODUCT = -1


def segment_revenues(instance: Instance, chosen: Mask) -> Floats:
    weights = instance.weights[:, chosen]
    return np.asarray(weights @ instance.prices[chosen] / (1 + weights.sum(axis=1)))


def revenue(instance: Instance, chosen: Mask) -> float:
    return float(instance.shares @ segment_revenues(instance, chosen))


def improved(instance: Instance, chosen: Mask, options: Options) -> Mask:
    """`chosen` must keep the rules."""
    for _ in range(MAX_PASSES):
        if options.expired:
            break
        moved = _Pass(instance, chosen).run()
        # A pass keeps running sums, whose rounding can mislead it.
        if not (revenue(instance, moved) > revenue(instance, chosen) and instance.allows(moved)):
            break
        chosen = moved
    return chosen


def without_idle(instance: Instance, chosen: Mask) -> Mask:
    """Drop the products that nobody buys and no rule needs."""
    membership, trimmed = instance.membership, chosen.copy()
    spare = membership.counts(chosen) - instance.least
    for product in np.flatnonzero(chosen & ~instance.weights.any(axis=0))[::-1].tolist():
        rules, amounts = membership.categories_of(product), membership.coefficients_of(product)
        if (amounts <= spare[rules]).all():
            spare[rules] -= amounts
            trimmed[product] = False
    return trimmed if instance.allows(trimmed) else chosen


class _Pass:
    """Ranks the moves among the most promising products, and makes each one that still gains in its turn."""

    def __init__(self, instance: Instance, chosen: Mask) -> None:
        self.instance, self.chosen = instance, chosen.copy()
        self.totals = 1 + instance.weights @ chosen
        self.earnings = instance.weights @ (instance.prices * chosen)
        self.counts = instance.membership.counts(chosen)

    def run(self) -> Mask:
        gains = self._flip_gains()
        drops = self._candidates(np.flatnonzero(self.chosen), gains)
        adds = self._candidates(np.flatnonzero(~self.chosen), gains)
        products = np.concatenate([drops, adds])
        signs = np.repeat([-1.0, 1.0], [len(drops), len(adds)]) * (products != NO_PRODUCT)
        totals = self.instance.weights[:, products].T * signs[:, None]
        earnings = totals * self.instance.prices[products, None]
        rules, counts = self._count_changes(products, signs)
        spare = (
            self.instance.least[rules] - self.counts[rules],
            self.instance.most[rules] - self.counts[rules],
        )

        def worth(first: int, second: slice | int) -> Floats:
            change = counts[first] + counts[second]
            allowed = ((change >= spare[0]) & (change <= spare[1])).all(axis=-1)
            total = np.maximum(self.totals + totals[first] + totals[second], 1)
            revenues = (self.earnings + earnings[first] + earnings[second]) / total
            return np.where(allowed, revenues @ self.instance.shares, -np.inf)

        reached = float(self.earnings / self.totals @ self.instance.shares)
        table = np.array([worth(drop, slice(len(drops), None)) for drop in range(len(drops))])
        used = np.zeros(len(products), dtype=bool)
        for move in np.argsort(-table, axis=None)[: np.count_nonzero(table > reached)].tolist():
            drop, add = move // len(adds), len(drops) + move % len(adds)
            if used[drop] or used[add] or not (after := float(worth(drop, add))) > reached:
                continue
            reached = after
            for place in (drop, add):
                if products[place] != NO_PRODUCT:
                    used[place] = True
                    self.chosen[products[place]] ^= True
                    self.totals += totals[place]
                    self.earnings += earnings[place]
                    spare = spare[0] - counts[place], spare[1] - counts[place]
        return self.chosen

    def _flip_gains(self) -> Floats:
        """What adding or dropping each product alone would gain."""
        instance = self.instance
        changes = instance.weights * np.where(self.chosen, -1, 1)
        margins = instance.prices - (self.earnings / self.totals)[:, None]
        return np.asarray(
            instance.shares @ (changes * margins / np.maximum(self.totals[:, None] + changes, 1))
        )

    def _candidates(self, products: Ints, gains: Floats) -> Ints:
        """Half are the best of all. The rest are the best of their patterns, which a tight rule may need."""
        products = products[np.argsort(-gains[products], kind="stable")]
        ranks = self.instance.membership.ranks(products, -gains[products])
        ranks[: CANDIDATES // 2] = -1
        return np.append(products[np.argsort(ranks, kind="stable")[:CANDIDATES]], NO_PRODUCT)

    def _count_changes(self, products: Ints, signs: Floats) -> tuple[Ints, Floats]:
        """The rules that `products` are in, and a row for each product with what its move adds to them."""
        entries, owners, amounts = self.instance.membership.terms(np.maximum(products, 0))
        rules, columns = np.unique(entries, return_inverse=True)
        changes = np.zeros((len(products), len(rules)))
        changes[owners, columns] = signs[owners] * amounts
        return rules, changes
