"""A compound Poisson model of units: how many orders a series' sales are worth.

Twelve units in a window may be twelve orders or one case, and only the first makes a silent window telling.
The log's rows are no guide, since weekly totals and a row for each unit must give the same fit. So

    units_it = size_i · orders_it,    size_i = 1 with probability π,  else log size_i ~ Normal(μ, σ²)

Zero-sale weeks and the variance of sales show whether a series sells singly or in bulk. This module has
the likelihood of the windows with a sale, and `availability` that of the silent ones.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.panel import Floats32
from assortopt.model.arrays import Floats


@dataclass(frozen=True)
class SizeEvidence:
    """What each series' windows with a sale say at each rate of orders on a grid. Rates × series."""

    log_rates: Floats
    orders: Floats  # expected in all those windows
    singly: Floats  # the log likelihood of the units, if each is an order
    log_size: Floats  # the order size that the rate implies
    size_variance: Floats  # the sampling variance of that
    bulk_offset: Floats  # the part of the log likelihood of bulk orders that does not depend on their prior
    totals: Floats  # each series' units

    @classmethod
    def of(cls, units: Floats32, activity: Floats32, whole: bool) -> Self:
        """`units` and `activity` are windows × series. Unless `whole`, only many units can be single ones."""
        sold = units > 0
        totals = units.sum(axis=0, dtype=np.float64)
        count = np.maximum(sold.sum(axis=0), 1)
        sale = np.where(totals > 0, totals / count, 1)
        busy = np.where(totals > 0, (activity * sold).sum(axis=0, dtype=np.float64) / count, 1)
        log_rates = _rate_grid(
            count, np.maximum(sale, 1 if whole else parameters.SURE_RATE) / busy, len(units)
        )
        expected = np.exp(log_rates) * busy
        mean = expected / -np.expm1(-expected)  # of the orders in a window that has any
        spread = np.maximum(1 + expected - mean, 1e-9) / mean  # their squared coefficient of variation
        # A likelihood that is sharper than the grid would fall between its points.
        blur = ((log_rates[1] - log_rates[0]) / 2) ** 2
        singly = _truncated_poisson(np.maximum(sale, 1), count, expected, blur)
        singly = np.where(whole | (sale >= parameters.SURE_RATE), singly, -np.inf)
        offset = _underdispersion(units, activity, spread) - np.log(sale * count)
        variance = spread / count + blur * (spread * mean) ** 2
        return cls(log_rates, count * mean, singly, np.log(sale / mean), variance, offset, totals)


@dataclass(frozen=True)
class OrderSizes:
    """The distribution of order sizes within a type."""

    singly: float  # π
    log_size: float  # μ
    variance: float  # σ²
    prior_log_size: float

    @classmethod
    def prior(cls, evidence: SizeEvidence, whole: bool) -> Self:
        """Where EM starts. Units may be grams or tonnes, so the smallest sales set the scale."""
        least = float(evidence.log_size[0][evidence.totals > 0].min(initial=50))
        log_size = max(least, parameters.PRIOR_LOG_SIZE) if whole else least
        return cls(parameters.PRIOR_SINGLY, log_size, parameters.PRIOR_SIZE_VARIANCE, log_size)

    def log_likelihood(self, evidence: SizeEvidence) -> Floats:
        """The log likelihood of the units, as (singly, in bulk) × rates × series."""
        variance = self.variance + evidence.size_variance
        bulk = -((evidence.log_size - self.log_size) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        both = [np.log(self.singly) + evidence.singly, np.log1p(-self.singly) + bulk + evidence.bulk_offset]
        return np.where(evidence.totals > 0, both, 0)

    def refitted(self, evidence: SizeEvidence, posterior: Floats) -> Self:
        """EM's M-step, from a posterior in the shape of `log_likelihood`."""
        singly, bulk = posterior * (evidence.totals > 0)
        prior = parameters.SIZE_PRIOR_SERIES
        count = bulk.sum() + prior
        log_size = ((bulk * evidence.log_size).sum() + prior * self.prior_log_size) / count
        squares = (bulk * (evidence.log_size - log_size) ** 2).sum() + prior * parameters.PRIOR_SIZE_VARIANCE
        share = (singly.sum() + prior * parameters.PRIOR_SINGLY) / (singly.sum() + count)
        return type(self)(float(share), float(log_size), float(squares / count), self.prior_log_size)


def _rate_grid(count: Floats, highest: Floats, windows: int) -> Floats:
    """Log rates, from that of a series always on offer to that of one on offer only when it sold."""
    low = np.log(count / windows) - parameters.GRID_BELOW / np.sqrt(count)
    high = np.maximum(np.log(highest) + parameters.GRID_ABOVE / np.sqrt(count), low + 1)
    return np.linspace(low, high, parameters.RATE_GRID)


def _truncated_poisson(mean: Floats, count: Floats, expected: Floats, blur: Floats) -> Floats:
    """The saddlepoint log probability that `count` Poisson counts, each 1 or more, have this `mean`."""
    exact = count * (mean * np.log(expected) - expected - np.log(-np.expm1(-expected)))
    variance = count * (mean - 1)
    widened = 1 + variance * blur
    return np.asarray((exact - exact.max(axis=0)) / widened - np.log1p(2 * np.pi * variance * widened) / 2)


def _underdispersion(units: Floats32, activity: Floats32, spread: Floats) -> Floats:
    """The log likelihood ratio against a rate at which the sales would vary more than they do.

    Sales that vary more are no evidence: orders differ in size, and there are promotions.
    """
    sold = units > 0
    count = np.maximum(sold.sum(axis=0), 1)

    def variance(values: Floats32 | Floats) -> Floats:
        logs = np.log(np.where(sold, values, 1))
        deviations = (logs - logs.sum(axis=0) / count.astype(np.float32)) * sold
        return np.asarray((deviations**2).sum(axis=0) / np.maximum(count - 1, 1))

    seen = np.minimum(variance(units), variance(units / np.maximum(activity, 1e-9)))
    ratio = np.minimum((seen + parameters.MIN_LOG_VARIANCE) / spread, 1)
    return np.asarray((count - 1) / 2 * (np.log(ratio) + 1 - ratio))
