"""Plans one shelf: its best range and, if it is explained, the questions around that range."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from assortopt.errors import InfeasibleError
from assortopt.model.arrays import Mask
from assortopt.notices import Notice
from assortopt.plans.constraints import Constraint, constraints_of
from assortopt.plans.optimize import best_range
from assortopt.plans.sensitivity import BrandListings, CurvePoint, PromiseCost, Sensitivity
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
    constraints: Sequence[Constraint] = ()
    rule_costs: dict[str, PromiseCost] = field(default_factory=dict)
    listings: list[BrandListings] = field(default_factory=list)
    curve: list[CurvePoint] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


def plan_shelf(shelf: Shelf) -> ShelfPlan:
    """The shelf's plan. What goes wrong is put in its note, so that the other shelves go on."""
    if not shelf.has_range:
        return unplanned(shelf, "")
    try:
        constraints = constraints_of(shelf)
        best = best_range(shelf, constraints, shelf.time_limit)
    except InfeasibleError as error:
        return unplanned(shelf, str(error), "infeasible")
    except Exception as error:
        return unplanned(shelf, describe(error))
    plan = ShelfPlan(shelf, "optimal" if best.proven else "feasible", best.listed, "", constraints)
    if not best.proven:
        plan.note = f"Another range may earn up to {best.gap_percent:.2g}% more."
    if shelf.explained:
        questions = Sensitivity(shelf, constraints, best)
        with _sparing(plan, "the rules' costs"):
            plan.rule_costs = questions.rule_costs()
        with _sparing(plan, "the costs of more listings"):
            plan.listings = questions.listings()
        with _sparing(plan, "the range curve"):
            plan.curve = questions.curve()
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
