"""The fitted types as the tables of a calibration, and the way back from those tables to records."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from assortopt.demand.fit_settings import Offered
from assortopt.demand.holdout import check_weights
from assortopt.demand.panel import Cells, Record
from assortopt.demand.type_fit import FittedDemand, FittedOffers, TablePart
from assortopt.files.parquet_tables import ParquetBuilder, ParquetTable
from assortopt.model.arrays import Floats
from assortopt.sales.sales import Sales


def catalog_table(log: Sales, parts: list[TablePart]) -> pd.DataFrame:
    """A row for each type, no-purchase ratio and product."""
    columns = _joined(parts)
    if (log.cells["purchases"] % 1 == 0).all():
        columns["purchases"] = columns["purchases"].astype(np.int64)
    catalog = log.products.drop(columns="mean_price").take(columns.pop("row")).reset_index(drop=True)
    catalog.insert(1, "no_purchase_ratio", columns.pop("no_purchase_ratio"))
    return pd.concat([catalog, pd.DataFrame(columns)], axis=1)


def sales_table(log: Sales) -> pd.DataFrame:
    """A row for each product and window, over all stores."""
    sales = log.cells.groupby(["product", "window"])["purchases"].sum().reset_index()
    names = log.products[["product_type", "product_id"]].take(sales.pop("product").to_numpy())
    return pd.concat([names.reset_index(drop=True), sales], axis=1)


def offers_part(offers: FittedOffers, offered: Offered) -> TablePart:
    """The rows of `offers`: every window of each series, or under `sold` those with a sale."""
    series, windows = len(offers.rows), len(offers.windows)
    part: TablePart = {
        "store": offers.stores.astype(np.int32).repeat(windows),
        "row": offers.rows.repeat(windows),
        "window": np.tile(offers.windows.astype(np.int32), series),
        "on_offer": offers.on_offer.T.ravel().round(3),
        "stated": offers.stated.T.ravel(),
        "purchases": offers.purchases.T.astype(np.float64, order="C").ravel(),
    }
    if offered != "sold":
        return part
    sold = np.flatnonzero(part["purchases"] > 0)
    return {name: values[sold] for name, values in part.items()}


def demand_part(fitted: FittedDemand, prices: Floats) -> TablePart:
    """The rows of `demand`, with the log's `prices`."""
    stores, products = fitted.demand.shape
    return {
        "store": fitted.stores.astype(np.int32).repeat(products),
        "row": np.tile(fitted.rows, stores),
        "demand": fitted.demand.ravel(),
        "on_offer": fitted.on_offer.ravel(),
        "closed": fitted.closed.repeat(products),
        "price": np.tile(prices[fitted.rows], stores),
        "purchases": fitted.purchases.ravel(),
        "out_of_stock": fitted.out_of_stock.ravel(),
    }


class SeriesTable:
    """Builds `offers` or `demand`, which can have many millions of rows, from their parts.

    Unless they are to be `plain` text, the names are read back as categories.
    """

    def __init__(self, log: Sales, plain: bool) -> None:
        self._builder, self._stores = ParquetBuilder(plain), pa.array(log.stores, pa.string())
        self._products = {}
        for column in ("product_type", "product_id"):
            codes, names = pd.factorize(log.products[column], sort=True)
            self._products[column] = codes.astype(np.int32), pa.array(names.tolist(), pa.string())

    def add(self, parts: Iterable[TablePart]) -> None:
        """Appends the parts' rows, with names in place of the numbers of stores and products."""
        for part in parts:
            store, row = part.pop("store"), part.pop("row")
            columns = {"store": pa.DictionaryArray.from_arrays(store, self._stores, mask=store < 0)}
            for column, (codes, names) in self._products.items():
                columns[column] = pa.DictionaryArray.from_arrays(codes[row], names, safe=False)
            columns |= {column: pa.array(values, from_pandas=True) for column, values in part.items()}
            self._builder.add(pa.table(columns))

    def finish(self) -> ParquetTable:
        """The whole table."""
        return self._builder.finish()


def stored_records(
    tables: Mapping[str, pd.DataFrame], by_store: bool
) -> Iterator[tuple[str, list[str], Record]]:
    """Each type's name, product ids and record, from the tables `catalog` and `offers`."""
    offers = tables["offers"]
    in_store = offers["store"].notna()
    wanted = in_store if by_store and in_store.any() else ~in_store
    offers = offers[wanted & offers["stated"].notna()]
    days = np.full(offers["window"].max() + 1, 7.0)  # weights hardly depend on the length of a window
    of_type = offers.groupby("product_type", observed=True).indices
    products = tables["catalog"].drop_duplicates(["product_type", "product_id"])
    for name, catalog in products.groupby("product_type", sort=False):
        rows, ids = offers.iloc[of_type[name]], catalog["product_id"].tolist()
        product = pd.Index(ids).get_indexer(pd.Index(rows["product_id"]))
        store = pd.factorize(rows["store"], use_na_sentinel=False)[0]
        windows, window = np.unique(rows["window"].to_numpy(np.int64), return_inverse=True)
        sales = Cells(product, store, window, rows["purchases"].to_numpy(float))
        stated = Cells(product, store, window, rows["stated"].to_numpy(float))
        prices = catalog["price"].to_numpy()
        yield str(name), ids, Record(sales.where(stated.amount > 0), stated, prices, windows, days)


def forecast_table(errors: Mapping[str, tuple[float, float, float]], by_store: bool) -> pd.DataFrame:
    """A plan's check, from each type's `errors`. A type with no held-out purchases has no row."""
    rows = [
        (name, model / held, totals / held, held) for name, (model, totals, held) in errors.items() if held
    ]
    table = pd.DataFrame(rows, columns=["product_type", "model", "totals", "purchases"])
    return table.assign(by_store=by_store)


def holdout_table(tables: Mapping[str, pd.DataFrame], offered: Offered) -> pd.DataFrame:
    """A study's check, from a calibration's tables. A type with too few windows has no rows."""
    parts = [
        pd.DataFrame({"product_type": name, "product_id": ids, **checked})
        for name, ids, record in stored_records(tables, by_store=False)
        if (checked := check_weights(record, offered))
    ]
    columns = ["product_type", "product_id", "actual", "predicted", "naive"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)


def misplaced(table: pd.DataFrame) -> pd.DataFrame:
    """From a study's check: each type's error of the `model` and of past `totals`, and its `purchases`."""
    known = table.dropna()  # format 1 made no forecast for a new product
    errors = {
        "model": (known["predicted"] - known["actual"]).abs() / 2,
        "totals": (known["naive"] - known["actual"]).abs() / 2,
        "purchases": known["actual"],
    }
    sums = pd.DataFrame(errors, dtype=float).groupby(known["product_type"], sort=False).sum()
    shares = sums[["model", "totals"]].div(sums["purchases"], axis=0)
    return shares.assign(purchases=sums["purchases"]).reset_index()


def _joined(parts: list[TablePart]) -> TablePart:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
