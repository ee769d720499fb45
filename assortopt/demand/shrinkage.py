"""Empirical Bayes shrinkage: each store's weekly rate for every product, listed there or not.

One shop follows a Poisson log-normal model, and a chain a Poisson-gamma one with random store effects:

    orders_p ~ Poisson(rate_p · exposure_p)                      log rate_p ~ Normal(features_p · β, σ²)
    orders_sp ~ Poisson(size_s · rate_p · effect_sp · exposure_sp)    effect_sp ~ Gamma(mean 1, variance v)

Store sizes have a log-normal prior too. EM fits the priors to the type itself, by adaptive Gauss-Hermite
quadrature. Posterior means keep an optimiser from picking products that were only lucky.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.demand import parameters
from assortopt.demand.panel import Floats32, PairTotals
from assortopt.demand.parameters import Corrections
from assortopt.model.arrays import Floats, Mask

_nodes, _weights = np.polynomial.hermite_e.hermegauss(parameters.QUADRATURE_NODES)
_NODES, _NODE_WEIGHTS = _nodes[:, None], _weights[:, None] / _weights.sum()


@dataclass(frozen=True)
class Rates:
    """What the fit of rates gives."""

    demand: Floats  # stores × products: units a week while on offer
    listed: Floats  # stores × products: the probability that the store listed the product at some time
    stretch: Floats  # of each product: the factor that gives the chain's rates their true variance
    unlisted: float = 1.0  # the factor for a store that chose not to list a product


def fit_rates(pairs: PairTotals, corrections: Corrections, rng: np.random.Generator | None = None) -> Rates:
    """Posterior means, or with `rng` one draw from the posterior."""
    features = features_of(len(pairs.prices), np.log(pairs.prices))
    # If every product sold, the log is taken to leave out those that did not.
    truncated = corrections.unsold_products and bool(pairs.units.any(axis=0).all())
    if len(pairs.units) > 1:
        return _ChainModel(pairs, features, truncated, corrections).rates(rng)
    sizes = pairs.order_sizes
    unseen = pairs.exposure.mean() / sizes if truncated else None
    counts, exposure = pairs.orders[0], pairs.exposure[0] / sizes
    fit = RatePosterior.fitted(counts, exposure, features, unseen, parameters.PRIOR_EM_ROUNDS, rng=rng)
    rates = fit.drawn(rng) if rng else fit.means()
    return Rates(rates[None], pairs.listed.astype(float), fit.constrained() / rates)


def features_of(count: int, *columns: Floats) -> Floats:
    """A design matrix of `count` rows: a constant, and each column standardised."""
    scaled = [(column - column.mean()) / max(column.std(), 1e-6) for column in columns]
    return np.column_stack([np.ones(count), *scaled])


@dataclass(frozen=True)
class RatePrior:
    """Log rate is normal, with a mean that is linear in the features."""

    effects: Floats  # β
    variance: float  # σ²

    @classmethod
    def around(cls, log_rates: Floats, features: Floats) -> Self:
        """Where EM starts: centred on these log rates, with no effect of the features."""
        effects = np.append(log_rates.mean(), np.zeros(features.shape[1] - 1))
        return cls(effects, parameters.PRIOR_RATE_VARIANCE)

    def log_density(self, log_rates: Floats, features: Floats) -> Floats:
        """The log density, up to a constant."""
        return np.asarray(-((log_rates - features @ self.effects) ** 2) / (2 * self.variance))

    def refitted(
        self,
        log_rates: Floats,
        posterior: Floats,
        features: Floats,
        unseen: Floats | None,
        weights: Floats | float = 1.0,
    ) -> Self:
        """EM's M-step: a weighted ridge regression, from a posterior over some log rates (nodes × rates).

        With `unseen`, the sample is zero-truncated: each rate also stands for those like it that would not
        have sold in that exposure.
        """
        if unseen is not None:
            possible = features @ self.effects + np.sqrt(self.variance) * _NODES
            silent = _NODE_WEIGHTS * np.exp(-np.exp(possible) * unseen)
            missing = silent / np.maximum(1 - silent.sum(axis=0), 1 - parameters.MAX_UNSEEN)
            log_rates, posterior = np.vstack([log_rates, possible]), np.vstack([posterior, missing])
        posterior = posterior * weights
        counts, sums = posterior.sum(axis=0), (posterior * log_rates).sum(axis=0)
        ridge = np.diag([0.0] + [self.variance / parameters.SLOPE_VARIANCE] * (features.shape[1] - 1))
        effects = np.linalg.solve((features.T * counts) @ features + ridge, sums @ features)
        squares, prior = (
            (posterior * (log_rates - features @ effects) ** 2).sum(),
            parameters.RATE_PRIOR_WEIGHT,
        )
        variance = (squares + prior * parameters.PRIOR_RATE_VARIANCE) / (counts.sum() - 1 + prior)
        return type(self)(effects, float(variance))


@dataclass(frozen=True)
class RatePosterior:
    """The posterior of some rates, from Poisson counts that need not be whole."""

    counts: Floats
    exposure: Floats
    features: Floats
    prior: RatePrior

    @classmethod
    def fitted(
        cls,
        counts: Floats,
        exposure: Floats,
        features: Floats,
        unseen: Floats | None,
        rounds: int,
        start: Self | None = None,
        rng: np.random.Generator | None = None,
    ) -> Self:
        """Under the likeliest prior, or with `rng` under one draw of it by the Bayesian bootstrap."""
        sold = counts > 0
        prior = start.prior if start else RatePrior.around(np.log(counts[sold] / exposure[sold]), features)
        weights = len(sold) * rng.dirichlet(np.ones(len(sold))) if rng else 1.0
        for _ in range(rounds):
            prior = prior.refitted(
                *cls(counts, exposure, features, prior)._nodes(), features, unseen, weights
            )
        return cls(counts, exposure, features, prior)

    def means(self) -> Floats:
        """Each rate's posterior mean."""
        log_rates, posterior = self._nodes()
        return np.asarray((posterior * np.exp(log_rates)).sum(axis=0))

    def constrained(self) -> Floats:
        """Estimates that vary as much as the rates do, which means do not (constrained Bayes: Louis 1984)."""
        log_rates, posterior = self._nodes()
        mean = (posterior * log_rates).sum(axis=0)
        variance = (posterior * (log_rates - mean) ** 2).sum(axis=0)
        centre = self.features @ self.prior.effects
        reliability = np.maximum(1 - variance / self.prior.variance, parameters.MIN_RELIABILITY)
        return np.asarray(np.exp(centre + (mean - centre) / np.sqrt(reliability)))

    def drawn(self, rng: np.random.Generator) -> Floats:
        """One draw of each rate, by the Gumbel-max trick on a fine grid with a random offset."""
        steps = np.linspace(-6, 6, 60)[:, None] + rng.uniform(-0.1, 0.1, len(self.counts))
        log_rates, log_density = self._around_mode(steps)
        picked = (log_density + rng.gumbel(size=steps.shape)).argmax(axis=0)
        return np.asarray(np.exp(log_rates[picked, np.arange(len(picked))]))

    def _nodes(self) -> tuple[Floats, Floats]:
        """Quadrature nodes and weights that follow each posterior, so that a sharp one has no grid error."""
        log_rates, log_density = self._around_mode(_NODES)
        weights = _NODE_WEIGHTS * np.exp(log_density + _NODES**2 / 2)
        return log_rates, weights / weights.sum(axis=0)

    def _around_mode(self, steps: Floats) -> tuple[Floats, Floats]:
        """The log rates `steps` standard deviations from the mode, and their log density less the mode's."""
        centre, precision = self.features @ self.prior.effects, 1 / self.prior.variance
        mode = np.log((self.counts + precision) / (self.exposure + precision * np.exp(-centre)))
        for _ in range(parameters.MODE_STEPS):
            expected = self.exposure * np.exp(mode)
            slope = self.counts - expected - precision * (mode - centre)
            mode = mode + np.minimum(slope / (expected + precision), 1)
        expected = self.exposure * np.exp(mode)
        shift = steps / np.sqrt(expected + precision)
        from_prior = precision * shift * (mode - centre + shift / 2)
        return mode + shift, self.counts * shift - expected * np.expm1(shift) - from_prior


@dataclass(frozen=True)
class _ListingOdds:
    """A Rasch model: the log odds that a store lists a product are the sum of a normal effect of each."""

    stores: Floats
    products: Floats
    variances: tuple[float, float]

    @classmethod
    def of(cls, listed: Mask) -> Self:
        by_store, by_product = (np.log((listed.sum(axis) + 1) / ((~listed).sum(axis) + 1)) for axis in (1, 0))
        variance = parameters.LISTING_START_VARIANCE
        return cls(by_store - by_store.mean(), by_product, (variance, variance))

    def odds(self) -> Floats32:
        return np.outer(np.exp(self.stores).astype(np.float32), np.exp(self.products).astype(np.float32))

    def refitted(self, listed: Floats32) -> Self:
        """One Newton step toward these probabilities (stores × products)."""
        odds = self.odds()
        expected = odds / (1 + odds)
        residual, information = listed - expected, expected / (1 + odds)

        def stepped(effects: Floats, axis: int, variance: float) -> tuple[Floats, float]:
            precision = information.sum(axis) + 1 / variance
            step = (residual.sum(axis) - (effects - effects.mean()) / variance) / precision
            effects = effects + parameters.LISTING_DAMPING * step.clip(-1, 1)
            return effects, float(effects.var() + (1 / precision).mean())

        stores, of_stores = stepped(self.stores, 1, self.variances[0])
        products, of_products = stepped(self.products, 0, self.variances[1])
        return type(self)(stores, products, (of_stores, of_products))

    def selectivity(self, rates: Floats) -> float:
        """The slope of the products' log odds on their log rates, less one standard error."""
        spread = np.log(rates) - np.log(rates).mean()
        if len(rates) < 3 or not spread.any():
            return 0.0
        slope = spread @ self.products / (spread @ spread)
        error = np.sqrt(np.var(self.products - slope * spread, ddof=2) / (spread @ spread))
        return float(np.clip(slope - error, 0, parameters.MAX_SELECTIVITY))


class _ChainModel:
    """Fits the products' rates, the stores' sizes, the listings and the variance of store effects in turn.

    Counts are in orders whose size depends on the product and on the store, but not on the pair's own sales,
    which keeps the shrunk rates unbiased.
    """

    def __init__(
        self, pairs: PairTotals, features: Floats, truncated: bool, corrections: Corrections
    ) -> None:
        self._pairs, self._truncated, self._corrections = pairs, truncated, corrections
        order_sizes, units = pairs.order_sizes, pairs.units.sum(axis=1)
        order_sizes = np.outer(units / (pairs.orders @ order_sizes), order_sizes)
        self._counts = (pairs.units / order_sizes).astype(np.float32)
        self._exposure = (pairs.exposure / order_sizes).astype(np.float32)
        self._listing, self._listed = _ListingOdds.of(pairs.listed), pairs.listed.astype(np.float32)
        self._variance = parameters.PRIOR_EFFECT_VARIANCE
        weeks = np.maximum((pairs.exposure * pairs.listed).sum(axis=1), 1e-9)
        self._sizes = _Factor(units / weeks, features_of(len(units), np.log(pairs.listed.sum(axis=1))))
        narrowness = np.log(np.clip(pairs.listed.mean(axis=0) / parameters.NARROW_SHARE, 1e-3, 1))
        self._rates = _Factor(np.ones(len(features)), np.column_stack([features, narrowness]))
        expected = self._expected()
        for number in range(parameters.STORE_ROUNDS):
            self._refit_rates_and_sizes(expected, capped=number >= parameters.UNCAPPED_ROUNDS)
            expected = self._expected()
            self._refit_listing(expected)
            self._refit_variance(expected)

    def rates(self, rng: np.random.Generator | None) -> Rates:
        if rng:
            self._rates.values = self._rates.posterior.drawn(rng)
        elsewhere = self._rates_elsewhere()
        rates = np.where(self._pairs.listed, self._rates.values, elsewhere)
        demand = self._sizes.values[:, None] * rates * self._store_effects(rng)
        # Stores list what sells there. So those that do not would sell less, the more so as stores differ.
        selectivity = self._listing.selectivity(elsewhere) if self._corrections.selective_listing else 0
        stretch = self._rates.posterior.constrained() / self._rates.values
        return Rates(demand, self._listed.astype(float), stretch, (1 + self._variance) ** -selectivity)

    def _store_effects(self, rng: np.random.Generator | None) -> Floats:
        """Posterior means or draws. A product that a store does not list has an effect of 1 there."""
        counts, expected, shape = self._counts, self._expected().astype(float), 1 / self._variance
        shrunk = expected * (shape + counts) / (shape + expected)
        if self._corrections.limited_shrinkage:  # the limited translation rule of Efron and Morris (1972)
            leeway = np.where(counts > 0, parameters.MAX_SHRINKAGE * np.sqrt(counts + 4), np.inf)
            shrunk = shrunk.clip(counts - leeway, counts + leeway)
        if_listed = np.divide(shrunk, expected, out=np.ones_like(expected), where=expected > 0)
        if rng:
            if_listed *= rng.gamma(shape + counts) / (shape + counts)
        return np.asarray(self._listed * if_listed + (1 - self._listed))

    def _rates_elsewhere(self) -> Floats:
        """The rates in the stores that do not list a product, all of which a plan might tell to add it."""
        pairs, rates = self._pairs, self._rates.values
        if not self._corrections.narrow_listing:
            return rates
        # A hit in a few of very many stores may be an own label. It moves toward the prior's median, which
        # the last feature, narrowness, may lower but not raise.
        stores = np.maximum(pairs.listed.sum(axis=0), 1)
        doubt = np.maximum(parameters.NARROW_SHARE * len(pairs.listed) / stores - 1, 0)
        terms = self._rates.features * self._rates.posterior.prior.effects
        median = np.exp(terms[:, :-1].sum(axis=1) + np.minimum(terms[:, -1], 0))
        return np.asarray(rates * np.minimum(median / rates, 1) ** (doubt / (doubt + stores)))

    def _expected(self) -> Floats32:
        """The counts of a listed pair at a store effect of 1."""
        sizes, rates = self._sizes.values.astype(np.float32), self._rates.values.astype(np.float32)
        return self._exposure * sizes[:, None] * rates

    def _capped(self, expected: Floats32) -> Floats32:
        """The counts, winsorised where the store effect is extreme."""
        if not self._corrections.capped_store_effects:
            return self._counts
        most = np.float32(parameters.EFFECT_CAP * np.sqrt(self._variance))
        return np.minimum(self._counts, expected + most * (expected + np.float32(1 / self._variance)))

    def _refit_rates_and_sizes(self, expected: Floats32, capped: bool) -> None:
        """With the negative binomial's weights: a pair with many sales tells mostly of its own effect."""
        weights = 1 / (1 + np.float32(self._variance) * expected)
        counts = weights * (self._capped(expected) if capped else self._counts)
        exposure = weights * self._listed * self._exposure
        sizes = self._sizes.values.astype(np.float32)
        self._rates.refit(counts.sum(axis=0), sizes @ exposure, self._truncated)
        self._sizes.refit(counts.sum(axis=1), exposure @ self._rates.values.astype(np.float32), False)

    def _refit_listing(self, expected: Floats32) -> None:
        """Zero inflation: no sale where many were expected says that the product is not listed."""
        variance = np.float32(self._variance)
        odds = self._listing.odds() * np.exp(np.maximum(-np.log1p(variance * expected) / variance, -30))
        self._listed = np.maximum(odds / (1 + odds), self._pairs.listed)
        self._listing = self._listing.refitted(self._listed)

    def _refit_variance(self, expected: Floats32) -> None:
        """By the method of moments: a count of mean m has the variance m + v · m²."""
        weights = self._listed / (1 + np.float32(self._variance) * expected) ** 2
        counts = self._capped(expected)
        excess = float((weights * ((counts - expected) ** 2 - counts)).sum())
        # The rates and sizes were fitted to these counts, which hides some of their variance.
        free = max(1 - (sum(expected.shape) - 1) / float(self._listed.sum()), 0)
        prior = parameters.EFFECT_PRIOR_PAIRS / self._variance**2
        scale = free * float((weights * expected**2).sum())
        variance = (excess + prior * parameters.PRIOR_EFFECT_VARIANCE) / (scale + prior)
        self._variance = max(variance, parameters.MIN_EFFECT_VARIANCE)


class _Factor:
    """The products' rates or the stores' sizes. Each refit takes their prior two rounds of EM further."""

    posterior: RatePosterior

    def __init__(self, values: Floats, features: Floats) -> None:
        self.values, self.features = values, features

    def refit(self, counts: Floats32, exposure: Floats32 | Floats, truncated: bool) -> None:
        exposed, start = exposure.astype(float), getattr(self, "posterior", None)
        unseen = exposed if truncated else None
        self.posterior = RatePosterior.fitted(counts.astype(float), exposed, self.features, unseen, 2, start)
        self.values = self.posterior.means()
