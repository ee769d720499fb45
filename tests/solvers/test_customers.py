import pytest

from assortopt import Category, InfeasibleError, Problem, solve
from tests.enumeration import STYLES, best_plan, check, over_seeds, random_problem


@pytest.mark.parametrize("style", STYLES)
@over_seeds(9, 45)
def test_both_methods_against_enumeration(style, seeds):
    for seed in seeds:
        problem = random_problem(seed, style, n=5, customers=1 + seed % 3)
        optimum, weights = best_plan(problem), problem.weights
        guarantee = 1 - (5 * weights.max() + 1) / (problem.customers * (weights.min() or 1e-9))
        rounded, default = solve(problem, method="rounding"), solve(problem)
        check(rounded, optimum, ratio=guarantee)
        check(default, optimum, ratio=None if problem.customers == 1 else guarantee)
        assert default.revenue >= rounded.revenue - 1e-7 * abs(optimum)


@pytest.mark.parametrize("customers", [1000, 10**9])
@pytest.mark.parametrize("style", STYLES)
@over_seeds(6, 30)
def test_many_customers_lose_at_most_one_sale_to_rounding(customers, style, seeds):
    for seed in seeds:
        problem = random_problem(seed, style, customers=customers)
        solution = solve(problem, method="rounding")
        assert sum(offer.customers for offer in solution.offers) == customers
        for category in problem.categories:
            views = sum(o.customers * len(set(o.products) & set(category.products)) for o in solution.offers)
            assert views >= category.minimum
        span = max(problem.prices.max(), 0) - min(problem.prices.min(), 0)
        assert solution.bound - solution.revenue <= span / customers + 1e-6 * abs(solution.revenue)


@pytest.mark.parametrize("minimum", [1, 7])
def test_a_handful_of_views_among_a_billion_customers(minimum):
    problem = Problem(["a", "b"], [10, 1], [1, 1], [Category("cheap", ["b"], minimum)], customers=10**9)
    offers = [(offer.products, offer.customers) for offer in solve(problem).offers]
    assert offers == [(("a",), 10**9 - minimum), (("a", "b"), minimum)]


def test_more_views_than_there_can_be_is_infeasible():
    with pytest.raises(InfeasibleError, match="only 1 product for each of 3 customers"):
        solve(Problem(["a"], [1], [1], [Category("all", ["a"], 4)], customers=3))
