"""A chain's rates: each store's demand for every product, listed there or not."""

from typing import Self

import numpy as np

from assortopt.demand.history import Grid
from assortopt.demand.listing import Listing
from assortopt.demand.observed import Observed, Rates
from assortopt.demand.prior import Evidence, Prior, features_of
from assortopt.model.arrays import Floats

ROUNDS, PLAIN_ROUNDS = 12, 3  # in the plain ones, the rates are still too rough to tell what is a quirk
QUIRK = 3  # standard deviations: a taste beyond this says nothing more of other stores
NARROW = 0.1  # of the stores: a product that fewer list may be of another kind than the rest
# The variance of a store's taste for a product: what is believed at first, and what that belief is worth.
USUAL_VARIANCE, BELIEF_PAIRS, LEAST_VARIANCE = 0.2, 5, 0.02
MOST_PULL = 2.5  # standard errors: no taste is shrunk further than this from a store's own sales


class Tastes:
    """A store's rate for a product is its size × the chain's rate × a gamma-distributed taste.

    Counts are in lumps whose size depends on the product and the store, but not on the pair's own luck,
    which keeps the shrunk rates unbiased.
    """

    def __init__(self, seen: Observed) -> None:
        self._seen = seen
        lumps = seen.lumps
        lumps = np.outer(seen.units.sum(axis=1) / (seen.occasions @ lumps), lumps)
        self._counts = (seen.units / lumps).astype(np.float32)
        self._exposure = (seen.exposure / lumps).astype(np.float32)
        self._listing = Listing.of(seen.listed)
        self._listed = seen.listed.astype(np.float32)
        self._variance = USUAL_VARIANCE  # of the tastes
        weeks = np.maximum((seen.exposure * seen.listed).sum(axis=1), 1e-9)
        breadth = np.log(seen.listed.sum(axis=1))
        self._sizes = _Side(seen.units.sum(axis=1) / weeks, features_of(len(lumps), breadth))
        narrowness = np.log(np.clip(seen.listed.mean(axis=0) / NARROW, 1e-3, 1))
        self._rates = _Side(np.ones(lumps.shape[1]), np.column_stack([seen.features, narrowness]))

    def fitted(self) -> Self:
        for number in range(ROUNDS):
            self._refit_rates_and_sizes(robust=number >= PLAIN_ROUNDS)
            expected = self._expected()
            self._refit_listing(expected)
            self._refit_variance(expected)
        return self

    def rates(self, rng: np.random.Generator | None) -> Rates:
        if rng:
            self._rates.draw(rng)
        elsewhere = self._rates_elsewhere()
        rates = np.where(self._seen.listed, self._rates.values, elsewhere)
        demand = self._sizes.values[:, None] * rates * self._tastes(rng)
        # Stores list what sells there. So those that do not would sell less, the more so as tastes differ.
        unchosen = (1 + self._variance) ** -self._listing.choosiness(elsewhere)
        return Rates(demand, self._listed.astype(float), self._rates.spread() / self._rates.values, unchosen)

    def _tastes(self, rng: np.random.Generator | None) -> Floats:
        """Posterior means or draws. A product that a store does not list has a taste of 1 there."""
        counts, expected, shape = self._counts, self._expected().astype(float), 1 / self._variance
        shrunk = expected * (shape + counts) / (shape + expected)
        leeway = np.where(counts > 0, MOST_PULL * np.sqrt(counts + 4), np.inf)
        shrunk = shrunk.clip(counts - leeway, counts + leeway)
        if_listed = np.divide(shrunk, expected, out=np.ones_like(expected), where=expected > 0)
        if rng:
            if_listed *= rng.gamma(shape + counts) / (shape + counts)
        return np.asarray(self._listed * if_listed + (1 - self._listed))

    def _rates_elsewhere(self) -> Floats:
        """The rates in the stores that do not list a product, all of which a plan might tell to add it.

        A few stores out of very many are poor witnesses: a hit there may be an own label or a local one.
        """
        rates = self._rates.values * self._seen.repeatable
        witnesses = np.maximum(self._seen.listed.sum(axis=0), 1)
        doubt = np.maximum(NARROW * len(self._seen.listed) / witnesses - 1, 0)
        usual = self._rates.usual_of_narrow()
        return np.asarray(rates * np.minimum(usual / rates, 1) ** (doubt / (doubt + witnesses)))

    def _expected(self) -> Grid:
        """The counts of a listed pair at a taste of 1."""
        sizes, rates = self._sizes.values.astype(np.float32), self._rates.values.astype(np.float32)
        return self._exposure * sizes[:, None] * rates

    def _without_quirks(self, expected: Grid) -> Grid:
        """The counts, cut down where a store's taste for a product is extreme: no other store shares it."""
        most = np.float32(QUIRK * np.sqrt(self._variance))
        return np.minimum(self._counts, expected + most * (expected + np.float32(1 / self._variance)))

    def _refit_rates_and_sizes(self, robust: bool) -> None:
        """A pair with many sales tells mostly of its own taste, so it counts for less than they do."""
        expected = self._expected()
        weights = 1 / (1 + np.float32(self._variance) * expected)
        counts = weights * (self._without_quirks(expected) if robust else self._counts)
        exposure = weights * self._listed * self._exposure
        reach = self._sizes.values.astype(np.float32) @ exposure
        self._rates.refit(counts.sum(axis=0), reach, self._seen.all_sold)
        self._sizes.refit(counts.sum(axis=1), exposure @ self._rates.values.astype(np.float32), False)

    def _refit_listing(self, expected: Grid) -> None:
        """A silence where many sales were to be expected says that the product is not listed."""
        variance = np.float32(self._variance)
        odds = self._listing.odds() * np.exp(np.maximum(-np.log1p(variance * expected) / variance, -30))
        self._listed = np.maximum(odds / (1 + odds), self._seen.listed)
        self._listing = self._listing.refitted(self._listed)

    def _refit_variance(self, expected: Grid) -> None:
        """By moments: a count of mean m has the variance m + m² × that of the tastes."""
        weights = self._listed / (1 + np.float32(self._variance) * expected) ** 2
        counts = self._without_quirks(expected)
        excess = float((weights * ((counts - expected) ** 2 - counts)).sum())
        # The rates and sizes were fitted to these counts, which hides some of their variance.
        free = max(1 - (sum(expected.shape) - 1) / float(self._listed.sum()), 0)
        belief = BELIEF_PAIRS / self._variance**2
        scale = free * float((weights * expected**2).sum())
        self._variance = max((excess + belief * USUAL_VARIANCE) / (scale + belief), LEAST_VARIANCE)


class _Side:
    """The products' rates or the stores' sizes, with their prior."""

    def __init__(self, values: Floats, features: Floats) -> None:
        self.values = values
        self._evidence = Evidence(values, np.ones_like(values), features)
        self._prior: Prior | None = None

    def refit(self, counts: Grid, exposure: Grid | Floats, truncated: bool) -> None:
        self._evidence = Evidence(counts.astype(float), exposure.astype(float), self._evidence.features)
        reach = self._evidence.exposure if truncated else None
        self._prior = self._evidence.fitted_prior(reach, self._prior, rounds=2)
        self.values = self._evidence.mean_rates(self._prior)

    def spread(self) -> Floats:
        assert self._prior
        return self._evidence.spread_rates(self._prior)

    def usual_of_narrow(self) -> Floats:
        """The prior's medians, where the last feature, narrowness, may lower one but not raise it."""
        assert self._prior
        terms = self._evidence.features * self._prior.effects
        return np.asarray(np.exp(terms[:, :-1].sum(axis=1) + np.minimum(terms[:, -1], 0)))

    def draw(self, rng: np.random.Generator) -> None:
        assert self._prior
        self.values = self._evidence.drawn_rates(self._prior, rng)
