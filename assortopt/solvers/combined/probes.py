"""The LP of pricing at one total weight W = 1 + V(S), and what two such probes prove between them.

With credits c, the value f(S) = R(S) + Σ c times W is Σ (r v + W c), which for a fixed W is linear.
HiGHS only suggests multipliers. Every limit here is computed from them, and holds for any values.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import Program, ProgramResult
from assortopt.solvers.single.lagrangian import priced

ROUNDING = 4e-15
COST_SCALE = 1e4


class Branch(NamedTuple):
    """The assortments that hold all of `inside`, and otherwise only `open` products."""

    inside: Mask
    open: Mask

    def halves(self, product: int) -> list["Branch"]:
        with_it, rest = self.inside.copy(), self.open.copy()
        with_it[product], rest[product] = True, False
        return [Branch(self.inside, rest), Branch(with_it, rest)]


class Probe(NamedTuple):
    """Each assortment of the branch has Σ (r v + total · c) ≤ value + slope · (W − total) − its losses.

    It loses |reduced| for each open product that it takes at a negative `reduced`, or leaves at a positive.
    """

    total: float
    value: float
    slope: float
    reduced: Floats
    fractions: Floats


def peak(left: Probe, right: Probe, level: float) -> float:
    """The most that W · (f − level) can be between two probes: their chord, plus a parabola."""
    start, end = left.value - level * left.total, right.value - level * right.total
    bend = max((left.slope - right.slope) * (right.total - left.total), 1e-300)
    share = min(max(bend + end - start, 0), 2 * bend) / (2 * bend)
    return start + share * (end - start) + share * (1 - share) * bend


class Prober:
    """One segment's LP, kept warm. Its rows are the rules, and last the total weight."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.weights = instance, instance.weights[0]
        self.solves = 0
        self._unit = float(self.weights.mean()) or 1.0
        self._columns = np.arange(instance.size, dtype=np.int32)
        self._branch: Branch | None = None
        membership = instance.membership
        program = Program(np.zeros(instance.size))
        terms = membership.rows, membership.cols, membership.coefficients
        program.add_rows(len(instance.lower), terms, lower=instance.lower, upper=instance.upper)
        program.add_rows(1, (0, self._columns, self.weights / self._unit))
        self._model = highs.load(program, highs.new_model(presolve="off", small_matrix_value=1e-12))
        self._lost = False

    def totals(self, branch: Branch, options: Options) -> tuple[float, float] | None:
        """Limits on W in the branch. None if it holds no assortment."""
        ends = []
        for gains in (-self.weights, self.weights):
            outcome = self._solve(branch, gains, None, options)
            if outcome.status == "infeasible":
                return None
            ends.append(self._limit(branch, gains, outcome.duals[:-1])[0])
        return 1 + max(-ends[0], 0), 1 + ends[1]

    def probe(self, branch: Branch, credit: Floats, total: float, options: Options) -> Probe:
        gains = self.instance.prices * self.weights + total * credit
        outcome = self._solve(branch, gains, total, options)
        if not outcome.found:
            outcome = self._solve(branch, gains, None, options)
        slope = -float(outcome.duals[-1]) / self._unit
        value, reduced = self._limit(branch, gains - slope * self.weights, outcome.duals[:-1])
        value += slope * (total - 1) + ROUNDING * abs(slope) * total
        return Probe(total, value, slope, reduced, outcome.values)

    def _limit(self, branch: Branch, gains: Floats, duals: Floats) -> tuple[float, Floats]:
        """The most that `gains` add up to in the branch, and each product's reduced gain."""
        credit, promised = priced(self.instance, duals)
        reduced = gains + credit
        taken = branch.inside | (branch.open & (reduced > 0))
        rounding = ROUNDING * (np.abs(gains[taken]).sum() + np.abs(credit[taken]).sum() + abs(promised))
        return float(reduced[taken].sum() - promised + rounding), reduced

    def _solve(self, branch: Branch, gains: Floats, total: float | None, options: Options) -> ProgramResult:
        """Without an optimum, the values and duals are stand-ins that still give true limits."""
        size, rules = self.instance.size, len(self.instance.lower)
        outcome = ProgramResult("unknown", branch.inside.astype(np.float64), np.zeros(rules + 1))
        if self._lost or options.expired:
            return outcome
        model, scale = self._model, COST_SCALE / (float(np.abs(gains).max()) or 1.0)
        if branch is not self._branch:
            self._branch = branch
            model.changeColsBounds(
                size, self._columns, branch.inside * 1.0, (branch.inside | branch.open) * 1.0
            )
        limits = (-np.inf, np.inf) if total is None else ((total - 1) / self._unit,) * 2
        model.changeRowBounds(rules, *limits)
        model.changeColsCost(size, self._columns, -scale * gains)
        self.solves += 1
        self._lost = not highs.run(model, options, long=size > highs.LONG_LP)
        status = "kUnknown" if self._lost else model.getModelStatus().name
        if status == "kOptimal":
            solution = model.getSolution()
            return ProgramResult("optimal", np.array(solution.col_value), np.array(solution.row_dual) / scale)
        if status == "kInfeasible":
            outcome.status = "infeasible"
        return outcome
