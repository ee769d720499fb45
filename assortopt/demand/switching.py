"""Being on offer as a two-state Markov chain, seen through the windows with and without a sale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand.history import Grid
from assortopt.model.arrays import Floats, Mask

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
