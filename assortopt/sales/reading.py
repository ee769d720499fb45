"""`read_sales`: an export in, its clean sums and its audit out."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pandas as pd

from assortopt import progress
from assortopt.files.labels import label_key
from assortopt.notices import Notice
from assortopt.sales.aggregate import Names, Sums, names_in, sum_cells
from assortopt.sales.amounts import without_returns
from assortopt.sales.audit import Audit
from assortopt.sales.calendar import Windows
from assortopt.sales.checks import whole_log
from assortopt.sales.checks.dates import break_warnings, strays_left_out, usual_dates
from assortopt.sales.checks.monitor import RowMonitor
from assortopt.sales.cleaning import Cleaner, filters_of
from assortopt.sales.decoding import named_fields
from assortopt.sales.export import Export
from assortopt.sales.infer.money import contradictions
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.products import (
    SUMS,
    Items,
    are_discontinued,
    product_attributes,
    product_labels,
    settle_products,
    sole_types,
    store_attributes,
    with_unit,
    without_small_brands,
    without_unpriced,
)
from assortopt.sales.rows import Rows, Spool
from assortopt.sales.sales import Sales, Stock, Summing
from assortopt.sales.stock import read_stock

PRODUCT_COLUMNS = ["product_type", "product_id", "brand", "price", "mean_price", "name", "margin"]
PRODUCT_COLUMNS += ["line", "discontinued", "variant"]


def read_sales(parts: Sequence[Any], settings: LogSettings, summing: Summing) -> Sales:
    """Clean and sum a log, whose `parts` are files or a data frame."""
    return _Reading(parts, settings, summing).sales()


class _Reading:
    def __init__(self, parts: Sequence[Any], settings: LogSettings, summing: Summing) -> None:
        self.parts, self.settings, self.summing = parts, settings, summing
        filters = filters_of(settings)
        fields = named_fields(settings, summing) | {rule.name: rule.field for rule in filters}
        self.export = Export(parts, settings, fields)
        self.codes = self.export.decoder.codes
        self.audit = Audit(self.export.log.table)
        self.monitor = RowMonitor(self.export, self.audit)
        self.cleaner = Cleaner(self.export, filters, summing, self.audit)
        self.sums = Sums(settings.columns, summing)

    def sales(self, strays: Callable[[list[str]], Notice] | None = None) -> Sales:
        self._sum_rows()
        whole_log.check_log(self.cleaner)
        windows = Windows.of(self.cleaner.days, self.settings, self.summing)
        if strays:
            places = self.audit.dropped["outside the dates"].places
            self.audit.notices.append(strays([self.audit.log.place(place) for place in places]))
        elif self.summing.windows_end_on_last_day:  # a stray date would be taken for today
            sold = self.sums.by_day.frame()["day"].to_numpy()
            if limits := usual_dates(windows.periods.stretches, sold, self.settings):
                again = _Reading(self.parts, self.settings.model_copy(update=limits), self.summing)
                return again.sales(partial(strays_left_out, self.cleaner.days, limits, self.settings))
        self.audit.notices += self.monitor.column_warnings()
        self.audit.notices += contradictions(self.export)

        items, products = self._products()
        self.audit.notices += self.monitor.product_warnings(products)
        self.audit.notices += break_warnings(windows.periods.stretches, self.settings)
        cells, stores, segments = self._cells(items, products, windows)
        stock = self._stock(products, stores.names, windows)
        by_value, asked = self.sums.by_value, self.summing.store_columns
        return Sales(
            products[[name for name in PRODUCT_COLUMNS if name in products]].reset_index(drop=True),
            product_attributes(by_value, items, self.codes, products, self.summing),
            store_attributes(by_value, items, self.codes, stores, asked, self.settings.decimal)
            if asked
            else None,
            cells,
            stores.names,
            segments.names,
            windows.days_held(),
            stock,
            self._account(products, windows, cells["window"].nunique()),
        )

    def _sum_rows(self) -> None:
        """A second thread sums each batch while this one cleans the next."""
        with ThreadPoolExecutor(1) as pool:
            summing = None
            for rows in self._sold_rows():
                self.monitor.see_sold(rows)
                if summing:
                    summing.result()
                summing = pool.submit(self.sums.add, rows)
            if summing:
                summing.result()

    def _sold_rows(self) -> Iterator[Rows]:
        if not self.export.may_have_returns():
            yield from self._kept_rows()
            return
        # A return may stand anywhere in the files, so no sale is final until all are read.
        spool = Spool("product")
        for rows in self._kept_rows():
            spool.add({name: rows[name] for name in self.sums.fields})
        for rows in spool.groups():
            yield without_returns(rows, self.codes["store"], self.audit)

    def _kept_rows(self) -> Iterator[Rows]:
        read = 0
        refunds = [rule.leaves_out for rule in self.cleaner.filters if rule.setting == "refunds"]
        for batch, rows in self.export.read(refunds):
            read += len(batch.lines) + len(batch.ragged)
            progress.report("Reading the log", read, unit="rows")
            self.cleaner.drop_ragged(batch)
            kept = self.cleaner.clean(rows)
            self.monitor.see_kept(kept)
            yield kept

    def _products(self) -> tuple[Items, pd.DataFrame]:
        by_price, dropped = self.sums.by_price.frame(), self.audit.dropped
        by_day = self.sums.by_day.frame()
        types = pd.Series(dtype=int)
        is_split = by_price.drop_duplicates(["product", "type"])["product"].duplicated().any()
        if self.summing.one_type_each and is_split:
            types = sole_types(by_day, self.codes, self.audit.notices)
        items = Items(by_price, self.codes, self.settings, types)
        products = settle_products(by_price, items, self.codes["brand"])
        products = without_unpriced(products, dropped["no positive price"])
        if not products["units"].any():
            raise whole_log.nothing_left(self.cleaner)
        products = without_small_brands(products, self.summing.min_brand_products, dropped["small brand"])
        for role in self.sums.by_value.keys() & {"name", "line", "variant"}:
            products[role] = product_labels(role, self.sums.by_value[role], items, self.codes[role], products)
        if column := self.settings.columns.variant:
            products["variant"] = [with_unit(text, column) for text in products["variant"]]
        if self.settings.columns.discontinued:
            products["discontinued"] = are_discontinued(by_day, items, products)
        rows, units, money = products[SUMS].sum()
        self.audit.kept.rows = int(rows)
        self.audit.kept.add_sums(units, money)
        return items, products

    def _cells(
        self, items: Items, products: pd.DataFrame, windows: Windows
    ) -> tuple[pd.DataFrame, Names, Names]:
        by_day = self.sums.by_day.frame()
        stores, segments = (names_in(by_day, role, self.codes[role]) for role in ("store", "segment"))
        product = products.index.get_indexer(pd.Index(items.of(by_day)))
        cells = sum_cells(by_day, product, windows.number(by_day["day"]), stores, segments)
        return cells, stores, segments

    def _stock(self, products: pd.DataFrame, stores: list[str], windows: Windows) -> Stock | None:
        if self.settings.stock is None:
            return None
        ids, read = products["product_id"], self.codes["product"].texts
        return read_stock(self.settings.stock, self.settings, ids, stores, windows, self.audit.notices, read)

    def _account(self, products: pd.DataFrame, windows: Windows, windows_used: int) -> dict[str, Any]:
        whole_log.add_remarks(self.cleaner)
        present = {label_key(name) for name in products["product_type"].unique()}
        asked = {label_key(name): name for name in self.settings.types or self.cleaner.types_seen()}
        return self.audit.to_dict() | {
            **windows.described(self.settings),
            "windows": windows_used,
            "days": float(windows.days_held().sum()),
            "currency": self.monitor.currency(),
            "money": self.audit.money(products),
            "skipped_types": sorted(name for key, name in asked.items() if key not in present),
            "joins": [whole_log.join_account(joined, self.audit) for joined in self.export.joins],
        }
