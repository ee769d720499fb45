"""Exact assortment optimization under the MNL model with covering constraints.

The names in `__all__` are the public API. Everything in the subpackages is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from assortopt.api import Plan, plan
    from assortopt.demand.calibration import Calibration, calibrate
    from assortopt.errors import AssortoptError, InfeasibleError, InputError, SolveError
    from assortopt.model import Category, Offer, Problem, RuleCost, Solution
    from assortopt.notices import Notice
    from assortopt.rules.problem_file import load_problem
    from assortopt.solvers import explain, solve

__version__ = "0.3.2"

__all__ = [
    "AssortoptError",
    "Calibration",
    "Category",
    "InfeasibleError",
    "InputError",
    "Notice",
    "Offer",
    "Plan",
    "Problem",
    "RuleCost",
    "Solution",
    "SolveError",
    "calibrate",
    "explain",
    "load_problem",
    "plan",
    "solve",
]

# Loaded on first use, so that `assortopt --help` does not wait for NumPy and Arrow.
_HOMES = {
    "api": ("Plan", "plan"),
    "demand.calibration": ("Calibration", "calibrate"),
    "errors": ("AssortoptError", "InfeasibleError", "InputError", "SolveError"),
    "model": ("Category", "Offer", "Problem", "RuleCost", "Solution"),
    "notices": ("Notice",),
    "rules.problem_file": ("load_problem",),
    "solvers": ("explain", "solve"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"assortopt.{module}"), name)
    raise AttributeError(f"module 'assortopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
