"""The Dantzig-Wolfe decomposition of the rules.

A *linking* rule holds on the count over all assortments, and is a row of the master. A *local* rule holds in
each assortment (`always`, or the size limit), and is a row of the pricing problem.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.solvers.column_generation import offer_chances
from assortopt.solvers.contract import Pick

# No amount becomes larger than this many units, which an LP could not take.
MAX_UNITS = 1e9


@dataclass(frozen=True)
class Decomposition:
    """Two instances, which differ only in their rules. Sums are in units that suit an LP's tolerances."""

    linking: Instance
    local: Instance
    linking_rules: Ints  # their places in the instance that was split
    units: Floats  # of the linking rules
    rules: int  # in the instance that was split

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """Split the rules of `instance`, leaving out those that cannot be broken."""
        per_visit = instance.per_visit()
        matters = (instance.lower > 0) | (instance.most < instance.membership.totals * instance.visits)
        linking = np.flatnonzero(matters & ~instance.always)
        units = _units(per_visit)
        scaled = _in_units(instance, units)
        local = scaled.only(np.flatnonzero(matters & instance.always)).whole()
        return cls(scaled.only(linking), replace(local, customers=1), linking, units[linking], len(units))

    def by_rule(self, duals: Floats) -> Floats:
        """Duals of the linking rules, as those of the instance that was split."""
        by_rule = np.zeros(self.rules)
        by_rule[self.linking_rules] = duals / self.units
        return by_rule

    def violation(self, picks: list[Pick]) -> float:
        """The most by which a count of a mix is outside its limits: relative, if the count is above 1."""
        linking = self.linking
        counts = linking.membership.counts(linking.shares @ offer_chances(linking, picks))
        outside = np.maximum(linking.lower - counts, counts - linking.upper)
        return float((outside / np.maximum(counts, 1)).max(initial=0))


def without_revenue(instance: Instance) -> Instance:
    """The feasibility problem: any answer that keeps the rules is optimal."""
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
