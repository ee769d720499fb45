"""`offered` and stores, from a log to the stored tables."""

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.config import Config
from assortopt.demand import parameters
from assortopt.demand.fit import Fit
from assortopt.demand.panel import Panel
from assortopt.demand.tables import stored_records
from assortopt.runs.tables import DemandRow
from scripts.bench.shops import COLUMNS, simulate
from tests.demand.records import for_plan, long, weekly
from tests.logs import SMALL, write
from tests.plans.chains import STORE_COLUMNS, STORES, export, random_products

STOCK = {"path": "stock.csv", "columns": {"time": "time", "product": "product", "quantity": "quantity"}}
ONE_SHOP = {role: name for role, name in COLUMNS.items() if role != "store"}


def fitted(log, columns=COLUMNS, **settings):
    return calibrate(log, columns=columns, window_days=7, **SMALL | settings)


@pytest.mark.parametrize(
    ("sections", "offered"),
    [
        ({}, "sold"),
        ({"plan": None}, "inferred"),
        ({"plan": None, "calibration": {"offered": "sold"}}, "sold"),
        ({"calibration": {"offered": "always"}}, "always"),
        ({"data": {"path": "log", "stock": STOCK}}, "stock"),
        ({"data": {"path": "log", "stock": STOCK}, "plan": None}, "stock"),
    ],
)
def test_the_default_depends_on_the_job(sections, offered):
    assert Config.model_validate({"data": {"path": "log"}, **sections}).calibration.offered == offered


def test_mistakes_name_their_remedy(monkeypatch):
    log = weekly(("a", "x", [1, 2]))
    with pytest.raises(InputError, match=r"no stock to read it from.*data\.stock"):
        fitted(log, offered="stock")
    with pytest.raises(InputError, match="'sold', 'inferred', 'always' or 'stock'"):
        fitted(log, offered="guessed")
    with pytest.raises(InputError, match="Check `columns"):
        fitted(log.assign(quantity=0), offered="inferred")
    monkeypatch.setattr(parameters, "MAX_CELLS", 1)
    with pytest.raises(InputError, match="Raise `window_days`"):
        fitted(log, offered="inferred")


@pytest.mark.parametrize("offered", ["sold", "inferred", *long("always")])
def test_weekly_totals_and_a_row_for_each_unit_give_the_same_fit(offered):
    totals = simulate(0, 10, products=15, stores=3, listed=0.7, churn=0.4, order_sizes="order").log()
    units = totals.loc[totals.index.repeat(totals["quantity"])].assign(quantity=1)
    first, second = fitted(totals, offered=offered), fitted(units, offered=offered)
    pd.testing.assert_frame_equal(first.catalog, second.catalog)
    pd.testing.assert_frame_equal(first.offers, second.offers)


def test_under_sold_a_market_is_a_window_in_a_store():
    log = weekly(("big", "x", [180]), ("small", "x", [20]), ("small", "y", [20]))
    x, y = fitted(log).catalog["weight"]
    assert 198 * x / (1 + x) + 44 * x / (1 + x + y) == pytest.approx(200)
    assert 44 * y / (1 + x + y) == pytest.approx(20)


def test_each_store_has_a_row_for_each_product_of_the_types_that_it_sold():
    tea = weekly(
        ("north", "x", [900] * 12),
        ("south", "x", [100] * 12),
        ("south", "y", [50] * 12),
        ("west", "x", [200] * 5),
    )
    log = pd.concat([tea, weekly(("south", "z", [70] * 12)).assign(type="wine")])
    demand = for_plan(log).demand.fillna({"store": "chain"})
    stores = ["chain", "north", "south", "west"]
    assert demand[["store", "product_id"]].to_numpy().tolist() == [
        *([store, product] for store in stores for product in "xy"),
        ["chain", "z"],
        ["south", "z"],
    ]
    assert demand["on_offer"].tolist() == [1, 1, 1, 0, 1, 1, 1, 0, 1, 1]
    assert demand.loc[demand["closed"], "store"].tolist() == ["west", "west"]
    assert demand["purchases"].tolist() == [13_000, 600, 10_800, 0, 1200, 600, 1000, 0, 840, 840]
    listed = demand["on_offer"] == 1
    assert demand["demand"][listed].tolist() == pytest.approx(
        [13e3 / 12, 50, 900, 100, 50, 200, 70, 70], 0.01
    )
    assert demand["demand"][3] == pytest.approx(450, rel=0.35)


@pytest.mark.parametrize("by_store", [False, True])
def test_stock_says_which_silences_were_absences(tmp_path, monkeypatch, by_store):
    monkeypatch.chdir(tmp_path)
    slow = [1, None, 1, None, 1, None, None, None]
    log = weekly(
        ("a", "x", [50] * 8), ("a", "y", slow), ("b", "x", [50] * 8), ("b", "y", slow), ("b", "z", [9] * 8)
    )
    stock = weekly(("a", "y", [4, None, None, None, None, 0]), ("b", "y", [4]))
    (stock if by_store else stock[:2]).to_csv("stock.csv", index=False)
    table = STOCK | {"columns": STOCK["columns"] | ({"store": "store"} if by_store else {})}
    offers = fitted(log, stock=table).offers.query("product_id == 'y'")
    ran_out = [1] * 5 + [0] * 3
    assert offers.query("store == 'a'")["on_offer"].tolist() == ran_out
    for rows in (offers.query("store == 'b'"), offers[offers["store"].isna()]):
        assert rows["on_offer"].tolist() == ([1] * 8 if by_store else ran_out)
    assert fitted(log, stock=table, offered="always").offers["on_offer"].min() == 1


@pytest.mark.parametrize("offered", ["sold", "inferred", *long("always")])
@pytest.mark.parametrize("columns", [COLUMNS, ONE_SHOP])
def test_sales_that_were_all_returned_leave_a_usable_catalog(offered, columns):
    log = weekly(("a", "x", [5, 6, 7]), ("b", "x", [3, -3]), ("a", "z", [None, 4, -4]), ("c", "x", [1, 1, 1]))
    plan = for_plan(log, columns, offered=offered)
    assert (plan.catalog["weight"] > 0).all()
    assert (plan.demand["demand"] > 0).all()
    assert "b" not in set(plan.demand["store"])


def test_a_type_that_no_longer_sells_has_closed():
    log = pd.concat([weekly(("a", "x", [9] * 20)), weekly(("a", "z", [70] * 8)).assign(type="wine")])
    demand = for_plan(log, ONE_SHOP).demand
    assert (demand["closed"].tolist(), demand["store"].isna().all()) == ([False, True], True)
    assert demand["demand"].tolist() == pytest.approx([9, 70], rel=0.01)


def test_a_row_of_no_units_says_on_offer_and_unsold():
    log = weekly(("a", "x", [90] * 6), ("a", "y", [40, 50, 60, 0, 0, 0]), ("a", "z", [0] * 6))
    log = pd.concat([log, weekly(("a", "w", [0] * 6)).assign(type="wine")])
    plan = for_plan(log, ONE_SHOP)
    assert plan.demand["on_offer"].tolist() == [1, 1, 1]
    assert plan.demand["demand"].tolist() == pytest.approx([90, 25, 0], rel=0.06, abs=0.6)
    assert (plan.audit["skipped_types"], (plan.catalog["weight"] > 0).all()) == (["wine"], True)
    assert for_plan(log, ONE_SHOP, offered="sold").demand["on_offer"].tolist() == [1, 0]


def test_monthly_totals_are_not_weeks_of_silence():
    months = pd.date_range("2023-01-01", periods=12, freq="MS")
    log = weekly(("a", "x", [3650] * 12), ("b", "x", [365] * 7)).assign(time=[*months, *months[:7]])
    demand = for_plan(log).demand
    assert demand["closed"].tolist() == [False, False, True]
    assert demand["demand"][1] == pytest.approx(840, rel=0.02)


@pytest.mark.parametrize("offered", ["inferred", *long("always")])
@pytest.mark.parametrize("stores", [1, 4])
def test_the_stored_offers_are_enough_to_repeat_the_fit(offered, stores):
    log = simulate(0, 10, products=20, stores=stores, listed=0.8, churn=0.4).log()
    calibration = fitted(log, COLUMNS if stores > 1 else ONE_SHOP, offered=offered)
    [(_, _, record)] = stored_records(vars(calibration), by_store=True)
    assert Fit(record, offered).weights(0.1) == pytest.approx(calibration.catalog["weight"], rel=1e-5)


def test_a_segments_weights_follow_its_purchases():
    log = weekly(
        ("young", "x", [90] * 4), ("young", "y", [10] * 4), ("old", "x", [10] * 4), ("old", "y", [90] * 4)
    )
    catalog = fitted(log, ONE_SHOP | {"segment": "store"}, offered="inferred").catalog
    assert catalog["weight_young"].tolist() == pytest.approx([8.6, 1.4], rel=0.03)
    assert catalog["weight_old"].tolist() == pytest.approx([1.4, 8.6], rel=0.03)


def test_a_product_with_no_brand_is_in_no_brands_rule():
    problem = fitted(weekly(("a", "x", [5]), ("a", "y", [5])), ONE_SHOP | {"brand": None}).problem(
        "tea", 0.1, 1
    )
    assert [category.name for category in problem.categories] == ["price_band=1"]


@pytest.mark.parametrize("rounds", [0, *long(parameters.RESAMPLE_EM_ROUNDS)])
def test_draws_carry_the_doubt_about_offers(monkeypatch, rounds):
    """With two sales in a row and no more, a product is either slow or was soon withdrawn."""
    shop = simulate(0, 30, windows=26, churn=0.45)
    monkeypatch.setattr(parameters, "RESAMPLE_EM_ROUNDS", rounds)
    shop.units[0, 0] = [1, 1] + [0] * 24
    fit, rng = Fit(shop.record(), "inferred"), np.random.default_rng(0)
    drawn = np.array([fit.model.drawn(rng, None)[-1, 0] for _ in range(200)])
    assert 0.1 < drawn.mean() < 0.9
    assert drawn.mean() == pytest.approx(fit.on_offer[0, 0], abs=0.1)


@pytest.mark.parametrize("offered", ["inferred", *long("sold", "always")])
def test_a_study_by_store_has_intervals(cli, tmp_path, offered):
    chain = simulate(0, 40, products=20, stores=3, listed=0.8)
    chain.log().to_csv(tmp_path / "log.csv", index=False)
    config = f"""\
data: {{path: log.csv, columns: {COLUMNS}}}
calibration: {{min_brand_products: 1, no_purchase_ratios: 0.1, offered: {offered}}}
rules: {{minimums: 2}}
bootstrap: 20
"""
    assert cli("run", write(tmp_path / "study.yaml", config), "--out", "out", "--jobs", 1).status == 0
    results = pd.read_parquet("out/results.parquet")
    assert (results["loss_low_percent"] < results["loss_percent"]).all()
    assert (results["loss_percent"] < results["loss_high_percent"]).all()
    assert len(pd.read_parquet("out/demand.parquet")) == 4 * chain.sold.sum()


def test_the_demand_table_has_its_declared_columns_and_marks_a_stock_out():
    log = weekly(*((store, "x", [50] * 8) for store in "ab"), ("a", "y", [40] * 6))
    demand = for_plan(log).demand.fillna({"store": "chain"})
    assert list(demand) == DemandRow.names()
    marked = demand.loc[demand["out_of_stock"], ["store", "product_id"]]
    assert marked.to_numpy().tolist() == [["chain", "y"], ["a", "y"]]


def test_types_fitted_in_worker_processes_give_the_same_tables(monkeypatch):
    log = export(random_products(np.random.default_rng(0), 5, ("Tea", "Coffee", "Cocoa"), STORES), STORES)
    alone = for_plan(log, STORE_COLUMNS, jobs=2)
    monkeypatch.setattr(parameters, "PARALLEL_SALES", 1)
    monkeypatch.setattr(Panel, "of", None)  # so this process cannot fit
    together = for_plan(log, STORE_COLUMNS, jobs=2)
    for name in ("catalog", "offers", "demand", "forecast"):
        pd.testing.assert_frame_equal(getattr(together, name), getattr(alone, name), check_exact=True)
