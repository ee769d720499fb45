"""A problem's product table. Unlike a log, it may have no bad rows: each one could change the answer."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from assortopt.errors import InputError, did_you_mean, plural, some
from assortopt.files.batch import Batch
from assortopt.files.labels import Codes, check_ids, label_key, tidy
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table
from assortopt.model.mnl import Mask

log = logging.getLogger("assortopt")

_TOTAL = re.compile(
    r"(?i)\W*((grand|sub) ?)?(totals?|totaa?le?|sum|suma|somme|summe|ergebnis|gesamt\w*|итого|合計|合计)\b"
)
FOOTER_ROWS = 3


def read_products(table: Table, numbers: list[str]) -> pd.DataFrame:
    """A text column for each role, a column "<role> value" for each of `numbers`, and each row's "place"."""
    parts = []
    for part in range(len(table.parts)):
        readers = {role: NumberReader(table, part, role) for role in numbers}
        batches = list(table.batches(part))
        rows = [_rows(batch, readers) for batch in batches]
        if not sum(map(len, rows)) and not any(len(batch.ragged) for batch in batches):
            raise InputError(
                f"The product table {table.parts[part]} has a header but no rows. Add the products."
            )
        _check_ragged(batches)
        parts.append(_without_footer(pd.concat(rows, ignore_index=True), numbers))
    for notice in dict.fromkeys(table.notices):
        log.warning(notice)
    return pd.concat(parts, ignore_index=True)


def check_products(rows: pd.DataFrame, names: Mapping[str, str], numbers: list[str]) -> None:
    places = rows["place"].tolist()
    check_ids(rows["product"].tolist(), places.__getitem__)
    problems = [f"{places[at]} has no {names['product']}" for at in np.flatnonzero(rows["product"] == "")]
    for role in numbers:
        for at in np.flatnonzero(rows[f"{role} value"].isna()):
            text = rows[role].iloc[at]
            problems.append(
                f"{places[at]}: {names[role]} {some([text])} is not a number"
                if text
                else f"{places[at]} has no {names[role]}"
            )
    if problems:
        listed = "".join(f"\n  - {problem}" for problem in problems[:10])
        raise InputError(
            f"The product table has {plural(len(problems), 'bad value')}. Correct or remove:{listed}"
        )
    if (repeated := rows["product"].duplicated()).any():
        both = rows[rows["product"] == rows["product"][repeated].iloc[0]]
        raise InputError(
            f"Product {both['product'].iloc[0]!r} is listed twice ({' and '.join(both['place'][:2])}). "
            "Remove one. "
            "For a catalog, choose its rows with `select: {product_type: ..., no_purchase_ratio: ...}`."
        )


def having(texts: "pd.Series[str]", wanted: list[str], exact: bool = False) -> Mask:
    """The rows with one of `wanted`, apart from case and spacing, or failing that with the same number."""
    found, matching = texts.unique().tolist(), []
    for value in wanted:
        by_key = (
            [text for text in found if key(text) == key(value)]
            for key in ([tidy] if exact else [label_key, _key])
        )
        matching += next(filter(None, by_key), [])
    return np.asarray(texts.isin(matching))


def no_match(column: str, wanted: str, texts: "pd.Series[str]") -> str:
    found = sorted(set(texts.unique()) - {""})
    return (
        f"no product has {column} "
        f"{wanted!r}.{did_you_mean(wanted, found) or ' The values are ' + some(found, 12) + '.'}"
    )


def _key(text: str) -> str:
    # A whole number such as 007 may be a code, so it stays text.
    if not text.isdigit() and not re.search(r",\d{3}$", text.removeprefix("0,")):
        with suppress(ValueError):
            return repr(float(text.replace(",", "."))).removesuffix(".0")
    return label_key(text)


def _rows(batch: Batch, readers: Mapping[str, NumberReader]) -> pd.DataFrame:
    columns: dict[str, object] = {
        f"{role} value": reader.values(batch)[0] for role, reader in readers.items()
    }
    for role, column in batch.columns.items():
        codes = Codes()
        index = codes.encode(column)
        columns[role] = np.array(codes.texts, dtype=object)[index]
    return pd.DataFrame(columns | {"place": [batch.place(row) for row in range(len(batch.lines))]})


def _check_ragged(batches: list[Batch]) -> None:
    last = max((batch.lines.max(initial=0) for batch in batches), default=0)
    for batch in batches:
        for at, line in enumerate(batch.ragged):
            text = batch.ragged_text(at)
            is_note = " " in text and not re.search(r"[,;|\t]\s*[\d.]+$", text)
            if not (last and line > last and (is_note or _TOTAL.match(text))):
                raise InputError(
                    f"{batch.source}, line {line} has more or fewer fields than the header: {some([text])}. "
                    "Correct it, and put quotes around a value that holds the separator."
                )
            log.warning(f"{batch.source}, line {line} was skipped as a footer: {some([text])}.")


def _without_footer(rows: pd.DataFrame, numbers: list[str]) -> pd.DataFrame:
    """Drop a totals row or a note at the end. A product that is merely called Total stays."""
    values = rows[[f"{role} value" for role in numbers]].to_numpy()
    for _ in range(min(FOOTER_ROWS, len(rows) - 1)):
        name, last, above = (
            rows["product"].iloc[-1],
            values[len(rows) - 1],
            np.nansum(values[: len(rows) - 1], axis=0),
        )
        sums = np.isclose(last, above, rtol=1e-3).any()
        if _TOTAL.fullmatch(name.rstrip(": ")):
            if not (sums or np.isnan(last).any()):
                log.warning(f"{rows['place'].iloc[-1]}: {name!r} holds no sums, so it is taken as a product.")
                break
        elif not (sums and (not name or _TOTAL.match(name))) and not (
            np.isnan(last).all() and (not name or " " in name)
        ):
            break
        log.warning(f"{rows['place'].iloc[-1]} was skipped as a totals row or footer.")
        rows = rows.iloc[:-1]
    if len(rows) > 2 and np.allclose(
        values[len(rows) - 1], np.nansum(values[: len(rows) - 1], axis=0), rtol=1e-3
    ):
        log.warning(
            f"{rows['place'].iloc[-1]} holds the sums of the rows above. If it is no product, remove it."
        )
    for place in rows["place"][rows["product"].str.match(r"(?i)(sub|grand)[- ]?total\b")][:1]:
        log.warning(f"{place} looks like a subtotal, but is taken as a product. If it is none, remove it.")
    return rows
