"""Local search for one assortment for each group, under any rules."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.contract import NoFeasibleAssortment, Options, closed
from assortopt.solvers.segments.assignment_milp import Groups
from assortopt.solvers.single import dinkelbach

# A MILP reconsiders this many of the closest decisions, and more if that gives no answer.
KERNELS = (120, 400, 1500)
MAX_NODES = 100
MAX_ROUNDS = 6


class Descent:
    """Revenues here are the groups' own, weighted as in the shared rules. It stops at `enough`."""

    def __init__(
        self, groups: Groups, enough: float, options: Options, report: Callable[[float], None]
    ) -> None:
        self.groups, self.enough, self.options = groups, enough, options.for_subproblem()
        self.best: Mask | None = None
        self.revenue = -math.inf
        self._report = report

    @property
    def done(self) -> bool:
        return self.options.expired or (self.best is not None and self.revenue >= self.enough)

    def consider(self, assignment: Mask | None) -> bool:
        if assignment is None or not self.groups.allows(assignment):
            return False
        revenue = self.groups.shared.total_revenue(assignment)
        if self.best is not None and closed(revenue, self.revenue, 1e-12):
            return False
        self.best, self.revenue = assignment, revenue
        self._report(revenue)
        return True

    def round(self, chances: Floats) -> None:
        """Look for an answer near the fractional one `chances`, and improve it while that pays."""
        self.consider(chances > 0.5)
        self.consider(self._responded(self._rebalanced(chances)))
        self.improve()

    def decide(self, chances: Floats) -> None:
        """If there is no answer yet, find one, or raise `NoFeasibleAssortment`, however long it takes."""
        if self.best is None:
            self.consider(self.groups.any_assignment(self.groups.gains(chances), self.options.with_grace()))
            self.improve()

    def improve(self) -> None:
        for _ in range(MAX_ROUNDS):
            if self.best is None or self.done:
                return
            rebalanced = self._rebalanced(self.best.astype(np.float64))
            if not self.consider(self._responded(rebalanced)) and not self.consider(
                self._responded(self.best)
            ):
                return

    def _rebalanced(self, offered: Floats) -> Mask | None:
        """Share the rules out among all groups, at the marginal gains around `offered`."""
        if self.done:
            return None
        gains = self.groups.gains(offered)
        relaxed = self.groups.relaxed(gains, self.options)
        if relaxed is None:
            return None
        values, reduced, _ = relaxed
        is_fraction = np.abs(values - 0.5) < 0.5 - 1e-9
        closest = np.argsort(np.where(is_fraction, -1, np.abs(reduced)), axis=None, kind="stable")
        for size in KERNELS:
            pairs, fixed = closest[: size + is_fraction.sum()], values > 0.5
            fixed.flat[pairs] = False
            assignment = self.groups.best(gains, fixed, pairs, self.options, MAX_NODES)
            if assignment is not None or len(pairs) == gains.size:
                return assignment
        return None

    def _responded(self, assignment: Mask | None) -> Mask | None:
        """Give each group in turn, largest first, its best assortment for what the others leave open."""
        if assignment is None:
            return None
        self.consider(assignment)
        assignment = assignment.copy()
        for group in np.argsort(-self.groups.shared.shares, kind="stable").tolist():
            if self.done:
                break
            search = dinkelbach.DinkelbachSearch(self.groups.left_for(assignment, group), self.options)
            search.consider(assignment[group])
            with suppress(NoFeasibleAssortment):  # by rounding, where a count is on its limit
                search.relax()
            if search.best is not None:
                assignment[group] = search.assortment()
        return assignment
