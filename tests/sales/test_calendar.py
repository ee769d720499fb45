"""The days of sales that a log's dates stand for, and the dates that get a warning."""

import re

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from assortopt.sales.calendar import Periods
from tests.sales.shop import ledger, notices, read

PLAN = {"windows_end_on_last_day": True}


def log_of(days):
    return pd.DataFrame({"day": days, "sku": "a", "qty": 1, "price": 2})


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
    ("stray", "key", "usual"), [("2034-02-03", "end", "2024-03-31"), ("2023-06-03", "start", "2024-01-01")]
)
def test_a_stray_date_is_left_out_of_a_plan_and_named_in_a_study(stray, key, usual):
    log = log_of([*dates("2024-01-01", 91), stray])
    sales = read(log, summing=PLAN)
    assert (sales.window_days.sum(), ledger(sales)) == (91, {"outside the dates": (1, 1, 2)})
    assert list(notices(sales)) == ["stray-dates-left-out"]
    assert re.search(f"{stray}.*row 92.*--set data.{key}={stray}$", sales.audit["warnings"][0])
    for sales in (read(log), read(log, summing=PLAN, **{key: stray})):
        assert ("stray-dates" in notices(sales), ledger(sales)) == (True, {})
        assert sales.audit["warnings"][0].endswith(f"--set data.{key}={usual}")


@pytest.mark.parametrize(
    ("days", "left_out"),
    [
        (dates("2024-03-04", 4, "7D") * 3 + ["2065-01-24"], 1),
        (dates("2024-03-04", 2) * 6 + ["2042-03-04", "2004-03-04"], 2),
        (dates("2024-01-01", 8, "7D") * 2 + ["2024-08-05"] * 2, 0),  # a real week, after a break
    ],
)
def test_strays_in_a_short_log(days, left_out):
    log = log_of(days).assign(sku=[str(at) for at in range(len(days))])
    assert read(log, summing=PLAN).audit["rows_kept"] == len(days) - left_out


def test_the_months_between_two_exports_are_not_months_without_buyers():
    sales = read(log_of(dates("2023-01-01", 13, "7D") + dates("2024-01-07", 13, "7D")), summing=PLAN)
    assert (sales.window_days.sum(), list(notices(sales))) == (26 * 7, ["break-in-dates"])
    assert "nothing between 2023-03-26 and 2024-01-07" in sales.audit["warnings"][0]


def test_rare_sales_in_weekly_totals_seldom_seem_to_have_a_break():
    rng = np.random.default_rng(0)
    logs = [7 * np.unique(rng.integers(0, 200, 50)) for _ in range(100)]
    assert np.mean([len(Periods.of(days, None).stretches) > 1 for days in logs]) < 0.05


def test_week_numbers_that_start_again_get_a_warning_and_with_their_years_an_error():
    log = log_of([49, 50, 51, 52, 1, 2, 3])
    assert list(notices(read(log, period_days=7))) == ["periods-restart"]
    log["Year"] = np.where(log["day"] > 40, 2023, 2024)
    with pytest.raises(InputError, match=r"2023 and 2024 would be mixed up.*data.keep={Year: 2024}"):
        read(log, period_days=7)
    assert not notices(read(log, period_days=7, keep={"Year": 2024}))
    log["day"] += 52 * (log["Year"] - 2023)
    assert not notices(read(log, period_days=7))
