"""The benchmark of corrections and adds runs on any log, and each switch reaches the fit."""

from dataclasses import fields, replace

import numpy as np
import pytest

from assortopt.demand.fit import Fit
from assortopt.demand.parameters import Corrections
from scripts.bench import holdouts
from scripts.bench.shops import COLUMNS, simulate


def test_each_switch_changes_the_demand_or_the_weights():
    chain = simulate(0, 30, products=16, stores=30, windows=20, listed=0.4, choosy=1, own_labels=1)
    chain.units[:, 1:4] = 0
    chain.units[:, 1, 4] = chain.units[:9, 2, -1] = 5  # a launch that faded, and a new one
    chain.units[0, 3, 7], chain.prices[3] = 1, 5000
    chain.units[5, 5, 5], chain.units[6, 6], chain.units[7, 7:, 9] = 10_000, 300, 0
    record = chain.record()
    base = Fit(record, "inferred")
    for field in fields(Corrections):
        fit = Fit(record, "inferred", replace(base.corrections, **{field.name: False}))
        assert not (
            np.array_equal(fit.demand, base.demand) and np.array_equal(fit.weights(1), base.weights(1))
        ), field.name


def test_adds_are_forecast_at_what_adopters_sell_where_they_adopt_at_random(tmp_path):
    chain = simulate(0, 100, products=15, stores=20, windows=20)
    chain.units[np.random.default_rng(0).random((20, 15)) < 0.3, :14] = 0
    chain.log().to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "plan.yaml").write_text(f"data: {{path: log.csv, columns: {COLUMNS}}}")
    overall = next(holdouts.adds(tmp_path, tmp_path / "plan.yaml"))
    assert float(overall.split()[-1]) == pytest.approx(1, abs=0.15)
