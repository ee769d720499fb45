"""The optimal assignment, by a cutting-plane method: a MILP whose rows are added as they are needed.

A segment's loss L_j(S), its unconstrained revenue less that of S expanded, is submodular. So each order of
the products gives a cut (Edmonds's greedy algorithm), which is tight on that order's prefixes:

    min Σ θ_j z_j   s.t.   the minimums,   z_j ≥ Σ_i (L_j(the products up to i) − L_j(those before i)) x_ji

Unlike a big-M model, these rows need no large coefficients.
"""

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.mnl import expanded_levels
from assortopt.model.tolerances import MIP_GAP
from assortopt.solvers.column_generation import as_picks
from assortopt.solvers.contract import Answer, Options, closed
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program
from assortopt.solvers.segments.approximations import expanded
from assortopt.solvers.segments.heuristics import local_search

# The first assignment's loss becomes this many units, well above the solver's tolerances.
UNITS = 1e4


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal. The time grows quickly with products × segments, so it suits small cases."""
    start = local_search(instance, options.part(0.5))
    best, bound = np.array([pick.chosen for pick in start.picks]), start.bound
    ceiling, revenue = instance.unconstrained_revenue(), instance.total_revenue(best)
    if closed(bound, revenue) or options.expired:
        return start
    model = _LossModel(instance, scale=UNITS / (ceiling - revenue))
    assignment, seen = best, set()
    while not closed(bound, revenue) and assignment.tobytes() not in seen:
        seen.add(assignment.tobytes())
        model.cut_at(assignment, options)
        outcome = optimize(model.program, options)
        if not outcome.found:
            break
        assignment = outcome.values[model.offered] > 0.5
        if model.cut_off_if_short(assignment):
            continue
        # The claim is checked against the best that we know, and valued from the rounded answer itself.
        loss = model.loss(assignment)
        if outcome.status == "optimal" and loss <= model.loss(best) * (1 + MIP_GAP):
            bound = min(bound, ceiling - loss * (1 - MIP_GAP))
        best = max(best, expanded(instance, assignment), key=instance.total_revenue)
        revenue = instance.total_revenue(best)
        options.report(revenue, bound)
    return Answer(as_picks(best), bound)


class _LossModel:
    """Minimise the sum of the segments' losses, each of which is at least every cut so far."""

    def __init__(self, instance: Instance, scale: float) -> None:
        self.instance, self.scale = instance, scale
        segments, pairs = len(instance.shares), instance.weights.size
        self.offered = np.arange(pairs).reshape(instance.weights.shape)
        self.losses = pairs + np.arange(segments)
        is_pair = np.arange(pairs + segments) < pairs
        self.program = Program(np.where(is_pair, 0.0, -1.0), np.where(is_pair, 1.0, np.inf), integer=is_pair)
        membership = instance.membership
        counts = (membership.rows, self.offered[:, membership.cols], instance.shares[:, None])
        self.program.add_rows(len(instance.lower), counts, lower=instance.least)
        self._cuts: list[Floats] = []

    def loss(self, assignment: Mask) -> float:
        """The total loss of `assignment` by the cuts so far, which is at most its true loss."""
        by_cut_and_segment = (np.array(self._cuts) * assignment).sum(axis=2)
        return float(by_cut_and_segment.max(axis=0).sum())

    def cut_at(self, assignment: Mask, options: Options) -> None:
        """Add rows that give the loss of `assignment` exactly."""
        segments = np.arange(len(self.losses))
        for lightest_first in (True, False):
            cut = np.zeros(assignment.shape)
            for j in segments.tolist():
                if options.expired:
                    return
                cut[j] = _marginal_losses(self.instance, j, assignment[j], lightest_first)
            self._cuts.append(cut)
            # A product that loses more than the first assignment in all is out at any larger coefficient.
            coefficients = np.minimum(self.scale * cut, 10 * UNITS)
            marginal = (segments[:, None], self.offered, -coefficients)
            self.program.add_rows(len(segments), marginal, (segments, self.losses, 1), lower=0)

    def cut_off_if_short(self, assignment: Mask) -> bool:
        """The solver's tolerance can let a count fall just short. That category needs a product more."""
        instance = self.instance
        short = np.flatnonzero(instance.membership.counts(instance.shares @ assignment) < instance.least)
        if len(short):
            members = instance.membership.members[short[0]]
            absent = self.offered[:, members][~assignment[:, members]]
            self.program.add_rows(1, (0, absent, 1), lower=1)
        return bool(len(short))


def _marginal_losses(instance: Instance, segment: int, chosen: Mask, lightest_first: bool) -> Floats:
    """Each product's share-weighted loss when added in an order that starts with the `chosen` ones."""
    weights = instance.weights[segment]
    order = np.lexsort((weights if lightest_first else -instance.prices, ~chosen))
    _, revenues = expanded_levels(instance.prices, weights, -np.argsort(order).astype(np.float64))
    losses = np.empty(instance.size)
    losses[order] = instance.shares[segment] * np.maximum(-np.diff(revenues), 0)
    return losses
