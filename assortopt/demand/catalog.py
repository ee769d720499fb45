"""The fitted types as the catalog: a row for each type, no-purchase ratio and product."""

import numpy as np
import pandas as pd

from assortopt.demand.fit_settings import FitSettings
from assortopt.demand.tables import Fitted, Part, joined
from assortopt.demand.weights import segment_weights, weights
from assortopt.model.arrays import Floats, Ints
from assortopt.sales.sales import Sales


def catalog_parts(fitted: Fitted, segments: list[str], settings: FitSettings, bands: int) -> list[Part]:
    record = fitted.sales.record
    return [
        {
            "row": fitted.sales.rows,
            "no_purchase_ratio": np.full(record.products, ratio),
            "price_band": price_bands(record.prices, bands),
            "purchases": record.purchases.sum(axis=0),
        }
        | _weights(fitted, ratio, segments, settings.segment_shrinkage)
        for ratio in settings.no_purchase_ratios
    ]


def catalog_table(log: Sales, parts: list[Part]) -> pd.DataFrame:
    columns = joined(parts)
    if (log.cells["purchases"] % 1 == 0).all():
        columns["purchases"] = columns["purchases"].astype(np.int64)
    catalog = log.products.drop(columns="mean_price").take(columns.pop("row")).reset_index(drop=True)
    catalog.insert(1, "no_purchase_ratio", columns.pop("no_purchase_ratio"))
    return pd.concat([catalog, pd.DataFrame(columns)], axis=1)


def price_bands(prices: Floats, bands: int) -> Ints:
    """Each price's band, from 1 for the cheapest. A price on an edge goes to the lower band."""
    ordered = np.sort(prices)
    # No price lies strictly between an interpolated edge and the price below it, so that price decides.
    # Whole-number positions keep an edge that falls on a price from missing it by rounding.
    edges = ordered[(len(prices) - 1) * np.arange(1, bands) // bands]
    return np.searchsorted(edges, prices, side="left") + 1


def _weights(fitted: Fitted, ratio: float, segments: list[str], pull: float) -> Part:
    """Everyone's weights, then each segment's and its share of the purchases."""
    pooled, units = weights(fitted.finest, ratio), fitted.sales.record.sales.amount
    columns = {"weight": pooled}
    for number, name in enumerate(segments):
        bought = fitted.sales.segment == number
        columns[f"weight_{name}"] = (1 - pull) * segment_weights(fitted.finest, bought, ratio) + pull * pooled
        columns[f"share_{name}"] = np.full(len(pooled), units[bought].sum() / units.sum())
    return columns
