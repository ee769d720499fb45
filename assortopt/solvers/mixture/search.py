"""Branch and bound for the best assortment of a mixture."""

import math
from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import TARGET_GAP
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture import fixing, listing, moves, splitting
from assortopt.solvers.mixture.bounding import Round
from assortopt.solvers.mixture.branch import Branch
from assortopt.solvers.mixture.frontier import Frontier
from assortopt.solvers.mixture.node import Node
from assortopt.solvers.mixture.ratios import Credits, Ratios
from assortopt.solvers.single.subproblem import Step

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
        self._root = fixing.without_unsold(Branch.root(instance))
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
        chosen = moves.improved(self.instance, chosen, self.options)
        revenue = moves.revenue(self.instance, chosen)
        if revenue > self.revenue:
            self.best, self.revenue = chosen, revenue
            self._turnover = moves.revenue(self._at_absolute_prices, chosen)
            self.options.report(revenue, self.bound)

    def consider(self, chosen: Mask) -> None:
        """`improve`, only if `chosen` is already better than the best so far."""
        if moves.revenue(self.instance, chosen) > self.revenue:
            self.improve(chosen)

    def prove(self, credits: Credits | None = None, max_work: float = math.inf) -> None:
        """Search until the bound meets the best revenue, or time or work runs out."""
        if credits is not None and not self.done:
            self.bound = min(self.bound, float(self.instance.shares @ Ratios(self._root, credits).ceilings))
        if self.done or self.options.expired:
            return
        twins, frontier = fixing.Twins(self.instance), Frontier()
        frontier.add([Node.root(self._root, self.best[self._root.open].astype(np.float64))])
        while not self.done and not self.options.expired and self.work < max_work:
            frontier.add(self._explore(frontier.pop(), twins, credits))
            self.bound = min(self.bound, max(frontier.bound, self.level))
            self.options.report(self.revenue, self.bound)

    def _explore(self, node: Node, twins: fixing.Twins, credits: Credits | None) -> list[Node]:
        """Give `node` a round, and return what is left of it: nothing, a tighter node, or two halves."""
        branch = fixing.settled(node.branch, twins, node.totals)
        if branch is None or (node := node.within(branch)).bound <= self.level:
            return []
        self.work += ROUND_OVERHEAD + branch.weights.size
        if listing.is_small(branch):
            if (best := listing.best_of(branch)) is not None:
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
        return splitting.halves(tighter, bounding.excess[:, rest.among(branch)], twins)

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
