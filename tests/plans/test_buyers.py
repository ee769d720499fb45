"""Where buyers go: lines, the same spend, listing costs, rare products and stock-outs."""

import numpy as np
import pandas as pd
import pytest

from assortopt.plans.lines import product_line
from assortopt.plans.spread import too_rare
from tests.plans.chains import COLUMNS, STORES, TEAS, WEEKS, actions, export, plain_plan, plan_of

WHISKIES = [
    {"SKU": "big", "Name": "Oak Hill 750 ml", "Qty": 600, "Price": 20, "Cost": 13},
    {"SKU": "small", "Name": "OAK HILL 200ml PET", "Qty": 900, "Price": 5, "Cost": 3.25},
    {"SKU": "other", "Name": "Red Barn", "Qty": 700, "Price": 25, "Cost": 16.25},
]


def codes(plan):
    return [notice.code for notice in plan.notices if notice.severity != "info"]


@pytest.mark.parametrize(
    ("names", "line"),
    [
        (
            ["Jim Beam 200 ml PET", "JIM BEAM", "Jim Beam, 1.75L", "jim beam MINI", "Jim Beam w/ 2 glasses"],
            "jim beam",
        ),
        (
            ["Cola 6x330ml", "Cola 12 pk cans", "Cola (2 L bottle)", "Cola 16.9 fl. oz", "Cola 1,5 l x 6"],
            "cola",
        ),
        (
            ["Earl Grey 40 bags", "Earl Grey, pack of 20", "Earl-Grey 125g tin", "Earl Grey (a17)"],
            "earl grey",
        ),
        (["Café crème .75 oz", "CAFE CREME family size"], "cafe creme"),
        (["可口可乐500ml", "可口可乐 330毫升"], "可口可乐"),
        (["Milk ½ gal", "Milk half gallon", "MILK500ML", "Milk, bag in box", "Milk lot de 6"], "milk"),
        (["Eggs 1 dozen", "Eggs 6s", "Eggs, large", "Eggs per kg"], "eggs"),
        (["Ibuprofen 200mg 16 tablets", "Ibuprofen 24 caplets", "Ibuprofen 100mg/5ml"], "ibuprofen"),
        (["Salt & Vinegar 25g", "Salt and vinegar multipack"], "salt and vinegar"),
        (["Йогурт 3,2% 125г", "ЙОГУРТ 3.2% 1 л."], "йогурт 3.2%"),
        (["お茶 500ml×24本", "お茶２Ｌ"], "お茶"),
        (["Nappies size 4 x 44", "Nappies Size 4, 88 pcs"], "nappies size 4"),
        (["Shirt XL"], "shirt xl"),
        (["Glass cleaner 1 l bottle"], "glass cleaner"),
        (["Chicken w/ rice 400g"], "chicken w rice"),
        (["2 in 1 shampoo 250ml"], "2 in 1 shampoo"),
        pytest.param(["1/" * 200 + "z"], "1 " * 200 + "z", id="many slashes"),
        (["Glen 12YR 70cl"], "glen 12yr"),
        (["Milk 2% 1 gal"], "milk 2%"),
        (["Product 17"], "product 17"),
        (["7UP 2L"], "7up"),
        (["Gift box"], "gift box"),
        (["500 ml", ""], None),
    ],
)
def test_a_line_is_a_name_without_its_size_and_pack(names, line):
    assert {product_line(name, "a17") for name in names} == {line}


def test_a_small_pack_at_the_same_margin_rate_stays():
    assert actions(plain_plan(export(WHISKIES), keep_best_sellers=0))["small"] == "drop"
    plan = plan_of(export(WHISKIES), keep_best_sellers=0)
    assert (set(actions(plan).values()), plan.warnings) == ({"keep"}, ())
    assert plan.products.set_index("product_id")["line"].to_dict() == {
        "big": "oak hill",
        "other": "red barn",
        "small": "oak hill",
    }


@pytest.mark.parametrize("columns", [{}, {"name": None, "line": "Family"}])
def test_a_drops_sales_go_to_its_line_first(columns):
    frame = export([item | {"Family": item["Name"][0]} for item in WHISKIES])
    ban = {"products": ["small"], "max": 0}
    plan = plan_of(frame, columns=COLUMNS | columns, keep_best_sellers=0, rules=[ban])
    rows, takers = plan.products.set_index("product_id"), plan.transfers.set_index("to_product_id")
    assert (takers.index.tolist(), set(takers["product_id"])) == (["big", "other"], {"small"})
    gained = (rows["units_plan"] - rows["units_today"])[takers.index]
    assert pytest.approx(np.array([gained, gained * [20, 25]])) == takers[["units", "revenue"]].to_numpy().T
    stays = takers["revenue"].sum() / (5 * rows["demand"]["small"])
    taker = "big" if columns else "Oak Hill 750 ml"
    assert rows["reason"]["small"].endswith(f"{stays:.0%} of its revenue stays, most of it with {taker}.")


def test_with_the_same_spend_lines_move_as_much_money_as_no_lines():
    frames = [
        plan_of(export(WHISKIES), same_spend=1, objective="revenue", **more).products
        for more in ({}, {"similar": {}})
    ]
    with_lines, without = (rows["incremental"] for rows in frames)
    assert with_lines.sum() == pytest.approx(without.sum())
    assert with_lines.tolist() != pytest.approx(without.tolist(), rel=0.01)


def test_the_same_spend_is_by_type_and_0_for_units():
    frame = export([*WHISKIES, TEAS[0] | {"Category": "Soup"}])
    assert plan_of(frame, same_spend={"soup": 0.2}).summary["same_spend"].tolist() == [0.2, 0.75]
    assert plan_of(frame, objective="units").summary["same_spend"].tolist() == [0, 0]


def test_the_chain_pays_a_listing_cost_in_each_store_that_lists_the_product():
    products = [item | {"In": ["South"]} if item["SKU"] == "good" else item for item in TEAS]
    summary = plan_of(export(products, STORES), listing_cost=520).summary.iloc[0]
    assert summary[["listing_cost_today", "listing_cost_plan", "drops"]].tolist() == pytest.approx(
        [70, 30, 2]
    )
    assert summary["gain"] == pytest.approx(summary["profit_plan"] - summary["profit_today"] + 40)


def test_a_change_that_does_not_pay_in_the_cautious_case_is_counted():
    plan = plan_of(export([*TEAS[:2], TEAS[2] | {"Cost": 6.4}, TEAS[3]]))
    drops = plan.products.query("action == 'drop'").set_index("product_id")
    assert (drops["worth_cautious"] > 0).to_dict() == {"even": True, "thin": False}
    assert (
        f"{52 * abs(plan.summary['gain_cautious'].item()):,.0f}. 1 change would then stop paying"
        in plan.findings[2]
    )


def test_with_no_limit_the_plan_says_what_would_change_it():
    rng = np.random.default_rng(0)
    products = [
        {"SKU": f"p{at}", "Qty": int(qty), "Price": 10, "Cost": 6}
        for at, qty in enumerate(rng.integers(20, 900, 19))
    ]
    frame = export([*products, {"SKU": "loser", "Qty": 100, "Price": 2, "Cost": 3}])
    plan = plan_of(frame)
    said = " ".join(plan.findings)
    loss = 52 * plan.products.set_index("product_id")["demand"]["loser"]
    assert f"Sold below cost, at a loss of {loss:,.0f} a year: 'Name of loser'." in said
    cost = int(said.split("If a listing cost ")[1].split()[0].replace(",", ""))
    drops = plan_of(frame, listing_cost=cost).summary["drops"].item()
    assert f"cost {cost:,} a year, {drops} product" in said
    cut = plan_of(frame, max_products="80%")
    assert f"20% (4 products) brings −{-52 * cut.summary['gain'].item():,.0f}" in said
    assert "that earn least does as well as this plan" in " ".join(cut.findings)
    assert "If a listing cost" not in " ".join(cut.findings)


def test_a_rare_product_goes_to_the_stores_most_like_those_that_list_it():
    today = np.ones((30, 3), dtype=bool)
    today[1:, 2] = False
    revenue = np.ones((30, 3))
    revenue[[0, 7, 20], 0] = 9
    assert np.flatnonzero(~too_rare(revenue, today, 30, 3)[:, 2]).tolist() == [0, 7, 20]
    assert not too_rare(revenue, today, 30, 3)[:, :2].any()
    assert not too_rare(revenue, today, 20, 3).any()  # one in twenty is not rare


@pytest.mark.parametrize(
    ("settings", "stores"),
    [
        ({}, 10),
        ({"max_spread": 2.5}, 2),
        ({"max_spread": None}, 21),
        ({"rules": {"products": ["good"], "min": 1}}, 21),
    ],
)
def test_max_spread_holds_unless_a_rule_needs_the_product(settings, stores):
    names = [f"store {number}" for number in range(21)]
    frame = export([TEAS[0], TEAS[1] | {"In": names[:1]}, TEAS[3]], names, WEEKS[:4])
    plan = plan_of(frame, by_store=True, **settings)
    rows = plan.products.query("product_id == 'good'")
    assert (set(plan.summary["status"]), (rows["units_plan"] > 0).sum()) == ({"optimal"}, stores)
    left_out = "Few stores list it, so it goes only to those most like them."
    assert (rows["reason"] == left_out).sum() == 21 - stores
    assert codes(plan) == ["gain-rests-on-adds", "gain-rests-on-rare-adds"] * (stores > 2)


@pytest.mark.parametrize("by_store", [False, True])
def test_a_good_seller_that_fell_silent_keeps_its_place(by_store):
    frame = export([item | {"In": ["South"]} if item["SKU"] == "good" else item for item in TEAS], STORES)
    plan = plan_of(frame[(frame["SKU"] != "good") | (frame["Date"] < WEEKS[-2])], by_store=by_store)
    rows = plan.products.query("product_id == 'good'")
    assert rows[["action", "out_of_stock"]].to_numpy().tolist() == [["unlisted", False]] * by_store + [
        ["keep", True]
    ]
    assert rows["reason"].iloc[-1].startswith("It has not sold lately, and is taken to be out of stock.")
    assert any("out of stock" in said and "'Name of good'" in said for said in plan.findings)


def test_a_discontinued_product_is_not_in_todays_range_and_is_never_added():
    frame = export([item | {"Ended": "yes" if item["SKU"] == "good" else "no"} for item in TEAS], STORES)
    plan = plan_of(frame, columns=COLUMNS | {"store": "Shop", "discontinued": "Ended"}, by_store=True)
    rows = plan.products.query("product_id == 'good'")
    assert rows[["action", "reason"]].to_numpy().tolist() == [["unlisted", "It is discontinued."]] * 2


def test_a_similar_column_with_blanks_and_other_spellings():
    colours = ["Red", " RED", None]
    frame = export([item | {"Colour": colour} for item, colour in zip(WHISKIES, colours, strict=True)])
    by_colour = plan_of(frame, similar={"Colour": 0.4}).products["incremental"]
    nameless = export([WHISKIES[0], WHISKIES[1], WHISKIES[2] | {"Name": None}])
    pd.testing.assert_series_equal(by_colour, plan_of(nameless).products["incremental"])
