"""What is no ordinary sale: totals of other rows, fees, and single rows that outweigh a type."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from assortopt.errors import some
from assortopt.files.labels import case_twins, is_subtotal, is_total
from assortopt.files.table import Table
from assortopt.model.arrays import Floats, Ints
from assortopt.notices import Notice
from assortopt.sales.audit import percent
from assortopt.sales.log_settings import LogSettings, filter_option
from assortopt.sales.rows import Rows
from assortopt.sales.vocabulary import looks_like_fee, totals_among

SHOWN = 3
# A row stands out with this share of its type, at this many times the type's typical row.
STANDING_OUT = ((0.25, 50), (0.01, 2000))
FEWEST_OTHER_ROWS = 3
DEAR = 100  # times the type's median price


def total_warnings(
    settings: LogSettings, column: str | None, labels: list[str], groups: Iterable[str] = ()
) -> Iterator[Notice]:
    """Warns if some of a column's labels are those of totals."""
    totals = totals_among(labels, groups)
    if column and 0 < len(totals) < len(labels):
        yield Notice(
            "rows-of-totals",
            "critical",
            f"Rows whose {column!r} is {some(totals)} look like totals of other rows, so those sales count "
            f"twice. To leave them out: {filter_option('drop', settings.drop, column, totals)}",
            "data.drop",
        )


class LargestRows:
    """For each product's code, its largest row by one measure, and what is needed for the typical one."""

    def __init__(self, measure: str) -> None:
        self.measure = measure
        self.largest: Floats = np.zeros(0)
        self.logs: Floats = np.zeros(0)  # the sum of the logarithms of its rows
        self.rows: Floats = np.zeros(0)
        self.places: Ints = np.zeros(0, dtype=np.int64)

    def add(self, rows: Rows) -> None:
        """Takes in a batch of sold rows."""
        product, values = rows["product"], rows[self.measure]
        size = max(len(self.largest), product.max(initial=0) + 1)
        new = (0, size - len(self.largest))
        self.largest, self.places = np.pad(self.largest, new), np.pad(self.places, new)
        self.logs, self.rows = np.pad(self.logs, new), np.pad(self.rows, new)
        records = np.flatnonzero(values > self.largest[product])
        np.maximum.at(self.largest, product[records], values[records])
        records = records[values[records] == self.largest[product[records]]][::-1]
        self.places[product[records]] = rows["place"][records]
        self.logs += np.bincount(product, np.log(np.where(values > 0, values, 1)), size)
        self.rows += np.bincount(product, values > 0, size)

    def standing_out(self, products: pd.DataFrame) -> pd.DataFrame:
        """The products whose largest row stands out, with its value, place and share of the type."""
        codes, types = products["code"].to_numpy(), pd.factorize(products["product_type"])[0]
        largest, own = self.largest[codes], products[self.measure].to_numpy()
        total, logs, rows = (
            np.bincount(types, sums)[types] for sums in (own, self.logs[codes], self.rows[codes])
        )
        # The geometric mean of the others, which a second huge row does not hide.
        typical = np.exp((logs - np.log(np.maximum(largest, 1e-9))) / np.maximum(rows - 1, 1))
        share = np.divide(largest, total, out=np.zeros(len(total)), where=total > 0)
        stands_out = np.any(
            [(share >= least) & (largest >= times * typical) for least, times in STANDING_OUT], 0
        )
        # A product that is in two types may have its largest row in the other.
        at = np.flatnonzero(stands_out & (largest <= own * (1 + 1e-9)) & (rows > FEWEST_OTHER_ROWS))
        return products.iloc[at].assign(
            value=largest[at], place=self.places[codes[at]], share=share[at], measure=self.measure
        )


def fees_among(products: pd.DataFrame) -> pd.DataFrame:
    """By their id or name, or by being sold once at many times their type's median price."""
    median = products.groupby("product_type")["price"].transform("median")
    is_fee = (products["price"] >= DEAR * median) & (products["rows"] == 1)
    for column in ("product_id", "name"):
        texts = products.get(column, pd.Series(dtype=str))
        worded = texts[texts.str.contains(r"(?i)[a-z]{3}|[^ -~]")]
        is_fee |= products.index.isin([item for item, text in worded.items() if looks_like_fee(text)])
    if "name" in products:  # under an id of its own, which does not give it away as a total
        named = products.loc[[is_subtotal(name) and is_total(name) for name in products["name"]]]
        ids = named["product_id"]
        is_fee |= products.index.isin(named.index[~ids.isin(totals_among(ids))])
    return products[is_fee].sort_values("money", ascending=False)


def fee_warnings(fees: pd.DataFrame, revenue: float, settings: LogSettings) -> Iterator[Notice]:
    """Warns of the products that look like fees, with their share of `revenue`."""
    if len(fees):
        ids = fees["product_id"].unique()
        yield Notice(
            "fees-as-products",
            "warning",
            f"Some ids look like fees, not products, and make {percent(fees['money'].sum() / revenue)} of "
            f"revenue: {', '.join(_label(row) for _, row in fees[:8].iterrows())}"
            f"{f' and {len(fees) - 8:,} more' if len(fees) > 8 else ''}. "
            f"To leave them out: {filter_option('drop', settings.drop, settings.columns.product, ids[:8])}",
            "data.drop",
        )


def row_warnings(
    found: pd.DataFrame, log: Table, settings: LogSettings, has_returns: bool
) -> Iterator[Notice]:
    """Warns of each row that stands out, with its place in the log."""
    found = found.drop_duplicates("place").sort_values("share", ascending=False)
    for _, row in found[:SHOWN].iterrows():
        what = (
            f"{row['value']:,.0f} units" if row["measure"] == "units" else f"revenue of {row['value']:,.2f}"
        )
        netting = "If it was cancelled, set `returns: net`. " if has_returns else ""
        yield Notice(
            "outlying-row",
            "warning",
            f"One row of {_label(row)} has {what} ({log.place(row['place'])}), which is "
            f"{percent(row['share'])} of the type {some([row['product_type']])}. {netting}"
            "If it is no ordinary sale, leave it out with `drop`, by its order's number or by its product.",
            "data.drop",
        )
    if len(found) > SHOWN:
        yield Notice(
            "outlying-row",
            "warning",
            f"Single rows also stand out in {some(found['product_id'][SHOWN:])}. `drop` can leave them out.",
            "data.drop",
        )


def case_warnings(ids: list[str]) -> Iterator[Notice]:
    """Warns of ids that differ only in case."""
    if twins := case_twins(ids):
        others = f", as do {len(twins) - 1:,} more pairs" if len(twins) > 1 else ""
        yield Notice(
            "ids-differ-in-case",
            "warning",
            f"The ids {' and '.join(some([text]) for text in twins[0][:2])} differ only in case{others}, and "
            "count as different products. If they are one, spell them alike in the file, or set "
            "`columns.product` to another column.",
            "data.columns.product",
        )


def _label(product: "pd.Series[str]") -> str:
    name = product.get("name")
    return some([product["product_id"]]) + (
        f" ({some([name])})" if name and name != product["product_id"] else ""
    )
