"""A log-normal prior for rates that is learnt from the rates, and what it makes of a few sales."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats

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
