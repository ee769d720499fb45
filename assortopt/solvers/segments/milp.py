"""Deterministic segments, exactly, as a MILP whose rows are added as they are needed.

A segment's loss, its unconstrained revenue less the revenue of the expanded assortment, is submodular. So
for any order of the products, the loss is at least the sum of their marginal losses in that order, with
equality on the order's prefixes. Unlike a big-M model, these rows need no large coefficients.
"""

import numpy as np

from assortopt.model.instance import COUNT_SLACK, Instance
from assortopt.model.mnl import Floats, Mask, expanded_levels
from assortopt.solvers.contract import Answer, Options, closed
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import MIP_GAP, Program
from assortopt.solvers.segments.published import expanded
from assortopt.solvers.segments.search import as_answer, local_search

# The first plan's loss becomes this many units, well above the solver's tolerances.
UNITS = 1e4


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal. The time grows quickly with products × segments, so it suits small cases."""
    start = local_search(instance, options.part(0.5))
    best, bound = np.array([pick.chosen for pick in start.picks]), start.bound
    ceiling, revenue = instance.unconstrained_revenue(), instance.total_revenue(best)
    if closed(bound, revenue):
        return start
    (m, n), scale, membership = best.shape, UNITS / (ceiling - revenue), instance.membership
    xs = np.arange(m * n).reshape(m, n)
    program = Program(
        np.append(np.zeros(m * n), -np.ones(m)), upper=np.append(np.ones(m * n), np.full(m, np.inf))
    )
    program.integer = np.arange(m * n + m) < m * n
    covers = (membership.rows, xs[:, membership.cols], instance.shares[:, None])
    program.add_rows(len(instance.lower), covers, lower=instance.lower - COUNT_SLACK)
    cuts: list[Floats] = []

    def loss(plan: Mask) -> float:
        return float((np.array(cuts) * plan).sum(axis=2).max(axis=0).sum())

    plan, seen = best, set()
    while not closed(bound, revenue) and plan.tobytes() not in seen:
        seen.add(plan.tobytes())
        for lightest_first in (True, False):
            cuts.append(_marginal_losses(instance, plan, lightest_first))
            # A product that loses more than the first plan does in all is out at any larger coefficient.
            terms = (np.arange(m)[:, None], xs, -np.minimum(scale * cuts[-1], 10 * UNITS))
            program.add_rows(m, terms, (np.arange(m), m * n + np.arange(m), 1), lower=0)
        outcome = optimize(program, options)
        if not outcome.found:
            break
        plan = outcome.values[: m * n].reshape(m, n) > 0.5
        short = np.flatnonzero(membership.counts(instance.shares @ plan) < instance.lower - COUNT_SLACK)
        if len(short):
            # The solver's tolerance let a count fall just short. That category needs a product more.
            members = membership.members[short[0]]
            program.add_rows(1, (0, xs[:, members][~plan[:, members]], 1), lower=1)
            continue
        # The claim is checked against the plan that we know, and valued from the rounded plan itself.
        if outcome.status == "optimal" and loss(plan) <= loss(best) * (1 + MIP_GAP):
            bound = min(bound, ceiling - loss(plan) * (1 - MIP_GAP))
        best = max(best, expanded(instance, plan), key=instance.total_revenue)
        revenue = instance.total_revenue(best)
    return as_answer(best, bound)


def _marginal_losses(instance: Instance, plan: Mask, lightest_first: bool) -> Floats:
    """Each product's share-weighted loss when added in an order that starts with the plan's products."""
    losses = np.empty(plan.shape)
    for j, weights in enumerate(instance.weights):
        order = np.lexsort((weights if lightest_first else -instance.prices, ~plan[j]))
        _, revenues = expanded_levels(instance.prices, weights, -np.argsort(order).astype(np.float64))
        losses[j, order] = instance.shares[j] * np.maximum(-np.diff(revenues), 0)
    return losses
