"""Why each product is kept, dropped, added or left out, in a sentence or two."""

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from assortopt.errors import plural
from assortopt.files.currency import Currency
from assortopt.model.arrays import Mask
from assortopt.plans.constraints import Constraint, ConstraintKind
from assortopt.plans.planning import ShelfPlan
from assortopt.plans.shelf import Shelf
from assortopt.plans.transfers import Transfer
from assortopt.runs.plan_tables import PLANNED, WEEKS_A_YEAR
from assortopt.runs.schema import Coded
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

Cell = tuple[int, int]  # a shelf and a product


def reasons(plans: Sequence[ShelfPlan], stack: Shelf, listed: Mask, moved: Mapping[Cell, Transfer]) -> Coded:
    """The reason for each product of each plan, given their stacked shelves, ranges and transfers."""
    sentences = _Reasons(plans, stack, listed).sentences(moved)
    sentences[[plan.status not in PLANNED for plan in plans]] = NO_PLAN
    return Coded(list(sentences.known), sentences.codes)


class _Sentences:
    """A sentence for each cell, as its place among the distinct ones."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.known, self.codes = dict[str, int](), np.zeros(shape, dtype=np.int64)

    def __setitem__(self, cells: Any, sentence: str) -> None:
        self.codes[cells] = self.code(sentence)

    def code(self, sentence: str) -> int:
        return self.known.setdefault(sentence, len(self.known))


class _Reasons:
    def __init__(self, plans: Sequence[ShelfPlan], stack: Shelf, listed: Mask) -> None:
        self.plans, self.stack, self.products, self.listed = plans, stack, stack.products, listed
        self.units = stack.model.units(listed)
        self.switching_values = stack.model.switching_values(listed, self.products.values)
        self.incremental = stack.model.incremental(listed, self.products.values)
        self.surplus = self.incremental - stack.listing_costs
        self.constraints = [constraint for plan in plans for constraint in plan.constraints]
        # The constraint that holds each product where it is. A user's own rule is named before a key's.
        self.held_by, self.prices, numbers = np.full(listed.shape, -1), np.zeros(listed.shape), count()
        for plan, held_by, prices in zip(plans, self.held_by, self.prices, strict=True):
            prices[:] = plan.prices
            for constraint in plan.constraints:
                held_by[constraint.blocks(plan.listed)] = next(numbers)

    def sentences(self, moved: Mapping[Cell, Transfer]) -> _Sentences:
        stack, sentences = self.stack, self._unchanged()
        sentences[~stack.candidates] = "It is not on offer today."
        sentences[:, self.products.discontinued] = "It is discontinued."
        for cell, transfer in moved.items():
            sentences[cell] = f"{self._drop(cell)} {self._where_it_goes(cell, transfer)}"
        for shelf, product in np.argwhere(self.listed & ~stack.today).tolist():
            sentences[shelf, product] = self._add((shelf, product))
        known, codes = list(sentences.known), sentences.codes[stack.out_of_stock]
        sentences.codes[stack.out_of_stock] = [sentences.code(OUT_OF_STOCK + known[code]) for code in codes]
        return sentences

    def _unchanged(self) -> _Sentences:
        listed, change_gains = self.listed, np.where(self.listed, -self.surplus, self.surplus)
        would_change = change_gains > self.stack.settings.min_gain / WEEKS_A_YEAR
        sentences = _Sentences(listed.shape)
        sentences[:] = "It would take more from other products than it earns."
        sentences[self.incremental > 0] = "It would add less than it costs to list."
        sentences[listed] = "It earns more than its buyers would bring by switching."
        sentences[listed & (self.products.values < 0)] = (
            "It loses money, but its buyers would switch to worse."
        )
        sentences[listed & (change_gains == 0)] = "Dropping it would gain nothing."
        sentences[change_gains > 0] = "A change would gain too little to be worth making."
        held = would_change & (self.held_by >= 0)
        stays = [
            _STAYS_FOR.get(own.kind) or f"It stays for the rule {own.name!r}." for own in self.constraints
        ]
        left_out = [
            _LEFT_OUT_FOR.get(own.kind) or f"The rule {own.name!r} leaves no room for it."
            for own in self.constraints
        ]
        for side, said in ((held & listed, stays), (held & ~listed, left_out)):
            sentences.codes[side] = np.array(list(map(sentences.code, said)))[self.held_by[side]]
        sentences[would_change & listed & (self.prices > 0)] = "It stays for a rule over all shelves."
        sentences[would_change & ~listed & (self.prices < 0)] = (
            "A rule over all shelves leaves no room for it."
        )
        in_cluster = would_change & np.array([[bool(plan.cluster)] for plan in self.plans])
        sentences[in_cluster & listed] = "It stays for the other stores of its cluster."
        sentences[in_cluster & ~listed] = "It would pay here, but its cluster does not list it."
        for shelf, plan in enumerate(self.plans):
            for own in plan.constraints:  # these are out of the plan's hands, whether they pay or not
                if own.kind in (ConstraintKind.BEST_SELLERS, ConstraintKind.NO_COST):
                    sentences[shelf, own.members] = (_STAYS_FOR if own.minimum else _LEFT_OUT_FOR)[own.kind]
        return sentences

    def _drop(self, cell: Cell) -> str:
        plan, product = self.plans[cell[0]], cell[1]
        value, switching = self.products.values[product], self.switching_values[cell]
        if self.surplus[cell] < 0:
            if value < 0:
                doubt = ", if its cost is right" * bool(-value > self.products.prices[product])
                return f"It loses {self._money(-value)} on each unit{doubt}."
            if self.incremental[cell] >= 0:
                adds, costs = WEEKS_A_YEAR * self.incremental[cell], self.stack.listing_costs[product]
                cost = self._money(WEEKS_A_YEAR * costs)
                return f"In this range it would add {self._money(adds)} a year, and cost {cost} to list."
            verb = {"profit": "earns", "revenue": "sells for"}.get(self.products.objective)
            own = f"It {verb} {self._money(value)} a unit; without it" if verb else "Without it"
            return f"{own}, buyers who switch bring {self._money(switching)} for each unit lost."
        sells = f"It sells {_yearly(self.stack.demand[cell])}{self._at(product)}"
        constraint = self._holder(cell)
        if constraint is None or constraint.kind != ConstraintKind.RULE:
            if plan.cluster:
                return f"{sells}, but its cluster does not list it."
            overall = " under a rule over all shelves" if self.prices[cell] < 0 else ""
            return f"{sells}, too little for its place{overall}."
        if constraint.maximum == 0:
            return f"The rule {constraint.name!r} does not allow it."
        return f"{sells}, too little for its place under the rule {constraint.name!r}."

    def _where_it_goes(self, cell: Cell, transfer: Transfer) -> str:
        product, prices = cell[1], self.products.prices
        if not transfer.revenue:
            return "None of its revenue stays."
        share, taker = transfer.revenue / (self.stack.demand[cell] * prices[product]), transfer.takers[0]
        part = (
            "most of it" if transfer.units[0] * prices[taker] > transfer.revenue / 2 else "the largest part"
        )
        if share > 1:
            return f"Other products gain {share:.0%} of its revenue, {part} {self.products.labels[taker]}."
        return f"{share:.0%} of its revenue stays, {part} with {self.products.labels[taker]}."

    def _add(self, cell: Cell) -> str:
        plan, product = self.plans[cell[0]], cell[1]
        constraint = self._holder(cell)
        if constraint and (self.surplus[cell] < 0 or self.stack.too_rare[cell]):
            if constraint.kind == ConstraintKind.UNITS:
                return "Its sales are needed to keep up the units."
            return f"The rule {constraint.name!r} needs it."
        sentence = f"It should sell {_yearly(self.units[cell])} here{self._at(product)}"
        if self.prices[cell] > 0:
            return f"{sentence}, and counts toward a rule over all shelves."
        if plan.cluster:
            return f"{sentence}, and its cluster lists it."
        if (sold := self.products.purchases[product]) < FEW_SALES:
            return f"{sentence}, but the whole chain has sold only {sold:g}."
        stores = int(self.products.stores[product])
        return f"{sentence}, judging by {plural(stores, 'other store')}." if stores else f"{sentence}."

    def _holder(self, cell: Cell) -> Constraint | None:
        return self.constraints[self.held_by[cell]] if self.held_by[cell] >= 0 else None

    def _at(self, product: int) -> str:
        noun = {"profit": "margin", "revenue": "price"}.get(self.products.objective)
        return f" at a {noun} of {self._money(self.products.values[product])}" if noun else ""

    def _money(self, amount: float) -> str:
        """An amount in the plan's objective, with two figures at least."""
        size = abs(amount)
        digits = 0 if size >= 100 else 2 if size >= 0.1 or not size else 1 - math.floor(math.log10(size))
        unit = Currency() if self.products.objective == "units" else self.products.currency
        return unit.amount(amount, digits)


def _yearly(units_a_week: float) -> str:
    units = WEEKS_A_YEAR * float(units_a_week)
    return f"{plural(round(units), 'unit') if units > 0.5 else 'under 1 unit'} a year"
