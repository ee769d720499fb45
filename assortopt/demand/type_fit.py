"""One type's fit, as the plain arrays that a calibration's tables are made from."""

from typing import Any

import numpy as np

from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import FitSettings
from assortopt.demand.panel import TypeSales
from assortopt.model.arrays import Floats, Ints

# One type's columns. `row` and `store` hold numbers in the log, until the table gets their names.
TablePart = dict[str, Any]


def catalog_part(
    sales: TypeSales, fit: Fit, ratio: float, segments: list[str], settings: FitSettings, bands: int
) -> TablePart:
    """A type's rows of the catalog at one ratio: everyone's weights, then each segment's and its share."""
    record, weights, pull = sales.record, fit.weights(ratio), settings.segment_shrinkage
    part = {
        "row": sales.rows,
        "no_purchase_ratio": np.full(record.products, ratio),
        "price_band": price_bands(record.prices, bands),
        "purchases": record.purchases.sum(axis=0),
        "weight": weights,
    }
    for number, name in enumerate(segments):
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
