"""The box-step method, and its LP over layers."""

import numpy as np
import pytest

from assortopt import Category, Problem, solve
from assortopt.solvers.randomized import box_step, raoc
from assortopt.solvers.randomized.layer_lp import cluster
from tests.enumeration import STYLES, best_mix, check, random_problem
from tests.seeds import seeds


@pytest.mark.parametrize("count", [0, 300, 10**6])
def test_clusters_share_out_each_side_by_distance(count):
    rng = np.random.default_rng(0)
    sides, distances = rng.choice([0, 1, 5], 2000, p=[0.7, 0.29, 0.01]), rng.random(2000)
    clusters = cluster(np.arange(2000), sides, distances, count)
    assert clusters.products.tolist() == np.lexsort((distances, sides)).tolist()
    assert clusters.sizes.min() >= 1
    assert (np.repeat(sides[clusters.leaders], clusters.sizes) == sides[clusters.products]).all()
    nearest = np.unique(sides[clusters.leaders], return_index=True)[1]
    assert clusters.sizes[nearest].tolist() == [1, 1, 1]
    assert 0.6 * min(count, 2000) <= len(clusters.starts) <= max(1.1 * count, 20)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("part", seeds(1, 3))
def test_the_coarsest_clusters_still_lead_to_the_optimum(part, style, monkeypatch):
    monkeypatch.setattr(raoc, "WORK", 0)
    monkeypatch.setattr(box_step, "MAX_MOVES", 0)
    for seed in range(part, 10, 3):
        problem = random_problem(seed, style, n=11, fractional=True, m=1 + seed % 2)
        check(solve(problem, randomized=True), best_mix(problem))


@pytest.mark.parametrize(
    "kind", ["ties", *(pytest.param(k, marks=pytest.mark.long) for k in ("brands", "overlapping"))]
)
def test_a_wide_heavy_problem_is_proven_by_small_lps(kind, monkeypatch):
    rng, n = np.random.default_rng(0), 6000
    prices, weights = rng.lognormal(3, 1, n), rng.lognormal(0, 0.7, n)
    groups = np.arange(n).reshape(40, -1)
    if kind == "ties":
        prices, weights = np.ceil(prices / 5), np.ceil(weights)
    if kind == "overlapping":
        groups = [rng.choice(n, 300, replace=False) for _ in range(40)]
    problem = Problem(range(n), prices, weights, [Category(f"c{k}", g, 8) for k, g in enumerate(groups)])
    solve_layers, moves_per_layer = box_step.solve_layers, []

    def counting(program, *rest):
        moves_per_layer.append(len(program.layer) / program.count)
        return solve_layers(program, *rest)

    monkeypatch.setattr(raoc, "WORK", 0)
    monkeypatch.setattr(box_step, "solve_layers", counting)
    assert solve(problem, randomized=True).status == "optimal"
    assert 1 <= len(moves_per_layer) <= 12
    assert max(moves_per_layer) < n / 5


@pytest.mark.long
def test_a_problem_whose_best_layers_have_no_moves_is_proven():
    rng, n = np.random.default_rng(1), 100_000
    prices, weights = rng.lognormal(3, 1, n), rng.lognormal(0, 1, n)
    brands = rng.permutation(n) % 100
    groups = [*(np.flatnonzero(brands == k) for k in range(100)), *np.argsort(prices).reshape(4, -1)]
    rules = [Category(f"c{k}", group, 5) for k, group in enumerate(groups)]
    problem = Problem(range(n), prices, weights / weights.mean(), rules)
    assert solve(problem, randomized=True).status == "optimal"
