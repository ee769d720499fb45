"""A shelf's changes as steps, the best first, so that a buyer can take some and leave the rest."""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.shelf import Shelf


class ChangeSteps(NamedTuple):
    """Swaps, and lone drops and adds, shelf by shelf. −1 stands for no product."""

    shelves: Ints
    numbers: Ints  # from 1 on each shelf
    drops: Ints
    adds: Ints
    gains: Floats  # in a week, once the shelf's earlier steps are made


def steps(stack: Shelf, listed: Mask, worth: Floats) -> ChangeSteps:
    """The best add goes with the best drop, and so on, so that no step needs more room. The gains add up."""
    changes, width = listed != stack.today, listed.shape[1]
    best_first = np.lexsort((-worth[changes], listed[changes], np.nonzero(changes)[0]))
    shelves, products = np.argwhere(changes)[best_first].T
    is_add = listed[shelves, products].astype(np.int64)
    pairs, pair_of = np.unique(shelves * width + _ranks(2 * shelves + is_add), return_inverse=True)
    order = np.lexsort((-np.bincount(pair_of, worth[shelves, products]), pairs // width))
    step_of, sides = np.full(listed.shape, -1), np.full((2, len(pairs)), -1)
    step_of[shelves, products] = order.argsort()[pair_of]
    sides[is_add, step_of[shelves, products]] = products
    shelves = pairs // width
    return ChangeSteps(shelves, _ranks(shelves) + 1, sides[0], sides[1], _gains(stack, step_of.ravel()))


def _ranks(keys: Ints) -> Ints:
    """The place of each of the sorted `keys` among its equals."""
    return np.arange(len(keys)) - keys.searchsorted(keys)


def _gains(stack: Shelf, step_of: Ints) -> Floats:
    """Each ratio's sums run on through its own changes, in the order of their steps."""
    objective = stack.model.objective(
        stack.products.values, np.zeros(stack.today.shape) - stack.listing_costs
    )
    ratios, products, today = objective.ratios, objective.products, stack.today.ravel()
    signs, moved = np.where(today, -1.0, 1.0), np.flatnonzero(step_of[products] >= 0)
    moved = moved[np.lexsort((step_of[products[moved]], ratios[moved]))]
    first = np.searchsorted(ratios[moved], ratios[moved])

    def before_and_after(terms: Floats, base: float) -> tuple[Floats, Floats]:
        changes = terms[moved] * signs[products[moved]]
        earlier = np.cumsum(changes) - changes
        before = base + np.bincount(ratios, terms * today[products])[ratios[moved]] + earlier - earlier[first]
        return before, before + changes

    tops, bottoms = before_and_after(objective.numerators, 0), before_and_after(objective.weights, 1)
    gains = np.bincount(step_of[products[moved]], tops[1] / bottoms[1] - tops[0] / bottoms[0])
    return np.asarray(gains + np.bincount(step_of + 1, signs * objective.linear)[1:])
