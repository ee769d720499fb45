"""A hidden Markov model of availability: when each product was on offer in each store.

Series i is on offer in window t (z_it = 1) or not, and only its sales are seen:

    P(z_i1 = 1) = start,    P(1 → 0) = exit,    P(0 → 1) = entry
    P(no sale | z_it) = exp(−z_it · rate_i · activity_t),    log rate_i ~ Normal(features_i · β, σ²)

The forward-backward algorithm gives P(z_it = 1 | sales) at each rate on a grid, and `order_size` adds what
the units say of the rate. EM (Baum-Welch) fits what the series share. Draws use forward filtering and
backward sampling. See Rabiner (1989), "A Tutorial on Hidden Markov Models and Selected Applications in
Speech Recognition". The passes are written here because they run on thousands of series and rates at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.order_size import OrderSizes, SizeEvidence
from assortopt.demand.panel import Floats32, Panel
from assortopt.demand.shrinkage import RatePrior, features_of
from assortopt.model.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Transitions:
    """The Markov chain's probabilities."""

    start: float
    exit: float
    entry: float

    @classmethod
    def prior(cls, windows: int) -> Self:
        """What is expected of a log of so many windows."""
        windows = max(windows, parameters.PRIOR_LOG_WINDOWS)
        return cls(
            parameters.PRIOR_START, parameters.PRIOR_EXITS / windows, parameters.PRIOR_ENTRIES / windows
        )

    def ahead(self, on: Floats32) -> Floats32:
        """The probability of being on offer one window later."""
        return on * np.float32(1 - self.exit - self.entry) + np.float32(self.entry)

    def refitted(self, on: Floats32, exits: float) -> Self:
        """EM's M-step, from the smoothed probabilities (windows × series) and the expected exits."""
        windows, series = on.shape
        prior, weight = self.prior(windows), parameters.TRANSITION_PRIOR_SERIES
        prior_on, prior_off = weight * windows, weight * windows / parameters.ENTRY_PRIOR_DIVISOR
        first, last, earlier = float(on[0].sum()), float(on[-1].sum()), float(on[:-1].sum())
        entries, off = exits + last - first, (windows - 1) * series - earlier
        return type(self)(
            (first + weight * prior.start) / (series + weight),
            min((exits + prior_on * prior.exit) / (earlier + prior_on), parameters.MAX_EXIT),
            min((entries + prior_off * prior.entry) / (off + prior_off), parameters.MAX_ENTRY),
        )


@dataclass(frozen=True)
class ForwardPass:
    """The filtered probabilities, at each of several rates of each series."""

    transitions: Transitions
    on: Floats32  # windows × rates × series: the probability of being on offer, given the windows so far
    log_likelihood: Floats32  # rates × series

    @classmethod
    def of(
        cls, transitions: Transitions, rates: Floats32, activity: Floats32, sold: Mask, stated: Floats32
    ) -> Self:
        """`rates` are of orders in a window of activity 1. The last three are windows × series."""
        least, may_be_off = np.float32(parameters.MIN_PROBABILITY), ~(stated > 0)
        exposure = np.where(may_be_off, activity, activity * stated)
        # `on` starts as the likelihood of each observation if on offer, and is filtered in place.
        on = np.exp(np.maximum(-exposure[:, None] * rates, np.log(least)))
        np.subtract(sold[:, None], on, out=on)
        np.abs(on, out=on)
        on += least
        on *= (stated != 0)[:, None]
        likelihoods = np.empty_like(on)
        predicted = np.full_like(rates, transitions.start)
        for now, likelihood, if_off in zip(on, likelihoods, may_be_off.astype(np.float32), strict=True):
            now *= predicted
            np.add(now, (1 - predicted) * if_off, out=likelihood)
            now /= likelihood
            predicted = transitions.ahead(now)
        return cls(transitions, on, np.log(likelihoods, out=likelihoods).sum(axis=0))

    def smoothed(self, posterior: Floats32) -> tuple[Floats32, float]:
        """The backward pass: P(on offer | all windows) and the expected exits, over the rates' posterior."""
        if_on, if_off = self._backward(self.on[:-1])
        on = np.empty_like(self.on)
        on[-1] = self.on[-1]
        rise = if_on - if_off
        for window in reversed(range(len(rise))):
            np.add(if_off[window], rise[window] * on[window + 1], out=on[window])
        exits = np.einsum("trs,trs->rs", if_off, 1 - on[1:])
        return np.einsum("trs,rs->ts", on, posterior).clip(0, 1), float((exits * posterior).sum())

    def drawn(self, posterior: Floats, rng: np.random.Generator) -> Mask:
        """Backward sampling: one path of each series, at a rate drawn from its posterior."""
        windows, _, series = self.on.shape
        rate = (posterior.cumsum(axis=0)[:-1] < rng.random(series)).sum(axis=0)
        filtered = self.on[:, rate, np.arange(series)]
        if_on, if_off = self._backward(filtered[:-1])
        uniform = rng.random((windows, series))
        on = uniform < filtered
        for window in reversed(range(windows - 1)):
            on[window] = uniform[window] < np.where(on[window + 1], if_on[window], if_off[window])
        return on

    def _backward(self, filtered: Floats32) -> tuple[Floats32, Floats32]:
        """The probability of having been on offer, if the next window is on, and if it is off."""
        ahead, leaves = self.transitions.ahead(filtered), np.float32(self.transitions.exit)
        return filtered * (1 - leaves) / ahead, filtered * leaves / (1 - ahead)


@dataclass(frozen=True)
class _SeriesBlock:
    """The observations of some of the series."""

    sold: Mask
    stated: Floats32
    activity: Floats32
    features: Floats
    sizes: SizeEvidence

    def unless_stated(self, inferred: Floats32 | Mask) -> Floats32:
        return np.where(np.isnan(self.stated), inferred, self.stated)


@dataclass(frozen=True)
class _Hyperparameters:
    """What the series of a type have in common."""

    transitions: Transitions
    sizes: OrderSizes
    rates: RatePrior

    def posterior(self, block: _SeriesBlock) -> tuple[ForwardPass, Floats]:
        """The forward pass, and the probabilities of (singly, in bulk) × rates × series."""
        log_rates = block.sizes.log_rates
        rates = np.exp(log_rates).astype(np.float32)
        forward = ForwardPass.of(self.transitions, rates, block.activity, block.sold, block.stated)
        scores = self.sizes.log_likelihood(block.sizes)
        scores += forward.log_likelihood + self.rates.log_density(log_rates, block.features)
        odds = np.exp(np.maximum(scores - scores.max(axis=(0, 1)), -40))
        return forward, odds / odds.sum(axis=(0, 1))

    def fitted(self, block: _SeriesBlock, rounds: int, truncated: bool) -> Self:
        """After some rounds of EM. If `truncated`, series that never sold are taken to be missing."""
        truncated, fit = truncated and bool(block.sizes.totals.all()), self
        for _ in range(rounds):
            forward, posterior = fit.posterior(block)
            by_rate = posterior.sum(axis=0)
            on, exits = forward.smoothed(by_rate.astype(np.float32))
            exposure = np.full(on.shape[1], on.mean() * len(on)) if truncated else None
            fit = type(self)(
                fit.transitions.refitted(on, exits),
                fit.sizes.refitted(block.sizes, posterior),
                fit.rates.refitted(block.sizes.log_rates, by_rate, block.features, exposure),
            )
        return fit


class AvailabilityModel:
    """The model, fitted to a panel. `in_chain` is windows × products: whether the chain had each at all."""

    def __init__(self, panel: Panel, in_chain: Floats32 | None, truncated: bool) -> None:
        self._panel, self._in_chain, self._truncated = panel, in_chain, truncated
        self._activity, self._features = _activity(panel).astype(np.float32), _features(panel)
        self._whole = bool((panel.units == panel.units.round()).all())
        smallest = panel.units.min(where=panel.units > 0, initial=np.inf)
        self._unit = max(smallest / parameters.MAX_SMALLEST_SALE, 1)
        sample = self._sample(np.random.default_rng(0).permutation(len(panel.totals)))
        self._shared = _Hyperparameters(
            Transitions.prior(panel.windows),
            OrderSizes.prior(sample.sizes, self._whole),
            RatePrior.around(sample.sizes.log_rates.mean(axis=0), sample.features),
        ).fitted(sample, parameters.EM_ROUNDS, truncated)

    def expected(self) -> tuple[Floats32, Floats]:
        """The expected part of each window on offer (windows × series), and each series' expected orders."""
        panel = self._panel
        on, orders = np.empty_like(panel.units), np.empty_like(panel.totals)
        for series, block in self._blocks():
            forward, posterior = self._shared.posterior(block)
            in_store, _ = forward.smoothed(posterior.sum(axis=0, dtype=np.float32))
            on[:, series] = block.unless_stated(in_store * self._of_series(self._in_chain, series))
            singly, bulk = posterior
            orders[series] = singly.sum(axis=0) * block.sizes.totals + (bulk * block.sizes.orders).sum(axis=0)
        # Only silent windows show bulk orders, so a product that has none in any store sells singly.
        never_silent = np.bincount(panel.product, panel.windows - panel.selling_windows)[panel.product] == 0
        orders = np.maximum(orders, panel.totals / self._unit * never_silent)
        return on, np.where(panel.totals > 0, orders, 0)

    def drawn(self, rng: np.random.Generator, in_chain: Floats32 | None) -> Floats32:
        """One draw of what was on offer (windows × series), within one that was drawn for the chain."""
        on = np.empty_like(self._panel.units)
        # The hyperparameters are uncertain too, so they are fitted again to a resample of the series.
        resample = self._sample(rng.integers(0, on.shape[1], size=(on.shape[1],)))
        shared = self._shared.fitted(resample, parameters.RESAMPLE_EM_ROUNDS, self._truncated)
        for series, block in self._blocks():
            forward, posterior = shared.posterior(block)
            in_store = forward.drawn(posterior.sum(axis=0), rng)
            on[:, series] = block.unless_stated(in_store * self._of_series(in_chain, series))
        return on

    def _sample(self, shuffled: Ints) -> _SeriesBlock:
        return self._block(np.sort(shuffled[: parameters.EM_SERIES]))

    def _blocks(self) -> Iterator[tuple[slice, _SeriesBlock]]:
        step = max(parameters.BLOCK_CELLS // self._panel.windows, parameters.MIN_BLOCK_SERIES)
        for start in range(0, len(self._panel.totals), step):
            series = slice(start, start + step)
            yield series, self._block(series)

    def _block(self, series: slice | Ints) -> _SeriesBlock:
        panel = self._panel
        units, stated = (np.ascontiguousarray(part[:, series]) for part in (panel.units, panel.stated))
        activity = np.take(self._activity, panel.store[series], axis=1)
        np.multiply(activity, self._of_series(self._in_chain, series), out=activity, where=np.isnan(stated))
        sizes = SizeEvidence.of(units / self._unit, activity, self._whole)
        return _SeriesBlock(units > 0, stated, activity, self._features[series], sizes)

    def _of_series(self, in_chain: Floats32 | None, series: slice | Ints) -> Floats32 | np.float32:
        return np.float32(1) if in_chain is None else np.take(in_chain, self._panel.product[series], axis=1)


def _activity(panel: Panel) -> Floats:
    """Windows × stores, around 1: a first estimate of traffic, which no best seller or one order decides."""
    usual = np.maximum(panel.totals / np.maximum(panel.selling_windows, 1), 1e-30).astype(np.float32)
    surges = np.minimum(panel.units / usual, parameters.MAX_SURGE)
    activity = panel.by_store(surges * usual**parameters.ACTIVITY_POWER)
    return np.asarray(activity / np.maximum(activity.mean(axis=0), 1e-300))


def _features(panel: Panel) -> Floats:
    """How often and how much a series' product sells elsewhere, and its store sells of other products."""
    measures = np.log(np.maximum(panel.selling_windows, 0.5)), np.log1p(panel.totals)
    groups = (panel.product, panel.store) if panel.stores > 1 else ()
    columns = (_mean_of_others(values, group) for values in measures for group in groups)
    return features_of(len(panel.totals), *columns)


def _mean_of_others(values: Floats, group: Ints) -> Floats:
    """The mean of each one's group, with the overall mean in place of its own value."""
    others = np.bincount(group, values)[group] - values
    return np.asarray((others + values.mean()) / np.bincount(group)[group])
