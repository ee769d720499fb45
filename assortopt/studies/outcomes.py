"""One solve of a study, and the columns that it fills."""

from typing import Any

from assortopt.model import Problem, Solution
from assortopt.runs.tasks import describe
from assortopt.solvers import solve


def attempt(problem: Problem, **settings: Any) -> Solution | str:
    """The solution, or why there is none. No failure may stop the other cells."""
    try:
        return solve(problem, **settings)
    except Exception as error:
        return describe(error)


def outcome(solution: Solution | str) -> dict[str, Any]:
    """The columns that every row of results has."""
    if isinstance(solution, str):
        blank = dict.fromkeys(("unconstrained_revenue", "revenue", "bound", "loss_percent"), float("nan"))
        return blank | {"assortments": 0, "status": "failed", "note": solution}
    return {
        "unconstrained_revenue": solution.unconstrained_revenue,
        "revenue": solution.revenue,
        "bound": solution.bound,
        "loss_percent": solution.loss_percent,
        "assortments": len(solution.offers),
        "status": solution.status,
        "note": " ".join(solution.notes),
    }
