"""Guesses which rows are sales (`keep`, `drop`, `refunds`), and which blanks stand for the value above."""

import numpy as np
import pandas as pd

from assortopt.errors import some
from assortopt.files.settings import set_option
from assortopt.model.arrays import Mask
from assortopt.sales.audit import percent
from assortopt.sales.checks.statuses import MOST_VALUES, is_flag, kinds_of_row, status_columns
from assortopt.sales.infer.draft import Draft, with_answers
from assortopt.sales.infer.profiles import (
    MOSTLY,
    SURE,
    ColumnProfile,
    TableProfile,
    has_gaps_below_first,
    ranked,
)
from assortopt.sales.log_settings import AMOUNT_ROLES, filter_option
from assortopt.sales.vocabulary import (
    Meaning,
    is_payment,
    looks_like_fee,
    says_refunded,
    totals_among,
)

MATCHED, UNMATCHED = 0.8, 0.2  # the shares of undone rows that a negative row mirrors, between which we ask
MOST_REUSED = 0.2  # the share of order numbers that may come back, or of a pivot's labels that may repeat
LEAST_CARRIED = 0.25  # the share of blanks in a column whose label stands on a group's first row alone


def guess_filters(draft: Draft, of_sale: list[ColumnProfile]) -> list[ColumnProfile]:
    """Sets `keep`, `drop`, `refunds` and `negative_is_refund`. Returns the columns that hold statuses."""
    named = draft.find([name for key in ("keep", "drop", "refunds") for name in draft.given.get(key) or ()])
    product, store, kind = (draft.roles.get(role) for role in ("product", "store", "type"))
    if product and product not in named:
        fees = list(filter(looks_like_fee, product.values))
        totals = totals_among(product.values, kind.values if kind else ())
        _drop_labels(draft, product, {"fees": fees, "totals": totals})
    if store and store not in named:
        _drop_labels(draft, store, {"totals": totals_among(store.values)})

    suspects = {table: status_columns(table.sample) for table in {column.table for column in of_sale}}
    statuses = [column for column in draft.unused(of_sale) if column.name in suspects[column.table]]
    values = {column: column.all_values(MOST_VALUES) for column in statuses if column not in named}
    kinds = {
        column: kinds_of_row(column.name, found)
        for column, found in values.items()
        if not (is_flag(column.name) and column.is_numeric and set(found) - {"0", "1"})  # those are amounts
    }
    returns = _Returns(draft)
    for column, found in kinds.items():
        refunds = [value for value in found if found[value] is Meaning.REFUND]
        is_positive = draft.rows_with(column, refunds) & (returns.quantities > 0)
        if refunds and (is_positive.any() or not column.table.is_complete):
            draft.set(("refunds", column.name), refunds, "these rows take sales back")
    for column, found in kinds.items():
        (_filter_flag if column.fit("undone") else _filter_values)(draft, column, found, returns)
    returns.account_for_signs()
    return statuses


class _Returns:
    """The rows that take sales back: by a negative quantity, by a negative amount, or by their kind."""

    def __init__(self, draft: Draft) -> None:
        def score(column: ColumnProfile) -> float:
            fit = 2 * column.fit("total") * (column.fit("total") >= SURE) + column.fit("price")
            return fit and fit * (column.is_numeric and column.filled >= MOSTLY)

        self.draft, self.quantities = draft, draft.quantities()
        self.products = draft.codes(draft.roles.get("product"))
        amounts = [column for role in AMOUNT_ROLES for column in draft.all_of(role)]
        amounts = amounts or ranked(draft.unused(draft.log.columns), score)
        self.prices = draft.numbers(amounts[0]) if amounts else np.zeros(draft.log.rows)
        if amounts and amounts[0].fit("total") >= amounts[0].fit("price"):
            self.prices = self.prices / np.where(self.quantities > 0, self.quantities, 1)

    def rows(self) -> Mask:
        """Those that are left, as the settings stand."""
        is_marked = (self.quantities < 0) | (self.prices < 0) | ~self.draft.sales(["refunds"])
        return np.asarray(is_marked & self.draft.sales(["keep", "drop"]))

    def share_mirrored(self, rows: Mask, are_refunded: bool) -> float:
        """The share of the sales among `rows` that a return of the same product and size undoes already.

        Where returns bear the numbers of their orders, those must match too. Cancelled orders are common
        beside returns that have nothing to do with them, so there the returns must all be matched as well.
        """
        returns, orders = self.rows(), self.draft.codes(group_column(self.draft.log))
        keys = pd.DataFrame({"product": self.products, "size": np.abs(self.quantities)})
        if returns.any() and np.isin(orders[returns], orders[~returns]).mean() >= MATCHED:
            keys["order"] = orders
        sold, returned = keys[rows & ~returns].value_counts(), keys[returns].value_counts()
        pairs = np.minimum(sold, returned.reindex(sold.index, fill_value=0)).sum()
        is_telling = are_refunded or "order" in keys
        return float(pairs / max(sold.sum(), 0 if is_telling else returned.sum(), 1))

    def account_for_signs(self) -> None:
        """A negative amount is a refund if it is about what the product sells for. A coupon is far less."""
        draft, sales = self.draft, self.draft.sales()
        if (self.quantities[sales] < 0).sum() > 2 * (self.quantities[sales] > 0).sum():
            question = (
                "Most quantities are negative, as in a ledger of stock, so they would count as returns."
            )
            fix = {"Turn their signs round in the file, or name another": draft.answer(quantity="COLUMN")}
            draft.questions.append(with_answers(question, fix))
        prices = pd.Series(self.prices).where(sales & (self.quantities > 0))
        lowest = prices.where(prices > 0).groupby(self.products).transform("min")
        shares = (-prices / lowest)[prices < 0].dropna()
        if shares.empty or "negative_is_refund" in draft.given:
            return
        if (shares > 0.5).mean() >= MOSTLY:
            return draft.set(("negative_is_refund",), True, "a negative amount takes a sale back")
        question = (
            f"Are the rows with a negative amount and a positive quantity refunds? There are "
            f"{len(shares):,}, and they lie far below the usual prices."
        )
        cases = {"If they take units back": True, "To leave them out": False}
        answers = {case: set_option("data.negative_is_refund", value) for case, value in cases.items()}
        draft.questions.append(with_answers(question, answers))


def _filter_flag(draft: Draft, column: ColumnProfile, kinds: dict[str, Meaning], returns: _Returns) -> None:
    """Leaves out the rows in which a column such as "Cancelled at" is set, unless returns undo them."""
    noes = [value for value in kinds if kinds[value] is Meaning.OTHER]
    rows = ~draft.rows_with(column, [None, *noes]) & (draft.codes(column) >= 0)
    if len(noes) == len(kinds) or (rows.any() and returns.rows()[rows].all()):
        return
    if returns.share_mirrored(rows, says_refunded(column.name)) >= MATCHED:
        return draft.set(("ignore",), [column.name], "negative rows take these sales back already")
    comment = f"null is a blank; others have {some([value for value in kinds if value not in noes][:2])}"
    draft.set(("keep", column.name), [None, *noes] if noes else None, comment)


def _filter_values(draft: Draft, column: ColumnProfile, kinds: dict[str, Meaning], returns: _Returns) -> None:
    """Leaves out the values that mark no sale. A sale that a return undoes stays, or it would go twice."""
    of_kind = {kind: [value for value in kinds if kinds[value] is kind] for kind in Meaning}
    unwanted, shares = of_kind[Meaning.TRANSFER] + of_kind[Meaning.SUPPLY], {}
    for value in of_kind[Meaning.UNDONE]:
        rows = draft.rows_with(column, value)
        if not (rows.any() and returns.rows()[rows].all()):
            shares[value] = returns.share_mirrored(rows, says_refunded(value))
    mirrored = [value for value in shares if shares[value] >= MATCHED]
    unwanted += [value for value in shares if value not in mirrored]
    is_of_events = bool(of_kind[Meaning.BROWSING] and of_kind[Meaning.PURCHASE])
    if is_of_events:
        unwanted += of_kind[Meaning.BROWSING] + of_kind[Meaning.OTHER]
    rest = [value for value in kinds if value not in unwanted]
    kept = [*[None] * (column.filled < 1 and not is_of_events), *rest]
    for value in (value for value in unwanted if says_refunded(value) and shares.get(value, 0) > UNMATCHED):
        question = (
            f"A negative row undoes {percent(shares[value])} of the rows whose {column.name!r} is {value!r}. "
            "Are those the same refunds?"
        )
        cases = {"If so": [*kept, value], "If not": kept}
        answers = {case: filter_option("keep", {}, column.name, values) for case, values in cases.items()}
        draft.questions.append(with_answers(question, answers))
    if mirrored or is_of_events:
        notes = [f"leaves out {some(unwanted, 8)}"] * bool(unwanted)
        notes += [f"negative rows take back what is {some(mirrored)}"] * bool(mirrored)
        draft.set(("keep", column.name), kept if len(kept) > 1 else kept[0], "; ".join(notes))
    elif unwanted:
        draft.set(("drop", column.name), unwanted, f"keeps {some(rest, 8) or 'nothing'}")
    if column.fit("document") >= (1 if of_kind[Meaning.PURCHASE] else SURE) and not is_of_events:
        _account_for_unknown(draft, column, of_kind, kept, ~returns.rows())


def _account_for_unknown(
    draft: Draft, column: ColumnProfile, of_kind: dict[Meaning, list[str]], kept: list[str | None], rows: Mask
) -> None:
    """Names the kinds of document among `rows` that are unknown, or asks if they may be no sales."""
    counts = {value: (draft.rows_with(column, value) & rows).sum() for value in of_kind[Meaning.OTHER]}
    unknown = sorted(filter(counts.get, counts), key=lambda value: -counts[value])
    sales = of_kind[Meaning.PURCHASE] or unknown[:1]
    if not (doubted := [value for value in unknown if value not in sales]):
        return
    if not column.fit("posting") and (not of_kind[Meaning.PURCHASE] or any(map(is_payment, unknown))):
        return draft.guess.remarks.append(f"Rows whose {column.name!r} is {some(unknown)} count as sales.")
    answers = {
        "For sales": filter_option("keep", {}, column.name, kept),
        "For refunds": filter_option("refunds", {}, column.name, of_kind[Meaning.REFUND] + doubted),
        "To leave them out": filter_option("keep", {}, column.name, (v for v in kept if v not in doubted)),
    }
    if refunds := of_kind[Meaning.REFUND]:  # an answer ends the guessing for this column
        for case in ("For sales", "To leave them out"):
            answers[case] += " " + filter_option("refunds", {}, column.name, refunds)
    answers["For refunds"] = f"{filter_option('keep', {}, column.name, kept)} {answers['For refunds']}"
    question = f"What are the rows whose {column.name!r} is {some(doubted, 12)}, beside {some(sales)}?"
    draft.questions.append(with_answers(question, answers))


def guess_blanks(draft: Draft, statuses: list[ColumnProfile]) -> None:
    """Sets `fill_down` for cells on an order's first line alone, or `carry_down` for a pivot's labels."""
    if groups := needs_filling(draft.log, [*draft.all_of("time"), *draft.all_of("store"), *statuses]):
        comment = f"{groups.shown()}; some cells are only on an order's first line"
        draft.set(("fill_down",), groups.name, comment)
    product = draft.roles.get("product")
    columns = [column for role in ("time", "store", "type", "brand") for column in draft.all_of(role)]
    carried = [column for column in columns if product and _heads_groups(column, product)]
    # Brands are often just missing, so they count only beside another such column.
    if carried and carried != draft.all_of("brand") and "fill_down" not in draft.guess.data:
        draft.set(("carry_down",), [column.name for column in carried], "a blank is the value above it")


def _heads_groups(column: ColumnProfile, product: ColumnProfile) -> bool:
    """Whether it starts filled, has many blanks, and repeats a value no more often than products repeat."""
    if column.table is not product.table or column.filled > 1 - LEAST_CARRIED or not column.is_filled[0]:
        return False
    labels, products = pd.Series(column.codes).where(column.is_filled), product.codes[product.is_filled]
    heads, each = labels.dropna(), labels.ffill()[product.is_filled].groupby(products).nunique()
    if column.fit("type", "brand") and (each > 1).mean() > MOST_REUSED:
        return False
    is_rare = heads.value_counts().max() <= np.bincount(products).max()
    return bool(is_rare and (heads.diff() == 0).mean() <= MOST_REUSED and len(column.values) > 1)


def group_column(table: TableProfile) -> ColumnProfile | None:
    """The column that ties rows together: an order's number, or the handle of a product's variants."""
    named = [column for column in table.columns if column.fit("order") and column.values]
    return max(named, key=lambda column: column.fit("order") + (column.uniqueness < 1), default=None)


def order_columns(draft: Draft) -> list[ColumnProfile]:
    """The columns that tell one order from another. A till may number them anew by store or by day."""
    if not draft.is_open("order"):
        return draft.all_of("order")
    order = group_column(draft.log)
    if not order or order is draft.roles.get("product") or order is draft.roles.get("name"):
        return []
    if np.count_nonzero(np.diff(order.codes)) < (1 + MOST_REUSED) * len(order.values):
        return [order]  # its numbers seldom come back
    beside = [
        column for role in ("store", "time") for column in draft.all_of(role) if column.table is draft.log
    ]
    splits = {c: pd.Series(c.codes).groupby(order.codes).nunique() > 1 for c in beside if c.filled == 1}
    return [order, *(column for column, is_split in splits.items() if is_split.mean() > MOST_REUSED)]


def needs_filling(table: TableProfile, used: list[ColumnProfile]) -> ColumnProfile | None:
    """The column for `fill_down`, if any of the `used` ones is filled only on its group's first row."""
    groups = group_column(table)
    own = [column for column in used if column.table is table and column is not groups]
    return groups if groups and any(has_gaps_below_first(column, groups) for column in own) else None


def _drop_labels(draft: Draft, column: ColumnProfile, suspects: dict[str, list[str]]) -> None:
    labels = [label for found in suspects.values() for label in found]
    if 0 < len(labels) < len(column.values):
        kinds = " or ".join(kind for kind, found in suspects.items() if found)
        draft.set(("drop", column.name), labels, f"these look like {kinds}, not sales")
