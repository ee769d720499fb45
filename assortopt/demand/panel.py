"""One type's sales as arrays: sparse (`Record`), as panel data (`Panel`), and summed (`PairTotals`).

Worker processes load this module, so it does not import pandas.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from assortopt.demand import parameters
from assortopt.demand.traffic import Opening, periods
from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    import pandas as pd

    from assortopt.sales.sales import Sales

Floats32 = NDArray[np.float32]  # single precision halves the memory and the time of the largest arrays


@dataclass(frozen=True)
class Cells:
    """Amounts by product, store and window, each numbered from 0. A cell may be named more than once."""

    product: Ints
    store: Ints
    window: Ints
    amount: Floats

    @classmethod
    def of(cls, table: "pd.DataFrame", amount: str) -> Self:
        """The cells of a table with the columns product, store, window and `amount`."""
        product, store, window = (table[name].to_numpy(np.int64) for name in ("product", "store", "window"))
        return cls(product, store, window, table[amount].to_numpy(float))

    def where(self, kept: Mask | slice) -> Self:
        """Only the cells that `kept` selects."""
        return type(self)(self.product[kept], self.store[kept], self.window[kept], self.amount[kept])

    def among(self, products: Ints, stores: Ints, windows: Ints) -> Self:
        """The cells of these, each renumbered by its place in its sorted list."""
        places = _places(self.product, products), _places(self.store, stores), _places(self.window, windows)
        return type(self)(*places, self.amount).where(np.min(places, axis=0) >= 0)


@dataclass(frozen=True)
class Record:
    """What a log says of one type. Only the stores that sold it and the windows that mention it count."""

    sales: Cells  # an amount of 0 says "on offer, and unsold"
    stock: Cells | None  # the part of the window in stock
    prices: Floats
    windows: Ints  # each one's number in the log
    days: Floats  # of every window of the log
    opening: Opening | None = None  # of the stores, judged from all types

    @property
    def products(self) -> int:
        """The number of products."""
        return len(self.prices)

    @property
    def stores(self) -> int:
        """The number of stores."""
        return int(self.sales.store.max()) + 1

    @property
    def purchases(self) -> Floats:
        """Stores × products: the units sold."""
        pairs = self.sales.store * self.products + self.sales.product
        return sums(pairs, self.sales.amount, self.stores * self.products).reshape(self.stores, -1)

    def matrix(self, units: Floats | None = None) -> Floats:
        """Products × windows: the sales of all stores together, or other `units` for the same cells."""
        places = self.sales.product * len(self.windows) + self.sales.window
        units = self.sales.amount if units is None else units
        return sums(places, units, self.products * len(self.windows)).reshape(self.products, -1)

    def as_one_shop(self) -> Self:
        """The record of all stores together."""
        sales = replace(self.sales, store=np.zeros_like(self.sales.store))
        stock = self.stock and replace(self.stock, store=np.zeros_like(self.stock.store))
        return replace(self, sales=sales, stock=stock, opening=None)

    def before(self, end: int) -> tuple[Self, Ints, Ints]:
        """The record of a log that stopped before window `end`, and its stores and products in this one."""
        windows = np.flatnonzero(self.windows < end)
        past = self.sales.where(self.sales.window < len(windows))
        stores, products = occurring(past.store[past.amount > 0]), occurring(past.product)
        sales = past.among(products, stores, windows)
        stock = self.stock and self.stock.among(products, stores, windows)
        record = type(self)(sales, stock, self.prices[products], self.windows[windows], self.days[:end])
        return record, stores, products


@dataclass(frozen=True)
class TypeSales:
    """A type's record, and where it lies in the log."""

    rows: Ints  # of the log's products
    stores: Ints  # of the log's stores
    segment: Ints  # of each cell of the record's sales
    record: Record


def split_log(log: "Sales") -> Iterator[TypeSales]:
    """The record of each type that sold anything."""
    sales, segment = Cells.of(log.cells, "purchases"), log.cells["segment"].to_numpy()
    if not sales.amount.any():
        raise InputError("Nothing was sold: every quantity is 0. Check `columns.quantity` against the file.")
    opening = store_openings(sales, log.window_days)
    prices = log.products["price"].to_numpy()
    for rows in map(np.asarray, log.products.groupby("product_type", sort=False).indices.values()):
        span = _span(sales.product, rows)
        own = sales.where(span)
        stores = occurring(own.store[own.amount > 0])
        if not len(stores):
            continue
        stock = _stock(log, rows, span)
        windows = occurring(np.append(own.window, stock.window) if stock else own.window)
        record = Record(
            own.among(rows, stores, windows),
            stock and stock.among(rows, stores, windows),
            prices[rows],
            windows,
            log.window_days,
            opening.of_stores(stores),
        )
        yield TypeSales(rows, stores, segment[span][np.isin(own.store, stores)], record)


def store_openings(sales: Cells, days: Floats) -> Opening:
    """When each store was open, from the sales of all types in the windows that `days` has."""
    sales = sales.where((sales.amount > 0) & (sales.window < len(days)))
    used = occurring(sales.window)
    sold = np.zeros((len(used), sales.store.max(initial=0) + 1), dtype=bool)
    sold[np.searchsorted(used, sales.window), sales.store] = True
    used, days = periods(used, days)
    return Opening.of(sold, used, len(days) - 1, parameters.NEW_STORE_LEVEL)


@dataclass(frozen=True)
class Panel:
    """A series of windows for each product in each store, sorted by store, then by product."""

    products: int
    product: Ints  # of each series
    store: Ints  # every store has a series
    units: Floats32  # windows × series
    stated: Floats32  # windows × series: the part of the window on offer, or NaN where that is not known

    @classmethod
    def of(cls, record: Record) -> Self:
        """The record's panel. A sale proves an offer. So does a row of no units, unless the stock is 0."""
        sales, stock, products, windows = record.sales, record.stock, record.products, len(record.windows)
        keys = sales.store * products + sales.product
        stock_keys = stock.store * products + stock.product if stock else keys[:0]
        pairs = occurring(np.append(keys, stock_keys))
        if len(pairs) * windows > (limit := parameters.MAX_CELLS):
            raise InputError(
                f"One type has {len(pairs):,} pairs of a store and a product in {windows:,} windows, above "
                f"the limit of {limit:,} for their product. Raise `window_days`, or set a later `start`."
            )
        units = np.zeros((windows, len(pairs)), np.float32)
        stated = np.full_like(units, np.nan)
        if stock:
            np.fmax.at(stated, (stock.window, np.searchsorted(pairs, stock_keys)), stock.amount)
        places = sales.window * len(pairs) + np.searchsorted(pairs, keys)
        np.add.at(units.ravel(), places, sales.amount.astype(np.float32))
        in_stock = stated.ravel()[places]
        overruled = np.isnan(in_stock) | ((in_stock == 0) & (units.ravel()[places] > 0))
        stated.ravel()[places[overruled]] = 1
        return cls(products, pairs % products, pairs // products, units, stated)

    @property
    def windows(self) -> int:
        """The number of windows."""
        return len(self.units)

    @property
    def stores(self) -> int:
        """The number of stores."""
        return int(self.store[-1]) + 1

    @cached_property
    def totals(self) -> Floats:
        """Each series' units."""
        return np.asarray(self.units.sum(axis=0, dtype=np.float64))

    @cached_property
    def selling_windows(self) -> Ints:
        """Each series' number of windows with a sale."""
        return np.asarray(np.count_nonzero(self.units, axis=0))

    @cached_property
    def store_starts(self) -> Ints:
        """Each store's first series."""
        return np.searchsorted(self.store, np.arange(self.stores))

    def by_store(self, values: Floats32) -> Floats:
        """Windows × series, summed to windows × stores."""
        return np.add.reduceat(values, self.store_starts, axis=1).astype(np.float64)

    def by_series(self, values: Floats | Mask) -> Floats32:
        """Windows × stores, repeated to windows × series."""
        return np.repeat(values.astype(np.float32), np.bincount(self.store), axis=1)

    def by_product(self, values: Floats32) -> Floats32:
        """One shop's windows × series, as windows × products."""
        table = np.zeros((self.windows, self.products), np.float32)
        table[:, self.product] = values
        return table

    def table(self, values: Floats | Floats32 | float) -> Floats:
        """A value for each series, as stores × products with 0 where there is no series."""
        table = np.zeros((self.stores, self.products))
        table[self.store, self.product] = values
        return table


@dataclass(frozen=True)
class PairTotals:
    """Stores × products, summed over the windows. Exposure is in weeks of the store's average traffic."""

    units: Floats
    orders: Floats  # how many independent purchases those units are worth
    exposure: Floats  # where a store is not known to list a product: what it would have been if it did
    listed: Mask  # known to have been on offer at some time
    weeks: Floats  # of each store: the exposure of a product that it always offered
    prices: Floats  # of each product

    @property
    def order_sizes(self) -> Floats:
        """Each product's units an order. One that never sold gets the type's."""
        units, orders = self.units.sum(axis=0), self.orders.sum(axis=0)
        usual = np.full_like(units, units.sum() / orders.sum())
        return np.asarray(np.divide(units, orders, out=usual, where=units > 0))


def sums(groups: Ints, amounts: Floats, count: int = 0) -> Floats:
    """The sum of `amounts` in each group, for at least `count` groups."""
    return np.asarray(np.bincount(groups, amounts, count), dtype=float)


def occurring(numbers: Ints) -> Ints:
    """The distinct numbers in order, without sorting."""
    return np.flatnonzero(np.bincount(numbers))


def _places(numbers: Ints, among: Ints) -> Ints:
    places = np.full(max(numbers.max(initial=0), among.max()) + 1, -1)
    places[among] = np.arange(len(among))
    return places[numbers]


def _span(product: Ints, rows: Ints) -> slice:
    return slice(*np.searchsorted(product, [rows[0], rows[-1] + 1]))


def _stock(log: "Sales", rows: Ints, sales: slice) -> Cells | None:
    """The stock of these products. If it is the chain's, it holds in each store that has sold the product."""
    if log.stock is None:
        return None
    shares = log.stock.shares[_span(log.stock.shares["product"].to_numpy(), rows)]
    if not log.stock.by_store:
        shares = shares.drop(columns="store").merge(log.cells[sales][["product", "store"]].drop_duplicates())
    return Cells.of(shares, "share")
