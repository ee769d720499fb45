"""What a log says of one type, as plain arrays.

One type's sales as arrays: a series of windows for each product in each store.

What the fit of rates takes, and what it gives.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from assortopt.demand.traffic import Opening


@dataclass(frozen=True)
class Cells:
    """Amounts by product, store and window, each numbered from 0. A cell may be named more than once."""

    product: Ints
    store: Ints
    window: Ints
    amount: Floats

    def where(self, kept: Mask | slice) -> Self:
        return type(self)(self.product[kept], self.store[kept], self.window[kept], self.amount[kept])

    def among(self, products: Ints, stores: Ints, windows: Ints) -> Self:
        """The cells of these, each numbered by its place in its sorted list."""
        places = _places(self.product, products), _places(self.store, stores), _places(self.window, windows)
        return type(self)(*places, self.amount).where(np.min(places, axis=0) >= 0)

    def as_one_shop(self) -> Self:
        return replace(self, store=np.zeros_like(self.store))


@dataclass(frozen=True)
class Record:
    """Only the stores that sold the type are numbered, and only the windows that say something of it."""

    sales: Cells  # an amount of 0 says "on offer, and unsold"
    stock: Cells | None  # the part of the window in stock
    prices: Floats
    windows: Ints  # each one's number in the log
    days: Floats  # of every window of the log
    opening: "Opening | None" = None  # of the stores, judged from all types

    @property
    def products(self) -> int:
        return len(self.prices)

    @property
    def stores(self) -> int:
        return int(self.sales.store.max()) + 1

    @property
    def purchases(self) -> Floats:
        """Stores × products."""
        pairs = self.sales.store * self.products + self.sales.product
        return sums(pairs, self.sales.amount, self.stores * self.products).reshape(self.stores, -1)

    def matrix(self, units: Floats | None = None) -> Floats:
        """Products × windows: the sales of all stores together, or other `units` for the same cells."""
        places = self.sales.product * len(self.windows) + self.sales.window
        units = self.sales.amount if units is None else units
        return sums(places, units, self.products * len(self.windows)).reshape(self.products, -1)

    def as_one_shop(self) -> Self:
        stock = self.stock.as_one_shop() if self.stock else None
        return replace(self, sales=self.sales.as_one_shop(), stock=stock, opening=None)


def sums(groups: Ints, amounts: Floats, count: int = 0) -> Floats:
    return np.asarray(np.bincount(groups, amounts, count), dtype=float)


def occurring(numbers: Ints) -> Ints:
    return np.flatnonzero(np.bincount(numbers))


def _places(numbers: Ints, among: Ints) -> Ints:
    places = np.full(max(numbers.max(initial=0), among.max()) + 1, -1)
    places[among] = np.arange(len(among))
    return places[numbers]


Grid = NDArray[np.float32]  # single precision halves the memory and the time of the largest arrays
MAX_CELLS = 300_000_000
HUGE_FOR_SERIES, HUGE_FOR_STORE = 10, 3  # times the usual sales of a window


@dataclass(frozen=True)
class History:
    """The series are sorted by store, then by product. Every store has one."""

    products: int
    product: Ints  # of each series
    store: Ints
    units: Grid  # windows × series
    stated: Grid  # windows × series: the part of the window on offer, or NaN where that is not known

    @classmethod
    def of(cls, record: Record) -> Self:
        """A sale proves an offer. So does a row of no units, unless the stock says otherwise."""
        sales, stock, products = record.sales, record.stock, record.products
        keys = sales.store * products + sales.product
        stock_keys = stock.store * products + stock.product if stock else keys[:0]
        pairs = occurring(np.append(keys, stock_keys))
        _check_size(len(pairs), len(record.windows))
        units = np.zeros((len(record.windows), len(pairs)), np.float32)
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
        return len(self.units)

    @property
    def stores(self) -> int:
        return int(self.store[-1]) + 1

    @cached_property
    def totals(self) -> Floats:
        return np.asarray(self.units.sum(axis=0, dtype=np.float64))

    @cached_property
    def selling_windows(self) -> Ints:
        return np.asarray(np.count_nonzero(self.units, axis=0))

    @property
    def has_series(self) -> Mask:
        """Stores × products."""
        return self.table(np.ones(len(self.store))) > 0

    @cached_property
    def _store_sizes(self) -> Ints:
        return np.bincount(self.store)

    @cached_property
    def _store_starts(self) -> Ints:
        return np.cumsum(self._store_sizes) - self._store_sizes

    def without_huge_orders(self) -> Self:
        """With each sale cut down that dwarfs both the rest of its series and its store's best seller."""
        rest = np.maximum(self.totals - self.units.max(axis=0), 0)
        usual = rest / np.maximum(self.selling_windows - 1, 1)
        best = np.maximum.reduceat(usual, self._store_starts)[self.store]
        most = np.where(best > 0, np.maximum(HUGE_FOR_SERIES * usual, HUGE_FOR_STORE * best), np.inf)
        return replace(self, units=np.minimum(self.units, np.ceil(most).astype(np.float32)))

    def by_store(self, values: Grid) -> Floats:
        """Windows × series, summed to windows × stores."""
        return np.add.reduceat(values, self._store_starts, axis=1).astype(np.float64)

    def by_series(self, values: Floats | Mask) -> Grid:
        """Windows × stores, repeated to windows × series."""
        return np.repeat(values.astype(np.float32), self._store_sizes, axis=1)

    def by_product(self, values: Grid) -> Grid:
        """One shop's windows × series, as windows × products."""
        table = np.zeros((self.windows, self.products), np.float32)
        table[:, self.product] = values
        return table

    def table(self, values: Floats | Grid) -> Floats:
        """A value for each series, as stores × products with 0 where there is no series."""
        table = np.zeros((self.stores, self.products))
        table[self.store, self.product] = values
        return table


def _check_size(series: int, windows: int) -> None:
    if series * windows > MAX_CELLS:
        raise InputError(
            f"One type has {series:,} pairs of a store and a product in {windows:,} windows, above the limit "
            f"of {MAX_CELLS:,} for their product. Raise `window_days`, or set a later `start`."
        )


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
