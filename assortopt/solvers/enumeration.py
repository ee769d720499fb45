"""Enumeration of subsets: all of them, or those that reduced costs cannot rule out.

A subset is a number whose bits are its members. Under an LP's duals, each departure from the LP's answer
loses a known amount, its reduced cost, so an assortment that beats the incumbent satisfies

    Σ losses of its departures ≤ room = the LP's bound − the incumbent.

Often only a few hundred assortments do. Checking them all is a proof, free of any solver's tolerance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance

MAX_MOVABLE = 64  # the bits of one number

Bits = NDArray[np.uint64]


def subset_sums(terms: Floats, base: Floats | float = 0.0) -> Floats:
    """`base` plus the sum of each subset of `terms`. The last axis grows from n terms to 2ⁿ subsets."""
    sums = np.empty((*terms.shape[:-1], 2 ** terms.shape[-1]))
    sums[..., 0] = base
    for bit in range(terms.shape[-1]):
        np.add(sums[..., : 2**bit], terms[..., bit, None], out=sums[..., 2**bit : 2 ** (bit + 1)])
    return sums


def members(subsets: Bits | Ints, width: int) -> Mask:
    """A row of `width` flags for each subset."""
    as_bytes = subsets.astype("<u8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(as_bytes, axis=1, count=width, bitorder="little").view(bool)


def feasible_subsets(instance: Instance) -> Ints:
    """Every assortment that keeps the rules, in rising order of its number."""
    allowed = np.ones(2**instance.size, dtype=bool)
    for rule, unit in enumerate(np.eye(len(instance.lower))):
        counts = subset_sums(instance.membership.credit(unit))
        allowed &= (counts >= instance.least[rule]) & (counts <= instance.most[rule])
    return np.flatnonzero(allowed)


class Neighbourhood(NamedTuple):
    """Assortments that keep the rules: each is `base`, plus the `movable` products that its row flags."""

    base: Mask
    movable: Ints
    offered: Mask
    complete: bool  # whether every assortment within the room was checked

    def sums(self, values: Floats) -> Floats:
        """Σ values over each assortment. The last axis changes from products to assortments."""
        fixed = values[..., self.base].sum(axis=-1)
        return np.asarray(fixed[..., None] + values[..., self.movable] @ self.offered.T)

    def assortment(self, row: int) -> Mask:
        """One assortment, as a flag for every product."""
        chosen = self.base.copy()
        chosen[self.movable] = self.offered[row]
        return chosen


def neighbourhood(
    instance: Instance, center: Mask, free: Mask, losses: Floats, room: float, limit: int
) -> Neighbourhood:
    """The feasible assortments that differ from `center` in `free` products whose `losses` fit in `room`.

    If more than `limit` assortments fit, only the cheapest are checked.
    """
    affordable = np.flatnonzero(free & (losses <= room))
    movable = affordable[np.argsort(losses[affordable], kind="stable")[:MAX_MOVABLE]]
    flips, complete = _cheapest_subsets(losses[movable], room, limit)
    complete = complete and len(movable) == len(affordable)
    movable = movable[: int(flips.max()).bit_length()]

    base = center.copy()
    base[movable] = False
    # From here a bit says that a product is in, so that every sum adds and none cancels.
    subsets = _keeping_the_rules(instance, base, movable, flips ^ _number(center[movable]))
    return Neighbourhood(base, movable, members(subsets, len(movable)), complete)


def _cheapest_subsets(losses: Floats, room: float, limit: int) -> tuple[Bits, bool]:
    """The subsets whose rising `losses` add up to at most `room`, and whether none was cut by `limit`."""
    totals, subsets = np.zeros(1), np.zeros(1, dtype=np.uint64)
    complete = True
    for bit, loss in enumerate(losses.tolist()):
        if loss > room:
            break
        fits = totals <= room - loss
        totals = np.concatenate([totals, totals[fits] + loss])
        subsets = np.concatenate([subsets, subsets[fits] | np.uint64(1 << bit)])
        if len(totals) > limit:
            cheapest = np.argpartition(totals, limit // 2)[: limit // 2 + 1]
            totals, subsets = totals[cheapest], subsets[cheapest]
            room, complete = totals[-1], False
    return subsets, complete


def _keeping_the_rules(instance: Instance, base: Mask, movable: Ints, subsets: Bits) -> Bits:
    """The `subsets` of `movable` that keep the rules on top of `base`. Counts are quick, so they go first."""
    membership = instance.membership
    held = membership.counts(base)
    rows, owner, coefficients = membership.terms(movable)
    highest = held + np.bincount(rows, coefficients, len(held))
    at_risk = np.flatnonzero((held < instance.least) | (highest > instance.most))
    for rule in at_risk[np.argsort(membership.is_sum[at_risk], kind="stable")].tolist():
        amounts = np.bincount(owner, coefficients * (rows == rule), len(movable))
        if membership.is_sum[rule]:
            counts = held[rule] + members(subsets, len(movable)) @ amounts
        else:
            counts = held[rule] + np.bitwise_count(subsets & _number(amounts > 0))
        subsets = subsets[(counts >= instance.least[rule]) & (counts <= instance.most[rule])]
    return subsets


def _number(flags: Mask) -> np.uint64:
    return np.uint64(sum(1 << bit for bit in np.flatnonzero(flags).tolist()))
