import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from assortopt.demand.holdout import holdout, misplaced
from scripts.bench.shops import simulate
from tests.conftest import ROOT
from tests.demand.records import record, steady


@pytest.mark.parametrize("offered", ["sold", "inferred", "always", "stock"])
def test_nothing_in_the_held_out_windows_moves_the_forecasts_shares(offered):
    units = steady([30, 10, 5, 2, 1, 0.5, 0], windows=10)
    units[1, 5:8] = 0
    other = units.copy()
    other[:, 8:] = [[0, 0], [900, 0], [1, 1], [0, 0], [0, 40], [0, 0], [70, 70]]
    shares = []
    for sales, prices in ((units, np.ones(7)), (other, np.arange(1.0, 8))):
        past = record(sales, stock=sales > 0 if offered == "stock" else None)
        checked = holdout(replace(past, prices=prices), offered)
        assert checked["actual"].tolist() == sales[:, 8:].sum(axis=1).tolist()
        shares.append([checked[name] / checked["actual"].sum() for name in ("predicted", "naive")])
    assert np.array(shares[0]) == pytest.approx(np.array(shares[1]), rel=1e-12)
    assert shares[0][1] == pytest.approx(units[:, :8].sum(axis=1) / units[:, :8].sum())
    assert shares[0][0][-1] == 0


def test_the_model_beats_past_totals_where_products_come_and_go():
    checked = holdout(simulate(0, 200, windows=26, churn=0.45).record(), "inferred")
    errors = misplaced(pd.DataFrame({"product_type": "tea", **checked})).iloc[0]
    assert errors["model"] < 0.7 * errors["totals"]


def test_the_error_is_the_share_of_purchases_on_the_wrong_product():
    table = pd.DataFrame({"product_type": "tea", "actual": [6, 4], "predicted": [5, 5], "naive": [10, 0]})
    assert misplaced(table).iloc[0].tolist() == ["tea", 0.1, 0.4, 10]
    assert holdout(record([[5, 5]]), "inferred") is None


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
