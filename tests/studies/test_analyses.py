from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from assortopt import Category, Problem, calibrate, explain, solve
from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write

SETTINGS = {"min_brand_products": 2, "no_purchase_ratios": 0.1}


def test_stored_rule_costs_are_those_of_explain(stored_study, run_study, study):
    stored = pd.read_parquet("out/rule_costs.parquet")
    assert stored["regained"].notna().equals((stored["minimum"] == 3) & (stored["no_purchase_ratio"] == 0.1))
    tea = stored.dropna().query("product_type == 'tea'").set_index("rule")
    costs = explain(calibrate("log.csv", **SETTINGS).problem("tea", 0.1, 3))
    assert tea["regained"].to_dict() == pytest.approx({cost.rule: cost.regained for cost in costs})
    assert tea["regained"].max() > 0
    write(study, CONFIG + "rule_costs: all")
    run_study()
    assert pd.read_parquet("out/rule_costs.parquet")["regained"].notna().all()


def test_a_result_that_hangs_on_a_rarely_sold_product_is_flagged(run_study, tmp_path):
    rows = random_rows(0, 1500, types=("tea",))
    write(tmp_path / "log.csv", as_text([*rows, (rows[0][0], "gold", "tea", "NA", 10**6)]))
    assert "Take care with tea" in run_study().out
    flagged = pd.read_parquet("out/fragile.parquet").iloc[0]
    assert (list(flagged["products"]), flagged["revenue_share"] > 0.5) == (["gold"], True)
    full = calibrate("log.csv", **SETTINGS).problem("tea", 0.1, 1)
    assert full.products[-1] == "gold"
    rules = [Category(c.name, set(c.products) - {"gold"}, 1) for c in full.categories]
    without = solve(Problem(full.products[:-1], full.prices[:-1], full.weights[:-1], rules))
    assert flagged["loss_without_percent"] == pytest.approx(without.loss_percent)


@pytest.fixture
def intervals(run_study, study, tmp_path):
    """Each result's low end, loss and high end, for a log whose rows are all repeated so many times."""

    def run(out, draws, seed=0, repeats=1):
        write(tmp_path / "log.csv", as_text(random_rows(0, 600, types=("tea",)) * repeats))
        one_case = CONFIG.replace("[0.1, 0.3]", "0.1").replace("[1, 3]", "2")
        write(study, f"{one_case}bootstrap: {draws}\nseed: {seed}")
        run_study(out)
        columns = ["loss_low_percent", "loss_percent", "loss_high_percent"]
        return pd.read_parquet(f"{out}/results.parquet")[columns].to_numpy()

    return run


def test_bootstrap_intervals_are_seeded_and_reported(intervals):
    first, again, other = intervals("a", 20), intervals("b", 20), intervals("c", 20, seed=1)
    assert ((first == again).all(), (first != other).any(), (np.diff(first) > 0).all()) == (True, True, True)
    shown = pd.read_csv("a/tables/loss_intervals.csv").iloc[0, 3:6].tolist()
    assert shown == pytest.approx(first[0, [1, 0, 2]], abs=0.005)
    assert "20 bootstrap draws" in Path("a/report.html").read_text()


@pytest.mark.long
def test_bootstrap_intervals_narrow_with_the_root_of_the_sales(intervals):
    small, large = intervals("a", 40), intervals("b", 40, repeats=100)
    assert (np.diff(large) > 0).all()
    assert np.ptp(large[0]) == pytest.approx(np.ptp(small[0]) / 10, rel=0.5)
