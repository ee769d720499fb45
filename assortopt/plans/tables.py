"""A shelf's plan as rows of the stored tables. Nothing here solves."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.plans.constraints import each_rules
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.reasons import reasons
from assortopt.plans.sensitivity import PromiseCost
from assortopt.plans.steps import steps
from assortopt.runs.plan_tables import (
    NO_RANGE,
    PLANNED,
    CostLevelRow,
    CurveRow,
    ListingRow,
    PlanRow,
    PlanRuleRow,
    PlanWarningRow,
    StepRow,
    SummaryRow,
    TransferRow,
)
from assortopt.runs.schema import Columns
from assortopt.runs.workers import Piece

ACTIONS = np.array(["unlisted", "add", "drop", "keep"], dtype=object)  # by 2 × today + listed
NOT_SOLVED_FOR = PromiseCost(math.nan, False)


def rows_of(plan: ShelfPlan) -> Piece:
    """The shelf's part of each table that it has rows in."""
    if plan.status == NO_RANGE:
        return {SummaryRow: SummaryRow.columns([_blank_summary(plan)])}
    outcome = _Outcome(plan)
    piece: Piece = {SummaryRow: SummaryRow.columns([outcome.summary()]), PlanRow: outcome.products()}
    if plan.status in PLANNED:
        piece[PlanRuleRow] = PlanRuleRow.columns(_rules(plan))
        piece[StepRow] = StepRow.columns(_steps(plan, outcome.worth))
    if plan.shelf.explained:
        piece[ListingRow] = ListingRow.columns(_listings(plan))
        piece[CurveRow] = CurveRow.columns(CurveRow(*_place(plan), **vars(point)) for point in plan.curve)
        levels = (CostLevelRow(*_place(plan), **vars(level)) for level in plan.cost_levels)
        piece[CostLevelRow] = CostLevelRow.columns(levels)
        piece[TransferRow] = TransferRow.columns(_transfers(plan))
    if plan.notices:
        piece[PlanWarningRow] = PlanWarningRow.of(plan.notices)
    return piece


def _place(plan: ShelfPlan) -> tuple[str | None, str]:
    return plan.shelf.store, plan.shelf.products.product_type


def _blank_summary(plan: ShelfPlan) -> SummaryRow:
    shelf, (low, assumed, high) = plan.shelf, plan.shelf.substitutions
    row = SummaryRow(*_place(plan), plan.status, shelf.products.objective, assumed, low, high, note=plan.note)
    profit = math.nan if np.isnan(shelf.products.margins).all() else 0.0
    return replace(
        row,
        profit_today=profit,
        profit_plan=profit,
        same_spend=shelf.same_spend,
        gap_percent=plan.gap_percent,
        cluster=plan.cluster,
        gain_own_list=plan.gain_own_list,
    )


class _Outcome:
    """What the plan's range sells and gains: as assumed, at either end of substitution, and cautiously."""

    def __init__(self, plan: ShelfPlan) -> None:
        self.plan, shelf = plan, plan.shelf
        self.before, self.after = shelf.demand * shelf.today, shelf.model.units(plan.listed)
        if (plan.listed == shelf.today).all():
            self.after = self.before  # to the last digit
        low, _, high = shelf.substitutions
        same_spend = shelf.same_spend if shelf.products.objective == "units" else 1.0
        cases = [(low, shelf.same_spend), (high, shelf.same_spend), (low, same_spend), (high, same_spend)]
        self.worth = shelf.worth(plan.listed)
        self.low, self.high, *strict = (shelf.worth(plan.listed, shelf.model_at(*case)) for case in cases)
        self.cautious = np.array([self.worth, *strict])

    def summary(self) -> SummaryRow:
        shelf, listed, products = self.plan.shelf, self.plan.listed, self.plan.shelf.products
        return replace(
            _blank_summary(self.plan),
            products_today=int(shelf.today.sum()),
            products_plan=int(listed.sum()),
            units_today=float(self.before.sum()),
            units_plan=float(self.after.sum()),
            revenue_today=float(self.before @ products.prices),
            revenue_plan=float(self.after @ products.prices),
            profit_today=float(self.before @ products.margins),
            profit_plan=float(self.after @ products.margins),
            drops=int((shelf.today & ~listed).sum()),
            adds=int((listed & ~shelf.today).sum()),
            gain=float(self.worth.sum()),
            gain_low=float(self.low.sum()),
            gain_high=float(self.high.sum()),
            listing_cost_today=float(shelf.listing_costs @ shelf.today),
            listing_cost_plan=float(shelf.listing_costs @ listed),
            gain_cautious=float(self.cautious.sum(axis=1).min()),
        )

    def products(self) -> Columns:
        shelf, listed, products = self.plan.shelf, self.plan.listed, self.plan.shelf.products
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
            "units_today": self.before,
            "units_plan": self.after,
            "reason": reasons(self.plan),
            "worth": self.worth,
            "break_even": shelf.model.break_even(listed, products.values, shelf.listing_costs),
            "margin_assumed": products.margin_assumed,
            "available": shelf.candidates | listed,
            "line": products.lines,
            "incremental": shelf.model.incremental(shelf.today, products.values),
            "worth_cautious": self.cautious.min(axis=0),
            "listing_cost": shelf.listing_costs,
            "out_of_stock": shelf.out_of_stock,
            "cluster": self.plan.cluster,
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
            level_today=constraint.level(today),
            level_plan=constraint.level(plan.listed),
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


def _steps(plan: ShelfPlan, worth: Floats) -> Iterator[StepRow]:
    ids = plan.shelf.products.ids
    for number, step in enumerate(steps(plan.shelf, plan.listed, worth), 1):
        drop, add = (None if product is None else ids[product] for product in (step.drop, step.add))
        yield StepRow(*_place(plan), number, drop, add, step.gain)


def _transfers(plan: ShelfPlan) -> Iterator[TransferRow]:
    ids, prices = plan.shelf.products.ids, plan.shelf.products.prices
    for drop, transfer in plan.transfers.items():
        for taker, units in zip(transfer.takers, transfer.units, strict=True):
            if units:
                yield TransferRow(*_place(plan), ids[drop], ids[taker], units, units * prices[taker])
