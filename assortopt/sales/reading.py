"""`read_sales`: a log's files in, its clean sums and its audit out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assortopt.errors import InputError
from assortopt.files.header import Wanted
from assortopt.files.labels import check_ids, label_key, padding_notices
from assortopt.files.table import Table
from assortopt.sales.amounts import with_amounts
from assortopt.sales.audit import Audit
from assortopt.sales.cells import names_in, sum_cells
from assortopt.sales.cleaning import Cleaner
from assortopt.sales.fields import Decoder, wanted_fields
from assortopt.sales.products import (
    SUMS,
    Items,
    product_attributes,
    product_names,
    settle_products,
    without_small_brands,
    without_unpriced,
)
from assortopt.sales.sales import Sales, Summing
from assortopt.sales.settings import LogSettings
from assortopt.sales.sums import Sums
from assortopt.sales.windows import Windows, day_date

LONG_LOG_YEARS = 10
PRODUCT_COLUMNS = ["product_type", "product_id", "brand", "price", "mean_price", "name", "margin"]


def read_sales(parts: Sequence[Any], settings: LogSettings, summing: Summing) -> Sales:
    """Clean and sum a log, whose `parts` are files or Arrow tables."""
    fields = wanted_fields(settings, summing)
    wanted = Wanted({name: field.column for name, field in fields.items()}, setting="data.columns")
    log = Table(parts, wanted, settings)
    decoder, audit = Decoder(settings), Audit(log)
    cleaner = Cleaner(settings, summing, decoder, audit)
    sums = Sums(settings.columns, [name for name in fields if name == "name" or ":" in name])
    first_seen: dict[int, int] = {}
    for batch, rows in decoder.read(log, fields):
        cleaner.drop_ragged(batch)
        blank = np.zeros(len(batch.lines), dtype=np.int32)
        rows = cleaner.clean(with_amounts({"type": blank, "brand": blank, "time": blank + 20000.0} | rows))
        codes, at = np.unique(rows["product"], return_index=True)
        first_seen = dict(zip(codes.tolist(), rows["place"][at].tolist(), strict=True)) | first_seen
        sums.add(rows)
    cleaner.check()
    if not first_seen:
        raise InputError(
            f"No row is left after cleaning. Of {audit.read.rows:,} rows: {audit.summary()}. "
            "Check `columns`, `start` and `end` against the file."
        )
    codes_seen = sorted(first_seen, key=first_seen.__getitem__)
    ids = [decoder.codes["product"].texts[code] for code in codes_seen]
    check_ids(ids, lambda at: log.place(first_seen[codes_seen[at]]))
    log.notices += padding_notices(ids)
    days = cleaner.days()
    if days[-1] - days[0] > LONG_LOG_YEARS * 365:
        log.notices.append(
            f"The dates span over {LONG_LOG_YEARS} years. If they should not, set `start` and `end`, "
            "or `date_order`."
        )

    by_price, by_day = sums.by_price.frame(), sums.by_day.frame()
    items = Items(by_price, decoder.codes, settings)
    products = settle_products(by_price, items, decoder.codes["brand"])
    products = without_unpriced(products, audit.dropped["no positive price"])
    products = without_small_brands(products, summing.min_brand_products, audit.dropped["small brand"])
    if settings.columns.name:
        products["name"] = product_names(sums.by_value["name"], items, decoder.codes["name"], products)
    kept_rows, units, money = products[SUMS].sum()
    audit.kept.rows = int(kept_rows)
    audit.kept.add_sums(units, money)

    windows = Windows.of(days, settings, summing)
    stores, segments = (names_in(by_day, role, decoder.codes[role]) for role in ("store", "segment"))
    product = products.index.get_indexer(pd.Index(items.of(by_day)))
    cells = sum_cells(by_day, product, windows.number(by_day["day"]), stores, segments)
    present = {label_key(name) for name in products["product_type"].unique()}
    asked = {label_key(name): name for name in settings.types or cleaner.types_seen()}
    return Sales(
        products[[name for name in PRODUCT_COLUMNS if name in products]].reset_index(drop=True),
        product_attributes(sums.by_value, items, decoder.codes, products, summing),
        cells,
        stores.names,
        segments.names,
        windows.days_held(),
        None,
        audit.to_dict()
        | {
            "first_day": day_date(days[0]).isoformat(),
            "last_day": day_date(days[-1]).isoformat(),
            "windows": cells["window"].nunique(),
            "skipped_types": sorted(name for key, name in asked.items() if key not in present),
        },
    )
