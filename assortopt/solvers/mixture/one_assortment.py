"""Each segment's own best assortment under the rules: what personalizing would earn, and its duals.

The best assortment for all segments together, and the two revenues that it is compared with.
"""

import math
from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.tolerances import OPTIMAL_GAP
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.mixture import local_search
from assortopt.solvers.mixture.branch_and_bound import Search
from assortopt.solvers.mixture.cuts import credits_of
from assortopt.solvers.single import dinkelbach
from assortopt.solvers.single.subproblem import presolve

# The figure is only for comparison, so a gap this small is worth no note, and no MILP unless that is small.
CLOSE_ENOUGH = 1e-4
SMALL_MILP_PRODUCTS = 50
MAX_NODES = 100


class Personalized:
    """It starts from `start`, which keeps the rules, and from the bounds under no rules."""

    def __init__(self, instance: Instance, start: Mask) -> None:
        self.instance = instance
        self.assortments = [best if instance.allows(best) else start for best in instance.unconstrained]
        self.duals = np.zeros((len(instance.shares), len(instance.lower)))
        self._bounds = [instance.revenue(best, j) for j, best in enumerate(instance.unconstrained)]

    @property
    def revenue(self) -> float:
        return self.instance.total_revenue(np.array(self.assortments))

    @property
    def bound(self) -> float:
        return float(self.instance.shares @ self._bounds)

    @property
    def done(self) -> bool:
        return not self._open_segments(CLOSE_ENOUGH)

    def consider(self, chosen: Mask) -> None:
        """Give `chosen`, which keeps the rules, to each segment that it serves better."""
        for j, own in enumerate(self.assortments):
            if self.instance.revenue(chosen, j) > self.instance.revenue(own, j):
                self.assortments[j] = chosen

    def relax(self, options: Options) -> None:
        """Take each segment's LP steps, which give its duals and solve most."""
        if options.deadline < math.inf:  # the LPs may not reach every segment
            for j in self._open_segments(0):
                self.assortments[j] = local_search.improved(
                    self.instance.segment(j), self.assortments[j], options
                )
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
    outcome = presolve(search.instance, search.level, search.best).solve(search.options, integer=False)
    return outcome.duals if outcome.status == "optimal" else search.duals


# Shares of the time that is left.
START_TIME, PERSONALIZED_TIME, NO_RULES_TIME = 0.5, 0.3, 0.2
# The proof under no rules gets as much work as the main proof took, or this much: about a second's.
NO_RULES_WORK = 300_000


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal under any rules, unless the time limit stops it."""
    instance, options = instance.whole(), options.in_process()
    search = Search(instance, options, _first_assortment(instance, options.for_subproblem()))

    own = Personalized(instance, search.best)
    own.relax(options.part(PERSONALIZED_TIME))
    search.improve(max(own.assortments, key=lambda chosen: local_search.revenue(instance, chosen)))

    free = _search_without_rules(search)
    search.prove(credits_of(instance, own.duals) if own.duals.any() else None)

    own.consider(search.best)
    if _is_read(options):
        own.branch(options.part(0.5))
    notes = [] if free is search else _finish_without_rules(free, search)
    if not own.done:
        notes.append(_unproven("with an assortment for each segment", own.bound))

    chosen = local_search.without_idle(instance, search.best)
    picks = [Pick(chosen, segment=j) for j in range(len(instance.shares))]
    return Answer(picks, search.bound, unconstrained=free.revenue, personalized=own.revenue, notes=notes)


def _first_assortment(instance: Instance, options: Options) -> Mask:
    """The best for one customer with the mean weights, or failing that any that keeps the rules."""
    mean = replace(instance, weights=(instance.shares @ instance.weights)[None], shares=np.ones(1))
    search = dinkelbach.relaxed(mean, options.part(START_TIME))
    if search.best is None:
        search = dinkelbach.relaxed(replace(mean, prices=np.zeros(instance.size)), options)
        search.branch()
    return search.assortment()


def _is_read(options: Options) -> bool:
    """Nobody reads the comparisons of a subproblem, such as one that `explain` makes."""
    return options.reports


def _search_without_rules(search: Search) -> Search:
    """A start on the revenue that the loss is measured against. It is `search` if that is the same."""
    instance, options = search.instance, search.options
    if not _is_read(options) or not (instance.capped or instance.lower.any()):
        return search
    no_rules = replace(
        instance, membership=Membership([], instance.size), lower=np.zeros(0), upper=np.zeros(0)
    )
    free = Search(no_rules, options.for_subproblem().part(NO_RULES_TIME), search.best)
    search.consider(free.best)
    return free


def _finish_without_rules(free: Search, search: Search) -> list[str]:
    """Try for a proof with what `search` has left of its time. The note says if there is none."""
    free.options = search.options.for_subproblem().part(0.5)
    free.consider(search.best)
    free.prove(max_work=max(search.work, NO_RULES_WORK))
    return [] if free.done else [_unproven("with no rules", free.bound)]


def _unproven(which: str, bound: float) -> str:
    return f"The revenue {which} is the best that was found. It could be as high as {bound:.6g}."
