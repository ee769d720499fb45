"""A shelf's plan as rows of the stored tables. Nothing here solves."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assortopt.plans.constraints import each_rules
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.reasons import reasons
from assortopt.plans.sensitivity import PromiseCost
from assortopt.runs.plan_tables import (
    NO_RANGE,
    PLANNED,
    CurveRow,
    ListingRow,
    PlanRow,
    PlanRuleRow,
    PlanWarningRow,
    SummaryRow,
)
from assortopt.runs.schema import Columns
from assortopt.runs.workers import Piece

ACTIONS = np.array(["unlisted", "add", "drop", "keep"], dtype=object)  # by 2 × today + listed
NOT_SOLVED_FOR = PromiseCost(math.nan, False)


def rows_of(plan: ShelfPlan) -> Piece:
    """The shelf's part of each table that it has rows in."""
    piece: Piece = {SummaryRow: SummaryRow.columns([_summary(plan)])}
    if plan.status != NO_RANGE:
        piece[PlanRow] = _products(plan)
    if plan.status in PLANNED:
        piece[PlanRuleRow] = PlanRuleRow.columns(_rules(plan))
    if plan.shelf.explained:
        piece[ListingRow] = ListingRow.columns(_listings(plan))
        piece[CurveRow] = CurveRow.columns(_curve(plan))
    if plan.notices:
        piece[PlanWarningRow] = PlanWarningRow.of(plan.notices)
    return piece


def _place(plan: ShelfPlan) -> tuple[str | None, str]:
    return plan.shelf.store, plan.shelf.products.product_type


def _summary(plan: ShelfPlan) -> SummaryRow:
    shelf, listed, products = plan.shelf, plan.listed, plan.shelf.products
    low, assumed, high = shelf.substitutions
    row = SummaryRow(*_place(plan), plan.status, products.objective, assumed, low, high, note=plan.note)
    if plan.status == NO_RANGE:
        profit = math.nan if np.isnan(products.margins).all() else 0.0
        return replace(row, profit_today=profit, profit_plan=profit)
    before, after = shelf.model.units(shelf.today), shelf.model.units(listed)
    return replace(
        row,
        products_today=int(shelf.today.sum()),
        products_plan=int(listed.sum()),
        units_today=float(before.sum()),
        units_plan=float(after.sum()),
        revenue_today=float(before @ products.prices),
        revenue_plan=float(after @ products.prices),
        profit_today=float(before @ products.margins),
        profit_plan=float(after @ products.margins),
        drops=int((shelf.today & ~listed).sum()),
        adds=int((listed & ~shelf.today).sum()),
        gain=float(shelf.worth(listed).sum()),
        gain_low=float(shelf.worth(listed, shelf.model_at(low)).sum()),
        gain_high=float(shelf.worth(listed, shelf.model_at(high)).sum()),
    )


def _products(plan: ShelfPlan) -> Columns:
    shelf, listed, products = plan.shelf, plan.listed, plan.shelf.products
    return {
        "store": shelf.store,
        "product_type": products.product_type,
        "product_id": products.ids,
        "name": products.names,
        "brand": products.brands,
        "price": products.prices,
        "margin": products.margins,
        "demand": shelf.demand,
        "action": ACTIONS[2 * shelf.today + listed],
        "units_today": shelf.model.units(shelf.today),
        "units_plan": shelf.model.units(listed),
        "reason": reasons(plan),
        "worth": shelf.worth(listed),
        "break_even": shelf.model.break_even(listed, products.values),
        "margin_assumed": products.margin_assumed,
        "available": shelf.candidates,
    }


def _rules(plan: ShelfPlan) -> Iterator[PlanRuleRow]:
    today = plan.shelf.today
    for constraint in plan.constraints:
        cost = plan.rule_costs.get(constraint.name, NOT_SOLVED_FOR)
        yield PlanRuleRow(
            *_place(plan),
            constraint.name,
            constraint.kind.value,
            constraint.asks,
            cost.amount,
            cost.proven,
            lowered=constraint.eased,
            holds_today=constraint.holds(today),
            minimum=constraint.minimum,
            maximum=math.nan if constraint.maximum is None else constraint.maximum,
            members=constraint.members.tolist(),
            amounts=[] if constraint.amounts is None else constraint.amounts.tolist(),
        )
    for name, parts in each_rules(plan.constraints).items():
        if name in plan.rule_costs:
            cost, asks = plan.rule_costs[name], f"all {len(parts):,} together"
            holds = all(part.holds(today) for part in parts)
            yield PlanRuleRow(*_place(plan), name, "each", asks, cost.amount, cost.proven, False, holds)


def _listings(plan: ShelfPlan) -> Iterator[ListingRow]:
    for more in plan.listings:
        one, two, three = (cost.amount for cost in more.costs)
        proven = all(cost.proven for cost in more.costs)
        yield ListingRow(
            *_place(plan), more.brand, more.today, more.listed, more.available, one, two, three, proven
        )


def _curve(plan: ShelfPlan) -> Iterator[CurveRow]:
    for point in plan.curve:
        yield CurveRow(*_place(plan), point.products, point.best, point.slowest_cut, point.proven)
