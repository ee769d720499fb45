"""Plans one shelf, or one cluster: its best range and, if it is explained, the questions around it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from assortopt.model.arrays import Floats, Mask
from assortopt.notices import Notice
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import Constraint, constraints_of, with_spread_eased
from assortopt.plans.optimize import RangeSolver, SolvedRange, conflict
from assortopt.plans.sensitivity import BrandListings, CostLevel, CurvePoint, PromiseCost, Sensitivity
from assortopt.plans.shelf import Shelf
from assortopt.runs.plan_tables import NO_RANGE
from assortopt.runs.workers import describe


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


def plan_cluster(cluster: Cluster, assigned: Assignment | None = None) -> list[ShelfPlan]:
    """The plan of each of its shelves. What goes wrong is put in their notes, so that the others go on."""
    first = cluster.shelves[0]
    if not first.has_range:
        return unplanned(cluster, "")
    try:
        constraints, solver = (
            constraints_of(cluster),
            RangeSolver(cluster, assigned.prices if assigned else 0.0),
        )
        explained = [shelf for shelf in cluster.shelves if shelf.explained]
        best = (
            solver.best(constraints, first.time_limit, assigned.listed if assigned else None)
            if explained or not assigned
            else None
        )
        if (chosen := assigned or best) is None:
            return unplanned(cluster, conflict(cluster, constraints), "infeasible")
        own_lists = [_gain_alone(shelf) if cluster.name else math.nan for shelf in cluster.shelves]
    except Exception as error:
        return unplanned(cluster, describe(error))

    plan = ShelfPlan(
        first, "optimal", chosen.listed, "", cluster.name, with_spread_eased(constraints, chosen.listed)
    )
    plan.gap_percent, plan.prices = chosen.gap_percent, solver.prices / len(cluster.shelves)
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


def _gain_alone(shelf: Shelf) -> float:
    alone = Cluster([shelf])
    best = RangeSolver(alone).best(constraints_of(alone), shelf.time_limit)
    return best.earned - shelf.earned(shelf.today) if best else 0.0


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
