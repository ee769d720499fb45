"""A study's solves of one problem, which share their start."""

import pytest

from assortopt.model.internal import instance_of
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.lp import pulp_solvers
from assortopt.solvers.solving import solve_with
from assortopt.studies.outcomes import attempts
from tests.enumeration import STYLES, best_assortment, best_mix, check, random_problem

BOTH = [("daoc", "exact"), ("raoc", "exact")]


@pytest.mark.parametrize("style", STYLES)
def test_solves_that_share_a_start_match_enumeration(style):
    for seed in range(8):
        problem = random_problem(seed, style, partitions=seed % 2)
        single, mixed = attempts(problem, BOTH, "highs", None)
        check(single, best_assortment(problem))
        check(mixed, best_mix(problem))


def test_cbc_proves_each_assortment_that_the_rules_change_in_one_run(monkeypatch):
    optimize, runs = pulp_solvers.optimize, []
    monkeypatch.setattr(pulp_solvers, "optimize", lambda *given: runs.append(1) or optimize(*given))
    problems = [random_problem(seed, STYLES[0], partitions=True) for seed in range(8)]
    solved = [attempts(problem, BOTH, "cbc", None)[0] for problem in problems]
    assert {solution.status for solution in solved} == {"optimal"}
    assert len(runs) == sum(solution.loss_percent > 0 for solution in solved) > 0


@pytest.mark.parametrize("randomized", [False, True])
def test_a_poor_start_with_a_false_bound_changes_nothing(randomized):
    for seed in range(8):
        problem = random_problem(seed, STYLES[0])
        instance = instance_of(problem)
        start = Answer([Pick(~instance.nothing())], bound=0.0, duals=0 * instance.lower)
        solution = solve_with(problem, Options("highs", start=start), randomized)
        check(solution, (best_mix if randomized else best_assortment)(problem))
