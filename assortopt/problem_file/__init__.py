"""Reads a problem file: a product table and rules."""

from assortopt.problem_file.loading import load_problem

__all__ = ["load_problem"]
