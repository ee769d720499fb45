"""A log's sums, or a stored calibration, split into a record for each type."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assortopt.demand.opening import NEW_STORE_CHANCE, Opening, periods
from assortopt.demand.record import Cells, Record, occurring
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
