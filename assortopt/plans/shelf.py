"""What a plan is made for: a shelf is one type of product, in one store or in the whole chain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from assortopt.files.currency import Currency
from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.plans.choice_model import ChoiceModel, Similarity, choice_model
from assortopt.rules.groups import Group
from assortopt.rules.plan_settings import PlanSettings
from assortopt.runs.plan_tables import shelf_name


@dataclass(frozen=True)
class TypeProducts:
    """One type's products, as every shelf of that type sees them. Each array has an entry for each."""

    product_type: str
    objective: str
    currency: Currency
    ids: Texts
    names: Texts  # None where there is none
    labels: Texts  # what a sentence calls it
    brands: Texts  # None where there is none
    lines: Texts  # the same
    prices: Floats
    margins: Floats  # NaN if the type has no costs at all
    margin_assumed: Mask
    listing_costs: Floats  # a week, in one store
    purchases: Floats  # in the whole chain
    on_offer: Mask  # in the chain, today
    discontinued: Mask
    stores: Ints  # that list it today
    similar: Similarity
    groups: list[Group]  # of the rules that hold within a shelf

    @cached_property
    def values(self) -> Floats:
        """What a unit of each product earns toward the objective."""
        return {"profit": self.margins, "revenue": self.prices}.get(self.objective, np.ones(len(self.ids)))

    @cached_property
    def held(self) -> Mask:
        """The products that are neither dropped nor added, since their margin is only assumed."""
        return self.margin_assumed & (self.objective == "profit")

    def by_brand(self) -> dict[str, Ints]:
        """Each brand's products, in the order of the brands' names."""
        brands = sorted(set(self.brands.tolist()) - {None})
        return {brand: np.flatnonzero(self.brands == brand) for brand in brands}


@dataclass(frozen=True)
class Shelf:
    """All that a worker needs to plan one shelf. A range is a mask over `products`, and money is a week's."""

    products: TypeProducts
    store: str | None  # None for the chain
    demand: Floats  # units a week while on offer
    today: Mask
    out_of_stock: Mask  # of today's range
    too_rare: Mask  # the products that `max_spread` sends to other stores
    settings: PlanSettings
    explained: bool  # whether it gets the range curve and the costs of promises
    time_limit: float | None
    cost_levels: tuple[float, ...]  # listing costs a year that it is also planned at
    # By number, for the rules about stores: this store's values of their columns, or None if it is left out.
    own_rules: Mapping[int, Mapping[str, float] | None]

    @property
    def name(self) -> str:
        """The shelf as a message names it."""
        return shelf_name(self.store, self.products.product_type)

    @property
    def has_range(self) -> bool:
        """Whether it sells anything today."""
        return bool(self.demand[self.today].sum() > 0)

    @cached_property
    def candidates(self) -> Mask:
        """The products that the plan may list."""
        return self.today | self.products.on_offer

    @cached_property
    def listing_costs(self) -> Floats:
        """What it costs to list each product. The chain pays in each store that lists it today."""
        return self.products.listing_costs * (
            np.maximum(self.products.stores, 1) if self.store is None else 1
        )

    @cached_property
    def substitutions(self) -> tuple[float, float, float]:
        """The low, the assumed and the high substitution."""
        return self.settings.substitutions(self.products.product_type)

    @cached_property
    def same_spend(self) -> float:
        """0 if buyers who switch take as many units at any price, and 1 if they spend the same."""
        return self.settings.same_spend_of(self.products.product_type)

    @cached_property
    def model(self) -> ChoiceModel:
        """How its buyers are assumed to choose."""
        return self.model_at(self.substitutions[1], self.same_spend)

    def model_at(self, substitution: float, same_spend: float) -> ChoiceModel:
        """How they would choose under other assumptions."""
        unit_weights, similar = self.products.prices**same_spend, self.products.similar
        return choice_model(self.demand, unit_weights, self.today, self.candidates, similar, substitution)

    def earned(self, listed: Mask) -> float:
        """What a range earns, after its listing costs."""
        return float(self.model.units(listed) @ self.products.values - self.listing_costs @ listed)

    def worth(self, listed: Mask, model: ChoiceModel | None = None) -> Floats:
        """Each drop's and add's part of the gain over today. The parts add up to the gain.

        An add is worth demand · (value − switching value) − listing cost, and a drop minus that. The
        switching value is what the range's products win for each unit that this one loses.
        """
        values = self.products.values
        own = self.demand * (values - (model or self.model).switching_values(listed, values))
        return (listed.astype(np.float64) - self.today) * (own - self.listing_costs) + 0.0


def stacked(shelves: Sequence[Shelf]) -> Shelf:
    """Shelves of one type as one, whose arrays and model have a row for each. A store's shelf is so small
    that NumPy's calls cost more than their work, so many are worked on at once."""
    return replace(
        shelves[0],
        demand=np.array([shelf.demand for shelf in shelves]),
        today=np.array([shelf.today for shelf in shelves]),
        out_of_stock=np.array([shelf.out_of_stock for shelf in shelves]),
        too_rare=np.array([shelf.too_rare for shelf in shelves]),
    )
