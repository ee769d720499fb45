"""`calibrate`: a purchase log in, fitted weights out."""

import logging
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import pandas as pd
from pydantic import model_validator

from assortopt import progress
from assortopt.demand import parameters, tables
from assortopt.demand.fit_settings import FitSettings, PriceBands, with_default_offered
from assortopt.demand.holdout import LogHoldout
from assortopt.demand.panel import split_log
from assortopt.demand.study_rules import TypeCatalog
from assortopt.demand.type_fit import TablePart, TypeFitter
from assortopt.errors import InputError, some
from assortopt.files.parquet_tables import LazyTables, ParquetTable
from assortopt.files.settings import validate
from assortopt.files.table import parts_of
from assortopt.model import Problem
from assortopt.model.display import MAX_ROWS
from assortopt.notices import Notice
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.reading import read_sales
from assortopt.sales.sales import Sales, Summing
from assortopt.threads import ParallelMap, in_turn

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
        store_attributes: For a plan, the columns of the stores that it uses, if any.
    """

    catalog: pd.DataFrame
    sales: pd.DataFrame
    audit: dict[str, Any]
    offers: pd.DataFrame | None = None
    demand: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    store_attributes: pd.DataFrame | None = None

    @property
    def notices(self) -> list[Notice]:
        """The warnings and remarks on the log, each with a `code` that a program can test."""
        return [Notice(**fields) for fields in self.audit.get("coded_notices", [])]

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


@dataclass(frozen=True)
class FittedLog:
    """A calibration whose largest tables are still in their stored form."""

    audit: dict[str, Any]
    tables: LazyTables

    def decoded(self) -> Calibration:
        """The same, with every table as a data frame."""
        return Calibration(audit=self.audit, **self.tables)


class _CalibrateArguments(LogSettings, FitSettings):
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
    arguments = validate(_CalibrateArguments, settings, "calibrate")
    summing = Summing(arguments.window_days, arguments.min_brand_products)
    fitted = fit_log(parts_of(log), arguments, arguments, arguments.price_bands, summing).decoded()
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
    by_store: bool = False,
    mapped: ParallelMap = in_turn,
) -> FittedLog:
    """Reads `parts`, which are files or Arrow tables, and fits each type.

    A plan, or a log with stores, gets `demand`. A plan gets its forecast check, `by_store` or for the chain.
    `mapped` may fit a large chain's types in other processes.
    """
    log = read_sales(parts, reading, replace(summing, keep_unsold=fitting.offered != "sold"))
    if fitting.offered != "stock":
        log = replace(log, stock=None)
    needs_demand, holdout = for_plan or bool(log.stores), LogHoldout.of(log) if for_plan else None
    fitter = TypeFitter(fitting, bands, log.segments, bool(log.stores), needs_demand, holdout, by_store)
    names, prices = log.products["product_type"].tolist(), log.products["mean_price"].to_numpy()
    offers, demand = tables.SeriesTable(log, plain=False), tables.SeriesTable(log, plain=True)
    types, catalog_parts, errors = set(names), list[TablePart](), {}
    progress.report("Fitting", 0, len(types), "types")
    with closing(mapped(fitter.fit, split_log(log), _types_at_once(log))) as fitted_types:
        for done, fitted in enumerate(fitted_types, 1):
            progress.report("Fitting", done, len(types), "types")
            catalog_parts += fitted.catalog
            offers.add(tables.offers_part(level, fitting.offered) for level in fitted.offers)
            demand.add(tables.demand_part(level, prices) for level in fitted.demand)
            if fitted.errors:
                errors[names[fitted.rows[0]]] = fitted.errors
    progress.report("Making the tables")
    catalog = tables.catalog_table(log, catalog_parts)
    unsold = types - set(catalog["product_type"].unique())
    made: dict[str, pd.DataFrame | ParquetTable | None] = {
        "catalog": catalog,
        "sales": tables.sales_table(log),
        "offers": offers.finish(),
        "demand": demand.finish() if needs_demand else None,
        "attributes": log.attributes if for_plan else None,
        "forecast": tables.forecast_table(errors, by_store) if for_plan else None,
        "store_attributes": log.store_attributes,
    }
    return FittedLog(
        log.audit | {"skipped_types": sorted({*log.audit["skipped_types"], *unsold})},
        LazyTables({name: table for name, table in made.items() if table is not None}),
    )


def _types_at_once(log: Sales) -> int:
    """How many types are worth a process each, within the memory that the largest allowed would take."""
    if not log.stores or len(log.cells) < parameters.PARALLEL_SALES:
        return 1
    sizes = log.products["product_type"].value_counts()
    largest = len(log.window_days) * len(log.stores) * int(sizes.max())
    return min(len(sizes), parameters.MAX_CELLS // (2 * largest), parameters.MAX_TYPES_AT_ONCE)
