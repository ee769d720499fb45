"""Which products that are not on offer now are taken to be out of stock."""

import numpy as np
import pytest

from assortopt.demand.fit import Fit
from tests.demand.records import inferred, record, steady


def shop(pattern):
    """The first product sells 50 at each x, 1 at each 1 and nothing at each dot, beside steady ones."""
    units = steady([50, 80, 40, 20, 5], len(pattern))
    units[0] = [{"x": own, "1": 1, ".": 0}[mark] for mark, own in zip(pattern, units[0], strict=True)]
    return units


@pytest.mark.parametrize(
    ("pattern", "days", "marked"),
    [
        ("xxxxxxxxxxxxxxx.", 7, True),
        ("xxxxxxxxxx......", 7, True),
        ("xxxxxxxxx.......", 7, False),
        ("xxx.......xxxx..", 7, True),
        ("...........x....", 7, False),
        ("xxxx........1...", 7, False),
        ("xx..", 7, True),
        ("xxx.....", 7, False),
        ("x...", 7, False),
        ("xxxxx.", 30, True),
        ("xxxx..", 30, False),
    ],
)
def test_a_good_seller_is_marked_for_six_weeks_and_keeps_its_rate(pattern, days, marked):
    units = shop(pattern)
    fit = inferred(units, days=[days] * len(pattern))
    assert fit.on_offer[0, 0] < 0.5
    assert fit.out_of_stock.tolist() == [[marked, False, False, False, False]]
    if marked:
        assert fit.demand[0, 0] == pytest.approx(units[0][units[0] > 0].mean() * 7 / days, rel=0.05)


def test_what_the_chain_ran_out_of_stays_in_the_open_stores_that_listed_it():
    units = np.array([shop("x" * 23 + "...")] * 6)
    units[1] = steady([0, 0.5, 0.5, 0.5, 0.5])
    units[1, 0, [4, 15]] = 1  # a small store, where it is no good seller
    units[2, 0] = 0  # never listed
    units[3, 0, 10:] = 0  # dropped long ago
    units[4, :, 21:] = 0  # closed
    fit = inferred(units)
    assert fit.chain.out_of_stock[0, 0]
    assert np.argwhere(fit.out_of_stock).tolist() == [[0, 0], [1, 0], [5, 0]]


def test_one_store_runs_out_alone_and_is_judged_by_its_own_orders():
    units = np.array([shop("x" * 26)] * 3)
    units[0, :, np.arange(26) % 4 != 1] = 0  # it orders every fourth week
    units[0, 0, 25] = 0
    fit = inferred(units)
    assert (np.argwhere(fit.out_of_stock).tolist(), fit.chain.out_of_stock.any()) == ([[0, 0]], False)


@pytest.mark.parametrize(("weeks", "marked"), [(2, True), (10, False)])
def test_a_stock_of_0_is_a_stock_out_only_while_it_is_recent(weeks, marked):
    units = shop("1" * (20 - weeks) + "." * weeks)
    stock = np.ones_like(units)
    stock[0, -weeks:] = 0
    assert Fit(record(units, stock=stock), "stock").out_of_stock[0].tolist() == [marked] + [False] * 4
    assert not Fit(record(units), "always").out_of_stock.any()


@pytest.mark.parametrize("stores", [1, 2])
def test_among_rare_sellers_what_sold_only_years_ago_has_ended_unless_it_is_in_stock(stores):
    units = np.zeros((stores, 20, 200))
    for product in range(1, 20):  # three sales each, the last of some over a year ago
        units[product % stores, product, [product, 60 + product, 140 + 3 * product]] = 1
    units[0, 0, 2] = 1
    fit = inferred(units)
    for level in (fit, fit.chain):
        assert level.in_range.any(axis=0).tolist() == [False] + [True] * 19
    assert Fit(record(units, stock=np.ones_like(units)), "stock").in_range.all()
