"""One assortment for all segments, on synthetic mixtures."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from assortopt import Category, Problem, solve
from scripts.bench.measure import compare, contender, summary

BRANDS = 10
CAP_SECONDS = 30


def uniform_mixture(seed: int, products: int, segments: int, no_purchase: float, limit: int) -> Problem:
    """In the style of Şen, Atamtürk and Kaminsky: prices from 1 to 3, weights from 0 to 1, equal shares.

    The brands' minimums take up half of the size limit. Brands differ in price, so that the minimums bind.
    """
    rng = np.random.default_rng(seed)
    prices = rng.uniform(1, 3, products)
    names = [f"segment {j}" for j in range(segments)]
    weights = {name: rng.uniform(0, 1, products) / no_purchase for name in names}
    by_position = np.argsort(prices + rng.normal(0, 0.5, products))
    brands = [
        Category(f"brand {k}", members, limit // (2 * BRANDS))
        for k, members in enumerate(np.array_split(by_position, BRANDS))
    ]
    shares = dict.fromkeys(names, 1 / segments)
    return Problem(
        range(products), prices, weights, brands, max_products=limit, segments=shares, one_assortment=True
    )


def mixtures(folder: Path) -> Iterator[str]:
    """Lines on proofs of middling mixtures, on choice-learn beside them, and on the gaps of large ones."""
    settings = product(range(3), (20, 50), (5, 10))
    problems = [uniform_mixture(seed, 200, 20, no_purchase, limit) for seed, limit, no_purchase in settings]
    ours = [contender("ours", problem) for problem in problems]
    proven = sum(run.proven for run in ours)
    yield f"200 products x 20 segments, {proven} of {len(ours)} proven: {summary(ours)}"

    sample = (0, -1)
    theirs = [contender("choice_learn", problems[at], cap=CAP_SECONDS) for at in sample]
    beside = [ours[at] for at in sample]
    short = max(1 - other.revenue / mine.revenue for mine, other in zip(beside, theirs, strict=True))
    yield f"{len(sample)} of them, against choice-learn: {compare(beside, theirs)}"
    yield f"choice-learn's answers fell short of the optimum by up to {short:.1%}"

    for products, segments, limit in ((500, 50, 50), (5000, 50, 200)):
        problem = uniform_mixture(0, products, segments, 10, limit)
        solution = solve(problem, time_limit=CAP_SECONDS)
        yield (
            f"{products:,} products x {segments} segments: {solution.status} after {solution.seconds:.3g} s, "
            f"within {solution.gap_percent:.3f}% of the bound"
        )


CASES = {"mixtures": mixtures}
