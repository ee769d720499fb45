"""Where a plan leans on the weakest parts of its forecast."""

from collections.abc import Iterator

import pandas as pd

from assortopt.errors import some
from assortopt.reporting.plan.lookup import PRODUCT, StoredPlan, product_labels

LARGE_GAIN = 0.1  # of today's earnings
MUCH_OF_THE_GAIN = 0.25
FEW_STORES = 0.05  # of those that sell the type
FAR_CHEAPER = 1 / 3  # of the type's mean price


def doubts(plan: StoredPlan) -> list[str]:
    return [*_large_gain(plan), *_narrow_adds(plan), *_trading_up(plan)]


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
