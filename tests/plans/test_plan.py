"""`assortopt.plan` on exports whose right answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError, SolveError
from assortopt.plans import sensitivity
from assortopt.plans.optimize import RangeSolver
from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from tests.plans.chains import (
    COFFEES,
    COLUMNS,
    STORE_COLUMNS,
    STORES,
    TEAS,
    WEEKS,
    actions,
    export,
    plain_plan,
    random_products,
)


def dropped(plan):
    return [product for product, action in actions(plan).items() if action == "drop"]


def said(plan, code):
    (text,) = (notice.text for notice in plan.notices if notice.code == code)
    return text


def reason(plan, product):
    return plan.products.set_index("product_id")["reason"][product]


def test_products_that_earn_less_than_their_buyers_would_bring_go():
    plan = plain_plan(export(TEAS))
    summary = plan.summary.iloc[0]
    assert (dropped(plan), summary["status"], summary["objective"]) == (["even", "thin"], "optimal", "profit")
    assert plan.products["store"].isna().all()
    assert summary[["units_today", "revenue_today", "profit_today"]].tolist() == pytest.approx(
        [2000, 18400, 8100], rel=1e-3
    )
    assert summary["profit_plan"] == pytest.approx(7800 / (0.55 + 0.45 * 0.75), rel=1e-3)
    assert summary["gain_low"] == pytest.approx(7800 / (0.75 + 0.25 * 0.75) - 8100, rel=1e-2)
    assert summary["gain_high"] == pytest.approx(7800 / (0.35 + 0.65 * 0.75) - 8100, rel=1e-2)


@pytest.mark.parametrize("substitution", [0, 0.45, 0.99])
def test_with_no_change_a_plan_is_today(substitution):
    plan = plain_plan(export(TEAS), max_drops=0, substitution=substitution)
    assert plan.products["units_plan"].tolist() == pytest.approx(plan.products["demand"].tolist())
    for measure in ("products", "units", "revenue", "profit"):
        assert plan.summary[f"{measure}_plan"].item() == plan.summary[f"{measure}_today"].item()
    assert plan.findings[0].startswith("Change nothing")


def test_a_change_that_wins_nothing_is_not_made():
    assert dropped(plain_plan(export(TEAS), substitution=0)) == []
    losing = {"SKU": "losing", "Qty": 50, "Price": 2, "Cost": 3}
    plan = plain_plan(export([*TEAS, losing]), substitution=0)
    assert dropped(plan) == ["losing"]


@pytest.mark.parametrize("by_store", [False, True])
def test_rows_add_up_to_the_summary(by_store):
    products = random_products(np.random.default_rng(0), 12, ("Tea", "Coffee"), STORES)
    plan = plain_plan(export(products, STORES), by_store=by_store, max_products="75%")
    rows = plan.products
    for when in ("today", "plan"):
        units = rows[f"units_{when}"]
        listed = rows["action"].isin(["keep", "drop" if when == "today" else "add"])
        parts = {
            "products": listed,
            "units": units,
            "revenue": units * rows["price"],
            "profit": units * rows["margin"],
        }
        sums = pd.DataFrame(parts).groupby([rows["store"].fillna(""), rows["product_type"]], sort=False).sum()
        assert sums.to_numpy() == pytest.approx(plan.summary[[f"{name}_{when}" for name in parts]].to_numpy())


@pytest.mark.parametrize(
    ("settings", "drops"),
    [
        ({"objective": "revenue"}, []),
        ({"objective": "units", "max_products": 3}, ["even"]),
        ({"max_products": "49%", "keep_best_sellers": 0.4}, ["even", "good", "thin"]),
        ({"max_drops": 1}, ["even"]),
        ({"min_units": 0.9}, ["even"]),
        ({"keep_best_sellers": 0.8}, ["even"]),
        ({"rules": {"each": "brand", "min": 1}}, ["even"]),
        ({"rules": {"products": ["even"], "min": "all"}}, ["thin"]),
        ({"rules": {"sum": "Width", "max": 30}, "keep_best_sellers": 0}, ["even", "good", "thin"]),
        (
            {"rules": {"sum": "Width", "max": 29}, "keep_best_sellers": 0},
            ["even", "top"],
        ),  # 4,246 a week; "good" alone, 4,226
    ],
)
def test_each_key(settings, drops):
    assert dropped(plain_plan(export(TEAS), **settings)) == drops


def test_a_percentage_is_rounded_down_exactly():
    products = [{"SKU": str(at), "Qty": 100 + at, "Price": 2} for at in range(100)]
    plan = plain_plan(export(products), max_products="29%", keep_best_sellers=0)
    assert plan.summary["products_plan"].item() == 29


def test_a_type_can_have_its_own_substitution_and_rules():
    frame = export(TEAS + COFFEES)
    plan = plain_plan(frame, substitution={"tea": 0, "default": 0.9})
    assert dropped(plan) == ["even coffee", "thin coffee"]
    ends = plan.summary[["substitution_low", "substitution_high"]]
    assert ends.to_numpy().tolist() == [[0.7, 0.95], [0, 0.2]]
    rule = {"where": {"brand": "birk"}, "min": 2, "types": ["COFFEE"]}
    assert dropped(plain_plan(frame, rules=[rule])) == ["even", "thin"]


def test_what_a_promise_costs():
    plan = plain_plan(export(TEAS), rules=[{"name": "Birk's deal", "where": {"brand": "Birk"}, "min": 1}])
    free, with_thin = 7800 / (0.55 + 0.45 * 0.75), 8100 / (0.55 + 0.45 * 0.9)
    assert plan.rules.set_index("rule")["cost"].to_dict() == pytest.approx(
        {"keep_best_sellers": 0, "Birk's deal": free - with_thin}, rel=1e-2
    )
    birk = plan.listings.set_index("brand").loc["Birk", ["listed", "cost_1", "cost_2"]]
    assert birk.tolist() == pytest.approx([1, with_thin - 8100, np.nan], rel=1e-2, nan_ok=True)
    assert reason(plan, "thin") == 'It stays for the rule "Birk\'s deal".'


def test_a_minimum_for_each_is_lowered_and_marked_but_no_other():
    plan = plain_plan(export(TEAS), rules=[{"each": "brand", "min": 3}])
    assert (dropped(plan), plan.rules["rule"][plan.rules["lowered"]].tolist()) == (
        [],
        ["brand=Alba", "brand=Birk"],
    )
    assert any("minimum was lowered" in sentence for sentence in plan.findings)
    plan = plain_plan(export(TEAS), rules=[{"where": {"brand": "Birk"}, "min": 3}])
    assert plan.summary["status"].item() == "infeasible"
    assert "'brand=Birk' (at least 3) cannot hold: it has only 2 products" in plan.warnings[0]


def test_conflicting_rules_fail_their_type_alone():
    rule = {"name": "deal", "products": ["thin", "even"], "min": "all"}
    plan = plain_plan(export(TEAS + COFFEES), max_products=2, keep_best_sellers=0.4, rules=[rule])
    assert plan.summary.set_index("product_type")["status"].to_dict() == {
        "Coffee": "optimal",
        "Tea": "infeasible",
    }
    assert dropped(plan) == ["even coffee", "thin coffee"]
    named = "'keep_best_sellers' (the best seller stays); 'max_products' (at most 2); 'deal' (at least 2)"
    assert named in plan.warnings[0]


def test_a_product_with_no_cost_stays_at_its_types_margin_rate():
    unknown = {"SKU": "unknown", "Qty": 100, "Price": 0.5, "Cost": None}
    plan = plain_plan(export([*TEAS, unknown, *(item | {"Cost": None} for item in COFFEES)]))
    row = plan.products.set_index("product_id").loc["unknown"]
    assert (row["action"], row["margin_assumed"], row["margin"]) == (
        "keep",
        True,
        pytest.approx(0.5 * 8100 / 18400),
    )
    coffee = plan.summary.set_index("product_type").loc["Coffee"]
    assert (coffee["objective"], np.isnan(coffee["profit_today"]), np.isnan(coffee["profit_plan"])) == (
        "revenue",
        True,
        True,
    )
    assert "No cost for 1 product: 'Name of unknown'" in plan.warnings[-2]
    assert "No costs at all in 1 type: 'Coffee'" in plan.warnings[-1]


def test_a_blank_brand_or_type_does_not_hide_a_product():
    blanks = [TEAS[2] | {"SKU": "no brand", "Maker": None}, TEAS[2] | {"SKU": "no type", "Category": None}]
    plan = plain_plan(export(TEAS + blanks), rules=[{"each": "brand", "min": "all"}])
    assert dropped(plan) == ["no brand"]
    assert plan.products.set_index("product_id")["product_type"]["no type"] == "unknown"


def test_what_has_stopped_selling_is_not_planned():
    ended = export([*COFFEES, TEAS[0] | {"SKU": "gone"}], weeks=WEEKS[:3])
    plan = plain_plan(pd.concat([export(TEAS), ended]), rules=[{"products": ["gone", "thin"], "min": "all"}])
    assert plan.summary.set_index("product_type")["status"].to_dict() == {
        "Coffee": "no_range",
        "Tea": "optimal",
    }
    assert (actions(plan)["gone"], dropped(plan)) == ("unlisted", ["even"])
    assert "leaves out 'gone': not on offer today" in plan.warnings[0]
    assert "No plan for 1 type that stopped selling: 'Coffee'" in plan.warnings[-1]


def test_a_store_swaps_for_what_sells_elsewhere_and_a_closed_one_is_named():
    products = [item | {"In": ["South"]} if item["SKU"] == "good" else item for item in TEAS]
    frame = pd.concat(
        [export(products, STORES), export(TEAS, ("Shut",), WEEKS[:3]).drop(columns="In", errors="ignore")]
    )
    plan = plain_plan(frame, by_store=True, substitution=0.1)
    assert actions(plan, "North") == {"top": "keep", "good": "add", "thin": "keep", "even": "drop"}
    assert plan.summary.set_index("store")["status"]["Shut"] == "no_range"
    assert "No plan for 1 store that stopped selling: 'Shut'." in plan.warnings
    assert "judging by 1 other store" in plan.products["reason"][plan.products["action"] == "add"].item()
    assert plan.curve.empty
    assert "add" not in actions(plain_plan(frame, by_store=True, max_adds=0), "North").values()
    assert set(plain_plan(frame, by_store=True, explain_stores="north").curve["store"]) == {"North"}


def test_the_chains_plan_is_of_what_all_stores_sell_together():
    products = [item | {"In": ["South"]} if item["SKU"] == "good" else item for item in TEAS]
    demand = plain_plan(export(products, STORES)).products.set_index("product_id")["demand"]
    assert demand.to_dict() == pytest.approx({"top": 2000, "good": 500, "thin": 600, "even": 400}, rel=1e-2)


def test_a_plan_prints_its_findings_and_keeps_names_as_text():
    plan = plain_plan(export([item | {"Category": "<b>Tea</b>"} for item in TEAS]))
    assert "Drop 2 of 4 products" in repr(plan)
    assert ("&lt;b&gt;Tea" in plan._repr_html_(), "<b>Tea" in plan._repr_html_()) == (True, False)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"substitution": 1}, "substitution should be a number from 0 to below 1"),
        ({"substitution": 45}, "substitution should be a number from 0 to below 1"),
        ({"substitution": {"Tee": 0.5}}, "plan.substitution names 'Tee'.*Did you mean 'Tea'"),
        ({"substitution_range": [0.6, 0.2]}, "lower end of `substitution_range` first"),
        ({"max_products": 0.8}, 'a share of today\'s range such as "80%"'),
        ({"min_units": 98}, "min_units should be less than or equal to 1"),
        ({"by_store": True}, "data.columns.store"),
        ({"explain_stores": ["North"]}, "needs `by_store: true`"),
        ({"objective": "profit", "columns": COLUMNS | {"cost": None}}, "needs costs"),
        ({"rules": {"each": "brand", "min": 1}, "columns": COLUMNS | {"brand": None}}, "data.columns.brand"),
        ({"rules": {"where": {"brand": "Birc"}, "min": 1}}, "matches nothing.*Did you mean 'Birk'"),
        ({"rules": {"products": ["tpo"], "min": 1}}, "lists 'tpo', not among the products"),
        ({"rules": {"each": "Colour", "min": 1}}, "no column 'Colour'"),
        ({"rules": {"each": "brand", "min": 1, "types": "Soup"}}, r"rules\[1\].types names 'Soup'"),
        (
            {"rules": {"sum": "Height", "max": 9}},
            "adds up 'Height', which is blank or not a number for 'even'",
        ),
        ({"same_spend": 1.5}, "same_spend should be a number from 0 to 1"),
        ({"same_spend": {"Tee": 1}}, "plan.same_spend names 'Tee'"),
        ({"similar": ["line"]}, "similar should give each column its share"),
        ({"similar": {"line": 0.6, "brand": 0.4}}, "add up to below 1"),
        ({"similar": {"Colour": 0.3}}, "no column 'Colour'"),
        ({"similar": {"brand": 0.3}, "columns": COLUMNS | {"brand": None}}, "plan.similar is about brands"),
        ({"listing_cost": -5}, "listing_cost should be an amount a year of 0 or more"),
        ({"listing_cost": 5, "objective": "revenue"}, "needs `objective: profit`"),
        ({"listing_cost": 5, "columns": COLUMNS | {"cost": None}}, "plan.listing_cost needs costs"),
        ({"listing_cost": "Height"}, "'Height', which is blank, below 0 or not a number for 'even'"),
        ({"min_gain": -1}, "min_gain should be greater than or equal to 0"),
        ({"max_spread": 0.5}, "max_spread should be greater than or equal to 1"),
        ({"max_product": 3}, "Did you mean 'max_products'"),
    ],
)
def test_bad_settings(settings, message):
    frame = export([item | {"Height": None if item["SKU"] == "even" else 1} for item in TEAS])
    with pytest.raises(InputError, match=message):
        plain_plan(frame, **settings)


def test_an_unknown_store_to_explain():
    with pytest.raises(InputError, match=r"explain_stores names 'Nord'.*Did you mean 'North'"):
        plain_plan(export(TEAS, STORES), by_store=True, explain_stores=["Nord"])


def test_a_cost_that_is_not_found_in_time_does_not_fail_the_plan(monkeypatch):
    def out_of_time(solver, constraints, time_limit, *start, best=RangeSolver.best):
        if time_limit == sensitivity.SECONDS_A_QUESTION:
            raise SolveError("The time limit ran out.")
        return best(solver, constraints, time_limit, *start)

    monkeypatch.setattr(RangeSolver, "best", out_of_time)
    plan = plain_plan(export(TEAS))
    assert (plan.summary["status"].item(), dropped(plan)) == ("optimal", ["even", "thin"])
    for table, figure in ((plan.curve, "best"), (plan.rules, "cost")):
        assert (table[figure].isna().all(), table["proven"].any()) == (True, False)


def test_the_curve_goes_on_past_a_size_that_the_rules_do_not_allow():
    plan = plain_plan(export(TEAS), keep_best_sellers=0, rules=[{"sum": "Width", "min": 30, "max": 30}])
    assert plan.curve["best"].notna().tolist() == [True, False, True, False]


@pytest.mark.parametrize(("period_days", "demand"), [(None, 1000), (28, 250)])
def test_a_file_with_no_dates_is_one_period_and_the_plan_says_so(period_days, demand):
    plan = plain_plan(
        export(TEAS, weeks=WEEKS[:1]), columns=COLUMNS | {"time": None}, period_days=period_days
    )
    assert plan.products["demand"].max() == pytest.approx(demand, rel=1e-2)
    assert "figures for a year are rough" in plan.findings[-2]


def test_dropping_a_launch_gets_a_warning():
    launch = export([TEAS[3] | {"SKU": "launch"}], weeks=WEEKS[-1:])
    plan = plain_plan(pd.concat([export(TEAS), launch]))
    assert "drops 1 product that only began to sell lately: 'Name of launch'" in said(plan, "dropped-launch")


def test_leaning_on_a_dear_product_with_few_sales_gets_a_warning():
    hamper = export([{"SKU": "hamper", "Qty": 1, "Price": 9000, "Cost": 100}], weeks=WEEKS[::2])
    plan = plain_plan(pd.concat([export(TEAS), hamper]))
    assert "under 10 units in all, such as 'Name of hamper'" in said(plan, "dear-products-with-few-sales")


@pytest.mark.parametrize("by_store", [False, True])
def test_two_sales_at_a_huge_margin_are_worth_two_sales_and_are_added_nowhere(by_store):
    stores = ("A", "B", "C", "D")
    hamper = export([{"SKU": "hamper", "Qty": 1, "Price": 9000, "Cost": 100}], stores[:1], WEEKS[-2:])
    plan = plain_plan(pd.concat([export(TEAS, stores), hamper]), by_store=by_store)
    rows = plan.products[plan.products["product_id"] == "hamper"]
    assert rows["units_today"].sum() == pytest.approx(2 / len(WEEKS), rel=0.01)
    assert rows["action"].tolist() == ["keep"] + ["unlisted"] * 3 * by_store


def test_the_chains_plan_names_a_closed_store():
    plan = plain_plan(pd.concat([export(TEAS, STORES), export(TEAS, ("Shut",), WEEKS[:3])]))
    assert "Sales have stopped in 1 store: 'Shut'. The chain's figures still count the 16%" in said(
        plan, "closed-stores-counted"
    )
    kiosk = export([item | {"Qty": 2} for item in TEAS], ("Shut",), WEEKS[:3])
    assert not plain_plan(pd.concat([export(TEAS, STORES), kiosk])).warnings


def test_the_order_of_the_stored_demand_does_not_matter():
    frame = export(random_products(np.random.default_rng(0), 6, ("Tea", "Coffee"), STORES), STORES)
    job = job_for(frame, {"columns": STORE_COLUMNS, "by_store": True})
    inputs = job.prepare(None, None)
    job.prepare = lambda *_: inputs
    in_order = execute(job).tables["plan"]
    inputs.tables["demand"] = inputs.tables["demand"].sample(frac=1, random_state=0)
    shuffled = in_order[["store", "product_id"]].merge(execute(job).tables["plan"])
    pd.testing.assert_frame_equal(shuffled[in_order.columns], in_order)


def test_two_unnamed_rules_for_each_brand_are_costed_apart():
    rules = [{"each": "brand", "min": 1}, {"each": "brand", "max": 1}]
    plan = plain_plan(export(TEAS), rules=rules, keep_best_sellers=0)
    alone = [
        plain_plan(export(TEAS), rules=[rule], keep_best_sellers=0).summary["gain"].item()
        for rule in reversed(rules)
    ]
    wholes = plan.rules[plan.rules["kind"] == "each"]
    assert wholes["rule"].tolist() == ["each brand", "each brand (2)"]
    assert wholes["cost"].tolist() == pytest.approx([gain - plan.summary["gain"].item() for gain in alone])
    assert wholes["cost"].nunique() == 2


@pytest.mark.parametrize("name", ["max_products", "keep_best_sellers", "question", "max_drops (2)"])
@pytest.mark.parametrize("keys", [{}, {"max_products": 3, "max_drops": 2}])
def test_a_rule_may_have_any_name(name, keys):
    rules = [{"name": own, "products": ["thin"], "min": 1} for own in (name, "max_drops")]
    plan = plain_plan(export(TEAS), rules=rules, **keys)
    assert (plan.summary[["status", "note"]].iloc[0].tolist(), dropped(plan)) == (["optimal", ""], ["even"])
    assert (plan.rules["rule"].is_unique, plan.curve["proven"].all(), len(plan.curve)) == (True, True, 4)


def test_a_rule_on_a_column_of_true_and_false():
    frame = export([item | {"Organic": item["SKU"] == "even"} for item in TEAS])
    assert dropped(plain_plan(frame, rules=[{"where": {"Organic": True}, "min": 1}])) == ["thin"]


@pytest.mark.parametrize(
    ("settings", "ends"),
    [
        ({"substitution": 0.97}, [0.77, 0.97]),
        ({"substitution": 0.8, "substitution_range": [0.25, 0.65]}, [0.25, 0.8]),
        ({"substitution": {"Tea": 0.1}, "substitution_range": [0.25, 0.65]}, [0.1, 0.65]),
    ],
)
def test_the_range_of_substitution_holds_the_assumed_value(settings, ends):
    summary = plain_plan(export(TEAS), **settings).summary.iloc[0]
    assert summary[["substitution_low", "substitution_high"]].tolist() == ends
    assert summary["gain_low"] <= summary["gain"] <= summary["gain_high"]


def test_a_loss_maker_whose_buyers_would_take_a_worse_one_has_a_break_even():
    losers = [TEAS[0] | {"Cost": 15}, {"SKU": "lesser", "Qty": 250, "Price": 10, "Cost": 11}]
    rows = plain_plan(export(losers)).products.set_index("product_id")
    # Listed, it loses 250 a week. Without it, "top" loses 5 on each of 1000 / (1 − 0.2 s) − 1000 more units.
    assert rows.loc["lesser", ["action", "break_even"]].tolist() == ["keep", pytest.approx(5 / 21, rel=1e-2)]
    assert rows["break_even"]["top"] == 0


@pytest.mark.parametrize(
    ("products", "settings", "size"),
    [
        (TEAS[:1], {"max_products": "80%"}, 1),
        (TEAS, {"max_products": "10%", "keep_best_sellers": 0}, 1),
        (TEAS, {"max_products": "50%", "keep_best_sellers": 0.8}, 3),
        ([*TEAS[:3], TEAS[3] | {"Cost": None}], {"max_products": "25%", "keep_best_sellers": 0.4}, 2),
    ],
)
def test_a_percentage_is_raised_to_what_must_stay(products, settings, size):
    plan = plain_plan(export(products), **settings)
    assert plan.summary[["status", "products_plan"]].iloc[0].tolist() == ["optimal", size]
    assert plan.rules["rule"][plan.rules["lowered"]].tolist() == ["max_products"]
    assert "The limit on products was raised to hold those that must stay, in 'Tea'." in plan.findings
