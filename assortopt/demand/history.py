"""One type's sales as arrays: a series of windows for each product in each store."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from assortopt.demand.record import Record, occurring
from assortopt.errors import InputError
from assortopt.model.arrays import Floats, Ints, Mask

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
