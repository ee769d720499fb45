"""Each segment's own best assortment under the rules: what personalizing would earn, and a first bound."""

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Mask
from assortopt.model.solution import OPTIMAL_GAP
from assortopt.solvers.contract import Options, closed
from assortopt.solvers.single import dinkelbach

MAX_NODES = 100


class Personalized:
    """A segment for which there is no time is left with `start`, and with its bound under no rules."""

    def __init__(self, instance: Instance, options: Options, start: Mask) -> None:
        self.instance = instance
        self.assortments = [start for _ in instance.shares]
        self.duals = np.zeros((len(instance.shares), len(instance.lower)))
        self._bounds = [instance.revenue(best, j) for j, best in enumerate(instance.unconstrained)]
        for segment, best in enumerate(instance.unconstrained):
            if instance.allows(best):
                self.assortments[segment] = best
            elif not options.expired:
                self._solve(segment, options.for_subproblem())

    @property
    def revenue(self) -> float:
        return self.instance.total_revenue(np.array(self.assortments))

    @property
    def bound(self) -> float:
        return float(self.instance.shares @ self._bounds)

    @property
    def done(self) -> bool:
        revenues = (self.instance.revenue(chosen, j) for j, chosen in enumerate(self.assortments))
        return all(closed(*pair, OPTIMAL_GAP) for pair in zip(self._bounds, revenues, strict=True))

    def consider(self, chosen: Mask) -> None:
        """Give `chosen`, which keeps the rules, to each segment that it serves better."""
        for j, own in enumerate(self.assortments):
            if self.instance.revenue(chosen, j) > self.instance.revenue(own, j):
                self.assortments[j] = chosen

    def _solve(self, segment: int, options: Options) -> None:
        search = dinkelbach.Search(self.instance.segment(segment), options)
        search.consider(self.assortments[segment])
        search.relax()
        search.branch(MAX_NODES)
        self.assortments[segment] = search.assortment()
        self._bounds[segment], self.duals[segment] = search.bound, search.duals
