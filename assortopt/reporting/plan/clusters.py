"""A plan's clusters: what each is like, what it lists, and what a shared range costs. Money is a year's."""

import numpy as np
import pandas as pd

from assortopt.errors import plural
from assortopt.reporting.plan.gain import Bar
from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.runs.plan_tables import WEEKS_A_YEAR

KEY = ["product_type", "cluster"]
AVERAGE_WITHIN = 1.15  # stores this near to the average store's sales are of average size
LEAST_LIFT = 1.2  # a cluster sells more of a product whose share of its revenue is so many times the usual,
LEAST_EXCESS = 0.005  # and higher by this much
FAVOURITES = 2


class StoreClusters:
    """Both frames are empty for a plan without clusters.

    Attributes:
        groups: A row for each type and cluster, with its `stores`, `names`, `gain` and `description`.
        ranges: A row for each `group` and each `product` that it lists today or in the plan. `today` and
            `plan` count the stores that list it, and `is_core` says that all the type's clusters do.
    """

    def __init__(self, plan: StoredPlan) -> None:
        self.plan = plan
        self._shelves = shelves = plan.planned[plan.planned["cluster"].notna()]
        self.groups = self.ranges = pd.DataFrame()
        if shelves.empty:
            return
        members = shelves.groupby(KEY)
        groups = WEEKS_A_YEAR * members[["revenue_today", "gain", "gain_own_list"]].sum(min_count=1)
        self.groups = groups.assign(
            stores=members.size(),
            names=members["store"].agg(list),
            products_today=members["products_today"].mean(),
            products_plan=members["products_plan"].max(),
            shelf=members["shelf"].first(),
        ).reset_index()
        self.ranges = self._ranges(members.ngroup().reindex(plan.summary.index, fill_value=-1))
        self.groups["description"] = self._descriptions()

    def __bool__(self) -> bool:
        return not self.groups.empty

    def uniformity(self) -> list[Bar]:
        """The gain of today's ranges, of these clusters, and of a list for each store."""
        shelves = self.plan.comparable(self._shelves)
        if shelves.empty or shelves["gain_own_list"].isna().any():
            return []
        return [
            Bar("Today's ranges", 0.0),
            Bar("These clusters", WEEKS_A_YEAR * shelves["gain"].sum(), is_main=True),
            Bar("A list for each store", WEEKS_A_YEAR * shelves["gain_own_list"].sum()),
        ]

    def _ranges(self, group_of_shelf: "pd.Series[int]") -> pd.DataFrame:
        plan = self.plan
        groups = group_of_shelf.to_numpy()[plan.row_shelves]
        at = np.flatnonzero((groups >= 0) & (plan.rows["action"] != "unlisted").to_numpy(bool))
        rows = plan.rows[["action", "units_today", "price"]].take(at)
        parts = {
            "today": rows["action"] != "add",
            "plan": rows["action"] != "drop",
            "revenue": rows["units_today"] * rows["price"],
        }
        ranges = pd.DataFrame(parts).groupby([groups[at], plan.row_products[at]]).sum()
        ranges = ranges.rename_axis(["group", "product"]).reset_index()
        ranges = ranges.join(self.groups[[*KEY, "stores"]], on="group")
        clusters = ranges["product_type"].map(self.groups["product_type"].value_counts())
        return ranges.assign(
            is_core=(ranges["plan"] > 0).groupby(ranges["product"]).transform("sum") == clusters
        )

    def _descriptions(self) -> list[str]:
        groups, ranges, revenue = self.groups, self.ranges, self.ranges["revenue"]
        totals = groups.groupby("product_type")[["revenue_today", "stores"]].transform("sum")
        sizes = (groups["revenue_today"] / groups["stores"]) / (totals["revenue_today"] / totals["stores"])

        def total(column: str) -> "pd.Series[float]":
            return revenue.groupby(ranges[column]).transform("sum")

        share, usual = revenue / total("group"), total("product") / total("product_type")
        excess = (share - usual)[(share >= LEAST_LIFT * usual) & (share - usual >= LEAST_EXCESS)]
        favourites = ranges.loc[excess.sort_values(ascending=False).index].groupby("group").head(FAVOURITES)
        labels = favourites["product"].map(self.plan.products["label"])
        names = labels.groupby(favourites["group"]).agg(" and ".join).reindex(groups.index, fill_value="")
        return list(map(_description, groups["stores"], sizes, names))


def _description(stores: int, size: float, favourites: str) -> str:
    if size > AVERAGE_WITHIN:
        sales = f"{size:.1f} times the average store's sales"
    elif size < 1 / AVERAGE_WITHIN:
        sales = f"{max(size, 0.01):.0%} of the average store's sales"
    else:
        sales = "average sales"
    who = "It sells" if stores == 1 else "They sell"
    mix = f"{who} more than others of {favourites}." if favourites else f"{who} the usual mix."
    return f"{plural(stores, 'store')} with {sales}. {mix}"
