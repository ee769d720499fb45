"""Gives each row its units, unit price, money and unit margin, whichever columns the log has."""

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.sales.rows import UNREADABLE, Rows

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
