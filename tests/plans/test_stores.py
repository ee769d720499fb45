"""Rules about stores and about the whole chain, on exports whose right answers can be worked out by hand."""

import os
import signal

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from assortopt.plans import optimize, overall, planning, tasks
from assortopt.plans.decomposition import DantzigWolfe
from assortopt.plans.plan_job import job_for
from assortopt.runs.job import execute
from tests.plans.chains import STORE_COLUMNS, TEAS, WEEKS, export, plan_of, random_products
from tests.seeds import seeds

SHOPS = pd.DataFrame(
    {
        "Shop": ["A", "B", "C"],
        "Region": ["North", "north", "South"],
        "Shelf": [30, 40, 60],
        "Mall": ["yes", None, None],
    }
)
FRAME = export(TEAS, tuple(SHOPS["Shop"]), WEEKS[:2]).merge(SHOPS)
BIRK = {"where": {"brand": "Birk"}}


def plan(*rules, frame=FRAME, **settings):
    return plan_of(frame, **{"by_store": True, "keep_best_sellers": 0.3, "rules": list(rules)} | settings)


def tables(frame, **settings):
    return execute(job_for(frame, {"columns": STORE_COLUMNS, "by_store": True} | settings)).tables


@pytest.mark.parametrize(
    ("rule", "sizes"),
    [
        (BIRK | {"min": 2, "stores": {"Region": "North"}}, [4, 4, 2]),
        (BIRK | {"min": 1, "stores": ["c"]}, [2, 2, 3]),
        (BIRK | {"min": "1%"}, [3, 3, 3]),
        ({"max": "49%", "stores": "B"}, [2, 1, 2]),
        ({"sum": "Width", "max": {"column": "Shelf"}}, [1, 2, 2]),
        ({"sum": "Width", "min": {"column": "Shelf"}, "stores": {"Region": "South"}}, [2, 2, 4]),
    ],
)
def test_a_rule_for_some_stores_in_percent_or_from_a_column(rule, sizes):
    assert plan(rule).summary["products_plan"].tolist() == sizes


def test_a_share_of_drops_is_rounded_up():
    assert plan(max_drops="1%").summary["drops"].tolist() == [1, 1, 1]


def test_stores_with_no_value_are_left_out_of_a_rule_and_named():
    found = plan(BIRK | {"min": 2, "stores": {"Mall": "yes"}})
    (notice,) = (notice for notice in found.notices if notice.code == "blank-store-column")
    assert (found.summary["products_plan"].tolist(), "'B', 'C'" in notice.text) == ([4, 2, 2], True)


@pytest.mark.parametrize(
    ("rule", "settings", "message"),
    [
        (BIRK | {"min": 1, "stores": ["D"]}, {}, r"rules\[1\].stores names 'D', and there is no such store"),
        (BIRK | {"min": 1, "stores": {"Region": "Nort"}}, {}, "no store has Region 'Nort'. Did you mean"),
        (BIRK | {"min": 1, "stores": {"Region": "South", "Mall": "yes"}}, {}, "no store has all of these"),
        (BIRK | {"min": 1, "stores": {"Town": "X"}}, {}, "no column 'Town'"),
        (
            {"max": {"column": "Region"}},
            {},
            "needs the column 'Region', which is blank, below 0 or not a number",
        ),
        ({"max": {"column": "Shelf"}, "overall": True}, {}, "cannot come from a store's column"),
        (
            BIRK | {"min": 1, "stores": ["A"]},
            {"by_store": False},
            "a rule about stores, which needs `by_store",
        ),
        (
            BIRK | {"min": "half"},
            {},
            'min should be a number, 0 or more, `all`, a share of today\'s such as "80%"',
        ),
        (
            {"products": ["good"], "min": "150%", "overall": True, "stores": ["A"]},
            {},
            "a percentage of nothing",
        ),
        ({"min": 1}, {}, "needs `each`, `where` or `products`"),
        (BIRK | {"min": 1}, {"clusters": "Mall"}, "'Mall', which is blank for the stores 'B', 'C'"),
        (BIRK | {"min": 1}, {"clusters": 0}, "clusters should be a number of clusters"),
        (BIRK | {"min": 1}, {"clusters": 2, "by_store": False}, "`clusters`, which needs `by_store: true`"),
    ],
)
def test_bad_rules_about_stores(rule, settings, message):
    frame = FRAME[(FRAME["SKU"] != "good") | (FRAME["Shop"] != "A")]
    with pytest.raises(InputError, match=message):
        plan(rule, frame=frame, **settings)


@pytest.mark.parametrize(
    ("rules", "note"),
    [
        (
            [BIRK | {"min": 7}],
            "The overall rule 'brand=Birk' (at least 7; at most 6 listings are possible) cannot hold.",
        ),
        (
            [BIRK | {"min": 5}, {"name": "cut", "max": 6}, {"name": "easy", "products": ["top"], "min": 1}],
            "'brand=Birk' (at least 5; at most 3 listings are possible)",
        ),
        ([BIRK | {"min": 5}, {"name": "cut", "max": 6}], "'cut' (at most 6; at least 8 listings are needed)"),
        ([BIRK | {"min": 3, "max": 2}], "Nothing lies between the limits of the overall rules: 'brand=Birk'"),
        (
            [{"sum": "Width", "min": 101, "max": 109}],
            "No choice of whole listings keeps the overall rules: 'sum of Width'",
        ),
    ],
)
def test_overall_rules_that_conflict_are_named_and_todays_ranges_stay(rules, note):
    found = plan(*(rule | {"overall": True} for rule in rules))
    assert (set(found.summary["status"]), set(found.products["action"])) == ({"infeasible"}, {"keep"})
    assert (note in found.summary["note"].iloc[0], "easy" in found.summary["note"].iloc[0]) == (True, False)


@pytest.mark.parametrize(("types", "warns"), [(None, True), (["Tea"], False)])
def test_an_overall_rule_on_both_profit_and_revenue_is_flagged(types, warns):
    frame = export([*TEAS, TEAS[0] | {"SKU": "soup", "Category": "Soup", "Cost": None}], weeks=WEEKS[:2])
    found = plan({"overall": True, "max": 3, "types": types}, frame=frame, by_store=False)
    assert ("overall-rule-mixes-objectives" in [notice.code for notice in found.notices]) == warns


def test_a_shelf_whose_own_rules_conflict_counts_as_it_is_today():
    found = plan({"products": ["top"], "max": 0, "stores": ["A"]}, BIRK | {"min": 3, "overall": True})
    assert found.summary[["status", "products_plan"]].to_numpy().tolist()[0] == ["infeasible", 4]
    assert found.summary["products_plan"].sum() == 4 + 2 + 3


def test_a_suppliers_extra_listings_and_what_leaves_for_them():
    products = [item | {"In": ["A"]} if item["SKU"] == "thin" else item for item in TEAS[:3]]
    frame = export(products, ("A", "B", "C"), WEEKS[:2])
    frame.loc[(frame["Shop"] == "C") & (frame["SKU"] == "good"), "Qty"] = 100
    found = tables(frame, keep_best_sellers=0.3, rules=[BIRK | {"name": "deal", "min": 2, "overall": True}])
    changes = found["plan_rule_changes"][["store", "product_id", "action"]].to_numpy().tolist()
    assert sorted(changes) == [["A", "thin", "add"], ["C", "good", "drop"], ["C", "thin", "add"]]


def test_an_overall_minimum_overrides_max_spread_as_far_as_it_needs():
    stores = [f"store {number}" for number in range(21)]
    frame = export([TEAS[0], TEAS[1] | {"In": stores[:1]}, TEAS[3]], stores, WEEKS[:2])
    found = plan({"products": ["good"], "min": 15, "overall": True}, frame=frame)
    assert (found.products.query("product_id == 'good'")["units_plan"] > 0).sum() == 15


def test_found_clusters_part_stores_by_size_and_mix_and_show_what_uniformity_costs():
    kinds = {"big": TEAS, "small": TEAS[:1], "other": [TEAS[1] | {"Qty": 1200}]}
    frame = pd.concat([export(items, (f"{kind} 1", f"{kind} 2"), WEEKS[:2]) for kind, items in kinds.items()])
    summary = plan(frame=frame, clusters=3).summary.set_index("store")
    assert summary["cluster"].to_dict() == {
        f"{kind} {copy}": name
        for kind, name in (("small", "1"), ("other", "2"), ("big", "3"))
        for copy in (1, 2)
    }
    alone = plan(frame=frame).summary.set_index("store")["gain"]
    assert summary["gain_own_list"].to_dict() == pytest.approx(alone.to_dict())


def test_each_step_gains_what_it_says_once_the_earlier_ones_are_made():
    stores = ("A", "B", "C")
    frame = export(random_products(np.random.default_rng(0), 14, stores=stores), stores, WEEKS[:2])
    job = job_for(frame, {"columns": STORE_COLUMNS, "by_store": True, "listing_cost": "Fee"})
    run = execute(job)
    for (shelf,) in (cluster.shelves for task in job.tasks(run) for cluster in task.clusters):
        listed, steps = shelf.today.copy(), run.tables["plan_steps"].query("store == @shelf.store")
        for step in steps.itertuples():
            before = shelf.earned(listed)
            listed ^= np.isin(shelf.products.ids, [step.drop_id, step.add_id])
            assert (shelf.earned(listed) - before, listed.sum() <= shelf.today.sum()) == (
                pytest.approx(step.gain),
                True,
            )
        assert steps["gain"].sum() == pytest.approx(
            run.tables["summary"].query("store == @shelf.store")["gain"].item()
        )
    assert run.tables["plan_steps"][["drop_id", "add_id"]].notna().all(axis=1).any()


@pytest.fixture
def ctrl_c():
    """A test run in the background inherits an ignored Ctrl-C, which a terminal's command does not."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("code", ["search-out-of-time", "search-interrupted"])
def test_a_search_that_is_stopped_leaves_a_plan_that_keeps_the_rules(code, monkeypatch, ctrl_c):
    stores = [f"store {number}" for number in range(36)]
    frame = export(random_products(np.random.default_rng(0), 10, stores=stores), stores, WEEKS[:2])
    frame["Qty"] *= np.random.default_rng(1).integers(1, 9, len(frame))
    rules = [{"overall": True, "max": "60%"}, {"overall": True, "where": {"brand": "B"}, "min": 70}]
    monkeypatch.setattr(overall, "SAMPLE", 6)
    best, one_round = tables(frame, rules=rules)["summary"], DantzigWolfe.round

    def stopped_round(self, prices):
        if code == "search-interrupted" and not self.solves and len(self.numbers) == len(stores):
            os.kill(os.getpid(), signal.SIGINT)
        return one_round(self, prices)

    monkeypatch.setattr(DantzigWolfe, "round", stopped_round)
    found = tables(frame, rules=rules, time_limit=1e-6 if code == "search-out-of-time" else None)
    summary, levels = found["summary"], found["plan_rules"].query("kind == 'overall'")
    assert found["plan_warnings"]["code"].tolist() == [code]
    assert not ((levels["level_plan"] < levels["minimum"]) | (levels["level_plan"] > levels["maximum"])).any()
    assert best["gap_percent"].max() < 0.01
    assert best["profit_plan"].sum() <= summary["profit_plan"].sum() * (
        1 + summary["gap_percent"].max() / 100 + 1e-6
    )


@pytest.mark.parametrize("seed", seeds(1, 8))
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"max_drops": 2, "min_units": 0.9, "listing_cost": "Fee"},
        {"max_products": "80%", "rules": [{"each": "brand", "min": 1}, {"products": ["T2"], "max": 0}]},
        {"clusters": 2, "min_gain": 500},
    ],
)
def test_stores_get_the_same_plans_at_once_as_one_by_one(monkeypatch, settings, seed):
    stores = tuple("ABCDEF")
    frame = export(random_products(np.random.default_rng(seed), 14, stores=stores), stores, WEEKS[:2])
    found, maximize_each = [], optimize.maximize_each
    monkeypatch.setattr(
        optimize, "maximize_each", lambda *given: found.extend(own := maximize_each(*given)) or own
    )
    at_once = tables(frame, **settings)
    assert any(best and best.proven for best in found)

    monkeypatch.setattr(tasks, "SECONDS_A_TASK", 0)
    monkeypatch.setattr(planning, "SHELVES_AT_ONCE", 1)
    for name, table in tables(frame, **settings).items():
        pd.testing.assert_frame_equal(at_once[name], table, rtol=1e-7)
