"""One solve of a study, and the columns that it fills."""

from math import nan
from typing import Any

from assortopt.model import Problem, Solution
from assortopt.runs.tables import SolveOutcome
from assortopt.runs.workers import describe
from assortopt.solvers import solve


def attempt(problem: Problem, **settings: Any) -> Solution | str:
    """The solution, or why there is none. No failure may stop the other cells."""
    try:
        return solve(problem, **settings)
    except Exception as error:
        return describe(error)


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
