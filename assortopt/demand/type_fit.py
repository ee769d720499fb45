"""One type's fit, as the plain arrays that a calibration's tables are made from.

Worker processes load this module, so it does not import pandas.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import FitSettings
from assortopt.demand.holdout import LogHoldout
from assortopt.demand.panel import Floats32, TypeSales
from assortopt.model.arrays import Floats, Ints, Mask

CHAIN = np.array([-1])  # in place of the numbers of stores
# One type's columns. `row` and `store` hold numbers in the log, until the table gets their names.
TablePart = dict[str, Any]


@dataclass(frozen=True)
class FittedOffers:
    """What was on offer, in the chain or in its stores. The matrices are windows × series."""

    stores: Ints  # of each series, by its number in the log
    rows: Ints  # the same for its product
    windows: Ints
    on_offer: Floats32
    stated: Floats32
    purchases: Floats | Floats32

    @classmethod
    def of(cls, fit: Fit, stores: Ints, rows: Ints) -> Self:
        """For a fit of these stores and products of the log."""
        panel = fit.panel
        # The chain's purchases are checked against forecasts, so they keep all their digits.
        purchases = fit.record.matrix()[panel.product].T if panel.stores == 1 else panel.units
        series = stores[panel.store], rows[panel.product]
        return cls(*series, fit.record.windows, fit.availability, panel.stated, purchases)


@dataclass(frozen=True)
class FittedDemand:
    """The demand, in the chain or in its stores. The matrices are stores × products."""

    stores: Ints
    rows: Ints
    closed: Mask  # of each store
    demand: Floats
    on_offer: Floats
    purchases: Floats
    out_of_stock: Mask

    @classmethod
    def of(cls, fit: Fit, stores: Ints, rows: Ints) -> Self:
        """For a fit of these stores and products of the log."""
        matrices = fit.demand, fit.on_offer, fit.record.purchases, fit.out_of_stock
        return cls(stores, rows, fit.opening.closed, *matrices)


@dataclass(frozen=True)
class FittedType:
    """A type's catalog at each ratio, its offers and demand at each level, and its forecast check."""

    rows: Ints
    catalog: list[TablePart]
    offers: list[FittedOffers]
    demand: list[FittedDemand]
    errors: tuple[float, float, float] | None


@dataclass(frozen=True)
class TypeFitter:
    """What the fits of a log's types share."""

    settings: FitSettings
    bands: int
    segments: list[str]
    has_stores: bool
    needs_demand: bool
    holdout: LogHoldout | None
    by_store: bool  # where the forecast is checked

    def fit(self, sales: TypeSales) -> FittedType:
        """All that the tables need of one type."""
        offered, ratios = self.settings.offered, self.settings.no_purchase_ratios
        fit, held = Fit(sales.record, offered), self.holdout.of_type(sales) if self.holdout else None
        levels = [(fit.chain, CHAIN), *([(fit, sales.stores)] if self.has_stores else [])]
        return FittedType(
            sales.rows,
            [self._catalog_part(sales, fit, ratio) for ratio in ratios],
            [FittedOffers.of(*level, sales.rows) for level in levels],
            [FittedDemand.of(*level, sales.rows) for level in levels if self.needs_demand],
            held.errors(Fit(held.past, offered), self.by_store) if held else None,
        )

    def _catalog_part(self, sales: TypeSales, fit: Fit, ratio: float) -> TablePart:
        """Everyone's weights, then each segment's and its share."""
        record, weights, pull = sales.record, fit.weights(ratio), self.settings.segment_shrinkage
        part = {
            "row": sales.rows,
            "no_purchase_ratio": np.full(record.products, ratio),
            "price_band": price_bands(record.prices, self.bands),
            "purchases": record.purchases.sum(axis=0),
            "weight": weights,
        }
        for number, name in enumerate(self.segments):
            bought, units = sales.segment == number, record.sales.amount
            part[f"weight_{name}"] = (1 - pull) * fit.segment_weights(ratio, bought) + pull * weights
            part[f"share_{name}"] = np.full(record.products, units[bought].sum() / units.sum())
        return part


def price_bands(prices: Floats, bands: int) -> Ints:
    """Each price's band, from 1 for the cheapest. A price on an edge goes to the lower band."""
    # No price lies strictly between an interpolated edge and the price below it, so that price decides.
    # Whole-number positions keep an edge that falls on a price from missing it by rounding.
    edges = np.sort(prices)[(len(prices) - 1) * np.arange(1, bands) // bands]
    return np.searchsorted(edges, prices, side="left") + 1
