"""Checks of a log as a whole: what was dropped or unmatched, and whether costs can be right."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from assortopt.errors import InputError, did_you_mean, plural, some
from assortopt.files.labels import check_ids, label_key, padding_notices
from assortopt.notices import Notice, Severity
from assortopt.sales.audit import Audit, percent
from assortopt.sales.checks.shape import are_period_numbers, period_numbers_error
from assortopt.sales.cleaning import NOT_SEEN, UNREADABLE_ROWS_ALLOWED, Cleaner, blank_warnings
from assortopt.sales.joins import JoinedTable
from assortopt.sales.log_settings import AMOUNT_ROLES, LogSettings
from assortopt.sales.vocabulary import says_refunded

LONG_LOG_YEARS = 10


def check_log(cleaner: Cleaner) -> None:
    """Stop if the log is not what its settings say."""
    if not cleaner.audit.read.rows:
        raise InputError("The log has a header but no rows. Export it again.")
    _check_readable(cleaner)
    _check_joins(cleaner)
    _check_times(cleaner)
    _check_types(cleaner)
    ids, places = _kept_ids(cleaner)
    if not ids:
        raise nothing_left(cleaner)
    # A rounded id only matters in a row that is kept.
    check_ids(ids, lambda at: cleaner.audit.log.place(places[at]))
    cleaner.audit.notices += padding_notices(ids)


def nothing_left(cleaner: Cleaner) -> InputError:
    """The error for a log of which no sale is kept, with the reasons."""
    audit = cleaner.audit
    if not audit.summary():
        return InputError("Nothing was sold: every quantity is 0. Check `columns.quantity`.")
    hints = "".join(f" {notice.text}" for rule in cleaner.filters for notice in rule.notices())
    return InputError(
        f"No row is left after cleaning. Of {audit.read.rows:,} rows: {audit.summary()}."
        + (hints or " Check `columns`, `start` and `end` against the file.")
    )


def add_remarks(cleaner: Cleaner) -> None:
    """Adds to the audit what the readers, the filters and the joins noticed."""
    audit, export = cleaner.audit, cleaner.export
    audit.notices += blank_warnings(cleaner.filters, cleaner.settings)
    audit.notices[:0] = export.notices()
    audit.notices += [notice for rule in cleaner.filters for notice in rule.notices()]
    for joined in export.joins:
        if joined.unmatched.rows:
            severity: Severity = "warning" if unmatched_share(joined) > TOO_MUCH else "info"
            audit.notices.append(
                Notice("unmatched-join", severity, unmatched_sentence(joined, audit), "data.joins")
            )
    for field, example in export.decoder.unreadable.items():
        if field not in (
            "time",
            "quantity",
            "units_per",
            *AMOUNT_ROLES,
        ):  # those rows are dropped, and counted
            text = f"{example}, which is no number. Such cells count as blank."
            audit.notices.append(Notice("unreadable-number", "info", text))
    if np.ptp(cleaner.days) > LONG_LOG_YEARS * 365:
        text = (
            f"The dates span over {LONG_LOG_YEARS} years. If they should not, set `start` and `end`, "
            "or `date_order`."
        )
        audit.notices.append(Notice("long-span", "info", text, "data.start"))


def join_account(joined: JoinedTable, audit: Audit) -> dict[str, Any]:
    """The rows that a joined table has no match for. They stay in the ledger, with blanks in its columns."""
    unmatched, revenue = joined.unmatched, joined.looked_up.money
    return {
        "table": joined.source.name,
        **{f"unmatched_{measure}": value for measure, value in unmatched.sums().items()},
        "revenue_share": unmatched.money / revenue if revenue else 0.0,
        "example_lines": list(map(audit.log.line, unmatched.places)),
    }


def _kept_ids(cleaner: Cleaner) -> tuple[list[str], list[int]]:
    """The ids of the kept rows in the order of their first rows, and the places of those."""
    codes = np.flatnonzero(cleaner.first_places != NOT_SEEN)
    codes = codes[np.argsort(cleaner.first_places[codes])]
    texts = cleaner.export.decoder.codes["product"].texts
    return [texts[code] for code in codes], cleaner.first_places[codes].tolist()


def _check_readable(cleaner: Cleaner) -> None:
    read, unreadable = cleaner.audit.read.rows, cleaner.unreadable_rows
    if unreadable > max(cleaner.settings.max_unreadable_share * read, UNREADABLE_ROWS_ALLOWED):
        raise InputError(
            f"{unreadable:,} of {read:,} rows cannot be read. For example, "
            f"{'; '.join(cleaner.unreadable_examples())}. Prices look like 1234.50 and times "
            "like 2020-04-24 13:05, among other forms. Correct the file or `columns`, "
            "or raise `max_unreadable_share` to go on without those rows."
        )


def _check_joins(cleaner: Cleaner) -> None:
    for joined in cleaner.export.joins:
        if joined.looked_up.rows and joined.unmatched.rows == joined.looked_up.rows:
            ours, theirs = next(iter(joined.join.key.items()))
            samples = cleaner.export.source_of(ours).sample.column(ours), joined.source.sample.column(theirs)
            our_ids, their_ids = (some(ids.unique().to_pylist()[:3] if ids else []) for ids in samples)
            raise InputError(
                f"No row of the log has a match in {joined.source.name}: {ours!r} has values such as "
                f"{our_ids}, and its {theirs!r} has {their_ids}. Name the `key` in each: "
                + joined.option({"OURS": "THEIRS"})
            )


def _check_times(cleaner: Cleaner) -> None:
    column, in_1970 = cleaner.settings.columns.time, cleaner.audit.dropped["dated 1970"].rows
    if column and in_1970 > 9 * cleaner.kept_rows:
        times = cleaner.export.source_of(column).sample.column(column)
        if times is not None and are_period_numbers(times):
            raise period_numbers_error(column, times)


def _check_types(cleaner: Cleaner) -> None:
    in_log = {label_key(text): text for text in cleaner.types_seen(with_blank=True)}
    absent = [code for code in (cleaner.settings.types or {}).values() if label_key(code) not in in_log]
    if absent:
        raise InputError(
            f"The log has no type {some(absent)}.{did_you_mean(absent[0], in_log.values())} "
            f"Correct `types`. The log's types are {some(sorted(in_log.values()), 12)}."
        )


TOO_MUCH, NOTABLE = 0.1, 0.005  # shares of the revenue
_CHECK_TIME = "Check `columns.time` and `date_order`. If only an order's first line has it, set `fill_down`."
_FILL = "To keep them, take it from a product table with `joins`, fill it with `fill_down`, or set"
# The reasons that the user did not ask for, each with its cure.
FIXES = {
    "no product": "Set `columns.product` to a column that every row has, such as the product's name.",
    "no type": f"{_FILL} `columns.type: null`.",
    "no brand": f"{_FILL} `columns.brand: null`.",
    "no positive price": "Check `columns.price`. For lines that lose money, name the column as `profit`.",
    "unreadable time": _CHECK_TIME,
    "no time": _CHECK_TIME,
    "dated 1970": _CHECK_TIME,
    "placeholder date": _CHECK_TIME,
    "no positive quantity": "If those are returns, `returns: net` takes back the sales that they undo.",
    "return with no earlier sale": "Check `columns.store` and `columns.quantity`, or set `returns: drop`.",
    "small brand": "Lower `min_brand_products` to keep them: 1 keeps every brand.",
}
# The revenue of these rows is not known, so their number is judged.
UNKNOWN_REVENUE_FIXES = {
    "wrong number of fields": "Correct the file. `max_unreadable_share` sets where the run stops.",
    "unreadable price": "Correct the file, or check `columns.price` and `decimal`.",
    "unreadable quantity": "Correct the file, or check `columns.quantity`, `units_per` and `decimal`.",
}


def loss_warnings(audit: Audit, settings: LogSettings) -> Iterator[Notice]:
    """Revenue here is that of the rows that were asked for: by `keep`, `drop`, `types`, `start` and `end`."""
    lost = audit.missed | {
        reason: abs(audit.dropped[reason].money) for reason in ("small brand", "return with no earlier sale")
    }
    for reason, fix in FIXES.items():
        if lost.get(reason, 0) > TOO_MUCH * audit.asked_for > 0:
            share, rows = percent(lost[reason] / audit.asked_for), plural(audit.dropped[reason].rows, "row")
            yield Notice(
                "much-revenue-dropped",
                "warning",
                f'Cleaning dropped {share} of revenue as "{reason}" ({rows}). {fix}',
            )
    negative, dropped = audit.dropped["no positive price"], audit.dropped["left out by drop"]
    is_unasked = settings.returns == "net" and "negative_is_refund" not in settings.model_fields_set
    if is_unasked and -negative.money > NOTABLE * audit.asked_for > 0:
        text = (
            f"Rows with a negative amount and a positive quantity come to {negative.money:,.2f}, and are "
            "left out. If they are refunds: --set data.negative_is_refund=true"
        )
        yield Notice("negative-amounts", "warning", text, "data.negative_is_refund")
    refunded = [value for values in settings.drop.values() for value in values if says_refunded(value or "")]
    if refunded and dropped.money and np.isclose(dropped.money, -audit.dropped["return"].money, rtol=NOTABLE):
        text = (
            f"The rows that `drop` leaves out come to {dropped.money:,.2f}, and so do the returns. If those "
            f"are the same refunds, they are taken twice: remove {some(refunded)} from `drop`."
        )
        yield Notice("refunds-taken-twice", "critical", text, "data.drop")
    if audit.blank_prices > TOO_MUCH * (audit.kept.rows + audit.blank_prices):
        text = (
            f"Left out: {plural(audit.blank_prices, 'sale')} with a blank price, beside "
            f"{audit.kept.rows:,} with a price. Fill the prices in, or name a column that every row has as "
            "`columns.price` or `total`."
        )
        yield Notice("blank-prices", "critical", text, "data.columns.price")
    for reason, fix in UNKNOWN_REVENUE_FIXES.items() if not settings.types else ():
        rows_lost = audit.dropped[reason].rows
        if rows_lost > max(TOO_MUCH * audit.read.rows, 2):  # a title or a footer is no loss
            yield Notice(
                "many-rows-unreadable",
                "warning",
                f'Cleaning dropped {percent(rows_lost / audit.read.rows)} of the rows as "{reason}". {fix}',
            )


def unmatched_share(joined: JoinedTable) -> float:
    """Of revenue, or of rows if the price is missing where there is no match."""
    if joined.unmatched.money and joined.looked_up.money:
        return abs(joined.unmatched.money / joined.looked_up.money)
    return joined.unmatched.rows / max(joined.looked_up.rows, 1)


def unmatched_sentence(joined: JoinedTable, audit: Audit) -> str:
    """How much of the log a joined table has no match for."""
    measure = "revenue" if joined.unmatched.money and joined.looked_up.money else "the rows"
    return (
        f"{joined.source.name} has no match for {plural(joined.unmatched.rows, 'row')}, "
        f"{percent(unmatched_share(joined))} of {measure} (as in "
        f"{audit.log.place(joined.unmatched.places[0])}). "
        "Add them to it, or check the `key` under `joins`."
    )


def margin_warnings(products: pd.DataFrame, settings: LogSettings) -> Iterator[Notice]:
    """Warns of costs that are all blank, mostly above the price, or 0."""
    if not settings.columns.has_costs:
        return
    margins = products["margin"].dropna()
    if margins.empty:
        yield Notice(
            "all-costs-blank",
            "warning",
            "No product has a cost. Check `cost`, `total_cost` or `profit` under `columns`.",
            "data.columns.cost",
        )
    elif len(margins) >= 5 and (margins < 0).mean() > 0.5:
        yield Notice(
            "costs-above-prices",
            "critical",
            f"{percent((margins < 0).mean())} of the products cost more than they sell for. Under `columns`, "
            "`cost` is for one unit, and `total_cost` and `profit` are for the line.",
            "data.columns.cost",
        )
    if (margins > products["mean_price"][margins.index] * (1 + NOTABLE)).mean() > 0.5:
        text = "Most products have a profit above their revenue. Check the price or total, and the margin."
        yield Notice("profit-above-revenue", "critical", text, "data.columns")
    free = products["product_id"][np.isclose(products["margin"], products["mean_price"])].unique()
    if len(free):
        yield Notice(
            "zero-cost",
            "warning",
            f"The cost is 0 for {some(free)}, so all of the price counts as profit. "
            "Where a cost is not known, leave its cell blank.",
            "data.columns.cost",
        )
