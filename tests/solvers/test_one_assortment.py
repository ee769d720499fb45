import math

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, InputError, Problem, SolveError, solve
from tests.enumeration import STYLES, best_assortment, check, over_seeds, random_problem, tables

each_style = pytest.mark.parametrize("style", STYLES)
each_solver = pytest.mark.parametrize("solver", ["cbc", "highs"])


def rules_only(problem, names):
    categories = [category for category in problem.categories if category.name in names]
    limit = problem.max_products if "max_products" in names else None
    return Problem(problem.products, problem.prices, problem.weights, categories, max_products=limit)


def odd_cycle(**extra):
    """Each pair of three cheap products must have one listed, so the LP takes half of each."""
    pairs = [Category(a + b, [a, b], 1) for a, b in ("ab", "bc", "ac")]
    return Problem(list("abcz"), [1, 1, 1, 10], [1, 1, 1, 1], pairs, **extra)


@each_style
@each_solver
@over_seeds(20, 120)
def test_exact_matches_enumeration(style, solver, seeds):
    for seed in seeds:
        problem = random_problem(seed, style)
        solution = solve(problem, solver=solver)
        check(solution, best_assortment(problem))
        assert solution.unconstrained_revenue == pytest.approx(tables(problem)[1].max(), rel=1e-12)


@each_style
@each_solver
@over_seeds(18, 120)
def test_maximums_and_size_limits_match_enumeration_or_name_a_minimal_conflict(style, solver, seeds):
    conflicts = 0
    for seed in seeds:
        limit = None if seed % 3 == 0 else seed % 7
        problem = random_problem(seed, style, maximums=seed % 3 != 1, max_products=limit)
        optimum = best_assortment(problem)
        if optimum is not None:
            solution = solve(problem, solver=solver)
            check(solution, optimum)
            assert limit is None or len(solution.products) <= limit
            continue
        conflicts += 1
        with pytest.raises(InfeasibleError) as caught:
            solve(problem, solver=solver)
        blamed = set(caught.value.rules)
        assert best_assortment(rules_only(problem, blamed)) is None
        assert all(best_assortment(rules_only(problem, blamed - {name})) is not None for name in blamed)
    assert conflicts > len(seeds) / 12


@each_style
@each_solver
@over_seeds(6, 50)
def test_the_papers_lp_matches_enumeration_on_two_partitions(style, solver, seeds):
    for seed in seeds:
        problem = random_problem(seed, style, partitions=True)
        solution = solve(problem, method="lp", solver=solver)
        # Over eight orders of magnitude, the one-shot LP's duals are not always precise enough for a proof.
        check(solution, best_assortment(problem), ratio=1 - 1e-6 if style == "wide" else None)


def test_the_papers_lp_refuses_a_fractional_answer():
    with pytest.raises(InputError, match="totally unimodular"):
        solve(odd_cycle(), method="lp")
    assert solve(odd_cycle()).revenue == pytest.approx(3)


@each_solver
@over_seeds(3, 25)
def test_exact_matches_enumeration_where_the_lp_is_fractional(solver, seeds):
    unproven_by_lp = 0
    for seed in seeds:
        rng = np.random.default_rng(seed)
        categories = [Category(f"c{k}", rng.choice(13, 3, replace=False), 1) for k in range(20)]
        problem = Problem(range(13), [*rng.uniform(0, 1, 12), 30], rng.uniform(1, 2, 13), categories)
        check(solve(problem, solver=solver), best_assortment(problem))
        unproven_by_lp += solve(problem, method="greedy").bound > best_assortment(problem) * 1.0001
    assert unproven_by_lp > len(seeds) / 5


@each_style
@over_seeds(15, 80)
def test_published_methods_are_feasible_and_within_their_guarantees(style, seeds):
    for seed in seeds:
        problem = random_problem(seed, style)
        optimum = best_assortment(problem)
        check(
            solve(problem, method="greedy"), optimum, ratio=1 / (math.log(len(problem.categories) or 1) + 2)
        )
        first, second = solve(problem, method="heuristic-1"), solve(problem, method="heuristic-2")
        check(first, optimum, ratio=0)
        check(second, optimum, ratio=0)
        assert second.revenue >= first.revenue - 1e-12 * abs(first.revenue)


def test_greedy_and_the_heuristics_choose_as_the_paper_says():
    categories = [Category("x", ["both", "light", "dear"], 1), Category("y", ["both", "other"], 1)]
    ids = ["both", "light", "other", "dear", "middle", "top"]
    problem = Problem(ids, [1, 1, 2, 3, 4.5, 10], [1.5, 1, 1, 4, 1, 1], categories)
    assert solve(problem, method="greedy").products == ("both", "middle", "top")
    assert solve(problem, method="heuristic-1").products == ("other", "dear", "top")
    assert solve(problem, method="heuristic-2").products == ("other", "dear", "middle", "top")


@each_style
@over_seeds(20, 80)
def test_bicriteria_is_within_its_guarantee_and_says_when_it_exceeds_the_limit(style, seeds):
    exceeded = 0
    for seed in seeds:
        problem = random_problem(seed, style, n=9, max_products=2 + seed % 4)
        optimum, limit = best_assortment(problem), problem.max_products
        if optimum is None:
            continue
        solution, log_k = solve(problem, method="bicriteria"), math.log(len(problem.categories) or 1)
        assert len(solution.products) <= (2 * log_k + 3) * limit
        assert solution.bound >= optimum - 1e-9 * abs(optimum)
        assert style == "awkward" or solution.revenue >= optimum / (2.25 * log_k + 3.25)
        over = len(solution.products) > limit
        assert over == any("exceeds max_products" in note for note in solution.notes)
        assert not (over and solution.status == "optimal")
        exceeded += over
    assert exceeded


def test_a_fractional_minimum_rounds_up_for_one_assortment():
    problem = Problem(list("abc"), [10, 1, 1], [1, 1, 2], [Category("cheap", ["b", "c"], 0.2)])
    assert solve(problem).products == ("a", "b")


def test_products_that_neither_earn_nor_cover_are_left_out():
    problem = Problem(list("abcd"), [10, 20, 1, 1], [1, 0, 0, 0], [Category("cheap", ["c", "d"], 1)])
    assert len(solve(problem).products) == 2


def test_a_time_limit_returns_the_best_so_far_with_its_bound():
    solution = solve(odd_cycle(), time_limit=1e-9)
    assert (solution.status, solution.revenue, solution.bound) == ("feasible", 3, 5)
    assert "time limit" in solution.notes[0]


def test_a_time_limit_with_nothing_found_says_so():
    rules = [
        Category("ab", ["a", "b"], 1),
        Category("bc", ["b", "c"], 1, 1),
        Category("az", ["a", "z"], 1, 1),
    ]
    rules.append(Category("no b", ["b"], 0, 0))
    with pytest.raises(SolveError, match="time limit ran out before any assortment"):
        solve(Problem(list("abcz"), [1, 1, 1, 10], [9, 1, 9, 1], rules), time_limit=1e-9)


def test_rules_that_only_fractions_can_keep_are_infeasible():
    pairs = [Category(a + b, [a, b], 1, 1) for a, b in ("ab", "bc", "ac")]
    with pytest.raises(InfeasibleError, match=r"'ab' \(at least 1, at most 1\)") as caught:
        solve(Problem(list("abc"), [1, 2, 3], [1, 1, 1], pairs))
    assert set(caught.value.rules) == {"ab", "bc", "ac"}


def literal(prices, weights, rules, **extra):
    categories = [Category(str(k), *rule) for k, rule in enumerate(rules)]
    return Problem(range(len(prices)), prices, weights, categories, **extra)


TRIANGLE = [([1, 2], 1), ([2, 3], 1), ([1, 3], 1)]


@each_solver
@pytest.mark.parametrize(
    "problem",
    [
        literal([1e9, 0.002, 0.006, 0.0004], [1e9, 0.003, 6e-7, 1e7], TRIANGLE, max_products=2),
        literal([1e6, 3e-5, 2e-5, 70], [1e5, 3e-4, 4e-4, 400], TRIANGLE, max_products=2),
        literal(
            [1.3e10, 83000, 6.9, 3.8e-6, 4.3e-7, 3.7e-4, 2.3e-7],
            [6e6, 7.2e-10, 41, 0.12, 1.9e-9, 1.9e9, 1.3],
            [([6, 5, 1], 1), ([4, 2], 1), ([0, 3, 6], 1), ([4, 2, 1], 1)],
            max_products=2,
        ),
    ],
)
def test_a_huge_gain_that_no_assortment_can_hold_does_not_hide_the_rest(problem, solver):
    solution = solve(problem, solver=solver)
    assert (solution.status, solution.revenue) == ("optimal", pytest.approx(best_assortment(problem)))


def test_an_instance_on_which_cbcs_preprocessing_breaks_a_row():
    rules = [([0, 4], 1, 1), ([2, 3, 5], 1, 1), ([2, 4], 1), ([3, 4, 5], 1, 2), ([0, 3], 1)]
    problem = literal([10, 12, 14, 7, 5, 18], [1.6, 1.7, 0.8, 1, 1.6, 0.8], rules)
    check(solve(problem), best_assortment(problem))


@each_solver
def test_the_papers_lp_never_blames_the_rules_for_its_own_rounding(solver):
    problem = literal([3.9e-11, 4.4e-12], [2.8e8, 0], [([1], 0.3), ([], 0), ([], 0)], max_products=1)
    try:
        assert solve(problem, method="lp", solver=solver).products == (1,)
    except SolveError as error:
        assert "lost precision" in str(error)
    with pytest.raises(InfeasibleError):
        solve(odd_cycle(max_products=1), method="lp", solver=solver)
