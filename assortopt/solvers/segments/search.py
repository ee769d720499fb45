"""Local search for deterministic segments, bounded by the randomized optimum."""

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Ints, Mask
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Outcome, Program
from assortopt.solvers.randomized import columns
from assortopt.solvers.randomized.progress import offer_chances
from assortopt.solvers.segments.published import expanded, grid, grid_fits, left_for, one_segment
from assortopt.solvers.single import dinkelbach

MAX_NODES = 100
# The joint MILP reconsiders this many of the closest decisions.
KERNEL = 120
MAX_KICKS = 30


def local_search(instance: Instance, options: Options) -> Answer:
    """Never worse than either published algorithm, since it starts from both and from the randomized plan."""
    mixed = columns.exact(instance, options.part(0.5))
    chances = offer_chances(instance, mixed.picks)
    search = _Search(instance, options.in_process(), mixed.bound, one_segment(instance, options))
    search.descend(search.best)
    search.descend(chances > 1e-12)
    search.descend(search.rebalanced(chances > 0.5))

    # Loading one segment with everything, or freeing it, is a jump that small steps never make.
    kicks = [(j, loaded) for j in np.argsort(instance.shares).tolist() for loaded in (True, False)]
    for j, loaded in kicks[:MAX_KICKS]:
        if not search.done:
            plan = search.best.copy()
            plan[j] = loaded
            search.descend(search.rebalanced(plan, pinned=j))
    while not search.done and search.descend(search.rebalanced(search.best, integer=True)):
        pass
    if not search.done and grid_fits(instance, options):
        search.descend(grid(instance, options))
    return as_answer(search.best, mixed.bound)


def as_answer(plan: Mask, bound: float) -> Answer:
    return Answer([Pick(chosen, 1.0, j) for j, chosen in enumerate(plan)], bound)


class _Search:
    def __init__(self, instance: Instance, options: Options, bound: float, start: Mask) -> None:
        self.instance, self.options, self.bound = instance, options, bound
        self.best, self.revenue = start, instance.total_revenue(start)

    @property
    def done(self) -> bool:
        return closed(self.bound, self.revenue) or self.options.expired

    def descend(self, plan: Mask) -> bool:
        """Improve `plan` while either kind of step helps, and say whether it became the best."""
        instance, improved, last = self.instance, False, -np.inf
        while True:
            plan = self._respond(plan)
            revenue = instance.total_revenue(plan)
            if not instance.allows(instance.shares @ plan) or revenue <= last:
                return improved
            if not closed(revenue, self.revenue, 1e-12):
                self.best, self.revenue, improved = plan, revenue, True
            if self.done:
                return improved
            last, plan = revenue, self.rebalanced(plan)

    def _respond(self, plan: Mask) -> Mask:
        """Give each segment in turn, largest first, its best assortment for what the others leave open."""
        plan = plan.copy()
        for j in np.argsort(-self.instance.shares).tolist():
            if self.options.expired:
                break
            search = dinkelbach.relaxed(left_for(self.instance, plan, j), self.options)
            search.consider(plan[j])
            plan[j] = search.answer().picks[0].chosen
        return plan

    def rebalanced(self, plan: Mask, integer: bool = False, pinned: int | None = None) -> Mask:
        """Share the minimums out again among all segments, at the marginal costs around `plan`."""
        instance = self.instance
        plan = expanded(instance, plan)
        revenues = np.array([instance.revenue(row, j) for j, row in enumerate(plan)])
        scale = instance.shares / (1 + (instance.weights * plan).sum(axis=1))
        if pinned is not None:
            scale[pinned] *= 0.2 if plan[pinned].all() else 5
        gains = scale[:, None] * instance.weights * (instance.prices - revenues[:, None])
        fixed: Mask = gains >= 0
        pairs = self._useful_pairs(gains, fixed)
        outcome = self._cover(gains, fixed, pairs, integer=False)
        if not outcome.found:
            return plan
        if integer:
            reduced = gains + instance.shares[:, None] * instance.membership.credit(outcome.duals)
            closest = np.argsort(np.abs(reduced.flat[pairs]))
            fixed.flat[pairs[closest[KERNEL:]]] = outcome.values[closest[KERNEL:]] > 1e-9
            pairs = pairs[closest[:KERNEL]]
            outcome = self._cover(gains, fixed, pairs, integer=True)
            if not outcome.found:
                return plan
        fixed.flat[pairs] = outcome.values > 1e-6
        return fixed

    def _useful_pairs(self, gains: Floats, fixed: Mask) -> Ints:
        """The (segment, product) pairs, flattened, that are among the cheapest few of their pattern."""
        instance, membership = self.instance, self.instance.membership
        needs = membership.largest(instance.lower - membership.counts(instance.shares @ fixed), 0)
        pairs = []
        for j, share in enumerate(instance.shares):
            products = np.flatnonzero(~fixed[j])
            ranks = membership.ranks(products, -gains[j, products])
            pairs.append(j * instance.size + products[ranks < needs[products] / share])
        return np.concatenate(pairs)

    def _cover(self, gains: Floats, fixed: Mask, pairs: Ints, integer: bool) -> Outcome:
        if not len(pairs):
            return Outcome("optimal", duals=np.zeros(len(self.instance.lower)))
        instance = self.instance
        segments, products = np.divmod(pairs, instance.size)
        rows, owner = instance.membership.entries(products)
        missing = instance.lower - instance.membership.counts(instance.shares @ fixed)
        program = Program(gains.flat[pairs], integer=integer)
        program.add_rows(len(missing), (rows, owner, instance.shares[segments][owner]), lower=missing)
        return optimize(program, self.options, MAX_NODES)
