"""Shelves' plans as rows of the stored tables. Nothing here solves."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from assortopt.plans.constraints import each_rules
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.reasons import reasons
from assortopt.plans.sensitivity import PromiseCost
from assortopt.plans.shelf import stacked
from assortopt.plans.steps import steps
from assortopt.plans.swaps import brand_swaps
from assortopt.plans.transfers import transfers
from assortopt.runs.plan_tables import (
    NO_RANGE,
    CostLevelRow,
    CurveRow,
    ListingRow,
    PlanRow,
    PlanRuleRow,
    PlanWarningRow,
    StepRow,
    SummaryRow,
    SwapRow,
    TransferRow,
)
from assortopt.runs.schema import Coded, Columns
from assortopt.runs.workers import Piece

ACTIONS = np.array(["unlisted", "add", "drop", "keep"], dtype=object)  # by 2 × today + listed
NOT_SOLVED_FOR = PromiseCost(math.nan, False)


def rows_of(plans: Sequence[ShelfPlan]) -> Piece:
    """The rows of some plans of one type, in each table."""
    outcome, explained = _Outcome(plans), [plan for plan in plans if plan.shelf.explained]
    rules = (row for plan in plans for row in _rules(plan))
    curve = (CurveRow(*_place(plan), **vars(point)) for plan in explained for point in plan.curve)
    levels = (CostLevelRow(*_place(plan), **vars(level)) for plan in explained for level in plan.cost_levels)
    return {
        SummaryRow: outcome.summary(),
        PlanRow: outcome.products(),
        PlanRuleRow: PlanRuleRow.columns(rules),
        StepRow: outcome.steps(),
        SwapRow: outcome.swaps(),
        ListingRow: ListingRow.columns(row for plan in explained for row in _listings(plan)),
        CurveRow: CurveRow.columns(curve),
        CostLevelRow: CostLevelRow.columns(levels),
        TransferRow: TransferRow.columns(outcome.transfers()),
        PlanWarningRow: PlanWarningRow.of(notice for plan in plans for notice in plan.notices),
    }


def _place(plan: ShelfPlan) -> tuple[str | None, str]:
    return plan.shelf.store, plan.shelf.products.product_type


class _Outcome:
    """What the plans' ranges sell and gain: as assumed, at either end of substitution, and cautiously.

    Its arrays have a row for each plan.
    """

    def __init__(self, plans: Sequence[ShelfPlan]) -> None:
        self.plans, self.stack = plans, stacked([plan.shelf for plan in plans])
        self.listed = np.array([plan.listed for plan in plans])
        self.stores, self.clusters = [plan.shelf.store for plan in plans], [plan.cluster for plan in plans]
        stack, listed = self.stack, self.listed
        self.before, self.after = stack.demand * stack.today, stack.model.units(listed)
        unchanged = (listed == stack.today).all(axis=1)
        self.after[unchanged] = self.before[unchanged]  # to the last digit
        low, _, high = stack.substitutions
        same_spend = stack.same_spend if stack.products.objective == "units" else 1.0
        cases = [(low, stack.same_spend), (high, stack.same_spend), (low, same_spend), (high, same_spend)]
        self.worth = stack.worth(listed)
        self.low, self.high, *strict = (stack.worth(listed, stack.model_at(*case)) for case in cases)
        self.cautious = np.array([self.worth, *strict])
        self.moved = transfers(stack, listed)

    def summary(self) -> Columns:
        plans, stack, listed, products = self.plans, self.stack, self.listed, self.stack.products
        low, assumed, high = stack.substitutions
        return {
            "store": self.stores,
            "product_type": products.product_type,
            "status": [plan.status for plan in plans],
            "objective": products.objective,
            "substitution": assumed,
            "substitution_low": low,
            "substitution_high": high,
            "products_today": stack.today.sum(axis=1),
            "products_plan": listed.sum(axis=1),
            "units_today": self.before.sum(axis=1),
            "units_plan": self.after.sum(axis=1),
            "revenue_today": self.before @ products.prices,
            "revenue_plan": self.after @ products.prices,
            "profit_today": self.before @ products.margins,
            "profit_plan": self.after @ products.margins,
            "drops": (stack.today & ~listed).sum(axis=1),
            "adds": (listed & ~stack.today).sum(axis=1),
            "gain": self.worth.sum(axis=1),
            "gain_low": self.low.sum(axis=1),
            "gain_high": self.high.sum(axis=1),
            "note": [plan.note for plan in plans],
            "listing_cost_today": stack.today @ stack.listing_costs,
            "listing_cost_plan": listed @ stack.listing_costs,
            "gain_cautious": self.cautious.sum(axis=2).min(axis=0),
            "same_spend": stack.same_spend,
            "gap_percent": [plan.gap_percent for plan in plans],
            "cluster": self.clusters,
            "gain_own_list": [plan.gain_own_list for plan in plans],
        }

    def products(self) -> Columns:
        stack, listed, products = self.stack, self.listed, self.stack.products
        has_rows = np.array([plan.status != NO_RANGE for plan in self.plans])
        shelf, product = np.indices(listed.shape)[:, has_rows].reshape(2, -1)
        by_product = {
            "product_id": products.ids,
            "name": products.names,
            "brand": products.brands,
            "price": products.prices,
            "margin": products.margins,
            "margin_assumed": products.margin_assumed,
            "line": products.lines,
            "listing_cost": stack.listing_costs,
        }
        said = reasons(self.plans, stack, listed, self.moved)
        by_cell = {
            "demand": stack.demand,
            "units_today": self.before,
            "units_plan": self.after,
            "worth": self.worth,
            "break_even": stack.model.break_even(listed, products.values, stack.listing_costs),
            "available": stack.candidates | listed,
            "incremental": stack.model.incremental(stack.today, products.values),
            "worth_cautious": self.cautious.min(axis=0),
            "out_of_stock": stack.out_of_stock,
        }
        return {
            "store": Coded(self.stores, shelf),
            "product_type": products.product_type,
            "cluster": Coded(self.clusters, shelf),
            "action": Coded(ACTIONS, (2 * stack.today + listed)[has_rows].ravel()),
            "reason": Coded(said.values, said.codes[has_rows].ravel()),
            **{name: Coded(values, product) for name, values in by_product.items()},
            **{name: values[has_rows].ravel() for name, values in by_cell.items()},
        }

    def steps(self) -> Columns:
        found = steps(self.stack, self.listed, self.worth)
        ids = np.array([*self.stack.products.ids, None], dtype=object)
        return {
            "store": Coded(self.stores, found.shelves),
            "product_type": self.stack.products.product_type,
            "step": found.numbers,
            "drop_id": ids[found.drops],
            "add_id": ids[found.adds],
            "gain": found.gains,
        }

    def swaps(self) -> Columns:
        found, products = brand_swaps(self.plans, self.stack, self.listed), self.stack.products
        ids = [*products.ids, None]
        return {
            "store": Coded(self.stores, found.shelves),
            "product_type": products.product_type,
            "brand": Coded(products.brands, found.adds),
            "add_id": Coded(ids, found.adds),
            "drop_id": Coded(ids, found.drops % len(ids)),
            "cost": found.costs,
        }

    def transfers(self) -> Iterator[TransferRow]:
        ids, prices = self.stack.products.ids, self.stack.products.prices
        for (shelf, drop), transfer in self.moved.items():
            if (plan := self.plans[shelf]).shelf.explained:
                for taker, units in zip(transfer.takers, transfer.units, strict=True):
                    if units:
                        yield TransferRow(*_place(plan), ids[drop], ids[taker], units, units * prices[taker])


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
