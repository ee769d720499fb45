"""How buyers respond to a change of range: the multinomial logit (MNL), anchored on today's sales.

With demand d, substitution s, today's range T and D(S) the demand of a range S, a listed product sells

    d / (1 − s + s · D(S) / D(T)).

So today's range sells its demand, whatever s is (Kök and Fisher, 2007, call s the substitution rate).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from assortopt.model.arrays import Floats, Mask

# With no substitution every weight is 0. This much keeps the best range, to nine digits of its worth.
LEAST_SUBSTITUTION = 1e-9


class ChoiceModel(Protocol):
    """All that a plan asks of a model of its buyers. `values` is what a unit of each product earns."""

    def units(self, listed: Mask) -> Floats:
        """Each product's units a week in this range."""

    def weights(self) -> Floats:
        """The MNL weights under which the best assortment is the range that earns most."""

    def units_floor(self, share: float) -> tuple[Floats, float]:
        """Amounts, and the least sum of them with which a range sells this share of today's units."""

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        """For each product, what the range's others win for each unit of it that is lost."""

    def gain_by_change(self, listed: Mask, values: Floats) -> Floats:
        """Each drop's and add's part of the range's gain over today. The parts add up to it exactly."""

    def break_even(self, listed: Mask, values: Floats) -> Floats:
        """The substitution at which listing each product earns as much as not, with the others as `listed`.

        NaN if it pays to list the product at every substitution, and 0 if it pays at none.
        """


def choice_model(demand: Floats, today: Mask, substitution: float) -> ChoiceModel:
    """The model of a shelf with this demand and range today."""
    return _Logit(demand, today, substitution)


@dataclass(frozen=True)
class _Logit:
    demand: Floats
    today: Mask
    substitution: float

    @cached_property
    def _units_today(self) -> float:
        return float(self.demand[self.today].sum())

    def units(self, listed: Mask) -> Floats:
        growth = self.demand[listed].sum() / self._units_today - 1
        return np.asarray(self.demand * listed / (1 + self.substitution * growth))

    def weights(self) -> Floats:
        share = max(self.substitution, LEAST_SUBSTITUTION)
        return self.demand * share / ((1 - share) * self._units_today)

    def units_floor(self, share: float) -> tuple[Floats, float]:
        return self.demand / self._units_today, share * (1 - self.substitution) / (
            1 - share * self.substitution
        )

    def switching_values(self, listed: Mask, values: Floats) -> Floats:
        return np.full(len(listed), self.substitution * self.units(listed) @ values / self._units_today)

    def gain_by_change(self, listed: Mask, values: Floats) -> Floats:
        change = listed.astype(np.float64) - self.today
        return change * self.demand * (values - self.switching_values(listed, values)) + 0.0

    def break_even(self, listed: Mask, values: Floats) -> Floats:
        own = self.demand * listed / self._units_today
        others_demand = own.sum() - own
        others_earn = own @ values - own * values
        # Listing pays while its value is above s times this.
        displaced = values * (1 - others_demand) + others_earn
        crosses = (values * displaced > 0) & (np.abs(displaced) > np.abs(values))
        never_pays = (values < 0) | ((values == 0) & (displaced >= 0))
        return np.asarray(np.divide(values, displaced, out=np.where(never_pays, 0.0, np.nan), where=crosses))
