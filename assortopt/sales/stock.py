"""`data.stock`: from snapshots of stock to the share of each window in which a product was in stock."""

import numpy as np
import pandas as pd

from assortopt.errors import InputError, plural, some
from assortopt.files.table import Table, parts_of
from assortopt.model.arrays import Floats, Ints
from assortopt.notices import Notice
from assortopt.sales.aggregate import Names, Tally
from assortopt.sales.calendar import Windows, day_text
from assortopt.sales.cleaning import UNREADABLE_ROWS_ALLOWED, is_placeholder
from assortopt.sales.decoding import Decoder, Field, kind_of_role, wanted
from assortopt.sales.log_settings import LogSettings, StockTable
from assortopt.sales.rows import take
from assortopt.sales.sales import Stock

KEYS = ["product", "store", "window"]


def read_stock(
    stock: StockTable,
    settings: LogSettings,
    ids: "pd.Series[str]",
    stores: list[str],
    windows: Windows,
    notices: list[Notice],
    ids_read: list[str],
) -> Stock:
    """The shares in stock. `ids` are the kept products', and `ids_read` those of all the log's rows."""
    decoder = Decoder(settings)
    snapshots = _snapshots(stock, settings, decoder, notices)
    shares = _shares(snapshots, windows)
    if shares.empty:
        raise _too_late(int(snapshots["time"].min()), windows, settings)
    by_store = bool(stores and stock.columns.store)
    if by_store:
        shares = _of_stores(shares, decoder.codes["store"].texts, stores)
    else:
        shares["store"] = 0

    texts = decoder.codes["product"].texts
    rows = pd.DataFrame({"code": pd.Index(texts).get_indexer(pd.Index(ids)), "product": np.arange(len(ids))})
    shares = shares.merge(rows, on="code")
    if shares.empty:
        raise _no_match("product", texts[1:], ids.tolist())
    if uncovered := len(ids) - shares["product"].nunique():
        text = f"`stock` says nothing of {uncovered:,} of the {plural(len(ids), 'product')}."
        notices.append(Notice("stock-incomplete", "info", text, "data.stock"))
    notices += _dead_stock(snapshots, texts, ids_read)
    # Where only the stock is by store, the chain has a product for as long as its best stocked store.
    return Stock(shares.groupby(KEYS)["share"].max().reset_index(), by_store)


def _of_stores(shares: pd.DataFrame, texts: list[str], stores: list[str]) -> pd.DataFrame:
    """The rows of the log's stores, with its numbers for them."""
    shares["store"] = Names.listed(texts, {store: store for store in stores}).places(shares["store"])
    if (shares["store"] < 0).all():
        raise _no_match("store", texts[1:], stores)
    return shares[shares["store"] >= 0]


def _no_match(role: str, theirs: list[str], ours: list[str]) -> InputError:
    return InputError(
        f"No row of `stock` is for a {role} of the log. The stock has {some(theirs[:3]) or 'blanks'}, and "
        f"the log {some(ours[:3])}. Name its column: --set data.stock.columns.{role}=COLUMN"
    )


def _too_late(first: int, windows: Windows, settings: LogSettings) -> InputError:
    last = day_text(windows.periods.dates[-1], settings)
    return InputError(
        f"The first snapshot of `stock` is of {day_text(first, settings)}, and the sales end on {last}, so "
        "it says nothing of what was on offer. Give earlier snapshots, or do without: --set data.stock=null"
    )


def _dead_stock(snapshots: pd.DataFrame, texts: list[str], ids_read: list[str]) -> list[Notice]:
    latest = snapshots.drop_duplicates(["product", "store"], keep="last")
    stocked = {texts[code] for code in latest["product"][latest["quantity"] > 0].unique()}
    if not (dead := sorted(stocked.difference(ids_read))):
        return []
    text = (
        f"In stock, but never sold: {plural(len(dead), 'product')} ({some(dead, 3)}). With no price or type "
        "in the log, such a product is in no catalog or plan."
    )
    return [Notice("dead-stock", "info", text)]


def _snapshots(
    stock: StockTable, settings: LogSettings, decoder: Decoder, notices: list[Notice]
) -> pd.DataFrame:
    """The units on hand by product, store and time, in that order. Each holds until its pair's next."""
    named = stock.columns.model_dump(exclude_none=True)
    fields = {role: Field(column, kind_of_role(role)) for role, column in named.items()}
    form, name = stock.format_beside(settings), "The data frame of `stock`"
    table = Table(parts_of(stock.path), wanted(fields, "data.stock.columns"), form, name)
    keys, read, used = ["product", "store", "time"], 0, 0
    tally = Tally(keys, ["quantity"])
    for batch, rows in decoder.read(table, fields):
        is_sound = (rows["product"] > 0) & np.isfinite(rows["quantity"]) & np.isfinite(rows["time"])
        rows = take(rows, is_sound & ~is_placeholder(rows["time"]))
        tally.add({"store": np.zeros(len(rows["time"]), dtype=np.int32)} | rows)
        read, used = read + len(batch.lines) + len(batch.ragged), used + len(rows["time"])

    examples = "".join(f" For example, {example}." for example in list(decoder.unreadable.values())[:1])
    unused = f"{read - used:,} of the {plural(read, 'row')} of `stock` lack a product, a time or a quantity."
    if not used or read - used > max(settings.max_unreadable_share * read, UNREADABLE_ROWS_ALLOWED):
        raise InputError(
            f"{unused}{examples} Check `stock.columns`"
            + (", or go on without those rows: --set data.max_unreadable_share=1" if used else ".")
        )
    notices += table.notices
    if used < read:
        notices.append(Notice("stock-rows-unused", "info", unused + examples, "data.stock.columns"))
    return tally.frame().sort_values(keys)


def _shares(snapshots: pd.DataFrame, windows: Windows) -> pd.DataFrame:
    """code (of the product), store, window and share, from each pair's first snapshot on."""
    is_first = ~snapshots.duplicated(["product", "store"]).to_numpy()
    starts = windows.periods.days_before(snapshots["time"].to_numpy())
    edges = np.concatenate([[0], np.cumsum(windows.days_held())])
    covered = np.diff(np.maximum(edges, starts[is_first, None]))
    in_stock = _days_in_stock(np.cumsum(is_first) - 1, starts, snapshots["quantity"].to_numpy() > 0, edges)
    pair, window = np.nonzero(covered > 0)
    pairs = snapshots[is_first]
    return pd.DataFrame(
        {
            "code": pairs["product"].to_numpy()[pair],
            "store": pairs["store"].to_numpy()[pair],
            "window": window,
            "share": np.clip(in_stock[pair, window] / covered[pair, window], 0, 1).round(6),
        }
    )


def _days_in_stock(pair: Ints, starts: Floats, has_stock: np.ndarray, edges: Floats) -> Floats:
    """Pairs × windows. The pairs' days are laid end to end, so that one running total serves them all."""
    length = edges[-1]
    begins = pair * length + starts
    ends = np.minimum(np.append(begins[1:], np.inf), (pair + 1) * length)
    after = np.cumsum((ends - begins) * has_stock)
    before = np.append(0, after[:-1])
    points, totals = np.column_stack([begins, ends]).ravel(), np.column_stack([before, after]).ravel()
    asked = np.arange(pair[-1] + 1)[:, None] * length + edges
    return np.asarray(np.diff(np.interp(asked, points, totals)))
