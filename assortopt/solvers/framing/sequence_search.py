"""Local search over sequences of products, with insert, move, swap, replace and drop neighbourhoods.

A sequence stands for the layout that has its empty positions where the revenue peaks.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.mnl import EMPTY
from assortopt.model.tolerances import IMPROVEMENT_GAP
from assortopt.solvers.contract import Options, closed

CANDIDATES = 24  # absent products that are tried at each place
DISTANCES = 12  # by which a product is moved, on a geometric scale
SHORT_LIST = 30  # up to this length, a substitute is tried at other places too
# Positions evaluated over a whole search, which bounds its time on very long lists.
MAX_WORK = 3 * 10**8
CALL_WORK = 2000  # the overhead of one evaluation, in positions


class ScoredSequence(NamedTuple):
    """Products in order, and the revenue of their layout."""

    sequence: Ints
    revenue: float


class SequenceSearch:
    """Improves sequences for one instance, within one budget of work for them all."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.options = instance, options
        self.weights = instance.weights[0]
        self.positions = len(instance.browsing)
        self._stop = np.append(0, instance.browsing)  # indexed by the number of positions seen
        self._stopped = np.cumsum(self._stop)
        self._work = 0

    @property
    def exhausted(self) -> bool:
        """Whether the work or the time is used up."""
        return self._work > MAX_WORK or self.options.expired

    def layout(self, sequence: Ints) -> Ints:
        """The product, or EMPTY, at each position."""
        peak = mnl.prefix_revenues(self.instance.prices[sequence], self.weights[sequence]).argmax()
        return np.insert(sequence, peak, np.full(self.positions - len(sequence), EMPTY))

    def revenues(self, sequences: Ints) -> Floats:
        """The revenue of each row's layout."""
        count, length = sequences.shape
        self._work += sequences.size + CALL_WORK
        weights = self.weights[sequences]
        prefixes = np.zeros((count, length + 1))
        earned = np.cumsum(weights * self.instance.prices[sequences], axis=1)
        prefixes[:, 1:] = earned / (1 + np.cumsum(weights, axis=1))
        peaks = prefixes.argmax(axis=1)
        gap = self.positions - length  # the empty positions, which come right after the peak
        shown = np.arange(length + 1)
        chances = np.where(shown <= peaks[:, None], self._stop[shown], self._stop[shown + gap])
        on_gap = (self._stopped[peaks + gap] - self._stopped[peaks]) * prefixes.max(axis=1)
        return np.asarray((chances * prefixes).sum(axis=1) + on_gap)

    def improve(self, sequence: Ints) -> ScoredSequence:
        """Take the best change at each place in turn, until a whole sweep finds none."""
        revenue = float(self.revenues(sequence[None])[0])
        place = unchanged = 0
        while unchanged <= len(sequence) and not self.exhausted:
            unchanged += 1
            place %= len(sequence) + 1
            for neighbours in self._neighbours(sequence, place):
                revenues = self.revenues(neighbours)
                if len(revenues) and not closed(revenues.max(), revenue, IMPROVEMENT_GAP):
                    sequence, revenue = neighbours[revenues.argmax()], float(revenues.max())
                    unchanged = 0
            place += 1
        return ScoredSequence(sequence, revenue)

    def _neighbours(self, sequence: Ints, place: int) -> list[Ints]:
        """Sequences with a product put in at `place`, or the one there moved, replaced or dropped."""
        instance, length = self.instance, len(sequence)
        absent = ~instance.nothing()
        absent[sequence] = False
        self._work += instance.size // 4
        found = []
        if length < self.positions:
            added = self._promising(sequence, place, absent & self._have_room(~absent))
            found.append(_inserted(sequence, added, np.array([place])))
        if place == length:
            return found
        product, rest = sequence[place], np.delete(sequence, place)
        steps = _steps(length)
        targets = np.unique(np.clip(place + np.concatenate([-steps, [0], steps]), 0, length - 1))
        found.append(_inserted(rest, np.array([product]), targets))
        found.append(_swapped(sequence, place, targets))

        shown = ~absent
        shown[product] = False
        missing = instance.least - instance.membership.counts(shown)
        if (missing <= 0).all():
            found.append(rest[None])
        makes_up = instance.membership.making_up(missing)
        substitutes = self._promising(sequence, place, absent & makes_up & self._have_room(shown))
        found.append(_inserted(rest, substitutes, targets if length <= SHORT_LIST else np.array([place])))
        return found

    def _have_room(self, shown: Mask) -> Mask | bool:
        """The products that would break no maximum if added to `shown`."""
        if not self.instance.capped:
            return True
        membership = self.instance.membership
        return ~membership.exceeding(self.instance.most - membership.counts(shown))

    def _promising(self, sequence: Ints, place: int, allowed: Mask) -> Ints:
        """The allowed products that add most at the revenue levels before `place` and at the end."""
        products = np.flatnonzero(allowed)
        if len(products) <= CANDIDATES:
            return products
        levels = mnl.prefix_revenues(self.instance.prices[sequence], self.weights[sequence])
        levels = np.array([levels[place], levels.max(), levels[-1]])
        gains = self.weights[products] * (self.instance.prices[products] - levels[:, None])
        each = CANDIDATES // len(levels)
        best = np.argpartition(-gains, each, axis=1)[:, :each]
        return np.unique(products[best])


@lru_cache
def _steps(length: int) -> Ints:
    """The distances by which a product is moved in a list of that length."""
    return np.unique(np.geomspace(1, length, DISTANCES).astype(np.int64))


def _swapped(sequence: Ints, place: int, targets: Ints) -> Ints:
    """`sequence` with the product at `place` and that at each of `targets` exchanged, a row for each."""
    swapped = np.tile(sequence, (len(targets), 1))
    swapped[:, place] = sequence[targets]
    swapped[np.arange(len(targets)), targets] = sequence[place]
    return swapped


def _inserted(sequence: Ints, products: Ints, places: Ints) -> Ints:
    """`sequence` with each of `products` put in at each of `places`, a row for each pair."""
    slots = np.arange(len(sequence) + 1)
    shifted = np.append(sequence, 0)[slots - (slots > places[:, None])]
    return np.where(slots == places[:, None], products[:, None, None], shifted).reshape(-1, len(slots))
