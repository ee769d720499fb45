"""The solves of one problem in a study, and the columns that each fills."""

from dataclasses import replace
from math import nan

from assortopt.model import Problem, Solution
from assortopt.model.internal import instance_of
from assortopt.runs.tables import SolveOutcome
from assortopt.runs.workers import describe
from assortopt.solvers.single.dinkelbach import first_answer
from assortopt.solvers.solving import checked_options, solve_with


def attempts(
    problem: Problem, solves: list[tuple[str, str]], solver: str, time_limit: float | None
) -> list[Solution | str]:
    """For each problem ("daoc" or "raoc") and method, the solution or why there is none.

    The exact methods share their first LPs, in HiGHS, and `solver` proves DAOC from there. No failure may
    stop the other solves.
    """
    outcomes: list[Solution | str] = []
    start = None
    for name, method in solves:
        try:
            options = checked_options(solver, time_limit)
            if method == "exact":
                start = start or first_answer(instance_of(problem), options.part(0.5))
                options = replace(options, start=start)
            outcomes.append(solve_with(problem, options, name == "raoc", method))
        except Exception as error:
            outcomes.append(describe(error))
    return outcomes


def outcome(solution: Solution | str) -> SolveOutcome:
    """The stored columns of a solution, or of a failure with its reason."""
    if isinstance(solution, str):
        return SolveOutcome(nan, nan, nan, nan, assortments=0, status="failed", note=solution)
    return SolveOutcome(
        unconstrained_revenue=solution.unconstrained_revenue,
        revenue=solution.revenue,
        bound=solution.bound,
        loss_percent=solution.loss_percent,
        assortments=len(solution.offers),
        status=solution.status,
        note=" ".join(solution.notes),
    )


def solve_seconds(products: int) -> float:
    """The order of one solve's time."""
    return 0.006 + 5e-6 * products
