import numpy as np
import pytest

from assortopt import SolveError
from assortopt.demand import parameters
from assortopt.demand.mnl_mle import fit_weights, fit_weights_by_store
from assortopt.demand.panel import Panel
from assortopt.demand.traffic import exposure, fit_traffic
from tests.demand.records import record


def test_known_weights_are_recovered_from_simulated_sales():
    """A fixed ratio is true to the model when every window offers the same total weight, as here."""
    rng = np.random.default_rng(0)
    weights, windows = np.repeat(rng.lognormal(0, 1, 15), 2), 40
    sales = np.zeros((30, windows))
    for window in range(windows):
        offered = 2 * np.arange(15) + rng.integers(0, 2, 15)
        chances = np.append(weights[offered], 1) / (1 + weights[offered].sum())
        sales[offered, window] = rng.multinomial(rng.integers(20_000, 200_000), chances)[:-1]
    assert fit_weights(sales, 2 / weights.sum(), sales > 0) == pytest.approx(weights, rel=0.04)


@pytest.mark.parametrize("ratio", [1e-6, 1e-3, 0.05, 1, 1e6])
def test_the_fit_is_a_stationary_point_of_the_likelihood(ratio):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 40, 2)
        sales = np.ceil(10 ** rng.uniform(0, 5, shape)) * (rng.random(shape) < rng.uniform(0.03, 1))
        sales[0, 0] += 1
        weights = fit_weights(sales, ratio, sales > 0)
        offered = weights[:, None] * (sales > 0)
        expected = offered / (1 + offered.sum(axis=0)) @ ((1 + ratio) * sales.sum(axis=0))
        assert expected == pytest.approx(sales.sum(axis=1), rel=1e-8)


def test_a_fit_that_does_not_converge_is_not_reported(monkeypatch):
    monkeypatch.setattr(parameters, "NEWTON_ITERATIONS", 1)
    with pytest.raises(SolveError, match="did not converge"):
        fit_weights(np.array([[5.0, 1], [0, 9]]), 0.1, np.array([[True, True], [False, True]]))


@pytest.mark.parametrize("ratio", [1e-6, 0.05, 1, 1e6])
def test_the_fit_by_store_is_the_same_fit(ratio):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 40, 2)
        offered = rng.random(shape) < rng.uniform(0.03, 1)
        sales = np.ceil(10 ** rng.uniform(0, 5, shape)) * offered * (rng.random(shape) < 0.8)
        offered[-1, 0], sales[-1, 0] = True, 1
        by_store = fit_weights_by_store(*np.nonzero(offered), sales[offered], ratio)
        assert by_store == pytest.approx(
            fit_weights(sales, ratio, offered), rel=1e-2 if ratio < 1e-3 else 1e-6
        )


def test_known_offers_without_shrinkage_give_the_published_weights(monkeypatch):
    """The example of Vulcano, van Ryzin and Ratliff (2012), "Estimating Primary Demand for Substitutable
    Products from Sales Transaction Data". Each product is on offer until its figures end."""
    figures = [
        [10, 15, 11, 14],
        [11, 6, 11, 8, 20, 16],
        [5, 6, 1, 11, 4, 5, 14, 7, 11],
        [4, 4, 4, 1, 6, 4, 3, 5, 9, 9, 6, 9],
        [0, 2, 0, 0, 1, 0, 1, 3, 0, 3, 3, 5, 2, 3, 3],
    ]
    units = [row + [0] * (15 - len(row)) for row in figures]
    for name, value in {"PRIOR_ORDERS": 0, "ROUNDS": 1000, "TOLERANCE": 1e-7}.items():
        monkeypatch.setattr(parameters, f"TRAFFIC_{name}", value)
    panel = Panel.of(record(units, stock=[np.arange(15) < len(row) for row in figures]))
    rates = panel.totals / exposure(panel, panel.stated, fit_traffic(panel, panel.stated, panel.totals))
    assert rates / rates.sum() * 7 / 3 == pytest.approx([0.9409, 0.7712, 0.3582, 0.2053, 0.0577], abs=1e-4)
