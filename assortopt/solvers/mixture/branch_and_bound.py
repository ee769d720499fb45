"""Branch and bound for the problem of `objective.py`. `maximize` is the way in.

1. Lagrangian relaxation (`lagrangian_bound.py`) gives an incumbent and a bound, and reduced-cost fixing
   decides most products. This repeats while it pays, and often leaves so few that they are enumerated.
2. If many hundreds are left, kernel search (`kernel_search.py`) improves the incumbent.
3. What is left is searched best bound first. A node is presolved, and then bounded by cutting planes
   (`relaxation.py`). Branching is on a product, or spatial: on the range of a denominator.
"""

import heapq
import itertools
import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import (
    CANCELLATION_ROUNDING,
    IMPROVEMENT_GAP,
    REVENUE_ROUNDING,
    SOLVER_TOLERANCE,
    TARGET_GAP,
    TINY,
    WHOLE_SLACK,
)
from assortopt.solvers.contract import NoFeasibleAssortment, Options, OutOfTime
from assortopt.solvers.mixture import kernel_search, lagrangian_bound, local_search, presolve
from assortopt.solvers.mixture.cuts import Cuts, DenominatorRange, credited
from assortopt.solvers.mixture.objective import LinearRules, RatioSum
from assortopt.solvers.mixture.relaxation import CuttingPlaneRound, Node
from assortopt.solvers.mixture.restriction import LinearBound, Restriction, rounded_up
from assortopt.solvers.single import dinkelbach

# A round of cutting planes counts as its ratios' entries, and this much for being a round at all.
ROUND_WORK = 1000
# A limit for each of very many small problems, such as the shelves of a chain's stores: nine rounds or ten.
STORE_WORK = 10 * ROUND_WORK
# Limits of a few seconds: for the sum of many stores' ratios, and for many shelves under shared rules.
CLUSTER_WORK, BLOCK_WORK = 200 * ROUND_WORK, 50 * ROUND_WORK
# A kernel has this many products, out of a pool of the next number, which keeps its LPs quick.
KERNEL, KERNEL_POOL = 300, 3000
# Kernel search solves at most this many kernels, each within this limit.
MAX_KERNELS, KERNEL_WORK = 10, 30 * ROUND_WORK
# A node gets another round, and no branching, if the last one left at most this share of its open products,
OPEN_SHARE = 0.8
# or at most this share of its gap. The root, whose gains serve every node, is more patient.
GAP_SHARE, ROOT_GAP_SHARE = 0.5, 0.9
# Branching is on a denominator if its ratio has this many times the excess of any one product.
RATIO_LEAD = 3
# Where nothing else tells products apart for branching, their worth does, with this weight.
TIE_BREAK = 1e-3
# Branching on products always ends. On denominators it need not, so it stops at this ratio of their limits.
NARROWEST_RANGE = 1.01
# The nodes of a MILP that looks for the nearest assortment to a fractional one.
ROUNDING_NODES = 20
# Once the waiting nodes hold this much, the search goes depth first.
MAX_BYTES = 100 << 20


class Maximum(NamedTuple):
    """The best assortment found, its value, a true bound, and whether the two are within `TARGET_GAP`."""

    chosen: Mask
    value: float
    bound: float
    proven: bool


def maximize(
    objective: RatioSum,
    rules: LinearRules,
    options: Options,
    *,
    start: Mask | None = None,
    max_work: float = math.inf,
) -> Maximum:
    """The best assortment that keeps the rules. It ends with a local search over adds, drops and swaps.

    `start` is a hint, which may break the rules. If it is optimal, it is the answer. `max_work` limits the
    proof without a clock, but not the search for a first answer. Raises `NoFeasibleAssortment` if there is
    provably none, and `OutOfTime` if none was found in time.
    """
    search = BranchAndBound(objective, rules, options.in_process())
    point = search.fix_by_lagrangian(np.zeros(len(objective.linear), dtype=bool) if start is None else start)
    search.search_kernels(point)
    search.prove(max_work=max_work)
    search.polish()
    return Maximum(search.best, search.value, search.bound, search.done)


class BranchAndBound:
    """The incumbent `best`, its `value`, which is −∞ until there is one, and a proven `bound`."""

    def __init__(self, objective: RatioSum, rules: LinearRules, options: Options) -> None:
        self.objective, self.rules, self.options = objective, rules, options
        # Whatever beats the incumbent by more than rounding is in the core. None: there is nothing.
        self._core = presolve.propagated(Restriction.root(objective, rules))
        self.best, self.value, self.bound = np.zeros(len(objective.linear), dtype=bool), -math.inf, math.inf
        self.work = 0
        self._turnover = 0.0
        self._roundings = 0
        self._has_branched = False

    def level(self, gap: float = TARGET_GAP) -> float:
        """What a bound must exceed to be of interest. The last term is for terms that cancel to about 0."""
        return self.value + gap * abs(self.value) + CANCELLATION_ROUNDING / 2 * self._turnover

    @property
    def done(self) -> bool:
        """Whether the incumbent is proven optimal."""
        return self.bound <= self.level()

    def accept(self, chosen: Mask) -> bool:
        """Make `chosen` the incumbent if it keeps the rules and is better. Returns whether it did."""
        value = self.objective.value(chosen)
        if not (value > self.value + REVENUE_ROUNDING * self._turnover and self.rules.allows(chosen)):
            return False
        self.best, self.value, self._turnover = chosen, value, self.objective.turnover(chosen)
        self.options.report(value)
        return True

    def improve(self, chosen: Mask) -> None:
        """If `chosen` keeps the rules, accept the result of a local search from it."""
        if self.rules.allows(chosen):
            self.accept(local_search.improved(self.objective, self.rules, chosen, self.options))

    def consider(self, chosen: Mask) -> None:
        """`improve`, only if `chosen` is already better than the incumbent."""
        if self.accept(chosen):
            self.improve(chosen)

    def polish(self) -> None:
        """Try every add, drop and swap that could gain: a proof to `TARGET_GAP` allows tiny gains."""
        if self._core is not None:
            movable = (self._core.places >= 0) | (self._core.inside != self.best)
            self.accept(local_search.improved(self.objective, self.rules, self.best, self.options, movable))

    def fix_by_lagrangian(self, start: Mask) -> Mask:
        """Narrow the core, from `start`, for as long as that pays. Returns the last relaxed answer."""
        self.accept(start.copy())
        point, has_stalled = start, False
        while (core := self._core) is not None and lagrangian_bound.applies_to(core):
            before = self.value
            self._core, point = self._lagrangian_round(core, point)
            if self._core is None or self.options.expired:
                break
            if self._core.size > OPEN_SHARE * core.size and self.value == before:
                if has_stalled:
                    break
                self.improve(self.best)
                point, has_stalled = self.best, True
        if self._core is None and self.value == -math.inf:
            raise NoFeasibleAssortment
        return point

    def search_kernels(self, point: Mask) -> None:
        """In a large core, solve kernels for as long as that gains. With no incumbent, begin at `point`."""
        core, options = self._core, self.options.for_subproblem()
        if core is None or core.size <= 2 * KERNEL or self.done:
            return
        point = self.best if self.value > -math.inf else point
        if core.size > 2 * KERNEL_POOL:
            core = kernel_search.kernel(core, point, KERNEL_POOL, options) or core
        for _ in range(MAX_KERNELS):
            if (kernel := kernel_search.kernel(core, point, KERNEL, options)) is None:
                return
            inner = BranchAndBound(*kernel_search.standalone(kernel), options)
            with suppress(NoFeasibleAssortment, OutOfTime):
                inner.fix_by_lagrangian(point[kernel.open])
                inner.prove(max_work=KERNEL_WORK)
            if not self.accept(point := kernel.assortment(inner.best)):
                return

    def prove(self, duals: Floats | None = None, max_work: float = math.inf) -> None:
        """Search the core until the bound meets the incumbent, or time or work runs out.

        `duals` are for `cuts.credited`.
        """
        self._find_incumbent()
        if (core := self._core) is None:
            self._tighten_bound(-math.inf, self.level(IMPROVEMENT_GAP))
            return
        reduced = core.reduced
        self._tighten_bound(reduced.ceiling, self.level(IMPROVEMENT_GAP))
        if duals is not None and reduced.is_left.all():
            ceilings = rounded_up(credited(core, duals).ceilings)
            self._tighten_bound(ceilings.sum() + reduced.linear.highest, self.level(IMPROVEMENT_GAP))
        if self.done or self.options.expired or len(reduced.ratios.weights) > max_work:
            return
        twins, waiting = presolve.Twins(core), _NodeQueue()
        waiting.add([Node.root(core, self.bound, self.best[core.open].astype(np.float64))])
        while not self.done and not self.options.expired and self.work < max_work:
            waiting.add(self._explore(waiting.pop(), twins, duals))
            self._tighten_bound(waiting.bound, self.level())

    def _lagrangian_round(self, core: Restriction, point: Mask) -> tuple[Restriction | None, Mask]:
        """What is left of `core` after a bound whose cuts touch at `point`, and the point for the next."""
        if self._settles(core, None, -math.inf):
            return None, point
        optimum = lagrangian_bound.lagrangian_optimum(core, point[core.open])
        point = core.assortment(optimum.point)
        self.accept(point)
        if (optimum.fractions != optimum.point).any():
            for taken in _roundings(optimum.fractions):
                self.accept(core.assortment(taken))
        self._find_incumbent()
        level = self.level(IMPROVEMENT_GAP)
        self._tighten_bound(optimum.bound.highest, level)
        if self._settles(core, optimum.bound, level):
            return None, point
        return presolve.propagated(core.fixing(*optimum.bound.decided(level))), point

    def _tighten_bound(self, bound: float, level: float) -> None:
        """Take in a `bound` on the assortments that beat `level`."""
        self.bound = min(self.bound, max(float(bound), level))
        self.options.report(bound=self.bound)

    def _settles(self, restriction: Restriction, bound: LinearBound | None, level: float) -> bool:
        """Whether `bound`, with enumeration if need be, shows that nothing here is left to beat `level`."""
        if bound is not None and bound.highest <= level:
            return True
        if (found := presolve.enumerated(restriction, bound, level)) is None:
            return False
        for chosen in found:
            self.accept(chosen)
        return True

    def _find_incumbent(self) -> None:
        """If there is none yet, search from any assortment that keeps the rules."""
        if self.value == -math.inf:
            self.improve(any_feasible(self.rules, self.options))

    def _explore(self, node: Node, twins: presolve.Twins, duals: Floats | None) -> list[Node]:
        """Give `node` a round, and return what is left of it: nothing, a tighter node, or two children."""
        presolved = _presolved(node, twins)
        if presolved is None or presolved.bound <= self.level():
            return []
        restriction = presolved.restriction
        self.work += ROUND_WORK + len(restriction.reduced.ratios.weights)
        before = self.value
        if self._settles(restriction, next(iter(presolved.linear_bounds), None), self.level()):
            if self.value > before:
                self.improve(self.best)
            return []

        bounding = CuttingPlaneRound(presolved, self.level(), duals)
        bounded = bounding.run(self.options)
        if bounded.bound <= self.level():
            return []
        if self.options.expired:
            return [bounded]
        self._round_off(bounded)
        rest = twins.fix(restriction, *bounding.decided(self.level()))
        if rest is None:
            return []
        tighter = bounded.within(rest) if rest.size < restriction.size else bounded
        if self._gains_enough(presolved, tighter):
            return [tighter]
        self._has_branched = True
        excess = bounding.excess[tighter.restriction.reduced.entries[restriction.reduced.entries]]
        return _children(tighter, excess, tighter.bound - self.level(), twins)

    def _gains_enough(self, before: Node, after: Node) -> bool:
        """The gap is the LP's own, which can fall for a while before it passes the node's bound."""
        if after.restriction.size <= OPEN_SHARE * before.restriction.size:
            return True
        if not (before.linear_bounds and after.linear_bounds):
            return bool(after.linear_bounds)
        old_gap, new_gap = (node.linear_bounds[0].highest - self.level() for node in (before, after))
        return new_gap < (GAP_SHARE if self._has_branched else ROOT_GAP_SHARE) * old_gap

    def _round_off(self, node: Node) -> None:
        """Try the nearest assortment. Ever more rarely, search from the nearest one that keeps the rules."""
        restriction = node.restriction
        self.consider(restriction.assortment(node.point > 0.5))
        self._roundings += 1
        if self._roundings.bit_count() > 2:
            return
        nearness = np.zeros(len(self.best))
        nearness[restriction.open] = node.point - 0.5
        step = restriction.with_linear_objective(nearness)
        result = step.solve(self.options, integer=False)
        if not result.found:
            return
        if (chosen := next(filter(self.rules.allows, _roundings(result.values)), None)) is not None:
            self.improve(chosen)
        elif self._roundings.bit_count() == 1:
            result = step.solve(self.options, integer=True, max_nodes=ROUNDING_NODES)
            if result.found:
                self.improve(result.values > 0.5)


def any_feasible(rules: LinearRules, options: Options) -> Mask:
    """An assortment that keeps the rules. Raises as `maximize` does."""
    search = dinkelbach.relaxed(rules.instance, options)
    search.branch()
    return search.assortment()


def _roundings(fractions: Floats) -> list[Mask]:
    """To the nearest, down and up."""
    return [fractions > threshold for threshold in (0.5, 1 - WHOLE_SLACK, WHOLE_SLACK)]


def _presolved(node: Node, twins: presolve.Twins) -> Node | None:
    """The node with what the rules and dominance decide, or None if it holds no optimum."""
    for _ in range(presolve.MAX_PASSES):
        if (restriction := presolve.propagated(node.restriction)) is None:
            return None
        node = node.within(restriction)
        taken, dropped = presolve.dominant(restriction, node.denominators)
        if not (taken | dropped).any():
            break
        if (restriction := twins.fix(restriction, taken, dropped)) is None:
            return None
        node = node.within(restriction)
    return node


def _children(node: Node, excess: Floats, gap: float, twins: presolve.Twins) -> list[Node]:
    """Branch where the bound is most in error. `excess` is that error for each entry of the node's ratios."""
    restriction, ratios = node.restriction, node.restriction.reduced.ratios
    labels = twins.labels[restriction.open]
    by_product = np.bincount(ratios.products, excess, restriction.size)
    by_ratio = ratios.rows.sum(excess) * (node.denominators.most > NARROWEST_RANGE * node.denominators.least)
    if by_ratio.max(initial=0) > RATIO_LEAD * np.bincount(labels, by_product).max():
        return _children_by_denominator(node, int(by_ratio.argmax()))
    # What the cuts' excess does not explain of the gap is put down to the fractional products.
    fractional = _fractional_worth(node)
    scores = by_product + fractional * (TIE_BREAK + max(gap - excess.sum(), 0) / fractional.sum())
    scores *= labels == np.bincount(labels, scores).argmax()
    # The middle one of a set of twins decides half of them either way.
    product = np.arange(restriction.size) == np.argmax(2 * np.cumsum(scores) >= scores.sum())
    sides = twins.fix(restriction, product, product & False), twins.fix(restriction, product & False, product)
    return [node.within(side) for side in sides if side is not None]


def _fractional_worth(node: Node) -> Floats:
    """How fractional each product is, times what it can move."""
    reduced, point = node.restriction.reduced, node.point
    ratios, rows = reduced.ratios, reduced.ratios.rows
    shares = ratios.weights / (rows.spread(ratios.denominators(point)) + ratios.weights)
    worth = np.bincount(ratios.products, shares * rows.spread(np.abs(ratios.ceilings)), len(point))
    worth = worth + np.abs(reduced.linear.gains)
    return np.asarray((worth + TIE_BREAK * worth.mean() + TINY) * (point * (1 - point) + SOLVER_TOLERANCE))


def _children_by_denominator(node: Node, ratio: int) -> list[Node]:
    """The split lies between the point's denominator and the middle of its range."""
    least, most = node.denominators
    at_point = node.restriction.reduced.ratios.denominators(node.point).clip(least, most)
    split = np.sqrt(np.sqrt(least * most) * at_point)
    is_it = np.arange(len(least)) == ratio
    halves = (least, np.where(is_it, split, most)), (np.where(is_it, split, least), most)
    return [
        replace(node, denominators=DenominatorRange(*half), is_split=node.is_split | is_it) for half in halves
    ]


class _NodeQueue:
    """The waiting nodes. The highest bound comes first, or past MAX_BYTES the newest."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, int, Node]] = []
        self._stack: list[Node] = []
        self._tickets = itertools.count()
        self._bytes = 0

    @property
    def bound(self) -> float:
        best_of_heap = -self._heap[0][0] if self._heap else -math.inf
        return max([best_of_heap, *(node.bound for node in self._stack)])

    def add(self, nodes: list[Node]) -> None:
        for node in sorted(nodes, key=lambda node: node.bound):
            if self._bytes < MAX_BYTES:
                entries = len(node.restriction.reduced.ratios.weights)
                size = 4000 + 16 * len(node.cuts.slopes) + 64 * entries + 80 * len(node.restriction.inside)
                heapq.heappush(self._heap, (-node.bound, -next(self._tickets), size, node))
                self._bytes += size
            else:
                if self._stack:  # only the newest keeps its cuts, and its restriction's cached arrays
                    older = self._stack[-1]
                    self._stack[-1] = replace(older, restriction=replace(older.restriction), cuts=Cuts.none())
                self._stack.append(node)

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        *_, size, node = heapq.heappop(self._heap)
        self._bytes -= size
        return node
