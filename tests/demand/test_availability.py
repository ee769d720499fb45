"""What `inferred` makes of one shop's sales."""

import itertools

import numpy as np
import pytest

from assortopt.demand.adjustments import discount_launches
from assortopt.demand.availability import ForwardPass, Transitions
from assortopt.demand.fit import Fit
from scripts.bench.shops import simulate
from tests.demand.records import inferred, long, record, steady
from tests.seeds import seeds

SHELF = [200, 80, 40, 20, 10, 5, 2, 1, 0.5, 0.3]


def test_the_passes_agree_with_enumerating_every_history():
    transitions, rate = Transitions(0.7, 0.1, 0.3), 1.3
    activity, sold = np.array([1, 0.5, 2, 1, 1.5, 1]), np.array([0, 1, 0, 0, 0, 0], dtype=bool)
    stated = np.array([np.nan, 1, np.nan, 0, np.nan, np.nan])
    histories = np.array(list(itertools.product([0, 1], repeat=6)))
    steps = np.array([[0.7, 0.3], [0.1, 0.9]])[histories[:, :-1], histories[:, 1:]].prod(axis=1)
    silent = np.exp(-rate * activity * histories)
    chances = np.where(histories[:, 0], 0.7, 0.3) * steps * np.where(sold, 1 - silent, silent).prod(axis=1)
    chances *= histories[:, 3] == 0
    likelihood, chances = chances.sum(), chances / chances.sum()

    copies = 4000
    columns = [np.tile(part[:, None], copies) for part in (activity.astype("f4"), sold, stated.astype("f4"))]
    filtered = ForwardPass.of(transitions, np.full((1, copies), rate, "f4"), *columns)
    on, exits = filtered.smoothed(np.ones((1, copies), "f4"))
    assert filtered.log_likelihood[0, 0] == pytest.approx(np.log(likelihood), abs=1e-5)
    assert on[:, 0] == pytest.approx(chances @ histories, abs=1e-5)
    assert exits / copies == pytest.approx(chances @ (np.diff(histories) < 0).sum(axis=1), abs=1e-4)
    drawn = filtered.drawn(np.ones((1, copies)), np.random.default_rng(0))
    assert drawn.mean(axis=1) == pytest.approx(chances @ histories, abs=0.03)


@pytest.mark.parametrize(
    "away", [slice(0, 15), slice(12, None), slice(8, 11), slice(20, 21), slice(25, None)]
)
@pytest.mark.parametrize("unit", [1, 48, 0.37, *long(6, 1e9)])
def test_a_best_sellers_silence_is_an_absence_and_a_slow_sellers_is_not(away, unit):
    units = steady(SHELF) * unit
    units[1, away] = 0
    fit = inferred(units)
    assert fit.availability[away, 1].max() < 0.1
    assert fit.availability[:, -3:].min() > 0.5
    assert fit.demand[0, 1] == pytest.approx(units[1][units[1] > 0].mean(), rel=0.03)
    assert fit.demand[0, 0] == pytest.approx(units[0].mean(), rel=0.005)


def test_sales_that_never_vary_are_not_taken_for_one_case_a_week():
    fit = inferred([[50] * 9 + [0], [30] * 10, [0] * 5 + [20] * 5])
    assert fit.on_offer[0].round(1).tolist() == [0, 1, 1]
    assert fit.demand[0] == pytest.approx([50, 30, 20], rel=0.01)


def test_a_product_bought_by_the_case_stays_on_offer_between_cases():
    units = steady(SHELF)
    units[4] = 12 * np.array([1, 0, 0, 1, 0, 1, 0, 0, 0, 2, 0, 0, 1] * 2)[::-1]
    units[4, -2:] = 0
    fit = inferred(units)
    assert fit.availability[:, 4].min() > 0.7
    assert fit.demand[0, 4] == pytest.approx(units[4].mean(), rel=0.15)


def test_a_quiet_season_is_no_absence_and_a_launch_in_the_high_season_is_no_hit():
    traffic = np.repeat([0.05, 1.95], 13)
    units = np.random.default_rng(0).poisson(np.outer([*SHELF, 100], traffic))
    units[-1, :13] = 0
    fit = inferred(units)
    assert fit.availability[:, :-1].min() > 0.5
    assert fit.demand[0, [0, -1]] == pytest.approx([200, 100], rel=0.1)


def test_a_promotion_counts_in_the_plain_mean():
    assert inferred([[8, 12, 250], [30, 30, 30]]).demand[0] == pytest.approx([90, 30], rel=0.015)


@pytest.mark.parametrize("window", [0, 10, 25])
@pytest.mark.parametrize("others", [0, 1])
def test_one_bulk_order_moves_no_other_product_and_is_spread_over_the_log(window, others):
    units = steady([*SHELF, others])
    units[1, :13] = 0
    before = inferred(units[:-1])
    units[-1, window] = 50_000
    fit = inferred(units)
    assert fit.demand[0, :6] == pytest.approx(before.demand[0, :6], rel=0.05)
    assert (fit.on_offer[0, :-1] > 0.5).all()
    assert fit.demand[0, -1] < 1.4 * 50_000 / 26


@pytest.mark.parametrize("windows", [[0, 1], [3, 20], [24, 25]])
def test_a_product_with_two_sales_stays_small(windows):
    units = steady([*SHELF, 0])
    units[-1, windows] = 1
    assert inferred(units).demand[0, -1] < 0.8


@pytest.mark.parametrize("windows", [1, 2, 3])
@pytest.mark.parametrize("stores", [1, 3])
@pytest.mark.parametrize("unit", [1, 1.37, *long(1000)])
def test_plentiful_totals_of_a_few_periods_are_not_shrunk(windows, stores, unit):
    means = np.outer([1, 2, 4][:stores], [1000, 500, 300, 200]) * unit
    assert inferred(np.repeat(means[..., None], windows, axis=2)).demand == pytest.approx(means, rel=0.01)


def test_one_period_and_one_product():
    fit = inferred([[600], [300], [100]])
    assert (fit.demand[0], fit.on_offer[0].tolist()) == (pytest.approx([600, 300, 100], rel=0.02), [1, 1, 1])
    assert inferred([[3, 0, 4, 1]]).demand[0] == pytest.approx([2], rel=0.01)
    assert inferred([[1]]).demand[0] == pytest.approx([1])


def test_a_short_first_window_counts_for_its_days_and_only_the_last_year_sets_the_traffic():
    assert inferred([[200, 700, 700], [100, 350, 350]], days=[2, 7, 7]).demand[0] == pytest.approx(
        [700, 350], rel=0.005
    )
    doubled = np.outer([100, 50], np.repeat([1, 2], 52))
    assert inferred(doubled).demand[0] == pytest.approx([200, 100], rel=0.005)


def test_stock_is_believed_a_sale_overrules_it_and_the_rest_is_inferred():
    units = [[100] * 6, [40, 40, 0, 0, 20, 40], [0, 0, 0, 60, 60, 60], [50, 70, 60, 0, 0, 0]]
    stock = [[1] * 6, [1, 1, 0, 0, 0.5, 0], [np.nan] * 6, [1] * 6]
    fit = Fit(record(units, stock=stock), "stock")
    assert fit.availability.T.round(1).tolist() == [[1] * 6, [1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1], [1] * 6]
    assert fit.demand[0, [0, 3]] == pytest.approx([100, 30], rel=0.05)


@pytest.mark.parametrize("offered", ["inferred", "always"])
def test_the_average_windows_offer_sums_to_one(offered):
    fit = Fit(simulate(0, 30, churn=0.5).record(), offered)
    assert (fit.availability @ fit.weights(1)).mean() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("order_sizes", [None, "product", "order"])
def test_sparse_sales_add_up_and_give_weights_near_the_truth(order_sizes):
    shop = simulate(0, 10, products=300, churn=0.45, order_sizes=order_sizes)
    fit, truth = Fit(shop.record(), "inferred"), shop.demand[0]
    assert fit.demand[0] @ (fit.on_offer[0] >= 0.5) == pytest.approx(truth @ shop.on[0, :, -1], rel=0.1)
    errors = np.log(fit.weights(1) / truth[shop.sold] * (truth @ shop.on[0]).mean())
    assert np.sqrt(np.mean(errors**2)) < 0.7


@pytest.mark.parametrize("offered", ["sold", "inferred", "always"])
@pytest.mark.parametrize("seed", seeds(4, 40))
def test_any_sales_give_finite_positive_figures(offered, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [4, 8, 30])
    units = 10 ** rng.uniform(-3, rng.uniform(0, 12), shape) * (rng.random(shape) < rng.uniform(0.02, 1))
    units[0, 0, rng.integers(shape[2])] += 1
    units = units[units.any(axis=(1, 2))][:, units.any(axis=(0, 2))]
    with np.errstate(all="raise", under="ignore"):
        fit = Fit(record(np.ceil(units) if seed % 2 else units), offered)
        figures = [fit.demand.ravel(), fit.weights(1), fit.drawn_weights(1, rng)]
    assert all(((values > 0) & np.isfinite(values)).all() for values in figures)
    assert ((fit.on_offer >= 0) & (fit.on_offer <= 1)).all()
    assert (fit.on_offer.max(axis=1) == 1).all()


@pytest.mark.parametrize(("later", "part"), [(100, 1), (40, 0.55), (0, 0.25)])
def test_a_new_products_first_sales_last_as_those_of_earlier_launches_did(later, part):
    """Six launches kept `later` of 100 units, and two more are believed to have kept all."""
    units = np.zeros((9, 26))
    units[:2], units[-1, -2:] = 300, 100
    for product in range(2, 8):
        units[product, 2 * product :] = later
        units[product, 2 * product : 2 * product + 2] = 100
    kept = discount_launches(np.ones(9), units.T, units.T > 0)
    assert kept == pytest.approx([1] * 8 + [part])
    if later:
        assert inferred(units).demand[0, -1] == pytest.approx(100 * part, rel=0.1)
