"""What a log says of one type, as plain arrays."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from assortopt.demand.opening import Opening
from assortopt.model.arrays import Floats, Ints, Mask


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
    opening: Opening | None = None  # of the stores, judged from all types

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
