"""A size limit and groups that do not overlap, which HiGHS's path solves with no LP."""

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, Problem, solve
from assortopt.solvers.single import subproblem
from tests.enumeration import best_assortment, check, over_seeds


def random_shelf(seed):
    rng, count = np.random.default_rng(seed), 9
    prices = rng.choice([-2.0, 0, 1, 3, 8], count) if seed % 2 else rng.normal(3, 3, count)
    weights = rng.choice([0, 0.5, 1], count) if seed % 3 == 0 else rng.lognormal(rng.normal(-1, 3), 1, count)
    group_of = rng.integers(0, 4, count)
    rules = []
    for group in range(3):
        members = np.flatnonzero(group_of == group)
        least = rng.integers(0, min(len(members), 2) + 1)
        rules.append(Category(f"group {group}", members, least, rng.choice([None, least, least + 1])))
    stay, barred = np.split(rng.permutation(count)[: rng.integers(0, 4)], [2])
    size = int(rng.integers(3, count))
    rules += [
        Category("stay", stay, len(stay)),
        Category("barred", barred, 0, 0),
        Category("size", range(count), rng.choice([0, size - 2, size]), size),
    ]
    return Problem(range(count), prices, weights, rules)


@over_seeds(36, 400)
def test_sorting_proves_the_optimum_with_no_lp(monkeypatch, seeds):
    feasible = 0
    for seed in seeds:
        problem = random_shelf(seed)
        optimum = best_assortment(problem)
        if optimum is None:
            with pytest.raises(InfeasibleError):
                solve(problem, solver="highs")
            continue
        feasible += 1
        with monkeypatch.context() as patch:
            if optimum != 0:  # a bound with rounding in it cannot meet 0
                patch.setattr(subproblem, "optimize", None)
            check(solve(problem, solver="highs"), optimum)
    assert len(seeds) / 2 < feasible < len(seeds)
