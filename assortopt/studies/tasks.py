"""A piece of a study that any worker can do by itself, from data that it carries."""

from abc import ABC, abstractmethod
from typing import Any

from assortopt.errors import AssortoptError
from assortopt.model import Problem, Solution
from assortopt.solvers import solve

Rows = dict[str, list[dict[str, Any]]]  # plain values for each stored table


class Task(ABC):
    @abstractmethod
    def run(self) -> Rows:
        """The task's rows. A solve that fails gives a row with the status "failed"."""

    @abstractmethod
    def failed(self, reason: str) -> Rows:
        """The task's rows if its worker died."""


def attempt(problem: Problem, **settings: Any) -> Solution | str:
    """The solution, or why there is none. No failure may stop the other cells."""
    try:
        return solve(problem, **settings)
    except Exception as error:
        return describe(error)


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, AssortoptError) else f"{type(error).__name__}: {error}"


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
