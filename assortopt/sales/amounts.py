"""What each row is worth, in units, money and margin, and what returns take back of it.

    paid    = price × quantity − discount, or gross − discount, or the total as it stands
    revenue = paid − the line's share of its order's discount − tax
    units   = quantity × units_per
    margin  = revenue − cost × units, or − total_cost, or the profit, or revenue × margin_rate

A `discount_rate` is a share of the amount before it. A `tax_rate` r leaves 1 / (1 + r) of what was paid.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from assortopt.files.labels import Codes
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.sales.audit import Audit, Entry
from assortopt.sales.log_settings import AMOUNT_ROLES, DEDUCTION_ROLES, ORDER_ROLES, LogSettings
from assortopt.sales.rows import UNREADABLE, Rows, Spool, concatenate, take

PRICE_DIGITS = 12  # significant ones, of a price that is worked out
DECIMALS = 9  # of units and money, so that 0.1 kg and 0.2 kg take back all of 0.3 kg


def with_paid(rows: Rows, settings: LogSettings) -> Rows:
    """Adds "money", what the line says was paid, and "stated", the price or amount as it stands.

    A refund gets a negative quantity, and "is_return" marks the rows that take sales back. What is not known
    counts as 0. Like the money, a "discount" has the sign of the quantity.
    """
    stated = next(rows[role] for role in AMOUNT_ROLES if role in rows)
    quantity = rows["quantity"] if "quantity" in rows else np.ones(len(stated))
    is_return = rows.get("is_return", False) | (settings.negative_is_refund & (stated < 0))
    if is_return.any():
        quantity = np.where(is_return & (quantity != UNREADABLE), -np.abs(quantity), quantity)
    is_negative = quantity < 0
    # Exports give a return a negative amount, or a positive one.
    money = _known(np.where(is_negative, np.abs(stated), stated))
    money = money * _known(quantity) if "price" in rows else np.where(is_negative, -money, money)
    rows = rows | {"quantity": quantity, "stated": stated, "money": money}
    rows["is_return"] = is_negative & (is_return | (settings.returns == "net"))
    if "unit_discount" in rows:
        rows["discount"] = _known(rows["unit_discount"]) * _known(quantity)
    if "discount" in rows:
        rows["discount"] = np.copysign(_known(rows["discount"]), money)
    elif "discount_rate" in rows:
        rate = np.abs(_known(rows["discount_rate"]))
        rows["discount"] = rate * (_over(money, 1 - rate) if "total" in rows else money)
    if "discount" in rows and "total" not in rows:
        rows["money"] = money - rows["discount"]
    return rows


def with_amounts(rows: Rows, orders: "OrderSums | None") -> Rows:
    """From rows `with_paid`: "money" becomes revenue; "units", "price" and any "unit_margin" are added."""
    rows, is_plain = dict(rows), "price" in rows and not rows.keys() & {"units_per", *DEDUCTION_ROLES}
    if "units_per" in rows:
        rows["quantity"] = np.where(rows["units_per"] == UNREADABLE, UNREADABLE, rows["quantity"])
    units = rows["units"] = _known(rows["quantity"])
    if "units_per" in rows:
        units = rows["units"] = units * np.where(_known(rows["units_per"]) > 0, _known(rows["units_per"]), 1)
    _deduct(rows, orders)

    stated = rows["stated"]
    if not is_plain:  # nothing comes off an amount that is not known
        rows["money"] = np.where(
            np.isfinite(stated) & ((units != 0) | ("price" not in rows)), rows["money"], 0
        )
    price = np.where(units < 0, np.abs(stated), stated) if "price" in rows else np.full(len(units), np.nan)
    if not is_plain:
        price = np.where(units != 0, _rounded(_over(rows["money"], units)), price)
    rows["price"] = price if is_plain else np.where(np.isfinite(stated), price, stated)
    with np.errstate(divide="ignore", invalid="ignore"):
        if "cost" in rows:
            rows["unit_margin"] = price - rows["cost"]
        elif "total_cost" in rows:
            rows["unit_margin"] = price - rows["total_cost"] / units
        elif "profit" in rows:
            rows["unit_margin"] = rows["profit"] / units
        elif "margin_rate" in rows:
            rows["unit_margin"] = price * rows["margin_rate"]
    return rows


def _deduct(rows: Rows, orders: "OrderSums | None") -> None:
    """Takes the order's discount and the tax off "money", and leaves them in "discount" and "tax"."""
    money = rows["money"]
    if orders:
        shares = orders.shares(rows)
        money = money - shares["discount"]
        rows.update(shares | {"discount": rows.get("discount", 0) + shares["discount"]})
    if "tax_rate" in rows:
        rows["tax"] = money - money / (1 + np.abs(_known(rows["tax_rate"])))
    if "tax" in rows:
        rows["tax"] = np.copysign(_known(rows["tax"]), money)
    if rows.keys() & {"discount", "tax"}:
        rows["money"] = np.round(money - rows.get("tax", 0), DECIMALS)


class OrderSums:
    """Shares an order's discount and tax among the lines that it sold, in proportion to their money.

    A first pass over `batches`, of rows `with_paid`, sums the orders that lie in several of them. An export
    keeps an order's lines together, so memory grows only if the file was sorted by something else.
    """

    def __init__(self, batches: Iterable[Rows]) -> None:
        spool = Spool("order")
        for rows in batches:
            spool.add(self._summed(self._terms(rows))[0])
        split = [take(sums, pd.Index(sums["order"]).duplicated(keep=False)) for sums in spool.groups()]
        self._split = self._summed(concatenate(split))[0] if split else {"order": np.zeros(0, np.uint64)}
        self._keys = pd.Index(self._split["order"])

    def shares(self, rows: Rows) -> Rows:
        """Each line's "discount", beyond its own, and its "tax" if that is given for the order."""
        terms = self._terms(rows)
        sums, order = self._summed(terms)
        at = self._keys.get_indexer(pd.Index(sums["order"]))
        for name, whole in self._split.items():
            sums[name][at >= 0] = whole[at[at >= 0]]
        if "order_total" in sums:
            discount = sums["money"] - sums["order_total"]
        else:  # it includes the lines' own discounts
            discount = sums.get("order_discount", 0) - sums["discount"]
        share = _over(terms["sold"], sums["sold"][order])
        shares = {"discount": share * np.clip(_known(discount), 0, sums["sold"])[order]}
        return shares | ({"tax": share * _known(sums["order_tax"])[order]} if "order_tax" in sums else {})

    @staticmethod
    def _terms(rows: Rows) -> Rows:
        money = rows["money"]
        return {
            "order": np.where(rows["order"] != 0, rows["order"], rows["place"].astype(np.uint64)),
            "money": money,
            "sold": np.maximum(money, 0),
            "discount": np.maximum(rows.get("discount", np.zeros(len(money))), 0),
            **{
                role: np.where(np.isfinite(rows[role]), np.abs(rows[role]), np.nan)
                for role in ORDER_ROLES
                if role in rows
            },
        }

    @staticmethod
    def _summed(terms: Rows) -> tuple[Rows, Ints]:
        """A row for each order, and each line's. The order's own figures are on one line, or on all alike."""
        order, keys = pd.factorize(terms["order"])
        sums = {"order": keys}
        for name in terms.keys() - {"order"}:
            sums[name] = np.full(len(keys), np.nan if name in ORDER_ROLES else 0.0)
            (np.fmax if name in ORDER_ROLES else np.add).at(sums[name], order, terms[name])
        return {name: sums[name] for name in terms}, order


def _over(amounts: Floats, divisors: Floats) -> Floats:
    """0 where the divisor is."""
    return np.asarray(np.divide(amounts, divisors, out=np.zeros(len(amounts)), where=divisors != 0))


def _known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _rounded(prices: Floats) -> Floats:
    """So that 70.56 / 24 is the 2.94 that a column of unit prices would hold."""
    digits = np.ceil(np.log10(np.clip(np.abs(prices), 1e-3, 1e12)))
    scale = 10.0 ** (PRICE_DIGITS - digits)
    return np.asarray(np.round(prices * scale) / scale)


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
