"""From a log's sums to the rows of the catalog."""

import numpy as np
import pandas as pd

from assortopt.demand.likelihood import fit_weights
from assortopt.demand.settings import FitSettings
from assortopt.model.mnl import Floats, Ints
from assortopt.sales.sales import Sales


def build_catalog(log: Sales, settings: FitSettings, bands: int) -> pd.DataFrame:
    """A row per type, ratio and product."""
    parts: list[dict[str, np.ndarray]] = []
    product, segment, window, purchases = (
        log.cells[name].to_numpy() for name in ("product", "segment", "window", "purchases")
    )
    if (purchases == purchases.round()).all():
        purchases = purchases.astype(np.int64)
    all_prices = log.products["price"].to_numpy()
    for rows in log.products.groupby("product_type", sort=False).indices.values():
        own = slice(*np.searchsorted(product, [rows[0], rows[-1] + 1]))
        cells = product[own] - rows[0], window[own]
        sales = sales_matrix(*cells, purchases[own])
        by_segment = [
            sales_matrix(*cells, purchases[own] * (segment[own] == j)) for j in range(len(log.segments))
        ]
        for ratio in settings.no_purchase_ratios:
            pooled, pull = fit_weights(sales, ratio), settings.segment_shrinkage
            part = {
                "row": rows,
                "no_purchase_ratio": np.full(len(rows), ratio),
                "price_band": price_bands(all_prices[rows], bands),
                "purchases": sales.sum(axis=1).astype(purchases.dtype),
                "weight": pooled,
            }
            for name, bought in zip(log.segments, by_segment, strict=True):
                alone = fit_weights(bought, ratio, sales > 0) if bought.any() else pooled
                part[f"weight_{name}"] = (1 - pull) * alone + pull * pooled
                part[f"share_{name}"] = np.full(len(rows), bought.sum() / sales.sum())
            parts.append(part)
    fitted = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    catalog = (
        log.products.drop(columns="mean_price").iloc[fitted.pop("row").to_numpy()].reset_index(drop=True)
    )
    catalog.insert(1, "no_purchase_ratio", fitted.pop("no_purchase_ratio"))
    return pd.concat([catalog, fitted], axis=1)


def sales_matrix(products: Ints, windows: Ints, purchases: Floats) -> Floats:
    """Products × the windows that occur, in order."""
    _, columns = np.unique(windows, return_inverse=True)
    matrix = np.zeros((products.max() + 1, columns.max() + 1))
    np.add.at(matrix, (products, columns), purchases)
    return matrix


def price_bands(prices: Floats, bands: int) -> Ints:
    """Each price's band, from 1 for the cheapest. A price on an edge goes to the lower band."""
    ordered = np.sort(prices)
    # No price lies strictly between an interpolated edge and the price below it, so that price decides.
    # Whole-number positions keep an edge that falls on a price from missing it by rounding.
    edges = ordered[(len(prices) - 1) * np.arange(1, bands) // bands]
    return np.searchsorted(edges, prices, side="left") + 1
