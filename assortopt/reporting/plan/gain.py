"""The plan's gain taken apart: by cause, by assumption, by change, and against the number of changes.

Figures are for a year, in the plan's own objective.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.runs.plan_tables import WEEKS_A_YEAR

TENTHS = 10


@dataclass(frozen=True)
class Bar:
    """A named amount, which a picture draws from `start` on."""

    label: str
    amount: float
    start: float = 0.0
    is_main: bool = False  # the others explain it, or are compared with it


def bridge(plan: StoredPlan) -> list[Bar]:
    """The causes of the gain, each starting where the last ended, and then the gain, which is their sum.

    A change's worth is its own sales, what the other products win or lose by it, and its listing cost.
    """
    changes = plan.comparable(plan.changes)
    if changes.empty:
        return []
    value = changes["price" if plan.objective == "revenue" else "margin"] if plan.objective != "units" else 1
    is_add = changes["action"] == "add"
    sign = np.where(is_add, 1, -1)
    own, listing = sign * changes["demand"] * value, -sign * changes["listing_cost"]
    others = changes["worth"] - own - listing
    causes = {
        "Dropped products no longer sell": own[~is_add],
        "Some of their buyers switch": others[~is_add],
        "Added products sell": own[is_add],
        "They take from other products": others[is_add],
        f"Listing costs {'fall' if listing.sum() > 0 else 'rise'}": listing[listing != 0],
    }
    bars, reached = [], 0.0
    for label, parts in causes.items():
        if len(parts):
            bars.append(Bar(label, float(WEEKS_A_YEAR * parts.sum()), reached))
            reached += bars[-1].amount
    return [*bars, Bar("Against today", reached, is_main=True)]


def cases(plan: StoredPlan) -> list[Bar]:
    """The same plan's gain if fewer buyers switch, as assumed, if more do, and in the cautious case."""
    shelves = plan.comparable(plan.planned)
    if not (shelves["drops"] + shelves["adds"]).any():
        return []
    labels = {
        "gain_high": f"If {percents(shelves['substitution_high'])} of buyers switch",
        "gain": f"If {percents(shelves['substitution'])} do, as assumed",
        "gain_low": f"If {percents(shelves['substitution_low'])} do",
        "gain_cautious": "In the cautious case",
    }
    known = (column for column in labels if shelves[column].notna().all())
    return [Bar(labels[own], WEEKS_A_YEAR * shelves[own].sum(), is_main=own == "gain") for own in known]


def largest_changes(plan: StoredPlan, count: int) -> pd.DataFrame:
    """A product's changes in all stores count as one. Drops are shown even if adds are worth far more."""
    groups = plan.comparable(plan.changes).groupby(["action", "product"], sort=False)
    rows = WEEKS_A_YEAR * groups[["worth", "worth_cautious"]].sum(min_count=1)
    rows = rows.assign(stores=groups.size()).reset_index()
    rows["stores"] *= np.where(rows["action"] == "add", 1, -1)
    rows = rows.sort_values("worth", ascending=False, kind="stable", key=abs)
    rows = rows.groupby("action").head(count // max(rows["action"].nunique(), 1))
    return rows.join(
        plan.products[["product_type", "product_id", "name", "label", "price", "listed_today"]], on="product"
    )


def ranked_steps(plan: StoredPlan) -> pd.DataFrame:
    """The steps of all shelves, best first, with the `changes` made and the gain `reached` after each.

    A step is a swap, or a lone drop or add. Its gain counts on its shelf's earlier steps, so it is ranked by
    the least gain up to it. `tenth` is the tenth of the changes in which it starts.
    """
    steps = plan.comparable(plan.table("plan_steps")).sort_values(["shelf", "step"])
    merit = steps["gain"].astype(float).groupby(steps["shelf"]).cummin()
    steps = steps.iloc[np.argsort(-merit.to_numpy(), kind="stable")].reset_index(drop=True)
    sizes = steps[["drop_id", "add_id"]].count(axis=1)
    return steps.assign(
        changes=sizes.cumsum(),
        reached=WEEKS_A_YEAR * steps["gain"].cumsum(),
        tenth=TENTHS * (sizes.cumsum() - sizes) // max(sizes.sum(), 1) + 1,
    )


def steps_of(plan: StoredPlan, steps: pd.DataFrame) -> pd.DataFrame:
    """For each row of `plan.changes`, its step's `order` from 1, and its `tenth`."""
    parts = [
        steps.assign(product=plan.products_of(steps, column), order=steps.index + 1)[steps[column].notna()]
        for column in ("drop_id", "add_id")
    ]
    key = ["shelf", "product"]
    return plan.changes[key].join(pd.concat(parts).set_index(key)[["order", "tenth"]], on=key)


def percents(shares: "pd.Series[float]") -> str:
    """Such as "45%", or the least and the most where types differ."""
    low, high = (f"{100 * share:g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high} (by type)"
