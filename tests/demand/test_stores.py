"""Each store's demand, and which stores have closed."""

from dataclasses import replace

import numpy as np
import pytest

from assortopt.demand.fit import Fit
from assortopt.demand.traffic import Opening
from scripts.bench.shops import simulate
from tests.demand.records import inferred, record, steady

MEANS = np.outer([10, 5, 1, 1], [60, 40, 20, 20, 10])


def test_a_product_that_only_small_stores_list_is_no_poor_seller():
    units = steady(MEANS)
    units[:2, 1] = 0
    fit = inferred(units)
    assert fit.weights(1)[1] / fit.weights(1)[0] == pytest.approx(40 / 60, rel=0.1)
    assert fit.demand == pytest.approx(MEANS, rel=0.15)
    assert fit.on_offer[:, 1].tolist() == [0, 0, 1, 1]
    assert fit.chain.demand[0] == pytest.approx(units.sum(axis=0).mean(axis=1), rel=0.005)


def test_a_store_with_plentiful_sales_keeps_its_own_rate():
    units = steady(MEANS)
    units[2, 4] *= 8
    assert inferred(units).demand == pytest.approx(units.mean(axis=2), rel=0.06)


def test_a_product_that_a_store_sold_once_long_ago_is_not_in_its_range():
    units = steady(MEANS)
    units[2, 1] = 0
    units[2, 1, 3] = 1
    fit = inferred(units)
    assert fit.on_offer[2, 1] < 0.1
    assert fit.demand[2, 1] < 40


def test_a_store_that_opened_late_or_closed_is_judged_by_its_open_weeks():
    units = steady(MEANS)
    units[0, :, :20] = units[1, :, 10:] = 0
    units[2, :, np.arange(26) % 4 != 2] = 0  # it orders every fourth week
    fit = inferred(units)
    assert fit.opening.closed.tolist() == [False, True, False, False]
    assert (fit.on_offer == 1).all()
    assert fit.demand.sum(axis=1) == pytest.approx(units.sum(axis=(1, 2)) / [6, 10, 26, 26], rel=0.005)
    assert fit.availability[:20, :5].max() == 0


@pytest.mark.parametrize(
    ("pattern", "closed", "first"),
    [
        ("xxxxxxxxxxxxxxxxxxxxxxxx..", False, 0),
        ("xxxxxxxxxxxxxxxxxxxxxx....", True, 0),
        ("x...x.....x..x......x.....", False, 0),
        ("x.x..x.x..................", True, 0),
        ("x.........................", True, 0),
        ("....................x.....", False, 0),
        (".......x.....x......x....x", False, 0),
        ("......................xxxx", False, 22),
        ("........xxxxxxx...........", True, 8),
    ],
)
def test_a_silence_is_judged_against_the_stores_own_gaps(pattern, closed, first):
    opening = Opening.of(np.array([[mark == "x"] for mark in pattern]), np.arange(26), 25, 0.01)
    assert (opening.closed[0], opening.first[0]) == (closed, first)


@pytest.mark.parametrize("order_sizes", [None, "order"])
def test_demand_is_calibrated_for_listed_and_unlisted_products(order_sizes):
    chain = simulate(0, 15, stores=40, windows=26, listed=0.5, churn=0.3, order_sizes=order_sizes)
    fit = Fit(chain.record(), "inferred")
    truth, listed = chain.demand[:, chain.sold], chain.on[:, chain.sold].any(axis=2)
    share = fit.demand / fit.demand.sum(axis=1, keepdims=True)
    for group in (listed, ~listed):
        for half in (share > np.median(share), share <= np.median(share)):
            assert fit.demand[group & half].sum() == pytest.approx(truth[group & half].sum(), rel=0.1)


@pytest.mark.parametrize("window", [5, 25])
def test_one_stores_bulk_order_is_not_expected_of_the_others(window):
    units = steady(np.outer(np.ones(30), [*np.geomspace(20, 0.5, 15), 0]))
    units[0, -1, window] = 5000
    demand = inferred(units).demand
    assert demand[1:, -1].mean() < demand[1:, :-1].mean()


def test_what_only_a_warehouse_club_lists_is_not_expected_of_corner_shops():
    units = steady(np.outer(np.ones(30), [*np.geomspace(20, 0.5, 15), 0]))
    units[0, -1] = steady(2000)
    demand = inferred(units).demand
    assert demand[0, -1] == pytest.approx(2000, rel=0.02)
    assert demand[1:, -1].mean() < 2000 / 30


def test_where_stores_list_what_suits_them_the_others_are_not_promised_as_much():
    chain = simulate(0, 20, stores=200, windows=26, listed=0.2, store_effect=0.7, choosy=1, own_labels=2)
    demand, truth = Fit(chain.record(), "inferred").demand, chain.demand[:, chain.sold]
    unlisted = ~chain.on[:, chain.sold].any(axis=2)
    assert demand[unlisted].sum() == pytest.approx(truth[unlisted].sum(), rel=0.2)


def test_a_type_that_the_chain_gave_up_has_closed_in_a_store_that_seldom_ordered_it():
    units = steady(MEANS)
    units[:, :, 20:] = 0
    units[3, :, np.arange(26) % 8 != 2] = 0
    assert inferred(units).opening.closed.all()


@pytest.mark.parametrize(
    ("price", "weeks", "believed"), [(300, [25], False), (20, [25], True), (300, [5, 15, 25], True)]
)
def test_an_expensive_product_is_forecast_elsewhere_only_once_stores_reorder_it(price, weeks, believed):
    units = steady(np.outer(np.ones(60), [5, 3, 2, 1, 0]))
    units[:20, -1, weeks] = 1
    demand = Fit(replace(record(units), prices=np.array([20.0] * 4 + [price])), "inferred").demand[:, -1]
    assert (demand[20:] > 0).tolist() == [believed] * 40
    assert demand[:20] == pytest.approx(len(weeks) / 26, rel=0.01) or believed


@pytest.mark.parametrize(("weeks", "kept"), [(1, 0.1), (2, 1)])
def test_a_launch_is_hardly_forecast_elsewhere_until_stores_sell_it_again(weeks, kept):
    units = steady(np.outer(np.ones(30), [50, 30, 20, 10, 0]))
    units[:15, -1, -weeks:] = 20
    assert inferred(units).demand[:, -1] == pytest.approx([20] * 15 + [20 * kept] * 15, rel=0.2)
