"""From a problem file to a `Problem`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from assortopt.errors import InputError, some
from assortopt.files.header import Wanted, name_key
from assortopt.files.settings import load_settings
from assortopt.files.sources import find_files, user_path
from assortopt.files.table import Table
from assortopt.model import Category, Problem
from assortopt.notices import Notice
from assortopt.rules.groups import Attributes, distinct_names, groups_of
from assortopt.rules.problem_schema import ProblemFile
from assortopt.rules.product_table import ProductRows, check_products, read_products, unique, warn

MAX_PROBLEM_BYTES = 64 << 20
SHARE_PREFIX = "share_"
LISTING_COST = "listing_cost"
# Each model in a fitted catalog has its own values of these.
MODEL_COLUMNS = ("product_type", "no_purchase_ratio")
CATALOG_COLUMNS = (*MODEL_COLUMNS, "product_id", "brand", "price", "price_band", "purchases", "weight")


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file, in YAML or JSON. A relative path in it starts at the file's folder."""
    return load_with_sources(Path(path))[0]


def load_with_sources(path: Path) -> tuple[Problem, list[Path]]:
    """The problem, and the files that it was read from."""
    spec = load_settings(path, ProblemFile, MAX_PROBLEM_BYTES)
    files = []
    if isinstance(spec.products, str):
        files = find_files(path.parent / user_path(spec.products))
    source = _ProductSource(spec, path, files)
    segments = source.segments()
    rows = source.selected_rows(segments)
    try:
        return _problem(spec, rows, segments), [path, *files]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@dataclass
class _ProductSource:
    """A problem file's product table: other files, or rows of its own."""

    spec: ProblemFile
    path: Path
    files: list[Path]

    def segments(self) -> list[str]:
        """The segments' names, from the file's key or from the table's columns of shares."""
        if not self.spec.shares_from_table:
            return list(self.spec.segments or [])
        first = next(self._table({"product": self.spec.columns.product}).batches(0), None)
        header = [name.strip() for name in first.header] if first else []
        found = [name[len(SHARE_PREFIX) :] for name in header if name.lower().startswith(SHARE_PREFIX)]
        if not found:
            raise InputError(
                f"{self.path}: the table has no share_<segment> columns. Give each segment's share, "
                "or calibrate with `columns.segment` set."
            )
        return found

    def selected_rows(self, segments: list[str]) -> ProductRows:
        """The checked rows that `select` keeps, with the columns that the problem needs."""
        spec = self.spec
        numbers = _number_columns(spec, segments)
        amounts = {_amount_role(rule.sum): rule.sum for rule in spec.rules if rule.sum}
        # Costs are often equal or 0, so unlike `numbers` they are no sign of a totals row.
        costs = {LISTING_COST: spec.columns.listing_cost} if spec.columns.listing_cost else {}
        texts = {_text_role(column): column for column in spec.text_columns}
        names = {"product": spec.columns.product} | numbers | amounts | costs | texts
        rows, header = read_products(self._table(names), list(numbers), [*amounts, *costs])
        if _is_catalog(header):
            models = {_text_role(column): column for column in MODEL_COLUMNS}
            rows, _ = read_products(self._table(names | models), list(numbers), [*amounts, *costs])
        rows = self._select(rows)
        if _is_catalog(header):
            self._check_one_model(rows)
        check_products(rows, names, [*numbers, *costs])
        _warn_of_unread_costs(spec, header, names.values())
        return rows

    def _table(self, names: dict[str, str]) -> Table:
        spec = self.spec
        if self.files:
            return Table(self.files, Wanted(names, fit=_suggests), spec)
        keys = dict.fromkeys(key for row in spec.products for key in row)
        rows = pa.table({key: pa.array([row.get(key) for row in spec.products], pa.string()) for key in keys})
        form = spec.model_copy(update={"decimal": spec.decimal or "."})
        return Table([rows], Wanted(names, fit=_suggests), form, f"{self.path.name}: products")

    def _select(self, rows: ProductRows) -> ProductRows:
        for column, wanted in (self.spec.select or {}).items():
            products = _attributes(self.spec, rows)
            selected = products.having(column, wanted)
            unmatched = products.unmatched(column, wanted)
            if not selected.any():
                raise InputError(f"{self.path}: `select` leaves nothing, since {unmatched[0]}")
            for clause in unmatched:
                warn(Notice("unmatched-selection", "warning", f"In `select`, {clause}", "select"))
            rows = rows.only(selected)
        return rows

    def _check_one_model(self, rows: ProductRows) -> None:
        found = {column: unique(rows.texts[_text_role(column)]) for column in MODEL_COLUMNS}
        mixed = {column: values for column, values in found.items() if len(values) > 1}
        if mixed:
            has = " and ".join(f"{column} {some(values)}" for column, values in mixed.items())
            choice = ", ".join(f"{column}: {values[0]}" for column, values in found.items())
            raise InputError(
                f"{self.path}: the table is a fitted catalog, and the chosen rows have {has}. Their weights "
                f"belong to different models. Choose one, as in `select: {{{choice}}}`."
            )


def _warn_of_unread_costs(spec: ProblemFile, header: list[str], read: Iterable[str]) -> None:
    """A column that is named like listing costs may well be meant as such, unless the file says otherwise."""
    unread = {name_key(LISTING_COST), name_key(LISTING_COST + "s")} - set(map(name_key, read))
    found = [name.strip() for name in header if name_key(name) in unread]
    if found and LISTING_COST not in spec.columns.model_fields_set:
        text = (
            f"The column {found[0]!r} is not charged. To charge it, add `{LISTING_COST}: {found[0]}` under "
            f"`columns`. `{LISTING_COST}: null` there ends this notice."
        )
        warn(Notice("uncharged-listing-costs", "warning", text, f"columns.{LISTING_COST}"))


def _problem(spec: ProblemFile, rows: ProductRows, segments: list[str]) -> Problem:
    shares = _shares(spec, rows, segments)
    by_segment = {name: rows.values[f"weight {name}"] for name in shares}
    return Problem(
        rows.ids.tolist(),
        rows.values["price"],
        by_segment or rows.values["weight"],
        _categories(spec, _attributes(spec, rows)),
        max_products=spec.max_products,
        segments=shares or None,
        customers=spec.customers,
        browsing=spec.browsing,
        one_assortment=spec.one_assortment,
        listing_costs=rows.values.get(LISTING_COST),
    )


def _shares(spec: ProblemFile, rows: ProductRows, segments: list[str]) -> dict[str, float]:
    """The shares of the segments that have customers."""
    given = spec.segments or {name: float(rows.values[f"share {name}"][0]) for name in segments}
    return {name: share for name, share in given.items() if share > 0} or given


def _categories(spec: ProblemFile, products: Attributes) -> list[Category]:
    groups = [group for at, rule in enumerate(spec.rules, 1) for group in groups_of(rule, at, products, warn)]
    names = distinct_names([group.name for group in groups])
    ids = products.ids
    return [
        Category(name, ids[group.members], group.minimum, group.maximum, group.amounts, group.rule.always)
        for name, group in zip(names, groups, strict=True)
    ]


def _attributes(spec: ProblemFile, rows: ProductRows) -> Attributes:
    texts = {column: rows.texts[_text_role(column)] for column in spec.text_columns}
    summed = [rule.sum for rule in spec.rules if rule.sum]
    amounts = {column: rows.values[_amount_role(column)] for column in summed}
    return Attributes(rows.ids, spec.columns.product, texts, amounts)


def _number_columns(spec: ProblemFile, segments: list[str]) -> dict[str, str]:
    weight = spec.columns.weight
    weights = {f"weight {name}": f"{weight}_{name}" for name in segments} or {"weight": weight}
    shares = {f"share {name}": SHARE_PREFIX + name for name in segments if spec.shares_from_table}
    return {"price": spec.columns.price} | weights | shares


def _is_catalog(header: list[str]) -> bool:
    return set(map(name_key, CATALOG_COLUMNS)) <= set(map(name_key, header))


def _text_role(column: str) -> str:
    return f"column {column}"


def _amount_role(column: str) -> str:
    return f"amount {column}"


def _suggests(name: str, role: str) -> float:
    from assortopt.sales.vocabulary import suggests  # only an error needs it

    return suggests(name, role)
