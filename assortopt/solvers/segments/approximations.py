"""The paper's two approximation algorithms for segments: for a constant number of them, and for any."""

import math
from collections.abc import Iterator

import numpy as np

from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COUNT_SLACK
from assortopt.solvers.contract import Options
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from assortopt.solvers.single.set_cover import greedy

MAX_WORK = 10**9  # grid points × greedy picks × products × segments. This much takes several seconds
BLOCK = 200_000  # grid points are tried together, in blocks of about this many numbers


def one_segment(instance: Instance, options: Options) -> Mask:
    """Offer everything to all segments but one, which gets the greedy answer to the minimums that are left.

    Guarantee: at least 1 / (m (log K + 2)) of the optimum for m segments, if no price is negative.
    """
    everything = np.ones(instance.weights.shape, dtype=bool)
    model, best, most = AssignmentModel.of(instance), everything, -np.inf
    for j in range(len(instance.shares)):
        assignment = everything.copy()
        assignment[j] = greedy(model.subproblem(everything, j))
        revenue = instance.total_revenue(assignment)
        if revenue > most:
            best, most = assignment, revenue
        if options.with_grace().expired:
            break
    return best


def grid(instance: Instance, options: Options) -> Mask:
    """For each guess γ of the segments' importance, cover greedily at costs γ·v, then expand each segment.

    Guarantee: at least (1 − ε) / (log K + 2) of the optimum, if every price is positive. The grid grows
    exponentially with the segments. The greedy step depends only on ratios between the γ, so only the
    guesses with a lowest exponent of 0 are tried.
    """
    if not grid_fits(instance, options):
        raise _too_large(_steps(instance, options), len(instance.shares))
    members = np.zeros((len(instance.lower), instance.size))
    members[instance.membership.rows, instance.membership.cols] = 1
    best, most = np.ones(instance.weights.shape, dtype=bool), -np.inf
    for exponents in _guesses(_steps(instance, options), instance):
        covers = _greedy_covers(instance, members, instance.shares * (1 + options.epsilon) ** exponents)
        revenues = _expanded_revenues(instance, covers)
        if revenues.max() > most:
            best, most = covers[revenues.argmax()], revenues.max()
        if options.expired:
            break
    return expanded(instance, best)


def grid_fits(instance: Instance, options: Options) -> bool:
    """Whether `grid` takes no more than `MAX_WORK`."""
    segments = len(instance.shares)
    picks = min(instance.weights.size, math.ceil(instance.lower.sum() * segments)) + 1
    work_per_point = picks * instance.weights.size * (1 + len(instance.lower) // 50)
    return bool(_points(_steps(instance, options), segments) * work_per_point <= MAX_WORK)


def _points(steps: int, segments: int) -> int:
    return int(steps**segments - (steps - 1) ** segments)


def _too_large(steps: int, segments: int) -> InputError:
    points = _points(steps, segments)
    size = f"{points:,}" if points < 10**18 else f"about 10^{math.log10(points):.0f}"
    return InputError(
        f"Method 'grid' would try {size} grid points ({steps:,} values for each of {segments} segments), "
        "which is too many. Use a larger epsilon or the default method."
    )


def expanded(instance: Instance, assignment: Mask) -> Mask:
    """`assignment`, with every product added that raises its segment's revenue."""
    return np.array([instance.expand(row, j) for j, row in enumerate(assignment)])


def _steps(instance: Instance, options: Options) -> int:
    """L in the paper: the values of each γ. Prices and weights that are not positive do not set the range."""
    prices, weights = instance.prices[instance.prices > 0], instance.weights[instance.weights > 0]
    if not len(prices) or not len(weights):
        return 1
    span = 2 * math.log1p(instance.size * weights.max())
    span += math.log(prices.max() / prices.min() / weights.min())
    return max(math.ceil(span / math.log1p(options.epsilon)), 1)


def _guesses(steps: int, instance: Instance) -> Iterator[Floats]:
    """Blocks of exponent vectors, each vector once, sorted by the place of its first 0."""
    m, block = len(instance.shares), max(BLOCK // instance.weights.size, 1)
    for first in range(m):
        shape = (steps - 1,) * first + (1,) + (steps,) * (m - first - 1)
        for start in range(0, math.prod(shape), block):
            places = np.arange(start, min(start + block, math.prod(shape)))
            exponents = np.column_stack(np.unravel_index(places, shape)).astype(np.float64)
            exponents[:, :first] += 1
            yield exponents


def _greedy_covers(instance: Instance, members: Floats, gammas: Floats) -> Mask:
    """A greedy cover for each row of `gammas`. A pick is credited with at most a category's need."""
    chosen = np.zeros((len(gammas), *instance.weights.shape), dtype=bool)
    missing = np.tile(instance.lower, (len(gammas), 1))
    # The least positive number stands in for 0, so that a free product that helps ranks first.
    costs = np.maximum(gammas[:, :, None] * instance.weights, 1e-290)
    while len(active := np.flatnonzero((missing > COUNT_SLACK / 2).any(axis=1))):
        need = np.where(missing[active] > COUNT_SLACK / 2, missing[active], 0)
        credit = np.minimum(need[:, None, :], instance.shares[:, None])
        helps = (credit.reshape(-1, len(members)) @ members).reshape(len(active), -1)
        best = (helps / costs[active].reshape(len(active), -1)).argmax(axis=1)
        segments, products = np.divmod(best, instance.size)
        chosen[active, segments, products] = True
        costs[active, segments, products] = np.inf
        missing[active] -= instance.shares[segments, None] * members[:, products].T
    return chosen


def _expanded_revenues(instance: Instance, covers: Mask) -> Floats:
    order = np.argsort(-instance.prices)
    prices, weights, covers = instance.prices[order], instance.weights[:, order], covers[:, :, order]
    earned = (covers * weights * prices).sum(axis=2, keepdims=True)
    weight = 1 + (covers * weights).sum(axis=2, keepdims=True)
    added = ~covers * weights
    prefixes = (earned + np.cumsum(added * prices, axis=2)) / (weight + np.cumsum(added, axis=2))
    unexpanded = (earned / weight)[:, :, 0]
    return np.asarray(np.maximum(prefixes.max(axis=2), unexpanded) @ instance.shares)
