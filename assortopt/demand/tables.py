"""A log's sums, or a stored calibration, split into a record for each type.

The fitted types as tables: the sales, what was on offer, and each store's demand.

The fitted types as the catalog: a row for each type, no-purchase ratio and product.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import FitSettings, Offered
from assortopt.demand.panel import Cells, Record, occurring
from assortopt.demand.traffic import NEW_STORE_CHANCE, Opening, periods
from assortopt.demand.weights import segment_weights, weights
from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Ints
from assortopt.sales.sales import Sales


@dataclass(frozen=True)
class TypeSales:
    rows: Ints  # of the log's products
    stores: Ints  # of the log's stores
    segment: Ints  # of each cell of the record's sales
    record: Record


def split_log(log: Sales) -> Iterator[TypeSales]:
    """The types that sold anything."""
    sales, segment = _cells(log.cells, "purchases"), log.cells["segment"].to_numpy()
    if not sales.amount.any():
        raise InputError("Nothing was sold: every quantity is 0. Check `columns.quantity` against the file.")
    stock = _cells(log.stock.shares, "share") if log.stock else None
    opening = _opening(sales.where(sales.amount > 0), log.window_days)
    prices = log.products["price"].to_numpy()
    for rows in map(np.asarray, log.products.groupby("product_type", sort=False).indices.values()):
        span = _span(sales, rows)
        own = sales.where(span)
        stores = occurring(own.store[own.amount > 0])
        if not len(stores):
            continue
        own_stock = stock.where(_span(stock, rows)) if stock else None
        if own_stock and log.stock and not log.stock.by_store:
            own_stock = _in_each_store(own_stock, own)
        windows = occurring(np.append(own.window, own_stock.window) if own_stock else own.window)
        record = Record(
            own.among(rows, stores, windows),
            own_stock.among(rows, stores, windows) if own_stock else None,
            prices[rows],
            windows,
            log.window_days,
            opening.of_stores(stores),
        )
        yield TypeSales(rows, stores, segment[span][np.isin(own.store, stores)], record)


def stored_records(
    tables: Mapping[str, pd.DataFrame], by_store: bool
) -> Iterator[tuple[str, list[str], Record]]:
    """Each type's name, product ids and record, from the tables `catalog` and `offers`."""
    offers = tables["offers"]
    in_store = offers["store"].notna()
    wanted = in_store if by_store and in_store.any() else ~in_store
    offers = offers[wanted & offers["stated"].notna()]
    days = np.full(offers["window"].max() + 1, 7.0)  # weights hardly depend on the length of a window
    of_type = offers.groupby("product_type", observed=True).indices
    products = tables["catalog"].drop_duplicates(["product_type", "product_id"])
    for name, catalog in products.groupby("product_type", sort=False):
        rows, ids = offers.iloc[of_type[name]], catalog["product_id"].tolist()
        product = pd.Index(ids).get_indexer(pd.Index(rows["product_id"]))
        store = pd.factorize(rows["store"], use_na_sentinel=False)[0]
        windows, window = np.unique(rows["window"].to_numpy(np.int64), return_inverse=True)
        sales = Cells(product, store, window, rows["purchases"].to_numpy(float))
        stated = Cells(product, store, window, rows["stated"].to_numpy(float))
        prices = catalog["price"].to_numpy()
        yield str(name), ids, Record(sales.where(stated.amount > 0), stated, prices, windows, days)


def _cells(table: pd.DataFrame, amount: str) -> Cells:
    product, store, window = (table[name].to_numpy(np.int64) for name in ("product", "store", "window"))
    return Cells(product, store, window, table[amount].to_numpy(float))


def _span(cells: Cells, rows: Ints) -> slice:
    return slice(*np.searchsorted(cells.product, [rows[0], rows[-1] + 1]))


def _opening(sales: Cells, days: Floats) -> Opening:
    used = occurring(sales.window)
    sold = np.zeros((len(used), sales.store.max(initial=0) + 1), dtype=bool)
    sold[np.searchsorted(used, sales.window), sales.store] = True
    used, days = periods(used, days)
    return Opening.of(sold, used, len(days) - 1, NEW_STORE_CHANCE)


def _in_each_store(stock: Cells, sales: Cells) -> Cells:
    """The chain's stock of a product holds in each store that has sold it."""
    pairs = pd.DataFrame({"product": sales.product, "store": sales.store}).drop_duplicates()
    chain = pd.DataFrame({"product": stock.product, "window": stock.window, "share": stock.amount})
    return _cells(chain.merge(pairs), "share")


CHAIN = -1  # in place of a store's number
Part = dict[str, Any]  # columns, with the numbers of products and stores in place of their names


@dataclass(frozen=True)
class Fitted:
    sales: TypeSales
    chain: Fit  # all stores together, as one shop
    stores: Fit | None

    @classmethod
    def of(cls, sales: TypeSales, offered: Offered, by_store: bool) -> Self:
        fit = Fit(sales.record, offered)
        return cls(sales, fit.chain or fit, fit if by_store else None)

    @property
    def finest(self) -> Fit:
        return self.stores or self.chain


def offer_parts(fitted: Fitted) -> list[Part]:
    return [_offers(fitted.sales, *level) for level in _levels(fitted)]


def demand_parts(fitted: Fitted) -> list[Part]:
    return [_demand(fitted.sales, *level) for level in _levels(fitted)]


def sales_table(log: Sales) -> pd.DataFrame:
    sales = log.cells.groupby(["product", "window"])["purchases"].sum().reset_index()
    names = log.products[["product_type", "product_id"]].take(sales.pop("product").to_numpy())
    return pd.concat([names.reset_index(drop=True), sales], axis=1)


def offers_table(log: Sales, parts: list[Part]) -> pd.DataFrame:
    """It can have many millions of rows, so the names are categories."""
    columns = joined(parts)
    row = columns.pop("row")
    names = {"store": pd.Categorical.from_codes(columns.pop("store"), pd.Index(log.stores, dtype="str"))}
    for name in ("product_type", "product_id"):
        names[name] = pd.Categorical(log.products[name]).take(row)
    return pd.DataFrame(names | columns, copy=False)


def demand_table(log: Sales, parts: list[Part]) -> pd.DataFrame:
    columns = joined(parts)
    row = columns.pop("row")
    table = log.products[["product_type", "product_id"]].take(row).reset_index(drop=True)
    stores = pd.Series(["", *log.stores]).shift(-1)  # text, with a blank in the chain's place at the end
    table.insert(0, "store", stores.take(columns.pop("store")).reset_index(drop=True))
    purchases = columns.pop("purchases")
    return table.assign(**columns, price=log.products["mean_price"].to_numpy()[row], purchases=purchases)


def joined(parts: list[Part]) -> Part:
    """Empties the parts as it goes, to save memory."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _levels(fitted: Fitted) -> list[tuple[Fit, Ints]]:
    """Each fit, and its stores' numbers in the log."""
    chain = (fitted.chain, np.array([CHAIN]))
    return [chain, (fitted.stores, fitted.sales.stores)] if fitted.stores else [chain]


def _offers(sales: TypeSales, fit: Fit, stores: Ints) -> Part:
    history = fit.history
    shown = history.units.T > 0 if fit.offered == "sold" else np.ones(history.units.T.shape, dtype=bool)
    counts = shown.sum(axis=1)
    # The chain's purchases are checked against forecasts, so they keep all their digits.
    purchases = fit.record.matrix()[history.product] if history.stores == 1 else history.units.T
    return {
        "store": np.repeat(stores[history.store].astype(np.int32), counts),
        "row": np.repeat(sales.rows[history.product].astype(np.int32), counts),
        "window": np.broadcast_to(fit.record.windows.astype(np.int32), shown.shape)[shown],
        "on_offer": fit.chances.T[shown].round(3),
        "stated": history.stated.T[shown],
        "purchases": purchases[shown],
    }


def _demand(sales: TypeSales, fit: Fit, stores: Ints) -> Part:
    products = len(sales.rows)
    return {
        "store": np.repeat(stores, products),
        "row": np.tile(sales.rows, len(stores)),
        "demand": fit.demand.ravel(),
        "on_offer": fit.on_offer.ravel(),
        "closed": np.repeat(fit.opening.closed, products),
        "purchases": fit.record.purchases.ravel(),
    }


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
