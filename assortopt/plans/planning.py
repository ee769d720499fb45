"""Plans one shelf: its best range and, if it is explained, the questions around that range."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from assortopt.model.arrays import Mask
from assortopt.notices import Notice
from assortopt.plans.constraints import Constraint, constraints_of
from assortopt.plans.optimize import best_range, conflict
from assortopt.plans.sensitivity import BrandListings, CostLevel, CurvePoint, PromiseCost, Sensitivity
from assortopt.plans.shelf import Shelf
from assortopt.plans.transfers import Transfer, transfers
from assortopt.runs.plan_tables import NO_RANGE
from assortopt.runs.workers import describe


@dataclass
class ShelfPlan:
    """All that was solved for one shelf. With no plan, `listed` is today's range, so that totals add up."""

    shelf: Shelf
    status: str
    listed: Mask
    note: str = ""
    constraints: Sequence[Constraint] = ()
    gap_percent: float = math.nan
    rule_costs: dict[str, PromiseCost] = field(default_factory=dict)
    listings: list[BrandListings] = field(default_factory=list)
    curve: list[CurvePoint] = field(default_factory=list)
    cost_levels: list[CostLevel] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @cached_property
    def transfers(self) -> dict[int, Transfer]:
        """Where the sales of each dropped product go."""
        return transfers(self.shelf, self.listed)


def plan_shelf(shelf: Shelf) -> ShelfPlan:
    """The shelf's plan. What goes wrong is put in its note, so that the other shelves go on."""
    if not shelf.has_range:
        return unplanned(shelf, "")
    try:
        constraints = constraints_of(shelf)
        if (best := best_range(shelf, constraints, shelf.time_limit)) is None:
            return unplanned(shelf, conflict(shelf, constraints), "infeasible")
    except Exception as error:
        return unplanned(shelf, describe(error))
    plan = ShelfPlan(shelf, "optimal" if best.proven else "feasible", best.listed, "", best.constraints, 0.0)
    if not best.proven:
        plan.gap_percent = 100 * best.gap / max(abs(best.earned), best.gap)
        plan.note = f"Another range may earn up to {plan.gap_percent:.2g}% more."
    if shelf.explained:
        questions = Sensitivity(shelf, constraints, best)
        with _sparing(plan, "the rules' costs"):
            plan.rule_costs = questions.rule_costs()
        with _sparing(plan, "the costs of more listings"):
            plan.listings = questions.listings()
        with _sparing(plan, "the range curve"):
            plan.curve = questions.curve()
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


def unplanned(shelf: Shelf, reason: str, status: str = "failed") -> ShelfPlan:
    """A shelf that stays as it is, for this reason."""
    if not shelf.has_range:
        return ShelfPlan(shelf, NO_RANGE, shelf.today, "It has stopped selling.")
    return ShelfPlan(shelf, status, shelf.today, reason)
