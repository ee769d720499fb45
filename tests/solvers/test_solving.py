"""The wiring around the algorithms: refusals, solver faults, and the cost of each rule."""

from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

from assortopt import Category, InputError, Problem, explain, solve
from assortopt.solvers.lp import backend, pulp_solvers
from assortopt.solvers.lp.program import ProgramResult
from assortopt.solvers.registry import METHODS
from assortopt.solvers.single import subproblem
from tests.enumeration import STYLES, best_assortment, best_mix, minimums, over_seeds, random_problem
from tests.solvers.test_one_assortment import odd_cycle

CAPPED = [Category("c", ["a"], 0, 1)]
ALWAYS = [Category("c", ["a"], 1, always=True)]
SEGMENTS = {"weights": {"x": [1]}, "segments": {"x": 1}}


def with_minimums(problem, values):
    categories = [
        Category(c.name, c.products, max(v, 0)) for c, v in zip(problem.categories, values, strict=True)
    ]
    return Problem(problem.products, problem.prices, problem.weights, categories)


@pytest.mark.parametrize(
    ("features", "settings", "message"),
    [
        ({"customers": 2, "max_products": 1}, {"randomized": True}, "combines randomized and customers,"),
        ({"max_products": 1}, {"randomized": True, "method": "lp"}, "combined rules.*one of: exact"),
        ({"max_products": 1, **SEGMENTS}, {"method": "grid"}, "one of: local-search, exact"),
        ({"customers": 2, **SEGMENTS}, {}, "combines segments and customers"),
        ({"browsing": [1], "categories": ALWAYS}, {}, "combines browsing and always"),
        ({"browsing": [1]}, {"randomized": True}, "combines randomized and browsing"),
        ({"categories": CAPPED}, {"method": "greedy"}, r"\(maximums\), so use one of: exact, lp"),
        ({"categories": CAPPED, "max_products": 1}, {"method": "bicriteria"}, "does not solve this kind"),
        ({}, {"method": "gredy"}, "Did you mean 'greedy'"),
        ({}, {"solver": "high"}, "Did you mean 'highs'"),
        ({}, {"time_limit": 0}, "above 0 seconds"),
        ({}, {"epsilon": 0}, "epsilon must be"),
    ],
)
def test_what_is_not_solved_is_refused(features, settings, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(**{"products": ["a"], "prices": [1], "weights": [1]} | features), **settings)


def test_any_solver_that_pulp_finds_can_be_named(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(pulp_solvers.cbc_path()).parent))
    solution = solve(odd_cycle(), solver="coin_cmd")
    assert (solution.status, solution.revenue) == ("optimal", 3)


def test_highs_steps_in_with_a_notice_where_cbc_cannot_start(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(pulp_solvers, "cbc_path", lambda: str(tmp_path / "missing"))
    assert backend.usable_solver.__wrapped__("cbc") == "highs"
    assert "CBC solver cannot start" in caplog.text


@pytest.mark.parametrize("claimed", [0.0, 1.0])
def test_a_solvers_word_alone_is_no_proof(monkeypatch, claimed):
    def lying(program, *_):
        return ProgramResult(
            "optimal", np.full(len(program.gains), claimed), np.zeros(len(program.row_lower))
        )

    monkeypatch.setattr(subproblem, "optimize", lying)
    solution = solve(odd_cycle())
    assert solution.status == "feasible"
    assert solution.bound > 3.1


def test_users_text_never_reaches_the_solver():
    ids = ["a b", "a_b", "=1\nENDATA", "é" * 300]
    rules = [Category(f"* {x}{y}", [x, y], 1) for x, y in zip(ids[:3], ids[1:3] + ids[:1], strict=True)]
    assert solve(Problem(ids, [1, 1, 1, 10], [1, 1, 1, 1], rules)).revenue == 3


@pytest.mark.parametrize("style", STYLES)
@over_seeds(5, 25)
def test_rule_costs_match_enumeration(style, seeds):
    for seed in seeds:
        problem = random_problem(seed, style)
        costs, limits = explain(problem, solver="highs"), minimums(problem)
        best, mixed, slack = best_assortment(problem), best_mix(problem), 2e-6 * np.abs(problem.prices).max()
        assert [cost.regained for cost in costs] == sorted((cost.regained for cost in costs), reverse=True)
        for category, unit in zip(problem.categories, np.eye(len(limits)), strict=True):
            cost, eased = (
                next(c for c in costs if c.rule == category.name),
                with_minimums(problem, limits - unit),
            )
            assert cost.proven
            assert cost.regained == pytest.approx(best_assortment(eased) - best, abs=slack)
            # The optimum is concave in a minimum, so a dual value lies between the slopes on either side.
            assert not category.minimum or best_mix(eased) - mixed <= cost.shadow_price + slack
            if category.minimum < len(category.products):
                assert cost.shadow_price <= mixed - best_mix(with_minimums(problem, limits + unit)) + slack


def test_a_size_limit_is_eased_by_one_more_product_and_has_no_shadow_price():
    (cost,) = explain(Problem(["a", "b"], [10, 10], [1, 1], max_products=1))
    assert (cost.rule, cost.regained, cost.shadow_price) == ("max_products", pytest.approx(20 / 3 - 5), None)


def test_every_name_in_the_registry_is_a_function():
    for methods in METHODS.values():
        for name in methods.values():
            assert callable(resolve_name(f"assortopt.solvers.{name}"))
