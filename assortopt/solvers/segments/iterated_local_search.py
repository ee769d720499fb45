"""Local search for an assignment, under any rules. It alternates two steps while they gain.

1. **Block-coordinate ascent.** Each segment in turn gets its best assortment, by Dinkelbach's iteration,
   under the limits that the others leave it.
2. **Kernel search.** The revenue is linearised at the current assignment, and the LP of `assignment_milp.py`
   is solved. A MILP then re-optimises the kernel: the variables with the smallest reduced costs.

The first step cannot move a rule's burden from one segment to another, which the second can. Under minimums
alone, the search also restarts from perturbations of its best answer.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import IMPROVEMENT_GAP, SOLVER_TOLERANCE
from assortopt.solvers.contract import NoFeasibleAssortment, Options, closed
from assortopt.solvers.segments.assignment_milp import AssignmentModel
from assortopt.solvers.single import dinkelbach

KERNEL_SIZES = (120, 400, 1500)  # tried in turn, until one holds an answer
KERNEL_NODES = 100  # of its MILP
MAX_ROUNDS = 6  # of both steps
MAX_PERTURBED = 15  # segments, smallest first
PERTURBATION = 5  # the factor on a perturbed segment's gains, or its inverse


class AssignmentAscent:
    """The `best` assignment so far, and its `revenue`. It reports each gain, and stops at `enough`."""

    def __init__(
        self, model: AssignmentModel, enough: float, options: Options, report: Callable[[float], None]
    ) -> None:
        self.model, self.enough, self.options = model, enough, options.for_subproblem()
        self.best: Mask | None = None
        self.revenue = -math.inf
        self._report = report
        self._visited: set[bytes] = set()

    @property
    def done(self) -> bool:
        """Whether time is up, or the revenue is enough."""
        return self.options.expired or (self.best is not None and self.revenue >= self.enough)

    def consider(self, assignment: Mask | None) -> bool:
        """Keep `assignment` if it is feasible and earns more than the best, and say whether it was kept."""
        if assignment is None or not self.model.allows(assignment):
            return False
        revenue = self.model.linking.total_revenue(assignment)
        if self.best is not None and closed(revenue, self.revenue, IMPROVEMENT_GAP):
            return False
        self.best, self.revenue = assignment, revenue
        self._report(revenue)
        return True

    def round(self, chances: Floats) -> None:
        """Look for an answer near the fractional assignment `chances`, and improve the best."""
        self.consider(chances > 0.5)
        self.consider(self._kernel_step(chances))
        self.improve()

    def find_feasible(self, chances: Floats) -> None:
        """If there is no answer yet, find one, or raise `NoFeasibleAssortment`, however long it takes."""
        if self.best is None:
            self.consider(self.model.any_assignment(self.model.gains(chances), self.options.with_grace()))
            self.improve()

    def improve(self) -> None:
        """Take both steps from the best assignment, until neither gains."""
        for _ in range(MAX_ROUNDS):
            if self.best is None or self.done:
                return
            gained = self.consider(self._kernel_step(self.best))
            if not gained and not self.consider(self._block_step(self.best)):
                return

    def restart(self, assignment: Mask | None) -> None:
        """Climb from another start. Under minimums the LP, rounded up, is a quick stand-in for the kernel."""
        previous = -math.inf
        while assignment is not None and assignment.tobytes() not in self._visited:
            self._visited.add(assignment.tobytes())
            assignment = self._block_step(assignment)
            self.consider(assignment)
            revenue = self.model.linking.total_revenue(assignment)
            if revenue <= previous:
                return
            previous, assignment = revenue, self._rounded_lp(self.model.gains(assignment))

    def perturb(self) -> None:
        """Iterated local search: restart with one segment carrying far more of the minimums, or far less."""
        linking = self.model.linking
        for segment in np.argsort(linking.shares)[:MAX_PERTURBED].tolist():
            for is_loaded in (True, False):
                if self.best is None or self.done:
                    return
                assignment = self.best.copy()
                assignment[segment] = is_loaded | linking.unconstrained[segment]
                gains = self.model.gains(assignment)
                gains[segment] *= 1 / PERTURBATION if is_loaded else PERTURBATION
                self.restart(self._rounded_lp(gains))

    def _block_step(self, assignment: Mask) -> Mask:
        """The largest segment goes first."""
        self.consider(assignment)
        assignment = assignment.copy()
        for segment in np.argsort(-self.model.linking.shares, kind="stable").tolist():
            if self.done:
                break
            search = dinkelbach.DinkelbachSearch(self.model.subproblem(assignment, segment), self.options)
            search.consider(assignment[segment])
            with suppress(NoFeasibleAssortment):  # by rounding, where a count is on its limit
                search.relax()
            if search.best is not None:
                assignment[segment] = search.assortment()
        return assignment

    def _kernel_step(self, offered: Floats | Mask) -> Mask | None:
        """The kernel's answer at the gains around `offered`, after a block step."""
        gains = self.model.gains(offered)
        if self.done or (relaxed := self.model.relaxed(gains, self.options)) is None:
            return None
        is_fraction = np.abs(relaxed.values - 0.5) < 0.5 - SOLVER_TOLERANCE
        closest = np.argsort(np.where(is_fraction, -1, np.abs(relaxed.reduced)), axis=None, kind="stable")
        for size in KERNEL_SIZES:
            kernel, fixed = closest[: size + is_fraction.sum()], relaxed.values > 0.5
            fixed.flat[kernel] = False
            assignment = self.model.best(gains, fixed, kernel, self.options, KERNEL_NODES)
            if assignment is not None:
                return self._block_step(assignment)
            if len(kernel) == gains.size:
                break
        return None

    def _rounded_lp(self, gains: Floats) -> Mask | None:
        relaxed = None if self.done else self.model.relaxed(gains, self.options)
        return None if relaxed is None else relaxed.values > SOLVER_TOLERANCE
