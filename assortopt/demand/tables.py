"""The fitted types as tables: the sales, what was on offer, and each store's demand."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import Offered
from assortopt.demand.splitting import TypeSales
from assortopt.model.arrays import Ints
from assortopt.sales.sales import Sales

CHAIN = -1  # in place of a store's number
Part = dict[str, Any]  # columns, with the numbers of products and stores in place of their names


@dataclass(frozen=True)
class Fitted:
    sales: TypeSales
    chain: Fit  # all stores together, as one shop
    stores: Fit | None

    @classmethod
    def of(cls, sales: TypeSales, offered: Offered, by_store: bool) -> Self:
        fit = Fit(sales.record, offered)
        return cls(sales, fit.chain or fit, fit if by_store else None)

    @property
    def finest(self) -> Fit:
        return self.stores or self.chain


def offer_parts(fitted: Fitted) -> list[Part]:
    return [_offers(fitted.sales, *level) for level in _levels(fitted)]


def demand_parts(fitted: Fitted) -> list[Part]:
    return [_demand(fitted.sales, *level) for level in _levels(fitted)]


def sales_table(log: Sales) -> pd.DataFrame:
    sales = log.cells.groupby(["product", "window"])["purchases"].sum().reset_index()
    names = log.products[["product_type", "product_id"]].take(sales.pop("product").to_numpy())
    return pd.concat([names.reset_index(drop=True), sales], axis=1)


def offers_table(log: Sales, parts: list[Part]) -> pd.DataFrame:
    """It can have many millions of rows, so the names are categories."""
    columns = joined(parts)
    row = columns.pop("row")
    names = {"store": pd.Categorical.from_codes(columns.pop("store"), pd.Index(log.stores, dtype="str"))}
    for name in ("product_type", "product_id"):
        names[name] = pd.Categorical(log.products[name]).take(row)
    return pd.DataFrame(names | columns, copy=False)


def demand_table(log: Sales, parts: list[Part]) -> pd.DataFrame:
    columns = joined(parts)
    row = columns.pop("row")
    table = log.products[["product_type", "product_id"]].take(row).reset_index(drop=True)
    stores = pd.Series(["", *log.stores]).shift(-1)  # text, with a blank in the chain's place at the end
    table.insert(0, "store", stores.take(columns.pop("store")).reset_index(drop=True))
    purchases = columns.pop("purchases")
    return table.assign(**columns, price=log.products["mean_price"].to_numpy()[row], purchases=purchases)


def joined(parts: list[Part]) -> Part:
    """Empties the parts as it goes, to save memory."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def _levels(fitted: Fitted) -> list[tuple[Fit, Ints]]:
    """Each fit, and its stores' numbers in the log."""
    chain = (fitted.chain, np.array([CHAIN]))
    return [chain, (fitted.stores, fitted.sales.stores)] if fitted.stores else [chain]


def _offers(sales: TypeSales, fit: Fit, stores: Ints) -> Part:
    history = fit.history
    shown = history.units.T > 0 if fit.offered == "sold" else np.ones(history.units.T.shape, dtype=bool)
    counts = shown.sum(axis=1)
    # The chain's purchases are checked against forecasts, so they keep all their digits.
    purchases = fit.record.matrix()[history.product] if history.stores == 1 else history.units.T
    return {
        "store": np.repeat(stores[history.store].astype(np.int32), counts),
        "row": np.repeat(sales.rows[history.product].astype(np.int32), counts),
        "window": np.broadcast_to(fit.record.windows.astype(np.int32), shown.shape)[shown],
        "on_offer": fit.chances.T[shown].round(3),
        "stated": history.stated.T[shown],
        "purchases": purchases[shown],
    }


def _demand(sales: TypeSales, fit: Fit, stores: Ints) -> Part:
    products = len(sales.rows)
    return {
        "store": np.repeat(stores, products),
        "row": np.tile(sales.rows, len(stores)),
        "demand": fit.demand.ravel(),
        "on_offer": fit.on_offer.ravel(),
        "closed": np.repeat(fit.opening.closed, products),
        "purchases": fit.record.purchases.ravel(),
    }
