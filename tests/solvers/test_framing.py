import math

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, Problem, SolveError, solve
from tests.enumeration import STYLES, best_layout, check, over_seeds, random_problem


def revenue_of(solution):
    problem, total = solution.problem, 0.0
    for seen, chance in enumerate(problem.browsing, start=1):
        shown = np.isin(problem.products, [p for p in solution.layout[:seen] if p is not None])
        total += chance * (problem.prices * problem.weights)[shown].sum() / (1 + problem.weights[shown].sum())
    return total


@pytest.mark.parametrize("style", STYLES)
@over_seeds(6, 50)
def test_the_default_is_near_the_enumerated_optimum_for_any_browsing(style, seeds):
    ratios = []
    for seed in seeds:
        browsing = np.random.default_rng(seed).dirichlet(np.ones(3 + seed % 8))
        problem = random_problem(seed, style, n=8, browsing=np.sort(browsing)[::-1] if seed % 2 else browsing)
        optimum = best_layout(problem)
        if optimum is None:
            with pytest.raises(InfeasibleError, match="'positions'"):
                solve(problem)
            continue
        solution = solve(problem)
        check(solution, optimum, ratio=0.8)
        assert solution.revenue == pytest.approx(revenue_of(solution))
        ratios += [solution.revenue / optimum] if optimum > 0 else []
    assert np.mean(ratios) >= 0.99


def test_a_list_too_short_for_any_cover_is_a_conflict():
    rules = [Category(name, [name], 1) for name in "abc"]
    with pytest.raises(InfeasibleError) as caught:
        solve(Problem(list("abc"), [1, 2, 3], [1, 1, 1], rules, browsing=[0.5, 0.5]))
    assert set(caught.value.rules) == {"a", "b", "c", "positions"}


@pytest.mark.parametrize("style", STYLES)
@over_seeds(4, 25)
def test_candidates_is_within_its_guarantee_and_never_beats_the_default(style, seeds):
    for seed in seeds:
        browsing = np.sort(np.random.default_rng(seed).dirichlet(np.ones(18)))[::-1]
        problem = random_problem(seed, style, n=6, browsing=browsing)
        solution = solve(problem, method="candidates")
        check(solution, best_layout(problem), ratio=1 / (2 * math.log2(8 * 6)))
        assert solution.revenue == pytest.approx(revenue_of(solution))
        assert not solution.notes
        assert solve(problem).revenue >= solution.revenue - 1e-12 * abs(solution.revenue)


def test_candidates_says_which_assumptions_fail():
    problem = Problem(["a", "b"], [10, 1], [1, 1], [Category("b", ["b"], 1)], browsing=[0.2, 0.5, 0.3])
    solution = solve(problem, method="candidates")
    assert solution.layout == ("a", None, "b")
    assert "probabilities rise" in solution.notes[0]
    assert "3 positions, fewer than 3 for each of 2 products" in solution.notes[0]


def test_the_default_works_where_no_candidate_fits():
    problem = Problem(["a", "b"], [10, 1], [1, 1], [Category("b", ["b"], 1)], browsing=[1])
    with pytest.raises(SolveError, match="none of its layouts fits"):
        solve(problem, method="candidates")
    solution = solve(problem)
    assert (solution.layout, solution.status, solution.unconstrained_revenue) == (("b",), "optimal", 5)
