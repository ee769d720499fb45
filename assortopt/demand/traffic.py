"""Each store's traffic in each window, and when the store was open.

Orders of series i in window t are Poisson with mean rate_i · on_it · traffic_t. Iterative proportional
fitting alternates between the two factors, with k prior orders in each window:

    rate_i = orders_i / Σ_t on_it · traffic_t        traffic_t = (orders_t + k) / (Σ_i on_it · rate_i + k)

At k = 0 this is the MNL's maximum likelihood, conditional on each window's total. It gives the weights of
Vulcano, van Ryzin and Ratliff (2012), "Estimating Primary Demand for Substitutable Products from Sales
Transaction Data".
"""

from dataclasses import dataclass, replace
from math import lgamma
from typing import TYPE_CHECKING, Self

import numpy as np

from assortopt.demand import parameters
from assortopt.model.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from assortopt.demand.panel import Floats32, Panel

_log_gamma = np.vectorize(lgamma, otypes=[float])


def fit_traffic(panel: "Panel", on: "Floats32", orders: Floats) -> Floats:
    """Windows × stores, around 1 in each store, given what was `on` offer and each series' `orders`."""
    by_window = panel.units * (orders / np.maximum(panel.totals, 1e-300)).astype(np.float32)
    in_window, of_series = panel.by_store(by_window), by_window.sum(axis=0, dtype=np.float64)
    traffic, prior = np.ones_like(in_window), parameters.TRAFFIC_PRIOR_ORDERS
    for _ in range(parameters.TRAFFIC_ROUNDS):
        rates = of_series / np.maximum(exposure(panel, on, traffic), 1e-9)
        on_offer = panel.by_store(on * rates.astype(np.float32))
        before, traffic = traffic, (in_window + prior) / np.maximum(on_offer + prior, 1e-300)
        traffic /= np.maximum(traffic.mean(axis=0), 1e-300)
        if np.abs(traffic - before).mean() < parameters.TRAFFIC_TOLERANCE:
            break
    return traffic


def exposure(panel: "Panel", on: "Floats32", traffic: Floats) -> Floats:
    """The traffic that each series was on offer to."""
    return np.asarray(np.einsum("ts,ts->s", on, panel.by_series(traffic)), dtype=np.float64)


def periods(windows: Ints, days: Floats) -> tuple[Ints, Floats]:
    """`windows` and `days` without the windows of no days, such as the weeks between two monthly totals."""
    return np.cumsum(days > 0)[windows] - 1, days[days > 0]


@dataclass(frozen=True)
class Opening:
    """For each store, the first and last window in which it was open. Windows are numbered by `periods`."""

    first: Ints
    last: Ints
    last_sale: Ints
    closed: Mask

    @classmethod
    def of(cls, sold: Mask, windows: Ints, end: int, late_level: float) -> Self:
        """Tests each store's first and last silence against its own gaps between sales.

        `sold` is `windows` × stores, and `end` is the log's last window. A first silence with a probability
        below `late_level` is a late opening.
        """
        latest = np.maximum.accumulate(np.where(sold, windows[:, None], -1), axis=0)
        first = windows[sold.argmax(axis=0)]
        last = np.maximum(latest[-1], first)
        longest = (np.diff(latest, axis=0) * (latest[:-1] >= 0)).max(axis=0, initial=1)
        gaps, span, silence = np.maximum(sold.sum(axis=0) - 1, 0), last - first, end - last
        far_longer = (silence > longest) & (silence * gaps >= parameters.CLOSING_GAPS * span)
        closed = far_longer & (_beta_geometric_tail(silence, gaps, span) < parameters.SILENCE_LEVEL)
        until = np.where(closed, last, end)
        late = (first >= longest) & (_hypergeometric_zero(first, gaps + 1, until + 1) < late_level)
        return cls(np.where(late, first, 0), until, last, closed)

    def of_stores(self, stores: Ints) -> Self:
        """Only these stores."""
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
        year_starts = np.searchsorted(edges, edges[self.last + 1] - parameters.YEAR_DAYS)
        year = replace(self, first=np.clip(year_starts, self.first, self.last_sale))
        return np.asarray(year.during(windows) * 7 / (edges[year.last + 1] - edges[year.first]))


def _beta_geometric_tail(silence: Ints, gaps: Ints, span: Ints) -> Floats:
    """The probability of so many silent windows in a row, where `gaps` of `span` windows had a sale."""
    hits, misses = gaps + 2, span - gaps + 1
    with_silence = _log_gamma(misses + silence) - _log_gamma(hits + misses + silence)
    return np.asarray(np.exp(with_silence - _log_gamma(misses) + _log_gamma(hits + misses)))


def _hypergeometric_zero(silence: Ints, selling: Ints, windows: Ints) -> Floats:
    """The probability of no sale in the first `silence` windows, if the `selling` ones fell at random."""
    later, anywhere = (_log_gamma(n + 1) - _log_gamma(n - selling + 1) for n in (windows - silence, windows))
    return np.asarray(np.exp(later - anywhere))
