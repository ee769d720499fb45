"""The paper's algorithm for a size limit, which it may exceed."""

import math

import numpy as np

from assortopt.errors import InputError, SolveError
from assortopt.model.instance import Instance
from assortopt.model.mnl import expand_by_at_most
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.greedy import greedy_cover

MAX_PENALTIES = 100_000


def bicriteria(instance: Instance, options: Options) -> Answer:
    """For each penalty γ on a grid, cover greedily at costs v + γ, then add at most L products optimally.

    Guarantee, for a limit of L products and K categories: the minimums hold, there are at most
    (2 log K + 3) L products, and revenue is at least 1 / ((2 + ε) log K + 3 + ε) of the optimum within L.
    """
    bound = dinkelbach.relaxed(instance, options).bound
    instance, weights = instance.whole(), instance.weights[0]
    limit, categories = int(instance.upper[-1]), max(len(instance.lower) - 1, 1)
    positive = weights[weights > 0] if weights.any() else np.ones(1)
    steps = math.ceil(math.log(positive.max() / positive.min()) / math.log1p(options.epsilon))
    if steps > MAX_PENALTIES:
        raise InputError(f"Method 'bicriteria' would try {steps:,} penalties. Use a larger epsilon.")

    candidates = []
    for step in range(steps + 1):
        penalty = positive.min() * (1 + options.epsilon) ** step
        cover = greedy_cover(instance.membership, instance.lower, weights + penalty)
        if cover.sum() <= (2 * math.log(categories) + 2) * limit:
            candidates.append(expand_by_at_most(instance.prices, weights, cover, limit))
        if candidates and options.expired:
            break
    if not candidates:
        raise SolveError("Method 'bicriteria' found no cover near the size limit. Use method 'exact'.")
    best = max(candidates, key=instance.revenue)
    excess = (
        f"The assortment has {best.sum()} products and exceeds max_products = {limit}, as this method may. "
        "Method 'exact' keeps the limit."
    )
    return Answer([Pick(best)], bound, may_exceed_size=True, notes=[excess] if best.sum() > limit else [])
