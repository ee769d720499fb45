"""The columns that several of the plan's tables have in common."""

import numpy as np
import pandas as pd

from assortopt.reporting.plan.lookup import StoredPlan
from assortopt.reporting.plan.sheet import Column
from assortopt.runs.plan_tables import WEEKS_A_YEAR

MEASURES = ("units", "revenue", "profit")


def place(plan: StoredPlan, rows: pd.DataFrame, with_objective: bool = True) -> list[Column]:
    store = [Column("Store", "text", rows["store"])] * plan.by_store
    objectives = rows.assign(objective=plan.summary["objective"].to_numpy()[rows["shelf"]])
    return [
        *store,
        Column("Type", "text", rows["product_type"]),
        *objective(plan, objectives) * with_objective,
    ]


def objective(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    return [Column("Measured in", "text", rows["objective"])] * (len(plan.objectives) > 1)


def identity(plan: StoredPlan, rows: pd.DataFrame) -> list[Column]:
    known = [name for name in ("name", "brand") if plan.products[name].notna().any()]
    return [
        Column("Product", "text", rows["product_id"]),
        *(Column(x.capitalize(), "text", rows[x]) for x in known),
    ]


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


def outcome(rows: pd.DataFrame) -> list[Column]:
    today = pd.Series(
        np.select([rows["objective"] == x for x in MEASURES], [rows[f"{x}_today"] for x in MEASURES]),
        rows.index,
    )
    columns = [
        Column("Products today", "count", rows["products_today"]),
        Column("Drops", "count", rows["drops"]),
        Column("Adds", "count", rows["adds"]),
        Column("Products in plan", "count", rows["products_plan"]),
        Column("Gain a year", "gain", WEEKS_A_YEAR * rows["gain"]),
        Column("Gain %", "gain percent", share(rows["gain"], today)),
        Column("If fewer switch", "gain", WEEKS_A_YEAR * rows["gain_low"]),
        Column("If more switch", "gain", WEEKS_A_YEAR * rows["gain_high"]),
        Column(
            "Units %", "gain percent", share(rows["units_plan"] - rows["units_today"], rows["units_today"])
        ),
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
