"""Cleaning that drops much of a log, joins that miss much of it, and costs that cannot be right."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assortopt.errors import plural, some
from assortopt.sales.audit import Audit
from assortopt.sales.joins import JoinedTable
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.words import percent

TOO_MUCH = 0.1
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
    "unreadable quantity": "Correct the file, or check `columns.quantity` and `decimal`.",
}


def loss_warnings(audit: Audit, settings: LogSettings) -> Iterator[str]:
    """Revenue here is that of the rows that were asked for: by `keep`, `drop`, `types`, `start` and `end`."""
    lost = audit.missed | {
        reason: abs(audit.dropped[reason].money) for reason in ("small brand", "return with no earlier sale")
    }
    for reason, fix in FIXES.items():
        if lost.get(reason, 0) > TOO_MUCH * audit.asked_for > 0:
            share, rows = percent(lost[reason] / audit.asked_for), plural(audit.dropped[reason].rows, "row")
            yield f'Cleaning dropped {share} of revenue as "{reason}" ({rows}). {fix}'
    for reason, fix in UNKNOWN_REVENUE_FIXES.items() if not settings.types else ():
        rows_lost = audit.dropped[reason].rows
        if rows_lost > max(TOO_MUCH * audit.read.rows, 2):  # a title or a footer is no loss
            yield f'Cleaning dropped {percent(rows_lost / audit.read.rows)} of the rows as "{reason}". {fix}'


def unmatched_share(joined: JoinedTable) -> float:
    """Of revenue, or of rows if the price is missing where there is no match."""
    if joined.unmatched.money and joined.looked_up.money:
        return abs(joined.unmatched.money / joined.looked_up.money)
    return joined.unmatched.rows / max(joined.looked_up.rows, 1)


def unmatched_sentence(joined: JoinedTable, audit: Audit) -> str:
    measure = "revenue" if joined.unmatched.money and joined.looked_up.money else "the rows"
    return (
        f"{joined.source.name} has no match for {plural(joined.unmatched.rows, 'row')}, "
        f"{percent(unmatched_share(joined))} of {measure} (as in "
        f"{audit.log.place(joined.unmatched.places[0])}). "
        "Add them to it, or check the `key` under `joins`."
    )


def margin_warnings(products: pd.DataFrame, settings: LogSettings) -> Iterator[str]:
    if not settings.columns.has_costs:
        return
    margins = products["margin"].dropna()
    if margins.empty:
        yield "No product has a cost. Check `cost`, `total_cost` or `profit` under `columns`."
    elif len(margins) >= 5 and (margins < 0).mean() > 0.5:
        yield (
            f"{percent((margins < 0).mean())} of the products cost more than they sell for. Under `columns`, "
            "`cost` is for one unit, and `total_cost` and `profit` are for the line."
        )
    free = products["product_id"][np.isclose(products["margin"], products["mean_price"])].unique()
    if len(free):
        yield (
            f"The cost is 0 for {some(free)}, so all of the price counts as profit. "
            "Where a cost is not known, leave its cell blank."
        )
