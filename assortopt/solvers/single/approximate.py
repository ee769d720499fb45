"""The paper's approximations as methods: each one's assortment, with the bound of the LP."""

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Answer, Options, Pick
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single import greedy as algorithms


def greedy(instance: Instance, options: Options) -> Answer:
    return _bounded(algorithms.greedy(instance.whole()), instance, options)


def heuristic_1(instance: Instance, options: Options) -> Answer:
    return _bounded(algorithms.heuristic_1(instance.whole()), instance, options)


def heuristic_2(instance: Instance, options: Options) -> Answer:
    return _bounded(algorithms.heuristic_2(instance.whole()), instance, options)


def _bounded(chosen: Mask, instance: Instance, options: Options) -> Answer:
    return Answer([Pick(chosen)], dinkelbach.relaxed(instance, options).bound)
