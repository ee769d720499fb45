"""The state of a search for the best randomized plan: a plan, a bound, and the duals that prove it."""

from collections.abc import Sequence

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Mask
from assortopt.solvers.contract import Answer, Pick, closed
from assortopt.solvers.randomized.pricing import Pricer

SETS_PER_PRICING = 12
# A plan must gain this much to replace a simpler one.
WORTH_MIXING = 1e-9


class Progress:
    def __init__(self, instance: Instance, picks: list[Pick]) -> None:
        self.instance = instance
        self.picks, self.revenue = picks, plan_revenue(instance, picks)
        self.bound = instance.unconstrained_revenue()
        self.duals: Floats = np.zeros(len(instance.lower))
        self._pricers = [Pricer(instance.prices, weights) for weights in instance.weights]

    def offer(self, picks: list[Pick]) -> None:
        revenue = plan_revenue(self.instance, picks)
        if not closed(revenue, self.revenue, WORTH_MIXING):
            self.picks, self.revenue = picks, revenue

    def price(self, duals: Floats, tolerance: float) -> tuple[float, list[list[Mask]]]:
        """The bound that any duals λ ≥ 0 give, max f − λ·ℓ, and each segment's best sets under them."""
        credit, promised = self.instance.membership.credit(duals), float(duals @ self.instance.lower)
        priced = [pricer.price(credit, tolerance, SETS_PER_PRICING) for pricer in self._pricers]
        value = float(self.instance.shares @ [result.bound for result in priced]) - promised * (1 - 1e-15)
        if value < self.bound:
            self.bound, self.duals = value, duals
        return value, [result.sets for result in priced]

    def answer(self) -> Answer:
        return Answer(self.picks, self.bound, self.duals)


def plan_revenue(instance: Instance, picks: Sequence[Pick]) -> float:
    return float(
        sum(instance.shares[p.segment] * p.probability * instance.revenue(p.chosen, p.segment) for p in picks)
    )


def offer_chances(instance: Instance, picks: Sequence[Pick]) -> Floats:
    """For each segment and product, the chance that it is offered."""
    chances = np.zeros(instance.weights.shape)
    for pick in picks:
        chances[pick.segment] += pick.probability * pick.chosen
    return chances
