"""Problem in, Solution out. `registry.py` lists the algorithms."""

from assortopt.solvers.rule_costs import explain
from assortopt.solvers.solving import solve

__all__ = ["explain", "solve"]
