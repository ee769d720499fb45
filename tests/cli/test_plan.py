"""The command plan: its screen, its exit statuses, and its folder as a stored run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assortopt
from assortopt.plans import optimize
from assortopt.plans.sensitivity import Sensitivity
from assortopt.solvers.contract import SearchMonitor
from tests.plans.chains import COFFEES, STORES, TEAS, WEEKS, export, plan_of, random_products, write_config
from tests.runs.test_cluster import local_cluster, lose_a_worker
from tests.runs.test_processes import interrupted

FILES = ("plan.parquet", "summary.parquet", "plan_rules.parquet", "plan.xlsx", "report.html")
PLAN = ("plan", "plan.yaml", "--out", "out")


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in FILES}


def test_one_screen_with_warnings_first(cli):
    write_config(export([*TEAS, {"SKU": "new", "Qty": 9, "Price": 5, "Cost": None}]))
    done = cli("plan", "plan.yaml")
    text = " ".join(done.out.split())
    order = [
        "No cost for 1 product",
        "Drop 2 of 5",
        "Profit a year: +",
        "forecast",
        "Name of thin",
        "results/plan/plan.xlsx",
    ]
    assert done.status == 0
    assert sorted(order, key=text.index) == order
    assert len(done.out.splitlines()) <= 24


def test_the_stored_tables_are_those_of_the_python_api(cli):
    frame = export(TEAS + COFFEES, STORES)
    write_config(frame, {"by_store": True})
    cli(*PLAN)
    plan = plan_of(frame, by_store=True)
    pd.testing.assert_frame_equal(pd.read_parquet("out/plan.parquet"), plan.products)
    pd.testing.assert_frame_equal(pd.read_parquet("out/summary.parquet"), plan.summary)


def test_a_config_with_no_plan_section_gets_the_plans_defaults(cli):
    write_config(export(TEAS))
    cli(*PLAN)
    Path("plan.yaml").write_text(Path("plan.yaml").read_text().replace(', "plan": null', ""))
    assert "up to date" in cli(*PLAN).err


def test_a_plan_is_reused_and_report_rebuilds_it_without_solving(cli, monkeypatch):
    write_config(export(TEAS))
    first, before = cli(*PLAN), contents("out")
    monkeypatch.setattr(optimize, "maximize", None)
    assert "up to date" in cli(*PLAN).err
    for name in ("sales.csv", "out/plan.xlsx", "out/report.html"):
        Path(name).unlink()
    assert cli("report", "out").out == first.out
    assert contents("out") == before


def test_a_changed_rule_reuses_the_fit_and_keeps_the_earlier_plan(cli):
    write_config(export(TEAS))
    cli("calibrate", "plan.yaml", "--out", "out")
    assert "catalog is reused" in cli(*PLAN).err
    before = contents("out")
    write_config(export(TEAS), {"max_drops": 1})
    done = cli(*PLAN)
    assert ("catalog is reused" in done.err, "Drop 1 of 4" in done.out) == (True, True)
    assert contents("out/.assortopt/previous") == before


def test_conflicting_rules_exit_with_1_and_the_rest_is_planned(cli):
    write_config(
        export(TEAS + COFFEES),
        {"max_products": 3, "keep_best_sellers": 0, "rules": {"each": "brand", "min": 2, "types": "Tea"}},
    )
    for done in (cli(*PLAN), cli(*PLAN)):
        assert done.status == 1
        assert "'max_products' (at most 3); 'brand=Alba' (at least 2); 'brand=Birk' (at least 2)" in done.err
    assert pd.read_parquet("out/summary.parquet")["status"].tolist() == ["optimal", "infeasible"]
    assert Path("out/plan.xlsx").exists()


def test_a_bad_rule_exits_with_2_and_loses_nothing(cli):
    write_config(export(TEAS))
    cli(*PLAN)
    before = contents("out")
    write_config(export(TEAS), {"rules": {"where": {"brand": "Nobody"}, "min": 1}})
    done = cli(*PLAN)
    assert (done.status, "matches nothing" in done.err, contents("out")) == (2, True, before)


def test_a_synthetic_study_is_no_plan(cli):
    Path("plan.yaml").write_text("synthetic: {products: 5}")
    done = cli(*PLAN)
    assert (done.status, "Use `assortopt run`" in done.err) == (2, True)


def test_cbc_gives_the_same_plan(cli):
    frame = export(random_products(np.random.default_rng(0), 12))
    settings = {"rules": {"sum": "Width", "max": 30}}
    write_config(frame, settings, solver="cbc")
    cli(*PLAN)
    pd.testing.assert_frame_equal(pd.read_parquet("out/plan.parquet"), plan_of(frame, **settings).products)


@pytest.fixture(
    params=[pytest.param([], marks=pytest.mark.long), [{"overall": True, "max": "70%"}]],
    ids=["shelves", "rounds of prices"],
)
def unbroken(cli, request):
    """A plan of 3 parts, and its files."""
    products = random_products(np.random.default_rng(0), 5, ("Tea", "Coffee", "Soup"), STORES)
    write_config(export(products, STORES, WEEKS[:2]), {"by_store": True, "rules": request.param})
    cli("plan", "plan.yaml", "--out", "unbroken", "--jobs", 1)
    return contents("unbroken")


def test_a_killed_plan_resumes(unbroken, cli, tmp_path):
    interrupted(tmp_path, *PLAN).communicate()
    assert "Resuming: 1 of 3 parts" in cli(*PLAN, "--jobs", 1).err
    assert contents("out") == unbroken


def test_dask_gives_the_same_plan_with_a_worker_killed(unbroken, cli, monkeypatch):
    with local_cluster(2) as cluster:
        lost = lose_a_worker(cluster, monkeypatch)
        assert cli(*PLAN, "--scheduler", cluster.scheduler_address).status == 0
    assert len(lost) == 1
    assert contents("out") == unbroken


def test_an_interrupted_search_is_not_taken_for_finished(cli, monkeypatch):
    write_config(export(TEAS, STORES, WEEKS[:2]), {"by_store": True, "rules": {"overall": True, "max": 5}})
    with monkeypatch.context() as interrupting:
        interrupting.setattr(SearchMonitor, "stopped", True)
        assert "The search was interrupted" in cli(*PLAN).out
    done = cli(*PLAN)
    assert ("up to date" in done.err, "interrupted" in done.out, "up to date" in cli(*PLAN).err) == (
        False,
        False,
        True,
    )


def test_an_export_alone_is_planned_with_a_guess_that_is_printed(cli):
    frame = export(TEAS)
    titled = frame.rename(columns={"Name": "Title"})
    titled.to_csv("march sales.csv", index=False)
    done = cli("plan", "march sales.csv")
    assert (done.status, "columns.cost: Cost" in done.out) == (0, True)
    for products in (pd.read_parquet("results/march sales/plan.parquet"), assortopt.plan(titled).products):
        pd.testing.assert_frame_equal(products, plan_of(frame).products)


def test_a_guess_that_is_not_safe_stops(cli):
    export(TEAS)[["Date", "SKU", "Qty"]].to_csv("sales.csv", index=False)
    done = cli("plan", "sales.csv")
    assert (done.status, "Which column has the price?" in done.err, Path("results").exists()) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("question", "table"), [("curve", "plan_curve"), ("listings", "plan_listings"), ("rule_costs", None)]
)
def test_an_error_in_a_question_spares_the_plan_and_shows_its_traceback(cli, monkeypatch, question, table):
    monkeypatch.setattr(Sensitivity, question, lambda *_: 1 / 0)
    write_config(export(TEAS))
    done = cli(*PLAN, "--jobs", 1)
    assert (done.status, "Drop 2 of 4" in done.out, "Traceback" in done.err) == (0, True, True)
    assert pd.read_parquet("out/plan_warnings.parquet")["code"].tolist() == ["failed-analysis"]
    empty = [name for name in ("plan_curve", "plan_listings") if pd.read_parquet(f"out/{name}.parquet").empty]
    assert empty == [table] * bool(table)


def test_a_type_planned_on_revenue_is_not_ranked_against_profit(cli):
    coffees = [item | {"Cost": None, "Price": 100 * item["Price"]} for item in COFFEES]
    write_config(
        export(TEAS + coffees),
        {"rules": {"name": "ban", "products": ["good", "good coffee"], "max": 0}, "keep_best_sellers": 0.4},
    )
    cli(*PLAN)
    costs = pd.read_parquet("out/plan_rules.parquet").query("rule == 'ban'").set_index("product_type")["cost"]
    assert costs["Coffee"] > costs["Tea"] > 0
    said = " ".join(cli("report", "out").out.split())
    assert f"dearest rule is 'ban' in 'Tea', at {52 * costs['Tea']:,.0f} a year" in said
    assert "good coffee" not in said.split("The largest changes")[1]
