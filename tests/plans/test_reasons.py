"""Each kind of reason, and each notice of a plan, on a shop where it is the right one."""

import re

import pandas as pd
import pytest

from tests.plans.chains import COFFEES, STORES, TEAS, WEEKS, export, plain_plan

TOP, GOOD, THIN, EVEN = TEAS
BY_STORE = {"by_store": True}
ROOMY = BY_STORE | {"max_products": 9}
STAYS = " #% of its revenue stays, most of it with Name of top."


def elsewhere(item):
    return item | {"In": ["South"]}


def rule(product, **limits):
    return {"rules": {"name": "deal", "products": [product], **limits}}


# The products and settings, and then the reasons in the first store. # stands for a figure.
CASES = [
    (
        [
            *TEAS,
            THIN | {"SKU": "loser", "Cost": 9},
            THIN | {"SKU": "typo", "Cost": 70},
            THIN | {"SKU": "new", "Cost": None},
        ],
        {"keep_best_sellers": 0.3, "substitution": 0},
        {
            "top": "It is a best seller, and those stay.",
            "good": "It earns more than its buyers would bring by switching.",
            "loser": "It loses 1.00 on each unit. None of its revenue stays.",
            "typo": "It loses 62.00 on each unit, if its cost is right. None of its revenue stays.",
            "new": "It has no cost, so it stays as it is today.",
        },
    ),
    (
        TEAS,
        {},
        {
            "thin": "It earns 1.00 a unit; without it, buyers who switch bring 1.98 for each unit lost. "
            "48% of its revenue stays, most of it with Name of top."
        },
    ),
    (
        [TOP, EVEN | {"Price": 1, "Cost": 0}],
        {"objective": "revenue"},
        {
            "even": "It sells for 1.00 a unit; without it, buyers who switch bring # for each unit lost. "
            "Other products gain #% of its revenue, most of it Name of top."
        },
    ),
    (
        [
            *(
                GOOD | {"SKU": sku, "Name": "Same", "Price": price}
                for sku, price in zip("abc", (11, 10, 10), strict=True)
            ),
            EVEN,
        ],
        {"keep_best_sellers": 0} | rule("even", max=0),
        {
            "even": "It earns 0.00 a unit; without it, buyers # for each unit lost. #% of its revenue "
            "stays, the largest part with Same at 11.00."
        },
    ),
    (
        [TOP, THIN | {"Cost": 5}],
        {"listing_cost": 30000},
        {"thin": "In this range it would add # a year, and cost 30,000 to list." + STAYS},
    ),
    (
        [TOP, GOOD],
        {"max_products": 1},
        {"good": "It sells 26,# a year at a margin of 5.60, too little for its place." + STAYS},
    ),
    ([TOP, GOOD], rule("good", max=0), {"good": "The rule 'deal' does not allow it." + STAYS}),
    (
        [TOP, GOOD],
        {"rules": {"name": "shelf", "sum": "Width", "max": 35}},
        {
            "good": "It sells # a year at a margin of 5.60, too little for its place under the rule 'shelf'."
            + STAYS
        },
    ),
    (TEAS, {"substitution": 0}, {"even": "Dropping it would gain nothing."}),
    (TEAS, {"max_drops": 1}, {"thin": "It would go, but no more drops are allowed."}),
    (TEAS, {"min_units": 0.9}, {"thin": "It would go, but its sales are needed to keep up the units."}),
    (TEAS, rule("thin", min=1), {"thin": "It stays for the rule 'deal'."}),
    (TEAS, {"min_gain": 10**6}, {"thin": "A change would gain too little to be worth making."}),
    (TEAS, {"max_products": 0}, {"thin": "There is no plan for this type, so it stays as it is."}),
    (
        [TOP | {"Cost": 15}, THIN | {"Cost": 9}],
        {},
        {"thin": "It loses money, but its buyers would switch to worse."},
    ),
    (
        [TOP, elsewhere(GOOD), elsewhere(THIN), elsewhere(EVEN | {"Cost": None})],
        ROOMY,
        {
            "good": "It should sell # a year here at a margin of 5.60, judging by 1 other store.",
            "thin": "It would take more from other products than it earns.",
            "even": "It has no cost, so it is not added.",
        },
    ),
    ([TOP, elsewhere(GOOD)], BY_STORE, {"good": "Other products make better use of the places."}),
    (
        [TOP, elsewhere(GOOD)],
        ROOMY | {"max_adds": 0},
        {"good": "It would pay, but no more adds are allowed."},
    ),
    ([TOP, elsewhere(GOOD)], ROOMY | rule("good", max=0), {"good": "The rule 'deal' leaves no room for it."}),
    (
        [TOP, elsewhere(GOOD)],
        ROOMY | {"listing_cost": 10**6},
        {"good": "It would add less than it costs to list."},
    ),
    ([TOP, elsewhere(THIN)], ROOMY | rule("thin", min=1), {"thin": "The rule 'deal' needs it."}),
    (
        [TOP, elsewhere(GOOD | {"Qty": 1})],
        ROOMY,
        {"good": "It should sell # a year here at a margin of 5.60, but the whole chain has sold only 4."},
    ),
    (
        [TOP, elsewhere(GOOD | {"Price": 90, "Cost": 10})],
        ROOMY | {"min_units": 1, "same_spend": 1},
        {"good": "It would pay, but would take too many units from other products."},
    ),
    (
        [TOP, GOOD, elsewhere(THIN | {"Qty": 900})],
        ROOMY | {"min_units": 1} | rule("good", max=0),
        {"thin": "Its sales are needed to keep up the units."},
    ),
]


def check(plan, reasons):
    said = plan.products.drop_duplicates("product_id").set_index("product_id")["reason"]
    for product, reason in reasons.items():
        assert re.fullmatch(re.escape(reason).replace(r"\#", r"[\w ,.]+"), said[product]), said[product]


@pytest.mark.parametrize(("products", "settings", "reasons"), CASES)
def test_reasons(products, settings, reasons):
    stores = STORES if settings.get("by_store") else (None,)
    check(plain_plan(export(products, stores, WEEKS[:4]), **settings), reasons)


@pytest.mark.parametrize(
    ("settings", "reasons"),
    [
        (
            {"rules": {"overall": True, "where": {"brand": "Birk"}, "min": 4}, "max_products": 9},
            {
                "thin": "It stays for a rule over all shelves.",
                "even": "It should sell # at a margin of 0.00, and counts toward a rule over all shelves.",
            },
        ),
        (
            {
                "rules": {"overall": True, "where": {"brand": "Alba"}, "max": 2},
                "max_products": 9,
                "keep_best_sellers": 0.1,
            },
            {
                "good": "A rule over all shelves leaves no room for it.",
                "fair": "It sells #, too little for its place under a rule over all shelves. #% of #.",
            },
        ),
        (
            {"clusters": 1, "max_products": 2, "substitution": 0, "keep_best_sellers": 0},
            {
                "good": "It should sell # at a margin of 5.60, and its cluster lists it.",
                "fair": "It sells #, but its cluster does not list it. None of its revenue stays.",
                "top": "It earns more than its buyers would bring by switching.",
            },
        ),
    ],
)
def test_reasons_that_are_the_chains(settings, reasons):
    products = [TOP, elsewhere(GOOD), THIN, elsewhere(EVEN), GOOD | {"SKU": "fair", "Qty": 90}]
    check(plain_plan(export(products, STORES, WEEKS[:4]), by_store=True, **settings), reasons)


@pytest.mark.parametrize(("currency", "money"), [("EUR", "€{}".format), ("kr.", "{} kr".format)])
def test_reasons_and_the_totals_that_were_read_have_the_currency(currency, money):
    twins = [TOP | {"Name": "Tea"}, GOOD | {"Name": "Tea", "Price": 9, "Qty": 2}]
    plan = plain_plan(export(twins, weeks=WEEKS[:4]), max_products=1, currency=currency)
    sells = f"It sells # units a year at a margin of {money('4.60')}, too little for its place."
    check(plan, {"good": f"{sells} #% of its revenue stays, most of it with Tea at {money('10.00')}."})
    assert f"Read 4 weeks: 4,008 units, revenue {money('40,072')}, profit {money('20,037')}." in plan.findings


def test_a_cluster_keeps_and_leaves_out_what_one_of_its_stores_would_not():
    north = export([TOP, THIN], STORES[:1], WEEKS[:4])
    south = export([TOP | {"Qty": 10}, THIN | {"Qty": 9000}, GOOD], STORES[1:], WEEKS[:4])
    plan = plain_plan(pd.concat([north, south]), by_store=True, clusters=1, max_adds=0, keep_best_sellers=0)
    reasons = {
        "thin": "It stays for the other stores of its cluster.",
        "good": "It would pay here, but its cluster does not list it.",
    }
    check(plan, reasons)


def test_notices_on_rules_costs_and_what_has_stopped():
    teas = export([*TEAS, THIN | {"SKU": "new", "Cost": None, "Maker": None}], STORES)
    soups = export([TOP | {"SKU": "soup", "Category": "Soup", "Cost": None}], STORES)
    stopped = [
        export(COFFEES, STORES[:1], WEEKS[:3]),
        export(COFFEES, STORES[1:]),
        export([TOP | {"SKU": "gone"}], STORES, WEEKS[:1]),
        export(TEAS, ("Shut",), WEEKS[:3]),
    ]
    rules = [
        {"products": ["gone", "top"], "min": 1},
        {"where": {"brand": ["Alba", "Albo"]}, "min": 1},
        {"each": "brand", "min": 1},
        {"products": ["soup"], "max": 0},
    ]
    plan = plain_plan(pd.concat([teas, soups, *stopped]), by_store=True, rules=rules)
    notices = {notice.code: notice for notice in plan.notices}
    for code, words in {
        "no-plan": "No plan for 'Soup' at store 'South'",
        "rule-product-not-on-offer": "leaves out 'gone'",
        "unmatched-rule-value": "no product has brand 'Albo'",
        "blank-rule-column": "empty for 1 product",
        "product-without-cost": "'Name of new'",
        "type-without-costs": "'Soup'",
        "stopped-selling": "1 store that stopped selling: 'Shut'",
        "type-stopped-in-store": "1 case, such as 'Coffee' at store 'North'",
    }.items():
        assert words in notices[code].text
    assert plan.warnings == tuple(notice.text for notice in plan.notices if notice.severity != "info")
    assert plan.products.set_index("product_id")["reason"]["gone"].iloc[0] == "It is not on offer today."
