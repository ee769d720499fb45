"""Each segment's own best assortment under the rules: what personalizing would earn, and its duals."""

import math

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import OPTIMAL_GAP
from assortopt.solvers.contract import Options, closed
from assortopt.solvers.mixture import moves
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.subproblem import presolve

# The figure is only for comparison, so a gap this small is worth no note, and no MILP unless that is small.
CLOSE_ENOUGH = 1e-4
SMALL_MILP_PRODUCTS = 50
MAX_NODES = 100


class Personalized:
    """It starts from `start`, which keeps the rules, and from the bounds under no rules."""

    def __init__(self, instance: Instance, start: Mask) -> None:
        self.instance = instance
        self.assortments = [best if instance.allows(best) else start for best in instance.unconstrained]
        self.duals = np.zeros((len(instance.shares), len(instance.lower)))
        self._bounds = [instance.revenue(best, j) for j, best in enumerate(instance.unconstrained)]

    @property
    def revenue(self) -> float:
        return self.instance.total_revenue(np.array(self.assortments))

    @property
    def bound(self) -> float:
        return float(self.instance.shares @ self._bounds)

    @property
    def done(self) -> bool:
        return not self._open_segments(CLOSE_ENOUGH)

    def consider(self, chosen: Mask) -> None:
        """Give `chosen`, which keeps the rules, to each segment that it serves better."""
        for j, own in enumerate(self.assortments):
            if self.instance.revenue(chosen, j) > self.instance.revenue(own, j):
                self.assortments[j] = chosen

    def relax(self, options: Options) -> None:
        """Take each segment's LP steps, which give its duals and solve most."""
        if options.deadline < math.inf:  # the LPs may not reach every segment
            for j in self._open_segments(0):
                self.assortments[j] = moves.improved(self.instance.segment(j), self.assortments[j], options)
        for j in self._open_segments(0):
            self._solve(j, options, with_milp=False)

    def branch(self, options: Options) -> None:
        """Take MILP steps for the segments that the LPs left open."""
        is_small = self.instance.size <= SMALL_MILP_PRODUCTS
        for j in self._open_segments(OPTIMAL_GAP / 2 if is_small else CLOSE_ENOUGH):
            self._solve(j, options, with_milp=True)

    def _open_segments(self, gap: float) -> list[int]:
        revenues = (self.instance.revenue(chosen, j) for j, chosen in enumerate(self.assortments))
        return [j for j, revenue in enumerate(revenues) if not closed(self._bounds[j], revenue, gap)]

    def _solve(self, segment: int, options: Options, with_milp: bool) -> None:
        if options.expired:
            return
        search = dinkelbach.DinkelbachSearch(self.instance.segment(segment), options.for_subproblem())
        search.consider(self.assortments[segment])
        search.relax()
        if with_milp:
            search.branch(MAX_NODES)
        self.assortments[segment], self.duals[segment] = search.assortment(), _duals(search)
        self._bounds[segment] = min(self._bounds[segment], search.bound)


def _duals(search: dinkelbach.DinkelbachSearch) -> Floats:
    """A search that needed no LP has none yet."""
    if search.duals.any():
        return search.duals
    outcome = presolve(search.instance, search.level, search.best).solve(search.options, integer=False)
    return outcome.duals if outcome.status == "optimal" else search.duals
