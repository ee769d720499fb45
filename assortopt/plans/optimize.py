"""The best range of a shelf under some constraints, by the exact solver for one assortment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from assortopt.errors import InfeasibleError
from assortopt.model import Category, Problem
from assortopt.model.arrays import Mask
from assortopt.model.tolerances import AMOUNT_SLACK
from assortopt.plans.constraints import Constraint, ConstraintKind
from assortopt.plans.shelf import Shelf
from assortopt.rules.groups import distinct_names
from assortopt.solvers import solve

CONFLICTS_SHOWN = 12


@dataclass(frozen=True)
class SolvedRange:
    """A range, what it earns in a week, and how much more another could."""

    listed: Mask
    earned: float
    proven: bool
    gap_percent: float


def best_range(shelf: Shelf, constraints: Sequence[Constraint], time_limit: float | None) -> SolvedRange:
    """The range that earns most. Of ranges that earn the same, it prefers today's products.

    Raises:
        InfeasibleError: The constraints conflict. The message names them.
    """
    products = np.flatnonzero(shelf.candidates)
    named = dict(zip(distinct_names([own.name for own in constraints]), constraints, strict=True))
    rules = [
        Category(name, own.members, own.minimum, own.maximum, own.amounts) for name, own in named.items()
    ]
    problem = Problem(products, shelf.products.values[products], shelf.model.weights()[products], rules)
    try:
        solution = solve(problem, solver=shelf.solver, time_limit=time_limit)
    except InfeasibleError as error:
        raise _in_the_users_terms(error, [named[name] for name in error.rules]) from None
    listed = np.zeros(len(shelf.today), dtype=bool)
    listed[list(solution.products)] = True  # type: ignore[index]
    listed = _without_idle_changes(shelf, constraints, listed)
    return SolvedRange(listed, shelf.earned(listed), solution.status == "optimal", solution.gap_percent)


def _without_idle_changes(shelf: Shelf, constraints: Sequence[Constraint], listed: Mask) -> Mask:
    """Undoes the drops and adds that win nothing, and that no constraint needs."""
    tie = AMOUNT_SLACK * float(np.abs(shelf.products.values) @ (shelf.demand * shelf.today))
    worth = shelf.worth(listed)
    if worth.sum() <= tie and all(constraint.holds(shelf.today) for constraint in constraints):
        return shelf.today
    idle = (listed != shelf.today) & (worth <= tie)
    for constraint in constraints:
        idle[constraint.blocks(listed)] = False
    for product in np.flatnonzero(idle):
        undone = listed.copy()
        undone[product] = shelf.today[product]
        if all(constraint.holds(undone) for constraint in constraints):
            listed = undone
    return listed


def _in_the_users_terms(error: InfeasibleError, blamed: Sequence[Constraint]) -> InfeasibleError:
    """The solver sees `max_drops: 3` as a minimum of today's products, and would say so."""
    if all(constraint.kind == ConstraintKind.RULE for constraint in blamed):
        return error
    named = [f"{constraint.name!r} ({constraint.asks})" for constraint in blamed[:CONFLICTS_SHOWN]]
    if len(blamed) > CONFLICTS_SHOWN:
        named.append(f"and {len(blamed) - CONFLICTS_SHOWN:,} more")
    message = f"These rules cannot all hold: {'; '.join(named)}. Loosen one of them."
    return InfeasibleError(message, error.rules)
