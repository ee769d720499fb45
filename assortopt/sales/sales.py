"""What reading a log gives, and the choices that shape it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a config makes a Summing, and should not wait for pandas
    import pandas as pd

    from assortopt.model.arrays import Floats


@dataclass(frozen=True)
class Summing:
    """How a log's rows are summed. These follow from the job, and are not keys of a config."""

    window_days: int
    min_brand_products: int
    windows_end_on_last_day: bool = False  # otherwise they start on the first
    keep_unlabelled: bool = False  # a blank brand stays "", and a blank type becomes "unknown"
    keep_unsold: bool = False  # rows of quantity 0
    one_type_each: bool = False  # otherwise an id with two types is two products
    carried: tuple[str, ...] = ()  # other columns to carry to the product, as text
    amounts: tuple[str, ...] = ()  # and as numbers
    store_columns: tuple[str, ...] = ()  # columns to carry to each store and type


@dataclass(frozen=True, eq=False)
class Stock:
    """What the snapshots of stock say. A product and window that they do not cover has no row."""

    shares: "pd.DataFrame"  # product, store, window, share (of the window in stock); sorted in that order
    by_store: bool  # otherwise `store` is 0, and a row holds for every store


@dataclass(frozen=True, eq=False)
class Sales:
    """A log's clean sums.

    Attributes:
        products: A row per type and product, in that order: product_type, product_id, brand ("" if none),
            price (the median over units), mean_price, and those of name, margin, line,
            discontinued and variant whose columns are named.
        attributes: product_type, product_id, column, text, amount: a row per product and carried column.
        store_attributes: store, product_type, column, text, amount: a row per store, type and column that
            has a value. None if no such column is asked for.
        cells: product (a row of `products`), store, segment, window, purchases (net units; 0 is on offer and
            unsold). Sorted by the first four.
        stores: The names that `cells.store` points to; empty if the log has no stores.
        segments: The same for `cells.segment`.
        window_days: For each window from 0, the days of sales that it holds.
        stock: None without `data.stock`.
        audit: The ledger, the dates, the warnings and the notices, as stored in a run's manifest.
    """

    products: "pd.DataFrame"
    attributes: "pd.DataFrame"
    store_attributes: "pd.DataFrame | None"
    cells: "pd.DataFrame"
    stores: list[str]
    segments: list[str]
    window_days: "Floats"
    stock: Stock | None
    audit: dict[str, Any]
