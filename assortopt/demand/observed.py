"""What the fit of rates takes, and what it gives."""

from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Floats, Mask

REPEATED_CELLS = 3  # a product that sold in fewer is not credited elsewhere for the shortness of its life


@dataclass(frozen=True)
class Observed:
    """Stores × products. Exposure is in weeks of the store's average traffic."""

    units: Floats
    occasions: Floats
    exposure: Floats  # where a store is not known to list a product: what it would have been if it did
    listed: Mask  # known to be
    weeks: Floats  # of each store: the exposure of a product that it always offered
    selling_cells: Floats  # of each product: the windows with a sale, summed over the stores
    features: Floats  # of each product, for the prior of its rate

    @property
    def lumps(self) -> Floats:
        """Each product's units an occasion. One that never sold gets the type's."""
        units, occasions = self.units.sum(axis=0), self.occasions.sum(axis=0)
        usual = np.full_like(units, units.sum() / occasions.sum())
        return np.asarray(np.divide(units, occasions, out=usual, where=units > 0))

    @property
    def repeatable(self) -> Floats:
        """For each product, a factor up to 1. One that sold once or twice gets no credit for a short life."""
        life = (self.exposure * self.listed).sum(axis=0) / np.maximum(self.weeks @ self.listed, 1e-9)
        repeated = (self.selling_cells - 1) / (REPEATED_CELLS - 1)
        return np.where(self.selling_cells > 0, np.maximum(life, repeated).clip(max=1), 1)

    @property
    def all_sold(self) -> bool:
        """If so, the log is taken to leave out products that never sold."""
        return bool(self.units.any(axis=0).all())


@dataclass(frozen=True)
class Rates:
    """Stores × products."""

    demand: Floats  # units a week while on offer
    listed: Floats  # the chance that the store listed the product at some time
    unshrinking: Floats  # of each product: the factor that gives the chain's rates their true spread
    unchosen: float = 1.0  # the factor for a store that chose not to list a product
