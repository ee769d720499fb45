"""The tables of what holds across shelves: overall rules, clusters, and the gain against the changes."""

import numpy as np
import pandas as pd

from assortopt.reporting.plan.clusters import StoreClusters
from assortopt.reporting.plan.gain import Bar
from assortopt.reporting.plan.spreadsheet import Column, Sheet
from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.reporting.plan.tables import identity, place

EFFECTS = {"add": "listed for the rule", "drop": "leaves for the rule"}


def bars(title: str, figures: list[Bar]) -> Sheet:
    """Named gains as a small table."""
    labels, amounts = pd.Series([bar.label for bar in figures]), pd.Series([bar.amount for bar in figures])
    return Sheet(title, [Column(title, "text", labels), Column("A year", "gain", amounts)])


def overall_rules(rules: pd.DataFrame) -> Sheet:
    """A row for each rule over the whole chain, from `overall.overall_rules`."""
    columns = [
        Column("Rule", "text", rules["rule"]),
        Column("Asks for", "text", rules["asks"]),
        Column("Today", "count", rules["level_today"]),
        Column("Plan", "count", rules["level_plan"]),
        Column("Cost a year", "earned", rules["cost"]),
        Column("One more, a year", "gain", rules["price"].where(rules["is_cap"], -rules["price"]) + 0.0),
        Column("Remark", "text", rules["proven"].map({True: "", False: "a close estimate"})),
    ]
    notes = [
        "Overall rules: the cost is what the best plan without the rule would earn more. One more is what "
        "raising its limit by one listing, or by one unit of its sum, would gain or lose."
    ]
    return Sheet("Overall rules", columns, notes, rules.index.to_series())


def rule_changes(plan: StoredPlan, rows: pd.DataFrame) -> Sheet:
    """A row for each listing that an overall rule brings or displaces, from `overall.rule_changes`."""
    effect = Column("Effect", "text", rows["action"].map(EFFECTS))
    columns = [Column("Rule", "text", rows["rule"]), *place(plan, rows), effect, *identity(plan, rows)]
    notes = ["Rule changes: how the plan differs from the best plan without that overall rule."]
    return Sheet("Rule changes", columns, notes)


def clusters(found: StoreClusters) -> Sheet:
    """A row for each type and cluster."""
    rows = found.groups
    columns = [
        Column("Cluster", "text", rows["cluster"]),
        Column("Type", "text", rows["product_type"]),
        Column("Description", "sentence", rows["description"]),
        Column("Stores", "count", rows["stores"], detail=True),
        Column("Products today, mean", "count", rows["products_today"]),
        Column("Products in plan", "count", rows["products_plan"]),
        Column("Gain a year", "gain", rows["gain"]),
        Column("With a list for each store", "gain", rows["gain_own_list"]),
        Column("Its stores", "sentence", rows["names"].map(", ".join), detail=True),
    ]
    return Sheet("Clusters", columns)


def cluster_ranges(found: StoreClusters) -> Sheet:
    """A row for each product that a cluster lists today or in the plan."""
    plan = found.plan
    rows = found.ranges.join(plan.products[["product_id", "name", "brand"]], on="product")
    is_listed = rows["plan"] > 0
    roles = np.select([rows["is_core"], is_listed], ["core", "this cluster"], "no")
    columns = [
        Column("Cluster", "text", rows["cluster"]),
        Column("Type", "text", rows["product_type"]),
        *identity(plan, rows),
        Column("In the range", "text", pd.Series(roles, rows.index)),
        Column("Stores today", "count", rows["today"]),
        Column("Stores in plan", "count", rows["plan"]),
    ]
    return Sheet("Cluster ranges", columns, ["Cluster ranges: the core is what every cluster lists."])


def gain_by_changes(steps: pd.DataFrame) -> Sheet:
    """The gain after each tenth of the changes, from `gain.ranked_steps`."""
    rows = steps.drop_duplicates("tenth", keep="last")
    columns = [
        Column("Up to tenth", "count", rows["tenth"]),
        Column("Changes", "count", rows["changes"]),
        Column("Gain a year", "gain", rows["reached"]),
    ]
    return Sheet("Gain by changes", columns)
