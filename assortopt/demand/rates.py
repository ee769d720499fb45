"""Weekly demand for each product, shrunk where its sales are few."""

import numpy as np

from assortopt.demand.observed import Observed, Rates
from assortopt.demand.prior import Evidence
from assortopt.demand.tastes import Tastes
from assortopt.model.arrays import Floats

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
