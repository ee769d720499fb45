"""Which stores list which products, and what that says of the stores that do not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand.history import Grid
from assortopt.model.arrays import Floats, Mask

FIRST_VARIANCE = 2.0
DAMPING = 0.7  # stores and products take their steps at once, so each steps less far
MOST_CHOOSINESS = 2


@dataclass(frozen=True)
class Listing:
    """The log odds that a store lists a product: the sum of a normally distributed effect of each."""

    stores: Floats
    products: Floats
    variances: tuple[float, float] = (FIRST_VARIANCE, FIRST_VARIANCE)

    @classmethod
    def of(cls, listed: Mask) -> Self:
        by_store, by_product = (np.log((listed.sum(axis) + 1) / ((~listed).sum(axis) + 1)) for axis in (1, 0))
        return cls(by_store - by_store.mean(), by_product)

    def odds(self) -> Grid:
        return np.outer(np.exp(self.stores).astype(np.float32), np.exp(self.products).astype(np.float32))

    def refitted(self, listed: Grid) -> Self:
        """One Newton step toward these chances (stores × products)."""
        odds = self.odds()
        chances = odds / (1 + odds)
        surprise, information = listed - chances, chances / (1 + odds)

        def stepped(effects: Floats, axis: int, variance: float) -> tuple[Floats, float]:
            precision = information.sum(axis) + 1 / variance
            step = (surprise.sum(axis) - (effects - effects.mean()) / variance) / precision
            effects = effects + DAMPING * step.clip(-1, 1)
            return effects, float(effects.var() + (1 / precision).mean())

        stores, of_stores = stepped(self.stores, 1, self.variances[0])
        products, of_products = stepped(self.products, 0, self.variances[1])
        return type(self)(stores, products, (of_stores, of_products))

    def choosiness(self, rates: Floats) -> float:
        """How fast the log odds of listing a product rise with its log rate, less one standard error."""
        spread = np.log(rates) - np.log(rates).mean()
        if len(rates) < 3 or not spread.any():
            return 0.0
        slope = spread @ self.products / (spread @ spread)
        error = np.sqrt(np.var(self.products - slope * spread, ddof=2) / (spread @ spread))
        return float(np.clip(slope - error, 0, MOST_CHOOSINESS))
