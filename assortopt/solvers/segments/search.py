"""Local search for deterministic segments, bounded by the randomized optimum."""

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.column_generation import offer_chances
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program, ProgramResult
from assortopt.solvers.randomized import raoc
from assortopt.solvers.segments.approximations import expanded, grid, grid_fits, left_for, one_segment
from assortopt.solvers.single import dinkelbach

MAX_NODES = 100
# The joint MILP reconsiders this many of the closest decisions.
KERNEL = 120
MAX_KICKS = 30


def local_search(instance: Instance, options: Options) -> Answer:
    """Never worse than either published algorithm, since it starts from both and from the best mix."""
    mixed = raoc.exact(instance, options.part(0.5).for_subproblem())
    chances = offer_chances(instance, mixed.picks)
    search = _Search(instance, options.in_process(), mixed.bound, one_segment(instance, options))
    search.descend(search.best)
    search.descend(chances > 1e-12)
    search.descend(search.rebalanced(chances > 0.5))
    search.kick()
    while not search.done and search.descend(search.rebalanced(search.best, integer=True)):
        pass
    if not search.done and grid_fits(instance, options):
        search.descend(grid(instance, options))
    return as_answer(search.best, mixed.bound)


def as_answer(assignment: Mask, bound: float) -> Answer:
    return Answer([Pick(chosen, 1.0, j) for j, chosen in enumerate(assignment)], bound)


class _Search:
    def __init__(self, instance: Instance, options: Options, bound: float, start: Mask) -> None:
        self.instance, self.options, self.bound = instance, options, bound
        self.best, self.revenue = start, instance.total_revenue(start)
        options.report(self.revenue, bound)

    @property
    def done(self) -> bool:
        return closed(self.bound, self.revenue) or self.options.expired

    def descend(self, assignment: Mask) -> bool:
        """Improve `assignment` while either kind of step helps, and say whether it became the best."""
        instance = self.instance
        improved, previous = False, -np.inf
        while True:
            assignment = self._respond(assignment)
            revenue = instance.total_revenue(assignment)
            if not instance.allows(instance.shares @ assignment) or revenue <= previous:
                return improved
            if not closed(revenue, self.revenue, 1e-12):
                self.best, self.revenue = assignment, revenue
                self.options.report(revenue)
                improved = True
            if self.done:
                return improved
            previous = revenue
            assignment = self.rebalanced(assignment)

    def kick(self) -> None:
        """Load one segment with everything, or free it: a jump that small steps never make."""
        smallest_first = np.argsort(self.instance.shares).tolist()
        kicks = [(j, loaded) for j in smallest_first for loaded in (True, False)]
        for j, loaded in kicks[:MAX_KICKS]:
            if self.done:
                return
            assignment = self.best.copy()
            assignment[j] = loaded
            self.descend(self.rebalanced(assignment, pinned=j))

    def _respond(self, assignment: Mask) -> Mask:
        """Give each segment in turn, largest first, its best assortment for what the others leave open."""
        assignment = assignment.copy()
        for j in np.argsort(-self.instance.shares).tolist():
            if self.options.expired:
                break
            search = dinkelbach.relaxed(left_for(self.instance, assignment, j), self.options)
            search.consider(assignment[j])
            assignment[j] = search.assortment()
        return assignment

    def rebalanced(self, assignment: Mask, integer: bool = False, pinned: int | None = None) -> Mask:
        """Share the minimums out again among all segments, at the marginal costs around `assignment`."""
        if self.options.expired:
            return assignment
        assignment = expanded(self.instance, assignment)
        gains = self._marginal_gains(assignment, pinned)
        fixed: Mask = gains >= 0
        pairs = self._useful_pairs(gains, fixed)
        outcome = self._cover(gains, fixed, pairs, integer=False)
        if outcome.found and integer:
            pairs = self._fix_all_but_the_closest(gains, fixed, pairs, outcome)
            outcome = self._cover(gains, fixed, pairs, integer=True)
        if not outcome.found:
            return assignment
        fixed.flat[pairs] = outcome.values > 1e-6
        return fixed

    def _marginal_gains(self, assignment: Mask, pinned: int | None) -> Floats:
        """What each product adds to each segment. The costs of a `pinned` one favour leaving it as it is."""
        instance = self.instance
        revenues = np.array([instance.revenue(row, j) for j, row in enumerate(assignment)])
        scale = instance.shares / (1 + (instance.weights * assignment).sum(axis=1))
        if pinned is not None:
            scale[pinned] *= 0.2 if assignment[pinned].all() else 5
        return np.asarray(scale[:, None] * instance.weights * (instance.prices - revenues[:, None]))

    def _fix_all_but_the_closest(
        self, gains: Floats, fixed: Mask, pairs: Ints, relaxed: ProgramResult
    ) -> Ints:
        """Write the LP's clear decisions into `fixed`, and return the pairs that stay open."""
        credit = self.instance.shares[:, None] * self.instance.membership.credit(relaxed.duals)
        closest = np.argsort(np.abs((gains + credit).flat[pairs]))
        clear = closest[KERNEL:]
        fixed.flat[pairs[clear]] = relaxed.values[clear] > 1e-9
        return pairs[closest[:KERNEL]]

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

    def _cover(self, gains: Floats, fixed: Mask, pairs: Ints, integer: bool) -> ProgramResult:
        if not len(pairs):
            return ProgramResult("optimal", duals=np.zeros(len(self.instance.lower)))
        instance = self.instance
        segments, products = np.divmod(pairs, instance.size)
        rows, owner = instance.membership.entries(products)
        missing = instance.lower - instance.membership.counts(instance.shares @ fixed)
        program = Program(gains.flat[pairs], integer=integer)
        program.add_rows(len(missing), (rows, owner, instance.shares[segments][owner]), lower=missing)
        return optimize(program, self.options, MAX_NODES)
