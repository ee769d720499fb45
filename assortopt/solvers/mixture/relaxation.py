"""The LP over a branch's planes. It only suggests multipliers: what they prove is computed here.

A branch, and all that the search has learnt about it.

One round on a node: narrow its totals, lower its bound with planes, and fix products by reduced cost.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.mixture.cuts import Credits, Knapsack, Planes, Range, Ratios, Totals, touching
from assortopt.solvers.mixture.restriction import ROUNDING, Branch, Rows

# The revenue becomes this many units, well above the LP's tolerances.
UNITS = 1e3
MAX_COEFFICIENT = 1e9
# The LP pauses after about this many operations, for the clock and for Ctrl-C.
OPERATIONS_PER_RUN = 3e7
MAX_ITERATIONS_PER_ROW = 200
# HiGHS takes over 100 bytes for each coefficient, so a larger LP sheds the planes that do not bind.
MAX_KEPT_SLOPES = 200_000
# At the LP's own price for a binding maximum, leaving room unused or overrunning it looks free. Further
# certificates, with these multiples of that price, show that it is not, which narrows the totals.
PRICE_MULTIPLES = (0.7, 0.9, 1.2)


class Certificate(NamedTuple):
    """No assortment of the branch that keeps the rules earns more than height + gains·x."""

    height: float
    gains: Floats

    @property
    def bound(self) -> float:
        return self.height + float(np.maximum(self.gains, 0).sum())

    def plus(self, other: "Certificate") -> "Certificate":
        return Certificate(self.height + other.height, self.gains + other.gains)

    def narrowed(self, taken: Mask, still_open: Mask) -> "Certificate":
        fixed = self.gains[taken]
        rounding = ROUNDING * (abs(self.height) + np.abs(fixed).sum())
        return Certificate(float(self.height + fixed.sum() + rounding), self.gains[still_open])


class Optimum(NamedTuple):
    certificates: tuple[Certificate, ...]  # the LP's own comes first
    point: Floats
    revenues: Floats  # what the planes allow each segment at the point
    binding: Planes


class Relaxation:
    """Its variables are `width` open products, then the segments' revenues. Its rows: rules, then planes."""

    def __init__(self, rows: Rows, shares: Floats, width: int, revenue: float) -> None:
        self._rows, self._shares, self._width = rows, shares, width
        self._planes = Planes.none(width)
        self._scale = UNITS / max(revenue, 1e-100)
        self._rule_units = np.full(len(rows.need), 1e-100)
        np.maximum.at(self._rule_units, rows.rules, rows.amounts)
        self._model = highs.new_model(presolve="off", simplex_scale_strategy=0)
        self._add_variables()
        self._add_rules()

    def solve_with(self, planes: Planes, options: Options) -> Optimum | None:
        """Add `planes` and solve. None if the LP fails or time is up. A bound of −∞: the rows cannot hold."""
        if self._planes.slopes.size > MAX_KEPT_SLOPES:
            self._drop_idle_planes()
        self._add_planes(planes)
        status = self._run(options)
        width, rules = self._width, len(self._rule_units)
        if status == "kInfeasible" and self._proves_infeasible():
            zeros = np.zeros(width)
            impossible = Certificate(-np.inf, zeros)
            return Optimum((impossible,), zeros, np.zeros_like(self._shares), Planes.none(width))
        if status != "kOptimal":
            return None
        solution = self._model.getSolution()
        values, duals = np.array(solution.col_value), -np.array(solution.row_dual)
        multipliers = np.maximum(duals[rules:], 0)
        if np.bincount(self._planes.segments, multipliers, len(self._shares)).min() < 0.5:
            return None  # each segment's should add up to 1
        return Optimum(
            self._certificates(multipliers, duals[:rules] / (self._scale * self._rule_units)),
            np.clip(values[:width], 0, 1),
            values[width:] / np.maximum(self._scale * self._shares, 1e-200),
            self._planes.only(multipliers > 0),
        )

    def _add_variables(self) -> None:
        width, segments = self._width, len(self._shares)
        lower = np.concatenate([np.zeros(width), np.full(segments, -np.inf)])
        upper = np.concatenate([np.ones(width), np.full(segments, np.inf)])
        self._model.addVars(width + segments, lower, upper)
        self._model.changeColsCost(segments, width + np.arange(segments), -np.ones(segments))

    def _add_rules(self) -> None:
        rows, units = self._rows, self._rule_units
        order = np.argsort(rows.rules, kind="stable")
        starts = np.searchsorted(rows.rules[order], np.arange(len(units)))
        values = (rows.amounts / units[rows.rules])[order]
        lower = np.minimum(rows.need / units, MAX_COEFFICIENT)
        upper = np.maximum(rows.room / units, -MAX_COEFFICIENT)
        self._model.addRows(len(units), lower, upper, len(values), starts, rows.products[order], values)

    def _add_planes(self, planes: Planes) -> None:
        count, width = planes.slopes.shape
        scales = self._scale * self._shares[planes.segments]
        values = np.column_stack([_tamed(-scales[:, None] * planes.slopes), np.ones(count)])
        columns = np.column_stack([np.tile(np.arange(width), (count, 1)), width + planes.segments])
        starts = np.arange(count) * (width + 1)
        limits = np.full(count, -np.inf), _tamed(scales * planes.heights)
        self._model.addRows(count, *limits, values.size, starts, columns.ravel(), values.ravel())
        self._planes = self._planes.joined(planes)

    def _drop_idle_planes(self) -> None:
        rules = len(self._rule_units)
        idle = np.array([status.name == "kBasic" for status in self._model.getBasis().row_status[rules:]])
        self._model.deleteRows(int(idle.sum()), rules + np.flatnonzero(idle))
        self._planes = self._planes.only(~idle)

    def _run(self, options: Options) -> str:
        model = self._model
        if model.getNumRow() != len(self._rule_units) + len(self._planes.heights):
            return "refused"
        iterations = 10 + int(OPERATIONS_PER_RUN / (1 + model.getNumNz()))
        most = MAX_ITERATIONS_PER_ROW * model.getNumRow() + 10 * model.getNumCol()
        model.setOptionValue("simplex_iteration_limit", min(iterations, most))
        for _ in range(0, most, iterations):
            # With very many columns, a single iteration can take seconds.
            if not highs.run(model, options, long=self._width > highs.LONG_LP):
                return "abandoned"
            status: str = model.getModelStatus().name
            if status != "kIterationLimit" or options.expired:
                break
        return status

    def _certificates(self, multipliers: Floats, prices: Floats) -> tuple[Certificate, ...]:
        averaged, on_maximum = self._averaged_planes(multipliers), prices > 0
        multiples = (1, *PRICE_MULTIPLES) if on_maximum.any() else (1,)
        priced = (self._priced_rules(np.where(on_maximum, times * prices, prices)) for times in multiples)
        return tuple(map(averaged.plus, priced))

    def _averaged_planes(self, multipliers: Floats) -> Certificate:
        """Each segment's revenue is below any average of its planes."""
        planes, shares = self._planes, self._shares
        sums = np.bincount(planes.segments, multipliers, len(shares))
        mix = multipliers * (shares / sums)[planes.segments]
        height = mix @ (planes.heights + ROUNDING * np.abs(planes.heights))
        return Certificate(float(height), mix @ planes.slopes + ROUNDING * (mix @ np.abs(planes.slopes)))

    def _priced_rules(self, prices: Floats) -> Certificate:
        """A sum that is 0 or more wherever the rules hold. A positive price is on a maximum."""
        rows = self._rows
        limits = np.where(prices > 0, rows.room, rows.need)
        prices = np.where(np.isfinite(limits), prices, 0)
        worth = prices * np.where(np.isfinite(limits), limits, 0)
        charges = prices[rows.rules] * rows.amounts
        gains = np.bincount(rows.products, ROUNDING * np.abs(charges) - charges, self._width)
        return Certificate(float(worth.sum() + ROUNDING * np.abs(worth).sum()), gains.astype(np.float64))

    def _proves_infeasible(self) -> bool:
        _, has_ray, ray = self._model.getDualRay()
        if not has_ray:
            return False
        prices = np.array(ray)[: len(self._rule_units)] / self._rule_units
        return any(self._priced_rules(sign * prices).bound < 0 for sign in (1, -1))


def _tamed(values: Floats) -> Floats:
    return np.clip(values, -MAX_COEFFICIENT, MAX_COEFFICIENT)


@dataclass(frozen=True, eq=False)
class Node:
    """Its facts hold for those assortments of the branch that keep the rules and beat the best so far."""

    branch: Branch
    bound: float
    totals: Range
    planes: Planes
    point: Floats  # the best fractional assortment known
    certificates: tuple[Certificate, ...] = ()  # from the last LP
    split_segments: frozenset[int] = frozenset()  # their totals were branched on, so the LP must keep them

    @classmethod
    def root(cls, branch: Branch, point: Floats) -> "Node":
        shares = branch.instance.shares
        bound = float(shares @ branch.ceilings)
        return cls(branch, bound, Range.unknown(len(shares)), Planes.none(branch.size), point)

    @property
    def bytes(self) -> int:
        """Roughly, with the arrays that its branch may have cached."""
        rows = len(self.planes.heights) + len(self.totals.least) + len(self.certificates) + 8
        return 2000 + 8 * rows * self.branch.size + self.branch.inside.nbytes

    def within(self, branch: Branch) -> "Node":
        """The same facts for a branch in which more is decided."""
        if branch is self.branch:
            return self
        taken = branch.inside[self.branch.open]
        still_open = branch.among(self.branch)
        certificates = tuple(certificate.narrowed(taken, still_open) for certificate in self.certificates)
        return replace(
            self,
            branch=branch,
            bound=min([self.bound, *(certificate.bound for certificate in certificates)]),
            planes=self.planes.narrowed(taken, still_open),
            point=self.point[still_open],
            certificates=certificates,
        )

    def without_planes(self) -> "Node":
        return replace(self, branch=replace(self.branch), planes=Planes.none(self.branch.size))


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
