"""The plan's report.html. Its script pages through the tables, and shows one shelf at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assortopt.reporting.plan.spreadsheet import Sheet
from assortopt.reporting.plan.stored_plan import PRODUCT, StoredPlan, records
from assortopt.runs.plan_tables import WEEKS_A_YEAR

SHELF_FIELDS = ["shelf", "store", "product_type", "objective", "substitution", "same_spend", "gain", "note"]
RULE_FIELDS = ["rule", "kind", "asks", "minimum", "maximum", "members", "amounts"]
PRODUCT_FIELDS = [
    "product_id",
    "name",
    "brand",
    "price",
    "margin",
    "demand",
    "action",
    "reason",
    "available",
    "listing_cost",
    "incremental",
]


def page_data(plan: StoredPlan, sheets: Sequence[Sheet]) -> dict[str, Any]:
    """What the page's scripts read, as JSON values."""
    products = plan.whole_shelves
    return {
        "weeks": WEEKS_A_YEAR,
        "objective": plan.objective,
        "gain": float(plan.comparable(plan.summary)["gain"].sum()),
        "min_units": plan.manifest.config["plan"]["min_units"],
        "sheets": {sheet.name: _sheet(sheet) for sheet in sheets},
        "shelves": _shelves(plan, products),
        "products": {name: _packed(products[name]) for name in PRODUCT_FIELDS},
        "similar": _similar(plan, products),
    }


def _sheet(sheet: Sheet) -> dict[str, Any]:
    columns = [
        {"header": column.header, "form": column.form, "values": _packed(column.values)}
        for column in sheet.columns
        if not column.detail
    ]
    return {"columns": columns, "shelves": None if sheet.shelves is None else sheet.shelves.tolist()}


def _shelves(plan: StoredPlan, products: pd.DataFrame) -> list[dict[str, Any]]:
    """Those whose products are on the page, the largest gain first. `start` is a shelf's first product."""
    numbers, starts, sizes = np.unique(products["shelf"], return_index=True, return_counts=True)
    shelves = plan.summary.iloc[numbers][SHELF_FIELDS].assign(start=starts, size=sizes)
    shelves = shelves.sort_values("gain", ascending=False, kind="stable", key=abs)
    rules: dict[int, list[dict[str, Any]]] = {number: [] for number in numbers.tolist()}
    checked = plan.rules[plan.rules["shelf"].isin(numbers) & (plan.rules["kind"] != "each")]
    for rule in records(checked[["shelf", *RULE_FIELDS]]):
        rules[rule.pop("shelf")].append(rule | {name: rule[name].tolist() for name in ("members", "amounts")})
    return [shelf | {"rules": rules[shelf["shelf"]]} for shelf in records(shelves)]


def _similar(plan: StoredPlan, products: pd.DataFrame) -> list[dict[str, Any]]:
    """For each column of `similar`: its share, and each product's group as a number, or −1 for none."""
    columns = []
    for _, rows in plan.run.tables["plan_similar"].groupby("column", sort=False):
        values = products[PRODUCT].join(rows.set_index(PRODUCT)["value"], on=PRODUCT)["value"]
        columns.append({"share": float(rows["share"].iloc[0]), "groups": pd.factorize(values)[0].tolist()})
    return columns


def _packed(values: "pd.Series[Any]") -> dict[str, Any]:
    """The distinct values, and each row's place among them, or -1 for none. Stores repeat most values."""
    codes, distinct = pd.factorize(values)
    return {"distinct": distinct.tolist(), "codes": codes.tolist()}
