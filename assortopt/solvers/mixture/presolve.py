"""Decides products without a search: by propagating the rules, by dominance, and by enumerating the last few.

At least one optimum survives all of it.
"""

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.tolerances import CANCELLATION_ROUNDING, SUM_ROUNDING
from assortopt.solvers.enumeration import MAX_MOVABLE, neighbourhood
from assortopt.solvers.mixture.cuts import DenominatorRange
from assortopt.solvers.mixture.objective import Ratios
from assortopt.solvers.mixture.restriction import LinearBound, Restriction

# Each decision can bring on others. This many passes look for them.
MAX_PASSES = 10
# Enumeration is about the work of a small LP. It lists this many subsets at most,
MAX_SUBSETS = 50_000
# and values those that keep the rules if they, times the ratios, are at most this many.
MAX_CELLS = 200_000


class Twins:
    """Symmetry breaking. Twins have the same weights and rules, and the earlier one earns no less anywhere.

    `labels` is equal for twins. An optimum that holds one of them may as well hold those before it.
    """

    def __init__(self, root: Restriction) -> None:
        whole, linear, membership = root.objective.grouped, root.objective.linear, root.rules.membership
        order = np.argsort(whole.products, kind="stable")
        starts = whole.products[order].searchsorted(np.arange(len(linear) + 1)).tolist()
        ratios, weights, numerators = (
            whole.rows.of_entry[order],
            whole.weights[order],
            whole.numerators[order],
        )
        self.labels, self._exist = np.arange(len(linear)), False
        latest: dict[tuple[bytes, ...], tuple[int, Floats]] = {}
        for product in root.open.tolist():
            own = slice(starts[product], starts[product + 1])
            traits = (
                ratios[own],
                weights[own],
                membership.categories_of(product),
                membership.coefficients_of(product),
            )
            key = tuple(trait.tobytes() for trait in traits)
            twin, earned = latest.get(key, (None, numerators[own]))
            if twin is not None and linear[twin] >= linear[product] and (earned >= numerators[own]).all():
                self.labels[product], self._exist = self.labels[twin], True
            latest[key] = product, numerators[own]

    def fix(self, restriction: Restriction, taken: Mask, dropped: Mask) -> Restriction | None:
        """Also take the twins before `taken`, and drop those after `dropped`. None on a clash."""
        if self._exist:
            labels, places = self.labels[restriction.open], np.arange(restriction.size)
            last_taken = np.full(len(self.labels), -1)
            first_dropped = np.full(len(self.labels), restriction.size)
            np.maximum.at(last_taken, labels[taken], places[taken])
            np.minimum.at(first_dropped, labels[dropped], places[dropped])
            taken, dropped = places <= last_taken[labels], places >= first_dropped[labels]
        return None if (taken & dropped).any() else restriction.fixing(taken, dropped)


def propagated(restriction: Restriction) -> Restriction | None:
    """The restriction with what the rules force, or None if they cannot hold in it."""
    for _ in range(MAX_PASSES):
        rules = restriction.open_rules
        spare = rules.totals * (1 + SUM_ROUNDING) - rules.need
        needed, too_large = rules.amounts > spare[rules.rules], rules.amounts > rules.room[rules.rules]
        if (np.minimum(rules.room, spare) < 0).any():
            return None
        if not (needed | too_large).any():
            break
        taken, dropped = np.zeros((2, restriction.size), dtype=bool)
        taken[rules.products[needed]] = dropped[rules.products[too_large]] = True
        if (taken & dropped).any():
            return None
        restriction = restriction.fixing(taken, dropped)
    return restriction


def dominant(restriction: Restriction, known: DenominatorRange) -> tuple[Mask, Mask]:
    """The open products that every assortment here is free to add and gains by it, and likewise to drop."""
    instance, reduced = restriction.rules.instance, restriction.reduced
    membership, ratios, width = instance.membership, reduced.ratios, restriction.size
    # By the exact limits: those of the open rules are a little wider, so a minimum can look met too early.
    is_short = membership.counts(restriction.inside) < instance.least
    is_over = membership.counts(restriction.assortment(np.ones(width, dtype=bool))) > instance.most
    can_add, can_drop = (membership.credit(rules)[restriction.open] == 0 for rules in (is_over, is_short))
    if not (can_add | can_drop).any():
        return can_add, can_drop

    effects = np.bincount(ratios.products, np.abs(ratios.numerators) + ratios.weights, width)
    is_idle = effects + reduced.linear_errors == 0
    negated, negated_gains = reduced.negated()
    # Rounded down, the numerators of f are minus those of −f.
    if can_drop.any():
        can_drop &= is_idle | _always_gains(negated, -ratios.numerators, -reduced.linear.gains, known)
    if can_add.any():
        can_add &= ~can_drop & (is_idle | _always_gains(ratios, -negated.numerators, -negated_gains, known))
    return can_add, can_drop


def _always_gains(ratios: Ratios, numerators: Floats, linear: Floats, known: DenominatorRange) -> Mask:
    """A product adds (a − v R) / W to a ratio, with R taken before it is added, and W after."""
    rows, weights, base = ratios.rows, ratios.weights, ratios.base_denominators
    lightest = np.maximum(rows.spread(base) + weights, rows.spread(known.least))
    heaviest = rows.spread(np.minimum(base + rows.sum(weights), known.most)) + weights
    margins = numerators - weights * rows.spread(ratios.ceilings)
    changes = margins / np.where(margins > 0, heaviest, lightest)
    return (
        linear + np.bincount(ratios.products, changes - CANCELLATION_ROUNDING * np.abs(changes), len(linear))
        > 0
    )


def enumerated(restriction: Restriction, bound: LinearBound | None, level: float) -> list[Mask] | None:
    """Enumerate what `bound` lets beat `level`: a list of the best, which may be empty. None if too many."""
    losses, room = np.zeros(restriction.size), 0.0
    center = restriction.inside
    if bound is not None:
        losses, room = np.abs(bound.gains), bound.highest - level
        center = restriction.assortment(bound.gains > 0)
    if not _are_few(losses[losses <= room], room):
        return None
    objective, places = restriction.objective, restriction.places
    by_product, limit = np.append(losses, np.inf)[places], 2 * MAX_SUBSETS + 2
    near = neighbourhood(restriction.rules.instance, center, places >= 0, by_product, room, limit)
    values = (
        objective.values_over(near, MAX_CELLS if restriction.size > 1 else np.inf) if near.complete else None
    )
    if values is None:
        return None
    return [near.assortment(int(values.argmax()))] if len(values) else []


def _are_few(losses: Floats, room: float) -> bool:
    """By Chernoff's bound, at most exp(t · room) · Π (1 + exp(−t · loss)) subsets fit, for any t ≥ 0."""
    if not 1 < len(losses) <= MAX_MOVABLE:
        return len(losses) <= 1
    rates = np.array([0.0, 2, 4, 7])  # t · room
    shares = losses / (room or 1)
    return bool(np.exp(rates + np.log1p(np.exp(-rates[:, None] * shares)).sum(axis=1)).min() <= MAX_SUBSETS)
