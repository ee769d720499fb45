"""The pricing problem under any rules: max f(S) = R(S) + Σ c over the assortments that keep the local rules.

The credits c may have either sign. Few products are enumerated. More take a branch and bound, on W = 1 + V(S)
and on products. It rests on the same fact as `randomized/knapsack_pricing.py`: for a fixed W,

    W · f(S) = Σ_{i ∈ S} (r_i v_i + W c_i)

is linear, so that an LP bounds it, and the LPs at two values of W bound the interval between them. HiGHS only
suggests multipliers. Every bound is computed from them, and holds for any values.
"""

import heapq
import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import CANCELLATION_ROUNDING, OPERATION_ROUNDING
from assortopt.solvers.column_generation import Effort, Priced
from assortopt.solvers.combined.decomposition import Decomposition
from assortopt.solvers.contract import Options
from assortopt.solvers.enumeration import feasible_subsets, members, neighbourhood, subset_sums
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import Program, ProgramResult
from assortopt.solvers.randomized.knapsack_pricing import interval_bound
from assortopt.solvers.single.lagrangian import priced

COLUMNS = 20  # the assortments that pricing returns
FEW_PRODUCTS, MAX_PRODUCTS = 12, 20  # always enumerated, and never more
MAX_CELLS = 2**23  # in between, assortments × (segments + rules): 18 products, with a few of each
FIRST_GRID = 4  # values of W at the root
MAX_ENUMERATED = 2048  # assortments, to close a node without branching
NEIGHBOURS = 512  # of the best assortment, among which further columns are sought
LP_OVERHEAD = 500  # an LP takes as much work as this many products more
COST_SCALE = 1e4  # the largest cost that HiGHS sees


def can_enumerate(rules: Decomposition) -> bool:
    """Whether a table of all assortments is small enough."""
    size = rules.local.size
    height = len(rules.local.shares) + len(rules.local.lower) + len(rules.linking.lower)
    return size <= FEW_PRODUCTS or (size <= MAX_PRODUCTS and height * 2**size <= MAX_CELLS)


def pricer_for(rules: Decomposition) -> "AssortmentTable | BranchAndBoundPricer":
    """The pricer that suits the number of products. Neither does any work until it is used."""
    return AssortmentTable(rules.local) if can_enumerate(rules) else BranchAndBoundPricer(rules.local)


class AssortmentTable:
    """The `Pricer` that holds every assortment that keeps the rules of `local`. Each has a place in it."""

    work = 0.0

    def __init__(self, local: Instance) -> None:
        self.local = local

    @cached_property
    def subsets(self) -> Ints:
        """The assortments, as bits."""
        return feasible_subsets(self.local)

    @cached_property
    def revenues(self) -> Floats:
        """The revenue of each segment and assortment."""
        prices = self.local.prices
        return np.array([self.sums(prices * row) / (1 + self.sums(row)) for row in self.local.weights])

    def sums(self, values: Floats) -> Floats:
        """For each assortment, the sum of `values` over its products."""
        return subset_sums(values)[self.subsets]

    def masks(self, places: Ints) -> Mask:
        """The assortments at `places`, a row each."""
        return members(self.subsets[places], self.local.size)

    def price(
        self, segment: int, credit: Floats, known: list[Mask], effort: Effort, options: Options
    ) -> Priced:
        """Read the best assortments from the table, which is exact at any effort."""
        values = self.revenues[segment] + self.sums(credit)
        best = np.argpartition(-values, min(COLUMNS, len(values) - 1))[:COLUMNS]
        most = float(values[best].max())
        return Priced(most, most, list(self.masks(best[np.argsort(-values[best])])))


class BranchAndBoundPricer:
    """The `Pricer` for any number of products, under the rules of `local`."""

    def __init__(self, local: Instance) -> None:
        self.local = local
        self._lps: dict[int, _FixedWeightLP] = {}

    @property
    def work(self) -> float:
        """The LPs solved so far, times their size. Unlike a time, it is the same on every machine."""
        return sum(lp.solves for lp in self._lps.values()) * (self.local.size + LP_OVERHEAD)

    def price(
        self, segment: int, credit: Floats, known: list[Mask], effort: Effort, options: Options
    ) -> Priced:
        """Search from `known`, of which at least one must keep the rules."""
        if segment not in self._lps:
            self._lps[segment] = _FixedWeightLP(self.local.segment(segment), options)
        return _PricingTree(self._lps[segment], credit, options).search(known, effort)


class _Fixings(NamedTuple):
    """The assortments that hold all of `inside`, and otherwise only `free` products."""

    inside: Mask
    free: Mask


class _SupportingLine(NamedTuple):
    """What the LP at W = `total` proves: Σ (r v + total · c) ≤ value + slope · (W − total) − losses.

    An assortment loses |reduced| for each free product on which it goes against the sign of `reduced`.
    """

    total: float
    value: float
    slope: float
    reduced: Floats
    fractions: Floats  # the LP's answer


class _Interval(NamedTuple):
    """A node of the tree: the assortments within `fixings` whose W lies between `left` and `right`."""

    fixings: _Fixings
    left: _SupportingLine
    right: _SupportingLine

    def room(self, level: float) -> float:
        """The most that W · (f − level) can be here."""
        return float(interval_bound(np.array(self.left[:3]), np.array(self.right[:3]), level))

    def excess(self, level: float) -> float:
        """The most by which f can exceed `level` here. If it is negative, none does."""
        return self.room(level) / self.left.total


class _PricingTree:
    """One best-first branch and bound."""

    def __init__(self, lp: "_FixedWeightLP", credit: Floats, options: Options) -> None:
        self.lp, self.credit, self.options = lp, credit, options
        self.best = -math.inf
        self._found: dict[float, Mask] = {}  # by f
        self._open: list[tuple[float, int, _Interval]] = []  # a heap, by falling bound
        self._tickets = itertools.count()

    def search(self, known: list[Mask], effort: Effort) -> Priced:
        """Work on the node with the highest bound, until it is within the tolerance or the steps run out."""
        for chosen in known:
            self._consider(chosen)
        root, limits = self.lp.root, self.lp.root_totals
        totals = np.clip([*np.geomspace(*limits, FIRST_GRID), self._best_total()], *limits)
        self._push(root, [self._line(root, total) for total in np.unique(totals).tolist()])
        for _ in range(effort.steps):
            if not self._open or self.options.expired or -self._open[0][0] <= self.best + effort.tolerance:
                break
            self._process(heapq.heappop(self._open)[2], effort.tolerance)
        bound = self.best + max((node.excess(self.best) for _, _, node in self._open), default=0)

        # Columns that are nearly as good as the best steady the master's duals.
        losses = np.abs(self._line(root, self._best_total()).reduced)
        self._enumerate(root, self._found[self.best], losses, np.inf, NEIGHBOURS)
        sets = [self._found[value] for value in sorted(self._found, reverse=True)[:COLUMNS]]
        return Priced(max(bound, self.best), self.best, sets)

    def _process(self, node: _Interval, tolerance: float) -> None:
        """Split W while the interval's width inflates the bound. Then enumerate, or branch on a product."""
        fixings, left, right = node
        excess, higher = node.excess(self.best), max(left, right, key=lambda line: line.value / line.total)
        is_wide = right.total - left.total > CANCELLATION_ROUNDING * right.total
        if excess <= tolerance:
            self._push(fixings, [left, right])  # under its new, lower bound
        elif is_wide and excess > 2 * (higher.value / higher.total - self.best):
            self._push(fixings, [left, self._line(fixings, math.sqrt(left.total * right.total)), right])
        else:
            agree = (left.reduced > 0) == (right.reduced > 0)
            losses = agree * np.minimum(np.abs(left.reduced), np.abs(right.reduced))
            center = fixings.inside | (fixings.free & (left.reduced > 0))
            if not self._enumerate(fixings, center, losses, node.room(self.best), MAX_ENUMERATED):
                self._branch(node, higher.fractions)

    def _branch(self, node: _Interval, fractions: Floats) -> None:
        """Fix out and in the product that is most fractional, heavy ones first."""
        fixings, weights = node.fixings, self.lp.weights
        scores = np.minimum(fractions, 1 - fractions) * (weights + (weights.mean() or 1))
        product = np.arange(len(weights)) == np.where(fixings.free, scores, -1).argmax()
        for inside in (fixings.inside, fixings.inside | product):
            child = _Fixings(inside, fixings.free & ~product)
            if totals := self.lp.totals(child, self.options):
                lowest, highest = max(totals[0], node.left.total), min(totals[1], node.right.total)
                if lowest <= highest * (1 + CANCELLATION_ROUNDING):
                    self._push(child, [self._line(child, total) for total in sorted({lowest, highest})])

    def _enumerate(self, fixings: _Fixings, center: Mask, losses: Floats, room: float, limit: int) -> bool:
        """Consider the best of the cheapest departures from `center`. Say whether all within `room` were."""
        instance, weights = self.lp.instance, self.lp.weights
        near = neighbourhood(instance, center, fixings.free, losses, room, limit)
        earned, weight, credit = near.sums(np.array([instance.prices * weights, weights, self.credit]))
        for row in np.argsort(-(earned / (1 + weight) + credit))[:COLUMNS]:
            self._consider(near.assortment(row))
        return near.complete

    def _consider(self, chosen: Mask) -> None:
        value = self.lp.instance.revenue(chosen) + float(self.credit[chosen].sum())
        if value not in self._found and self.lp.instance.allows(chosen):
            self._found[value] = chosen
            self.best = max(self.best, value)

    def _best_total(self) -> float:
        return 1 + float(self.lp.weights[self._found[self.best]].sum())

    def _line(self, fixings: _Fixings, total: float) -> _SupportingLine:
        line = self.lp.line(fixings, self.credit, total, self.options)
        self._consider(line.fractions > 0.5)
        return line

    def _push(self, fixings: _Fixings, lines: list[_SupportingLine]) -> None:
        """Open a node between each two neighbours, unless its bound prunes it."""
        for left, right in itertools.pairwise(lines * 2 if len(lines) == 1 else lines):
            node = _Interval(fixings, left, right)
            if (bound := self.best + node.excess(self.best)) > self.best:
                heapq.heappush(self._open, (-bound, next(self._tickets), node))


class _FixedWeightLP:
    """One segment's LP relaxation, kept warm. Its rows are the rules, and last the total weight."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.weights = instance, instance.weights[0]
        self.solves = 0
        self._unit = float(self.weights.mean()) or 1.0
        self._columns = np.arange(instance.size, dtype=np.int32)
        membership = instance.membership
        program = Program(np.zeros(instance.size))
        terms = membership.rows, membership.cols, membership.coefficients
        program.add_rows(len(instance.lower), terms, lower=instance.lower, upper=instance.upper)
        program.add_rows(1, (0, self._columns, self.weights / self._unit))
        self._model = highs.load(program, highs.new_model(presolve="off", small_matrix_value=1e-12))
        self._abandoned = False
        self.root = self._loaded = _Fixings(instance.nothing(), ~instance.nothing())
        self.root_totals = self.totals(self.root, options) or (1.0, 1 + float(self.weights.sum()))

    def totals(self, fixings: _Fixings, options: Options) -> tuple[float, float] | None:
        """The least and the most W within `fixings`. None if they leave no assortment."""
        ends = []
        for gains in (-self.weights, self.weights):
            result = self._solve(fixings, gains, None, options)
            if result.status == "infeasible":
                return None
            ends.append(self._bound(fixings, gains, result.duals[:-1])[0])
        return 1 + max(-ends[0], 0), 1 + ends[1]

    def line(self, fixings: _Fixings, credit: Floats, total: float, options: Options) -> _SupportingLine:
        """Solve at W = `total`, or with W free if that fails."""
        gains = self.instance.prices * self.weights + total * credit
        result = self._solve(fixings, gains, total, options)
        if not result.found:
            result = self._solve(fixings, gains, None, options)
        slope = -float(result.duals[-1]) / self._unit
        value, reduced = self._bound(fixings, gains - slope * self.weights, result.duals[:-1])
        value += slope * (total - 1) + 4 * OPERATION_ROUNDING * abs(slope) * total
        return _SupportingLine(total, value, slope, reduced, result.values)

    def _bound(self, fixings: _Fixings, gains: Floats, duals: Floats) -> tuple[float, Floats]:
        """The Lagrangian bound on Σ gains within `fixings`, and each product's reduced cost."""
        credit, promised = priced(self.instance, duals)
        reduced = gains + credit
        taken = fixings.inside | (fixings.free & (reduced > 0))
        magnitude = np.abs(gains[taken]).sum() + np.abs(credit[taken]).sum() + abs(promised)
        return float(reduced[taken].sum() - promised + 4 * OPERATION_ROUNDING * magnitude), reduced

    def _solve(
        self, fixings: _Fixings, gains: Floats, total: float | None, options: Options
    ) -> ProgramResult:
        """Without an optimum, the values and duals are stand-ins that still give true bounds."""
        size, rules = self.instance.size, len(self.instance.lower)
        result = ProgramResult("unknown", fixings.inside.astype(np.float64), np.zeros(rules + 1))
        if self._abandoned or options.expired:
            return result
        model, scale = self._model, COST_SCALE / (float(np.abs(gains).max()) or 1.0)
        if fixings is not self._loaded:
            self._loaded = fixings
            model.changeColsBounds(size, self._columns, result.values, result.values + fixings.free)
        limits = (-np.inf, np.inf) if total is None else ((total - 1) / self._unit,) * 2
        model.changeRowBounds(rules, *limits)
        model.changeColsCost(size, self._columns, -scale * gains)
        self.solves += 1
        self._abandoned = not highs.run(model, options, long=size > highs.LONG_LP)
        status = "kUnknown" if self._abandoned else model.getModelStatus().name
        if status == "kOptimal":
            solution = model.getSolution()
            return ProgramResult("optimal", np.array(solution.col_value), np.array(solution.row_dual) / scale)
        if status == "kInfeasible":
            result.status = "infeasible"
        return result
