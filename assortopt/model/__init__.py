"""Problems, solutions and the MNL formulas. NumPy only: no files and no solver."""

from assortopt.model.problem import Category, Problem
from assortopt.model.solution import Offer, RuleCost, Solution

__all__ = ["Category", "Offer", "Problem", "RuleCost", "Solution"]
