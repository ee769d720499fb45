"""The plan of one shelf, as rows of the stored tables. A shelf is one type, in a store or in the chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from assortopt.errors import InfeasibleError
from assortopt.model.arrays import Floats, Mask
from assortopt.plans.choice_model import Market
from assortopt.plans.constraints import Limit, limits_of
from assortopt.plans.optimize import Choice, Chooser
from assortopt.plans.reasons import Reasons
from assortopt.plans.sensitivity import Cost, Promises, range_curve
from assortopt.plans.shelf import TypeProducts
from assortopt.rules.plan_settings import PlanSettings
from assortopt.runs.plan_tables import NO_RANGE, CurveRow, ListingRow, PlanRow, PlanRuleRow, SummaryRow
from assortopt.runs.schema import Columns
from assortopt.runs.workers import Piece, describe

ACTIONS = np.array(["unlisted", "add", "drop", "keep"], dtype=object)  # by 2 × today + listed
NOT_SOLVED_FOR = Cost(math.nan, False)


@dataclass(frozen=True)
class Shelf:
    products: TypeProducts
    store: str | None
    demand: Floats
    today: Mask
    settings: PlanSettings
    explained: bool  # whether it gets the range curve and the costs of promises
    solver: str
    time_limit: float | None

    @property
    def has_range(self) -> bool:
        return bool(self.demand[self.today].sum() > 0)

    def planned(self) -> Piece:
        """The shelf's rows. Whatever goes wrong here must not stop the other shelves."""
        if not self.has_range:
            closed = replace(self._blank_summary(NO_RANGE), note="It has stopped selling.")
            return {SummaryRow: SummaryRow.columns([closed])}
        try:
            return self._rows(self._chooser.best(self._limits))
        except InfeasibleError as error:
            return self.failed(str(error), "infeasible")
        except Exception as error:
            return self.failed(describe(error))

    def failed(self, reason: str, status: str = "failed") -> Piece:
        """With no plan, today's range stays. So rows still add up, and totals are still the whole shop's."""
        if not self.has_range:
            return self.planned()
        summary = replace(self._summary(self.today, status), note=reason)
        rows = self._product_rows(self.today, "There is no plan for this type, so it stays as it is.")
        return {SummaryRow: SummaryRow.columns([summary]), PlanRow: rows}

    @cached_property
    def _market(self) -> Market:
        _, assumed, _ = self.settings.substitutions(self.products.product_type)
        return Market(self.demand, self.products.values, self.today, assumed)

    @cached_property
    def _choices(self) -> Mask:
        return self.today | self.products.on_offer

    @cached_property
    def _limits(self) -> list[Limit]:
        return limits_of(self.products, self._market, self._choices, self.settings)

    @cached_property
    def _chooser(self) -> Chooser:
        return Chooser(self._market, self._choices, self.solver, self.time_limit)

    @property
    def _place(self) -> tuple[str | None, str]:
        return self.store, self.products.product_type

    def _rows(self, plan: Choice) -> Piece:
        summary = self._summary(plan.listed, "optimal" if plan.proven else "feasible")
        if not plan.proven:
            summary = replace(summary, note=f"Another range may earn up to {plan.gap_percent:.2g}% more.")
        reasons = Reasons(self.products, self._market, self._limits, plan.listed).sentences(self._choices)
        promises = Promises(self._chooser, self._limits, plan)
        piece: Piece = {
            SummaryRow: SummaryRow.columns([summary]),
            PlanRow: self._product_rows(plan.listed, reasons),
            PlanRuleRow: PlanRuleRow.columns(
                self._rule_rows(promises.rule_costs() if self.explained else {})
            ),
        }
        if self.explained:
            piece[ListingRow] = ListingRow.columns(self._listing_rows(promises))
            piece[CurveRow] = CurveRow.columns(self._curve_rows(plan))
        return piece

    def _blank_summary(self, status: str) -> SummaryRow:
        low, assumed, high = self.settings.substitutions(self.products.product_type)
        profit = math.nan if np.isnan(self.products.margins).all() else 0.0
        row = SummaryRow(*self._place, status, self.products.objective, assumed, low, high)
        return replace(row, profit_today=profit, profit_plan=profit)

    def _summary(self, listed: Mask, status: str) -> SummaryRow:
        market, prices, margins = self._market, self.products.prices, self.products.margins
        before, after = market.units(self.today), market.units(listed)
        row = self._blank_summary(status)
        return replace(
            row,
            products_today=int(self.today.sum()),
            products_plan=int(listed.sum()),
            units_today=float(before.sum()),
            units_plan=float(after.sum()),
            revenue_today=float(before @ prices),
            revenue_plan=float(after @ prices),
            profit_today=float(before @ margins),
            profit_plan=float(after @ margins),
            drops=int((self.today & ~listed).sum()),
            adds=int((listed & ~self.today).sum()),
            gain=market.gain(listed),
            gain_low=market.at(row.substitution_low).gain(listed),
            gain_high=market.at(row.substitution_high).gain(listed),
        )

    def _product_rows(self, listed: Mask, reasons: object) -> Columns:
        products, market = self.products, self._market
        return {
            "store": self.store,
            "product_type": products.product_type,
            "product_id": products.ids,
            "name": products.names,
            "brand": products.brands,
            "price": products.prices,
            "margin": products.margins,
            "demand": self.demand,
            "action": ACTIONS[2 * self.today + listed],
            "units_today": market.units(self.today),
            "units_plan": market.units(listed),
            "reason": reasons,
            "worth": market.worth(listed),
            "break_even": market.break_even(listed),
            "margin_assumed": products.margin_assumed,
            "available": self._choices,
        }

    def _rule_rows(self, costs: dict[str, Cost]) -> Iterator[PlanRuleRow]:
        for limit in self._limits:
            cost = costs.get(limit.name, NOT_SOLVED_FOR)
            yield PlanRuleRow(
                *self._place,
                rule=limit.name,
                kind=limit.kind.value,
                asks=limit.asks,
                cost=cost.amount,
                proven=cost.proven,
                lowered=limit.lowered,
                holds_today=limit.holds(self.today),
                minimum=limit.minimum,
                maximum=math.nan if limit.maximum is None else limit.maximum,
                members=limit.members.tolist(),
                amounts=[] if limit.amounts is None else limit.amounts.tolist(),
            )
        for whole in dict.fromkeys(limit.part_of for limit in self._limits if limit.part_of in costs):
            yield self._whole_rule_row(str(whole), costs[str(whole)])

    def _whole_rule_row(self, name: str, cost: Cost) -> PlanRuleRow:
        parts = [limit for limit in self._limits if limit.part_of == name]
        return PlanRuleRow(
            *self._place,
            rule=name,
            kind="each",
            asks=f"all {len(parts):,} together",
            cost=cost.amount,
            proven=cost.proven,
            lowered=False,
            holds_today=all(limit.holds(self.today) for limit in parts),
            minimum=math.nan,
            maximum=math.nan,
            members=[],
            amounts=[],
        )

    def _listing_rows(self, promises: Promises) -> Iterator[ListingRow]:
        for more in promises.listings(self.products.by_brand()):
            one, two, three = (cost.amount for cost in more.costs)
            proven = all(cost.proven for cost in more.costs)
            yield ListingRow(
                *self._place, more.brand, more.today, more.listed, more.available, one, two, three, proven
            )

    def _curve_rows(self, plan: Choice) -> Iterator[CurveRow]:
        for point in range_curve(self._chooser, self._limits, plan):
            yield CurveRow(*self._place, point.products, point.best, point.slowest_cut, point.proven)
