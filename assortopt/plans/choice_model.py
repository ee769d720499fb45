"""What a shelf earns a week with any range, at a given substitution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Mask

# With no substitution every weight is 0. This much keeps the best range, to nine digits of its worth.
LEAST_SUBSTITUTION = 1e-9


@dataclass(frozen=True)
class Market:
    """One type's products in one store, or in the chain.

    With substitution s, today's range T and D(S) the demand of a range S, a listed product sells
    d / (1 − s + s · D(S) / D(T)). So today's range sells its demand, whatever s is.
    """

    demand: Floats  # d: units a week while on offer
    values: Floats  # what a unit earns: its margin, its price, or 1
    today: Mask
    substitution: float

    @cached_property
    def units_today(self) -> float:
        return float(self.demand[self.today].sum())

    def at(self, substitution: float) -> Self:
        return replace(self, substitution=substitution)

    def units(self, listed: Mask) -> Floats:
        growth = self.demand[listed].sum() / self.units_today - 1
        return np.asarray(self.demand * listed / (1 + self.substitution * growth))

    def earned(self, listed: Mask) -> float:
        return float(self.units(listed) @ self.values)

    def gain(self, listed: Mask) -> float:
        return self.earned(listed) - self.earned(self.today)

    def weights(self) -> Floats:
        """The MNL weights under which the best assortment is the range that earns most."""
        share = max(self.substitution, LEAST_SUBSTITUTION)
        return self.demand * share / ((1 - share) * self.units_today)

    def least_demand_for(self, share_of_units: float) -> float:
        """The share of today's demand that a range needs, to sell this share of today's units."""
        return share_of_units * (1 - self.substitution) / (1 - share_of_units * self.substitution)

    def switching_value(self, listed: Mask) -> float:
        """What the other products win for each unit that a dropped product loses."""
        return self.substitution * self.earned(listed) / self.units_today

    def worth(self, listed: Mask) -> Floats:
        """Each drop's and add's part of the gain. The parts add up to it exactly."""
        change = listed.astype(np.float64) - self.today
        return change * self.demand * (self.values - self.switching_value(listed)) + 0.0

    def break_even(self, listed: Mask) -> Floats:
        """The substitution above which each product is better left out, if the others stay as `listed`.

        NaN if it pays to list the product at every substitution, and 0 if it does not pay even with none.
        """
        own = self.demand * listed / self.units_today
        others_demand = own.sum() - own
        others_earn = own @ self.values - own * self.values
        # Listing pays while its value is above s times this.
        displaced = self.values * (1 - others_demand) + others_earn
        crosses = (self.values > 0) & (displaced > self.values)
        point = np.divide(self.values, displaced, out=np.full(len(own), np.nan), where=crosses)
        return np.where(self.values <= 0, 0.0, point)
