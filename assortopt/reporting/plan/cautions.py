"""What a buyer must know before acting on a plan."""

from collections.abc import Iterator

import pandas as pd

from assortopt.errors import plural, some
from assortopt.reporting.plan.doubts import doubts
from assortopt.reporting.plan.lookup import PRODUCT, StoredPlan, product_labels, shelf_name
from assortopt.runs.plan_tables import FAILED, NO_RANGE

FAILURES_SHOWN = 3
NOTABLE_UNITS = 0.05  # of the chain's


def warnings(plan: StoredPlan) -> list[str]:
    return [
        *_failures(plan),
        *plan.manifest.warnings,
        *plan.run.tables["plan_warnings"]["text"],
        *doubts(plan),
        *_missing_costs(plan),
        *_closed(plan),
        *_closed_in_the_chain(plan),
    ]


def _failures(plan: StoredPlan) -> Iterator[str]:
    failed = plan.summary[plan.summary["status"].isin(FAILED)]
    for _, shelf in failed[:FAILURES_SHOWN].iterrows():
        yield f"No plan for {shelf_name(shelf)}, which stays as it is. {shelf['note']}"
    if len(failed) > FAILURES_SHOWN:
        sheet = "Stores by type" if plan.by_store else "Types"
        yield f"No plan for {len(failed) - FAILURES_SHOWN:,} more. The workbook's sheet {sheet!r} says why."


def _missing_costs(plan: StoredPlan) -> Iterator[str]:
    assumed = plan.products[plan.products["margin_assumed"] & plan.products["available"]]
    assumed = assumed.drop_duplicates(PRODUCT)
    if len(assumed):
        kept = "Each stays as it is today, and is" if "profit" in plan.objectives else "Each is"
        yield (
            f"No cost for {plural(len(assumed), 'product')}: {some(product_labels(assumed), 3)}. "
            f"{kept} valued at its type's mean margin rate."
        )
    without = plan.open["product_type"][plan.open["profit_today"].isna()].unique()
    if len(without) and "margin" in plan.run.tables["catalog"]:
        planned = "Those are planned on revenue, and" if "revenue" in plan.objectives else "Those are"
        yield (
            f"No costs at all in {plural(len(without), 'type')}: {some(without, 3)}. {planned} left out of "
            "profit."
        )


def _closed(plan: StoredPlan) -> Iterator[str]:
    closed = plan.summary["status"] == NO_RANGE
    wholly = pd.Series(False, plan.summary.index)
    for column, noun in [("store", "store")] * plan.by_store + [("product_type", "type")]:
        everywhere = closed.groupby(plan.summary[column]).transform("all")
        if len(names := plan.summary[column][everywhere].unique()):
            yield f"No plan for {plural(len(names), noun)} that stopped selling: {some(names, 4)}."
        wholly |= everywhere
    if len(rest := plan.summary[closed & ~wholly]):
        cases = plural(len(rest), "case")
        yield f"No plan where a store stopped selling a type: {cases}, such as {shelf_name(rest.iloc[0])}."


def _closed_in_the_chain(plan: StoredPlan) -> Iterator[str]:
    if plan.by_store:
        return
    stores = plan.run.tables["demand"].groupby("store", sort=False)
    units = stores["purchases"].sum()
    closed = units[stores["closed"].all()].sort_values(ascending=False, kind="stable")
    if closed.sum() > NOTABLE_UNITS * units.sum():
        yield (
            f"Sales have stopped in {plural(len(closed), 'store')}: {some(closed.index, 3)}. The chain's "
            f"figures still count the {closed.sum() / units.sum():.0%} of units that were sold there."
        )
