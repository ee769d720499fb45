"""Why each product is kept, dropped, added or left out, in a sentence or two."""

import numpy as np

from assortopt.errors import plural
from assortopt.model.arrays import Texts
from assortopt.plans.constraints import Constraint, ConstraintKind
from assortopt.plans.planning import ShelfPlan
from assortopt.runs.plan_tables import PLANNED, WEEKS_A_YEAR
from assortopt.runs.tables import FEW_SALES

NO_PLAN = "There is no plan for this type, so it stays as it is."
OUT_OF_STOCK = "It has not sold lately, and is taken to be out of stock. "
_STAYS_FOR = {
    ConstraintKind.BEST_SELLERS: "It is a best seller, and those stay.",
    ConstraintKind.NO_COST: "It has no cost, so it stays as it is today.",
    ConstraintKind.DROPS: "It would go, but no more drops are allowed.",
    ConstraintKind.UNITS: "It would go, but its sales are needed to keep up the units.",
}
_LEFT_OUT_FOR = {
    ConstraintKind.NO_COST: "It has no cost, so it is not added.",
    ConstraintKind.SIZE: "Other products make better use of the places.",
    ConstraintKind.ADDS: "It would pay, but no more adds are allowed.",
    ConstraintKind.UNITS: "It would pay, but would take too many units from other products.",
    ConstraintKind.SPREAD: "Few stores list it, so it goes only to those most like them.",
}


def reasons(plan: ShelfPlan) -> Texts:
    """The reason for each product of the shelf."""
    if plan.status not in PLANNED:
        return np.full(len(plan.listed), NO_PLAN, dtype=object)
    return _Reasons(plan).sentences()


class _Reasons:
    def __init__(self, plan: ShelfPlan) -> None:
        shelf, listed = plan.shelf, plan.listed
        self.plan, self.shelf, self.products, self.listed = plan, shelf, shelf.products, listed
        self.units = shelf.model.units(listed)
        self.switching_values = shelf.model.switching_values(listed, self.products.values)
        self.incremental = shelf.model.incremental(listed, self.products.values)
        self.surplus = self.incremental - shelf.listing_costs
        self.prices = plan.prices + np.zeros(len(listed))
        # The constraint that holds each product where it is. A user's own rule is named before a key's.
        self.held_by = np.full(len(listed), -1)
        for at, constraint in enumerate(plan.constraints):
            self.held_by[constraint.blocks(listed)] = at

    def sentences(self) -> Texts:
        sentences = self._unchanged()
        sentences[~self.shelf.candidates] = "It is not on offer today."
        sentences[self.products.discontinued] = "It is discontinued."
        for product in self.plan.transfers:
            sentences[product] = f"{self._drop(product)} {self._where_it_goes(product)}"
        for product in np.flatnonzero(self.listed & ~self.shelf.today).tolist():
            sentences[product] = self._add(product)
        sentences[self.shelf.out_of_stock] = OUT_OF_STOCK + sentences[self.shelf.out_of_stock]
        return sentences

    def _unchanged(self) -> Texts:
        listed, least = self.listed, self.shelf.settings.min_gain / WEEKS_A_YEAR
        change_gains = np.where(listed, -self.surplus, self.surplus)
        sentences = np.full(
            len(listed), "It would take more from other products than it earns.", dtype=object
        )
        sentences[self.incremental > 0] = "It would add less than it costs to list."
        sentences[listed] = "It earns more than its buyers would bring by switching."
        sentences[listed & (self.products.values < 0)] = (
            "It loses money, but its buyers would switch to worse."
        )
        sentences[listed & (change_gains == 0)] = "Dropping it would gain nothing."
        sentences[change_gains > 0] = "A change would gain too little to be worth making."
        for at in np.unique(self.held_by[self.held_by >= 0]).tolist():
            constraint = self.plan.constraints[at]
            held, name = (self.held_by == at) & (change_gains > least), constraint.name
            sentences[held & listed] = _STAYS_FOR.get(constraint.kind, f"It stays for the rule {name!r}.")
            left_out = _LEFT_OUT_FOR.get(constraint.kind, f"The rule {name!r} leaves no room for it.")
            sentences[held & ~listed] = left_out
        sentences[(change_gains > least) & listed & (self.prices > 0)] = (
            "It stays for a rule over all shelves."
        )
        sentences[(change_gains > least) & ~listed & (self.prices < 0)] = (
            "A rule over all shelves leaves no room for it."
        )
        if self.plan.cluster:
            sentences[(change_gains > least) & listed] = "It stays for the other stores of its cluster."
            sentences[(change_gains > least) & ~listed] = (
                "It would pay here, but its cluster does not list it."
            )
        for constraint in self.plan.constraints:  # these are out of the plan's hands, whether they pay or not
            if constraint.kind in (ConstraintKind.BEST_SELLERS, ConstraintKind.NO_COST):
                said = _STAYS_FOR if constraint.minimum else _LEFT_OUT_FOR
                sentences[constraint.members] = said[constraint.kind]
        return sentences

    def _drop(self, product: int) -> str:
        value, switching = self.products.values[product], self.switching_values[product]
        if self.surplus[product] < 0:
            if value < 0:
                doubt = ", if its cost is right" * bool(-value > self.products.prices[product])
                return f"It loses {_money(-value)} on each unit{doubt}."
            if self.incremental[product] >= 0:
                adds, costs = WEEKS_A_YEAR * self.incremental[product], self.shelf.listing_costs[product]
                cost = _money(WEEKS_A_YEAR * costs)
                return f"In this range it would add {_money(adds)} a year, and cost {cost} to list."
            verb = {"profit": "earns", "revenue": "sells for"}.get(self.products.objective)
            own = f"It {verb} {_money(value)} a unit; without it" if verb else "Without it"
            return f"{own}, buyers who switch bring {_money(switching)} for each unit lost."
        sells = f"It sells {_yearly(self.shelf.demand[product])}{self._at(product)}"
        constraint = self._holder(product)
        if constraint is None or constraint.kind != ConstraintKind.RULE:
            if self.plan.cluster:
                return f"{sells}, but its cluster does not list it."
            overall = " under a rule over all shelves" if self.prices[product] < 0 else ""
            return f"{sells}, too little for its place{overall}."
        if constraint.maximum == 0:
            return f"The rule {constraint.name!r} does not allow it."
        return f"{sells}, too little for its place under the rule {constraint.name!r}."

    def _where_it_goes(self, product: int) -> str:
        transfer, prices = self.plan.transfers[product], self.products.prices
        if not transfer.revenue:
            return "None of its revenue stays."
        share, taker = transfer.revenue / (self.shelf.demand[product] * prices[product]), transfer.takers[0]
        part = (
            "most of it" if transfer.units[0] * prices[taker] > transfer.revenue / 2 else "the largest part"
        )
        if share > 1:
            return f"Other products gain {share:.0%} of its revenue, {part} {self.products.labels[taker]}."
        return f"{share:.0%} of its revenue stays, {part} with {self.products.labels[taker]}."

    def _add(self, product: int) -> str:
        constraint = self._holder(product)
        if constraint and (self.surplus[product] < 0 or self.shelf.too_rare[product]):
            if constraint.kind == ConstraintKind.UNITS:
                return "Its sales are needed to keep up the units."
            return f"The rule {constraint.name!r} needs it."
        sentence = f"It should sell {_yearly(self.units[product])} here{self._at(product)}"
        if self.prices[product] > 0:
            return f"{sentence}, and counts toward a rule over all shelves."
        if self.plan.cluster:
            return f"{sentence}, and its cluster lists it."
        if (sold := self.products.purchases[product]) < FEW_SALES:
            return f"{sentence}, but the whole chain has sold only {sold:g}."
        stores = int(self.products.stores[product])
        return f"{sentence}, judging by {plural(stores, 'other store')}." if stores else f"{sentence}."

    def _holder(self, product: int) -> Constraint | None:
        return self.plan.constraints[self.held_by[product]] if self.held_by[product] >= 0 else None

    def _at(self, product: int) -> str:
        noun = {"profit": "margin", "revenue": "price"}.get(self.products.objective)
        return f" at a {noun} of {_money(self.products.values[product])}" if noun else ""


def _money(amount: float) -> str:
    if abs(amount) >= 100:
        return f"{amount:,.0f}"
    return f"{amount:.2f}" if abs(amount) >= 0.1 or not amount else f"{amount:.2g}"


def _yearly(units_a_week: float) -> str:
    units = WEEKS_A_YEAR * units_a_week
    return "under 1 a year" if units < 0.5 else f"{units:,.0f} a year"
