"""The days of sales that a log's dates stand for, and the dates that get a warning."""

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from assortopt.sales.calendar import Periods
from tests.plans.chains import TEAS, export, plan_of


def dates(start, count, step="D"):
    return pd.date_range(start, periods=count, freq=step).strftime("%Y-%m-%d").tolist()


def days_held(texts):
    days = np.array(texts, dtype="datetime64[D]").astype(np.int64)
    return Periods.of(days, None).lengths.sum()


@pytest.mark.parametrize(
    ("texts", "held"),
    [
        (dates("2024-01-01", 10), 10),
        (dates("2024-01-01", 10, "B"), 14),
        (dates("2024-01-03", 6, "B"), 8.4),
        (dates("2024-01-01", 5, "B"), 5),
        (["2024-01-07", "2024-01-14", "2024-01-22", "2024-01-28", "2024-02-11"], 42),
        (["2024-01-06", "2024-01-10", "2024-01-13", "2024-01-20", "2024-01-27"], 22),
        (["2024-01-01", "2024-01-09", "2024-01-20"], 20),
        (dates("2024-01-01", 6, "BME"), 182),
        (dates("2024-01-01", 6, "BMS"), 182),
        (dates("2024-01-07", 3, "28D"), 84),
        (["2024-01-31", "2024-02-29", "2024-04-30"], 121),
        (dates("2023-01-01", 90) + dates("2024-01-01", 91), 181),
        (dates("2023-01-01", 3, "ME") + dates("2024-01-01", 3, "ME"), 181),
        (["2023-05-02", *dates("2024-01-07", 10, "7D")], 77),
        (["2024-01-01", "2024-01-02", "2024-03-01"], 61),
    ],
)
def test_the_days_that_dates_stand_for(texts, held):
    assert days_held(texts) == pytest.approx(held)


def test_rare_sales_at_random_seldom_seem_to_have_a_break():
    rng = np.random.default_rng(0)
    logs = [np.unique(rng.integers(0, 730, count)) for count in (5, 10, 20, 40, 80) for _ in range(100)]
    assert np.mean([len(Periods.of(days, None).stretches) > 1 for days in logs]) < 0.02


@pytest.mark.parametrize(
    ("stray", "fix"), [("2034-02-03", "`end: 2024-03-31`"), ("2023-06-03", "`start: 2024-01-01`")]
)
def test_a_stray_date_is_named_and_hardly_moves_demand(stray, fix):
    log = export(TEAS, weeks=dates("2024-01-01", 91))
    plan = plan_of(pd.concat([log, log[:1].assign(Date=stray, Qty=1)]))
    assert plan.summary["units_today"].tolist() == pytest.approx([14_000], rel=0.02)
    assert stray in plan.warnings[0]
    assert fix in plan.warnings[0]


def test_the_months_between_two_exports_are_not_months_without_buyers():
    plan = plan_of(export(TEAS, weeks=dates("2023-01-01", 13, "7D") + dates("2024-01-07", 13, "7D")))
    assert plan.summary["units_today"].tolist() == pytest.approx([2000], rel=1e-3)
    assert "nothing between 2023-03-26 and 2024-01-07" in plan.warnings[0]


def test_week_numbers_that_start_again_get_a_warning_and_with_their_years_an_error():
    log = export(TEAS, weeks=[49, 50, 51, 52, 1, 2, 3])
    assert "put the year before each" in plan_of(log, period_days=7).warnings[0]
    log["Year"] = np.where(log["Date"] > 40, 2023, 2024)
    with pytest.raises(InputError, match="2023 and 2024 would be mixed up"):
        plan_of(log, period_days=7)
    assert not plan_of(log, period_days=7, keep={"Year": 2024}).warnings
    log["Date"] += 52 * (log["Year"] - 2023)
    assert not plan_of(log, period_days=7).warnings
