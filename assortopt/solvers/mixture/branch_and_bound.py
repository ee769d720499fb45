"""The nodes that wait to be explored.

Splits a node in two, where its bound is most in error: on a product, or on a segment's total.

Branch and bound for the best assortment of a mixture.
"""

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import TARGET_GAP
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture import local_search, presolve
from assortopt.solvers.mixture.cuts import Credits, Range, Ratios
from assortopt.solvers.mixture.presolve import Twins
from assortopt.solvers.mixture.relaxation import Node, Round
from assortopt.solvers.mixture.restriction import Branch
from assortopt.solvers.single.subproblem import Step

MAX_BYTES = 100 << 20


class Frontier:
    """The highest bound comes first. Past MAX_BYTES the newest does, so that memory stops growing."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Node]] = []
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
                heapq.heappush(self._heap, (-node.bound, -next(self._tickets), node))
                self._bytes += node.bytes
            else:
                if self._stack:
                    self._stack[-1] = self._stack[-1].without_planes()
                self._stack.append(node)

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node


# A total is split if its segment has this many times the excess of any one product.
SEGMENT_LEAD = 3
# Splitting a product always ends. Splitting a total need not, so it stops at this ratio of its limits.
NARROWEST_TOTAL = 1.01


def halves(node: Node, excess: Floats, twins: Twins) -> list[Node]:
    """`excess` has a row for each segment and a column for each open product."""
    labels = twins.labels[node.branch.open]
    by_product = excess.sum(axis=0)
    is_wide = node.totals.most > NARROWEST_TOTAL * node.totals.least
    by_segment = excess.sum(axis=1) * is_wide
    if by_segment.max() > SEGMENT_LEAD * np.bincount(labels, by_product).max():
        return _on_total(node, int(by_segment.argmax()))
    scores = by_product + 1e-3 * _doubt(node)
    scores *= labels == np.bincount(labels, scores).argmax()
    # The middle one of a set of twins decides half of them either way.
    return _on_product(node, int(np.argmax(2 * np.cumsum(scores) >= scores.sum())), twins)


def _doubt(node: Node) -> Floats:
    """How fractional each product is, times what it sells. It decides where the planes are exact."""
    branch, point = node.branch, node.point
    totals = branch.base_totals + branch.weights @ point
    sold = branch.instance.shares @ (branch.weights / (totals[:, None] + branch.weights))
    worth = max(abs(node.bound), 1e-100) * (sold + 1e-3 * sold.mean() + 1e-100)
    return np.asarray(worth * (point * (1 - point) + 1e-9))


def _on_product(node: Node, place: int, twins: Twins) -> list[Node]:
    product = np.arange(node.branch.size) == place
    none = np.zeros_like(product)
    branches = twins.fix(node.branch, product, none), twins.fix(node.branch, none, product)
    return [node.within(branch) for branch in branches if branch is not None]


def _on_total(node: Node, segment: int) -> list[Node]:
    """The split lies between the point's total and the middle of the limits."""
    branch, (least, most) = node.branch, node.totals
    total = branch.base_totals[segment] + branch.weights[segment] @ node.point
    middle = np.sqrt(least[segment] * most[segment])
    split = np.sqrt(middle * np.clip(total, least[segment], most[segment]))
    is_split = np.arange(len(least)) == segment
    ranges = Range(least, np.where(is_split, split, most)), Range(np.where(is_split, split, least), most)
    return [replace(node, totals=totals, split_segments=node.split_segments | {segment}) for totals in ranges]


# A node gets another round, and no split, if the last one left at most this share of its open products,
OPEN_SHARE = 0.8
# or at most this share of its gap. The root, whose gains serve every node, is more patient.
GAP_SHARE, ROOT_GAP_SHARE = 0.5, 0.9
# A round's work is its segments times its open products, and this much for being a round at all.
ROUND_OVERHEAD = 1000
ROUNDING_NODES = 20


class Search:
    """The best assortment so far, which starts as one that keeps the rules, and a proven bound."""

    def __init__(self, instance: Instance, options: Options, start: Mask) -> None:
        self.instance, self.options = instance, options
        self.best, self.revenue = start, -math.inf
        self.work = 0
        self._root = presolve.without_unsold(Branch.root(instance))
        self.bound = float(instance.shares @ self._root.ceilings)
        self._at_absolute_prices = replace(instance, prices=np.abs(instance.prices))
        self._turnover = 0.0  # the best assortment's revenue at those prices
        self._rounded = 0
        self._has_split = False
        self.improve(start)

    @property
    def level(self) -> float:
        """What a branch must promise to be searched. The last term is for margins that cancel to about 0."""
        return self.revenue + TARGET_GAP * abs(self.revenue) + 5e-13 * self._turnover

    @property
    def done(self) -> bool:
        return self.bound <= self.level

    def improve(self, chosen: Mask) -> None:
        """If `chosen` keeps the rules, search from it, and keep the result if it is the best so far."""
        if not self.instance.allows(chosen):
            return
        chosen = local_search.improved(self.instance, chosen, self.options)
        revenue = local_search.revenue(self.instance, chosen)
        if revenue > self.revenue:
            self.best, self.revenue = chosen, revenue
            self._turnover = local_search.revenue(self._at_absolute_prices, chosen)
            self.options.report(revenue, self.bound)

    def consider(self, chosen: Mask) -> None:
        """`improve`, only if `chosen` is already better than the best so far."""
        if local_search.revenue(self.instance, chosen) > self.revenue:
            self.improve(chosen)

    def prove(self, credits: Credits | None = None, max_work: float = math.inf) -> None:
        """Search until the bound meets the best revenue, or time or work runs out."""
        if credits is not None and not self.done:
            self.bound = min(self.bound, float(self.instance.shares @ Ratios(self._root, credits).ceilings))
        if self.done or self.options.expired:
            return
        twins, frontier = presolve.Twins(self.instance), Frontier()
        frontier.add([Node.root(self._root, self.best[self._root.open].astype(np.float64))])
        while not self.done and not self.options.expired and self.work < max_work:
            frontier.add(self._explore(frontier.pop(), twins, credits))
            self.bound = min(self.bound, max(frontier.bound, self.level))
            self.options.report(self.revenue, self.bound)

    def _explore(self, node: Node, twins: presolve.Twins, credits: Credits | None) -> list[Node]:
        """Give `node` a round, and return what is left of it: nothing, a tighter node, or two halves."""
        branch = presolve.settled(node.branch, twins, node.totals)
        if branch is None or (node := node.within(branch)).bound <= self.level:
            return []
        self.work += ROUND_OVERHEAD + branch.weights.size
        if presolve.is_small(branch):
            if (best := presolve.best_of(branch)) is not None:
                self.consider(best)
            return []

        bounding = Round(node, self.level, credits)
        bounded = bounding.run(self.options)
        if bounded.bound <= self.level:
            return []
        if self.options.expired:
            return [bounded]
        self._round_off(bounded)
        rest = twins.fix(branch, *bounding.decided(self.level))
        if rest is None:
            return []
        tighter = bounded.within(rest)
        if self._gains_enough(node, tighter):
            return [tighter]
        self._has_split = True
        return halves(tighter, bounding.excess[:, rest.among(branch)], twins)

    def _gains_enough(self, before: Node, after: Node) -> bool:
        """The gap is the LP's own, which can fall for a while before it passes the node's bound."""
        if after.branch.size <= OPEN_SHARE * before.branch.size:
            return True
        if not (before.certificates and after.certificates):
            return bool(after.certificates)
        share = GAP_SHARE if self._has_split else ROOT_GAP_SHARE
        return after.certificates[0].bound - self.level < share * (before.certificates[0].bound - self.level)

    def _round_off(self, node: Node) -> None:
        """Try the nearest assortment. Ever more rarely, search from the nearest one that keeps the rules."""
        self.consider(node.branch.assortment(node.point > 0.5))
        self._rounded += 1
        if self._rounded.bit_count() > 2:
            return
        nearness = np.zeros(self.instance.size)
        nearness[node.branch.open] = node.point - 0.5
        step = Step(self.instance, nearness, node.branch.inside, node.branch.open)
        outcome = step.solve(self.options, integer=False)
        if not outcome.found:
            return
        roundings = (outcome.values > threshold for threshold in (0.5, 1 - 1e-6, 1e-6))
        if (chosen := next(filter(self.instance.allows, roundings), None)) is not None:
            self.improve(chosen)
        elif self._rounded.bit_count() == 1:
            outcome = step.solve(self.options, integer=True, max_nodes=ROUNDING_NODES)
            if outcome.found:
                self.improve(outcome.values > 0.5)
