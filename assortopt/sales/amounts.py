"""What each row is worth, in units, money and margin, and what returns take back of it."""

import numpy as np
import pandas as pd

from assortopt.files.labels import Codes
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.audit import Audit, Entry
from assortopt.sales.rows import UNREADABLE, Rows, take

PRICE_DIGITS = 12


def with_amounts(rows: Rows) -> Rows:
    """Adds "units" and "money", which are 0 where unknown, "price", and with costs "unit_margin"."""
    if "quantity" not in rows:
        rows = rows | {"quantity": np.ones(len(rows["place"]))}
    units = _known(rows["quantity"])
    if "total" in rows:
        price, money = _unit_price(rows["total"], units), _known(rows["total"])
    else:
        # Some exports give a return a negative price as well as a negative quantity.
        price = np.where(units < 0, np.abs(rows["price"]), rows["price"])
        money = _known(price) * units
    rows = rows | {"units": units, "price": price, "money": money}
    with np.errstate(divide="ignore", invalid="ignore"):
        if "cost" in rows:
            rows["unit_margin"] = price - rows["cost"]
        elif "total_cost" in rows:
            rows["unit_margin"] = price - rows["total_cost"] / units
        elif "profit" in rows:
            rows["unit_margin"] = rows["profit"] / units
    return rows


def _known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _unit_price(total: Floats, units: Floats) -> Floats:
    """A row with no units has no price. A return has a positive one, whatever the sign of its total."""
    with np.errstate(divide="ignore", invalid="ignore"):
        price = np.where(units < 0, np.abs(total / units), total / units)
    price = _rounded(np.where(np.isfinite(price), price, np.nan))
    return np.where(total == UNREADABLE, UNREADABLE, price)


def _rounded(prices: Floats) -> Floats:
    """So that 70.56 / 24 is the 2.94 that a column of unit prices would hold."""
    digits = np.ceil(np.log10(np.clip(np.abs(prices), 1e-3, 1e12)))
    scale = 10.0 ** (PRICE_DIGITS - digits)
    return np.asarray(np.round(prices * scale) / scale)


DECIMALS = 9  # of a unit, so that 0.1 kg and 0.2 kg take back all of 0.3 kg


def without_returns(rows: Rows, stores: Codes, audit: Audit) -> Rows:
    """The sales that remain once each return has taken back its product's latest sales in its store.

    That is last in, first out. `rows` holds every row of its products.
    """
    units = rows["units"]
    if not (units < 0).any():
        return rows
    left = _units_left(rows, _product_stores(rows, stores))
    is_sale, is_return, is_spent = units > 0, units < 0, (left == 0) & (units != 0)
    money_left = rows["money"] * np.divide(left, units, out=np.ones(len(units)), where=units != 0)
    remains = rows | {"units": left, "money": money_left}
    matched = rows | {"units": units - left, "money": rows["money"] - money_left}

    _enter(audit.dropped["sale taken back"], matched, is_sale, is_spent)
    _enter(audit.dropped["return"], matched, is_return, is_spent)
    _enter(audit.dropped["return with no earlier sale"], remains, is_return, ~is_spent)
    return take(remains, ~is_return & ~is_spent)


def _enter(entry: Entry, rows: Rows, which: Mask, counted: Mask) -> None:
    """A row that is split between two lines of the ledger counts as a row in one of them."""
    entry.count(rows["place"][which & counted])
    entry.add_sums(rows["units"][which].sum(), rows["money"][which].sum())


def _product_stores(rows: Rows, stores: Codes) -> Ints:
    """A number for each product and store, however the store is spelt."""
    pairs = rows["product"].astype(np.int64)
    if "store" not in rows:
        return pairs
    return np.asarray(pairs * len(stores.texts) + stores.same_names()[rows["store"]])


def _units_left(rows: Rows, pairs: Ints) -> Floats:
    """What no return takes of each sale, and what each return finds no sale for."""
    units = rows["units"]
    at = np.flatnonzero(np.isin(pairs, pairs[units < 0]))
    # At one time, the sales come before the returns.
    at = at[np.lexsort((rows["place"][at], units[at] < 0, rows["time"][at], pairs[at]))]
    left = units.copy()
    left[at] = _left_on_a_stack(pd.Series(units[at]), pairs[at])
    return left


def _left_on_a_stack(units: "pd.Series[float]", pairs: Ints) -> Floats:
    """Think of sold units as a stack, from whose top each return takes, until it is empty."""
    balance = units.groupby(pairs).cumsum()
    shortfall = balance.groupby(pairs).cummin().clip(upper=0)
    height = balance - shortfall
    lowest_later = height[::-1].groupby(pairs[::-1]).cummin()[::-1]
    of_sale = (lowest_later - (height - units)).clip(lower=0)
    of_return = shortfall - shortfall.groupby(pairs).shift(fill_value=0)
    return np.asarray(np.round(np.where(units > 0, of_sale, of_return), DECIMALS))
