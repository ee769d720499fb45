"""The constraints on one range: the config's rules, and those that its other keys stand for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from typing import cast

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import AMOUNT_SLACK
from assortopt.plans.cluster import Cluster
from assortopt.rules.groups import Group, distinct_names
from assortopt.rules.plan_settings import StoreColumn, share_of
from assortopt.rules.problem_schema import Rule


class ConstraintKind(StrEnum):
    """What a constraint stands for. Most are named after their key."""

    RULE = "rule"
    BEST_SELLERS = "keep_best_sellers"
    SIZE = "max_products"
    DROPS = "max_drops"
    ADDS = "max_adds"
    UNITS = "min_units"
    SPREAD = "max_spread"
    NO_COST = "products with no cost"


@dataclass(frozen=True, eq=False)
class Constraint:
    """A least and a most for the count of `members` that are listed, or for the sum of their `amounts`."""

    name: str
    kind: ConstraintKind
    members: Ints
    asks: str  # in the user's terms
    minimum: float = 0
    maximum: float | None = None
    amounts: Floats | None = None
    eased: bool = False  # it asks for less than the config does, which could not hold
    part_of: str | None = None  # the `each` rule that it comes from

    def level(self, listed: Mask) -> float:
        """The count or the sum in this range."""
        inside = listed[self.members]
        return float(np.count_nonzero(inside) if self.amounts is None else self.amounts[inside].sum())

    def holds(self, listed: Mask) -> bool:
        """Whether this range keeps the constraint."""
        return bool(self._allows(self.level(listed)))

    def blocks(self, listed: Mask) -> Ints:
        """The products that cannot be put in, or taken out, alone without breaking the constraint."""
        level, steps = self.level(listed), self._steps(listed)
        is_free = np.where(listed[self.members], self._allows(level - steps), self._allows(level + steps))
        return self.members[~is_free]

    def allows_swaps(self, listed: Mask, adds: Ints, drops: Ints) -> Mask | bool:
        """Adds × drops: whether a linear constraint holds after both. One past the last is no drop."""
        steps = np.zeros(len(listed) + 1)
        steps[self.members] = self._steps(listed)
        return self._allows(self.level(listed) + steps[adds, None] - steps[drops])

    def as_sum(self) -> "Constraint | None":
        """The constraint as a solver's row, whose amounts are all above 0. None if it is not linear."""
        if self.amounts is None or self.amounts.all():
            return self
        return replace(self, members=self.members[self.amounts > 0], amounts=self.amounts[self.amounts > 0])

    def _steps(self, listed: Mask) -> Floats | float:
        return 1.0 if self.amounts is None else self.amounts

    def _allows(self, levels: Floats | float) -> Mask | bool:
        return within_limits(levels, self.minimum, self.maximum)


def within_limits(levels: Floats | float, minimum: float, maximum: float | None) -> Mask | bool:
    """Whether each count or sum keeps a rule's limits, but for rounding."""
    most = np.inf if maximum is None else maximum
    return (levels >= minimum * (1 - AMOUNT_SLACK)) & (levels <= most * (1 + AMOUNT_SLACK))


@dataclass(frozen=True, eq=False)
class _UnitsFloor(Constraint):
    """`min_units`. Its level is the share of today's units that a range sells."""

    cluster: Cluster = field(kw_only=True)

    def level(self, listed: Mask) -> float:
        units = sum(shelf.model.units(listed).sum() for shelf in self.cluster.shelves)
        return float(units / self.cluster.units_today.sum())

    def as_sum(self) -> Constraint | None:
        shelf, *others = self.cluster.shelves
        if others or (linear := shelf.model.units_floor(self.minimum)) is None:
            return None
        amounts, least = linear
        return Constraint(
            self.name, self.kind, self.members, self.asks, least, None, amounts[self.members]
        ).as_sum()

    def _steps(self, listed: Mask) -> Floats:
        ones = np.ones(len(listed))
        units = sum(shelf.model.incremental(listed, ones) for shelf in self.cluster.shelves)
        return np.asarray(np.take(units, self.members) / self.cluster.units_today.sum())


def constraints_of(cluster: Cluster) -> list[Constraint]:
    """Every constraint on a cluster's range. No two share a name, nor do two `each` rules."""
    keyed = list(_from_keys(cluster))
    groups = (group.among(cluster.candidates) for group in cluster.products.groups)
    limited = [
        (group, limits) for group in groups if len(group.members) and (limits := _limits(group, cluster))
    ]
    if not limited and len({own.name for own in keyed}) == len(keyed):
        return keyed
    titles = {group.number: group.title for group, _ in limited if group.rule.each}
    names = [*(own.name for own in keyed), *titles.values(), *(group.name for group, _ in limited)]
    distinct = iter(distinct_names(names))
    constraints = [replace(constraint, name=next(distinct)) for constraint in keyed]
    titles = {number: next(distinct) for number in titles}
    for group, (least, most, eased) in limited:
        name, asks, whole = next(distinct), asks_for(least, most), titles.get(group.number)
        rule = Constraint(name, ConstraintKind.RULE, group.members, asks, least, most, group.amounts)
        constraints.append(replace(rule, eased=eased, part_of=whole))
    return constraints


class SimpleLimits:
    """Many shelves' constraints: as arrays those that take or bar all of their products, and the size limit.

    Attributes:
        inside, allowed: Shelves × products: those that must be listed, and those that may be.
        sizes: The most products on each shelf.
        others: Each shelf's remaining constraints.
    """

    def __init__(self, candidates: Mask, constraints: Sequence[Sequence[Constraint]]) -> None:
        self.inside, self.allowed = np.zeros_like(candidates), candidates.copy()
        self.sizes, self.others = candidates.sum(axis=1), [list[Constraint]() for _ in constraints]
        for at, own in enumerate(constraints):
            for constraint in own:
                is_count = constraint.amounts is None and constraint.kind != ConstraintKind.UNITS
                least, most, members = constraint.minimum, constraint.maximum, constraint.members
                if constraint.kind == ConstraintKind.SIZE and most is not None and not least:
                    self.sizes[at] = min(self.sizes[at], most)
                elif is_count and most == least == 0:
                    self.allowed[at, members] = False
                elif is_count and least == len(members) and most is None:
                    self.inside[at, members] = True
                else:
                    self.others[at].append(constraint)


def with_spread_eased(constraints: Sequence[Constraint], listed: Mask) -> list[Constraint]:
    """The constraints with room for as many rare products as this range has, which its rules need."""
    return [
        replace(own, maximum=needed, eased=True, asks=f"{own.asks}, but {needed:,.0f} that rules need")
        if own.kind == ConstraintKind.SPREAD and not own.eased and (needed := own.level(listed))
        else own
        for own in constraints
    ]


def each_rules(constraints: Sequence[Constraint]) -> dict[str, list[Constraint]]:
    """The parts of each `each` rule, by the name of the whole."""
    parts: dict[str, list[Constraint]] = {}
    for constraint in constraints:
        if constraint.part_of:
            parts.setdefault(constraint.part_of, []).append(constraint)
    return parts


def best_sellers(units: Floats, share: float) -> Ints:
    """The fewest top products that make `share` of the units."""
    top_first = (-units).argsort(kind="stable")
    above = units[top_first].cumsum() - units[top_first]
    return top_first[: np.count_nonzero(above < share * units.sum() * (1 - AMOUNT_SLACK))]


def limits_of(
    rule: Rule, today: float, total: float, columns: Mapping[str, float] | None = None
) -> tuple[float, float | None, bool]:
    """A rule's least and most as numbers, and whether the least was lowered to the `total` that there is.

    `today` is its count or sum today, and `columns` has a store's own limits.
    """

    def number(limit: object, rounded: Callable[[Fraction], int]) -> float:
        if isinstance(limit, StoreColumn):
            return (columns or {})[limit.column]
        if isinstance(limit, str):
            return (
                total
                if limit == "all"
                else (float if rule.sum else rounded)(share_of(limit, Fraction(today)))
            )
        return cast(float, limit)

    least, most = number(rule.min or 0, math.ceil), None if rule.max is None else number(rule.max, math.floor)
    eased = bool(rule.each) and least > total
    return total if eased else least, most, eased


def asks_for(least: float, most: float | None) -> str:
    """Limits in words."""
    asks = [f"at least {least:,.10g}"] if least or most is None else []
    return ", ".join(asks if most is None else [*asks, f"at most {most:,.10g}"])


def _limits(group: Group, cluster: Cluster) -> tuple[float, float | None, bool] | None:
    """A rule holds in each store, so the tightest limits count. None if it is about none of these stores."""
    found = []
    for shelf in cluster.shelves:
        if (columns := shelf.own_rules.get(group.number, {})) is not None:
            found.append(limits_of(group.rule, group.among(shelf.today).total, group.total, columns))
    if not found:
        return None
    least, most, eased = zip(*found, strict=True)
    return max(least), None if most[0] is None else min(most), any(eased)


def _keyed(
    kind: ConstraintKind, members: Ints, asks: str, least: float = 0, most: float | None = None
) -> Constraint:
    return Constraint(kind.value, kind, members, asks, least, most)


def _from_keys(cluster: Cluster) -> Iterator[Constraint]:
    settings, candidates = cluster.settings, np.flatnonzero(cluster.candidates)
    if len(top := best_sellers(cluster.units_today, settings.keep_best_sellers)):
        who = "the best seller stays" if len(top) == 1 else f"the {len(top):,} best sellers stay"
        yield _keyed(ConstraintKind.BEST_SELLERS, top, who, least=len(top))
    mean_size = Fraction(int(cluster.listing.sum()), len(cluster.shelves))
    yield from _size(cluster, mean_size, top, candidates)
    if (settings.max_drops, settings.max_adds) != (None, None):
        yield from _changes(cluster, mean_size)
    if share := settings.min_units:
        kind, asks = ConstraintKind.UNITS, f"at least {100 * share:g}% of today's units"
        yield _UnitsFloor(kind.value, kind, candidates, asks, share, cluster=cluster)
    if cluster.name is None and len(rare := np.flatnonzero(cluster.shelves[0].too_rare & cluster.candidates)):
        yield _keyed(ConstraintKind.SPREAD, rare, "no product that only unlike stores list", most=0)
    if cluster.products.held.any():
        yield from _without_cost(cluster)


def _size(cluster: Cluster, today: Fraction, best_sellers: Ints, candidates: Ints) -> Iterator[Constraint]:
    """A store's plan is swaps by default. A share is never rounded below one product, or those protected."""
    asked = cluster.settings.max_products
    if asked is None and not cluster.settings.by_store:
        return
    size = most = asked if isinstance(asked, int) else math.floor(share_of(asked, today) if asked else today)
    if not isinstance(asked, int):
        protected = cluster.products.held & cluster.today
        protected[best_sellers] = True
        most = max(size, int(np.count_nonzero(protected)), 1)
    why = f", raised from {size:,}" if most > size else ", as today" if asked is None else ""
    kind, asks = ConstraintKind.SIZE, f"at most {most:,}{why}"
    yield Constraint(kind.value, kind, candidates, asks, maximum=most, eased=most > size)


def _changes(cluster: Cluster, today: Fraction) -> Iterator[Constraint]:
    """The limits on drops and adds. In a cluster they are on the mean of its stores."""
    drops, adds = (
        math.ceil(share_of(limit, today)) if isinstance(limit, str) else limit
        for limit in (cluster.settings.max_drops, cluster.settings.max_adds)
    )
    shares, alone = cluster.listing / len(cluster.shelves), len(cluster.shelves) == 1
    mean = "" if alone else " in the average store"
    if drops is not None:
        listed, least = np.flatnonzero(shares > 0), max(float(today - drops), 0)
        limit = _keyed(ConstraintKind.DROPS, listed, f"at most {drops:,} dropped{mean}", least)
        yield limit if alone else replace(limit, amounts=shares[listed])
    if adds is not None and len(missing := np.flatnonzero(cluster.candidates & (shares < 1))):
        limit = _keyed(ConstraintKind.ADDS, missing, f"at most {adds:,} added{mean}", most=adds)
        yield limit if alone else replace(limit, amounts=1 - shares[missing])


def _without_cost(cluster: Cluster) -> Iterator[Constraint]:
    unknown = cluster.products.held & cluster.candidates
    if len(kept := np.flatnonzero(unknown & cluster.today)):
        yield _keyed(ConstraintKind.NO_COST, kept, f"all {len(kept):,} stay", least=len(kept))
    if len(left_out := np.flatnonzero(unknown & ~cluster.today)):
        yield _keyed(ConstraintKind.NO_COST, left_out, "none is added", most=0)
