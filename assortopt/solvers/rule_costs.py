"""What each rule costs."""

import copy
from typing import Any

import numpy as np

from assortopt.model import Problem, RuleCost, Solution
from assortopt.model.mnl import Floats
from assortopt.solvers import registry
from assortopt.solvers.contract import closed
from assortopt.solvers.solving import solve


def explain(
    problem: Problem, *, randomized: bool = False, solver: str = "cbc", time_limit: float | None = None
) -> list[RuleCost]:
    """The cost of each rule, dearest first. The arguments are those of `solve`, and apply to each solve."""
    settings: dict[str, Any] = {"solver": solver, "time_limit": time_limit}
    best = solve(problem, randomized=randomized, **settings)
    mixed = best if randomized else _randomized_form(problem, settings)
    return rule_costs(best, mixed, randomized=randomized, **settings)


def rule_costs(best: Solution, mixed: Solution | None, **settings: Any) -> list[RuleCost]:
    """`explain`, for a problem whose optimum and randomized optimum are at hand."""
    problem, instance = best.problem, best.problem._instance
    shadow_prices = (mixed and mixed.shadow_prices) or {}
    costs = []
    for index, rule in enumerate(problem._rules):
        step = instance.customers * (np.arange(len(instance.lower)) == index)
        eased = best
        if rule.minimum or rule.maximum is not None:
            limits = np.maximum(instance.lower - step, 0), instance.upper + step
            eased = solve(_with_limits(problem, *limits), **settings)
        regained = 0.0 if closed(eased.revenue, best.revenue, 1e-12) else eased.revenue - best.revenue
        proven = best.status == eased.status == "optimal"
        costs.append(RuleCost(rule.name, regained, proven, shadow_prices.get(rule.name)))
    return sorted(costs, key=lambda cost: (-cost.regained, -(cost.shadow_price or 0)))


def _randomized_form(problem: Problem, settings: dict[str, Any]) -> Solution | None:
    instance = problem._instance
    per_visit = _with_limits(problem, instance.lower / instance.customers, instance.upper)
    per_visit.customers = None
    if not registry.supported(registry.features(per_visit, randomized=True)):
        return None
    return solve(per_visit, randomized=True, **settings)


def _with_limits(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    """A copy for solving only: it shares the arrays, and its `categories` still show the old limits."""
    changed = copy.copy(problem)
    changed._instance = problem._instance.with_limits(lower, upper)
    return changed
