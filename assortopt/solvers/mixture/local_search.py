"""Local search: add a product, drop one, or swap two, for as long as that gains and keeps the rules."""

from collections.abc import Callable

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.mixture.objective import LinearRules, RatioSum

# Each pass pairs this many products to drop with as many to add, or the second number if it is thorough.
CANDIDATES, THOROUGH_CANDIDATES = 60, 1000
MAX_PASSES = 200
# A pass ends once this many of its moves have turned out not to gain after the earlier ones.
MAX_FAILURES = 10
# Swaps are valued in batches of about this many numbers.
BATCH_CELLS = 20_000


def improved(
    objective: RatioSum, rules: LinearRules, chosen: Mask, options: Options, among: Mask | None = None
) -> Mask:
    """An assortment that is no worse than `chosen`, which must keep the rules.

    It tries the most promising moves. Given `among`, it tries only those products, but thoroughly.
    """
    value = objective.value(chosen)
    movable, most = (True, CANDIDATES) if among is None else (among, THOROUGH_CANDIDATES)
    for _ in range(MAX_PASSES):
        if options.expired:
            break
        gains = objective.flip_gains(chosen)
        drops, adds = (_promising(side & movable, gains, rules, most) for side in (chosen, ~chosen))
        moved = _Moves(objective, rules, chosen, drops, adds).made(gains)
        # A pass keeps running sums, whose rounding can mislead it.
        if not ((reached := objective.value(moved)) > value and rules.allows(moved)):
            break
        chosen, value = moved, reached
    return chosen


def _promising(side: Mask, gains: Floats, rules: LinearRules, most: int) -> Ints:
    """Half are the best of all. The rest lead among those in the same rules, as a tight rule needs."""
    products = np.flatnonzero(side)
    if len(products) <= most:
        return products
    products = products[np.argsort(-gains[products], kind="stable")]
    ranks = rules.membership.ranks(products, -gains[products])
    ranks[: most // 2] = -1
    return products[np.argsort(ranks, kind="stable")[:most]]


class _Moves:
    """One pass. Its matrices have a row for each drop, a row for no change, and a row for each add."""

    def __init__(
        self, objective: RatioSum, rules: LinearRules, chosen: Mask, drops: Ints, adds: Ints
    ) -> None:
        whole, membership = objective.grouped, rules.membership
        self._chosen, self._none = chosen, len(drops)
        self._products = np.concatenate([drops, [0], adds])
        self._signs = np.repeat([-1.0, 0.0, 1.0], [len(drops), 1, len(adds)])
        self._linear = self._signs * objective.linear[self._products]

        entries = whole.rows.of_entry, whole.products
        ratios, self._terms = self._changes(*entries, np.array([whole.numerators, whole.weights]))
        self._sums = whole.sums(chosen)[:2, ratios]
        touched, (self._amounts,) = self._changes(
            membership.rows, membership.cols, membership.coefficients[None]
        )
        counts = membership.counts(chosen)
        self._spare = np.array([rules.instance.least - counts, rules.instance.most - counts])[:, touched]

    def made(self, flip_gains: Floats) -> Mask:
        """The assortment after each move that still gains in its turn, from the best down."""
        table, none = self._table(np.abs(self._signs) * flip_gains[self._products]), self._none
        moved, used, failures = self._chosen.copy(), set(), 0
        gaining = np.flatnonzero(table > 0)
        for move in gaining[np.argsort(-table.ravel()[gaining])].tolist():
            drop, add = move // table.shape[1], none + move % table.shape[1]
            if drop in used or add in used:
                continue
            sums = self._sums + self._terms[:, drop] + self._terms[:, add]
            spare = self._spare - self._amounts[drop] - self._amounts[add]
            gain = _total(sums) - _total(self._sums) + self._linear[drop] + self._linear[add]
            if gain > 0 and not _broken(spare):
                self._sums, self._spare = sums, spare
                used |= {drop, add} - {none}
            elif (failures := failures + 1) == MAX_FAILURES:
                break
        moved[self._products[list(used)]] ^= True
        return moved

    def _table(self, alone: Floats) -> Floats:
        """What each drop gains with each add, or −∞ if they break a rule."""
        none, spare, amounts = self._none, self._spare, np.array([-self._amounts] * 2)
        broken = _broken(spare[:, None] + amounts)
        broken = broken[: none + 1, None] + broken[none:] + _interactions(_broken, spare, amounts, none)
        gains = alone[: none + 1, None] + alone[none:] + _interactions(_total, self._sums, self._terms, none)
        return np.where(broken > 0, -np.inf, gains)

    def _changes(self, columns: Ints, products: Ints, values: Floats) -> tuple[Ints, Floats]:
        """The ratios or rules that the moves touch, and what each move adds to them, by row of `values`."""
        row_of = np.full(len(self._chosen), -1)
        row_of[self._products[self._signs != 0]] = np.flatnonzero(self._signs)
        entries = np.flatnonzero(row_of[products] >= 0)
        rows, is_touched = row_of[products[entries]], np.bincount(columns[entries]) > 0
        changes = np.zeros((len(values), len(self._products), is_touched.sum()))
        changes[:, rows, is_touched.cumsum()[columns[entries]] - 1] = self._signs[rows] * values[:, entries]
        return np.flatnonzero(is_touched), changes


def _interactions(measure: Callable[[Floats], Floats], base: Floats, changes: Floats, none: int) -> Floats:
    """By how much a drop and an add together move `measure` more than apart. Only shared columns count."""
    drops, adds = changes[:, : none + 1], changes[:, none:]
    is_shared = np.asarray(drops.any(axis=0) & adds.any(axis=(0, 1)))
    table = np.zeros((drops.shape[1], adds.shape[1]))
    step = 1 + BATCH_CELLS // (table.shape[1] * (1 + is_shared.sum(axis=1).max()))
    for first in range(0, len(table), step):
        batch = slice(first, first + step)
        shared = np.flatnonzero(is_shared[batch].any(axis=0))
        before, added = base[:, None, shared], adds[..., shared]
        dropped = before + drops[:, batch, shared]
        after = measure(dropped[:, :, None] + added[:, None]) - measure(dropped)[:, None]
        table[batch] = after - (measure(before + added) - measure(before))
    return table


def _broken(spare: Floats) -> Floats:
    """The number of broken rules along the last axis. The first holds each limit less the count."""
    return np.asarray(((spare[0] > 0) | (spare[1] < 0)).sum(axis=-1))


def _total(sums: Floats) -> Floats:
    """The sum of the ratios along the last axis. The first holds numerators and denominators."""
    return np.asarray((sums[0] / np.maximum(sums[1], 1)).sum(axis=-1))
