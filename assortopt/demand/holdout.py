"""The forecast check: the model and plain past totals, on windows that neither has seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assortopt.demand import parameters
from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import Offered
from assortopt.demand.panel import Record
from assortopt.demand.tables import stored_records
from assortopt.model.arrays import Floats

COLUMNS = ["product_type", "product_id", "actual", "predicted", "naive"]


def holdout_table(tables: Mapping[str, pd.DataFrame], offered: Offered) -> pd.DataFrame:
    """From a calibration's tables: each product's actual and forecast purchases, in all stores together.

    A type with too few windows has no rows.
    """
    parts = [
        pd.DataFrame({"product_type": name, "product_id": ids, **checked})
        for name, ids, record in stored_records(tables, by_store=False)
        if (checked := holdout(record, offered))
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def misplaced(table: pd.DataFrame) -> pd.DataFrame:
    """For each type, the share of purchases put on the wrong product by the `model` and by past `totals`."""
    known = table.dropna()  # format 1 made no forecast for a new product
    errors = {
        "model": (known["predicted"] - known["actual"]).abs() / 2,
        "totals": (known["naive"] - known["actual"]).abs() / 2,
        "purchases": known["actual"],
    }
    sums = pd.DataFrame(errors, dtype=float).groupby(known["product_type"], sort=False).sum()
    shares = sums[["model", "totals"]].div(sums["purchases"], axis=0)
    return shares.assign(purchases=sums["purchases"]).reset_index()


def holdout(record: Record, offered: Offered) -> dict[str, Floats] | None:
    """The purchases of the last windows, and that total shared out by the model and by past totals.

    Of the last windows, only their number and that total are used. So a new product is forecast at 0.
    """
    sales = record.matrix()
    selling = np.flatnonzero(sales.any(axis=0))
    if len(selling) < parameters.MIN_CHECK_WINDOWS:
        return None
    held = max(round(parameters.HELD_OUT_SHARE * len(selling)), 1)
    cut = int(selling[-held])
    actual, past = sales[:, cut:].sum(axis=1), sales[:, :cut].sum(axis=1)
    forecast = _forecast(record, offered, cut, held)
    return {
        "actual": actual,
        "predicted": forecast / forecast.sum() * actual.sum(),
        "naive": past / past.sum() * actual.sum(),
    }


def _forecast(record: Record, offered: Offered, cut: int, held: int) -> Floats:
    """In proportion to each product's sales in the `held` windows from `cut` on."""
    past, _, known = record.before(record.windows[cut - 1] + 1)
    fit = Fit(replace(past, prices=np.ones(len(known))), offered)  # a median price has seen the later windows
    forecast = np.zeros(record.products)
    forecast[known] = fit.weights(parameters.CHECK_RATIO)
    if offered != "sold":  # there, offers are only sales by another name
        forecast[known] *= _offered_ahead(fit, held)
    return forecast


def _offered_ahead(fit: Fit, windows: int) -> Floats:
    """The part of the next windows for which each product is expected to be on offer.

    That fades from its present state to its own past mean, as fast as such differences faded in the past.
    """
    on = fit.panel.by_product(fit.availability).astype(float)
    usual = on.mean(axis=0)
    unusual = on - usual
    lasted, arose = (unusual[1:] * unusual[:-1]).sum(axis=0), (unusual[:-1] ** 2).sum(axis=0)
    shares = fit.weights(1)
    lasting = np.clip(shares @ lasted / max(shares @ arose, 1e-12), 0, 1)
    return np.asarray(usual + unusual[-1] * np.mean(lasting ** np.arange(1, windows + 1)))
