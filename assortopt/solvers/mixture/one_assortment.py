"""The mixture of MNLs: the one assortment that earns most from all segments, Σ_g θ_g R_g(S).

It comes with two revenues to compare it with: under no rules, and with an assortment for each segment.
"""

import math
from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import OPTIMAL_GAP
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.mixture import local_search
from assortopt.solvers.mixture.branch_and_bound import BranchAndBound, any_feasible
from assortopt.solvers.mixture.objective import LinearRules, RatioSum
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.subproblem import presolve

# Shares of the time that is left.
START_TIME, PERSONALIZED_TIME, NO_RULES_TIME = 0.5, 0.3, 0.2
# The proof under no rules gets as much work as the main proof took, or this much: about a second's.
NO_RULES_WORK = 300_000
# The personalized revenue is only for comparison, so a gap this small is worth no note,
CLOSE_ENOUGH = 1e-4
# and no MILP, unless it has at most this many products. A MILP stops after the next number of nodes.
SMALL_MILP_PRODUCTS = 50
MAX_NODES = 100


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal under any rules, unless the time limit stops it."""
    instance, options = instance.whole(), options.in_process()
    objective, rules = revenue_of(instance), LinearRules(instance.membership, instance.lower, instance.upper)
    start = _first_assortment(instance, rules, options.for_subproblem())
    search = BranchAndBound(objective, rules, options)
    search.improve(start)

    own = Personalized(instance, search.best)
    own.relax(rules, options.part(PERSONALIZED_TIME))
    search.improve(max(own.assortments, key=objective.value))

    # Nobody reads the comparisons of a subproblem, such as one that `explain` makes.
    has_rules = instance.capped or instance.lower.any()
    free = _search_without_rules(search) if options.reports and has_rules else search
    search.prove(instance.shares[:, None] * own.duals if own.duals.any() else None)

    own.consider(search.best)
    if options.reports:
        own.branch(options.part(0.5))
    notes = [] if free is search else _finish_without_rules(free, search)
    if not own.done:
        notes.append(_unproven("with an assortment for each segment", own.bound))

    chosen = _without_unsold(instance, search.best)
    picks = [Pick(chosen, segment=j) for j in range(len(instance.shares))]
    return Answer(picks, search.bound, unconstrained=free.value, personalized=own.revenue, notes=notes)


def revenue_of(instance: Instance) -> RatioSum:
    """The revenue per customer, with a ratio for each segment and an entry for every product in each."""
    segments, products = np.indices(instance.weights.shape).reshape(2, -1)
    numerators = instance.shares[:, None] * instance.weights * instance.prices
    return RatioSum(segments, products, numerators.ravel(), instance.weights.ravel(), np.zeros(instance.size))


def _first_assortment(instance: Instance, rules: LinearRules, options: Options) -> Mask:
    """The best for one customer with the mean weights, or failing that any that keeps the rules."""
    mean = replace(instance, weights=(instance.shares @ instance.weights)[None], shares=np.ones(1))
    search = dinkelbach.relaxed(mean, options.part(START_TIME))
    return any_feasible(rules, options) if search.best is None else search.assortment()


def _search_without_rules(search: BranchAndBound) -> BranchAndBound:
    """A start on the revenue that the loss is measured against."""
    no_rules = LinearRules.none(len(search.best))
    free = BranchAndBound(search.objective, no_rules, search.options.for_subproblem().part(NO_RULES_TIME))
    free.improve(search.best)
    search.consider(free.best)
    return free


def _finish_without_rules(free: BranchAndBound, search: BranchAndBound) -> list[str]:
    """Try for a proof with what `search` has left of its time. The note says if there is none."""
    free.options = search.options.for_subproblem().part(0.5)
    free.consider(search.best)
    free.prove(max_work=max(search.work, NO_RULES_WORK))
    return [] if free.done else [_unproven("with no rules", free.bound)]


def _unproven(which: str, bound: float) -> str:
    return f"The revenue {which} is the best that was found. It could be as high as {bound:.6g}."


def _without_unsold(instance: Instance, chosen: Mask) -> Mask:
    """Drop the products that nobody buys and no rule needs."""
    membership, trimmed = instance.membership, chosen.copy()
    spare = membership.counts(chosen) - instance.least
    for product in np.flatnonzero(chosen & ~instance.weights.any(axis=0))[::-1].tolist():
        rules, amounts = membership.categories_of(product), membership.coefficients_of(product)
        if (amounts <= spare[rules]).all():
            spare[rules] -= amounts
            trimmed[product] = False
    return trimmed if instance.allows(trimmed) else chosen


class Personalized:
    """Each segment's own best assortment under the rules, and its duals. `start` must keep the rules."""

    def __init__(self, instance: Instance, start: Mask) -> None:
        self.instance = instance
        self.assortments = [best if instance.allows(best) else start for best in instance.unconstrained]
        self.duals = np.zeros((len(instance.shares), len(instance.lower)))
        self._bounds = [instance.revenue(best, j) for j, best in enumerate(instance.unconstrained)]

    @property
    def revenue(self) -> float:
        """What the assortments earn together."""
        return self.instance.total_revenue(np.array(self.assortments))

    @property
    def bound(self) -> float:
        """The most that any could earn."""
        return float(self.instance.shares @ self._bounds)

    @property
    def done(self) -> bool:
        """Whether every segment is within `CLOSE_ENOUGH` of its bound."""
        return not self._open_segments(CLOSE_ENOUGH)

    def consider(self, chosen: Mask) -> None:
        """Give `chosen`, which keeps the rules, to each segment that it serves better."""
        for j, own in enumerate(self.assortments):
            if self.instance.revenue(chosen, j) > self.instance.revenue(own, j):
                self.assortments[j] = chosen

    def relax(self, rules: LinearRules, options: Options) -> None:
        """Take each segment's LP steps, which give its duals and solve most."""
        if options.deadline < math.inf:  # the LPs may not reach every segment
            for j in self._open_segments(0):
                objective = revenue_of(self.instance.segment(j))
                self.assortments[j] = local_search.improved(objective, rules, self.assortments[j], options)
        for j in self._open_segments(0):
            self._solve(j, options, with_milp=False)

    def branch(self, options: Options) -> None:
        """Take MILP steps for the segments that the LPs left open."""
        is_small = self.instance.size <= SMALL_MILP_PRODUCTS
        for j in self._open_segments(OPTIMAL_GAP / 2 if is_small else CLOSE_ENOUGH):
            self._solve(j, options, with_milp=True)

    def _open_segments(self, gap: float) -> list[int]:
        revenues = (self.instance.revenue(chosen, j) for j, chosen in enumerate(self.assortments))
        return [j for j, revenue in enumerate(revenues) if not closed(self._bounds[j], revenue, gap)]

    def _solve(self, segment: int, options: Options, with_milp: bool) -> None:
        if options.expired:
            return
        search = dinkelbach.DinkelbachSearch(self.instance.segment(segment), options.for_subproblem())
        search.consider(self.assortments[segment])
        search.relax()
        if with_milp:
            search.branch(MAX_NODES)
        self.assortments[segment], self.duals[segment] = search.assortment(), _duals(search)
        self._bounds[segment] = min(self._bounds[segment], search.bound)


def _duals(search: dinkelbach.DinkelbachSearch) -> Floats:
    """A search that needed no LP has none yet."""
    if search.duals.any():
        return search.duals
    result = presolve(search.instance, search.level, search.best).solve(search.options, integer=False)
    return result.duals if result.status == "optimal" else search.duals
