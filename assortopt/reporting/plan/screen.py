"""The largest changes, as they fit on one screen."""

from assortopt.reporting.exhibit import Cell, Exhibit, Number, shortened
from assortopt.reporting.plan.lookup import StoredPlan
from assortopt.runs.plan_tables import WEEKS_A_YEAR

CHANGES_SHOWN = 6
ID_WIDTH, ID_AND_NAME_WIDTH, STORES_WIDTH = 20, 48, 8  # to fit 80 columns


def largest_changes(plan: StoredPlan) -> list[Exhibit]:
    """A product's changes in all stores count as one. Drops are shown even if adds are worth far more."""
    if plan.changes.empty:
        return []
    groups = plan.changes.groupby(["action", "product_type", "product_id"], sort=False)
    rows = groups[["name", "price"]].first()  # pack sizes often share a name, and the price tells them apart
    rows = rows.assign(worth=groups["worth"].sum(), stores=groups.size()).reset_index()
    rows = rows.sort_values("worth", ascending=False, kind="stable", key=abs)
    rows = rows.groupby("action").head(CHANGES_SHOWN // rows["action"].nunique())

    named = bool(rows["name"].notna().any())
    id_width = min(rows["product_id"].str.len().max(), ID_WIDTH)
    name_width = ID_AND_NAME_WIDTH - id_width - STORES_WIDTH * plan.by_store
    lines: list[list[Cell]] = []
    for row in rows.fillna({"name": ""}).to_dict("records"):
        product = shortened(row["product_id"], ID_WIDTH)
        label = shortened(row["name"] if named else row["product_type"], name_width)
        stores = [Number(row["stores"])] * plan.by_store
        worth = Number(WEEKS_A_YEAR * row["worth"], grouped=True)
        price = Number(row["price"], 2, grouped=True)
        lines.append([row["action"].capitalize(), product, label, price, *stores, worth])
    figures = ["Price", *["Stores"] * plan.by_store, "Worth a year"]
    header = ["", "Product", "Name" if named else "Type", *figures]
    return [Exhibit("largest_changes", "The largest changes", header, lines)]
