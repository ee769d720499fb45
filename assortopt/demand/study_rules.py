"""The study's rules for one type: a minimum for each brand and each price band."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from assortopt.model import Category, Problem
from assortopt.model.arrays import Floats

if TYPE_CHECKING:  # worker processes load this module, and have no other use for pandas
    import pandas as pd


@dataclass(frozen=True)
class TypeCatalog:
    """One type's products at one no-purchase ratio."""

    ids: list[str]
    brands: list[str]
    bands: list[int]
    prices: Floats
    weights: Floats

    @classmethod
    def of(cls, rows: "pd.DataFrame") -> Self:
        """From those rows of a catalog."""
        ids, brands, bands = (rows[name].tolist() for name in ("product_id", "brand", "price_band"))
        return cls(ids, brands, bands, np.asarray(rows["price"]), np.asarray(rows["weight"]))

    def without(self, products: Sequence[int]) -> Self:
        """Without the products at these positions."""
        kept = np.delete(np.arange(len(self.ids)), products)
        ids, brands = [self.ids[at] for at in kept], [self.brands[at] for at in kept]
        return type(self)(ids, brands, [self.bands[at] for at in kept], self.prices[kept], self.weights[kept])

    def categories(self, minimum: float) -> list[Category]:
        """A rule for each brand and price band. A minimum above its size is lowered to that size."""
        return [Category(name, ids, min(minimum, len(ids))) for name, ids in self._members.items()]

    def lowers(self, minimum: float) -> bool:
        """Whether some brand or price band has fewer products than `minimum`."""
        return any(len(ids) < minimum for ids in self._members.values())

    def problem(self, minimum: float) -> Problem:
        """The products under those rules."""
        return Problem(self.ids, self.prices, self.weights, self.categories(minimum))

    @cached_property
    def _members(self) -> dict[str, list[str]]:
        return _groups("brand", self.brands, self.ids) | _groups("price_band", self.bands, self.ids)


def rule_name(column: str, value: object) -> str:
    """The name of the rule for one value of a column, such as `brand=Alba`."""
    return f"{column}={value}"


def _groups(column: str, values: Sequence[Any], ids: list[str]) -> dict[str, list[str]]:
    groups: dict[object, list[str]] = {value: [] for value in sorted(set(values))}
    for value, product in zip(values, ids, strict=True):
        groups[value].append(product)
    groups.pop("", None)  # a product with no brand is in no brand's rule
    return {rule_name(column, value): members for value, members in groups.items()}
