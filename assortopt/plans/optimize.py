"""The best range of a shelf under some constraints, by the solver for a sum of MNL ratios.

maximise  earnings(S) − listing costs(S) − min_gain · (drops + adds)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from assortopt.errors import InfeasibleError
from assortopt.model import Category, Problem
from assortopt.model.arrays import Floats, Mask
from assortopt.model.membership import Membership
from assortopt.model.tolerances import CHANGE_CHARGE
from assortopt.plans.constraints import Constraint, ConstraintKind
from assortopt.plans.shelf import Shelf
from assortopt.rules.groups import distinct_names
from assortopt.runs.plan_tables import WEEKS_A_YEAR
from assortopt.solvers.contract import NoFeasibleAssortment
from assortopt.solvers.mixture.branch_and_bound import STORE_WORK, Maximum, maximize
from assortopt.solvers.mixture.objective import LinearRules
from assortopt.solvers.mixture.ratio_constraint import maximize_above
from assortopt.solvers.solving import checked_options, solve

CONFLICTS_SHOWN = 12


@dataclass(frozen=True)
class SolvedRange:
    """A range, what it earns in a week after listing costs, and how much more another could."""

    listed: Mask
    earned: float
    proven: bool
    gap: float
    constraints: Sequence[Constraint] = ()  # as they were kept: a rule may have overridden `max_spread`


def best_range(
    shelf: Shelf, constraints: Sequence[Constraint], time_limit: float | None, start: Mask | None = None
) -> SolvedRange | None:
    """The range that earns most, or None if the constraints conflict. `start` is a range that is near it.

    Of ranges that earn the same, it takes one with the fewest changes.
    """
    solver = _RangeSolver(shelf, time_limit, shelf.today if start is None else start)
    best = solver.best(constraints)
    if best is None and (eased := solver.with_spread_overridden(constraints)):
        best, constraints = solver.best(eased), eased
    if best is None:
        return None
    gap = max(best.bound - best.value, 0.0)
    return SolvedRange(best.chosen, shelf.earned(best.chosen), best.proven, gap, constraints)


def conflict(shelf: Shelf, constraints: Sequence[Constraint]) -> str:
    """A sentence that names a few of the constraints that cannot hold together."""
    rows = [row for own in constraints if own.kind != ConstraintKind.SPREAD and (row := own.as_sum())]
    named = dict(zip(distinct_names([row.name for row in rows]), rows, strict=True))
    rules = [
        Category(name, row.members, row.minimum, row.maximum, row.amounts) for name, row in named.items()
    ]
    products = np.flatnonzero(shelf.candidates)
    try:
        nothing = np.zeros(len(products))
        solve(Problem(products, nothing, nothing + 1, rules), solver="highs", time_limit=shelf.time_limit)
        blamed = [own for own in constraints if own.kind == ConstraintKind.UNITS or own.maximum is not None]
    except InfeasibleError as error:
        blamed = [named[name] for name in error.rules]
        # The solver sees `max_drops: 3` as a minimum of today's products, and would say so.
        if all(constraint.kind == ConstraintKind.RULE for constraint in blamed):
            return str(error)
    listed = [f"{constraint.name!r} ({constraint.asks})" for constraint in blamed[:CONFLICTS_SHOWN]]
    if len(blamed) > CONFLICTS_SHOWN:
        listed.append(f"and {len(blamed) - CONFLICTS_SHOWN:,} more")
    return f"These rules cannot all hold: {'; '.join(listed)}. Loosen one of them."


class _RangeSolver:
    def __init__(self, shelf: Shelf, time_limit: float | None, start: Mask) -> None:
        self.shelf, self.start, self.options = shelf, start, checked_options("highs", time_limit)
        # A chain has thousands of stores' shelves, so each gets a fixed amount of work, and then a bound.
        self.max_work = math.inf if shelf.store is None else STORE_WORK

    def best(self, constraints: Sequence[Constraint]) -> Maximum | None:
        shelf, rules = self.shelf, self._rules(constraints)
        earnings = shelf.model.objective(shelf.products.values, self._charges() - shelf.listing_costs)
        floor = next((constraint for constraint in constraints if constraint.as_sum() is None), None)
        try:
            if floor is None:
                return maximize(earnings, rules, self.options, start=self.start, max_work=self.max_work)
            ones = np.ones(len(shelf.today))
            units = shelf.model.objective(ones / shelf.demand[shelf.today].sum(), 0 * ones)
            return maximize_above(
                earnings, units, floor.minimum, rules, self.options, self.start, self.max_work
            )
        except NoFeasibleAssortment:
            return None

    def with_spread_overridden(self, constraints: Sequence[Constraint]) -> list[Constraint] | None:
        """The constraints with room for the fewest rare products that the rules need, if that mends them."""
        spread = next(
            (own for own in constraints if own.kind == ConstraintKind.SPREAD and not own.eased), None
        )
        if spread is None:
            return None
        others = [constraint for constraint in constraints if constraint is not spread]
        count = self.shelf.model.objective(np.zeros(len(self.start)), -self.shelf.too_rare.astype(np.float64))
        try:
            fewest = round(-maximize(count, self._rules(others), self.options, start=self.start).value)
        except NoFeasibleAssortment:
            return None
        eased = replace(
            spread, maximum=fewest, eased=True, asks=f"{spread.asks}, but {fewest:,} that rules need"
        )
        return [eased if constraint is spread else constraint for constraint in constraints]

    def _charges(self) -> Floats:
        """The charge on each change, as a credit for today's products and a cost for the others."""
        shelf = self.shelf
        turnover = np.abs(shelf.products.values) @ (shelf.demand * shelf.today) or 1.0
        charge = shelf.settings.min_gain / WEEKS_A_YEAR + CHANGE_CHARGE * turnover
        return np.where(shelf.today, charge, -charge)

    def _rules(self, constraints: Sequence[Constraint]) -> LinearRules:
        absent = Constraint("", ConstraintKind.RULE, np.flatnonzero(~self.shelf.candidates), "", maximum=0)
        rows = [row for constraint in (absent, *constraints) if (row := constraint.as_sum())]
        membership = Membership([row.members for row in rows], len(self.start), [row.amounts for row in rows])
        limits = [(row.minimum, math.inf if row.maximum is None else row.maximum) for row in rows]
        return LinearRules(membership, *np.array(limits, dtype=np.float64).T)
