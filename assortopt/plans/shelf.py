"""What a plan is made for: a shelf is one type of product, in one store or in the whole chain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.plans.choice_model import ChoiceModel, choice_model
from assortopt.rules.groups import Group
from assortopt.rules.plan_settings import PlanSettings
from assortopt.runs.plan_tables import shelf_name


@dataclass(frozen=True)
class TypeProducts:
    """One type's products, as every shelf of that type sees them. Each array has an entry for each."""

    product_type: str
    objective: str
    ids: Texts
    names: Texts  # None where there is none
    brands: Texts  # the same
    prices: Floats
    margins: Floats  # NaN if the type has no costs at all
    margin_assumed: Mask
    purchases: Floats  # in the whole chain
    on_offer: Mask  # in the chain, today
    stores: Ints  # that list it today
    groups: list[Group]  # of the config's rules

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
    """All that a worker needs to plan one shelf. A range is a mask over `products`."""

    products: TypeProducts
    store: str | None  # None for the chain
    demand: Floats  # units a week while on offer
    today: Mask
    settings: PlanSettings
    explained: bool  # whether it gets the range curve and the costs of promises
    solver: str
    time_limit: float | None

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
    def substitutions(self) -> tuple[float, float, float]:
        """The low, the assumed and the high substitution."""
        return self.settings.substitutions(self.products.product_type)

    @cached_property
    def model(self) -> ChoiceModel:
        """How its buyers are assumed to choose."""
        return self.model_at(self.substitutions[1])

    def model_at(self, substitution: float) -> ChoiceModel:
        """How they would choose under another assumption."""
        return choice_model(self.demand, self.today, substitution)

    def earned(self, listed: Mask) -> float:
        """What a range earns in a week."""
        return float(self.model.units(listed) @ self.products.values)

    def worth(self, listed: Mask, model: ChoiceModel | None = None) -> Floats:
        """Each drop's and add's part of a week's gain over today. The parts add up to the gain."""
        return (model or self.model).gain_by_change(listed, self.products.values)
