"""Each store's traffic in each window, and so each series' exposure to buyers.

When a store was open, or a type was sold in it, judged from its own gaps between sales.
"""

from dataclasses import dataclass, replace
from math import lgamma
from typing import Self

import numpy as np

from assortopt.demand.availability import Offers
from assortopt.demand.panel import Grid, History
from assortopt.model.arrays import Floats, Ints, Mask

TOLERANCE = 1e-3


def fit_traffic(
    history: History, offers: Offers, steadiness: float = 1.0, rounds: int = 30, tolerance: float = TOLERANCE
) -> Floats:
    """Windows × stores, around 1 in each store: its sales, over the rates of what it had on offer.

    With a `steadiness` of 0 this maximises the likelihood of the shares within windows. Otherwise each
    window has that many occasions more at the usual traffic, which keeps a nearly empty one in bounds.
    """
    per_unit = offers.occasions / np.maximum(history.totals, 1e-300)
    occasions = history.units * per_unit.astype(np.float32)
    in_window, of_series = history.by_store(occasions), occasions.sum(axis=0, dtype=np.float64)
    traffic = np.ones_like(in_window)
    for _ in range(rounds):
        rates = of_series / np.maximum(exposure(history, offers.on, traffic), 1e-9)
        on_offer = history.by_store(offers.on * rates.astype(np.float32))
        before, traffic = traffic, (in_window + steadiness) / np.maximum(on_offer + steadiness, 1e-300)
        traffic /= np.maximum(traffic.mean(axis=0), 1e-300)
        if np.abs(traffic - before).mean() < tolerance:
            break
    return traffic


def exposure(history: History, on: Grid, traffic: Floats) -> Floats:
    """The traffic that each series was on offer to."""
    return np.asarray(np.einsum("ts,ts->s", on, history.by_series(traffic)), dtype=np.float64)


FAR_LONGER = 3  # than the mean gap between sales
LEAST_CHANCE = 0.01  # a silence that is less likely than this is no accident
NEW_STORE_CHANCE = 0.05  # a store's first order is more often its opening than a type's is its launch
YEAR_DAYS = 365

_log_gamma = np.vectorize(lgamma, otypes=[float])


def periods(windows: Ints, days: Floats) -> tuple[Ints, Floats]:
    """Numbered without the windows that hold no days, such as the weeks between two monthly totals."""
    return np.cumsum(days > 0)[windows] - 1, days[days > 0]


@dataclass(frozen=True)
class Opening:
    """For each store, the first and last window in which it was open. Windows are numbered by `periods`."""

    first: Ints
    last: Ints
    last_sale: Ints
    closed: Mask

    @classmethod
    def of(cls, sold: Mask, windows: Ints, end: int, late_chance: float = LEAST_CHANCE) -> Self:
        """`sold` is `windows` × stores. `end` is the log's last window."""
        latest = np.maximum.accumulate(np.where(sold, windows[:, None], -1), axis=0)
        first = windows[sold.argmax(axis=0)]
        last = np.maximum(latest[-1], first)
        longest = (np.diff(latest, axis=0) * (latest[:-1] >= 0)).max(axis=0, initial=1)
        gaps, span, silence = np.maximum(sold.sum(axis=0) - 1, 0), last - first, end - last
        far_longer = (silence > longest) & (silence * gaps >= FAR_LONGER * span)
        closed = far_longer & (_chance_of(silence, gaps, span) < LEAST_CHANCE)
        until = np.where(closed, last, end)
        late = (first >= longest) & (_chance_that_none_of(first, gaps + 1, until + 1) < late_chance)
        return cls(np.where(late, first, 0), until, last, closed)

    def of_stores(self, stores: Ints) -> Self:
        return type(self)(self.first[stores], self.last[stores], self.last_sale[stores], self.closed[stores])

    def within(self, outer: Self) -> Self:
        """Open only while `outer` is too, which is of the same stores or of one for all."""
        first, last = np.maximum(self.first, outer.first), np.minimum(self.last, outer.last)
        return type(self)(first, last, self.last_sale, self.closed | outer.closed)

    def during(self, windows: Ints) -> Mask:
        """`windows` × stores: whether it was open."""
        return (windows[:, None] >= self.first) & (windows[:, None] <= self.last)

    def weekly(self, windows: Ints, days: Floats) -> Floats:
        """Weights (`windows` × stores) that turn a figure for each window into its mean a week.

        The mean is over the last year in which the store was open. `days` is of every window of the log.
        """
        edges = np.append(0, np.cumsum(days))
        year_starts = np.searchsorted(edges, edges[self.last + 1] - YEAR_DAYS)
        year = replace(self, first=np.clip(year_starts, self.first, self.last_sale))
        return np.asarray(year.during(windows) * 7 / (edges[year.last + 1] - edges[year.first]))


def _chance_of(silence: Ints, gaps: Ints, span: Ints) -> Floats:
    """Of so many silent windows in a row, where `gaps` of `span` windows had a sale (beta-geometric)."""
    hits, misses = gaps + 2, span - gaps + 1
    with_silence = _log_gamma(misses + silence) - _log_gamma(hits + misses + silence)
    return np.asarray(np.exp(with_silence - _log_gamma(misses) + _log_gamma(hits + misses)))


def _chance_that_none_of(silence: Ints, selling: Ints, windows: Ints) -> Floats:
    """Of no sale in the first `silence` windows, if the `selling` ones fell at random among all."""

    def log_ways(among: Ints) -> Floats:
        return np.asarray(_log_gamma(among + 1) - _log_gamma(among - selling + 1))

    return np.asarray(np.exp(log_ways(windows - silence) - log_ways(windows)))
