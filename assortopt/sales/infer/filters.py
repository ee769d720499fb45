"""Guesses which rows are sales (`keep` and `drop`), and whether cells need `fill_down`."""

import numpy as np

from assortopt.errors import some
from assortopt.files.header import name_key
from assortopt.sales.checks.statuses import MOST_VALUES, status_columns
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.profiles import ColumnProfile, TableProfile, has_gaps_below_first, ranked
from assortopt.sales.vocabulary import Meaning, looks_like_fee, meaning, says_no, totals_among


def guess_filters(draft: Draft, of_sale: list[ColumnProfile]) -> list[ColumnProfile]:
    """Returns the columns that hold statuses."""
    data = draft.guess.data
    named = {
        name_key(str(name))
        for key in ("keep", "drop")
        if isinstance(data.get(key), dict)
        for name in data[key]
    }
    suspects = {look: status_columns(look.sample) for look in {column.table for column in of_sale}}
    statuses = [column for column in draft.unused(of_sale) if column.name in suspects[column.table]]
    for column in (column for column in statuses if name_key(column.name) not in named):
        (_filter_flag if column.fit("undone") else _filter_values)(draft, column)
    product, store, kind = (draft.roles.get(role) for role in ("product", "store", "type"))
    if product and name_key(product.name) not in named:
        fees = list(filter(looks_like_fee, product.values))
        totals = totals_among(product.values, kind.values if kind else ())
        _drop_labels(draft, product, {"fees": fees, "totals": totals})
    if store and name_key(store.name) not in named:
        _drop_labels(draft, store, {"totals": totals_among(store.values)})
    return statuses


def group_column(look: TableProfile) -> ColumnProfile | None:
    """The column that ties rows together: an order's number, or the handle of a product's variants."""
    return next(iter(ranked(look.columns, lambda column: column.fit("order") * bool(column.values))), None)


def needs_filling(look: TableProfile, used: list[ColumnProfile]) -> ColumnProfile | None:
    """The column for `fill_down`, if any of the `used` ones is filled only on its group's first row."""
    groups = group_column(look)
    own = [column for column in used if column.table is look and column is not groups]
    return groups if groups and any(has_gaps_below_first(column, groups) for column in own) else None


def _drop_labels(draft: Draft, column: ColumnProfile, suspects: dict[str, list[str]]) -> None:
    labels = [label for found in suspects.values() for label in found]
    if 0 < len(labels) < len(column.values):
        kinds = " or ".join(kind for kind, found in suspects.items() if found)
        draft.set(("drop", column.name), labels, f"these look like {kinds}, not sales")


def _filter_flag(draft: Draft, column: ColumnProfile) -> None:
    values = column.all_values(MOST_VALUES)
    noes = list(filter(says_no, values))
    is_amount = column.is_numeric and not set(values) <= {"0", "1"}
    if len(noes) < len(values) and not is_amount:
        draft.set(
            ("keep", column.name),
            [None, *noes] if noes else None,
            f"null is a blank; others have {some([v for v in values if v not in noes][:2])}",
        )


def _filter_values(draft: Draft, column: ColumnProfile) -> None:
    values = column.all_values(MOST_VALUES)
    by_meaning = {kind: [value for value in values if meaning(value) is kind] for kind in Meaning}
    by_meaning[Meaning.UNDONE] += by_meaning[Meaning.REFUND]
    if by_meaning[Meaning.BROWSING] and (bought := by_meaning[Meaning.PURCHASE]):
        # A refund's negative quantity takes a sale back, so its row stays.
        kept = bought + [
            value for value in by_meaning[Meaning.UNDONE] if _marks_returns(draft, column, value)
        ]
        rest = some([value for value in values if value not in kept], 8)
        draft.set(("keep", column.name), kept if len(kept) > 1 else kept[0], f"leaves out {rest}")
    elif undone := [
        value for value in by_meaning[Meaning.UNDONE] if not _marks_returns(draft, column, value)
    ]:
        rest = some([value for value in values if value not in undone], 8) or "nothing"
        draft.set(("drop", column.name), undone, f"keeps {rest}")


def _marks_returns(draft: Draft, column: ColumnProfile, value: str) -> bool:
    quantity = draft.roles.get("quantity")
    if not quantity or quantity.table is not column.table:
        return False
    quantities = quantity.numbers[np.array(column.texts.to_pylist()) == value]
    return bool(len(quantities) and (quantities < 0).mean() > 0.5)
