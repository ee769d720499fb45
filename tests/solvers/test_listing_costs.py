"""One assortment whose products cost something to list, against enumeration."""

import itertools
import math

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, InputError, Problem, explain, solve
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture import presolve
from tests.enumeration import STYLES, allowed, over_seeds, random_problem, shares, tables
from tests.solvers.test_amounts import with_amounts

# Each is given what the products would earn alone.
COSTS = {
    "small": lambda rng, alone: np.abs(alone) * rng.uniform(0, 0.4, len(alone)),
    "signed": lambda rng, alone: np.abs(alone).mean() * rng.normal(0, 0.5, len(alone)),
    "break-even": lambda rng, alone: alone * rng.choice([1, 1, 1, 2], len(alone)),
    "prohibitive": lambda rng, alone: (np.abs(alone) + 1) * 10 ** rng.uniform(0, 6, len(alone)),
    "zero": lambda rng, alone: 0 * alone,
}
TWO = {"products": ["a", "b"], "prices": [10, 8], "weights": [1, 1]}


def rebuilt(problem, **changes):
    kept = ("products", "prices", "weights", "categories", "max_products", "segments", "one_assortment")
    return Problem(**{name: getattr(problem, name) for name in (*kept, "listing_costs")} | changes)


def costly(seed, style, costs):
    """In turn: minimums, maximums and a size limit, sums, and segments."""
    if seed % 4 == 2:
        problem = with_amounts(seed, style, "real")
    else:
        extra = {"m": 3, "one_assortment": True} if seed % 4 == 3 else {}
        limit = 2 + seed % 5 if seed % 2 else None
        problem = random_problem(seed, style, maximums=seed % 2, max_products=limit, **extra)
    sets, revenues, _ = tables(problem)
    alone = (revenues @ shares(problem))[sets.sum(axis=1) == 1][::-1]
    return rebuilt(problem, listing_costs=COSTS[costs](np.random.default_rng(seed), alone))


def net_revenues(problem):
    sets, revenues, _ = tables(problem)
    return revenues @ shares(problem) - sets @ problem.listing_costs


def optimum_of(problem):
    return net_revenues(problem)[allowed(problem)].max(initial=-np.inf)


def slack_of(problem, value):
    return 1e-6 * abs(value) + 1e-11 * np.abs(problem.prices).max()


def check(solution):
    """The figures are those of the assortment, which keeps the rules, and the bound is true."""
    problem, optimum = solution.problem, optimum_of(solution.problem)
    chosen = np.isin(problem.products, solution.products)
    row = (tables(problem)[0] == chosen).all(axis=1).argmax()
    slack = slack_of(problem, optimum)
    assert allowed(problem)[row]
    assert solution.revenue == pytest.approx(net_revenues(problem)[row], rel=1e-9, abs=slack / 100)
    assert solution.listing_cost == pytest.approx(problem.listing_costs[chosen].sum())
    assert solution.bound >= optimum - slack / 100
    assert solution.status == "feasible" or solution.revenue >= optimum - slack


@pytest.mark.parametrize("costs", COSTS)
@over_seeds(8, 120)
def test_the_optimum_matches_enumeration(costs, seeds, monkeypatch):
    cells = presolve.MAX_CELLS
    for seed, style in itertools.product(seeds, STYLES):
        # The solver would itself enumerate problems this small, so half of them are left to its bounds.
        monkeypatch.setattr(presolve, "MAX_CELLS", cells if seed % 8 < 4 else 0)
        problem = costly(seed, style, costs)
        if optimum_of(problem) == -np.inf:
            with pytest.raises(InfeasibleError) as caught:
                solve(problem)
            blamed = [rule for rule in problem.categories if rule.name in caught.value.rules]
            assert optimum_of(rebuilt(problem, categories=blamed)) == -np.inf
            continue
        solution, free = solve(problem), net_revenues(problem).max()
        check(solution)
        assert (solution.status, solution.gap_percent <= 1e-4) == ("optimal", True)
        assert solution.unconstrained_revenue == pytest.approx(free, abs=slack_of(problem, free))
        assert "not needed by a rule" not in str(solution)


@over_seeds(4, 60)
def test_rule_costs_match_enumeration(seeds):
    for seed, style in itertools.product(seeds, STYLES):
        problem = costly(4 * seed, style, "signed")
        best, costs = optimum_of(problem), {cost.rule: cost for cost in explain(problem)}
        for rule in problem.categories:
            easier = Category(rule.name, rule.products, max(rule.minimum - 1, 0))
            rules = [easier if other is rule else other for other in problem.categories]
            eased, cost = optimum_of(rebuilt(problem, categories=rules)), costs[rule.name]
            assert (cost.proven, cost.shadow_price) == (True, None)
            assert cost.regained == pytest.approx(eased - best, abs=slack_of(problem, abs(best) + abs(eased)))


def test_a_stopped_search_has_a_true_bound_and_says_what_is_unproven(monkeypatch):
    monkeypatch.setattr(presolve, "MAX_SUBSETS", 0)  # or 15 products are enumerated at once
    problem = random_problem(3, "plain", n=15, m=3, one_assortment=True)
    problem = rebuilt(problem, listing_costs=np.linspace(0, 0.03, 15))
    free, stopped, noted = net_revenues(problem).max(), 0, 0
    for checks in (0, 3, 30):
        clock = itertools.chain([100.0] * checks, itertools.repeat(-1.0))
        monkeypatch.setattr(Options, "seconds_left", property(lambda _, clock=clock: next(clock)))
        solution = solve(problem)
        check(solution)
        stopped += solution.status == "feasible"
        is_noted = any("with no rules is the best that was found" in note for note in solution.notes)
        assert is_noted or solution.unconstrained_revenue == pytest.approx(free)
        noted += is_noted
    assert stopped and noted and problem.categories


def test_costs_can_leave_out_the_dearest_product():
    solution = solve(Problem(**TWO, listing_costs=[3, 0.5]))
    assert str(solution).splitlines() == [
        "Optimal: net revenue 3.5 per customer (bound 3.5, with no rules 3.5)",
        "Product  Price  Listing cost  Bought %  Why",
        "b         8.00          0.50     50.00  raises revenue",
        "Net revenue: 4 from sales, less 0.5 of listing costs.",
    ]
    assert (solution.to_dict()["revenue"], solution.to_dict()["listing_cost"]) == (3.5, 0.5)


def test_each_kind_of_reason():
    """`held` would raise revenue but for its cost. `paid` lowers sales, and `unsold` has none."""
    ids, rules = ["best", "held", "paid", "unsold", "idle"], [Category("promise", ["held"], 1)]
    costs = [0.0004, 2, -3, -0.1, 0]
    solution = solve(Problem(ids, [10, 9, 2, 1, 1], [1, 1, 1, 0, 0], rules, listing_costs=costs))
    assert solution.to_frame()[["product_id", "reason", "listing_cost"]].to_numpy().tolist() == [
        ["best", "raises revenue", 0.0004],
        ["held", "for promise", 2],
        ["paid", "paid to be listed", -3],
        ["unsold", "paid to be listed", -0.1],
    ]
    assert "0.00040" in str(solution)
    assert "5.25 from sales, plus 1.0996 paid for listings" in str(solution)


@pytest.mark.parametrize("costs", [[6, 6], [5, 4]], ids=["losing", "break-even"])
def test_where_nothing_earns_its_cost_the_optimum_is_to_offer_nothing(costs):
    solution = solve(Problem(**TWO, listing_costs=costs))
    assert (solution.status, solution.products, solution.revenue, solution.bound) == ("optimal", (), 0, 0)
    assert (solution.gap_percent, solution.loss_percent, solution.listing_cost) == (0, 0, 0)
    assert "per customer" in solution.notes[0]


def test_a_rule_can_force_a_loss():
    problem = Problem(**TWO, categories=[Category("one", ["a", "b"], 1)], listing_costs=[6, 6])
    solution = solve(problem)
    assert (solution.status, solution.revenue, solution.unconstrained_revenue) == ("optimal", -1, 0)
    assert math.isnan(solution.loss_percent)
    assert explain(problem)[0].regained == 1


def test_sales_that_just_cover_a_forced_cost_net_exactly_zero():
    solution = solve(Problem(["a"], [0.9], [0.5], [Category("a", ["a"], 1)], listing_costs=[0.1 + 0.2]))
    assert (solution.status, solution.revenue, solution.bound, solution.loss_percent) == ("optimal", 0, 0, 0)


@pytest.mark.parametrize(
    ("features", "settings", "message"),
    [
        ({}, {"randomized": True}, "combines listing_costs and randomized,"),
        ({"weights": {"x": [1, 1]}, "segments": {"x": 1}}, {}, "listing_costs and segments.*one_assortment"),
        ({"customers": 2}, {}, "combines listing_costs and customers,"),
        ({"browsing": [1]}, {}, "combines listing_costs and browsing,"),
        *(({}, {"method": name}, r"\(listing_costs\), so use one of: exact\.") for name in ("lp", "greedy")),
        ({"max_products": 1}, {"method": "bicriteria"}, r"\(listing_costs\)"),
        ({"listing_costs": [1]}, {}, "2 products but 1 listing_costs"),
        ({"listing_costs": [1, math.nan]}, {}, "listing_costs must be numbers.*Correct 'b'"),
        ({"listing_costs": 1}, {}, "listing_costs must be a flat list"),
    ],
)
def test_what_cannot_honour_the_costs_is_refused(features, settings, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(**TWO | {"listing_costs": [1, 1]} | features), **settings)
