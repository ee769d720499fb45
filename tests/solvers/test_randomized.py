import itertools

import numpy as np
import pytest

from assortopt import Category, InputError, Problem, solve
from assortopt.model.internal import instance_of
from assortopt.solvers.column_generation import Effort
from assortopt.solvers.contract import Options
from assortopt.solvers.randomized import knapsack_pricing, raoc
from assortopt.solvers.randomized.knapsack_pricing import MAX_STEPS, KnapsackPricer, bracket_margin
from tests.enumeration import STYLES, best_assortment, best_mix, check, numbers, random_problem
from tests.seeds import seeds

each_style = pytest.mark.parametrize("style", STYLES)


def assert_nested(solution):
    problem = solution.problem
    assert len(solution.offers) <= len(problem.categories) + len(problem.segments or [None])
    for small, large in itertools.pairwise(solution.offers):
        assert small.segment != large.segment or set(small.products) < set(large.products)


def brands(seed, n, count, minimum, scale):
    rng = np.random.default_rng(seed)
    prices, weights = rng.lognormal(3, 1, n), scale * rng.lognormal(0, 0.7, n)
    groups = [*np.arange(n).reshape(count, -1), *np.argsort(prices).reshape(4, -1)]
    return Problem(range(n), prices, weights, [Category(f"c{k}", g, minimum) for k, g in enumerate(groups)])


@each_style
@pytest.mark.parametrize("part", seeds(1, 4))
@pytest.mark.parametrize("most_sorted", [10, 0])
def test_pricing_finds_and_bounds_the_best_set(most_sorted, part, style, monkeypatch):
    for name, value in {"MAX_SORTED": most_sorted, "SAMPLE": 6, "FIRST_SPREAD": 1}.items():
        monkeypatch.setattr(knapsack_pricing, name, value)
    rng = np.random.default_rng([STYLES.index(style), part])
    sets = np.array(list(itertools.product([0, 1], repeat=10)))
    for _ in range(50 if most_sorted else 15):
        prices, (weights,) = numbers(rng, 10, style)
        revenues = sets @ (prices * weights) / (1 + sets @ weights)
        credit = revenues.max() * rng.exponential(0.1, 10) * (rng.random(10) < 0.7)
        best = (revenues + sets @ credit).max()
        pricer = KnapsackPricer(instance_of(Problem(range(10), prices, weights)))
        priced = pricer.price(0, credit, [], Effort(1e-9 * best, MAX_STEPS), Options())
        found = priced.sets[0]
        assert (prices * weights)[found].sum() / (1 + weights[found].sum()) + credit[
            found
        ].sum() == pytest.approx(best)
        assert best * (1 - 1e-13) <= priced.bound <= best * (1 + 2e-9)


@pytest.mark.parametrize("share", [-0.1, 0, 0.001, 0.4, 1, 1.1])
@pytest.mark.parametrize("distinct", [1, 5, 10**9])
def test_the_bracket_holds_the_margin_though_the_sample_misses_heavy_products(distinct, share):
    rng = np.random.default_rng(0)
    keys, weights = rng.integers(distinct, size=20_000).astype(float), rng.lognormal(0, 4, 20_000)
    room = share * weights.sum()
    inside, near = bracket_margin(keys, weights, room)
    outside = ~inside
    outside[near] = False
    assert keys[inside].min(initial=np.inf) > keys[near].max()
    assert keys[near].min() > keys[outside].max(initial=-np.inf)
    assert weights[inside].sum() <= max(room, 0)
    assert weights[~outside].sum() >= room or not outside.any()


@each_style
@pytest.mark.parametrize("guesses", [0, 1])
def test_exact_pricing_finds_what_heuristic_pricing_left(guesses, style, monkeypatch):
    monkeypatch.setattr(raoc, "MAX_GUESSES", guesses)
    for seed in range(6):
        problem = random_problem(seed, style, fractional=True, m=1 + seed % 2)
        check(solve(problem, randomized=True), best_mix(problem))


def test_a_small_problem_needs_exact_pricing_only_for_its_proof(monkeypatch):
    price, calls = KnapsackPricer.price, []
    monkeypatch.setattr(KnapsackPricer, "price", lambda *given: calls.append(1) or price(*given))
    solution = solve(brands(0, 240, 8, 5, 0.1), randomized=True)
    assert (solution.status, len(solution.offers) > 2, len(calls) <= 4) == ("optimal", True, True)


@each_style
@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("part", seeds(1, 6))
def test_columns_match_the_lp_over_all_assortments(part, style, m):
    for seed in range(20 * part, 20 * part + 20):
        problem = random_problem(seed, style, fractional=seed % 2, m=m)
        solution = solve(problem, randomized=True)
        check(solution, best_mix(problem))
        assert_nested(solution)


@each_style
@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("part", seeds(1, 5))
def test_the_papers_lp_matches_the_lp_over_all_assortments(part, style, solver):
    for seed in range(part, 40, 5):
        problem = random_problem(seed, style, fractional=seed % 2, m=1 + seed % 3)
        solution = solve(problem, randomized=True, method="lp", solver=solver)
        # Over eight orders of magnitude the compact LP is ill-conditioned, and then claims no proof.
        check(solution, best_mix(problem), ratio=0.999 if style == "wide" else None)
        assert_nested(solution)


@pytest.mark.parametrize("randomized", [False, True])
@pytest.mark.parametrize("scale", [0.02, 1])
def test_default_and_lp_methods_agree_beyond_enumeration(randomized, scale):
    problem = brands(0, 48, 6, 3, scale)
    default, lp = (solve(problem, randomized=randomized, method=method) for method in ("exact", "lp"))
    assert default.status == lp.status == "optimal"
    assert default.revenue == pytest.approx(lp.revenue, rel=1e-7)


@each_style
@pytest.mark.parametrize("part", seeds(1, 5))
def test_layers_reach_the_optimum_when_columns_get_few_rounds(part, style, monkeypatch):
    monkeypatch.setattr(raoc, "WORK", 0)
    for seed in range(part, 30, 5):
        problem = random_problem(seed, style, n=10, fractional=True, m=1 + seed % 2)
        check(solve(problem, randomized=True), best_mix(problem))


@pytest.mark.parametrize("scale", [0.003, 1])
@pytest.mark.parametrize("count", [40, pytest.param(200, marks=pytest.mark.long)])
def test_many_brands_are_proven(count, scale):
    solution = solve(brands(1, 15 * count, count, 5, scale), randomized=True)
    assert solution.status == "optimal"
    assert_nested(solution)


@pytest.mark.parametrize("factor", [2, 10, 1000])
def test_the_papers_example_where_randomizing_wins_by_a_factor(factor):
    prices, weights = [4 * factor**2, 0.5, 0.5], [1 / factor, 8 * factor, 8 * factor]
    problem = Problem([1, 2, 3], prices, weights, [Category("all", [1, 2, 3], 2)])
    mixed = solve(problem, randomized=True)
    assert mixed.status == "optimal"
    assert mixed.revenue >= factor * solve(problem).revenue
    assert [(o.products, round(o.probability, 9)) for o in mixed.offers] == [((1,), 0.5), ((1, 2, 3), 0.5)]


def test_one_assortment_is_returned_alone_when_mixing_gains_nothing():
    alone = 0
    for seed in range(60):
        problem = random_problem(seed, "awkward", partitions=True)
        if best_mix(problem) <= best_assortment(problem) + 1e-12:
            assert len(solve(problem, randomized=True).offers) == 1
            alone += 1
    assert alone > 10


def test_a_time_limit_returns_a_feasible_plan_with_its_bound():
    problem = brands(2, 400, 20, 5, 1)
    stopped, best = solve(problem, randomized=True, time_limit=1e-9), solve(problem, randomized=True)
    assert stopped.status == "feasible"
    assert stopped.revenue < best.revenue <= stopped.bound


@pytest.mark.parametrize(
    ("n", "randomized", "limit"), [(504, True, "125,000 pairs"), (20_004, False, "20,000")]
)
def test_the_lp_methods_refuse_too_many_products(n, randomized, limit):
    with pytest.raises(InputError, match=limit):
        solve(brands(0, n, 4, 1, 1), randomized=randomized, method="lp")


@pytest.mark.parametrize("method", ["exact", "lp"])
def test_an_optimum_of_exactly_zero_is_proven(method):
    rules = [Category("three", [1, 2, 3], 3), Category("two", [1, 2], 2), Category("one", [3], 1)]
    solution = solve(
        Problem(range(4), [1, -1, 1, 0], [0, 1, 1, 1], rules), randomized=True, method=method, solver="highs"
    )
    assert (solution.status, solution.revenue) == ("optimal", 0)
