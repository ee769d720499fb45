"""The bound of a node: Kelley's cutting-plane method on an LP relaxation, with bound tightening.

    maximise Σ_g z_g + c·x + Σ tables·μ  over 0 ≤ x ≤ 1, the rules, and z_g ≤ each cut of ratio g

A tabulated ratio has no cuts. Its block's x is instead a mix μ of subsets, as in Dantzig-Wolfe reformulation.
The LP only suggests multipliers. What they prove is computed here, so an LP that fails costs time, not truth.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import SUM_ROUNDING, TINY
from assortopt.solvers.contract import Options
from assortopt.solvers.lp import highs
from assortopt.solvers.mixture.blocks import Blocks
from assortopt.solvers.mixture.cuts import Cuts, DenominatorRange, Denominators, credited, tangent_cuts
from assortopt.solvers.mixture.objective import SparseRows
from assortopt.solvers.mixture.restriction import LinearBound, OpenRules, Restriction, rounded_up

# The LPs of one round.
MAX_LPS = 5
# How far from the best point toward the LP's the first new cuts touch.
FIRST_STEP = 0.25
# Once more cuts could close no more than this share of the gap, narrower denominators or branching do better.
STALL = 0.3
# At the LP's own price for a binding maximum, leaving room unused or overrunning it looks free. Further
# linear bounds, with these multiples of that price, show that it is not, which narrows the denominators.
PRICE_MULTIPLES = (0.7, 0.9, 1.2)
# The objective becomes this many units, well above the LP's tolerances. No coefficient exceeds the next.
UNITS = 1e3
MAX_COEFFICIENT = 1e9
# The LP pauses after about this many operations, for the clock and for Ctrl-C. It gives up at the next.
OPERATIONS_PER_RUN = 3e7
MAX_ITERATIONS_PER_ROW = 200
# HiGHS takes over 100 bytes for each coefficient, so a larger LP sheds the cuts that do not bind.
MAX_KEPT_SLOPES = 200_000


@dataclass(frozen=True, eq=False)
class Node:
    """A restriction, and what holds for its assortments that keep the rules and beat the incumbent."""

    restriction: Restriction
    bound: float
    point: Floats  # the best fractional assortment known
    is_left: Mask  # which of the objective's ratios the next three fields are about
    denominators: DenominatorRange
    is_split: Mask  # the denominators that were branched on, which the LP must keep in range
    cuts: Cuts
    linear_bounds: tuple[LinearBound, ...] = ()  # from the last LP

    @classmethod
    def root(cls, restriction: Restriction, bound: float, point: Floats) -> "Node":
        """A node of which only `bound` is known."""
        count, is_left = restriction.reduced.ratios.rows.count, restriction.reduced.is_left
        unknown = DenominatorRange.unknown(count), np.zeros(count, dtype=bool), Cuts.none()
        return cls(restriction, bound, point, is_left, *unknown)

    def within(self, narrower: Restriction) -> "Node":
        """The same facts for a restriction in which more is decided."""
        if narrower is self.restriction:
            return self
        taken, still_open = (
            narrower.inside[self.restriction.open],
            narrower.places[self.restriction.open] >= 0,
        )
        is_left = narrower.reduced.is_left
        kept = is_left[self.is_left]
        linear_bounds = tuple(bound.narrowed(taken, still_open) for bound in self.linear_bounds)
        return Node(
            narrower,
            min([self.bound, *(bound.highest for bound in linear_bounds)]),
            self.point[still_open],
            is_left,
            DenominatorRange(self.denominators.least[kept], self.denominators.most[kept]),
            self.is_split[kept],
            self.cuts.narrowed(taken, still_open, kept),
            linear_bounds,
        )


class CuttingPlaneRound:
    """One round on a node. `level` is the value to beat, and `duals` are for `cuts.credited`.

    After `run`, `excess` says how much each entry of the node's ratios adds to the bound's error.
    """

    def __init__(self, node: Node, level: float, duals: Floats | None) -> None:
        self.node, self._level, self._reduced = node, level, node.restriction.reduced
        self._forms = [self._reduced.ratios]
        if duals is not None and node.is_left.all():
            self._forms.append(credited(node.restriction, duals))
        self._denominators = Denominators(self._forms[0], node.denominators)
        self._blocks = Blocks(self._forms[0], node.restriction.size)
        self._reached = -np.inf  # the cuts' value at the node's point, once that keeps the rules
        self._tables = self._blocks.expected(node.point)  # the tables' part of that value
        self._step = FIRST_STEP
        self.excess: Floats = np.zeros(len(self._forms[0].weights))

    def run(self, options: Options) -> Node:
        """The node with narrower denominators and a lower bound."""
        ceilings = np.min([form.ceilings for form in self._forms], axis=0)
        bound = float(rounded_up(ceilings).sum()) + self._reduced.linear.highest
        self._narrow_denominators(ceilings, bound)
        overall = self._denominators.overall
        if (overall.least > overall.most).any():
            bound = -np.inf
        self.node = replace(self.node, denominators=overall, bound=min(self.node.bound, bound))
        if self.node.bound > self._level and not options.expired:
            self._add_cuts(options)
        return self.node

    def decided(self, level: float) -> tuple[Mask, Mask]:
        """The open products that an assortment must take to beat `level`, and those that it must drop."""
        taken, dropped = self._denominators.decided(self.node.restriction.size)
        for bound in self.node.linear_bounds:
            more = bound.decided(level)
            taken, dropped = taken | more[0], dropped | more[1]
        return taken, dropped

    def _narrow_denominators(self, ceilings: Floats, highest: float) -> None:
        """By the rules, by the least that each ratio must be worth, and by the last linear bounds."""
        restriction, ratios = self.node.restriction, self._forms[-1]
        self._denominators.narrow_by_rules(restriction.open_rules, restriction.size)
        spare = highest - self._level + SUM_ROUNDING * (abs(self._level) + abs(highest))
        floors = -rounded_up(spare - ceilings)
        sizes = ratios.rows.spread(floors) * ratios.weights - ratios.numerators
        self._denominators.narrow_each(sizes, ratios.base_numerators - floors * ratios.base_denominators)
        for bound in self.node.linear_bounds:
            self._denominators.narrow(-bound.gains, bound.height - self._level)

    def _add_cuts(self, options: Options) -> None:
        """Kelley's method with in-out separation: new cuts touch between the best point and the LP's."""
        node, ratios = self.node, self._forms[0]
        rules = node.restriction.open_rules
        if node.is_split.any():
            least, most = (limits[node.is_split] for limits in node.denominators)
            rules = rules.with_denominators(ratios.only(node.is_split), least, most)
        lp = _CutProgram(rules, self._reduced.linear, self._blocks, max(abs(self._level), abs(node.bound)))
        cuts = node.cuts.only(~self._blocks.is_tabulated[node.cuts.ratios]).joined(
            self._separate(node.point, self._tables)
        )
        if not rules.hold_at(node.point):
            self._reached = -np.inf
        for _ in range(MAX_LPS):
            optimum = lp.solve_with(cuts, options)
            if optimum is None:
                return
            bound = optimum.linear_bounds[0].highest
            known = min(self.node.bound, bound)
            self.node = replace(
                self.node, bound=known, linear_bounds=optimum.linear_bounds, cuts=optimum.binding
            )
            if bound <= self._level or options.expired:
                return
            step = 1.0 if self._reached == -np.inf else self._step
            point = step * optimum.point + (1 - step) * self.node.point
            cuts = self._separate(point, step * optimum.tables + (1 - step) * self._tables)
            cuts = cuts.only(cuts.at(optimum.point) < optimum.values[cuts.ratios])
            if bound - self._reached < STALL * (bound - self._level) or not len(cuts.heights):
                return

    def _separate(self, point: Floats, tables: float) -> Cuts:
        """The cuts at `point`. The best point so far becomes the node's. Any other shortens the step."""
        cuts, excess = tangent_cuts(self._forms, self._denominators, point)
        linear, is_tabulated = self._reduced.linear, self._blocks.is_tabulated
        if is_tabulated.any():
            excess[is_tabulated.repeat(cuts.rows.sizes)] = 0
            cuts = cuts.only(~is_tabulated)
        value = linear.height + linear.gains @ point + cuts.at(point).sum() + tables
        if value > self._reached:
            self.node, self.excess = replace(self.node, point=point), excess
            self._reached, self._tables = value, tables
        else:
            self._step /= 2
        return cuts


class _CutOptimum(NamedTuple):
    linear_bounds: tuple[LinearBound, ...]  # the LP's own comes first
    point: Floats
    values: Floats  # what the cuts allow each ratio at the point
    tables: float  # and what the blocks' mixes are worth
    binding: Cuts


class _CutProgram:
    """The LP, kept warm in HiGHS. Its columns are x, z and μ. Its rows are rules, blocks and cuts."""

    def __init__(self, rules: OpenRules, linear: LinearBound, blocks: Blocks, magnitude: float) -> None:
        self._rules, self._linear, self._blocks = rules, linear, blocks
        self._ratios, self._width = len(blocks.is_tabulated), len(linear.gains)
        self._cuts = Cuts.none()
        self._scale = UNITS / max(magnitude, TINY)
        self._rule_units = np.full(len(rules.need), TINY)
        np.maximum.at(self._rule_units, rules.rules, rules.amounts)
        self._model = highs.new_model(presolve="off", simplex_scale_strategy=0)
        self._add_variables()
        self._add_rules()
        self._subset_gains = self._add_blocks() if len(blocks.table) else np.zeros(0)
        self._first_cut = self._model.getNumRow()

    def solve_with(self, cuts: Cuts, options: Options) -> _CutOptimum | None:
        """Add `cuts` and solve. None if the LP fails or time is up. A bound of −∞: the rules cannot hold."""
        if len(self._cuts.slopes) > MAX_KEPT_SLOPES:
            self._drop_idle_cuts()
        self._add_cuts(cuts)
        status = self._run(options)
        width, rules = self._width, len(self._rule_units)
        if status == "kInfeasible" and self._proves_infeasible():
            zeros = np.zeros(width)
            return _CutOptimum(
                (LinearBound(-np.inf, zeros),), zeros, np.zeros(self._ratios), 0.0, Cuts.none()
            )
        if status != "kOptimal":
            return None
        solution = self._model.getSolution()
        values, duals = np.array(solution.col_value), -np.array(solution.row_dual)
        multipliers = np.maximum(duals[self._first_cut :], 0)
        sums = np.bincount(self._cuts.ratios, multipliers, self._ratios)
        if (sums + self._blocks.is_tabulated < 0.5).any():
            return None  # each ratio's should add up to 1
        unpriced = self._linear.plus(self._cuts.combined(multipliers / sums[self._cuts.ratios], width))
        prices = duals[:rules] / (self._scale * self._rule_units)
        point, ratios, mixes = np.split(values, [width, width + self._ratios])
        tables = self._blocks.table[:, 0].sum() + self._subset_gains @ mixes
        bounds, binding = self._linear_bounds(unpriced, prices), self._cuts.only(multipliers > 0)
        return _CutOptimum(bounds, point.clip(0, 1), ratios / self._scale, tables, binding)

    def _linear_bounds(self, unpriced: LinearBound, prices: Floats) -> tuple[LinearBound, ...]:
        slacks = self._rules.priced(prices, self._width)
        own = self._blocks.linearised(unpriced.plus(slacks))
        unpriced = LinearBound(own.height - slacks.height, own.gains - slacks.gains)
        others = [np.where(prices > 0, times, 1) * prices for times in PRICE_MULTIPLES if (prices > 0).any()]
        return own, *(unpriced.plus(self._rules.priced(other, self._width)) for other in others)

    def _add_variables(self) -> None:
        free = np.where(self._blocks.is_tabulated, 0, np.inf)
        costs = np.concatenate([_tamed(-self._scale * self._linear.gains), -np.ones(self._ratios)])
        self._model.addVars(
            len(costs), np.append(np.zeros(self._width), -free), np.append(np.ones(self._width), free)
        )
        self._model.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def _add_rules(self) -> None:
        rules, units = self._rules, self._rule_units
        starts = np.searchsorted(rules.rules, np.arange(len(units)))
        values = rules.amounts / units[rules.rules]
        lower = np.minimum(rules.need / units, MAX_COEFFICIENT)
        upper = np.maximum(rules.room / units, -MAX_COEFFICIENT)
        self._model.addRows(len(units), lower, upper, len(values), starts, rules.products, values)

    def _add_blocks(self) -> Floats:
        """Add rows x = Σ μ and Σ μ ≤ 1, and a μ for each subset but the empty one. Returns their gains."""
        blocks, model, first = self._blocks, self._model, self._model.getNumRow()
        is_real = blocks.products < self._width
        links, count = int(is_real.sum()), len(is_real)
        model.addRows(
            links, *np.zeros((2, links)), links, np.arange(links), blocks.products[is_real], -np.ones(links)
        )
        model.addRows(count, np.zeros(count), np.ones(count), 0, np.zeros(count, dtype=np.int64), [], [])

        block, subset = np.nonzero(~is_real @ blocks.subsets[1:].T == 0)
        rows = np.column_stack([is_real.cumsum().reshape(is_real.shape) - 1, links + np.arange(count)])
        has_entry = np.column_stack([blocks.subsets[subset + 1], np.ones(len(block))]) > 0
        entries, starts = first + rows[block][has_entry], SparseRows(has_entry.sum(axis=1)).starts
        gains: Floats = blocks.table[block, subset + 1] - blocks.table[block, 0]
        columns = _tamed(-self._scale * gains), np.zeros(len(gains)), np.ones(len(gains))
        model.addCols(len(gains), *columns, len(entries), starts, entries, np.ones(len(entries)))
        return gains

    def _add_cuts(self, cuts: Cuts) -> None:
        count, starts = cuts.rows.count, cuts.rows.starts
        values = np.insert(_tamed(-self._scale * cuts.slopes), starts, 1)
        columns = np.insert(cuts.products, starts, self._width + cuts.ratios)
        limits = np.full(count, -np.inf), _tamed(self._scale * cuts.heights)
        self._model.addRows(count, *limits, len(values), starts + np.arange(count), columns, values)
        self._cuts = self._cuts.joined(cuts)

    def _drop_idle_cuts(self) -> None:
        first = self._first_cut
        idle = np.array([status.name == "kBasic" for status in self._model.getBasis().row_status[first:]])
        self._model.deleteRows(int(idle.sum()), first + np.flatnonzero(idle))
        self._cuts = self._cuts.only(~idle)

    def _run(self, options: Options) -> str:
        model = self._model
        if model.getNumRow() != self._first_cut + self._cuts.rows.count:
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

    def _proves_infeasible(self) -> bool:
        """Whether the LP's dual ray is a certificate, by Farkas' lemma."""
        _, has_ray, ray = self._model.getDualRay()
        if not has_ray:
            return False
        prices = np.array(ray)[: len(self._rule_units)] / self._rule_units
        return any(self._rules.priced(sign * prices, self._width).highest < 0 for sign in (1, -1))


def _tamed(values: Floats) -> Floats:
    return np.clip(values, -MAX_COEFFICIENT, MAX_COEFFICIENT)
