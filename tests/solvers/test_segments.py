import math

import numpy as np
import pytest

from assortopt import Category, InputError, Problem, solve
from assortopt.model.internal import instance_of
from assortopt.solvers.contract import Options
from assortopt.solvers.segments import iterated_local_search
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from tests.enumeration import STYLES, best_plan, check, random_problem
from tests.seeds import seeds


def small(seed, style):
    m = 2 + (seed % 4 == 3)
    return random_problem(seed, style, n=8 - m, m=m, fractional=seed % 3 == 0)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("part", seeds(1, 6))
def test_every_method_against_enumeration(part, style):
    for seed in range(4 * part, 4 * part + 4):
        problem = small(seed, style)
        optimum, guarantee = best_plan(problem), 1 / (math.log(len(problem.categories) or 1) + 2)
        grid, one = (solve(problem, method=method, epsilon=0.5) for method in ("grid", "one-segment"))
        check(grid, optimum, ratio=0.5 * guarantee)
        check(one, optimum, ratio=guarantee / len(problem.segments))
        default = solve(problem, epsilon=0.5)
        check(default, optimum, ratio=guarantee)
        assert default.revenue >= max(grid.revenue, one.revenue) - 1e-11 * abs(optimum)


@pytest.mark.parametrize("style", ["plain", *(pytest.param(s, marks=pytest.mark.long) for s in STYLES[1:])])
def test_the_local_search_is_within_one_percent_on_average(style):
    problems = [small(seed, style) for seed in range(24)]
    optima = [(solve(problem, epsilon=100).revenue, best_plan(problem)) for problem in problems]
    assert np.mean([found / best for found, best in optima if best > 0]) > 0.99


def test_perturbation_leaves_a_local_optimum(monkeypatch):
    problem = random_problem(11, "plain", n=6, m=3, fractional=True)
    optimum = best_plan(problem)
    assert solve(problem, epsilon=100).revenue == pytest.approx(optimum)
    monkeypatch.setattr(iterated_local_search, "MAX_PERTURBED", 0)
    assert solve(problem, epsilon=100).revenue < 0.99 * optimum


@pytest.mark.parametrize("style", STYLES)
def test_presolve_keeps_the_optimum_of_the_assignment_lp(style):
    for seed in range(8):
        instance = instance_of(random_problem(seed, style, n=40, m=3, partitions=True, fractional=seed % 2))
        never_reached = instance.with_limits(instance.lower, np.full(len(instance.lower), 99.0))
        gains = AssignmentModel.of(instance).gains(instance.unconstrained)
        presolved, whole = (
            AssignmentModel.of(rules).relaxed(gains, Options("highs")) for rules in (instance, never_reached)
        )
        assert np.isinf(presolved.reduced).any() and np.isfinite(whole.reduced).all()
        assert (gains * presolved.values).sum() == pytest.approx((gains * whole.values).sum())


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("part", seeds(1, 5))
def test_the_milp_matches_enumeration(part, style, solver):
    for seed in range(24 + part, 40, 5):
        problem = small(seed, style)
        check(solve(problem, method="exact", solver=solver, epsilon=2), best_plan(problem))


@pytest.mark.parametrize("method", [None, "exact", "grid", "one-segment"])
def test_the_papers_two_segment_example(method):
    big, tiny = 100, 0.01
    weights = [tiny, 2 * big, big]
    problem = Problem(
        [1, 2, 3],
        [big / tiny, tiny / big, tiny / big],
        {"a": weights, "b": weights},
        [Category("c", [2, 3], 1)],
        segments={"a": 0.5, "b": 0.5},
    )
    solution = solve(problem, method=method)
    assert sorted(offer.products for offer in solution.offers) == [(1,), (1, 2, 3)]
    assert solution.revenue > 5 * big / 11


def test_a_hopeless_grid_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"would try [\d,]{12,} grid points .* each of 7 segments"):
        solve(random_problem(1, "plain", n=9, m=7), method="grid")


def test_a_time_limit_returns_a_feasible_plan():
    problem = small(1, "plain")
    for method in ("local-search", "exact", "grid"):
        check(solve(problem, method=method, time_limit=1e-9), best_plan(problem), ratio=0)


def test_the_milp_is_not_fooled_by_a_count_just_below_its_minimum():
    weights = {"x": [1, 1], "y": [1, 2], "z": [1, 3]}
    problem = Problem(
        [0, 1], [10, 1], weights, [Category("c", [1], 0.6666667)], segments=dict.fromkeys(weights, 1 / 3)
    )
    check(solve(problem, method="exact"), best_plan(problem))
