"""The forecast checks: the model and plain past totals, on the last windows, which neither has seen.

Each shares out the purchases of those windows. Its error is the share that it puts on the wrong product:

    Σ |forecast − actual| / (2 Σ actual)

A plan's check scores the demand that the plan uses, and a study's check scores its weights.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.fit import Fit
from assortopt.demand.fit_settings import Offered
from assortopt.demand.panel import Cells, Record, TypeSales, occurring, store_openings
from assortopt.demand.traffic import Opening
from assortopt.model.arrays import Floats, Ints

if TYPE_CHECKING:
    from assortopt.sales.sales import Sales


@dataclass(frozen=True)
class TypeHoldout:
    """One type's sales, cut in two."""

    past: Record
    stores: Ints  # those of `past`, and its products, among the type's
    products: Ints
    actual: Floats  # all the type's stores × products: the later purchases

    def errors(self, fit: Fit, by_store: bool) -> tuple[float, float, float]:
        """The purchases that a plan from this fit of `past` misplaces, those that totals do, and all.

        Each shelf that the plan would have shares out its own purchases. A new product is forecast at 0.
        """
        fit = fit if by_store else fit.chain
        planned = ~fit.opening.closed
        actual = (self.actual[self.stores] if by_store else self.actual.sum(axis=0, keepdims=True))[planned]

        def misplaced(forecast: Floats) -> float:
            # What is put on wrong products is what the right ones lack.
            units = forecast * (actual.sum(axis=1) / forecast.sum(axis=1))[:, None]
            return float(np.maximum(units - actual[:, self.products], 0).sum())

        model, totals = (fit.demand * fit.in_range)[planned], fit.record.purchases[planned]
        return misplaced(model), misplaced(totals), float(actual.sum())


@dataclass(frozen=True)
class LogHoldout:
    """A log, cut before its window `end`."""

    end: int
    opening: Opening  # of the stores, as known then

    @classmethod
    def of(cls, log: "Sales", end: int | None = None) -> Self | None:
        """Cut at `end`, or before the last fifth of the windows with sales. None if there are too few."""
        sales = Cells.of(log.cells, "purchases")
        end = end or _first_held_out(occurring(sales.window[sales.amount > 0]))
        return cls(end, store_openings(sales, log.window_days[:end])) if end else None

    def of_type(self, sales: TypeSales) -> TypeHoldout | None:
        """The type's sales before and after the cut. None if it sold in too few windows before it."""
        record = sales.record
        selling = record.windows[record.matrix().any(axis=0)]
        if (selling < self.end).sum() < parameters.MIN_CHECK_WINDOWS - 1:
            return None
        past, stores, products = record.before(self.end)
        later = replace(
            record.sales, amount=record.sales.amount * (record.windows >= self.end)[record.sales.window]
        )
        past = replace(past, opening=self.opening.of_stores(sales.stores[stores]))
        return TypeHoldout(past, stores, products, replace(record, sales=later).purchases)


def check_weights(record: Record, offered: Offered) -> dict[str, Floats] | None:
    """Each product's purchases in one shop's last windows, and their total shared out by weights and totals.

    Of the last windows, only their number and that total are used.
    """
    sales = record.matrix()
    selling = np.flatnonzero(sales.any(axis=0))
    if not (cut := _first_held_out(selling)):
        return None
    past, _, known = record.before(record.windows[cut - 1] + 1)
    fit = Fit(replace(past, prices=np.ones(len(known))), offered)  # a median price has seen the later windows
    forecast = np.zeros(record.products)
    forecast[known] = fit.weights(parameters.CHECK_RATIO)
    if offered != "sold":  # there, offers are only sales by another name
        forecast[known] *= _offered_ahead(fit, int((selling >= cut).sum()))
    actual, totals = sales[:, cut:].sum(axis=1), sales[:, :cut].sum(axis=1)
    return {
        "actual": actual,
        "predicted": forecast / forecast.sum() * actual.sum(),
        "naive": totals / totals.sum() * actual.sum(),
    }


def _first_held_out(selling: Ints) -> int | None:
    held = max(round(parameters.HELD_OUT_SHARE * len(selling)), 1)
    return int(selling[-held]) if len(selling) >= parameters.MIN_CHECK_WINDOWS else None


def _offered_ahead(fit: Fit, windows: int) -> Floats:
    """The part of the next windows that each product is on offer, by an AR(1) around its own past mean."""
    on, shares = fit.panel.by_product(fit.availability).astype(float), fit.weights(1)
    usual = on.mean(axis=0)
    unusual = on - usual
    covariance, variance = (unusual[1:] * unusual[:-1]).sum(axis=0), (unusual[:-1] ** 2).sum(axis=0)
    persistence = np.clip(shares @ covariance / max(shares @ variance, 1e-12), 0, 1)
    return np.asarray(usual + unusual[-1] * np.mean(persistence ** np.arange(1, windows + 1)))
