"""The paper's approximations for segments as methods, with the randomized optimum as their bound."""

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Answer, Options
from assortopt.solvers.randomized import raoc
from assortopt.solvers.segments import approximations, search


def grid(instance: Instance, options: Options) -> Answer:
    return _bounded(approximations.grid(instance, options), instance, options)


def one_segment(instance: Instance, options: Options) -> Answer:
    return _bounded(approximations.one_segment(instance, options), instance, options)


def _bounded(assignment: Mask, instance: Instance, options: Options) -> Answer:
    return search.as_answer(assignment, raoc.exact(instance, options.for_subproblem()).bound)
