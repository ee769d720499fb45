"""One type's products, as every shelf of that type sees them."""

from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask, Texts
from assortopt.rules.groups import Group


@dataclass(frozen=True)
class TypeProducts:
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
    groups: list[Group]

    @property
    def values(self) -> Floats:
        """What a unit earns toward the objective."""
        return {"profit": self.margins, "revenue": self.prices}.get(self.objective, np.ones(len(self.ids)))

    def by_brand(self) -> dict[str, Ints]:
        brands = sorted(set(self.brands.tolist()) - {None})
        return {brand: np.flatnonzero(self.brands == brand) for brand in brands}
