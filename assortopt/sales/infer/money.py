"""Guesses the columns of numbers: the quantity, the price or total, and the cost."""

from itertools import permutations
from typing import Literal

import numpy as np
import pandas as pd

from assortopt.errors import some
from assortopt.files.batch import matches
from assortopt.files.header import name_key
from assortopt.sales.checks.figures import Proportion
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.profiles import MOSTLY, ColumnProfile, others, ranked
from assortopt.sales.log_settings import COST_ROLES as ALL

COST_ROLES = ALL[:3]
Basis = Literal["unit", "line"]
SURE = 3  # a name with this fit says its role outright
ROWS_TRIED = 500


def guess_quantity(draft: Draft, in_log: list[ColumnProfile]) -> None:
    """Names the quantity: by its header, or because an amount is in proportion to it."""
    if not draft.is_open("quantity"):
        return
    numeric = [column for column in draft.unused(in_log) if column.is_numeric]
    has_price = any(column.fit("price") >= SURE for column in draft.columns)

    def score(column: ColumnProfile) -> float:
        fit = column.fit("quantity")
        if fit >= SURE:
            return fit
        # "Amount" is money, unless it is whole, small, and beside a price.
        return fit * (_may_count(column) and (has_price or not column.fit("total")))

    if candidates := ranked(numeric, score):
        draft.name("quantity", candidates[0], others(candidates))
    elif factor := _factor(numeric[:12], draft.roles.get("product")):
        draft.name("quantity", factor, "an amount is in proportion to it")
    elif counts := [column.name for column in numeric if _may_count(column)]:
        draft.set(("columns", "quantity"), None, f"each row counts as one unit; or is it {some(counts, 3)}?")


def guess_money(draft: Draft, in_log: list[ColumnProfile], order: ColumnProfile | None) -> None:
    """Names the price or the total, or asks."""
    if not draft.is_open("price", "total"):
        return
    numeric = [c for c in draft.unused() if c.is_numeric and not _is_for_the_order(c, order, draft)]
    candidates = ranked(numeric, lambda column: _money_score(column, column in in_log))
    unnamed = [column for column in numeric if column in in_log and _looks_like_money(column)]
    if not candidates and len(unnamed) != 1:
        choices = f" It may be one of {some(column.name for column in unnamed)}." if unnamed else ""
        draft.questions.append(
            f"Which column has the price?{choices} Set `columns.price` for one unit's, or "
            "`columns.total` for the line's amount. If prices are in a product table, give that file too."
        )
        return
    column = (candidates or unnamed)[0]
    basis = _basis_by_values(column, draft) or _basis_by_name(column, draft)
    if basis is None:
        draft.questions.append(
            f"Is {column.name!r} ({column.shown()}) the price of one unit, or the line's amount? "
            "Name it as `columns.price` or as `columns.total`."
        )
    elif basis == "unit":
        draft.name("price", column, "for one unit")
    else:
        draft.name("total", column, "for the whole line")


def guess_cost(draft: Draft, in_log: list[ColumnProfile]) -> None:
    """Names a cost or a profit, if there is one."""

    def score(column: ColumnProfile) -> float:
        fit = max(column.fit(role) for role in (COST_ROLES if column in in_log else ["cost"]))
        return fit * (fit >= SURE and column.is_numeric and bool(np.nansum(np.abs(column.numbers))))

    candidates = ranked(draft.unused(), score) if draft.is_open(*COST_ROLES) else []
    if not candidates:
        return
    column = candidates[0]
    role = max(COST_ROLES, key=column.fit)
    by_values = _basis_by_values(column, draft)
    if role == "profit" and by_values == "unit":
        draft.guess.remarks.append(
            f"{column.name!r} is for one unit, so it is not used. To plan for profit, add a column of costs."
        )
        return
    if role != "profit" and column in in_log:
        # A bare "Cost" is for what the price beside it is for, unless its values say otherwise.
        is_line = role == "total_cost" or ("total" in draft.roles and column.fit("cost") < 5)
        role = "total_cost" if (by_values == "line" if by_values else is_line) else "cost"
    draft.name(role, column, "for one unit" if role == "cost" else "for the whole line")


def _money_score(column: ColumnProfile, is_in_log: bool) -> float:
    """What was paid comes before a price list, and a net amount before a price that ignores discounts."""
    price, total = column.fit("price"), column.fit("total")
    if not is_in_log:
        return price / 10
    if total >= 5 and column.filled >= MOSTLY:
        return 20
    score = price + 5 * (price >= SURE or name_key(column.name) == "itemcost") if price >= total else total
    return score * (1 if column.filled >= MOSTLY else 0.5)


def _basis_by_values(column: ColumnProfile, draft: Draft) -> Basis | None:
    product, quantity = draft.roles.get("product"), draft.roles.get("quantity")
    if not product or not quantity or not (column.table is product.table is quantity.table):
        return None
    evidence = _proportion(product, column, quantity)
    if evidence.is_total or evidence.exactly > evidence.pairs / 2:
        return "line"
    return "unit" if evidence.is_per_unit or evidence.level == evidence.pairs > 0 else None


def _basis_by_name(column: ColumnProfile, draft: Draft) -> Basis | None:
    # Amazon's reports call a line's amount "item-price".
    is_amazon = any(
        "amazon" in name_key(name) or name_key(name) == "quantitypurchased"
        for name in column.table.sample.header
    )
    if column.fit("total") >= max(SURE, column.fit("price")) or (
        is_amazon and name_key(column.name) == "itemprice"
    ):
        return "line"
    quantity = draft.roles.get("quantity")
    all_single = not quantity or bool(np.nanmax(np.abs(quantity.numbers), initial=0) <= 1)
    return "unit" if column.fit("price") or all_single else None


def _is_for_the_order(column: ColumnProfile, order: ColumnProfile | None, draft: Draft) -> bool:
    """An order's total is on its first line alone, or the same on all its lines."""
    product = draft.roles.get("product")
    if (
        not order
        or not product
        or not column.table is order.table is product.table
        or not column.fit("total")
    ):
        return False
    rows = pd.DataFrame({"amount": column.numbers, "product": product.codes})
    counts = rows.groupby(order.codes).nunique()
    mixed = counts[counts["product"] > 1]
    return len(mixed) >= 2 and bool((mixed["amount"] <= 1).all())


def _looks_like_money(column: ColumnProfile) -> bool:
    is_other = any(column.fit(role) for role in (*COST_ROLES, "other figure"))
    return not is_other and bool(matches(column.texts, r"\p{Sc}|\d[.,]\d\d?\s*$").mean() > 0.5)


def _may_count(column: ColumnProfile) -> bool:
    is_other = any(column.fit(role) for role in ("other figure", "price", "type", "brand", "store", "time"))
    return not is_other and column.is_whole and bool(np.nanmedian(column.numbers) < 20)


def _factor(numeric: list[ColumnProfile], product: ColumnProfile | None) -> ColumnProfile | None:
    """A column that gives an amount: times a column of prices, or times each product's own price."""
    for count in (column for column in numeric if _may_count(column) and len(column.values) > 1):
        rest = [column for column in numeric if column is not count]
        if any(_multiplies(count, price, total) for price, total in permutations(rest, 2)):
            return count
        amounts = [
            column for column in rest if column.fit("total") and product and product.table is count.table
        ]
        if product and any(_proportion(product, amount, count).is_total for amount in amounts):
            return count
    return None


def _multiplies(count: ColumnProfile, price: ColumnProfile, total: ColumnProfile) -> bool:
    amounts = count.numbers[:ROWS_TRIED] * price.numbers[:ROWS_TRIED]
    return bool(amounts.any() and np.isclose(amounts, total.numbers[:ROWS_TRIED], atol=0.011).mean() > 0.9)


def _proportion(product: ColumnProfile, amount: ColumnProfile, quantity: ColumnProfile) -> Proportion:
    evidence = Proportion()
    evidence.add(product.codes, amount.numbers, quantity.numbers)
    return evidence
