"""What multipliers on the rules prove. It holds for any values, so it does not rest on a solver's word.

Lists the assortments nearest to an LP's answer, which with amounts is far quicker than a MILP.

Under the LP's duals, each departure from its answer has a loss, and a better assortment can afford little of
it. Often only a few hundred assortments can. Checking them all is a proof, free of any solver's tolerance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance


class Reduced(NamedTuple):
    """Each product's gain with its credit, and the `room` that a better assortment has.

    The best choice under no rules takes each product whose reduced gain is positive. An assortment loses
    |gain| for each product on which it departs from that. To beat the level, it may lose at most `room`.
    """

    gains: Floats
    room: float


def reduced(instance: Instance, duals: Floats, gains: Floats, level: float) -> Reduced:
    credit, promised = priced(instance, duals)
    with_credit = gains + credit
    gained = np.maximum(with_credit, 0).sum()
    room = gained - promised - level
    rounding = 1e-9 * (abs(promised) + abs(level)) + 1e-14 * (np.abs(credit).sum() + gained)
    return Reduced(with_credit, float(room + rounding))


def centered(instance: Instance, duals: Floats, level: float, fractions: Floats) -> Floats:
    """Duals that prove as much for the LP's answer `fractions` at `level`, but leave fewer products on a tie.

    An LP gives a binding count the least dual that will do, so the last product that it forces seems free
    to change sides. Halfway to the next product's gain, both have something to lose.
    """
    membership, duals = instance.membership, duals.copy()
    gains = instance.weights[0] * (instance.prices - level) + membership.credit(duals)
    for rule in np.flatnonzero((duals != 0) & ~membership.is_sum).tolist():
        members, sign = membership.members[rule], np.sign(duals[rule])
        can_follow = fractions[members] < 1 - 1e-9 if sign > 0 else fractions[members] > 1e-9
        if can_follow.any():
            shift = sign * np.abs(gains[members[can_follow]]).min() / 2
            duals[rule] += shift
            gains[members] += shift
    return duals


def dual_bound(instance: Instance, duals: Floats) -> float:
    """A bound on the revenue.

    With credit c for each product, a feasible S has R(S) ≤ (Σ (r v + c) − Σ y·limit) / (1 + V(S)),
    and the best S for that ratio is ordered by r + c / v.
    """
    weights = instance.weights[0]
    credit, promised = priced(instance, duals)
    sells = weights > 0
    free_credit = float(np.maximum(credit[~sells], 0).sum())
    prices = instance.prices[sells] + credit[sells] / weights[sells]
    order = np.argsort(-prices)
    ordered_weights = weights[sells][order]
    revenues = mnl.prefix_revenues(prices[order], ordered_weights, free_credit - promised)
    rounding = 1e-15 * (np.abs(credit).sum() + abs(promised))
    totals = np.cumsum(np.concatenate([[1], ordered_weights]))
    return float((revenues + rounding / totals).max())


def priced(instance: Instance, duals: Floats) -> tuple[Floats, float]:
    """Each product's credit under the duals, and the worth of the limits themselves."""
    usable = np.where((duals < 0) & np.isinf(instance.upper), 0, duals)
    limits = np.where(usable < 0, instance.upper, instance.lower)
    if instance.membership.has_amounts:
        # A sum may use its slack, which a whole count cannot.
        with_slack = np.where(usable < 0, instance.most, instance.least)
        limits = np.where(instance.membership.is_sum, with_slack, limits)
    return instance.membership.credit(usable), float((usable * limits).sum())


MAX_MOVABLE = 64  # a set of them is the bits of one number

Bits = NDArray[np.uint64]


class Nearby(NamedTuple):
    best: Mask | None  # of those that keep the rules
    complete: bool  # whether every assortment that could beat the level was listed


def best_nearby(instance: Instance, duals: Floats, level: float, limit: int, bounded: bool) -> Nearby:
    """The best of about `limit` assortments. Unless `bounded`, those below `level` are of interest too."""
    gains, room = reduced(instance, duals, instance.weights[0] * (instance.prices - level), level)
    center, losses = gains > 0, np.abs(gains)
    needed, barred = _settled(instance)
    departs = (needed & ~center) | (barred & center)
    room = room - losses[departs].sum() if bounded else np.inf
    center ^= departs

    affordable = np.flatnonzero(~needed & ~barred & (losses <= room))
    movable = affordable[np.argsort(losses[affordable], kind="stable")[:MAX_MOVABLE]]
    flips, complete = cheapest_subsets(losses[movable], room, limit)
    used = int(flips.max()).bit_length()
    return Nearby(
        _best(instance, center, movable[:used], flips), complete and len(movable) == len(affordable)
    )


def _settled(instance: Instance) -> tuple[Mask, Mask]:
    """The products that some rule by itself needs, and those that one bars."""
    membership = instance.membership
    spare = membership.totals * (1 + 1e-14) - instance.least
    return membership.exceeding(spare), membership.exceeding(instance.most)


def cheapest_subsets(losses: Floats, room: float, limit: int) -> tuple[Bits, bool]:
    """The subsets whose rising `losses` add up to at most `room`, or the cheapest if those are too many."""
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


def _best(instance: Instance, center: Mask, movable: Ints, flips: Bits) -> Mask | None:
    """The best assortment that keeps the rules, among those that `flips` make of `center`."""
    base = center.copy()
    base[movable] = False
    # From here a bit says that a product is in, so that every sum adds and none cancels.
    sets = flips ^ np.uint64(sum(1 << bit for bit in np.flatnonzero(center[movable]).tolist()))
    sets = _allowed(instance, base, movable, sets)
    if not len(sets):
        return None
    weights, earnings = instance.weights[0], instance.weights[0] * instance.prices
    offered = unpacked(sets, len(movable))
    earned = earnings[base].sum() + offered @ earnings[movable]
    total = 1 + weights[base].sum() + offered @ weights[movable]
    base[movable] = offered[(earned / total).argmax()]
    return base


def _allowed(instance: Instance, base: Mask, movable: Ints, sets: Bits) -> Bits:
    """Those of `sets` that keep the rules on top of `base`. Counts go first, as they are quick to check."""
    membership = instance.membership
    held = membership.counts(base)
    rows, owner, coefficients = membership.terms(movable)
    highest = held + np.bincount(rows, coefficients, len(held))
    at_risk = np.flatnonzero((held < instance.least) | (highest > instance.most))
    for rule in at_risk[np.argsort(membership.is_sum[at_risk], kind="stable")].tolist():
        amounts = np.bincount(owner, coefficients * (rows == rule), len(movable))
        if membership.is_sum[rule]:
            counts = held[rule] + unpacked(sets, len(movable)) @ amounts
        else:
            members = np.uint64(sum(1 << bit for bit in np.flatnonzero(amounts).tolist()))
            counts = held[rule] + np.bitwise_count(sets & members)
        sets = sets[(counts >= instance.least[rule]) & (counts <= instance.most[rule])]
    return sets


def unpacked(sets: Bits, width: int) -> NDArray[np.uint8]:
    """A row of 0 and 1 for each set."""
    as_bytes = sets.astype("<u8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(as_bytes, axis=1, count=width, bitorder="little")
