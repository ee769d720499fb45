"""From the master's mix to one range for each cluster.

First a MILP chooses among the known ranges (the restricted master heuristic). Then the clusters nearest to
the margin are solved together as one sum of ratios, with the others fixed. If that is all of them, it can
prove the answer.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import AMOUNT_SLACK, ROUNDING_GAP, WHOLE_SLACK
from assortopt.plans.cluster import summed
from assortopt.plans.constraints import Constraint, ConstraintKind, constraints_of, with_spread_eased
from assortopt.plans.decomposition import MasterSolution, RangePool
from assortopt.plans.optimize import RangeSolver, linear_rows, linear_rules
from assortopt.plans.overall_rules import Coupling
from assortopt.solvers.contract import NoFeasibleAssortment, Options, OutOfTime, closed
from assortopt.solvers.lp import highs
from assortopt.solvers.mixture.branch_and_bound import BLOCK_WORK, maximize
from assortopt.solvers.solving import checked_options

CHOICES, NODES = 600, 100  # the MILP's ranges, beside those in the mix, and its nodes
SMALL = 300  # so few listings to choose among are always solved together, for a proof
CORE_LISTINGS = 5000  # that are solved together at first; four times as many each time that they cannot do it
SECONDS = 60.0  # for each of those solves, which end far sooner unless no answer is to be found


@dataclass(frozen=True)
class WholePlan:
    """A range for each cluster by its number, their value, and a bound on that of any such plan."""

    ranges: Mapping[int, Mask]
    value: float
    bound: float


def is_small(coupling: Coupling) -> bool:
    """Whether all the clusters can be solved together at little cost."""
    return sum(len(cluster.shelves) * int(cluster.candidates.sum()) for cluster in coupling.clusters) <= SMALL


def rounded(pool: RangePool, mix: MasterSolution, limits: Floats) -> WholePlan | None:
    """Whole ranges within the limits, or None if none are found. `NoFeasibleAssortment` if there are none."""
    priced = pool.priced(mix.prices)
    heaviest, base_of = pool.best(mix.shares)
    losses = np.where(mix.shares > WHOLE_SLACK, -np.inf, priced[base_of] - priced)
    losses[heaviest] = np.inf
    chosen = _by_milp(pool, heaviest, base_of, losses, limits)
    start = heaviest if chosen is None else chosen
    plan = WholePlan(
        dict(zip(pool.clusters[start].tolist(), map(pool.ranges.__getitem__, start), strict=True)),
        float(pool.values[start].sum()),
        mix.bound,
    )
    if chosen is not None and closed(mix.value, plan.value, ROUNDING_GAP) and not is_small(pool.coupling):
        return plan

    nearest_first = list(dict.fromkeys(pool.clusters[np.argsort(losses, kind="stable")].tolist()))
    clusters = pool.coupling.clusters
    listings = np.cumsum([len(clusters[at].shelves) * clusters[at].candidates.sum() for at in nearest_first])
    most, count = CORE_LISTINGS, 0
    while count < len(nearest_first):
        count, most = int(np.searchsorted(listings, most, side="right")), 4 * most
        better = solved_together(pool.coupling, plan, nearest_first[:count], limits) if count else None
        if chosen is not None:
            return better if better and better.value >= plan.value - AMOUNT_SLACK * abs(plan.value) else plan
        if better:
            return better
    return None


def solved_together(
    coupling: Coupling, plan: WholePlan, core: Sequence[int], limits: Floats
) -> WholePlan | None:
    """The plan with the best ranges for the `core` clusters, or None if none were found that keep the rules.

    If the core is every cluster, the solver's bound holds too, and so does its `NoFeasibleAssortment`.
    """
    clusters, is_whole = [coupling.clusters[at].fresh() for at in core], len(core) == len(plan.ranges)
    constraints = [
        with_spread_eased(constraints_of(own), plan.ranges[at])
        for at, own in zip(core, clusters, strict=True)
    ]
    parts = [RangeSolver(cluster).objective for cluster in clusters]
    firsts = np.cumsum([0, *(len(cluster.today) for cluster in clusters)])
    objective = summed(parts, firsts[:-1].tolist(), np.concatenate([part.linear for part in parts]))
    start = np.concatenate([plan.ranges[at] for at in core])

    # The limits are on the change from each cluster's `today`.
    room = limits + sum(coupling.levels(at, coupling.clusters[at].today) for at in plan.ranges)
    room -= sum(coupling.levels(at, plan.ranges[at]) for at in plan.ranges.keys() - set(core))
    rules = linear_rules(
        list(map(linear_rows, clusters, constraints)), _shared_rows(coupling, core, firsts, room)
    )
    work = math.inf if is_small(coupling) else BLOCK_WORK
    try:
        best = maximize(objective, rules, checked_options("highs", SECONDS), start=start, max_work=work)
    except NoFeasibleAssortment:
        if is_whole:
            raise
        return None
    except OutOfTime:
        return None
    ranges = np.split(best.chosen, firsts[1:-1])
    if not all(
        own.holds(listed)
        for of, listed in zip(constraints, ranges, strict=True)
        for own in of
        if own.as_sum() is None
    ):
        return None  # a floor on units, which the solver was not told of
    value = plan.value + best.value - objective.value(start)
    bound = min(plan.bound, best.bound) if is_whole else plan.bound
    return WholePlan({**plan.ranges, **dict(zip(core, ranges, strict=True))}, value, bound)


def _by_milp(pool: RangePool, heaviest: Ints, base_of: Ints, losses: Floats, limits: Floats) -> Ints | None:
    """A known range for each cluster, in the order of `heaviest`, or None if no choice keeps the limits."""
    ranges = np.argsort(losses, kind="stable")[: int(np.isneginf(losses).sum()) + CHOICES]
    ranges = ranges[losses[ranges] < np.inf]
    chosen = heaviest.copy()
    if len(ranges):
        gains = pool.values[ranges] - pool.values[base_of[ranges]]
        program = pool.program(ranges, base_of[ranges], gains, limits - pool.total(heaviest))
        program.integer = True
        if (found := highs.optimize(program, Options("highs"), NODES)).found:
            taken = ranges[found.values > 0.5]
            chosen[np.searchsorted(pool.clusters[heaviest], pool.clusters[taken])] = taken
    levels = pool.total(chosen)
    slack = AMOUNT_SLACK * np.array([rule.today + 1 for rule in pool.coupling.rules])
    return chosen if ((levels + slack >= limits[0]) & (levels - slack <= limits[1])).all() else None


def _shared_rows(coupling: Coupling, core: Sequence[int], firsts: Ints, room: Floats) -> list[Constraint]:
    terms = [
        (rules, products + first, own)
        for (rules, products, own), first in zip(map(coupling.terms, core), firsts, strict=False)
    ]
    rules, products, coefficients = map(np.concatenate, zip(*terms, strict=True))
    rows = []
    for rule in np.flatnonzero(np.isfinite(room).any(axis=0)).tolist():
        own = (rules == rule) & (coefficients > 0)
        amounts = None if (coefficients[own] == 1).all() else coefficients[own]
        least, most = room[:, rule].tolist()
        rows.append(Constraint("", ConstraintKind.RULE, products[own], "", max(least, 0), most, amounts))
    return rows
