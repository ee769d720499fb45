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
            "Name": f"Line {'abcd'[rng.integers(4)]} {number + 1}00 g" if number != 3 else None,
            "Fee": int(rng.integers(0, 9000)),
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


def plain_plan(frame, **settings):
    """A plan whose figures are easy to work out by hand: those who switch take as many of any product."""
    return plan_of(frame, **{"same_spend": 0, "similar": {}} | settings)


def write_config(frame, plan=None, **more):
    """plan.yaml and sales.csv, in the current folder."""
    frame.to_csv("sales.csv", index=False)
    data = {"path": "sales.csv", "columns": STORE_COLUMNS if "Shop" in frame else COLUMNS}
    Path("plan.yaml").write_text(json.dumps({"data": data, "plan": plan} | more))


def actions(plan, store=None):
    rows = plan.products if store is None else plan.products[plan.products["store"] == store]
    return dict(zip(rows["product_id"], rows["action"], strict=True))


class Formula:
    """The manual's formula for one shelf, written out again group by group. `columns` has (values, share)."""

    def __init__(self, rows, substitution, same_spend, columns):
        self.demand, self.today = rows["demand"].to_numpy(), rows["units_today"].to_numpy() > 0
        self.weights = self.demand * rows["price"].to_numpy() ** same_spend
        everything, rest, self.groups = np.ones(len(rows), dtype=bool), np.ones(len(rows)), []
        for values, share in columns:
            for value in set(values.dropna()):
                inside = (values == value).to_numpy(bool, na_value=False)
                heaviest = self.weights[inside & rows["available"].to_numpy()].max(initial=1e-99)
                self.groups.append(
                    (inside, share * inside, max(self.weights[inside & self.today].sum(), heaviest))
                )
                rest -= share * inside
        total = self.weights[self.today].sum()
        self.groups.append((everything, rest, total))

        self.rate, low, high = substitution, 0, max(substitution, 0.95)
        target = self._weight_gained([(everything, 1, total)])
        for _ in range(45 * (self.today.sum() > 1)):
            self.rate = (low + high) / 2
            low, high = (self.rate, high) if self._weight_gained(self.groups) < target else (low, self.rate)

    def units(self, listed):
        """Each product's units a week under each row of `listed`."""
        return self.demand * self._factors(listed, self.groups)

    def _factors(self, listed, groups):
        changes = (listed * 1.0 - self.today) * self.weights
        return listed * sum(
            shares / (1 + self.rate * (changes @ inside)[..., None] / scale)
            for inside, shares, scale in groups
        )

    def _weight_gained(self, groups):
        lone_drops = (self.today & ~np.eye(len(self.today), dtype=bool))[self.today]
        return ((self._factors(lone_drops, groups) - lone_drops) @ self.weights).sum()


def every_range(count):
    return np.array(list(product([False, True], repeat=count)))
