"""The state of a search for the best mix: a mix, a bound, and the duals that prove it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.solvers.contract import Answer, Options, Pick, closed
from assortopt.solvers.randomized.knapsack_pricing import Pricer

SETS_PER_PRICING = 12
# A mix must gain this much to replace a simpler one.
WORTH_MIXING = 1e-9


class PricedSegments(NamedTuple):
    bound: float
    sets: list[list[Mask]]  # each segment's good assortments, best first


class Progress:
    def __init__(self, instance: Instance, picks: list[Pick], options: Options) -> None:
        self.instance = instance
        self.picks, self.revenue = picks, mix_revenue(instance, picks)
        self.bound = instance.unconstrained_revenue()
        self.duals: Floats = np.zeros(len(instance.lower))
        by_price = np.argsort(-instance.prices, kind="stable")
        self._pricers = [Pricer(instance.prices, weights, by_price) for weights in instance.weights]
        self._report = options.report
        self._report(self.revenue, self.bound)

    def consider(self, picks: list[Pick]) -> None:
        """Keep the mix `picks`, if there is one and it earns more."""
        revenue = mix_revenue(self.instance, picks)
        if picks and not closed(revenue, self.revenue, WORTH_MIXING):
            self.picks, self.revenue = picks, revenue
            self._report(revenue)

    def price(self, duals: Floats, tolerance: float, options: Options) -> PricedSegments | None:
        """The bound that any duals λ ≥ 0 give, max f − λ·ℓ, with the best sets. None if time runs out."""
        credit = self.instance.membership.credit(duals)
        priced = []
        for pricer in self._pricers:
            if options.expired:
                return None
            priced.append(pricer.price(credit, tolerance, SETS_PER_PRICING, options))
        earned = float(self.instance.shares @ [segment.bound for segment in priced])
        promised = float(duals @ self.instance.lower)
        bound = earned - promised * (1 - 1e-15)
        if bound < self.bound:
            self.bound, self.duals = bound, duals
            self._report(bound=bound)
        return PricedSegments(bound, [segment.sets for segment in priced])

    def answer(self) -> Answer:
        return Answer(self.picks, self.bound, self.duals)


def mix_revenue(instance: Instance, picks: Sequence[Pick]) -> float:
    total = 0.0
    for pick in picks:
        visits = instance.shares[pick.segment] * pick.probability
        total += visits * instance.revenue(pick.chosen, pick.segment)
    return float(total)


def offer_chances(instance: Instance, picks: Sequence[Pick]) -> Floats:
    """For each segment and product, the chance that it is offered."""
    chances = np.zeros(instance.weights.shape)
    for pick in picks:
        chances[pick.segment] += pick.probability * pick.chosen
    return chances
