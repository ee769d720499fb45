import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from assortopt.demand.fit import Fit
from assortopt.demand.holdout import check_weights
from assortopt.demand.tables import misplaced
from assortopt.runs.tables import ForecastRow
from scripts.bench.shops import COLUMNS, FIRST_DAY, simulate
from tests.conftest import ROOT
from tests.demand.records import for_plan, long, record, steady, weekly


@pytest.mark.parametrize("offered", ["sold", "inferred", "always", "stock"])
def test_nothing_in_the_held_out_windows_moves_the_forecasts_shares(offered):
    units = steady([30, 10, 5, 2, 1, 0.5, 0], windows=10)
    units[1, 5:8] = 0
    other = units.copy()
    other[:, 8:] = [[0, 0], [900, 0], [1, 1], [0, 0], [0, 40], [0, 0], [70, 70]]
    shares = []
    for sales, prices in ((units, np.ones(7)), (other, np.arange(1.0, 8))):
        past = record(sales, stock=sales > 0 if offered == "stock" else None)
        checked = check_weights(replace(past, prices=prices), offered)
        assert checked["actual"].tolist() == sales[:, 8:].sum(axis=1).tolist()
        shares.append([checked[name] / checked["actual"].sum() for name in ("predicted", "naive")])
    assert np.array(shares[0]) == pytest.approx(np.array(shares[1]), rel=1e-12)
    assert shares[0][1] == pytest.approx(units[:, :8].sum(axis=1) / units[:, :8].sum())
    assert shares[0][0][-1] == 0


def test_the_model_beats_past_totals_where_products_come_and_go():
    checked = check_weights(simulate(0, 200, windows=26, churn=0.45).record(), "inferred")
    errors = misplaced(pd.DataFrame({"product_type": "tea", **checked})).iloc[0]
    assert errors["model"] < 0.7 * errors["totals"]


def test_the_error_is_the_share_of_purchases_on_the_wrong_product():
    table = pd.DataFrame({"product_type": "tea", "actual": [6, 4], "predicted": [5, 5], "naive": [10, 0]})
    assert misplaced(table).iloc[0].tolist() == ["tea", 0.1, 0.4, 10]
    assert check_weights(record([[5, 5]]), "inferred") is None


def test_a_study_shows_the_check_beside_past_totals_and_an_older_run_says_what_it_was_told(run_study, cli):
    shown = " ".join(run_study().out.split())
    errors = misplaced(pd.read_parquet("out/holdout.parquet"))
    for text in (shown, Path("out/report.html").read_text()):
        assert f"the model gives {errors['model'].median():.1%}" in text
        assert f"plain past totals {errors['totals'].median():.1%}" in text
        assert "were told" not in text
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "log", "old")
    assert "both were told which products sold" in " ".join(cli("report", "old").out.split())
    assert "Neither forecast knows" not in Path("old/report.html").read_text()


@pytest.mark.parametrize("offered", ["inferred", *long("sold", "always")])
@pytest.mark.parametrize("by_store", [False, True])
def test_a_plans_check_scores_the_demand_table_of_the_log_cut_short(offered, by_store):
    chain = simulate(0, 150, products=12, stores=4, windows=15, listed=0.7, churn=0.5)
    chain.units[0, :, :12] = chain.units[1, :, 6:] = 0  # one store opens after the cut, and one has closed
    chain.units[:, 0] = [50] * 10 + [0] * 2 + [50] * 3  # out of stock at the cut
    log = chain.log()
    hidden = log["time"] >= FIRST_DAY + pd.Timedelta(weeks=12)
    rows = for_plan(log[~hidden], offered=offered).demand
    rows = rows[(rows["store"].notna() == by_store) & ~rows["closed"]].fillna({"store": ""})
    rows["model"] = rows["demand"] * ((rows["on_offer"] >= 0.5) | rows["out_of_stock"])
    later = log[hidden] if by_store else log[hidden].assign(store="")
    later = later[later["store"].isin(rows["store"])]
    actual = later.pivot_table("quantity", "store", "product", "sum", 0)
    expected = []
    for column in ("model", "purchases"):
        forecast = rows.pivot_table(column, "store", "product_id")
        forecast = forecast.mul(actual.sum(axis=1) / forecast.sum(axis=1), axis=0)
        expected.append(forecast.sub(actual, fill_value=0).abs().sum().sum() / 2 / later["quantity"].sum())
    check = for_plan(log, by_store=by_store, offered=offered).forecast
    assert list(check) == ForecastRow.names()
    assert check.iloc[0, 1:].tolist() == pytest.approx([*expected, later["quantity"].sum(), by_store])


@pytest.mark.parametrize("by_store", [False, True])
def test_a_plans_check_notices_demand_that_is_reversed(by_store, monkeypatch):
    log = simulate(0, 200, products=20, stores=3, windows=26, churn=0.45).log()
    check = for_plan(log, by_store=by_store).forecast.iloc[0]
    assert check["model"] < 0.8 * check["totals"]
    right = Fit.demand.func
    monkeypatch.setattr(Fit, "demand", property(lambda fit: right(fit)[:, ::-1]))
    wrong = for_plan(log, by_store=by_store).forecast.iloc[0]
    assert (wrong["model"] > 2 * check["model"], wrong["totals"]) == (True, check["totals"])


def test_a_plans_check_leaves_out_a_type_that_is_too_new_or_has_ended():
    kinds = {"steady": [9] * 10, "new": [None] * 7 + [9] * 3, "ended": [9] * 7}
    log = pd.concat(weekly(("a", name, units)).assign(type=name) for name, units in kinds.items())
    assert for_plan(log).forecast["product_type"].tolist() == ["steady"]
    assert for_plan(weekly(("a", "x", [9, 9]))).forecast.empty


def test_a_plan_says_which_check_it_shows_and_makes_it_again_by_store(cli):
    simulate(0, 50, products=5, stores=2).log().to_csv("log.csv", index=False)
    for by_store, level in ((False, "all stores together"), (True, "each store")):
        Path("plan.yaml").write_text(
            f"data: {{path: log.csv, columns: {COLUMNS}}}\nplan: {{by_store: {by_store}}}"
        )
        assert cli("plan", "plan.yaml", "--out", "out", "--jobs", 1).status == 0
        page, check = Path("out/report.html").read_text(), pd.read_parquet("out/forecast.parquet").iloc[0]
        assert f"The forecast put {check['model']:.1%}" in page
        assert (f"who sells how much in {level}" in page, "older run" in page) == (True, False)
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-2" / "stores", "old")
    assert cli("report", "old").status == 0
    assert "This older run checked a simpler forecast" in Path("old/report.html").read_text()
