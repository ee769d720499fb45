"""What the reports say of overall rules, clusters and the best changes, and how they name things."""

import numpy as np
import pandas as pd
import pytest

from assortopt.files.currency import Currency
from assortopt.reporting.plan.wording import told_apart
from tests.plans.chains import COFFEES, TEAS, export, plan_of, random_products, write_config

SHOPS = tuple(f"shop {number}" for number in range(6))


@pytest.mark.parametrize(
    ("name", "written"), [("USD", "−$1,200"), ("R$", "−R$1,200"), ("SEK", "−1,200 SEK"), (None, "−1,200")]
)
def test_a_sign_leads_an_amount_and_a_code_follows_it(name, written):
    assert Currency.of(name).signed(-1200.4) == written


def test_names_that_repeat_get_the_price_and_then_the_id():
    rows = [
        ("1", "Rum", 5),
        ("2", "Rum", 9),
        ("3", "Rum", 9),
        ("4", "Gin", 9),
        ("5", None, 1),
        ("6", None, 1),
    ]
    names = told_apart(pd.DataFrame(rows, columns=["product_id", "name", "price"]), Currency("€"))
    assert names.dropna().tolist() == ["Rum at €5.00", "Rum at €9.00 (2)", "Rum at €9.00 (3)", "Gin"]


def test_a_promise_and_the_best_tenth_on_the_screen_and_in_the_workbook(cli):
    frame = export(random_products(np.random.default_rng(0), 10, ("Tea", "Coffee"), SHOPS), SHOPS)
    promise = {"name": "deal", "overall": True, "where": {"brand": "A"}, "min": "115%"}
    write_config(frame, {"by_store": True, "rules": promise})
    cli("plan", "plan.yaml", "--out", "out", "--jobs", 1)
    said = " ".join(cli("report", "out").out.split())

    sheets = pd.read_excel("out/plan.xlsx", None, engine="calamine")
    rule = pd.read_parquet("out/plan_rules.parquet").query("rule == 'deal'").iloc[0]
    cost, price = 52 * rule["cost"], 52 * rule["price"]
    least = rule["minimum"]
    assert f"'deal' (at least {least:g}) costs {cost:,.0f} a year. One more would cost {price:,.0f}." in said
    assert sheets["Overall rules"].iloc[0, 3:6].tolist() == pytest.approx([least, cost, -price])
    assert sheets["Suppliers"].set_index("Brand")["Listings in plan"]["A"] == least
    extra = sheets["Rule changes"].query("Effect == 'listed for the rule' and Brand == 'A'")
    assert f"has {len(extra)} more listings in {extra['Store'].nunique()} stores" in said

    changes, steps = sheets["Changes"], pd.read_parquet("out/plan_steps.parquet")
    best = changes.query("Tenth == 1")
    assert 0 <= len(best) - len(changes) / 10 < 2
    is_taken = [
        (best[["Store", "Product"]] == own).all(axis=1).any()
        for own in map(list, steps[["store", "add_id"]].values)
    ]
    assert steps["gain"][is_taken].min() >= steps["gain"][~np.array(is_taken) & (steps["step"] == 1)].max()
    assert f"changes ({len(best)}) brings +{52 * steps['gain'][is_taken].sum():,.0f} a year" in said
    assert sheets["Gain by changes"].iloc[-1, 1:].tolist() == pytest.approx(
        [len(changes), 52 * steps["gain"].sum()]
    )


def test_clusters_are_described_and_their_cost_is_given(cli):
    small = [item | {"In": ["a", "b"], "Size": "small"} for item in TEAS[:3]]
    large = [item | {"In": ["c"], "Size": "large", "Qty": 4000} for item in TEAS[:2]]
    write_config(export(small + large, ("a", "b", "c")), {"by_store": True, "clusters": "Size"})
    said = " ".join(cli("plan", "plan.yaml", "--out", "out", "--jobs", 1).out.split())
    sheets = pd.read_excel("out/plan.xlsx", None, engine="calamine")
    assert sheets["Clusters"]["Description"].tolist() == [
        "1 store with 2.1 times the average store's sales. It sells the usual mix.",
        "2 stores with 45% of the average store's sales. They sell more than others of Name of thin.",
    ]
    assert set(sheets["Cluster ranges"].query("`In the range` == 'core'")["Product"]) == {"top", "good"}
    own = 52 * pd.read_parquet("out/summary.parquet")["gain_own_list"].sum()
    assert f"Sharing ranges costs nothing: a list for each store would bring +{own:,.0f}." in said


def test_overall_rules_that_conflict_are_named_once():
    rules = [{"overall": True, "where": {"brand": "Alba"}, "max": 1}]
    plan = plan_of(export(TEAS + COFFEES), rules=rules)
    assert [notice.code for notice in plan.notices if notice.severity == "critical"] == ["no-plan"]


def test_no_cut_or_listing_cost_is_offered_that_the_plan_already_makes():
    said = " ".join(plan_of(export(TEAS)).findings)
    assert ("Drop 2 of 4" in said, "best cut" in said, "2 products would go" in said) == (True, False, False)
