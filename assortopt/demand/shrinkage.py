"""A log-normal prior for rates that is learnt from the rates, and what it makes of a few sales.

Which stores list which products, and what that says of the stores that do not.

A chain's rates: each store's demand for every product, listed there or not.

Weekly demand for each product, shrunk where its sales are few.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand.panel import Grid, Observed, Rates
from assortopt.model.arrays import Floats, Mask

# What is believed before the data speak, and how many rates that belief is worth.
USUAL_VARIANCE, BELIEF_RATES = 1.5, 3
SLOPE_VARIANCE = 1.0  # of the effect of a standardised feature
MOST_UNSEEN = 0.75  # the sales say next to nothing of a larger share of rates that never sold
ROUNDS = 15

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
NODES, NODE_WEIGHTS = _NODES[:, None], _NODE_WEIGHTS[:, None] / _NODE_WEIGHTS.sum()


@dataclass(frozen=True)
class Prior:
    """Log rate is normal, with a mean that is linear in the features."""

    effects: Floats
    variance: float

    @classmethod
    def around(cls, log_rates: Floats, features: Floats) -> Self:
        effects = np.zeros(features.shape[1])
        effects[0] = log_rates.mean()
        return cls(effects, USUAL_VARIANCE)

    def log_density(self, log_rates: Floats, features: Floats) -> Floats:
        return np.asarray(-((log_rates - features @ self.effects) ** 2) / (2 * self.variance))

    def refitted(
        self,
        log_rates: Floats,
        posterior: Floats,
        features: Floats,
        reach: Floats | None,
        worth: Floats | float = 1.0,
    ) -> Self:
        """EM's step, from a posterior over some log rates (nodes × rates).

        What never sold is missing from a log. So each rate also stands for those like it that would have
        gone unseen in an exposure of `reach`. That is None where nothing is missing. The rates count by
        their `worth`.
        """
        if reach is not None:
            possible = features @ self.effects + np.sqrt(self.variance) * NODES
            silent = NODE_WEIGHTS * np.exp(-np.exp(possible) * reach)
            unseen = silent / np.maximum(1 - silent.sum(axis=0), 1 - MOST_UNSEEN)
            log_rates, posterior = np.vstack([log_rates, possible]), np.vstack([posterior, unseen])
        posterior = posterior * worth
        counts, sums = posterior.sum(axis=0), (posterior * log_rates).sum(axis=0)
        ridge = np.diag([0.0] + [self.variance / SLOPE_VARIANCE] * (features.shape[1] - 1))
        effects = np.linalg.solve((features.T * counts) @ features + ridge, sums @ features)
        squares = (posterior * (log_rates - features @ effects) ** 2).sum()
        variance = (squares + BELIEF_RATES * USUAL_VARIANCE) / (counts.sum() - 1 + BELIEF_RATES)
        return type(self)(effects, float(variance))


def features_of(count: int, *columns: Floats) -> Floats:
    """A constant, and each column standardised."""
    scaled = [(column - column.mean()) / max(column.std(), 1e-6) for column in columns]
    return np.column_stack([np.ones(count), *scaled])


@dataclass(frozen=True)
class Evidence:
    """Poisson counts, which need not be whole, whose means are rate × exposure."""

    counts: Floats
    exposure: Floats
    features: Floats

    def fitted_prior(
        self,
        reach: Floats | None,
        start: Prior | None = None,
        rounds: int = ROUNDS,
        rng: np.random.Generator | None = None,
    ) -> Prior:
        """The likeliest prior, or with `rng` one draw of it by the Bayesian bootstrap."""
        sold = self.counts > 0
        prior = start or Prior.around(np.log(self.counts[sold] / self.exposure[sold]), self.features)
        worth = len(sold) * rng.dirichlet(np.ones(len(sold))) if rng else 1.0
        for _ in range(rounds):
            prior = prior.refitted(*self._posterior(prior), self.features, reach, worth)
        return prior

    def mean_rates(self, prior: Prior) -> Floats:
        log_rates, posterior = self._posterior(prior)
        return np.asarray((posterior * np.exp(log_rates)).sum(axis=0))

    def spread_rates(self, prior: Prior) -> Floats:
        """Estimates that vary as much as the rates do, which posterior means do not (constrained Bayes)."""
        log_rates, posterior = self._posterior(prior)
        mean = (posterior * log_rates).sum(axis=0)
        variance = (posterior * (log_rates - mean) ** 2).sum(axis=0)
        centre = self.features @ prior.effects
        known = np.maximum(1 - variance / prior.variance, 0.1)
        return np.asarray(np.exp(centre + (mean - centre) / np.sqrt(known)))

    def drawn_rates(self, prior: Prior, rng: np.random.Generator) -> Floats:
        """One draw from each posterior, on a fine grid with a random offset."""
        steps = np.linspace(-6, 6, 60)[:, None] + rng.uniform(-0.1, 0.1, len(self.counts))
        log_rates, log_density = self._around_mode(prior, steps)
        picked = (log_density + rng.gumbel(size=steps.shape)).argmax(axis=0)
        return np.asarray(np.exp(log_rates[picked, np.arange(len(picked))]))

    def _posterior(self, prior: Prior) -> tuple[Floats, Floats]:
        """Gauss-Hermite nodes that follow each posterior, so that a sharp one has no grid error."""
        log_rates, log_density = self._around_mode(prior, NODES)
        weights = NODE_WEIGHTS * np.exp(log_density + NODES**2 / 2)
        return log_rates, weights / weights.sum(axis=0)

    def _around_mode(self, prior: Prior, steps: Floats) -> tuple[Floats, Floats]:
        """The log rates `steps` standard deviations from the mode, and their log density less the mode's."""
        centre, precision = self.features @ prior.effects, 1 / prior.variance
        mode = np.log((self.counts + precision) / (self.exposure + precision * np.exp(-centre)))
        for _ in range(6):
            expected = self.exposure * np.exp(mode)
            slope = self.counts - expected - precision * (mode - centre)
            mode = mode + np.minimum(slope / (expected + precision), 1)
        expected = self.exposure * np.exp(mode)
        shift = steps / np.sqrt(expected + precision)
        from_prior = precision * shift * (mode - centre + shift / 2)
        return mode + shift, self.counts * shift - expected * np.expm1(shift) - from_prior


FIRST_VARIANCE = 2.0
DAMPING = 0.7  # stores and products take their steps at once, so each steps less far
MOST_CHOOSINESS = 2


@dataclass(frozen=True)
class Listing:
    """The log odds that a store lists a product: the sum of a normally distributed effect of each."""

    stores: Floats
    products: Floats
    variances: tuple[float, float] = (FIRST_VARIANCE, FIRST_VARIANCE)

    @classmethod
    def of(cls, listed: Mask) -> Self:
        by_store, by_product = (np.log((listed.sum(axis) + 1) / ((~listed).sum(axis) + 1)) for axis in (1, 0))
        return cls(by_store - by_store.mean(), by_product)

    def odds(self) -> Grid:
        return np.outer(np.exp(self.stores).astype(np.float32), np.exp(self.products).astype(np.float32))

    def refitted(self, listed: Grid) -> Self:
        """One Newton step toward these chances (stores × products)."""
        odds = self.odds()
        chances = odds / (1 + odds)
        surprise, information = listed - chances, chances / (1 + odds)

        def stepped(effects: Floats, axis: int, variance: float) -> tuple[Floats, float]:
            precision = information.sum(axis) + 1 / variance
            step = (surprise.sum(axis) - (effects - effects.mean()) / variance) / precision
            effects = effects + DAMPING * step.clip(-1, 1)
            return effects, float(effects.var() + (1 / precision).mean())

        stores, of_stores = stepped(self.stores, 1, self.variances[0])
        products, of_products = stepped(self.products, 0, self.variances[1])
        return type(self)(stores, products, (of_stores, of_products))

    def choosiness(self, rates: Floats) -> float:
        """How fast the log odds of listing a product rise with its log rate, less one standard error."""
        spread = np.log(rates) - np.log(rates).mean()
        if len(rates) < 3 or not spread.any():
            return 0.0
        slope = spread @ self.products / (spread @ spread)
        error = np.sqrt(np.var(self.products - slope * spread, ddof=2) / (spread @ spread))
        return float(np.clip(slope - error, 0, MOST_CHOOSINESS))


TASTE_ROUNDS, PLAIN_ROUNDS = 12, 3  # in the plain ones, the rates are still too rough to tell what is a quirk
QUIRK = 3  # standard deviations: a taste beyond this says nothing more of other stores
NARROW = 0.1  # of the stores: a product that fewer list may be of another kind than the rest
# The variance of a store's taste for a product: what is believed at first, and what that belief is worth.
USUAL_TASTE_VARIANCE, BELIEF_PAIRS, LEAST_VARIANCE = 0.2, 5, 0.02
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
        self._variance = USUAL_TASTE_VARIANCE  # of the tastes
        weeks = np.maximum((seen.exposure * seen.listed).sum(axis=1), 1e-9)
        breadth = np.log(seen.listed.sum(axis=1))
        self._sizes = _Side(seen.units.sum(axis=1) / weeks, features_of(len(lumps), breadth))
        narrowness = np.log(np.clip(seen.listed.mean(axis=0) / NARROW, 1e-3, 1))
        self._rates = _Side(np.ones(lumps.shape[1]), np.column_stack([seen.features, narrowness]))

    def fitted(self) -> Self:
        for number in range(TASTE_ROUNDS):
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
        self._variance = max((excess + belief * USUAL_TASTE_VARIANCE) / (scale + belief), LEAST_VARIANCE)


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


IN_RANGE = 0.5  # the chance of being on offer from which a product is in today's range
DOUBTFUL_OCCASIONS = 5  # a rate that rests on this many moves half as far as one that rests on none
RISE_LIMITS = (-0.75, 3.0)


def fit_rates(seen: Observed, rng: np.random.Generator | None = None) -> Rates:
    """Posterior means, or with `rng` one draw from the posterior."""
    return _one_shop(seen, rng) if len(seen.units) == 1 else Tastes(seen).fitted().rates(rng)


def adding_up(demand: Floats, seen: Observed, on_offer: Floats) -> Floats:
    """Adjusted so that each store's range today sells what its own sales say that it does.

    Shrinkage takes some of a sparse shelf's sales from the products that happened to sell. Those with the
    fewest sales get most back.
    """
    today = demand * (on_offer >= IN_RANGE)
    own = np.divide(seen.units, seen.exposure, out=demand.copy(), where=seen.exposure > 0)
    doubt = 1 / (1 + seen.occasions / DOUBTFUL_OCCASIONS)
    missing = (own * on_offer).sum(axis=1) - today.sum(axis=1)
    rise = (missing / np.maximum((today * doubt).sum(axis=1), 1e-300)).clip(*RISE_LIMITS)[:, None] * doubt
    return np.asarray(demand + today * rise)


def _one_shop(seen: Observed, rng: np.random.Generator | None) -> Rates:
    lumps = seen.lumps
    evidence = Evidence(seen.occasions[0], seen.exposure[0] / lumps, seen.features)
    prior = evidence.fitted_prior(seen.exposure.mean() / lumps if seen.all_sold else None, rng=rng)
    rates = evidence.drawn_rates(prior, rng) if rng else evidence.mean_rates(prior)
    return Rates(rates[None], seen.listed.astype(float), evidence.spread_rates(prior) / rates)
