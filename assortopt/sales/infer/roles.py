"""Guesses the columns that say what and where: product, name, type, brand and store."""

from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.links import Link
from assortopt.sales.infer.profiles import ColumnProfile, is_one_each, others, ranked
from assortopt.sales.vocabulary import NOT_BRANDS, Meaning, meaning

MOSTLY_FILLED = 0.7


def guess_product(draft: Draft, in_log: list[ColumnProfile], links: list[Link]) -> None:
    """Names the product, from the log's columns if one fits, or asks."""

    def score(column: ColumnProfile) -> float:
        named = column.fit("product") or 2 * (column.fit("name") >= 3) or 2 * (column in keys)
        is_row_number = column.uniqueness == 1 and (len(column.texts) > 200 or named == 1)
        if not named or (is_row_number and named == 1) or (column.holds_times and not column.is_numeric):
            return 0
        return named / (1 + is_row_number) if column.filled >= MOSTLY_FILLED else column.filled

    if not draft.is_open("product"):
        return
    described = (link for link in links if any(c.fit("type") or c.fit("price") for c in link.table.columns))
    keys = [link.ours for link in described if not link.ours.fit("store")]
    if candidates := ranked(draft.unused(in_log), score) or ranked(draft.unused(), score):
        draft.name("product", candidates[0], others(candidates))
    else:
        draft.questions.append("Which column names the product? Set `columns.product`.")


def guess_labels(
    draft: Draft, of_sale: list[ColumnProfile], of_product: list[ColumnProfile], links: list[Link]
) -> None:
    """Names the store, the type, the brand and the name, where a column fits."""
    _guess_label(draft, "store", of_sale)
    product = draft.roles.get("product")
    # The "Type" in a table of stores or of orders is not a product's.
    apart = [link.table for link in links if link.ours.fit("store") or link.ours.fit("order") >= 4]
    labels = [c for c in draft.columns if c.table not in apart or (product and c.table is product.table)]
    _guess_label(draft, "type", labels, "none was found, so all products are one type")
    _guess_label(draft, "brand", labels, "none was found, so there are no brand rules")
    # In a log, a bare "Name" may be the order's or the customer's.
    names = [column for column in labels if column.fit("name")]
    own = [c for c in names if c in of_product or c.fit("name") > 2 or _follows(c, product)]
    _guess_label(draft, "name", own)


def _follows(column: ColumnProfile, product: ColumnProfile | None) -> bool:
    """Whether nearly every product has one value, which few others share. An order's number starts with #."""
    if not product or not column.values or column.values[0][0] == "#":
        return False
    return is_one_each(column, product) and 2 * len(column.values) > len(product.values)


def _guess_label(draft: Draft, role: str, columns: list[ColumnProfile], if_none: str = "") -> None:
    def score(column: ColumnProfile) -> float:
        if not column.fit(role) or (role == "name" and column.is_numeric) or _holds_no_labels(column, role):
            return 0
        is_readable = role != "store" and not column.is_numeric
        # A bare "Name" that is known to be the product's comes before a description.
        fit = 4.5 if role == "name" and column.fit(role) == 2 else column.fit(role)
        return fit + 0.4 * is_readable + 2 * (_coverage(column) - 1)

    if not draft.is_open(role):
        return
    if candidates := ranked(draft.unused(columns), score):
        draft.name(role, candidates[0], others(candidates))
    elif if_none:
        draft.set(("columns", role), None, if_none)


def _coverage(column: ColumnProfile) -> float:
    """The share of its rows that are filled, beside its table's other labels, which may be as sparse."""
    labels = [other.filled for other in column.table.columns if other.fit("type") or other.fit("brand")]
    return min(column.filled / max([*labels, 1e-9]), 1)


def _holds_no_labels(column: ColumnProfile, role: str) -> bool:
    if role == "brand":
        return {value.casefold() for value in column.values} == NOT_BRANDS
    if role == "type" and column.fit(role) < 3 and column.is_numeric:  # "Line" may number an order's lines
        return True
    if role != "type" or len(column.values) > 10:
        return False
    return 2 * sum(meaning(value) is not Meaning.OTHER for value in column.values) >= len(column.values)
