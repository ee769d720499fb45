"""What a buyer must know before acting on a plan: what was not planned, and where the forecast is weak."""

from collections.abc import Iterator

import pandas as pd

from assortopt.errors import plural, some
from assortopt.model.arrays import Mask
from assortopt.notices import Notice
from assortopt.reporting.plan.stored_plan import PRODUCT, StoredPlan, shelf_of
from assortopt.runs.plan_tables import FAILED, NO_RANGE, WEEKS_A_YEAR
from assortopt.runs.tables import FEW_SALES

FAILURES_SHOWN = 3
NOTABLE = 0.05  # a smaller share of the chain's units or revenue is not worth a warning
LARGE_GAIN = 0.1  # of today's earnings
MUCH_OF_THE_GAIN = 0.25  # of what all the changes win
FEW_STORES = 0.05  # of those that sell the type
FAR_DEARER = 5  # times the type's mean price
NEW_WINDOWS = 2  # a product that began to sell in the last so many is a launch


def notices(plan: StoredPlan) -> list[Notice]:
    """Every notice of the plan and of its log, the gravest first."""
    found = [
        *_earlier_model(plan),
        *_failures(plan),
        *plan.manifest.notices,
        *plan.notices,
        *_large_gain(plan),
        *_narrow_adds(plan),
        *_rare_and_dear(plan),
        *_dropped_launches(plan),
        *_missing_costs(plan),
        *_closed(plan),
        *_closed_in_the_chain(plan),
    ]
    return sorted(found, key=lambda notice: notice.severity != "critical")


def _failures(plan: StoredPlan) -> Iterator[Notice]:
    failed = plan.summary[plan.summary["status"].isin(FAILED)]
    if len(failed) == len(plan.open) > 1 and failed["note"].nunique() == 1:
        yield Notice(
            "no-plan", "critical", f"No plan, so today's ranges stay. {failed['note'].iloc[0]}", "plan.rules"
        )
        return
    shown = (shelf for _, shelf in failed[:FAILURES_SHOWN].iterrows())
    texts = [f"No plan for {shelf_of(shelf)}, which stays as it is. {shelf['note']}" for shelf in shown]
    if (more := len(failed) - FAILURES_SHOWN) > 0:
        sheet = "Stores by type" if plan.by_store else "Types"
        texts.append(f"No plan for {more:,} more. The workbook's sheet {sheet!r} says why.")
    for text in texts:
        yield Notice("no-plan", "critical", text, "plan.rules")


def _missing_costs(plan: StoredPlan) -> Iterator[Notice]:
    assumed = plan.products[plan.products["margin_assumed"] & plan.products["available"]]
    if len(assumed):
        kept = "Each stays as it is today, and is" if "profit" in plan.objectives else "Each is"
        text = (
            f"No cost for {plural(len(assumed), 'product')}: {some(assumed['label'], 3)}. "
            f"{kept} valued at its type's mean margin rate."
        )
        yield Notice("product-without-cost", "warning", text, "data.columns.cost")
    without = plan.open["product_type"][plan.open["profit_today"].isna()].unique()
    if len(without) and "margin" in plan.run.tables["catalog"]:
        planned = "Those are planned on revenue, and" if "revenue" in plan.objectives else "Those are"
        text = (
            f"No costs at all in {plural(len(without), 'type')}: {some(without, 3)}. {planned} left out of "
            "profit."
        )
        yield Notice("type-without-costs", "warning", text, "data.columns.cost")


def _closed(plan: StoredPlan) -> Iterator[Notice]:
    closed = plan.summary["status"] == NO_RANGE
    wholly = pd.Series(False, plan.summary.index)
    for column, noun in [("store", "store")] * plan.by_store + [("product_type", "type")]:
        everywhere = closed.groupby(plan.summary[column]).transform("all")
        if len(names := plan.summary[column][everywhere].unique()):
            text = f"No plan for {plural(len(names), noun)} that stopped selling: {some(names, 4)}."
            yield Notice("stopped-selling", "warning", text)
        wholly |= everywhere
    if len(rest := plan.summary[closed & ~wholly]):
        cases = f"{plural(len(rest), 'case')}, such as {shelf_of(rest.iloc[0])}"
        yield Notice(
            "type-stopped-in-store", "warning", f"No plan where a store stopped selling a type: {cases}."
        )


def _closed_in_the_chain(plan: StoredPlan) -> Iterator[Notice]:
    if plan.by_store:
        return
    stores = plan.store_demand.groupby("store", sort=False, observed=True)
    units = stores["purchases"].sum()
    closed = units[stores["closed"].all()].sort_values(ascending=False, kind="stable")
    if closed.sum() > NOTABLE * units.sum():
        text = (
            f"Sales have stopped in {plural(len(closed), 'store')}: {some(closed.index, 3)}. The chain's "
            f"figures still count the {closed.sum() / units.sum():.0%} of units that were sold there."
        )
        yield Notice("closed-stores-counted", "warning", text, "data.drop")


def _earlier_model(plan: StoredPlan) -> Iterator[Notice]:
    if plan.manifest.format_version <= 2:
        text = (
            "This plan was made on the assumption that buyers who switch take an average product, whatever "
            "it costs. That overstates what dropping a cheap product gains. Plan again before you act on it."
        )
        yield Notice("outdated-choice-model", "critical", text)


def _large_gain(plan: StoredPlan) -> Iterator[Notice]:
    shelves = plan.comparable(plan.planned)
    if shelves["adds"].any() and WEEKS_A_YEAR * shelves["gain"].sum() > LARGE_GAIN * abs(plan.earned_today):
        text = (
            "This large a gain rests on products selling in stores that do not list them today, where "
            "there may be a reason. Try it in a few stores first, or go in steps with `max_adds`."
        )
        yield Notice("gain-rests-on-adds", "warning", text, "plan.max_adds")


def _narrow_adds(plan: StoredPlan) -> Iterator[Notice]:
    selling = plan.products["product_type"].map(plan.open["product_type"].value_counts())
    is_narrow = (plan.products["listed_today"] < FEW_STORES * selling).to_numpy()
    if said := _much_of_the_gain(plan, is_narrow):
        share, names = said
        text = (
            f"{share} of what the changes win comes from adding products that under {FEW_STORES:.0%} of "
            f"stores list, such as {names}. Check that they are not local, rationed or one customer's own."
        )
        yield Notice("gain-rests-on-rare-adds", "warning", text, "plan.max_spread")


def _rare_and_dear(plan: StoredPlan) -> Iterator[Notice]:
    products, sold = plan.products, plan.run.tables["sales"].groupby(PRODUCT)["purchases"].sum()
    totals = plan.summary.groupby("product_type")[["revenue_today", "units_today"]].sum()
    mean_prices = products["product_type"].map(totals["revenue_today"] / totals["units_today"])
    is_dear = (products["price"] > FAR_DEARER * mean_prices).to_numpy()
    is_rare = is_dear & _keys(products).isin(sold.index[sold < FEW_SALES])
    revenue = (products["units_plan"] * products["price"]).set_axis(products["label"])[is_rare]
    revenue = revenue[revenue > 0]
    if revenue.sum() > NOTABLE * plan.summary["revenue_plan"].sum() or _much_of_the_gain(plan, is_rare):
        text = (
            f"The plan leans on dear products that have sold under {FEW_SALES} units in all, such as "
            f"{some(revenue.nlargest(2).index)}. So few sales are a weak guide. To plan without them, use "
            "`drop`."
        )
        yield Notice("dear-products-with-few-sales", "warning", text, "data.drop")


def _dropped_launches(plan: StoredPlan) -> Iterator[Notice]:
    sales = plan.run.tables["sales"]
    sold = sales[sales["purchases"] > 0].groupby(PRODUCT)
    began_lately = sold["window"].min() > max(sales["window"].max() - NEW_WINDOWS, NEW_WINDOWS - 1)
    is_launch = began_lately & (sold["purchases"].sum() >= FEW_SALES)  # a slow seller's first sale is none
    drops = plan.products[plan.products["drop"] > 0]
    if len(names := drops["label"][_keys(drops).isin(is_launch.index[is_launch])]):
        text = (
            f"The plan drops {plural(len(names), 'product')} that only began to sell lately: "
            f"{some(names, 2)}. To give a launch more time, keep it with a rule."
        )
        yield Notice("dropped-launch", "warning", text, "plan.rules")


def _much_of_the_gain(plan: StoredPlan, products: Mask) -> tuple[str, str] | None:
    """If adding these products wins much of what all changes win: their share, and the two that win most."""
    changes = plan.comparable(plan.changes[["shelf", "product", "action", "worth"]])
    winning = changes[changes["worth"] > 0]
    won = (
        winning[(winning["action"] == "add") & products[winning["product"]]].groupby("product")["worth"].sum()
    )
    if won.sum() <= MUCH_OF_THE_GAIN * winning["worth"].sum():
        return None
    return f"{won.sum() / winning['worth'].sum():.0%}", some(plan.products["label"][won.nlargest(2).index])


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[PRODUCT])
