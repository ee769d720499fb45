"""The benchmark's instances. All are synthetic and seeded."""

from pathlib import Path

import numpy as np

from assortopt import Category, Problem, calibrate
from assortopt.studies.stand_in import TYPES, write_stand_in


def fitted(folder: Path, seed: int, products: int) -> Problem:
    """The stand-in's type of that size, in the grid's hardest cell, where many assortments are mixed."""
    code = next(code for code, (size, _, _) in TYPES.items() if size == products)
    write_stand_in(folder / "log.csv", seed=seed)
    return calibrate(folder / "log.csv", types=code, start="2020-04-01", no_purchase_ratios=0.05).problem(
        code, 0.05, 5
    )


def brands_and_bands(
    seed: int, products: int, brands: int, total_weight: float = 20, minimum: int = 5, segments: int = 1
) -> Problem:
    """Lognormal prices and weights, with cheaper products more popular. Segments differ in taste."""
    rng = np.random.default_rng(seed)
    prices = rng.lognormal(4, 1, products)
    weights = rng.lognormal(0, 1, products) * prices**-0.5
    brand, band = rng.permutation(products) % brands, 4 * np.argsort(np.argsort(prices)) // products
    groups = [np.flatnonzero(brand == k) for k in range(brands)] + [
        np.flatnonzero(band == k) for k in range(4)
    ]
    categories = [Category(str(k), members, minimum) for k, members in enumerate(groups)]
    if segments == 1:
        return Problem(range(products), prices, weights * total_weight / weights.sum(), categories)
    tastes = (
        weights
        * rng.lognormal(0, 0.7, (segments, products))
        * prices ** rng.uniform(-0.5, 0.5, (segments, 1))
    )
    tastes *= total_weight * rng.uniform(0.5, 1.5, (segments, 1)) / tastes.sum(axis=1, keepdims=True)
    names = [f"segment {j}" for j in range(segments)]
    shares = dict(zip(names, rng.dirichlet(np.full(segments, 5.0)), strict=True))
    return Problem(
        range(products), prices, dict(zip(names, tastes, strict=True)), categories, segments=shares
    )
