"""`calibrate`: a purchase log in, fitted weights out."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import pandas as pd
from pydantic import model_validator

from assortopt import progress
from assortopt.demand.fit_settings import FitSettings, PriceBands, with_default_offered
from assortopt.demand.holdout import holdout_table, misplaced
from assortopt.demand.study_rules import TypeCatalog
from assortopt.demand.tables import (
    Fitted,
    Part,
    catalog_parts,
    catalog_table,
    demand_parts,
    demand_table,
    offer_parts,
    offers_table,
    sales_table,
    split_log,
)
from assortopt.errors import InputError, some
from assortopt.files.settings import validate
from assortopt.files.table import parts_of
from assortopt.model import Problem
from assortopt.model.display import MAX_ROWS
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.reading import read_sales
from assortopt.sales.sales import Sales, Summing

logger = logging.getLogger("assortopt")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What `calibrate` returns.

    Attributes:
        catalog: A row per type, no-purchase ratio and product, as in catalog.parquet.
        sales: The purchases of each product in each window.
        audit: Rows read, kept and dropped by reason, the dates, the types left empty, warnings and notices.
        offers: The probability that each product was on offer in each window, and in each store.
        demand: With stores, each one's units a week of every product, listed there or not. Otherwise None.
        attributes: For a plan, the columns that its rules use.
        forecast: For a plan, each type's forecast check.
    """

    catalog: pd.DataFrame
    sales: pd.DataFrame
    audit: dict[str, Any]
    offers: pd.DataFrame | None = None
    demand: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None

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
        return TypeCatalog.of(rows).problem(minimum)

    def to_frame(self) -> pd.DataFrame:
        """A row for each type: its products, brands, purchases and median price."""
        products = self.catalog.drop_duplicates(["product_type", "product_id"])
        by_type = products.groupby("product_type", sort=False, as_index=False)
        return by_type.agg(
            products=("product_id", "size"),
            brands=("brand", "nunique"),
            purchases=("purchases", "sum"),
            median_price=("price", "median"),
        )

    def _repr_html_(self) -> str:
        kept = f"{self.audit['rows_kept']:,} of {self.audit['rows_read']:,} rows were kept."
        warnings = [f"Warning: {warning}" for warning in self.audit.get("warnings", [])]
        table = self.to_frame().to_html(index=False, max_rows=MAX_ROWS, float_format="{:.2f}".format)
        return "".join(f"<p>{escape(sentence)}</p>" for sentence in [*warnings, kept]) + table

    def __repr__(self) -> str:
        return (
            f"Calibration({self.catalog['product_type'].nunique()} types, {self.audit['rows_kept']:,} rows)"
        )


class _Arguments(LogSettings, FitSettings):
    price_bands: PriceBands = 4

    @model_validator(mode="before")
    @classmethod
    def _with_offered(cls, value: dict[str, Any]) -> dict[str, Any]:
        return with_default_offered(value, has_stock=bool(value.get("stock")))


def calibrate(log: str | os.PathLike[str] | pd.DataFrame, **settings: Any) -> Calibration:
    """Clean a purchase log and fit MNL weights for each product type and no-purchase ratio.

    Args:
        log: A file, a glob of files, or a data frame.
        settings: `price_bands`, and the keys of a config's `data` and `calibration` sections, such as
            `columns`, `start`, `end`, `types`, `window_days`, `no_purchase_ratios` and `offered`.
    """
    arguments = validate(_Arguments, settings, "calibrate")
    summing = Summing(arguments.window_days, arguments.min_brand_products)
    fitted = fit_log(parts_of(log), arguments, arguments, arguments.price_bands, summing)
    for warning in fitted.audit["warnings"]:
        logger.warning(warning)
    return fitted


def fit_log(
    parts: Sequence[Any],
    reading: LogSettings,
    fitting: FitSettings,
    bands: int,
    summing: Summing,
    for_plan: bool = False,
) -> Calibration:
    """`parts` are files or Arrow tables. Demand is worked out for a plan, and wherever there are stores."""
    log = read_sales(parts, reading, replace(summing, keep_unsold=fitting.offered != "sold"))
    if fitting.offered != "stock":
        log = replace(log, stock=None)
    catalog: list[Part] = []
    offers: list[Part] = []
    demand: list[Part] = []
    types = log.products["product_type"].nunique()
    for done, sales in enumerate(split_log(log)):
        progress.report("Fitting", done, types, "types")
        fitted = Fitted.of(sales, fitting.offered, by_store=bool(log.stores))
        catalog += catalog_parts(fitted, log.segments, fitting, bands)
        offers += offer_parts(fitted)
        demand += demand_parts(fitted) if for_plan or log.stores else []
    progress.report("Making the tables")
    tables = {"catalog": catalog_table(log, catalog), "offers": offers_table(log, offers)}
    return Calibration(
        **tables,
        sales=sales_table(log),
        audit=_with_unsold_types(log, tables["catalog"]),
        demand=demand_table(log, demand) if demand else None,
        attributes=log.attributes if for_plan else None,
        forecast=misplaced(holdout_table(tables, fitting.offered)) if for_plan else None,
    )


def _with_unsold_types(log: Sales, catalog: pd.DataFrame) -> dict[str, Any]:
    unsold = set(log.products["product_type"].unique()) - set(catalog["product_type"].unique())
    return log.audit | {"skipped_types": sorted({*log.audit["skipped_types"], *unsold})}
