"""Why each product is kept, dropped, added or left out, in a sentence."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from assortopt.errors import plural
from assortopt.model.arrays import Mask
from assortopt.plans.choice_model import Market
from assortopt.plans.constraints import Kind, Limit
from assortopt.plans.shelf import TypeProducts
from assortopt.runs.plan_tables import WEEKS_A_YEAR
from assortopt.runs.tables import FEW_SALES

Sentences = NDArray[np.object_]

_STAYS_FOR = {
    Kind.BEST_SELLERS: "It is a best seller, and those stay.",
    Kind.NO_COST: "It has no cost, so it stays as it is today.",
    Kind.DROPS: "It would go, but `max_drops` allows no more drops.",
    Kind.UNITS: "It would go, but `min_units` needs its sales.",
}
_LEFT_OUT_FOR = {
    Kind.NO_COST: "It has no cost, so it is not added.",
    Kind.SIZE: "Other products make better use of the places.",
    Kind.ADDS: "It would pay, but `max_adds` allows no more adds.",
}


class Reasons:
    def __init__(self, products: TypeProducts, market: Market, limits: Sequence[Limit], listed: Mask) -> None:
        self.products, self.market, self.limits, self.listed = products, market, limits, listed
        self.switching_value = market.switching_value(listed)
        self.pays = market.values >= self.switching_value
        self.units = market.units(listed)
        # For each product, the limit that holds it where it is. A user's own rule is named before a key's.
        self.held_by = np.full(len(listed), -1)
        for at, limit in enumerate(limits):
            self.held_by[limit.blocks(listed)] = at

    def sentences(self, choices: Mask) -> Sentences:
        sentences = self._unchanged()
        sentences[~choices] = "It is not on offer today."
        today = self.market.today
        for product in np.flatnonzero(today & ~self.listed).tolist():
            sentences[product] = self._drop(product)
        for product in np.flatnonzero(self.listed & ~today).tolist():
            sentences[product] = self._add(product)
        return sentences

    def _unchanged(self) -> Sentences:
        sentences = np.empty(len(self.listed), dtype=object)
        sentences[:] = "It would take more from other products than it earns."
        sentences[self.listed] = "It earns more than its buyers would bring by switching."
        for at, limit in enumerate(self.limits):
            held = self.held_by == at
            stays = _STAYS_FOR.get(limit.kind, f"It stays for the rule {limit.name!r}.")
            left_out = _LEFT_OUT_FOR.get(limit.kind, f"The rule {limit.name!r} leaves no room for it.")
            sentences[held & self.listed & ~self.pays] = stays
            sentences[held & ~self.listed & self.pays] = left_out
        for limit in self.limits:  # these are out of the plan's hands, whether they pay or not
            if limit.kind in (Kind.BEST_SELLERS, Kind.NO_COST):
                sentences[limit.members] = (_STAYS_FOR if limit.minimum else _LEFT_OUT_FOR)[limit.kind]
        return sentences

    def _drop(self, product: int) -> str:
        value = self.market.values[product]
        if not self.pays[product] and value < 0:
            return f"It loses {_money(-value)} on each unit."
        if not self.pays[product]:
            verb = "earns" if self.products.objective == "profit" else "sells for"
            wins = f"buyers who switch bring {_money(self.switching_value)} for each unit lost"
            return f"It {verb} {_money(value)} a unit; without it, {wins}."
        sells = f"It sells {_yearly(self.market.demand[product])}{self._at(product)}"
        limit = self._limit(product)
        if limit is None or limit.kind == Kind.SIZE:
            return f"{sells}, too little for its place."
        if limit.maximum == 0:
            return f"The rule {limit.name!r} does not allow it."
        return f"{sells}, too little for its place under the rule {limit.name!r}."

    def _add(self, product: int) -> str:
        limit = self._limit(product)
        if not self.pays[product] and limit is not None:
            return f"The rule {limit.name!r} needs it."
        sentence = f"It should sell {_yearly(self.units[product])} here{self._at(product)}"
        if (sold := self.products.purchases[product]) < FEW_SALES:
            return f"{sentence}, but the whole chain has sold only {sold:g}."
        stores = int(self.products.stores[product])
        return f"{sentence}, judging by {plural(stores, 'other store')}." if stores else f"{sentence}."

    def _limit(self, product: int) -> Limit | None:
        return self.limits[self.held_by[product]] if self.held_by[product] >= 0 else None

    def _at(self, product: int) -> str:
        noun = {"profit": "margin", "revenue": "price"}.get(self.products.objective)
        return f" at a {noun} of {_money(self.market.values[product])}" if noun else ""


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 0.1 or not amount else f"{amount:.2g}"


def _yearly(units_a_week: float) -> str:
    units = WEEKS_A_YEAR * units_a_week
    return "under 1 a year" if units < 0.5 else f"{units:,.0f} a year"
