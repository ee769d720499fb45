"""Small synthetic exports for plans, and the plan's contract worked out by brute force."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import assortopt

COLUMNS = {
    "time": "Date",
    "product": "SKU",
    "type": "Category",
    "brand": "Maker",
    "price": "Price",
    "quantity": "Qty",
    "cost": "Cost",
    "name": "Name",
}
STORE_COLUMNS = COLUMNS | {"store": "Shop"}
WEEKS = pd.date_range("2024-01-07", periods=8, freq="7D").strftime("%Y-%m-%d")
# 2,000 units a week at a mean margin of 4.05.
TEAS = [
    {"SKU": "top", "Qty": 1000, "Price": 10, "Cost": 5, "Width": 30},
    {"SKU": "good", "Qty": 500, "Price": 10, "Cost": 4.4, "Width": 10},
    {"SKU": "thin", "Qty": 300, "Price": 8, "Cost": 7, "Maker": "Birk", "Width": 10},
    {"SKU": "even", "Qty": 200, "Price": 5, "Cost": 5, "Maker": "Birk", "Width": 10},
]
COFFEES = [item | {"SKU": f"{item['SKU']} coffee", "Category": "Coffee"} for item in TEAS]
STORES = ("North", "South")


def export(products, stores=(None,), weeks=WEEKS):
    """Weekly totals of products {SKU, Qty, Price, ...} that sell steadily. `In` lists a product's stores."""
    defaults = {"Category": "Tea", "Maker": "Alba", "Cost": 0.0}
    rows = [
        {"Date": week, "Shop": store, "Name": f"Name of {item['SKU']}"} | defaults | item
        for week in weeks
        for store in stores
        for item in products
        if store in item.get("In", stores)
    ]
    return pd.DataFrame(rows).drop(columns=["In"] + ["Shop"] * (stores == (None,)), errors="ignore")


def random_products(rng, count=8, types=("Tea",), stores=None):
    products = []
    for kind, number in product(types, range(count)):
        price = round(float(rng.lognormal(1.5, 0.7)), 2)
        item = {
            "SKU": f"{kind[0]}{number}",
            "Category": kind,
            "Maker": "ABC"[number % 3],
            "Supplier": "XY"[number % 2],
            "Price": price,
            "Cost": round(price * float(rng.uniform(0.3, 1.1)), 2),
            "Qty": int(rng.integers(20, 300)),
            "Width": round(float(rng.uniform(0.5, 9)), 1),
        }
        if stores:
            item["In"] = [
                store for at, store in enumerate(stores) if at == 0 or number < 2 or rng.random() < 0.6
            ]
        products.append(item)
    return products


def plan_of(frame, **settings):
    columns = STORE_COLUMNS if "Shop" in frame else COLUMNS
    return assortopt.plan(frame, **{"columns": columns} | settings)


def write_config(frame, plan=None, **more):
    """plan.yaml and sales.csv, in the current folder."""
    frame.to_csv("sales.csv", index=False)
    data = {"path": "sales.csv", "columns": STORE_COLUMNS if "Shop" in frame else COLUMNS}
    Path("plan.yaml").write_text(json.dumps({"data": data, "plan": plan} | more))


def actions(plan, store=None):
    rows = plan.products if store is None else plan.products[plan.products["store"] == store]
    return dict(zip(rows["product_id"], rows["action"], strict=True))


def units(demand, today, listed, substitution):
    """Each product's units a week under each row of `listed`."""
    share = listed @ demand / demand[today].sum()
    return listed * demand / (1 - substitution + substitution * np.asarray(share)[..., None])


def every_range(count):
    return np.array(list(product([False, True], repeat=count)))
