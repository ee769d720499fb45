"""Nets returns: each takes back its product's latest sales at or before its time, in the same store."""

import numpy as np
import pandas as pd

from assortopt.files.labels import Codes
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.audit import Audit, Entry
from assortopt.sales.rows import Rows, take

DECIMALS = 9  # of a unit, so that 0.1 kg and 0.2 kg take back all of 0.3 kg


def without_returns(rows: Rows, stores: Codes, audit: Audit) -> Rows:
    """The sales that remain. `rows` holds every row of its products."""
    units = rows["units"]
    if not (units < 0).any():
        return rows
    left = _units_left(rows, _shelves(rows, stores))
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


def _shelves(rows: Rows, stores: Codes) -> Ints:
    """A number for each product and store, however the store is spelt."""
    shelves = rows["product"].astype(np.int64)
    if "store" not in rows:
        return shelves
    return np.asarray(shelves * len(stores.texts) + stores.same_names()[rows["store"]])


def _units_left(rows: Rows, shelves: Ints) -> Floats:
    """What no return takes of each sale, and what each return finds no sale for."""
    units = rows["units"]
    at = np.flatnonzero(np.isin(shelves, shelves[units < 0]))
    # At one time, the sales come before the returns.
    at = at[np.lexsort((rows["place"][at], units[at] < 0, rows["time"][at], shelves[at]))]
    left = units.copy()
    left[at] = _left_on_a_stack(pd.Series(units[at]), shelves[at])
    return left


def _left_on_a_stack(units: "pd.Series[float]", shelves: Ints) -> Floats:
    """Think of sold units as a stack, from whose top each return takes, until it is empty."""
    balance = units.groupby(shelves).cumsum()
    shortfall = balance.groupby(shelves).cummin().clip(upper=0)
    height = balance - shortfall
    lowest_later = height[::-1].groupby(shelves[::-1]).cummin()[::-1]
    of_sale = (lowest_later - (height - units)).clip(lower=0)
    of_return = shortfall - shortfall.groupby(shelves).shift(fill_value=0)
    return np.asarray(np.round(np.where(units > 0, of_sale, of_return), DECIMALS))
