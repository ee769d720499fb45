"""Solvers other than CBC and HiGHS. GLPK always runs in CI; SCIP and Gurobi run where they are installed."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

from assortopt import Category, InfeasibleError, Problem, solve
from assortopt.solvers.lp import pulp_solvers
from assortopt.solvers.lp.program import Program
from assortopt.solvers.solving import checked_options
from tests.enumeration import best_assortment, best_mix, check, random_problem
from tests.solvers.test_one_assortment import odd_cycle


@pytest.fixture(params=["GLPK_CMD", "SCIP_PY", "GUROBI"])
def solver(request, tmp_path, monkeypatch):
    """Also checks that the solver leaves no file behind."""
    required = request.param == "GLPK_CMD" and os.environ.get("CI")
    if not required and not pulp_solvers.installed(request.param):
        pytest.skip(f"{request.param} is not installed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield request.param
    assert list(tmp_path.iterdir()) == []


def cover(seed, products, rules):
    rng = np.random.default_rng(seed)
    categories = [Category(f"c{k}", rng.choice(products - 1, 3, replace=False), 1) for k in range(rules)]
    prices = [*rng.uniform(0, 0.01, products - 1), 30]
    return Problem(range(products), prices, rng.uniform(1, 1.0001, products), categories)


def test_near_ties_are_solved_to_the_optimum(solver):
    """The covers differ by less than the gap at which some solvers stop by default."""
    for seed in range(3):
        problem = cover(seed, 13, 20)
        check(solve(problem, solver=solver), best_assortment(problem))


def test_the_lps_are_proven_though_a_solver_gives_no_duals(solver):
    for seed in range(5):
        problem = random_problem(seed, "plain", n=8, partitions=True)
        check(solve(problem, method="lp", solver=solver), best_assortment(problem))
        check(solve(problem, method="lp", randomized=True, solver=solver), best_mix(problem))


def test_conflicting_rules_are_named(solver):
    with pytest.raises(InfeasibleError) as caught:
        solve(odd_cycle(max_products=1), solver=solver)
    assert "max_products" in caught.value.rules


def test_a_search_that_the_time_limit_stops_is_not_called_optimal(solver):
    rng = np.random.default_rng(0)
    program = Program(-rng.uniform(1, 1.1, 150), integer=True)
    members = [rng.choice(150, 5, replace=False) for _ in range(500)]
    program.add_rows(500, (np.arange(500)[:, None], members, 1), lower=1)
    with tempfile.TemporaryDirectory() as folder:
        outcome = pulp_solvers.optimize(program, checked_options(solver, time_limit=2.5), None, Path(folder))
    assert outcome.status == "feasible"


def test_an_unchecked_solvers_word_is_no_proof(solver, monkeypatch):
    monkeypatch.setattr(pulp_solvers, "CHECKED", ("cbc",))
    solution = solve(odd_cycle(), solver=solver)
    assert (solution.status, solution.revenue) == ("feasible", 3)
    assert f"Solver {solver} does not tell us whether it finished" in solution.notes[0]
