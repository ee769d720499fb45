"""Plans one shelf, or one cluster: its best range and, if it is explained, the questions around it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.notices import Notice
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import Constraint, constraints_of, with_spread_eased
from assortopt.plans.optimize import RangeSolver, SolvedRange, conflict, maxima_at_once
from assortopt.plans.sensitivity import BrandListings, CostLevel, CurvePoint, PromiseCost, Sensitivity
from assortopt.plans.shelf import Shelf, stacked
from assortopt.runs.plan_tables import NO_RANGE
from assortopt.runs.workers import describe

SHELVES_AT_ONCE = 300  # of a cluster, when each is solved alone; this bounds the memory


@dataclass
class ShelfPlan:
    """All that was solved for one shelf. With no plan, `listed` is today's range, so that totals add up."""

    shelf: Shelf
    status: str
    listed: Mask
    note: str = ""
    cluster: str | None = None
    constraints: Sequence[Constraint] = ()
    gap_percent: float = math.nan
    gain_own_list: float = math.nan  # in a cluster: what the store would gain with a range of its own
    prices: Floats | float = 0.0  # what the overall rules pay for each of its listings
    rule_costs: dict[str, PromiseCost] = field(default_factory=dict)
    listings: list[BrandListings] = field(default_factory=list)
    curve: list[CurvePoint] = field(default_factory=list)
    cost_levels: list[CostLevel] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Assignment:
    """What the overall rules settled for a cluster: its range, and what they pay for each listing there."""

    listed: Mask
    prices: Floats
    proven: bool
    gap_percent: float


def plan_clusters(clusters: Sequence[Cluster], assigned: Sequence[Assignment | None]) -> list[ShelfPlan]:
    """The plan of each shelf of some clusters of one type. Most stores' shelves are solved all at once."""
    selling = [at for at, cluster in enumerate(clusters) if cluster.shelves[0].has_range]
    constraints = {at: constraints_of(clusters[at]) for at in selling}
    plain = [
        at for at in selling if not (assigned[at] or clusters[at].name or clusters[at].shelves[0].explained)
    ]
    found = maxima_at_once([clusters[at] for at in plain], [constraints[at] for at in plain])
    optima, plans = dict(zip(plain, found, strict=True)), list[ShelfPlan]()
    for at, cluster in enumerate(clusters):
        if at not in constraints:
            plans += unplanned(cluster, "")
        elif (best := optima.get(at)) and best.proven:
            plans.append(
                ShelfPlan(cluster.shelves[0], "optimal", best.chosen, "", None, constraints[at], 0.0)
            )
        else:
            plans += _plan_cluster(cluster, constraints[at], assigned[at], best.chosen if best else None)
    return plans


def _plan_cluster(
    cluster: Cluster, constraints: list[Constraint], assigned: Assignment | None, start: Mask | None
) -> list[ShelfPlan]:
    """The plan of each of its shelves. What goes wrong is put in their notes, so that the others go on."""
    first, prices = cluster.shelves[0], assigned.prices if assigned else 0.0
    explained, best = [shelf for shelf in cluster.shelves if shelf.explained], None
    try:
        if explained or not assigned:
            solver = RangeSolver(cluster, prices)
            best = solver.best(constraints, first.time_limit, assigned.listed if assigned else start)
        if (chosen := assigned or best) is None:
            return unplanned(cluster, conflict(cluster, constraints), "infeasible")
        own_lists = list(_gains_alone(cluster.shelves)) if cluster.name else [math.nan]
    except Exception as error:
        return unplanned(cluster, describe(error))

    plan = ShelfPlan(
        first, "optimal", chosen.listed, "", cluster.name, with_spread_eased(constraints, chosen.listed)
    )
    plan.gap_percent, plan.prices = chosen.gap_percent, prices / len(cluster.shelves)
    if not chosen.proven:
        plan.status, plan.note = "feasible", f"Another range may earn up to {chosen.gap_percent:.2g}% more."
    answered = (
        _with_answers(replace(plan, shelf=explained[0]), solver, constraints, best)
        if explained and best
        else plan
    )
    return [
        replace(answered if shelf.explained else plan, shelf=shelf, gain_own_list=gain)
        for shelf, gain in zip(cluster.shelves, own_lists, strict=True)
    ]


def unplanned(cluster: Cluster, reason: str, status: str = "failed") -> list[ShelfPlan]:
    """Shelves that stay as they are, for this reason."""
    shelves = cluster.shelves
    if not shelves[0].has_range:
        status, reason = NO_RANGE, "It has stopped selling."
        shelves = [replace(shelf, today=shelf.today & False) for shelf in shelves]
    return [ShelfPlan(shelf, status, shelf.today, reason, cluster.name) for shelf in shelves]


def _gains_alone(shelves: Sequence[Shelf]) -> Iterator[float]:
    for first in range(0, len(shelves), SHELVES_AT_ONCE):
        some, ranges = shelves[first : first + SHELVES_AT_ONCE], []
        alone = [Cluster([shelf]) for shelf in some]
        constraints = list(map(constraints_of, alone))
        for cluster, own, found in zip(alone, constraints, maxima_at_once(alone, constraints), strict=True):
            best = found if found and found.proven else RangeSolver(cluster).maximum(own, some[0].time_limit)
            ranges.append(best.chosen if best else cluster.today)
        yield from stacked(some).worth(np.array(ranges)).sum(axis=1).tolist()


def _with_answers(
    plan: ShelfPlan, solver: RangeSolver, constraints: Sequence[Constraint], best: SolvedRange
) -> ShelfPlan:
    questions, plan.notices = Sensitivity(solver, constraints, best), []
    with _sparing(plan, "the rules' costs"):
        plan.rule_costs = questions.rule_costs()
    with _sparing(plan, "the costs of more listings"):
        plan.listings = questions.listings(plan.listed)
    with _sparing(plan, "the range curve"):
        plan.curve = questions.curve(plan.listed)
    with _sparing(plan, "the drops at other listing costs"):
        plan.cost_levels = questions.cost_levels()
    return plan


@contextmanager
def _sparing(plan: ShelfPlan, question: str) -> Iterator[None]:
    """An error in a question around the plan must not cost the plan itself."""
    try:
        yield
    except Exception as error:
        text = f"The plan for {plan.shelf.name} stands, but {question} could not be found. {describe(error)}"
        plan.notices.append(Notice("failed-analysis", "warning", text))
