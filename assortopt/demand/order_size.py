"""What the size of a series' sales says of how often it is bought.

Twelve units in a window may be twelve purchases or one case. Only the first makes a silent window telling.
The rows of the log are no guide, since weekly totals and a row for each unit must give the same fit. So a
series either sells singly, and its units are Poisson, or in lumps of a size that is log-normal in the type.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand.panel import Grid
from assortopt.model.arrays import Floats

RATES = 12  # the points at which each series' rate of occasions is tried
# What is believed before the data speak, and how many series that belief is worth.
USUAL_SINGLY, USUAL_LOG_SIZE, USUAL_VARIANCE, BELIEF_SERIES = 0.8, 1.5, 1.0, 2
SURE_RATE = 20  # of occasions in a window: at this rate, a silent window does not happen
LEAST_SPREAD = 0.01


@dataclass(frozen=True)
class Sizes:
    """Each series' sales in the windows that had any, against some rates of occasions (rates × series)."""

    log_rates: Floats
    occasions: Floats  # in all those windows, at each rate
    singly: Floats  # the log likelihood of the units, if each is an occasion
    log_lump: Floats  # the size of a lump that each rate implies
    lump_variance: Floats  # the sampling variance of that
    lump_offset: Floats  # the part of the log likelihood of lumps that does not depend on their prior
    totals: Floats

    @classmethod
    def of(cls, units: Grid, activity: Grid, whole: bool) -> Self:
        """`units` and `activity` are windows × series. Unless `whole`, only many units can be occasions."""
        sold = units > 0
        totals = units.sum(axis=0, dtype=np.float64)
        count = np.maximum(sold.sum(axis=0), 1)
        size = np.where(totals > 0, totals / count, 1)
        busy = np.where(totals > 0, (activity * sold).sum(axis=0, dtype=np.float64) / count, 1)
        log_rates = _rates_to_try(count, np.maximum(size, 1 if whole else SURE_RATE) / busy, len(units))
        expected = np.exp(log_rates) * busy
        mean = expected / -np.expm1(-expected)  # of the occasions in a window that has any
        spread = np.maximum(1 + expected - mean, 1e-9) / mean  # their squared coefficient of variation
        # A likelihood that is sharper than the grid would fall between its points.
        blur = ((log_rates[1] - log_rates[0]) / 2) ** 2
        singly = np.where(
            whole | (size >= SURE_RATE), _singly(np.maximum(size, 1), count, expected, blur), -np.inf
        )
        offset = _too_even(units, activity, spread) - np.log(size * count)
        variance = spread / count + blur * (spread * mean) ** 2
        return cls(log_rates, count * mean, singly, np.log(size / mean), variance, offset, totals)


@dataclass(frozen=True)
class Lumps:
    singly: float  # the share of series that sell singly
    log_size: float  # the mean and variance of the others' log lump
    variance: float
    usual_log_size: float

    @classmethod
    def usual(cls, sizes: Sizes, whole: bool) -> Self:
        """Units may be grams or tonnes, so the smallest sales set the scale."""
        least = float(sizes.log_lump[0][sizes.totals > 0].min(initial=50))
        log_size = max(least, USUAL_LOG_SIZE) if whole else least
        return cls(USUAL_SINGLY, log_size, USUAL_VARIANCE, log_size)

    def log_likelihood(self, sizes: Sizes) -> Floats:
        """Of the units: (singly, in lumps) × rates × series."""
        variance = self.variance + sizes.lump_variance
        lumpy = -((sizes.log_lump - self.log_size) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        both = [np.log(self.singly) + sizes.singly, np.log1p(-self.singly) + lumpy + sizes.lump_offset]
        return np.where(sizes.totals > 0, both, 0)

    def refitted(self, sizes: Sizes, posterior: Floats) -> Self:
        """EM's step."""
        singly, lumpy = posterior * (sizes.totals > 0)
        count = lumpy.sum() + BELIEF_SERIES
        log_size = ((lumpy * sizes.log_lump).sum() + BELIEF_SERIES * self.usual_log_size) / count
        squares = (lumpy * (sizes.log_lump - log_size) ** 2).sum() + BELIEF_SERIES * USUAL_VARIANCE
        share = (singly.sum() + BELIEF_SERIES * USUAL_SINGLY) / (singly.sum() + count)
        return type(self)(float(share), float(log_size), float(squares / count), self.usual_log_size)


def _rates_to_try(count: Floats, highest: Floats, windows: int) -> Floats:
    """From always on offer and lucky, to on offer only when it sold and unlucky."""
    low = np.log(count / windows) - 2.5 / np.sqrt(count)
    high = np.maximum(np.log(highest) + 1 / np.sqrt(count), low + 1)
    return np.linspace(low, high, RATES)


def _singly(size: Floats, count: Floats, expected: Floats, blur: Floats) -> Floats:
    """The saddlepoint chance of the total of `count` Poisson counts, each known to be 1 or more."""
    exact = count * (size * np.log(expected) - expected - np.log(-np.expm1(-expected)))
    variance = count * (size - 1)
    widened = 1 + variance * blur
    return np.asarray((exact - exact.max(axis=0)) / widened - np.log1p(2 * np.pi * variance * widened) / 2)


def _too_even(units: Grid, activity: Grid, spread: Floats) -> Floats:
    """The evidence against a rate at which the sales would vary more than they do.

    Sales that vary more are no evidence: lumps differ in size, and there are promotions.
    """
    sold = units > 0
    count = np.maximum(sold.sum(axis=0), 1)

    def variance(values: Grid | Floats) -> Floats:
        logs = np.log(np.where(sold, values, 1))
        deviations = (logs - logs.sum(axis=0) / count.astype(np.float32)) * sold
        return np.asarray((deviations**2).sum(axis=0) / np.maximum(count - 1, 1))

    seen = np.minimum(variance(units), variance(units / np.maximum(activity, 1e-9)))
    ratio = np.minimum((seen + LEAST_SPREAD) / spread, 1)
    return np.asarray((count - 1) / 2 * (np.log(ratio) + 1 - ratio))
