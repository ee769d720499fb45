"""Guesses the columns that say what, where and how many: product, quantity, name, type, brand and store."""

import pandas as pd

from assortopt.errors import some
from assortopt.sales.checks.statuses import MOST_VALUES
from assortopt.sales.infer import evidence
from assortopt.sales.infer.draft import Draft
from assortopt.sales.infer.links import Link
from assortopt.sales.infer.profiles import MOSTLY, SURE, ColumnProfile, others, ranked, value_of_each
from assortopt.sales.vocabulary import (
    NOT_BRANDS,
    Meaning,
    category_level,
    is_payment,
    meanings,
    says_discontinued,
    says_no,
    says_yes,
)

_NO_VARIANTS = ("money", "other figure", "product", "name", "type", "brand", "status", "order", "store")
MOSTLY_FILLED = 0.7
LEAST_GROUPED = 2 / 3  # the share of products that must have company in a level of categories
NESTED = 1.2  # the most parents that a finer level's categories have, on average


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
    described = (link for link in links if any(c.fit("type", "price") for c in link.table.columns))
    keys = [link.ours for link in described if not link.ours.fit("store")]
    if candidates := ranked(draft.unused(in_log), score) or ranked(draft.unused(), score):
        draft.name("product", candidates[0], others(candidates))
    else:
        labels = (
            column for column in draft.unused(in_log) if not column.is_numeric and not column.holds_times
        )
        likely = max(labels, key=lambda column: len(column.values) * (column.uniqueness < 1), default=None)
        answer = draft.answer(product=likely.name if likely else "COLUMN")
        draft.questions.append(f"Which column names the product? For example: {answer}")


def guess_quantity(draft: Draft) -> None:
    """Names the quantity: by its header, or because an amount is in proportion to it."""
    if not draft.is_open("quantity"):
        return
    numeric = [column for column in draft.unused(draft.log.columns) if column.is_numeric]
    has_price = any(column.fit("price") >= SURE for column in draft.columns)

    def score(column: ColumnProfile) -> float:
        fit = column.fit("quantity")
        if fit >= SURE:
            return fit
        # "Amount" is money, unless it is whole, small, and beside a price.
        return fit * (evidence.may_count(column) and (has_price or not column.fit("total")))

    if candidates := ranked(numeric, score):
        draft.name("quantity", candidates[0], others(candidates))
    elif factor := evidence.factor(numeric[:12], draft.roles.get("product")):
        draft.name("quantity", factor, "an amount is in proportion to it")
    elif counts := [column.name for column in numeric if evidence.may_count(column)]:
        draft.set(("columns", "quantity"), None, f"each row counts as one unit; or is it {some(counts, 3)}?")


def guess_labels(draft: Draft, of_sale: list[ColumnProfile], links: list[Link]) -> None:
    """Names the store, the type, the brand and the name, where a column fits."""
    _guess_label(draft, "store", of_sale)
    product = draft.roles.get("product")
    # The "Type" in a table of stores or of orders is not a product's.
    apart = [link.table for link in links if link.ours.fit("store") or link.ours.fit("order") >= 4]
    labels = [c for c in draft.columns if c.table not in apart or (product and c.table is product.table)]
    _guess_type(draft, labels)
    _guess_label(draft, "brand", labels, "none was found, so there are no brand rules")
    # In a log, a bare "Name" may be the order's or the customer's.
    names = [column for column in labels if column.fit("name")]
    own = [c for c in names if c in draft.of_product or c.fit("name") > 2 or _follows(c, product)]
    _guess_label(draft, "name", own)
    _guess_discontinued(draft, labels)


def _guess_type(draft: Draft, columns: list[ColumnProfile]) -> None:
    """The finest level of categories that still groups products, since only like products are substitutes."""
    levels = _ranked_labels(draft, "type", columns)
    if not draft.is_open("type") or not levels:
        note = "none was found, so all products are taken to compete with each other"
        return draft.set(("columns", "type"), None, note)
    products, best = draft.codes(draft.roles.get("product")), levels[0]
    codes = {level: pd.Series(draft.codes(level)) for level in levels}
    labels = {level: own.where(own >= 0).groupby(products).first().dropna() for level, own in codes.items()}
    sizes = {level: own.nunique() for level, own in labels.items()}

    def parents(finer: ColumnProfile, coarser: ColumnProfile) -> float:
        return float(labels[coarser].groupby(labels[finer]).nunique().mean())

    def is_usable(level: ColumnProfile) -> bool:
        """Whether it groups the products, and is the best named level or another of its hierarchy."""
        own, (coarser, finer) = labels[level], sorted((best, level), key=sizes.__getitem__)
        if len(own) < MOSTLY * len(labels[best]) or not own.duplicated(keep=False).mean() >= LEAST_GROUPED:
            return False
        if (codes[level].where(codes[level] >= 0).groupby(products).nunique() <= 1).mean() < MOSTLY:
            return False  # it describes the sale, not the product
        is_below = (
            category_level(finer.name) > category_level(coarser.name) or parents(finer, coarser) <= NESTED
        )
        # A column of codes may be the same level again, with a few codes more.
        return level is best or bool(
            is_below and sizes[finer] > sizes[coarser] * (NESTED if level.is_numeric else 1)
        )

    chosen = max(filter(is_usable, levels), key=sizes.__getitem__, default=best)
    # "Accessories" under "Men" is not "Accessories" under "Women".
    named = [best, chosen] if sizes[chosen] > sizes[best] and parents(chosen, best) > 1 else [chosen]
    rest = [level.name for level in levels if level not in named]
    draft.name("type", named, f"other levels: {some(rest)}" * bool(rest))


def guess_variant(draft: Draft) -> None:
    """Where products of a type share a name, names a column, such as the size, that tells most apart."""
    if not draft.is_open("variant") or not draft.roles.keys() >= {"product", "name"}:
        return
    products = draft.codes(draft.roles["product"])
    is_first = ~pd.Index(products).duplicated() & (products >= 0)
    labels = [*draft.all_of("name"), *draft.all_of("type")]
    names = pd.DataFrame({at: draft.codes(column)[is_first] for at, column in enumerate(labels)})

    def score(column: ColumnProfile) -> float:
        fit = column.fit("variant")
        if not fit and (column.is_numeric or column.fit(*_NO_VARIANTS) or column.holds_times):
            return 0
        codes = pd.Series(draft.codes(column)).clip(lower=-1)
        is_steady = (codes.groupby(products).nunique() == 1).mean() >= MOSTLY
        told_apart = 1 - names.assign(own=codes[is_first].to_numpy()).duplicated().sum() / repeats
        # A column with a value for each product is a code or a description.
        is_shared = fit or 2 * codes[is_first].nunique() <= is_first.sum()
        return float((fit + told_apart) * (is_steady and is_shared and told_apart > 0.5))

    repeats = names.duplicated().sum()
    if repeats and (found := ranked(draft.unused(), score)):
        draft.name("variant", found[0], "it tells products of one name apart")


def _guess_discontinued(draft: Draft, columns: list[ColumnProfile]) -> None:
    """By a flag, or by a product table's status. A date of ending or a flag for the living is only named."""
    for column in draft.unused(columns):
        is_flag = column.fit("discontinued") >= SURE
        if not (is_flag or column.fit("active") or (column.fit("status") and column in draft.of_product)):
            continue
        values = column.all_values(MOST_VALUES)
        ended = [value for value in values if says_discontinued(value) and (is_flag or not says_yes(value))]
        noes = list(filter(says_no, values))
        if ended and draft.is_open("discontinued"):
            draft.name("discontinued", column, f"{some(ended)} is not in today's range")
        elif noes != values if is_flag else noes and column.fit("active"):
            remark = f"{column.name!r} is not used: `columns.discontinued` needs a yes for what has ended."
            draft.guess.remarks.append(remark)


def _follows(column: ColumnProfile, product: ColumnProfile | None) -> bool:
    """Whether nearly every product has one value, which few others share. An order's number starts with #."""
    if not product or not column.values or column.values[0][0] == "#":
        return False
    values = value_of_each(column, product)
    return 2 * len(set(values)) > len(values)


def _guess_label(draft: Draft, role: str, columns: list[ColumnProfile], if_none: str = "") -> None:
    if draft.is_open(role) and (candidates := _ranked_labels(draft, role, columns)):
        draft.name(role, candidates[0], others(candidates))
    elif if_none:
        draft.set(("columns", role), None, if_none)


def _ranked_labels(draft: Draft, role: str, columns: list[ColumnProfile]) -> list[ColumnProfile]:
    def score(column: ColumnProfile) -> float:
        if not column.fit(role) or (role == "name" and column.is_numeric) or _holds_no_labels(column, role):
            return 0
        is_readable = role != "store" and not column.is_numeric
        # A bare "Name" that is known to be the product's comes before a description.
        fit = 4.5 if role == "name" and column.fit(role) == 2 else column.fit(role)
        return fit + 0.4 * is_readable + 2 * (_coverage(column) - 1)

    return ranked(draft.unused(columns), score)


def _coverage(column: ColumnProfile) -> float:
    """The share of its rows that are filled, beside its table's other labels, which may be as sparse."""
    labels = [other.filled for other in column.table.columns if other.fit("type", "brand")]
    return min(column.filled / max([*labels, 1e-9]), 1)


def _holds_no_labels(column: ColumnProfile, role: str) -> bool:
    if role == "brand":
        return {value.casefold() for value in column.values} == NOT_BRANDS
    if role == "type" and column.fit(role) < 3 and column.is_numeric:  # "Line" may number an order's lines
        return True
    if role != "type" or len(column.values) > 10:
        return False
    return 2 * sum(
        kind is not Meaning.OTHER or (is_payment(value) and column.fit("document") > 0)
        for value, kind in meanings(column.values).items()
    ) >= len(column.values)
