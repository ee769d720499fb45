"""The benchmark's instances. All are synthetic and seeded."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from assortopt import Category, Problem, calibrate
from assortopt.model.arrays import Floats
from assortopt.studies.stand_in import TYPES, write_stand_in


def fitted(folder: Path, seed: int, products: int) -> Problem:
    """The stand-in's type of that size, in the grid's hardest cell, where many assortments are mixed."""
    code = next(code for code, (size, _, _) in TYPES.items() if size == products)
    write_stand_in(folder / "log.csv", seed=seed)
    calibration = calibrate(folder / "log.csv", types=code, start="2020-04-01", no_purchase_ratios=0.05)
    return calibration.problem(code, no_purchase_ratio=0.05, minimum=5)


def brands_and_bands(
    seed: int, products: int, brands: int, total_weight: float = 20, minimum: int = 5, segments: int = 1
) -> Problem:
    """Lognormal prices and weights, with cheaper products more popular. Segments differ in their weights."""
    rng = np.random.default_rng(seed)
    prices = rng.lognormal(4, 1, products)
    weights = rng.lognormal(0, 1, products) * prices**-0.5
    categories = _minimums(rng, prices, brands, minimum)
    if segments == 1:
        return Problem(range(products), prices, weights * total_weight / weights.sum(), categories)
    own = weights * rng.lognormal(0, 0.7, (segments, products))
    own *= prices ** rng.uniform(-0.5, 0.5, (segments, 1))
    own *= total_weight * rng.uniform(0.5, 1.5, (segments, 1)) / own.sum(axis=1, keepdims=True)
    names = [f"segment {j}" for j in range(segments)]
    shares = dict(zip(names, rng.dirichlet(np.full(segments, 5.0)), strict=True))
    by_segment = dict(zip(names, own, strict=True))
    return Problem(range(products), prices, by_segment, categories, segments=shares)


# Prices, and weights up to a factor, for so many products.
SHAPES: dict[str, Callable[[np.random.Generator, int], tuple[Floats, Floats]]] = {
    "uniform": lambda rng, n: (rng.uniform(1, 100, n), rng.uniform(0, 2, n)),
    "lognormal": lambda rng, n: (rng.lognormal(3, 1, n), rng.lognormal(0, 1, n)),
    "five prices": lambda rng, n: (rng.choice([4.99, 9.99, 14.99, 19.99, 49.99], n), rng.lognormal(0, 1, n)),
    "cheap sells more": lambda rng, n: (r := rng.lognormal(4, 1, n), rng.lognormal(0, 1, n) * r**-0.5),
    "weight 1 / price": lambda rng, n: (r := rng.uniform(1, 100, n), 1 / r),
    "linear demand": lambda rng, n: (r := rng.uniform(1, 100, n), (101 - r) * rng.uniform(0.9, 1.1, n)),
}


def shaped(seed: int, shape: str, products: int, brands: int, minimum: int) -> Problem:
    """Prices and weights of one of `SHAPES`, with a mean weight of 1."""
    rng = np.random.default_rng(seed)
    prices, weights = SHAPES[shape](rng, products)
    return Problem(range(products), prices, weights / weights.mean(), _minimums(rng, prices, brands, minimum))


def _minimums(rng: np.random.Generator, prices: Floats, brands: int, minimum: int) -> list[Category]:
    """A rule for each of so many random brands, and for each of four price bands."""
    brand = rng.permutation(len(prices)) % brands
    band = 4 * np.argsort(np.argsort(prices)) // len(prices)
    groups = [np.flatnonzero(brand == k) for k in range(brands)]
    groups += [np.flatnonzero(band == k) for k in range(4)]
    return [Category(str(k), members, minimum) for k, members in enumerate(groups)]


def overlapping(seed: int, products: int, categories: int) -> Problem:
    """Categories of a few cheap products each, drawn at random: a set cover that no solver proves quickly."""
    rng = np.random.default_rng(seed)
    rules = [Category(str(k), rng.choice(products // 4, 6, replace=False), 1) for k in range(categories)]
    prices = np.where(np.arange(products) < products // 4, 1.0, 100.0)
    return Problem(range(products), prices, rng.uniform(1, 1.1, products) / 100, rules)


def shelf(seed: int, products: int) -> Problem:
    """A range review: 62% of the products on 60% of the shelf, with the best sellers and 85% of demand."""
    rng = np.random.default_rng(seed)
    demand = rng.lognormal(0, 1.5, products)
    margins = rng.lognormal(1.5, 0.6, products) - 1.2
    widths = rng.uniform(5, 30, products).round(1)
    brands = rng.permutation(products) % (products // 8 if products < 4000 else 500)
    best_sellers = np.argsort(-demand)[: products // 15]
    rules = [
        *(Category(f"brand {k}", np.flatnonzero(brands == k), 1) for k in np.unique(brands)),
        Category("best sellers", best_sellers, len(best_sellers)),
        Category("shelf", range(products), maximum=0.6 * widths.sum(), amounts=widths),
        Category("demand", range(products), minimum=0.85 * demand.sum(), amounts=demand),
    ]
    weights = 0.8 * demand / demand.sum()
    return Problem(range(products), margins, weights, rules, max_products=int(0.62 * products))


def with_changes(problem: Problem, **changes: Any) -> Problem:
    settings = {"categories": problem.categories} | changes
    return Problem(problem.products, problem.prices, problem.weights, **settings)


def capped(seed: int, products: int, brands: int, segments: int) -> Problem:
    """Each brand and price band has a minimum and a maximum, and every assortment a size limit."""
    free = brands_and_bands(seed, products, brands, minimum=2, segments=segments)
    size = 3 * brands
    rules = [Category(rule.name, rule.products, 2, 3.5) for rule in free.categories[:brands]]
    rules += [Category(rule.name, rule.products, 3, size / 2) for rule in free.categories[brands:]]
    return with_changes(free, categories=rules, max_products=size, segments=free.segments)
