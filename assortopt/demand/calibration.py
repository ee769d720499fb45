"""`calibrate`: a purchase log in, fitted weights out."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from assortopt.demand.catalog import build_catalog
from assortopt.demand.settings import FitSettings, PriceBands
from assortopt.demand.shelf import Shelf
from assortopt.errors import InputError, some
from assortopt.files.settings import validate
from assortopt.files.table import parts_of
from assortopt.model import Problem
from assortopt.sales.reading import read_sales
from assortopt.sales.sales import Summing
from assortopt.sales.settings import LogSettings


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` returns.

    Attributes:
        catalog: A row per type, no-purchase ratio and product, as in catalog.parquet.
        sales: The purchases of each product in each window.
        audit: Rows read, kept and dropped by reason, the dates, the types left empty, and notices.
    """

    catalog: pd.DataFrame
    sales: pd.DataFrame
    audit: dict[str, Any]

    def problem(self, product_type: str, no_purchase_ratio: float, minimum: float) -> Problem:
        """The study's problem: `minimum` products, or all there are, of each brand and price band."""
        rows = self.catalog
        for column, value in (("product_type", product_type), ("no_purchase_ratio", no_purchase_ratio)):
            if not (rows[column] == value).any():
                raise InputError(
                    f"No {column} {value!r} was fitted. Use one of "
                    f"{some(rows[column].unique().tolist(), 20)}."
                )
            rows = rows[rows[column] == value]
        return Shelf.of(rows).problem(minimum)

    def __repr__(self) -> str:
        return (
            f"Calibration({self.catalog['product_type'].nunique()} types, {self.audit['rows_kept']:,} rows)"
        )


class _Arguments(LogSettings, FitSettings):
    price_bands: PriceBands = 4


def calibrate(log: str | os.PathLike[str] | pd.DataFrame, **settings: Any) -> Calibration:
    """Clean a purchase log and fit MNL weights for each product type and no-purchase ratio.

    Args:
        log: A file, a glob of files, or a data frame.
        settings: `price_bands`, and the keys of a config's `data` and `calibration` sections, such as
            `columns`, `start`, `end`, `types`, `window_days`, `min_brand_products` and `no_purchase_ratios`.
    """
    arguments = validate(_Arguments, settings, "calibrate")
    summing = Summing(arguments.window_days, arguments.min_brand_products)
    return fit_log(parts_of(log), arguments, arguments, arguments.price_bands, summing)


def fit_log(
    parts: Sequence[Any], reading: LogSettings, fitting: FitSettings, bands: int, summing: Summing
) -> Calibration:
    log = read_sales(parts, reading, summing)
    sales = log.cells.groupby(["product", "window"])["purchases"].sum().reset_index()
    names = log.products[["product_type", "product_id"]].iloc[sales.pop("product").to_numpy()]
    sales = pd.concat([names.reset_index(drop=True), sales], axis=1)
    return Calibration(build_catalog(log, fitting, bands), sales, log.audit)
