"""The LP over a branch's planes. It only suggests multipliers: what they prove is computed here."""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.mixture.branch import ROUNDING, Rows
from assortopt.solvers.mixture.planes import Planes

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
