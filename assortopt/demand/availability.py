"""Being on offer as a two-state Markov chain, seen through the windows with and without a sale.

When each product was on offer in each store, inferred from the pattern of its sales.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand.order_size import Lumps, Sizes
from assortopt.demand.panel import Grid, History
from assortopt.demand.shrinkage import Prior, features_of
from assortopt.model.arrays import Floats, Ints, Mask

# What is believed before the data speak, and how many series that belief is worth.
USUAL_START, USUAL_EXITS, USUAL_ENTRIES = 0.9, 0.2, 1.5  # the last two: in the length of a log
BELIEF_SERIES = 2
# An offer lasts. A chain that flickered could explain any silence, and `inferred` would become `sold`.
MOST_EXIT, MOST_ENTRY = 0.1, 0.5
LEAST_CHANCE = 1e-12


@dataclass(frozen=True)
class Switching:
    start: float  # the chance of being on offer in the first window
    exit: float  # of going off offer from one window to the next
    entry: float  # of coming on offer

    @classmethod
    def usual(cls, windows: int) -> Self:
        windows = max(windows, 8)
        return cls(USUAL_START, USUAL_EXITS / windows, USUAL_ENTRIES / windows)

    def ahead(self, on: Grid) -> Grid:
        """The chance of being on offer one window later."""
        return on * np.float32(1 - self.exit - self.entry) + np.float32(self.entry)

    def refitted(self, on: Grid, exits: float) -> Self:
        """EM's step, from the chances of being on offer (windows × series) and the expected exits."""
        windows, series = on.shape
        usual, belief = self.usual(windows), BELIEF_SERIES * windows
        first, last, earlier = float(on[0].sum()), float(on[-1].sum()), float(on[:-1].sum())
        entries, off = exits + last - first, (windows - 1) * series - earlier
        return type(self)(
            (first + BELIEF_SERIES * usual.start) / (series + BELIEF_SERIES),
            min((exits + belief * usual.exit) / (earlier + belief), MOST_EXIT),
            min((entries + belief / 5 * usual.entry) / (off + belief / 5), MOST_ENTRY),
        )


@dataclass(frozen=True)
class Filtered:
    """The forward pass, at each of several rates of each series."""

    switching: Switching
    on: Grid  # windows × rates × series: the chance of being on offer, given the windows so far
    log_likelihood: Grid  # rates × series

    @classmethod
    def of(cls, switching: Switching, rates: Grid, activity: Grid, sold: Mask, stated: Grid) -> Self:
        """`rates` are of occasions in a window of activity 1. The last three are windows × series."""
        may_be_off = ~(stated > 0)
        if_off = may_be_off.astype(np.float32)
        exposure = np.where(may_be_off, activity, activity * stated)
        on = np.exp(np.maximum(-exposure[:, None] * rates, np.log(np.float32(LEAST_CHANCE))))
        np.subtract(sold[:, None], on, out=on)
        np.abs(on, out=on)
        on += np.float32(LEAST_CHANCE)
        on *= (stated != 0)[:, None]
        chances = np.empty_like(on)
        expected = np.full_like(rates, switching.start)
        for now, chance, off in zip(on, chances, if_off, strict=True):
            now *= expected
            np.add(now, (1 - expected) * off, out=chance)
            now /= chance
            expected = switching.ahead(now)
        return cls(switching, on, np.log(chances, out=chances).sum(axis=0))

    def smoothed(self, posterior: Grid) -> tuple[Grid, float]:
        """The chances of being on offer given all windows, and the expected exits, over the rates."""
        if_on, if_off = self._looking_back(self.on[:-1])
        on = np.empty_like(self.on)
        on[-1] = self.on[-1]
        rise = if_on - if_off
        for window in reversed(range(len(rise))):
            np.add(if_off[window], rise[window] * on[window + 1], out=on[window])
        exits = np.einsum("trs,trs->rs", if_off, 1 - on[1:])
        return np.einsum("trs,rs->ts", on, posterior).clip(0, 1), float((exits * posterior).sum())

    def drawn(self, posterior: Floats, rng: np.random.Generator) -> Mask:
        """One history of offers for each series, from the posterior."""
        windows, _, series = self.on.shape
        rate = (posterior.cumsum(axis=0)[:-1] < rng.random(series)).sum(axis=0)
        filtered = self.on[:, rate, np.arange(series)]
        if_on, if_off = self._looking_back(filtered[:-1])
        luck = rng.random((windows, series))
        on = luck < filtered
        for window in reversed(range(windows - 1)):
            on[window] = luck[window] < np.where(on[window + 1], if_on[window], if_off[window])
        return on

    def _looking_back(self, filtered: Grid) -> tuple[Grid, Grid]:
        """The chance of having been on offer, if the next window is on, and if it is off."""
        ahead, leaves = self.switching.ahead(filtered), np.float32(self.switching.exit)
        return filtered * (1 - leaves) / ahead, filtered * leaves / (1 - ahead)


ROUNDS, RESAMPLE_ROUNDS = 15, 6
SAMPLE_SERIES = 300  # what the series share is a handful of numbers, which this many settle
BLOCK_CELLS = 30_000  # windows × series at a time, so that the passes stay in the processor's cache
MOST_LEAST_SALE = 100  # where even the least sale is larger, units are counted in a larger unit
MOST_SURGE = 4  # a sale counts toward a window's activity as at most this many of its series' usual ones


@dataclass(frozen=True)
class Offers:
    on: Grid  # windows × series: the expected part of the window on offer
    occasions: Floats  # how many independent purchases each series' units are worth


@dataclass(frozen=True)
class _Block:
    """Some of the series."""

    sold: Mask
    stated: Grid
    activity: Grid
    features: Floats
    sizes: Sizes


@dataclass(frozen=True)
class _Shared:
    """What the series of a type have in common."""

    switching: Switching
    lumps: Lumps
    prior: Prior  # of the rate of occasions

    def posterior(self, block: _Block) -> tuple[Filtered, Floats]:
        """The forward pass, and the chances of (singly, in lumps) × rates × series."""
        log_rates = block.sizes.log_rates
        rates = np.exp(log_rates).astype(np.float32)
        filtered = Filtered.of(self.switching, rates, block.activity, block.sold, block.stated)
        scores = self.lumps.log_likelihood(block.sizes)
        scores += filtered.log_likelihood + self.prior.log_density(log_rates, block.features)
        chances = np.exp(np.maximum(scores - scores.max(axis=(0, 1)), -40))
        return filtered, chances / chances.sum(axis=(0, 1))

    def fitted_to(self, block: _Block, rounds: int) -> Self:
        shared = self
        for _ in range(rounds):
            shared = shared._refitted(block)
        return shared

    def _refitted(self, block: _Block) -> Self:
        """One round of EM."""
        filtered, posterior = self.posterior(block)
        by_rate = posterior.sum(axis=0)
        on, exits = filtered.smoothed(by_rate.astype(np.float32))
        reach = np.full(on.shape[1], on.mean() * len(on)) if block.sizes.totals.all() else None
        return type(self)(
            self.switching.refitted(on, exits),
            self.lumps.refitted(block.sizes, posterior),
            self.prior.refitted(block.sizes.log_rates, by_rate, block.features, reach),
        )


class OfferModel:
    """A series is bought on Poisson occasions, at its own rate times its store's activity, while on offer."""

    def __init__(self, history: History, in_chain: Grid | None = None) -> None:
        """`in_chain` is windows × products: the chance that the chain had each at all."""
        self._history, self._in_chain = history, in_chain
        self._activity = _activity(history).astype(np.float32)
        self._features = _features(history)
        self._whole = bool((history.units == history.units.round()).all())
        self._unit = max(history.units.min(where=history.units > 0, initial=np.inf) / MOST_LEAST_SALE, 1)
        self._shared = self._fitted()

    def expected(self) -> Offers:
        history = self._history
        on, occasions = np.empty_like(history.units), np.empty_like(history.totals)
        for series, block in self._blocks():
            filtered, posterior = self._shared.posterior(block)
            in_store, _ = filtered.smoothed(posterior.sum(axis=0, dtype=np.float32))
            on[:, series] = _unless_stated(block, in_store * self._of_series(self._in_chain, series))
            singly, lumpy = posterior
            in_lumps = (lumpy * block.sizes.occasions).sum(axis=0)
            occasions[series] = singly.sum(axis=0) * block.sizes.totals + in_lumps
        occasions = np.maximum(occasions, history.totals / self._unit * self._shows_no_lumps())
        return Offers(on, np.where(history.totals > 0, occasions, 0))

    def drawn(self, rng: np.random.Generator, in_chain: Grid | None) -> Grid:
        """One history of offers that the sales allow, within one that was drawn for the chain."""
        on = np.empty_like(self._history.units)
        # What the series share is in doubt too, so it is fitted again to a resample of them.
        resample = self._sample(rng.integers(0, on.shape[1], size=(on.shape[1],)))
        shared = self._shared.fitted_to(resample, RESAMPLE_ROUNDS)
        for series, block in self._blocks():
            filtered, posterior = shared.posterior(block)
            in_store = filtered.drawn(posterior.sum(axis=0), rng)
            on[:, series] = _unless_stated(block, in_store * self._of_series(in_chain, series))
        return on

    def _shows_no_lumps(self) -> Mask:
        """Only silent windows show lumps: a series' own, or those of its product in other stores."""
        history = self._history
        silent = history.windows - history.selling_windows
        return np.asarray(np.bincount(history.product, silent)[history.product] == 0)

    def _fitted(self) -> _Shared:
        sample = self._sample(np.random.default_rng(0).permutation(len(self._history.totals)))
        prior = Prior.around(sample.sizes.log_rates.mean(axis=0), sample.features)
        switching, lumps = Switching.usual(self._history.windows), Lumps.usual(sample.sizes, self._whole)
        return _Shared(switching, lumps, prior).fitted_to(sample, ROUNDS)

    def _sample(self, shuffled: Ints) -> _Block:
        return self._block(np.sort(shuffled[:SAMPLE_SERIES]))

    def _blocks(self) -> Iterator[tuple[slice, _Block]]:
        step = max(BLOCK_CELLS // self._history.windows, 50)
        for start in range(0, len(self._history.totals), step):
            series = slice(start, start + step)
            yield series, self._block(series)

    def _block(self, series: slice | Ints) -> _Block:
        history = self._history
        units, stated = (np.ascontiguousarray(part[:, series]) for part in (history.units, history.stated))
        activity = np.take(self._activity, history.store[series], axis=1)
        np.multiply(activity, self._of_series(self._in_chain, series), out=activity, where=np.isnan(stated))
        sizes = Sizes.of(units / self._unit, activity, self._whole)
        return _Block(units > 0, stated, activity, self._features[series], sizes)

    def _of_series(self, in_chain: Grid | None, series: slice | Ints) -> Grid | np.float32:
        return np.float32(1) if in_chain is None else np.take(in_chain, self._history.product[series], axis=1)


def _unless_stated(block: _Block, inferred: Grid | Mask) -> Grid:
    return np.where(np.isnan(block.stated), inferred, block.stated)


def _activity(history: History) -> Floats:
    """How busy each store was in each window, around 1. No best seller or huge order decides it."""
    usual = np.maximum(history.totals / np.maximum(history.selling_windows, 1), 1e-30).astype(np.float32)
    activity = history.by_store(np.minimum(history.units / usual, MOST_SURGE) * usual**0.25)
    return np.asarray(activity / np.maximum(activity.mean(axis=0), 1e-300))


def _features(history: History) -> Floats:
    """How often and how much a series' product sells elsewhere, and its store sells of other products."""
    count = len(history.totals)
    if history.stores == 1:
        return features_of(count)
    measures = np.log(np.maximum(history.selling_windows, 0.5)), np.log1p(history.totals)
    groups = history.product, history.store
    return features_of(count, *(_among_others(values, group) for values in measures for group in groups))


def _among_others(values: Floats, group: Ints) -> Floats:
    """The mean of each one's group, with the overall mean in place of its own value."""
    return np.asarray(
        (np.bincount(group, values)[group] - values + values.mean()) / np.bincount(group)[group]
    )
