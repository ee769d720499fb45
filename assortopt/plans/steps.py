"""A shelf's changes as steps, the best first, so that a buyer can take some and leave the rest."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.shelf import Shelf


@dataclass(frozen=True)
class ChangeStep:
    """A swap, or a lone drop or add, and what it gains in a week once the earlier steps are made."""

    drop: int | None
    add: int | None
    gain: float


def steps(shelf: Shelf, listed: Mask, worth: Floats) -> list[ChangeStep]:
    """The best add goes with the best drop, and so on, so that no step needs more room. The gains add up."""
    best_first = np.argsort(-worth, kind="stable")
    drops, adds = (
        best_first[side[best_first]].tolist() for side in (shelf.today & ~listed, listed & ~shelf.today)
    )
    pairs = sorted(
        zip_longest(drops, adds), key=lambda pair: -sum(worth[at] for at in pair if at is not None)
    )
    if not pairs:
        return []
    step_of = np.full(len(listed), -1)
    for step, pair in enumerate(pairs):
        step_of[[product for product in pair if product is not None]] = step
    return [
        ChangeStep(*pair, gain) for pair, gain in zip(pairs, _gains(shelf, step_of).tolist(), strict=True)
    ]


def _gains(shelf: Shelf, step_of: Ints) -> Floats:
    """Each ratio's sums run on through its own changes, in the order of their steps."""
    objective = shelf.model.objective(shelf.products.values, -shelf.listing_costs)
    ratios, products = objective.ratios, objective.products
    signs, moved = np.where(shelf.today, -1.0, 1.0), np.flatnonzero(step_of[products] >= 0)
    moved = moved[np.lexsort((step_of[products[moved]], ratios[moved]))]
    first = np.searchsorted(ratios[moved], ratios[moved])

    def before_and_after(terms: Floats, base: float) -> tuple[Floats, Floats]:
        changes = terms[moved] * signs[products[moved]]
        earlier = np.cumsum(changes) - changes
        before = (
            base
            + np.bincount(ratios, terms * shelf.today[products])[ratios[moved]]
            + earlier
            - earlier[first]
        )
        return before, before + changes

    tops, bottoms = before_and_after(objective.numerators, 0), before_and_after(objective.weights, 1)
    gains = np.bincount(step_of[products[moved]], tops[1] / bottoms[1] - tops[0] / bottoms[0])
    return np.asarray(gains + np.bincount(step_of + 1, signs * objective.linear)[1:])
