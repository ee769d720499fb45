import numpy as np
import pytest

from assortopt import SolveError
from assortopt.demand import likelihood
from assortopt.demand.likelihood import fit_weights


def test_known_weights_are_recovered_from_simulated_sales():
    """A fixed ratio is true to the model when every window offers the same total weight, as here."""
    rng = np.random.default_rng(0)
    weights, windows = np.repeat(rng.lognormal(0, 1, 15), 2), 40
    sales = np.zeros((30, windows))
    for window in range(windows):
        offered = 2 * np.arange(15) + rng.integers(0, 2, 15)
        chances = np.append(weights[offered], 1) / (1 + weights[offered].sum())
        sales[offered, window] = rng.multinomial(rng.integers(20_000, 200_000), chances)[:-1]
    assert fit_weights(sales, 2 / weights.sum()) == pytest.approx(weights, rel=0.04)


@pytest.mark.parametrize("ratio", [1e-6, 1e-3, 0.05, 1, 1e6])
def test_the_fit_is_a_stationary_point_of_the_likelihood(ratio):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 40, 2)
        sales = np.ceil(10 ** rng.uniform(0, 5, shape)) * (rng.random(shape) < rng.uniform(0.03, 1))
        sales[0, 0] += 1
        weights = fit_weights(sales, ratio)
        offered = weights[:, None] * (sales > 0)
        expected = offered / (1 + offered.sum(axis=0)) @ ((1 + ratio) * sales.sum(axis=0))
        assert expected == pytest.approx(sales.sum(axis=1), rel=1e-8)


def test_a_fit_that_does_not_converge_is_not_reported(monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_ITERATIONS", 1)
    with pytest.raises(SolveError, match="did not converge"):
        fit_weights(np.array([[5.0, 1], [0, 9]]), 0.1)
