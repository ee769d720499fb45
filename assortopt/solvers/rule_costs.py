"""What each rule costs."""

from statistics import fmean
from typing import Any

import numpy as np

from assortopt.model import Category, Problem, RuleCost, Solution
from assortopt.model.internal import (
    instance_of,
    per_visit,
    rules_of,
    with_limits,
)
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
    shadow_prices = (mixed and mixed.shadow_prices) or {}
    costs = []
    for index, rule in enumerate(rules_of(best.problem)):
        step = _one_product(rule)
        limits_anything = rule.minimum or rule.maximum is not None
        eased = solve(_eased(best.problem, index, step), **settings) if limits_anything else best
        regained = 0.0 if closed(eased.revenue, best.revenue, 1e-12) else eased.revenue - best.revenue
        proven = best.status == eased.status == "optimal"
        costs.append(RuleCost(rule.name, regained, proven, shadow_prices.get(rule.name), step))
    return sorted(costs, key=lambda cost: (-cost.regained, -(cost.shadow_price or 0)))


def _one_product(rule: Category) -> float:
    """What a typical product adds to the rule."""
    amounts = [amount for amount in rule.amounts or () if amount > 0]
    return fmean(amounts) if amounts else 1.0


def _eased(problem: Problem, rule: int, step: float) -> Problem:
    instance = instance_of(problem)
    steps = np.zeros(len(instance.lower))
    steps[rule] = step * instance.customers
    return with_limits(problem, np.maximum(instance.lower - steps, 0), instance.upper + steps)


def _randomized_form(problem: Problem, settings: dict[str, Any]) -> Solution | None:
    relaxed = per_visit(problem)
    if not registry.supported(registry.features(relaxed, randomized=True)):
        return None
    return solve(relaxed, randomized=True, **settings)
