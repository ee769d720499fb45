"""The problem: 0-1 fractional programming with several ratios and a linear term.

    maximise  f(x) = Σ_g (Σ_i a_gi x_i) / (1 + Σ_i v_gi x_i) + Σ_i c_i x_i
    over      x in {0, 1}ⁿ,  lower ≤ M x ≤ upper

A mixture of MNLs has a ratio for each segment g, with a_gi = θ_g r_i v_gi and c = 0. The MNL with product
costs has one ratio, and c is minus the costs. A plan has a ratio for each group of similar products.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.tolerances import SUM_ROUNDING, TINY
from assortopt.solvers.enumeration import Neighbourhood


@dataclass(frozen=True, eq=False)
class RatioSum:
    """The objective f. It is sparse, with at most one entry for each ratio and product, in any order."""

    ratios: Ints  # g of each entry, from 0
    products: Ints  # i of each entry
    numerators: Floats  # a, of any sign, even where v is 0
    weights: Floats  # v, 0 or more
    linear: Floats  # c, of any sign, one for each product

    def value(self, chosen: Mask) -> float:
        """f at the assortment `chosen`."""
        numerators, denominators, _ = self.grouped.sums(chosen)
        return float((numerators / denominators).sum() + self.linear @ chosen)

    def turnover(self, chosen: Mask) -> float:
        """f with every term made positive, which sizes the rounding error in `value`."""
        _, denominators, magnitudes = self.grouped.sums(chosen)
        return float((magnitudes / denominators).sum() + np.abs(self.linear) @ chosen)

    def values_over(self, near: Neighbourhood, max_cells: float = np.inf) -> Floats | None:
        """f at each assortment of `near`. None if they, times the ratios that vary, exceed `max_cells`."""
        whole, columns = self.grouped, np.full(len(self.linear), -1)
        columns[near.movable] = np.arange(len(near.movable))
        entries = np.flatnonzero(columns[whole.products] >= 0)
        ratios, rows = np.unique(whole.rows.of_entry[entries], return_inverse=True)
        if len(ratios) * len(near.offered) > max_cells:
            return None
        terms, offered = np.zeros((2, len(ratios), len(near.movable))), near.offered.T.astype(np.float64)
        terms[:, rows, columns[whole.products[entries]]] = whole.numerators[entries], whole.weights[entries]
        bases = whole.sums(near.base)[:2]
        numerators, denominators = bases[:, ratios, None] + terms @ offered
        fixed = np.delete(bases[0] / bases[1], ratios).sum() + self.linear @ near.base
        return np.asarray(
            (numerators / denominators).sum(axis=0) + self.linear[near.movable] @ offered + fixed
        )

    def flip_gains(self, chosen: Mask) -> Floats:
        """What f gains if each product alone changes sides: is dropped from `chosen`, or added to it."""
        ratios, signs = self.grouped, np.where(chosen, -1.0, 1.0)
        numerators, denominators, _ = ratios.sums(chosen)
        margins = ratios.numerators - ratios.weights * ratios.rows.spread(numerators / denominators)
        after = np.maximum(ratios.rows.spread(denominators) + signs[ratios.products] * ratios.weights, 1)
        return signs * (self.linear + np.bincount(ratios.products, margins / after, len(chosen)))

    @cached_property
    def grouped(self) -> "Ratios":
        """The entries ratio by ratio, without the ratios that have none."""
        order, sizes = np.argsort(self.ratios, kind="stable"), np.bincount(self.ratios)
        rows = SparseRows(sizes[sizes > 0])
        entries = self.products[order], self.numerators[order], self.weights[order]
        return Ratios(rows, *entries, np.zeros(rows.count), np.ones(rows.count))


@dataclass(frozen=True, eq=False)
class LinearRules:
    """lower ≤ count ≤ upper for each row of `membership`, where a count may be a sum of amounts."""

    membership: Membership
    lower: Floats
    upper: Floats

    @classmethod
    def none(cls, products: int) -> Self:
        """No rules on so many products."""
        return cls(Membership([], products), np.zeros(0), np.zeros(0))

    @cached_property
    def instance(self) -> Instance:
        """The rules, with whole limits on counts, as an MNL problem in which nothing earns."""
        size = self.membership.products
        nothing_earns = np.zeros(size), np.ones((1, size)), np.ones(1)
        return Instance(*nothing_earns, self.membership, self.lower, self.upper).whole()

    @cached_property
    def widened(self) -> tuple[Floats, Floats]:
        """Limits that no assortment which keeps the rules breaks, in whatever order a sum is taken."""
        instance, is_sum = self.instance, self.membership.is_sum
        lower = np.where(is_sum, instance.least * (1 - SUM_ROUNDING), instance.lower)
        return lower, np.where(is_sum, instance.most * (1 + SUM_ROUNDING), instance.upper)

    def allows(self, chosen: Mask) -> bool:
        """Whether `chosen` keeps every rule."""
        return self.instance.allows(chosen)


class SparseRows:
    """The index of a matrix in compressed rows: entries lie row after row, and no row is empty."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes, self.count = sizes, len(sizes)
        self.starts = sizes.cumsum() - sizes

    @cached_property
    def of_entry(self) -> Ints:
        """Each entry's row."""
        return np.arange(self.count).repeat(self.sizes)

    def sum(self, by_entry: Floats) -> Floats:
        """The sum of each row, along the last axis."""
        return np.add.reduceat(by_entry, self.starts, axis=-1)

    def spread(self, by_row: Floats) -> Floats:
        """Each row's value, at each of its entries."""
        return by_row.repeat(self.sizes)

    def order(self, keys: Floats) -> Ints:
        """An index that sorts the entries of each row by `keys`."""
        if len(keys) == self.count * self.sizes.max(initial=0) > 0:
            return np.asarray(keys.reshape(self.count, -1).argsort() + self.starts[:, None]).ravel()
        order = keys.argsort()
        # NumPy sorts small integers by radix, which makes this several times faster than `lexsort`.
        return order[self.of_entry[order].astype(np.min_scalar_type(self.count)).argsort(kind="stable")]

    def quantile(self, order: Ints, masses: Floats, targets: Floats) -> Ints:
        """For each row, the entry at which its `masses`, taken in `order`, reach its target, or its last."""
        units = np.maximum(self.sum(masses), TINY)
        reached = np.concatenate([[0], (masses[order] / self.spread(units)).cumsum()])
        places = reached.searchsorted(reached[self.starts] + targets.clip(0, units) / units) - 1
        return np.asarray(order[places.clip(self.starts, self.starts + self.sizes - 1)])


@dataclass(frozen=True, eq=False)
class Ratios:
    """(base_numerators + Σ a·x) / (base_denominators + Σ v·x), with a row of entries for each ratio."""

    rows: SparseRows
    products: Ints
    numerators: Floats
    weights: Floats
    base_numerators: Floats
    base_denominators: Floats

    def sums(self, chosen: Mask) -> Floats:
        """Three rows: each ratio's numerator at `chosen`, its denominator, and its numerator's Σ |terms|."""
        return self._sums(chosen[self.products])

    def denominators(self, point: Floats) -> Floats:
        """Each ratio's denominator at a fractional `point`."""
        return self.base_denominators + self.rows.sum(self.weights * point[self.products])

    def only(self, kept: Mask) -> Self:
        """The `kept` ratios."""
        entries = kept.repeat(self.rows.sizes)
        return type(self)(
            SparseRows(self.rows.sizes[kept]),
            self.products[entries],
            self.numerators[entries],
            self.weights[entries],
            self.base_numerators[kept],
            self.base_denominators[kept],
        )

    def with_numerators(self, numerators: Floats, base: Floats) -> Self:
        """The same denominators under other numerators."""
        return replace(self, numerators=numerators, base_numerators=base)

    @cached_property
    def prices(self) -> Floats:
        """a / v for each entry, which in an MNL is the product's price."""
        return self.numerators / np.maximum(self.weights, TINY)

    @cached_property
    def by_price(self) -> Ints:
        """An index that sorts each ratio's entries by `prices`."""
        return self.rows.order(self.prices)

    @cached_property
    def ceilings(self) -> Floats:
        """Each ratio's highest value under no rules, rounded up, by Dinkelbach's iteration."""
        levels, offered = np.full(self.rows.count, -np.inf), self.numerators > 0
        while True:
            numerators, denominators, magnitudes = self._sums(offered)
            values, errors = numerators / denominators, SUM_ROUNDING / 2 * magnitudes / denominators
            if not (values + errors > levels).any():
                return levels
            levels = np.maximum(levels, values + 2 * errors)
            offered = self.numerators > self.rows.spread(levels) * self.weights

    @cached_property
    def _stacked(self) -> tuple[Floats, Floats]:
        bases = np.array([self.base_numerators, self.base_denominators, np.abs(self.base_numerators)])
        return bases, np.array([self.numerators, self.weights, np.abs(self.numerators)])

    def _sums(self, offered: Mask) -> Floats:
        bases, terms = self._stacked
        return bases + self.rows.sum(terms * offered)
