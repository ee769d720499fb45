"""An instance's rules in two parts: those that the assortments share, and those that each must keep."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.solvers.contract import Pick
from assortopt.solvers.randomized.progress import offer_chances

# No amount becomes larger than this many units, which an LP could not take.
MAX_UNITS = 1e9


@dataclass(frozen=True)
class Rows:
    """Rules that cannot be broken are left out, and sums are in units that suit an LP's tolerances."""

    shared: Instance
    each: Instance
    shared_rules: Ints  # their places in the instance that was split
    units: Floats  # of the shared rules
    rules: int  # in the instance that was split

    @classmethod
    def of(cls, instance: Instance) -> Self:
        per_visit = instance.per_visit()
        matters = (instance.lower > 0) | (instance.most < instance.membership.totals * instance.visits)
        shared = np.flatnonzero(matters & ~instance.always)
        units = _units(per_visit)
        scaled = _in_units(instance, units)
        each = scaled.only(np.flatnonzero(matters & instance.always)).whole()
        return cls(scaled.only(shared), replace(each, customers=1), shared, units[shared], len(units))

    def by_rule(self, duals: Floats) -> Floats:
        """Duals of the shared rules, as those of the instance that was split."""
        by_rule = np.zeros(self.rules)
        by_rule[self.shared_rules] = duals / self.units
        return by_rule

    def miss(self, picks: list[Pick]) -> float:
        """The most by which a count of a mix is outside its limits: relative, if the count is above 1."""
        shared = self.shared
        counts = shared.membership.counts(shared.shares @ offer_chances(shared, picks))
        outside = np.maximum(shared.lower - counts, counts - shared.upper)
        return float((outside / np.maximum(counts, 1)).max(initial=0))


def without_revenue(instance: Instance) -> Instance:
    """Any answer that keeps the rules is then optimal."""
    return replace(instance, prices=np.zeros(instance.size), weights=np.zeros(instance.weights.shape))


def _units(instance: Instance) -> Floats:
    """A sum's unit is its largest amount, or a limit below that. A power of 2 divides without rounding."""
    units = np.ones(len(instance.lower))
    for rule, amounts in instance.membership.sums:
        if len(amounts):
            limits = instance.lower[rule] or np.inf, instance.upper[rule] or amounts.min()
            unit = max(min(amounts.max(), *limits), amounts.max() / MAX_UNITS)
            units[rule] = 2 ** np.floor(np.log2(unit))
    return units


def _in_units(instance: Instance, units: Floats) -> Instance:
    membership = instance.membership
    amounts = [row if row is None else row / units[rule] for rule, row in enumerate(membership.amounts)]
    scaled = replace(instance, membership=Membership(membership.members, instance.size, amounts))
    return scaled.with_limits(instance.lower / units, instance.upper / units)
