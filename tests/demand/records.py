"""Records and logs, written as tables of weekly sales."""

import numpy as np
import pandas as pd
import pytest

from assortopt.calibrating import fit_config
from assortopt.config import Config
from assortopt.demand.fit import Fit
from assortopt.demand.panel import Cells, Record
from assortopt.files.table import parts_of
from assortopt.runs.workers import Workers
from scripts.bench.shops import COLUMNS


def record(units, days=None, stock=None):
    """`units` is products × windows, or stores × products × windows. So is `stock`, with NaN for unknown."""
    units = np.array(units, dtype=float, ndmin=3)
    _, products, windows = units.shape
    if stock is not None:
        stock = np.array(stock, dtype=float, ndmin=3)
        stock = _cells(stock, ~np.isnan(stock))
    days = np.full(windows, 7.0) if days is None else np.array(days, dtype=float)
    return Record(_cells(units, units > 0), stock, np.ones(products), np.arange(windows), days)


def inferred(units, **settings):
    return Fit(record(units, **settings), "inferred")


def steady(means, windows=26, seed=0):
    """Poisson sales at these weekly means."""
    means = np.asarray(means, dtype=float)
    return np.random.default_rng(seed).poisson(means[..., None], (*means.shape, windows)).astype(float)


def for_plan(log, columns=COLUMNS, by_store=False, jobs=1, **calibration):
    data = {"path": "log", "columns": columns}
    config = Config.model_validate({"data": data, "calibration": calibration, "plan": {"by_store": by_store}})
    return fit_config(config, config.data, parts_of(log), Workers(jobs)).decoded()


def weekly(*rows):
    """Rows of (store, product, units in each week); None leaves the week's row out."""
    cells = [
        (pd.Timestamp("2024-01-07") + pd.Timedelta(weeks=week), store, product, units)
        for store, product, weeks in rows
        for week, units in enumerate(weeks)
        if units is not None
    ]
    log = pd.DataFrame(cells, columns=["time", "store", "product", "quantity"])
    return log.assign(type="tea", brand="Alba", price=2.0, cost=1.0)


def long(*values):
    """Further values for `parametrize`, which only `make test-long` runs."""
    return [pytest.param(value, marks=pytest.mark.long) for value in values]


def _cells(values, kept):
    store, product, window = np.nonzero(kept)
    return Cells(product, store, window, values[kept])
