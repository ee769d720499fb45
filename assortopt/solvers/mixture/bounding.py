"""One round on a node: narrow its totals, lower its bound with planes, and fix products by reduced cost."""

from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture.branch import ROUNDING, Rows
from assortopt.solvers.mixture.node import Node
from assortopt.solvers.mixture.planes import Planes, touching
from assortopt.solvers.mixture.ratios import Credits, Ratios
from assortopt.solvers.mixture.relaxation import Relaxation
from assortopt.solvers.mixture.totals import Knapsack, Totals

MAX_LPS = 5
# How far from the best point toward the LP's the first new planes touch.
FIRST_STEP = 0.25
# Once more planes could close no more than this share of the gap, narrower totals or a split do better.
STALL = 0.3


class Round:
    """`level` is the revenue that an assortment must beat to be of interest.

    After `run`, `excess` says for each segment and open product how much of the bound is its doing.
    """

    def __init__(self, node: Node, level: float, credits: Credits | None) -> None:
        self.node, self.level = node, level
        self._shares = node.branch.instance.shares
        self._forms = [Ratios(node.branch)]
        if credits is not None:
            self._forms.append(Ratios(node.branch, credits))
        self._ceilings: Floats = np.min([form.ceilings for form in self._forms], axis=0)
        self._totals = Totals(node.branch, node.totals, self._knapsacks())
        self._reached = -np.inf  # the planes' value at the node's point, once that keeps the rules
        self._step = FIRST_STEP
        self.excess: Floats = np.zeros(node.branch.weights.shape)

    def run(self, options: Options) -> Node:
        totals = self._totals.overall
        bound = -np.inf if (totals.least > totals.most).any() else self._highest_revenue()
        self.node = replace(self.node, totals=totals, bound=min(self.node.bound, bound))
        if self.node.bound > self.level and not options.expired:
            self._add_planes(options)
        return self.node

    def decided(self, level: float) -> tuple[Mask, Mask]:
        """The open products that an assortment must take to beat `level`, and those that it must drop."""
        offered, left_out = self._totals.offered, self._totals.left_out
        taken = np.asarray((left_out.least > left_out.most).any(axis=0))
        dropped = np.asarray((offered.least > offered.most).any(axis=0))
        for certificate in self.node.certificates:
            room = certificate.bound - level
            taken |= certificate.gains > room
            dropped |= certificate.gains < -room
        return taken, dropped

    def _highest_revenue(self) -> float:
        return float(self._shares @ (self._ceilings + ROUNDING * np.abs(self._ceilings)))

    def _knapsacks(self) -> list[Knapsack]:
        """What beating the level asks of each segment's revenue, and of the last certificates."""
        branch, ratios = self.node.branch, self._forms[-1]
        spare = self._highest_revenue() - self.level + ROUNDING * abs(self.level)
        floors = self._ceilings - spare / np.maximum(self._shares, 1e-100)
        floors -= ROUNDING * np.abs(floors)
        sizes = floors[:, None] * branch.weights - ratios.earnings
        knapsacks = [Knapsack(sizes, ratios.base - floors * branch.base_totals)]
        for certificate in self.node.certificates:
            knapsacks.append(Knapsack(-certificate.gains, certificate.height - self.level))
        return knapsacks

    def _add_planes(self, options: Options) -> None:
        """Kelley's method, steadied: new planes touch on the way from the best point to the LP's."""
        node, rows = self.node, self._rows()
        relaxation = Relaxation(rows, self._shares, node.branch.size, max(abs(self.level), abs(node.bound)))
        planes = self._probe(node.point)
        if not rows.hold_at(node.point):
            self._reached = -np.inf
        planes = node.planes.joined(planes)
        for _ in range(MAX_LPS):
            optimum = relaxation.solve_with(planes, options)
            if optimum is None:
                return
            bound = optimum.certificates[0].bound
            self.node = replace(
                self.node,
                bound=min(self.node.bound, bound),
                certificates=optimum.certificates,
                planes=optimum.binding,
            )
            if bound <= self.level or options.expired:
                return
            step = 1.0 if self._reached == -np.inf else self._step
            planes = self._probe(step * optimum.point + (1 - step) * self.node.point)
            planes = planes.only(planes.at(optimum.point) < optimum.revenues)
            if bound - self._reached < STALL * (bound - self.level) or not len(planes.heights):
                return

    def _probe(self, point: Floats) -> Planes:
        """The planes at `point`. The best point so far becomes the node's. Any other shortens the step."""
        planes, excess = touching(self._forms, self._totals, point)
        value = float(self._shares @ planes.at(point))
        if value > self._reached:
            self.node, self._reached, self.excess = replace(self.node, point=point), value, excess
        else:
            self._step /= 2
        return planes

    def _rows(self) -> Rows:
        """The rules, and the limits of the totals that were branched on."""
        branch, totals = self.node.branch, self.node.totals
        segments = sorted(self.node.split_segments)
        base = branch.base_totals[segments]
        need = totals.least[segments] * (1 - ROUNDING) - base
        room = totals.most[segments] * (1 + ROUNDING) - base
        return branch.rows.with_dense(branch.weights[segments], need, room)
