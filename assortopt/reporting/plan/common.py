"""The columns that several of the plan's tables have in common."""

import pandas as pd

from assortopt.reporting.plan.lookup import StoredPlan
from assortopt.reporting.plan.sheet import Column
from assortopt.runs.plan_tables import WEEKS_A_YEAR

MEASURES = ("units", "revenue", "profit")


def place(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    store = [Column("Store", "text", rows["store"])] * plan.by_store
    objectives = rows[["shelf"]].join(plan.summary["objective"], on="shelf")
    return [*store, Column("Type", "text", rows["product_type"]), *objective(plan, objectives)]


def objective(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    return [Column("Measured in", "text", rows["objective"])] * (len(plan.objectives) > 1)


def identity(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    known = [name for name in ("name", "brand") if plan.products[name].notna().any()]
    labels = [Column(name.capitalize(), "text", rows[name]) for name in known]
    return [Column("Product", "text", rows["product_id"]), *labels]


def sales(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    columns = [Column("Price", "price", rows["price"])]
    if plan.products["margin"].notna().any():
        columns.append(Column("Margin", "price", rows["margin"]))
    if plan.products["margin_assumed"].any():
        columns.append(Column("Margin is", "text", remarks({"assumed": rows["margin_assumed"]})))
    return [
        *columns,
        Column("Units a year, today", "amount", WEEKS_A_YEAR * rows["units_today"]),
        Column("Units a year, plan", "amount", WEEKS_A_YEAR * rows["units_plan"]),
    ]


def used_by_rules(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    """The user's own columns that the rules are about, such as a supplier or a width."""
    key, columns = ["product_type", "product_id"], []
    for header, values in plan.run.tables["attributes"].groupby("column", sort=False):
        found = rows[key].join(values.drop_duplicates(key).set_index(key), on=key)
        if found["amount"].notna().any():
            columns.append(Column(str(header), "price", found["amount"], detail=True))
        else:
            columns.append(Column(str(header), "text", found["text"], detail=True))
    return columns


def outcome(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    today = rows["units_today"]
    for measure in MEASURES:
        today = today.mask(rows["objective"] == measure, rows[f"{measure}_today"])
    more_units = rows["units_plan"] - rows["units_today"]
    columns = [
        Column("Products today", "count", rows["products_today"]),
        Column("Drops", "count", rows["drops"]),
        *[Column("Adds", "count", rows["adds"])] * plan.by_store,
        Column("Products in plan", "count", rows["products_plan"]),
        Column("Gain a year", "gain", WEEKS_A_YEAR * rows["gain"]),
        Column("Gain %", "gain percent", share(rows["gain"], today)),
        Column("If fewer switch", "gain", WEEKS_A_YEAR * rows["gain_low"]),
        Column("If more switch", "gain", WEEKS_A_YEAR * rows["gain_high"]),
        Column("Units %", "gain percent", share(more_units, rows["units_today"])),
    ]
    for measure in (measure for measure in MEASURES if rows[f"{measure}_today"].notna().any()):
        for when in ("today", "plan"):
            header = f"{measure.capitalize()} a year, {when}"
            columns.append(Column(header, "amount", WEEKS_A_YEAR * rows[f"{measure}_{when}"], detail=True))
    return columns


def share(change: "pd.Series[float]", base: "pd.Series[float]") -> "pd.Series[float]":
    return change / base.abs().where(base != 0)


def remarks(marks: dict[str, "pd.Series[bool]"]) -> "pd.Series[str]":
    flags = pd.DataFrame(marks)
    texts = [
        "; ".join(mark for mark, on in zip(marks, row, strict=True) if on)
        for row in flags.to_numpy().tolist()
    ]
    return pd.Series(texts, flags.index, dtype=object)
