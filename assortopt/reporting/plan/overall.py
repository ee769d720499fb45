"""Rules over the whole chain: what each costs, which listings it brings, and what leaves to make room."""

import pandas as pd

from assortopt.files.labels import label_key
from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.rules.plan_settings import BRAND, built_in
from assortopt.runs.plan_tables import WEEKS_A_YEAR


def overall_rules(plan: StoredPlan) -> pd.DataFrame:
    """The rules, dearest first, with money for a year.

    `is_cap` says that the price is what one more would gain, and `brand` is the one that a rule is about.
    """
    rules = plan.overall_rules.sort_values("cost", ascending=False, kind="stable").reset_index(drop=True)
    above, below = rules["level_plan"] - rules["minimum"].fillna(0), rules["maximum"] - rules["level_plan"]
    return rules.assign(
        cost=WEEKS_A_YEAR * rules["cost"],
        price=WEEKS_A_YEAR * rules["price"].abs(),
        is_cap=below <= above,
        brand=_brands(plan, rules["rule"]),
    )


def rule_changes(plan: StoredPlan) -> pd.DataFrame:
    """The listings that each rule brings ("add") or displaces ("drop"), with their products' names."""
    rows = plan.table("plan_rule_changes")
    rows["product"] = plan.products_of(rows)
    return rows.join(plan.products[["name", "brand", "label"]], on="product")


def _brands(plan: StoredPlan, names: "pd.Series[str]") -> "pd.Series[str]":
    """A rule's name ends with its brand, as in "brand=Alba". If the user named it, the config tells."""
    products, named = plan.products, {}
    for rule in plan.manifest.config["plan"]["rules"]:
        brands = set(products["brand"][products["product_id"].isin(rule.get("products") or [])].dropna())
        for column, values in (rule.get("where") or {}).items():
            brands.update(values * (built_in(column) == BRAND))
        if len(brands) == 1:
            named[rule.get("name")] = brands.pop()
    known = {label_key(brand): brand for brand in products["brand"].dropna().unique()}

    def brand_of(name: str) -> str | None:
        conditions, _, value = name.rpartition("=")
        is_brand = built_in(conditions.rpartition(" ")[2]) == BRAND
        return known.get(label_key(named.get(name, value * is_brand)))

    return pd.Series(list(map(brand_of, names)), names.index, dtype=object)
