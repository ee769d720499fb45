"""What a buyer must know before acting on a plan."""

from collections.abc import Iterator

import pandas as pd

from assortopt.errors import plural, some
from assortopt.reporting.plan.lookup import StoredPlan, product_labels, shelf_name
from assortopt.runs.plan_tables import FAILED, NO_RANGE

FAILURES_SHOWN = 3
PRODUCT = ["product_type", "product_id"]
LARGE_GAIN = 0.1  # of today's earnings
MUCH_OF_THE_GAIN = 0.25
FEW_STORES = 0.05  # of those that sell the type
FAR_CHEAPER = 1 / 3  # of the type's mean price


def warnings(plan: StoredPlan) -> list[str]:
    return [
        *_failures(plan),
        *plan.manifest.warnings,
        *plan.run.tables["plan_warnings"]["text"],
        *_large_gain(plan),
        *_narrow_adds(plan),
        *_trading_up(plan),
        *_missing_costs(plan),
        *_closed(plan),
    ]


def _failures(plan: StoredPlan) -> Iterator[str]:
    failed = plan.summary[plan.summary["status"].isin(FAILED)]
    for _, shelf in failed[:FAILURES_SHOWN].iterrows():
        yield f"No plan for {shelf_name(shelf)}, which stays as it is. {shelf['note']}"
    if len(failed) > FAILURES_SHOWN:
        sheet = "Stores by type" if plan.by_store else "Types"
        yield f"{len(failed) - FAILURES_SHOWN:,} more have no plan. The workbook's sheet {sheet!r} says why."


def _large_gain(plan: StoredPlan) -> Iterator[str]:
    objective = plan.objectives[0]
    shelves = plan.planned[plan.planned["objective"] == objective]
    if shelves["adds"].any() and shelves["gain"].sum() > LARGE_GAIN * abs(
        shelves[f"{objective}_today"].sum()
    ):
        yield (
            "This large a gain rests on products selling in stores that do not list them today, where "
            "there may be a reason. Try it in a few stores first, or go in steps with `max_adds`."
        )


def _narrow_adds(plan: StoredPlan) -> Iterator[str]:
    adds = plan.changes[plan.changes["action"] == "add"]
    if adds.empty:
        return
    listing = plan.products[plan.products["action"].isin(["keep", "drop"])].groupby(PRODUCT).size()
    selling = plan.open.groupby("product_type").size()
    reach = (listing / selling).reindex(pd.MultiIndex.from_frame(adds[PRODUCT]), fill_value=0)
    if said := _much_of_the_gain(plan, adds[reach.to_numpy() < FEW_STORES]):
        share, names = said
        yield (
            f"{share} of what the changes win comes from adding products that under {FEW_STORES:.0%} of "
            f"stores list, such as {names}. Check that they are not local, rationed or one customer's own."
        )


def _trading_up(plan: StoredPlan) -> Iterator[str]:
    """The model's weakest step: that a cheap product's buyers switch to the type's average product."""
    drops = plan.changes[plan.changes["action"] == "drop"]
    mean_prices = (plan.summary["revenue_today"] / plan.summary["units_today"]).to_numpy()
    if said := _much_of_the_gain(plan, drops[drops["price"] < FAR_CHEAPER * mean_prices[drops["shelf"]]]):
        share, names = said
        yield (
            f"{share} of what the changes win comes from dropping products at under a third of their type's "
            f"mean price, such as {names}. If they are small packs, their buyers may not trade up: protect "
            "them with a rule, or make them a type of their own."
        )


def _much_of_the_gain(plan: StoredPlan, changes: pd.DataFrame) -> tuple[str, str] | None:
    """If these changes win much of what all the changes win: their share, and the two that win most."""
    winning = changes[changes["worth"] > 0]
    won, by_all = winning["worth"].sum(), plan.changes["worth"].clip(lower=0).sum()
    if won <= MUCH_OF_THE_GAIN * by_all:
        return None
    largest = winning["worth"].groupby(product_labels(winning)).sum().nlargest(2)
    return f"{won / by_all:.0%}", some(largest.index)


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
