"""What fits on one screen: the first warnings and the largest changes."""

from assortopt.reporting.exhibit import Cell, Exhibit, Number, shortened
from assortopt.reporting.plan.lookup import StoredPlan, product_labels
from assortopt.runs.plan_tables import WEEKS_A_YEAR

WARNINGS_SHOWN = 6
CHANGES_SHOWN = 6
NAME_WIDTH, TYPE_WIDTH = 34, 20


def screen_warnings(warnings: list[str]) -> list[str]:
    if len(warnings) <= WARNINGS_SHOWN:
        return warnings
    hidden = len(warnings) - (WARNINGS_SHOWN - 1)
    return [
        *warnings[: WARNINGS_SHOWN - 1],
        f"{hidden:,} more stand at the top of the workbook and the page.",
    ]


def largest_changes(plan: StoredPlan) -> list[Exhibit]:
    """A product's changes in all stores count as one. Drops are shown even if adds are worth far more."""
    if plan.changes.empty:
        return []
    groups = plan.changes.groupby(["action", "product_type", "product_id"], sort=False)
    rows = groups.agg(name=("name", "first"), worth=("worth", "sum"), stores=("worth", "size")).reset_index()
    rows = rows.sort_values("worth", ascending=False, kind="stable", key=abs)
    rows = rows.groupby("action").head(CHANGES_SHOWN // rows["action"].nunique())

    lines: list[list[Cell]] = []
    for label, (_, row) in zip(product_labels(rows), rows.iterrows(), strict=True):
        product = [
            shortened(label, NAME_WIDTH - 6 * plan.by_store),
            shortened(row["product_type"], TYPE_WIDTH),
        ]
        stores = [Number(row["stores"])] * plan.by_store
        lines.append(
            [row["action"].capitalize(), *product, *stores, Number(WEEKS_A_YEAR * row["worth"], grouped=True)]
        )
    header = ["", "Product", "Type", *["Stores"] * plan.by_store, "Worth a year"]
    return [Exhibit("largest_changes", "The largest changes", header, lines)]
