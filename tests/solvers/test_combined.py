"""Random mixes of every kind of rule, in every form of problem, against brute force."""

import itertools

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, InputError, Problem, SolveError, explain, solve
from assortopt.model.internal import instance_of, rules_of
from assortopt.solvers import registry
from assortopt.solvers.column_generation import Effort
from assortopt.solvers.combined import general_pricing
from assortopt.solvers.combined.decomposition import Decomposition
from assortopt.solvers.contract import Options
from assortopt.solvers.framing import dynamic_program
from assortopt.solvers.segments import assignment_milp
from tests.combinations import FORMS, check, optimum, random_mix, rebuilt, with_rules
from tests.enumeration import STYLES, tables
from tests.seeds import seeds

SEVERAL = ("randomized", "randomized segments", "segments", "customers")


def draws(form, style, numbers, **sizes):
    """Problems that have more than plain minimums, each with its optimum."""
    randomized = "randomized" in form
    for seed in numbers:
        problem = random_mix(seed, form, style, **sizes)
        if set(registry.features(problem, True)) & set(registry.RULE_FEATURES):
            yield problem, randomized, optimum(problem, randomized)


def check_conflict(problem, randomized):
    """The named rules conflict, and none of them can be spared."""
    with pytest.raises(InfeasibleError) as raised:
        solve(problem, randomized=randomized, solver="highs")
    names = set(raised.value.rules)
    assert optimum(with_rules(problem, names), randomized) is None
    if problem.browsing is None or "positions" in names:
        for name in names - {"positions"}:
            assert optimum(with_rules(problem, names - {name}), randomized) is not None


@pytest.fixture
def as_if_large(monkeypatch):
    """Small problems take the path of large ones."""
    monkeypatch.setattr(general_pricing, "can_enumerate", lambda _: False)
    monkeypatch.setattr(dynamic_program, "fits", lambda _: False)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("form", [*FORMS, "browsing"])
@pytest.mark.parametrize("part", seeds(1, 5))
def test_small_problems_are_optimal_or_name_their_conflict(part, form, style):
    conflicts = []
    for problem, randomized, best in draws(form, style, range(part, 25, 5)):
        conflicts.append(best is None)
        if best is None:
            check_conflict(problem, randomized)
        else:
            check(solve(problem, randomized=randomized, solver="highs"), best)
    assert not all(conflicts)


@pytest.mark.parametrize("form", SEVERAL)
@pytest.mark.parametrize("part", seeds(1, 4))
def test_ten_products_are_optimal(part, form):
    for style in STYLES:
        for problem, randomized, best in draws(form, style, [part], n=10, m=2, customers=2):
            if best is not None:
                check(solve(problem, randomized=randomized), best)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("form", [*SEVERAL, "browsing"])
@pytest.mark.parametrize("part", seeds(1, 3))
def test_the_methods_for_large_problems_keep_the_rules_and_bound_the_optimum(part, form, style, as_if_large):
    for problem, randomized, best in draws(form, style, range(25 + part, 37, 3)):
        if best is None:
            check_conflict(problem, randomized)
        else:
            check(solve(problem, randomized=randomized), best, proven=randomized)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("part", seeds(1, 2))
def test_pricing_is_exact_for_credits_of_either_sign_and_true_when_cut_short(part, style):
    rng = np.random.default_rng(1)
    for seed in range(part, 8, 2):
        problem = random_mix(seed, "randomized", style, n=14)
        local = Decomposition.of(instance_of(problem)).local
        sets, revenues, _ = tables(problem)
        counts = (
            sets
            @ np.array([local.membership.credit(unit) for unit in np.eye(len(local.lower))]).reshape(-1, 14).T
        )
        kept = ((counts >= local.least) & (counts <= local.most)).all(axis=1)
        if not kept.any():
            continue
        scale = np.abs(revenues).max()
        credit = rng.normal(0, 0.03 * scale, 14)
        best, known = (revenues[:, 0] + sets @ credit)[kept].max(), [sets[kept][0] > 0]
        pricer = general_pricing.BranchAndBoundPricer(local)
        rough, exact = (pricer.price(0, credit, known, Effort(0, steps), Options()) for steps in (0, 5000))
        assert rough.bound >= best - 1e-12 * scale
        assert exact.bound == pytest.approx(best, abs=1e-9 * scale)
        assert local.revenue(exact.sets[0]) + credit[exact.sets[0]].sum() == pytest.approx(
            best, abs=1e-9 * scale
        )


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("form", SEVERAL)
@pytest.mark.parametrize("part", seeds(1, 3))
def test_a_search_can_be_stopped_whenever_it_reads_the_clock(part, form, large, monkeypatch):
    monkeypatch.setattr(general_pricing, "can_enumerate", lambda _: not large)
    feasible = [draw for draw in draws(form, "plain", range(8), n=6) if draw[2] is not None]
    statuses = set()
    for (problem, randomized, best), readings in itertools.product(
        feasible[:3], [*range(0, 30, 3), 45, 70, 110][part::3]
    ):
        clock = itertools.chain([100.0] * readings, itertools.repeat(-1.0))
        monkeypatch.setattr(Options, "seconds_left", property(lambda _, clock=clock: next(clock)))
        try:
            solution = solve(problem, randomized=randomized)
        except SolveError as error:
            assert "time limit ran out" in str(error)
            continue
        check(solution, best, proven=False)
        statuses.add(solution.status)
    assert "feasible" in statuses


@pytest.mark.parametrize("form", [*SEVERAL, "one_assortment", "browsing"])
@pytest.mark.parametrize("part", seeds(1, 3))
def test_rule_costs_match_enumeration(part, form):
    for problem, randomized, best in draws(form, "plain", range(part, 6, 3), n=5):
        if best is None:
            continue
        for cost in explain(problem, randomized=randomized, solver="highs"):
            rules = [eased(rule, cost, problem.customers or 1) for rule in problem.categories]
            size = problem.max_products + 1 if cost.rule == "max_products" else problem.max_products
            assert cost.proven
            regained = optimum(rebuilt(problem, rules, size), randomized) - best
            assert cost.regained == pytest.approx(regained, abs=1e-5)


def eased(rule, cost, customers):
    step = cost.eased_by * (1 if rule.always else customers) * (rule.name == cost.rule)
    maximum = None if rule.maximum is None else rule.maximum + step
    return Category(rule.name, rule.products, max(rule.minimum - step, 0), maximum, rule.amounts, rule.always)


def two_products(rules, **settings):
    weights = dict.fromkeys(settings["segments"], (1, 1)) if "segments" in settings else [1, 1]
    return Problem(["a", "b"], [10, 1], weights, rules, **settings)


def test_a_fractional_maximum_has_a_shadow_price_and_a_size_limit_none():
    solution = solve(two_products([Category("cap", ["a"], maximum=0.4)], max_products=1), randomized=True)
    assert solution.revenue == pytest.approx(0.4 * 5 + 0.6 * 0.5)
    assert solution.counts == pytest.approx({"cap": 0.4, "max_products": 1})
    assert solution.shadow_prices == pytest.approx({"cap": 4.5})


def test_limits_with_no_whole_number_between_them_hold_on_average_but_not_always():
    between = {"name": "half", "products": ["b"], "minimum": 0.4, "maximum": 0.6}
    assert solve(two_products([Category(**between)]), randomized=True).counts["half"] == pytest.approx(0.4)
    assert solve(two_products([Category(**between)], segments={"x": 0.5, "y": 0.5})).counts["half"] == 0.5
    for problem, randomized in [
        (two_products([Category(**between)]), False),
        (two_products([Category(**between)], segments={"x": 0.3, "y": 0.7}), False),
        (two_products([Category(**between, always=True)]), True),
    ]:
        with pytest.raises(InfeasibleError, match="no count lies between") as raised:
            solve(problem, randomized=randomized)
        assert raised.value.rules == ("half",)


def test_a_rule_that_always_holds_is_not_a_total_over_customers():
    rules = [Category("cheap", ["b"], 1, always=True), Category("dear", ["a"], maximum=70)]
    solution = solve(two_products(rules, customers=100))
    assert [(offer.products, offer.customers) for offer in solution.offers] == [
        (("b",), 30),
        (("a", "b"), 70),
    ]
    assert solution.counts == {"cheap": 1, "dear": 70}
    assert solution.to_frame()["reason"].tolist() == ["raises revenue", "raises revenue", "for cheap"]
    with pytest.raises(InfeasibleError, match=r"\(at least 2, always\) cannot hold: it has only 1 product\."):
        solve(two_products([Category("cheap", ["b"], 2, always=True)], customers=100))


@pytest.mark.parametrize("customers", [1001, 10**6 + 1, 10**9])
def test_many_customers_get_whole_totals(customers):
    rules = [Category("cap", ["a"], maximum=customers / 3), Category("floor", ["b"], customers / 7)]
    solution = solve(two_products(rules, customers=customers, max_products=1))
    assert solution.status == "optimal"
    assert solution.counts["cap"] == pytest.approx(customers // 3, rel=1e-7)


def test_always_changes_nothing_where_there_is_one_assortment():
    plain, always = (two_products([Category("cheap", ["b"], 1, always=flag)]) for flag in (False, True))
    assert solve(always, method="greedy").products == solve(plain).products == ("a", "b")
    with pytest.raises(InputError, match="must be True or False"):
        Category("cheap", ["b"], 1, always="no")


@pytest.mark.parametrize("form", [*FORMS, "browsing"])
@pytest.mark.parametrize("part", seeds(1, 2))
def test_explain_returns_every_rule_whenever_its_time_runs_out(part, form, monkeypatch, as_if_large):
    feasible = [draw for draw in draws(form, "plain", range(12), n=6) if draw[2] is not None]
    unproven = 0
    for (problem, randomized, _), readings in itertools.product(feasible[part:4:2], [0, 1, 3, 8, 20, 60]):
        clock = itertools.chain([100.0] * readings, itertools.repeat(-1.0))
        monkeypatch.setattr(Options, "seconds_left", property(lambda _, clock=clock: next(clock)))
        costs = explain(problem, randomized=randomized, solver="highs", time_limit=100)
        assert {cost.rule for cost in costs} == {rule.name for rule in rules_of(problem)}
        unproven += not any(cost.proven for cost in costs)
    assert unproven


def test_one_customer_is_one_assortment_at_any_size():
    for seed in range(6):
        problem = random_mix(seed, "customers", "plain", n=40, customers=1)
        rules = [*problem.categories, Category("few", problem.products, maximum=35)]
        one, single = (
            Problem(problem.products, problem.prices, problem.weights, rules, customers=n) for n in (1, None)
        )
        solution = solve(one)
        assert (solution.status, solution.revenue) == ("optimal", pytest.approx(solve(single).revenue))


def test_a_count_that_uneven_shares_cannot_make_is_named_without_a_search(monkeypatch):
    monkeypatch.setattr(assignment_milp, "optimize", None)
    shares = dict(zip("stuvwxyz", np.random.default_rng(0).dirichlet(np.ones(8)), strict=True))
    rules = [Category("exactly", range(10), 1.6, 1.6)]
    problem = Problem(range(10), range(10), dict.fromkeys(shares, np.ones(10)), rules, segments=shares)
    with pytest.raises(InfeasibleError, match=r"'exactly'.*no count lies between"):
        solve(problem)
