"""Rules on a sum of amounts, by the listing of nearby assortments and by each MILP solver."""

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, InputError, Problem, explain, solve
from assortopt.model.internal import instance_of, mask_of
from assortopt.solvers.contract import Options
from assortopt.solvers.single import dinkelbach
from tests.enumeration import STYLES, best_assortment, check, numbers, over_seeds
from tests.solvers.test_one_assortment import rules_only

AMOUNTS = {
    "widths": lambda rng, n: rng.choice([0, 0.1, 0.2, 0.3, 0.7], n),
    "real": lambda rng, n: rng.lognormal(0, 1, n),
    "vast": lambda rng, n: 10 ** rng.uniform(-6, 9, n),
}


@pytest.fixture(params=["listed", "highs", "cbc"])
def solver(request, monkeypatch):
    if request.param == "listed":
        return "highs"
    monkeypatch.setattr(dinkelbach, "NEARBY_LIMITS", ())
    return request.param


def random_limit(rng, amounts):
    """The sum of a subset, a hair to either side of that, or anything."""
    exact = amounts[rng.random(len(amounts)) < 0.5].sum()
    return float(rng.choice([exact, exact * (1 - 1e-9), exact * (1 + 1e-9), rng.uniform(0, amounts.sum())]))


def with_amounts(seed, style, kind, scale=1.0):
    rng = np.random.default_rng([seed, STYLES.index(style)])
    n = int(rng.integers(1, 12))
    prices, weights = numbers(rng, n, style)
    rules = [Category("count", np.flatnonzero(rng.random(n) < 0.4), int(rng.integers(0, 2)))][: seed % 2]
    for k in range(rng.integers(1, 4)):
        members = np.flatnonzero(rng.random(n) < 0.8)
        amounts = AMOUNTS[kind](rng, len(members))
        low, high = sorted([random_limit(rng, amounts), random_limit(rng, amounts)])
        limits = [(low, None), (0, high), (low, high)][rng.integers(3)]
        rules.append(Category(f"sum {k}", members, *limits, amounts=amounts))
    limit = None if seed % 3 else int(rng.integers(1, n + 1))
    return Problem(range(n), prices, scale * weights[0], rules, max_products=limit)


def check_or_blame(problem, solver):
    """Whether the problem has an answer."""
    optimum = best_assortment(problem)
    if optimum is not None:
        solution = solve(problem, solver=solver)
        check(solution, optimum)
        assert solution.revenue == pytest.approx(optimum, rel=1e-6, abs=1e-14 * problem.weights.sum())
        return True
    with pytest.raises(InfeasibleError) as caught:
        solve(problem, solver=solver)
    blamed = set(caught.value.rules)
    assert best_assortment(rules_only(problem, blamed)) is None
    assert all(best_assortment(rules_only(problem, blamed - {name})) is not None for name in blamed)
    return False


@pytest.mark.parametrize("kind", AMOUNTS)
@over_seeds(4, 20)
def test_amounts_match_enumeration_or_name_a_minimal_conflict(kind, solver, seeds):
    problems = [with_amounts(seed, style, kind) for seed in seeds for style in STYLES]
    solved = sum(check_or_blame(problem, solver) for problem in problems)
    assert len(seeds) < solved < len(problems)


@pytest.mark.parametrize("scale", [1e-10, 20])
@over_seeds(6, 20)
def test_the_proof_does_not_depend_on_the_scale_of_the_weights(scale, solver, seeds):
    solved = sum(check_or_blame(with_amounts(seed, "awkward", "real", scale), solver) for seed in seeds)
    assert solved > len(seeds) / 4


def test_a_tenth_and_two_tenths_fit_in_three_tenths(solver):
    shelf = Category("shelf", list("abc"), maximum=0.3, amounts=[0.1, 0.2, 0.25])
    solution = solve(Problem(list("abc"), [9, 9, 10], [1, 1, 1], [shelf]), solver=solver)
    assert (solution.status, solution.products, solution.counts) == ("optimal", ("a", "b"), {"shelf": 0.3})


def test_a_limit_missed_by_less_than_a_solvers_tolerance_is_still_missed(solver):
    shelf = Category("shelf", range(40), maximum=1 - 1e-10, amounts=[0.1] * 40)
    solution = solve(Problem(range(40), np.linspace(10, 11, 40), [0.01] * 40, [shelf]), solver=solver)
    assert (solution.status, solution.products) == ("optimal", tuple(range(31, 40)))


def test_a_floor_can_force_a_loss(solver):
    floor = Category("units", list("abc"), minimum=2.5, amounts=[1, 2, 2])
    solution = solve(Problem(list("abc"), [0, -3, -6], [1, 1, 1], [floor]), solver=solver)
    assert (solution.status, solution.products, solution.revenue) == ("optimal", ("a", "b"), -1)
    assert solution.bound == pytest.approx(-1)


def test_the_listing_and_the_milp_agree_on_a_shelf_of_real_size(monkeypatch):
    rng = np.random.default_rng(0)
    demand, widths = rng.lognormal(0, 1.3, (2, 90))
    rules = [
        Category("shelf", range(90), maximum=0.5 * widths.sum(), amounts=widths),
        Category("units", range(90), minimum=0.9 * demand.sum(), amounts=demand),
    ]
    problem = Problem(range(90), rng.normal(3, 2, 90), demand / demand.sum(), rules, max_products=60)
    listed = solve(problem, solver="highs")
    monkeypatch.setattr(dinkelbach, "NEARBY_LIMITS", ())
    branched = solve(problem, solver="highs")
    assert (listed.status, branched.status, listed.products) == ("optimal", "optimal", branched.products)


def test_a_sum_is_eased_by_its_mean_amount():
    shelf = Category("shelf", list("abc"), maximum=30, amounts=[20, 40, 0])
    (cost,) = explain(Problem(list("abc"), [10, 10, 0], [1, 1, 0], [shelf]))
    assert (cost.eased_by, cost.regained, cost.proven) == (30, pytest.approx(20 / 3 - 5), True)


@pytest.mark.parametrize(
    ("limits", "message"),
    [((7, None), "its amounts add up to only 6.5"), ((3, 3.5), "no sum lies between its limits")],
)
def test_a_sum_that_cannot_hold_says_why(limits, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(Problem(["a", "b"], [1, 1], [1, 1], [Category("s", ["a", "b"], *limits, amounts=[2.5, 4])]))


@pytest.mark.parametrize(
    ("features", "settings", "message"),
    [
        ({}, {"randomized": True, "method": "lp"}, r"use one of: exact\."),
        ({"customers": 2}, {"method": "rounding"}, r"use one of: local-search\."),
        ({"browsing": [1]}, {"method": "candidates"}, r"use one of: local-search\."),
        ({}, {"method": "greedy"}, r"\(amounts\), so use one of: exact\."),
    ],
)
def test_the_published_methods_refuse_amounts(features, settings, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(["a"], [1], [1], [Category("s", ["a"], 1, amounts=[2])], **features), **settings)


@pytest.mark.parametrize(
    ("products", "amounts", "message"),
    [
        (["a", "b"], [1], "2 products but 1 amounts of category 's'"),
        (["a", "b"], [1, -1], "from 0 to .* Correct 'b'"),
        (["a", "b"], [float("nan"), 1], "Correct 'a'"),
        (["a", "a"], [1, 2], "two different amounts"),
        ({"a", "b"}, [1, 2], "need an order"),
    ],
)
def test_a_category_checks_its_amounts(products, amounts, message):
    with pytest.raises(InputError, match=message):
        Category("s", products, amounts=amounts)


def test_a_first_answer_is_found_in_a_small_core_when_the_listing_has_none(monkeypatch):
    rng = np.random.default_rng(0)
    widths = rng.uniform(5, 30, 400)
    shelf = Category("shelf", range(400), 0.3 * widths.sum(), 0.301 * widths.sum(), amounts=widths)
    problem = Problem(range(400), rng.lognormal(1, 0.5, 400), rng.lognormal(-7, 1, 400), [shelf])
    optimum = solve(problem, solver="highs").revenue
    monkeypatch.setattr(dinkelbach, "NEARBY_LIMITS", ())
    monkeypatch.setattr(dinkelbach.DinkelbachSearch, "branch", lambda _: None)
    assert solve(problem, solver="highs").revenue == pytest.approx(optimum, rel=1e-3)


def test_a_better_assortment_that_drops_all_the_heavy_products_is_not_lost_in_rounding():
    prices = [-1.265, -0.599, -1.652, 1.397, 0.207, -0.265, -1.387, 1.012, -0.79, -0.542, 1.066, 0.862, 0.168]
    weights = [0.023, 3e29, 8e29, 8e9, 0.056, 4e13, 0.035, 0.051, 4e35, 6e36, 2e29, 2e45, 6e21]
    rule = Category("sum", [0, 2, 8, 10, 11], 0.05, amounts=[644, 2, 25, 0.06, 5e5])
    for seed in range(10):
        shaken = weights * np.random.default_rng(seed).uniform(0.5, 2, 13)
        problem = Problem(range(13), prices, shaken, [rule], max_products=4)
        search = dinkelbach.DinkelbachSearch(instance_of(problem), Options("highs"))
        search.consider(mask_of(problem, [3, 8]))
        search.relax()
        assert search.bound >= best_assortment(problem)
