"""What the other packages may know of a `Problem` beyond its public face. None of it is public API."""

import copy
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.mnl import EMPTY
from assortopt.model.problem import Category, Problem


def instance_of(problem: Problem) -> Instance:
    """The problem as arrays."""
    return problem._instance


def rules_of(problem: Problem) -> tuple[Category, ...]:
    """The categories and then the size limit, in the order of the instance's rows."""
    return problem._rules


def indices_of(problem: Problem, products: Iterable[Hashable], owner: str = "The assortment") -> Ints:
    """Each id's place among the products. `owner` starts the message about an unknown id."""
    return problem._indices(products, owner)


def mask_of(problem: Problem, products: Iterable[Hashable]) -> Mask:
    """These ids as a flag for each product."""
    chosen = problem._instance.nothing()
    chosen[indices_of(problem, products)] = True
    return chosen


def ids_of(problem: Problem, chosen: Mask) -> tuple[Hashable, ...]:
    """The ids of the flagged products, in the order of the problem."""
    return tuple(map(problem.products.__getitem__, np.flatnonzero(chosen).tolist()))


def segment_names(problem: Problem) -> list[str | None]:
    """The segments, in the order of the instance's weights. Without segments, it is [None]."""
    return list(problem.segments or [None])


def layout_indices(problem: Problem, layout: Sequence[Hashable | None]) -> Ints:
    """The product at each position, or EMPTY."""
    filled = [place for place, product in enumerate(layout) if product is not None]
    indices = np.full(len(layout), EMPTY)
    indices[filled] = indices_of(problem, [layout[place] for place in filled], "The layout")
    return indices


def with_limits(problem: Problem, lower: Floats, upper: Floats) -> Problem:
    """A copy for solving only: it shares the arrays, and its `categories` still show the old limits."""
    changed = copy.copy(problem)
    changed._instance = problem._instance.with_limits(lower, upper)
    return changed


def per_visit(problem: Problem) -> Problem:
    """A copy for solving only, whose limits are for one visit and not totals over `customers`."""
    changed = copy.copy(problem)
    changed._instance = problem._instance.per_visit()
    changed.customers = None
    return changed
