"""From a cleaned log to each type's products, sales by window, and catalog rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assortopt.demand.likelihood import fit_weights
from assortopt.demand.settings import FitSettings
from assortopt.errors import InputError
from assortopt.files.labels import commonest_spellings, label_key
from assortopt.model.mnl import Floats, Ints
from assortopt.sales.cleaning import EPOCH, CleanLog
from assortopt.sales.tally import Tally

MAX_WINDOWS = 2000
MAX_SEGMENTS = 100
NO_SEGMENT = "unknown"


@dataclass
class Tables:
    products: pd.DataFrame  # product_type, product_id, brand, price
    sales: pd.DataFrame  # product (a row of `products`), segment, window, purchases
    segments: list[str]
    skipped: list[str]


def tabulate(log: CleanLog, settings: FitSettings) -> Tables:
    """Settle each product's price and brand, drop small brands, and sum the sales by window."""
    rows, sales = log.rows.frame(), log.purchases.frame()
    types, type_of = _merged(log.codes["type"].texts, rows["type"], rows["amount"])
    brands, brand_of = _merged(log.codes["brand"].texts, rows["brand"], rows["amount"])
    segments, segment_of = _merged(
        [NO_SEGMENT, *log.codes["segment"].texts[1:]], sales["segment"], sales["amount"]
    )
    ids = np.array(log.codes["product"].texts, dtype=object)
    if log.settings.types:
        places = {label_key(code): at for at, code in enumerate(log.settings.types.values())}
        type_of = np.array([places[label_key(name)] for name in types])[type_of]
        types = list(log.settings.types)
    # An item is a product within a type. Its number sorts by type, then by id.
    id_rank = np.argsort(np.argsort(ids))
    for frame in (rows, sales):
        frame["item"] = type_of[frame["type"].to_numpy()] * len(ids) + id_rank[frame["product"].to_numpy()]
    rows["brand"] = brand_of[rows["brand"]]

    rows = rows.sort_values(["item", "price"])
    counts = rows.groupby("item")["amount"]
    items = rows[2 * counts.cumsum() >= counts.transform("sum")].drop_duplicates("item").set_index("item")
    by_brand = rows.groupby(["item", "brand"])["amount"].sum().reset_index()
    items["brand"] = (
        by_brand.sort_values("amount", ascending=False, kind="stable").groupby("item")["brand"].first()
    )
    items["type"] = type_of[items["type"]]
    large = items.groupby(["type", "brand"])["price"].transform("size") >= settings.min_brand_products
    log.audit.dropped["small brand"] = int(counts.sum()[~large].sum())
    if not large.any():
        raise InputError(
            f"No product is left: no brand has {settings.min_brand_products} products of one type "
            f"(the most is {items.groupby(['type', 'brand']).size().max()}). Lower `min_brand_products`."
        )
    items = items[large]
    products = pd.DataFrame(
        {
            "product_type": np.array(types, dtype=object)[items["type"]],
            "product_id": ids[items["product"]],
            "brand": np.array(brands, dtype=object)[items["brand"]],
            "price": items["price"].to_numpy(),
        }
    )
    origin = (log.settings.start - EPOCH).days if log.settings.start else int(log.first_day)
    product = items.index.get_indexer(pd.Index(sales["item"]))
    kept = product >= 0
    window = (sales["day"].to_numpy()[kept] - origin) // settings.window_days
    by_window = Tally("product", "segment", "window")
    keys = {
        "product": product[kept],
        "segment": segment_of[sales["segment"].to_numpy()[kept]],
        "window": window,
    }
    by_window.add(keys, sales["amount"].to_numpy()[kept])
    sales = by_window.frame().rename(columns={"amount": "purchases"}).sort_values(list(keys))
    _check_size(sales["window"].nunique(), segments)
    present = {label_key(name) for name in products["product_type"].unique()}
    asked = {label_key(name): name for name in log.settings.types or log.codes["type"].texts[1:]}
    skipped = sorted(name for key, name in asked.items() if key not in present)
    return Tables(products, sales, segments if log.settings.columns.segment else [], skipped)


def build_catalog(tables: Tables, settings: FitSettings, bands: int) -> pd.DataFrame:
    """A row per type, ratio and product."""
    parts: list[dict[str, np.ndarray]] = []
    product, segment, window, purchases = (tables.sales[name].to_numpy() for name in tables.sales)
    if (purchases == purchases.round()).all():
        purchases = purchases.astype(np.int64)
    all_prices = tables.products["price"].to_numpy()
    for rows in tables.products.groupby("product_type", sort=False).indices.values():
        own = slice(*np.searchsorted(product, [rows[0], rows[-1] + 1]))
        cells = product[own] - rows[0], window[own]
        sales = sales_matrix(*cells, purchases[own])
        by_segment = [
            sales_matrix(*cells, purchases[own] * (segment[own] == j)) for j in range(len(tables.segments))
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
            for name, bought in zip(tables.segments, by_segment, strict=True):
                alone = fit_weights(bought, ratio, sales > 0) if bought.any() else pooled
                part[f"weight_{name}"] = (1 - pull) * alone + pull * pooled
                part[f"share_{name}"] = np.full(len(rows), bought.sum() / sales.sum())
            parts.append(part)
    fitted = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    catalog = tables.products.iloc[fitted.pop("row").to_numpy()].reset_index(drop=True)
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


def _merged(texts: list[str], codes: "pd.Series[int]", amounts: "pd.Series[float]") -> tuple[list[str], Ints]:
    """The names in use, alphabetically and in their commonest spelling, and each code's place among them."""
    totals = np.bincount(codes, amounts, len(texts))
    spellings = commonest_spellings((texts[code], totals[code]) for code in np.flatnonzero(totals))
    places = {key: at for at, key in enumerate(sorted(spellings))}
    return [spellings[key] for key in places], np.array([places.get(label_key(text), 0) for text in texts])


def _check_size(windows: int, segments: list[str]) -> None:
    if windows > MAX_WINDOWS:
        raise InputError(
            f"The log has {windows:,} windows, above the limit of {MAX_WINDOWS:,}. Raise `window_days`."
        )
    if len(segments) > MAX_SEGMENTS:
        raise InputError(
            f"The segment column has {len(segments):,} values, above the limit of {MAX_SEGMENTS}. "
            "Set `columns.segment` to a column of customer groups."
        )
