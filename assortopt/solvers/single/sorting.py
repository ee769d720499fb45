"""Dinkelbach's step by sorting, where the rules are a size limit and groups that do not overlap.

That is a store's usual plan, and a sort takes a tenth of the time of an LP. Rules that take all of their
products, or none, may overlap anything. The step also gives duals, so the proof does not rest on this code.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance


@dataclass(frozen=True)
class Partition:
    instance: Instance
    forced: Mask
    free: Ints  # neither forced nor barred
    settling: Ints  # the rules that force or bar all of their products
    groups: Ints  # the rules that do not overlap
    group_of: Ints  # for each free product, its place in `groups`, or the place after the last
    size_rule: int

    @classmethod
    def of(cls, instance: Instance) -> Self | None:
        """None if the rules have another shape."""
        membership = instance.membership
        takes_all, takes_none = instance.lower >= membership.sizes, instance.upper <= 0
        settles = takes_all | takes_none
        is_group = ~settles & ((instance.lower > 0) | instance.can_bind)
        covering = np.flatnonzero(is_group & (membership.sizes == instance.size))
        if membership.has_amounts or len(covering) != 1:
            return None
        is_group[covering] = False
        forced = membership.credit(takes_all) > 0
        free = np.flatnonzero(membership.credit(settles) == 0)
        if (membership.credit(is_group)[free] > 1).any():
            return None
        groups = np.flatnonzero(is_group)
        places = np.where(is_group, np.cumsum(is_group), 0)
        group_of = (membership.credit(places)[free].astype(np.int64) - 1) % (len(groups) + 1)
        return cls(instance, forced, free, np.flatnonzero(settles), groups, group_of, int(covering[0]))

    def best(self, gains: Floats) -> tuple[Mask, Floats]:
        """The assortment with the largest sum of `gains`, if the rules allow any, and each rule's dual."""
        held = self.instance.membership.counts(self.forced)
        least, most = self.instance.lower - held, self.instance.upper - held
        order = np.lexsort((-gains[self.free], self.group_of))
        products, group = self.free[order], self.group_of[order]
        rank = np.arange(len(products)) - np.searchsorted(group, group)
        needed = rank < np.append(least[self.groups], 0)[group]
        surplus = rank >= np.append(most[self.groups], np.inf)[group]

        optional = products[~needed & ~surplus]
        optional = optional[np.argsort(-gains[optional], kind="stable")]
        places = least[self.size_rule] - needed.sum(), most[self.size_rule] - needed.sum()
        count, threshold = _cut(gains[optional], *places)
        chosen = self.forced.copy()
        chosen[products[needed]] = True
        chosen[optional[:count]] = True

        # A group's dual lifts its last needed product to the threshold, or lowers its first surplus one.
        short = threshold - gains[products]
        lifts, drops = np.zeros((2, len(self.groups) + 1))
        np.maximum.at(lifts, group[needed], short[needed])
        np.minimum.at(drops, group[surplus], short[surplus])
        duals = np.zeros(len(held))
        duals[self.groups] = (lifts + drops)[:-1]
        duals[self.size_rule] = -threshold
        return chosen, self._with_settling(duals, gains)

    def _with_settling(self, duals: Floats, gains: Floats) -> Floats:
        membership = self.instance.membership
        reduced = gains + membership.credit(duals)
        for rule in self.settling.tolist():
            own = reduced[membership.members[rule]]
            duals[rule] = -own.max(initial=0) if self.instance.upper[rule] <= 0 else -own.min(initial=0)
        return duals


def _cut(falling: Floats, least: float, most: float) -> tuple[int, float]:
    """How many of these gains to take, and the gain at which the limit on their number bites."""
    paying = int((falling > 0).sum())
    count = int(np.clip(min(max(paying, least), most), 0, len(falling)))
    if count < paying:
        return count, float(falling[count])
    return count, float(falling[count - 1]) if count > paying else 0.0
