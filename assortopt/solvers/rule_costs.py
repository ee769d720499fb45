"""What each rule costs: the optimum with the rule eased by one product, less the optimum as it is.

A shadow price, the rule's dual value in the randomized problem, stands beside it where there is one.
"""

from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from assortopt.model import Category, Problem, RuleCost, Solution
from assortopt.model.internal import instance_of, per_visit, rules_of, with_limits
from assortopt.model.tolerances import IMPROVEMENT_GAP
from assortopt.solvers import registry
from assortopt.solvers.contract import Options, OutOfTime, closed
from assortopt.solvers.solving import checked_options, solve, solve_with


def explain(
    problem: Problem, *, randomized: bool = False, solver: str = "cbc", time_limit: float | None = None
) -> list[RuleCost]:
    """The cost of each rule, dearest first. The arguments are those of `solve`.

    The time limit is for all the solves together. Every rule is returned even so: a cost that it cuts short
    is not `proven`.
    """
    return explain_with(problem, checked_options(solver, time_limit), randomized)


def explain_with(
    problem: Problem, options: Options, randomized: bool, best: Solution | None = None
) -> list[RuleCost]:
    """`explain`, for a caller that has `options`, and perhaps the default method's solution `best`."""
    best = best or _solved_in_time(problem, options, randomized)
    if best is None:
        return [RuleCost(rule.name, 0.0, False, None, _one_product(rule)) for rule in rules_of(problem)]
    options = options.for_subproblem()

    def solve_eased(rule: int, eased: Problem) -> Solution | None:
        options.monitor.task = f"Explaining rule {rule + 1:,} of {len(rules_of(problem)):,}"
        return None if options.expired else _solved_in_time(eased, options, randomized)

    mixed = best if randomized else None
    if not randomized and _has_shadow_prices(problem) and not options.expired:
        options.monitor.task = "Finding shadow prices"
        mixed = _solved_in_time(per_visit(problem), options, randomized=True)
    return _costs(best, mixed, solve_eased)


def _solved_in_time(problem: Problem, options: Options, randomized: bool) -> Solution | None:
    """Each solve may take half of what is left, so that a hard one leaves time for the rest."""
    try:
        return solve_with(problem, options.part(0.5), randomized)
    except OutOfTime:
        return None


def _has_shadow_prices(problem: Problem) -> bool:
    """One assortment under maximums or sums is solved far sooner than its mix would be, and goes without."""
    is_plain = not registry.features(problem, randomized=False)
    has_shared_rules = not all(rule.always for rule in rules_of(problem))
    return has_shared_rules and (is_plain or registry.has_several_assortments(problem, randomized=False))


def rule_costs(best: Solution, mixed: Solution | None, **settings: Any) -> list[RuleCost]:
    """`explain`, given the optimum and the randomized optimum. The `settings` apply to each solve."""
    return _costs(best, mixed, lambda _, problem: solve(problem, **settings))


def _costs(
    best: Solution, mixed: Solution | None, solve_eased: Callable[[int, Problem], Solution | None]
) -> list[RuleCost]:
    shadow_prices = (mixed and mixed.shadow_prices) or {}
    costs = []
    for index, rule in enumerate(rules_of(best.problem)):
        step = _one_product(rule)
        limits_anything = rule.minimum or rule.maximum is not None
        eased = solve_eased(index, _eased(best.problem, index, step)) if limits_anything else best
        proven = eased is not None and best.status == eased.status == "optimal"
        costs.append(RuleCost(rule.name, _regained(best, eased), proven, shadow_prices.get(rule.name), step))
    return sorted(costs, key=lambda cost: (-cost.regained, -(cost.shadow_price or 0)))


def _regained(best: Solution, eased: Solution | None) -> float:
    if eased is None or closed(eased.revenue, best.revenue, IMPROVEMENT_GAP):
        return 0.0
    return eased.revenue - best.revenue


def _one_product(rule: Category) -> float:
    """What a typical product adds to the rule."""
    amounts = [amount for amount in rule.amounts or () if amount > 0]
    return fmean(amounts) if amounts else 1.0


def _eased(problem: Problem, rule: int, step: float) -> Problem:
    instance = instance_of(problem)
    steps = np.zeros(len(instance.lower))
    steps[rule] = step * instance.visits[rule]
    return with_limits(problem, np.maximum(instance.lower - steps, 0), instance.upper + steps)
