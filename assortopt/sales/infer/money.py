"""Accounts for every column of money: each is used, explained, beside the point, or named to the user.

The same reasoning checks a config against the columns that it leaves out.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from assortopt.errors import some
from assortopt.files.glossary import english
from assortopt.files.header import name_key
from assortopt.files.settings import set_option
from assortopt.model.arrays import Ints
from assortopt.notices import Notice
from assortopt.sales.checks.figures import quantity_column
from assortopt.sales.export import Export
from assortopt.sales.infer import evidence
from assortopt.sales.infer.draft import Doubt, Draft
from assortopt.sales.infer.filters import order_columns
from assortopt.sales.infer.identities import (
    BROKEN_ROWS,
    Figure,
)
from assortopt.sales.infer.links import visible
from assortopt.sales.infer.orders import Orders
from assortopt.sales.infer.profiles import SURE, ColumnProfile, TableProfile
from assortopt.sales.infer.revenue import Revenue
from assortopt.sales.log_settings import ALTERNATIVES, ORDER_ROLES, Columns
from assortopt.sales.vocabulary import fit

# The roles, of a header or of a setting, that make a column a figure of each kind. The first that fits holds.
_KINDS = {
    "charge": ("shipping", "fee"),
    "refund": ("refund",),
    "tax": ("tax", "tax_rate", "order_tax"),
    "discount": ("discount", "discount_rate", "unit_discount", "order_discount"),
    "profit": ("profit", "margin_rate"),
    "cost": ("cost", "total_cost"),
    "pack": ("units_per",),
    "amount": ("price", "total", "list_price", "gross", "order_total"),
}
_ONLY_SETTINGS = ("unit_discount", "gross", *ORDER_ROLES)
_BESIDE_THE_POINT = ("other figure", "quantity", "time", "year", "stock", "order")
_CHECKED = ("amount", "discount", "tax", "refund", "pack")  # the kinds that can contradict a config
ROWS_CHECKED = 10_000
PROFIT_GAP = 0.01  # a share of revenue, by which a column of profits may differ from revenue less cost


def account_for_money(draft: Draft, orders: list[ColumnProfile]) -> None:
    """Names the columns that give revenue, margin and packs, or raises a `Doubt`.

    Args:
        draft: Has the product and the quantity, and knows which rows are sales.
        orders: The columns that tell one order's lines from another's, if there are any.
    """
    order = pd.MultiIndex.from_arrays([*map(draft.codes, orders)]).factorize()[0] if orders else None
    figures = _figures(draft, order)
    revenue = Revenue(draft, figures)
    revenue.name_discount()
    has_orders = any(figure.is_of_order for figure in figures)
    of_order = Orders(revenue, order, orders) if order is not None and has_orders else None
    if of_order:
        of_order.name_discount()
    revenue.name_tax()
    if of_order:
        of_order.name_tax()
    if draft.may_name("cost") and not draft.is_checking:
        _name_margin(draft, revenue)
    if draft.is_open("units_per") and "quantity" in draft.roles:
        _name_packs(draft, revenue)
    for role in ("cost", "total_cost"):
        if ("columns", role) in draft.guess.comments:
            _check_profit(draft, revenue, role)


def unaccounted(draft: Draft) -> list[ColumnProfile]:
    """The columns that look like money, and that are neither used nor explained."""
    return [
        column
        for column in draft.unused()
        if column not in draft.explained
        and (
            column.fit("money")
            or column.fit("refund")
            or (kind_of(column.name) == "other" and column.looks_like_money)
        )
        and column.has_figures
    ]


def kind_of(name: str) -> str | None:
    """The kind of figure that a header suggests, or None if the column is plainly beside the point."""
    for kind, roles in _KINDS.items():
        if any(fit(name, role) for role in roles if role not in _ONLY_SETTINGS):
            return kind
    return None if fit(name, *_BESIDE_THE_POINT) else "other"


def _figures(draft: Draft, order: Ints | None) -> list[Figure]:
    """The columns that the user has named, and the others that hold figures of any kind."""
    named = [
        Figure(column, kind, draft.numbers(column), role in ORDER_ROLES)
        for kind, roles in _KINDS.items()
        for role in roles
        for column in draft.all_of(role)
    ]
    kinds = {column: kind_of(column.name) for column in draft.unused()}
    # A product table's discount is today's, and says nothing of past sales.
    kinds |= {column: None for column in draft.of_product if kinds.get(column) in ("discount", "other")}
    found = [Figure(c, kind, draft.numbers(c)) for c, kind in kinds.items() if kind and c.has_figures]
    if order is None:
        return named + found
    products, has_total = draft.codes(draft.roles.get("product")), "order_total" in draft.roles
    for figure in sorted(filter(partial(_may_be_of_order, draft), found), key=lambda f: f.kind != "amount"):
        says_order = "order" in english(figure.column.name).split() or figure.column.table is not draft.log
        # A rate is often the same on all the lines of an order. Only the order's total can prove it money.
        is_repeated_rate = (
            figure.kind != "amount" and evidence.may_be_rate(figure) and figure.column.filled == 1
        )
        if says_order or has_total or not is_repeated_rate:
            figure.is_of_order = evidence.is_once_an_order(figure.values, order, products, says_order)
            has_total |= figure.is_of_order and figure.kind == "amount"
    return named + found


def _may_be_of_order(draft: Draft, figure: Figure) -> bool:
    column = figure.column
    is_price = column.fit("price") > column.fit("total") or column.fit("list_price")
    is_rate = figure.kind in ("discount", "tax") and evidence.says_rate(figure)
    return not (
        column in draft.of_product or is_price or is_rate or figure.kind in ("pack", "cost", "profit")
    )


def _name_margin(draft: Draft, revenue: Revenue) -> None:
    """Names a cost if there is one, since a till's profit may count tax. Or else a profit, or its rate."""
    unused = [
        figure for figure in revenue.figures if figure.column in draft.unused() and not figure.is_of_order
    ]
    costs, profits = ([figure for figure in unused if figure.kind == kind] for kind in ("cost", "profit"))
    roles = {figure: _profit_role(figure, revenue) for figure in profits}
    if costs:
        costs = [figure for figure in costs if not figure.column.fit("with_tax")] or costs
        cost = max(
            costs, key=lambda f: (f in revenue.proven, f.column.fit("cost"), f.column.fit("total_cost"))
        )
        return _name_cost(draft, revenue, cost)
    for role, note in (("profit", "for the whole line"), ("margin_rate", "a share of the revenue")):
        for figure in (figure for figure in profits if roles[figure] == role):
            if role == "profit":
                _check_profit_base(draft, revenue, figure)
            is_taxed = draft.roles.keys() & set(ALTERNATIVES["the tax"])
            return draft.name(role, figure.column, note + "; taken to be after tax" * bool(is_taxed))
    for figure, role in roles.items():
        column = figure.column
        if role != "unit":
            answers = {
                "For a percentage of the revenue": draft.answer(margin_rate=column),
                "For the line's profit": draft.answer(profit=column),
                "To plan on revenue": draft.ignoring(column),
            }
            raise Doubt(f"What is {column.name!r} ({column.shown()})?", "margin_rate", answers)
        draft.explain(
            [column], f"{column.name!r} is for one unit. To plan for profit, add a column of costs."
        )


def _check_profit_base(draft: Draft, revenue: Revenue, profit: Figure) -> None:
    """Stops if a profit was worked out before tax or discounts came off.

    An amount less the profit implies a cost. With the right amount, a product's unit cost stays the same
    when its price changes. If no price changes, nothing shows.
    """
    quantity = np.where(revenue.rows, revenue.quantity, np.nan)
    costs = (revenue.values - profit.values) / quantity
    bases = {amount.text: amount.values for amount in revenue.group} | {"what was paid": revenue.paid}
    for text, base in bases.items():
        if evidence.is_steadier(revenue.products, (base - profit.values) / quantity, costs, revenue.rows):
            column = profit.column
            question = (
                f"{column.name!r} counts tax or discounts as profit: it is {text} less a steady cost. "
                f"Add a column of the line's cost, which is {text} less {column.name}."
            )
            answers = {
                "Or, to plan on revenue": draft.ignoring(column),
                "To use it as it is": draft.answer(profit=column),
            }
            raise Doubt(question, "profit", answers)


def _name_cost(draft: Draft, revenue: Revenue, cost: Figure) -> None:
    role, column = "total_cost" if _is_for_line(cost, revenue) else "cost", cost.column
    left = revenue.values - cost.values * (revenue.quantity if role == "cost" else 1)
    if evidence.agree(left, 0 * left, revenue.rows):
        return draft.explain([column], f"{column.name!r} equals the revenue, so it is no cost.")
    draft.name(role, column, "for one unit" if role == "cost" else "for the whole line")


def _check_profit(draft: Draft, revenue: Revenue, role: str) -> None:
    """Stops if a column of profits is not the revenue less the cost that has `role`."""
    cost = draft.roles[role]
    packs = [np.nan_to_num(draft.aligned(c, c.pack_sizes), nan=1) for c in draft.all_of("units_per")]
    left = revenue.values - draft.numbers(cost) * (
        np.prod([revenue.quantity, *packs], 0) if role == "cost" else 1
    )
    for figure in (f for f in revenue.figures if f.kind == "profit" and f.column not in draft.explained):
        rows, column = revenue.rows & np.isfinite(left + figure.values), figure.column
        is_off = abs((left - figure.values)[rows].sum()) > PROFIT_GAP * revenue.values[rows].sum()
        if is_off and _profit_role(figure, revenue) == "profit":
            sums = {column.name: figure.values[rows], f"the revenue less {cost.name}": left[rows]}
            answers = {
                f"For {column.name}": draft.answer(profit=column),
                f"For {cost.name}": draft.answer(**{role: cost}),
            }
            question = f"The columns disagree: {evidence.sums(sums, draft.log)}. Which gives the profit?"
            raise Doubt(question, "cost", answers)


def _is_for_line(cost: Figure, revenue: Revenue) -> bool:
    """Whether a cost is the line's, and not one unit's."""
    column, quantity, rows = cost.column, revenue.quantity, revenue.rows
    if column in revenue.draft.of_product:
        return False
    if cost in revenue.proven and (quantity[rows] != 1).any():
        return revenue.proven[cost].form == "line"
    if basis := evidence.basis(revenue.products, cost.values, quantity):
        return basis == "line"
    if column.fit("cost", "total_cost") == 5:
        return bool(column.fit("total_cost"))
    # A bare "Cost" is on the scale of the price, or of the line.
    rows = rows & (quantity > 1) & (revenue.values > 0) & (cost.values > 0)
    shares = np.log(cost.values[rows] / revenue.values[rows] / evidence.USUAL_COST)
    return bool(np.abs(shares).sum() < np.abs(shares + np.log(quantity[rows])).sum())


def _profit_role(figure: Figure, revenue: Revenue) -> str:
    """The role of a column of profits or margins: "unit" if it is one unit's, and "" if that is unclear."""
    column, basis = figure.column, evidence.basis(revenue.products, figure.sizes, revenue.quantity)
    if column.has_percent_signs or column.fit("margin_rate") >= SURE:
        return "margin_rate"
    if column.fit("per_unit"):
        return "unit"
    if column.fit("profit") >= SURE or basis == "line":
        return "unit" if basis == "unit" else "profit"
    rows = revenue.rows & np.isfinite(figure.values + revenue.values)
    values, amounts = figure.values[rows], revenue.values[rows]
    is_share = (
        rows.any() and values.max() <= 1 and np.median(amounts / revenue.quantity[rows]) >= evidence.DEAR
    )
    is_percent = rows.any() and values.max() <= 100 and (values > amounts).mean() > BROKEN_ROWS
    return "margin_rate" if is_share or is_percent else ""


def _name_packs(draft: Draft, revenue: Revenue) -> None:
    """Names `units_per` where a quantity counts packs, and the price or the cost shows it."""
    cost = draft.roles.get("cost")
    prices = revenue.values / np.where(revenue.rows, revenue.quantity, np.nan)
    for column in (c for c in draft.unused() if c.fit("units_per", "unit_of_measure")):
        packs, name = draft.aligned(column, column.pack_sizes), f"{column.name!r} ({column.shown()})"
        is_sized = not np.isinf(packs[revenue.rows]).any()
        is_mixed = evidence.moves_with(revenue.products, prices, draft.codes(column))
        is_factor = any(f.column is column and step.sign > 0 for f, step in revenue.proven.items())
        if is_mixed and not is_sized:
            question = (
                f"One product is sold in several units of {name}, at different prices. Add a column of the "
                "single units in each, and name it as `columns.units_per`."
            )
            raise Doubt(question, "units_per", {"Or, to count each as one unit": draft.ignoring(column)})
        is_needed: bool | None = is_mixed or is_factor
        if cost and not is_factor:
            is_needed = evidence.is_cost_of_a_single(prices, draft.numbers(cost), packs)
            if is_sized and (is_needed is None or (is_mixed and not is_needed)):
                question = f"Is {cost.name!r} the cost of a single unit, or of a pack as in {name}?"
                answers = {
                    "For a unit's": draft.answer(units_per=column),
                    "For a pack's": draft.ignoring(column),
                }
                raise Doubt(question, "units_per", answers, is_contradiction=False)
        if is_needed and is_sized:
            return draft.name("units_per", column, "the single units in one of the quantity")


def contradictions(export: Export) -> Iterator[Notice]:
    """Warns where the columns that a config leaves out show that its revenue is wrong."""
    settings = export.settings
    yield from _unlike_cost(settings.columns)
    used = {name_key(name) for name in (*settings.columns.named().values(), *settings.ignore)}
    unused = [name for table in export.sources for name in table.sample.columns if name_key(name) not in used]
    if not any(kind_of(name) in _CHECKED or fit(name, "unit_of_measure") for name in unused):
        return
    if not settings.columns.quantity and quantity_column(export.log.sample, unused):
        return  # that has its own warning, and no amount can agree without it
    draft = _draft_of(export)
    try:
        account_for_money(draft, order_columns(draft))
    except Doubt as doubt:
        text = str(doubt).replace("\n    ", "  ")
        if doubt.is_contradiction:
            yield Notice("columns-disagree", "critical", text, doubt.setting)
        else:
            yield Notice("column-left-open", "info", text, doubt.setting)
    added = {str(key[1]): draft.all_of(str(key[1])) for key in draft.guess.comments}
    if roles := [role for role in added if role != "order"]:
        what = "the units are" if roles == ["units_per"] else "the revenue is"
        names = some(column.name for role in roles for column in added[role])
        text = f"Without {names}, {what} wrong. To count that in: {draft.answer(**added)}"
        yield Notice("unused-deduction", "critical", text, f"data.columns.{roles[0]}")
    for column in (column for column in unaccounted(draft) if kind_of(column.name) == "refund"):
        refunds = np.abs(draft.numbers(column))[draft.sales() & (draft.quantities() > 0)]
        if np.nansum(refunds):
            text = (
                f"On rows that count as sales, {evidence.sums({repr(column.name): refunds}, draft.log)}, and "
                f"is not taken off. If the sales are after those refunds already: {draft.ignoring(column)}"
            )
            yield Notice("unused-refunds", "warning", text, "data.refunds")


def _unlike_cost(columns: Columns) -> Iterator[Notice]:
    """Warns where the headers say that only one of the revenue and the cost has tax, or is in cents."""
    amount, cost = columns.total or columns.gross or columns.price, columns.cost or columns.total_cost
    if not (amount and cost):
        return
    is_tax_off = columns.tax or columns.tax_rate or columns.order_tax
    if fit(amount, "in_cents") != fit(cost, "in_cents"):
        cause = f"Only one of {amount!r} and {cost!r} says that it is in cents"
        fix = "Give both in one unit."
    elif fit(cost, "with_tax") and (is_tax_off or fit(amount, "without_tax")):
        cause, fix = f"{cost!r} includes tax and the revenue does not", "Give the cost without tax."
    elif fit(amount, "with_tax") and not is_tax_off and not fit(cost, "with_tax"):
        cause = f"{amount!r} includes tax, which is not taken off"
        fix = f"Name a column of its rate, or add one: {set_option('data.columns.tax_rate', 'COLUMN')}"
    else:
        return
    text = f"{cause}, so the margins may be wrong. {fix}"
    yield Notice("cost-on-another-basis", "warning", text, "data.columns")


def _draft_of(export: Export) -> Draft:
    """A draft in which the config's settings are given, over the first rows of its tables."""
    settings = export.settings
    log, *tables = (
        TableProfile(
            each.name, each.table, each.table.sample(each.expected, ROWS_CHECKED), limit=ROWS_CHECKED
        )
        for each in export.sources
    )
    columns, keys, of_product = list(log.columns), [], []
    for join, table in zip(settings.joins, tables, strict=True):
        ours = [next((c for c in columns if c.table.column(name) is c), None) for name in join.key]
        theirs = map(table.column, join.key.values())
        if pairs := [(one, other) for one, other in zip(ours, theirs, strict=True) if one and other]:
            keys.append(pairs)
            columns += visible(table, columns)
            of_product += table.columns if pairs[0][0].fit("order") < SURE else []
    given = settings.model_dump(include={"keep", "drop", "refunds", "ignore"})
    given["columns"] = settings.columns.model_dump(exclude_none=True)
    draft = Draft(given, log, columns, keys, is_checking=True)
    draft.of_product = of_product
    return draft
