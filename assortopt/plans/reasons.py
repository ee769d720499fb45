"""Why each product is kept, dropped, added or left out, in a sentence."""

import numpy as np

from assortopt.errors import plural
from assortopt.model.arrays import Texts
from assortopt.plans.constraints import Constraint, ConstraintKind
from assortopt.plans.planning import ShelfPlan
from assortopt.runs.plan_tables import PLANNED, WEEKS_A_YEAR
from assortopt.runs.tables import FEW_SALES

_STAYS_FOR = {
    ConstraintKind.BEST_SELLERS: "It is a best seller, and those stay.",
    ConstraintKind.NO_COST: "It has no cost, so it stays as it is today.",
    ConstraintKind.DROPS: "It would go, but `max_drops` allows no more drops.",
    ConstraintKind.UNITS: "It would go, but `min_units` needs its sales.",
}
_LEFT_OUT_FOR = {
    ConstraintKind.NO_COST: "It has no cost, so it is not added.",
    ConstraintKind.SIZE: "Other products make better use of the places.",
    ConstraintKind.ADDS: "It would pay, but `max_adds` allows no more adds.",
}


def reasons(plan: ShelfPlan) -> Texts:
    """A sentence for each product of the shelf."""
    if plan.status not in PLANNED:
        return np.full(
            len(plan.listed), "There is no plan for this type, so it stays as it is.", dtype=object
        )
    return _Reasons(plan).sentences()


class _Reasons:
    def __init__(self, plan: ShelfPlan) -> None:
        shelf, listed, constraints = plan.shelf, plan.listed, plan.constraints
        self.shelf, self.products, self.constraints, self.listed = shelf, shelf.products, constraints, listed
        self.switching_values = shelf.model.switching_values(listed, self.products.values)
        self.pays = self.products.values >= self.switching_values
        self.units = shelf.model.units(listed)
        # The constraint that holds each product where it is. A user's own rule is named before a key's.
        self.held_by = np.full(len(listed), -1)
        for at, constraint in enumerate(constraints):
            self.held_by[constraint.blocks(listed)] = at

    def sentences(self) -> Texts:
        sentences = self._unchanged()
        sentences[~self.shelf.candidates] = "It is not on offer today."
        today = self.shelf.today
        for product in np.flatnonzero(today & ~self.listed).tolist():
            sentences[product] = self._drop(product)
        for product in np.flatnonzero(self.listed & ~today).tolist():
            sentences[product] = self._add(product)
        return sentences

    def _unchanged(self) -> Texts:
        sentences = np.empty(len(self.listed), dtype=object)
        sentences[:] = "It would take more from other products than it earns."
        sentences[self.listed] = "It earns more than its buyers would bring by switching."
        for at, constraint in enumerate(self.constraints):
            held = self.held_by == at
            stays = _STAYS_FOR.get(constraint.kind, f"It stays for the rule {constraint.name!r}.")
            left_out = _LEFT_OUT_FOR.get(
                constraint.kind, f"The rule {constraint.name!r} leaves no room for it."
            )
            sentences[held & self.listed & ~self.pays] = stays
            sentences[held & ~self.listed & self.pays] = left_out
        for constraint in self.constraints:  # these are out of the plan's hands, whether they pay or not
            if constraint.kind in (ConstraintKind.BEST_SELLERS, ConstraintKind.NO_COST):
                sentences[constraint.members] = (_STAYS_FOR if constraint.minimum else _LEFT_OUT_FOR)[
                    constraint.kind
                ]
        return sentences

    def _drop(self, product: int) -> str:
        value = self.products.values[product]
        if not self.pays[product] and value < 0:
            return f"It loses {_money(-value)} on each unit."
        if not self.pays[product]:
            verb = "earns" if self.products.objective == "profit" else "sells for"
            wins = f"buyers who switch bring {_money(self.switching_values[product])} for each unit lost"
            return f"It {verb} {_money(value)} a unit; without it, {wins}."
        sells = f"It sells {_yearly(self.shelf.demand[product])}{self._at(product)}"
        constraint = self._constraint(product)
        if constraint is None or constraint.kind == ConstraintKind.SIZE:
            return f"{sells}, too little for its place."
        if constraint.maximum == 0:
            return f"The rule {constraint.name!r} does not allow it."
        return f"{sells}, too little for its place under the rule {constraint.name!r}."

    def _add(self, product: int) -> str:
        constraint = self._constraint(product)
        if not self.pays[product] and constraint is not None:
            return f"The rule {constraint.name!r} needs it."
        sentence = f"It should sell {_yearly(self.units[product])} here{self._at(product)}"
        if (sold := self.products.purchases[product]) < FEW_SALES:
            return f"{sentence}, but the whole chain has sold only {sold:g}."
        stores = int(self.products.stores[product])
        return f"{sentence}, judging by {plural(stores, 'other store')}." if stores else f"{sentence}."

    def _constraint(self, product: int) -> Constraint | None:
        return self.constraints[self.held_by[product]] if self.held_by[product] >= 0 else None

    def _at(self, product: int) -> str:
        noun = {"profit": "margin", "revenue": "price"}.get(self.products.objective)
        return f" at a {noun} of {_money(self.products.values[product])}" if noun else ""


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 0.1 or not amount else f"{amount:.2g}"


def _yearly(units_a_week: float) -> str:
    units = WEEKS_A_YEAR * units_a_week
    return "under 1 a year" if units < 0.5 else f"{units:,.0f} a year"
