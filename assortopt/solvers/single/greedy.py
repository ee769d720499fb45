"""The paper's approximation algorithms and benchmark heuristics for one assortment, with the LP's bound."""

import math

import numpy as np

from assortopt.errors import InputError, SolveError
from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.mnl import expand_by_at_most
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.set_cover import greedy, greedy_cover

MAX_PENALTIES = 100_000  # a finer grid of `bicriteria` is refused


def cover_and_expand(instance: Instance, options: Options) -> Answer:
    """The paper's Algorithm 1, as the method `greedy`. `set_cover.greedy` has its guarantee."""
    return _bounded(greedy(instance.whole()), instance, options)


def heuristic_1(instance: Instance, options: Options) -> Answer:
    """Each category's dearest products, joined with the unconstrained optimum. No guarantee."""
    return _bounded(_dearest(instance.whole()) | instance.unconstrained[0], instance, options)


def heuristic_2(instance: Instance, options: Options) -> Answer:
    """Each category's dearest products, expanded optimally. No guarantee, but never below heuristic 1."""
    return _bounded(instance.expand(_dearest(instance.whole())), instance, options)


def _dearest(instance: Instance) -> Mask:
    chosen = instance.nothing()
    for members, minimum in zip(instance.membership.members, instance.lower, strict=True):
        chosen[members[np.argsort(-instance.prices[members], kind="stable")[: int(minimum)]]] = True
    return chosen


def _bounded(chosen: Mask, instance: Instance, options: Options) -> Answer:
    return Answer([Pick(chosen)], dinkelbach.relaxed(instance, options).bound)


def bicriteria(instance: Instance, options: Options) -> Answer:
    """For each penalty γ on a grid, cover greedily at costs v + γ, then add at most L products optimally.

    Guarantee, for a limit of L products and K categories: the minimums hold, there are at most
    (2 log K + 3) L products, and revenue is at least 1 / ((2 + ε) log K + 3 + ε) of the optimum within L.
    """
    bound = dinkelbach.relaxed(instance, options).bound
    instance = instance.whole()
    weights, limit = instance.weights[0], int(instance.upper[-1])
    categories = max(len(instance.lower) - 1, 1)
    largest_cover = (2 * math.log(categories) + 2) * limit

    candidates = []
    for penalty in _penalties(weights, options.epsilon):
        cover = greedy_cover(instance.membership, instance.lower, weights + penalty)
        if cover.sum() <= largest_cover:
            candidates.append(expand_by_at_most(instance.prices, weights, cover, limit))
        if (options if candidates else options.with_grace()).expired:
            break
    if not candidates:
        in_time = " in time" if options.expired else ""
        raise SolveError(f"Method 'bicriteria' found no cover near the size limit{in_time}. Use 'exact'.")
    best = max(candidates, key=instance.revenue)
    notes = [_excess(int(best.sum()), limit)] if best.sum() > limit else []
    return Answer([Pick(best)], bound, may_exceed_size=True, notes=notes)


def _penalties(weights: Floats, epsilon: float) -> list[float]:
    """From the least positive weight to the largest, in steps of 1 + ε."""
    positive = weights[weights > 0] if weights.any() else np.ones(1)
    least = float(positive.min())
    steps = math.ceil(math.log(positive.max() / least) / math.log1p(epsilon))
    if steps > MAX_PENALTIES:
        raise InputError(f"Method 'bicriteria' would try {steps:,} penalties. Use a larger epsilon.")
    return [least * (1 + epsilon) ** step for step in range(steps + 1)]


def _excess(size: int, limit: int) -> str:
    return (
        f"The assortment has {size} products and exceeds max_products = {limit}, as this method may. "
        "Method 'exact' keeps the limit."
    )
