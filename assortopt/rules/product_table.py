"""A problem's product table. Unlike a log, it may have no bad rows: each one could change the answer.

It is held in NumPy arrays, since pandas takes longer to load than a solve.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.errors import InputError, plural, some
from assortopt.files.batch import Batch
from assortopt.files.labels import Codes, check_ids, is_subtotal, is_total, starts_with_total
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table
from assortopt.model.arrays import Floats, Mask, Texts
from assortopt.notices import Notice

log = logging.getLogger("assortopt")

FOOTER_ROWS = 3  # at most this many last rows are skipped as totals or notes
TOTAL_SLACK = 1e-3  # a printed total is rounded
BAD_VALUES_SHOWN = 10


@dataclass(frozen=True)
class ProductRows:
    """The cells of a product table, by the role of their column."""

    texts: dict[str, Texts]  # each role's cells
    values: dict[str, Floats]  # those of numbers and amounts, with NaN where there is no number
    places: Texts  # where each row stands, for a message

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all `parts`, in order."""
        return cls(
            {role: np.concatenate([part.texts[role] for part in parts]) for role in parts[0].texts},
            {role: np.concatenate([part.values[role] for part in parts]) for role in parts[0].values},
            np.concatenate([part.places for part in parts]),
        )

    @property
    def ids(self) -> Texts:
        """Each row's product id."""
        return self.texts["product"]

    def __len__(self) -> int:
        return len(self.places)

    def only(self, rows: Mask | slice) -> Self:
        """These rows alone."""
        texts = {role: column[rows] for role, column in self.texts.items()}
        values = {role: column[rows] for role, column in self.values.items()}
        return type(self)(texts, values, self.places[rows])


def unique(texts: Texts) -> list[str]:
    """The distinct texts, in order of appearance."""
    return list(dict.fromkeys(texts.tolist()))


def among(texts: Texts, wanted: Sequence[str]) -> Mask:
    """Which of `texts` are in `wanted`."""
    return np.fromiter(map(set(wanted).__contains__, texts.tolist()), dtype=bool, count=len(texts))


def warn(notice: Notice) -> None:
    """Log a notice. The record carries it as `notice`."""
    log.warning(notice.text, extra={"notice": notice})


def read_products(table: Table, numbers: list[str], amounts: list[str]) -> tuple[ProductRows, list[str]]:
    """The rows, and the file's header. The roles in `numbers` and `amounts` also have values."""
    parts, header = [], []
    for part in range(len(table.parts)):
        readers = {role: NumberReader(table, part, role) for role in [*numbers, *amounts]}
        batches = list(table.batches(part))
        rows = [_rows(batch, readers) for batch in batches]
        if not sum(map(len, rows)) and not any(len(batch.ragged) for batch in batches):
            raise InputError(
                f"The product table {table.parts[part]} has a header but no rows. Add the products."
            )
        _check_ragged(batches)
        header = batches[0].header
        parts.append(_without_footer(ProductRows.joined(rows), numbers))
    for notice in dict.fromkeys(table.notices):
        warn(notice)
    return ProductRows.joined(parts), header


def check_products(rows: ProductRows, names: Mapping[str, str], numbers: list[str]) -> None:
    """Refuse blank or repeated ids, and `numbers` that are none. `names` has each role's column."""
    places = rows.places
    check_ids(rows.ids.tolist(), places.__getitem__)
    problems = [f"{places[at]} has no {names['product']}" for at in np.flatnonzero(rows.ids == "")]
    for role in numbers:
        for at in np.flatnonzero(np.isnan(rows.values[role])):
            text = rows.texts[role][at]
            problems.append(
                f"{places[at]}: {names[role]} {some([text])} is not a number"
                if text
                else f"{places[at]} has no {names[role]}"
            )
    if problems:
        listed = "".join(f"\n  - {problem}" for problem in problems[:BAD_VALUES_SHOWN])
        raise InputError(
            f"The product table has {plural(len(problems), 'bad value')}. Correct or remove:{listed}"
        )
    _check_distinct(rows)


def _check_distinct(rows: ProductRows) -> None:
    first_place: dict[str, str] = {}
    for product, place in zip(rows.ids, rows.places, strict=True):
        if product in first_place:
            raise InputError(
                f"Product {product!r} is listed twice ({first_place[product]} and {place}). Remove one. "
                "For a catalog, choose its rows with `select: {product_type: ..., no_purchase_ratio: ...}`."
            )
        first_place[product] = place


def _rows(batch: Batch, readers: Mapping[str, NumberReader]) -> ProductRows:
    values = {role: reader.values(batch)[0] for role, reader in readers.items()}
    texts = {}
    for role, column in batch.columns.items():
        codes = Codes()
        index = codes.encode(column)
        texts[role] = np.array(codes.texts, dtype=object)[index]
    places = [batch.place(row) for row in range(len(batch.lines))]
    return ProductRows(texts, values, np.array(places, dtype=object))


def _check_ragged(batches: list[Batch]) -> None:
    last = max((batch.lines.max(initial=0) for batch in batches), default=0)
    for batch in batches:
        for at, line in enumerate(batch.ragged):
            text = batch.ragged_text(at)
            is_note = " " in text and not re.search(r"[,;|\t]\s*[\d.]+$", text)
            if not (last and line > last and (is_note or starts_with_total(text))):
                raise InputError(
                    f"{batch.source}, line {line} has more or fewer fields than the header: {some([text])}. "
                    "Correct it, and put quotes around a value that holds the separator."
                )
            skipped = f"{batch.source}, line {line} was skipped as a footer: {some([text])}."
            warn(Notice("skipped-footer", "info", skipped))


def _without_footer(rows: ProductRows, numbers: list[str]) -> ProductRows:
    """Drop a totals row or a note at the end. A product that is merely called Total stays."""
    values = np.column_stack([rows.values[role] for role in numbers])
    for _ in range(min(FOOTER_ROWS, len(rows) - 1)):
        name, place = rows.ids[-1], rows.places[-1]
        if not _is_footer(name, values):
            if is_total(name):
                text = f"{place}: {name!r} holds no sums, so it is taken as a product."
                warn(Notice("product-named-total", "info", text))
            break
        warn(Notice("skipped-footer", "info", f"{place} was skipped as a totals row or footer."))
        rows, values = rows.only(slice(-1)), values[:-1]
    _warn_of_sums(rows, values)
    return rows


def _is_footer(name: str, values: Floats) -> bool:
    """Whether the last row of `values`, whose product is `name`, is no product."""
    blank, has_sums = np.isnan(values[-1]), bool(_sums_in_last_row(values).any())
    if is_total(name):
        return has_sums or bool(blank.any())
    if has_sums and (not name or starts_with_total(name)):
        return True
    return bool(blank.all()) and (not name or " " in name)


def _sums_in_last_row(values: Floats) -> Mask:
    return np.asarray(np.isclose(values[-1], np.nansum(values[:-1], axis=0), rtol=TOTAL_SLACK))


def _warn_of_sums(rows: ProductRows, values: Floats) -> None:
    if len(rows) > 2 and _sums_in_last_row(values).all():
        text = f"{rows.places[-1]} holds the sums of the rows above. If it is no product, remove it."
        warn(Notice("total-taken-as-product", "warning", text))
    for place in rows.places[[is_subtotal(name) for name in rows.ids]][:1]:
        text = f"{place} looks like a subtotal, but is taken as a product. If it is none, remove it."
        warn(Notice("total-taken-as-product", "warning", text))
