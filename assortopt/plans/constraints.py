"""The constraints of one shelf: the config's rules, and those that its other keys stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import AMOUNT_SLACK
from assortopt.plans.choice_model import ChoiceModel
from assortopt.plans.shelf import Shelf
from assortopt.rules.groups import Group, distinct_names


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
        return float(inside.sum() if self.amounts is None else self.amounts[inside].sum())

    def holds(self, listed: Mask) -> bool:
        """Whether this range keeps the constraint."""
        return bool(self._allows(np.asarray(self.level(listed))))

    def blocks(self, listed: Mask) -> Ints:
        """The products that cannot be put in, or taken out, alone without breaking the constraint."""
        steps = np.where(listed[self.members], -1.0, 1.0) * self._steps(listed)
        return self.members[~self._allows(self.level(listed) + steps)]

    def as_sum(self) -> "Constraint | None":
        """The constraint as a solver's row, whose amounts are all above 0. None if it is not linear."""
        if self.amounts is None or self.amounts.all():
            return self
        return replace(self, members=self.members[self.amounts > 0], amounts=self.amounts[self.amounts > 0])

    def _steps(self, listed: Mask) -> Floats | float:
        return 1.0 if self.amounts is None else self.amounts

    def _allows(self, levels: Floats) -> Mask:
        most = np.inf if self.maximum is None else self.maximum
        return (levels >= self.minimum * (1 - AMOUNT_SLACK)) & (levels <= most * (1 + AMOUNT_SLACK))


@dataclass(frozen=True, eq=False)
class _UnitsFloor(Constraint):
    """`min_units`. Its level is the share of today's units that a range sells."""

    model: ChoiceModel = field(kw_only=True)
    units_today: float = field(kw_only=True)

    def level(self, listed: Mask) -> float:
        return float(self.model.units(listed).sum() / self.units_today)

    def as_sum(self) -> Constraint | None:
        if (linear := self.model.units_floor(self.minimum)) is None:
            return None
        amounts, least = linear
        return Constraint(
            self.name, self.kind, self.members, self.asks, least, None, amounts[self.members]
        ).as_sum()

    def _steps(self, listed: Mask) -> Floats:
        return self.model.incremental(listed, np.ones(len(listed)))[self.members] / self.units_today


def constraints_of(shelf: Shelf) -> list[Constraint]:
    """Every constraint of a shelf. No two share a name, nor do two `each` rules."""
    keyed = [*_from_keys(shelf), *_without_cost(shelf)]
    groups = [group.among(shelf.candidates) for group in shelf.products.groups]
    groups = [group for group in groups if len(group.members)]
    titles = {group.number: group.title for group in groups if group.rule.each}
    names = iter(distinct_names([*(own.name for own in keyed), *titles.values(), *(g.name for g in groups)]))
    keyed = [replace(constraint, name=next(names)) for constraint in keyed]
    titles = {number: next(names) for number in titles}
    return [*keyed, *(_from_group(group, next(names), titles.get(group.number)) for group in groups)]


def each_rules(constraints: Sequence[Constraint]) -> dict[str, list[Constraint]]:
    """The parts of each `each` rule, by the name of the whole."""
    parts: dict[str, list[Constraint]] = {}
    for constraint in constraints:
        if constraint.part_of:
            parts.setdefault(constraint.part_of, []).append(constraint)
    return parts


def best_sellers(demand: Floats, today: Mask, share: float) -> Ints:
    """The fewest of today's top products that make `share` of its units."""
    listed = np.flatnonzero(today)
    top_first = listed[np.argsort(-demand[listed], kind="stable")]
    above = np.cumsum(demand[top_first]) - demand[top_first]
    return top_first[: int((above < share * demand[listed].sum() * (1 - AMOUNT_SLACK)).sum())]


def _keyed(
    kind: ConstraintKind, members: Ints, asks: str, least: float = 0, most: float | None = None
) -> Constraint:
    return Constraint(kind.value, kind, members, asks, least, most)


def _from_keys(shelf: Shelf) -> Iterator[Constraint]:
    settings = shelf.settings
    candidates, today = np.flatnonzero(shelf.candidates), np.flatnonzero(shelf.today)
    if len(top := best_sellers(shelf.demand, shelf.today, settings.keep_best_sellers)):
        who = "the best seller stays" if len(top) == 1 else f"the {len(top):,} best sellers stay"
        yield _keyed(ConstraintKind.BEST_SELLERS, top, who, least=len(top))
    yield from _size(shelf, top)
    if (drops := settings.max_drops) is not None:
        yield _keyed(ConstraintKind.DROPS, today, f"at most {drops:,} dropped", max(len(today) - drops, 0))
    if (adds := settings.max_adds) is not None and len(today) < len(candidates):
        unlisted = np.flatnonzero(shelf.candidates & ~shelf.today)
        yield _keyed(ConstraintKind.ADDS, unlisted, f"at most {adds:,} added", most=adds)
    if share := settings.min_units:
        kind, asks = ConstraintKind.UNITS, f"at least {100 * share:g}% of today's units"
        units = float(shelf.demand[today].sum())
        yield _UnitsFloor(kind.value, kind, candidates, asks, share, model=shelf.model, units_today=units)
    if len(rare := np.flatnonzero(shelf.too_rare & shelf.candidates)):
        yield _keyed(ConstraintKind.SPREAD, rare, "no product that only unlike stores list", most=0)


def _size(shelf: Shelf, best_sellers: Ints) -> Iterator[Constraint]:
    """A percentage is never rounded below what must stay: one product, or those that are protected."""
    asked = shelf.settings.max_products
    if (size := shelf.settings.size_limit(int(shelf.today.sum()))) is None:
        return
    protected = np.union1d(best_sellers, np.flatnonzero(shelf.products.held & shelf.today))
    most = max(size, len(protected), 1) if isinstance(asked, str) else size
    why = ", as today" if asked is None else f", raised from {size:,}" if most > size else ""
    limit = _keyed(ConstraintKind.SIZE, np.flatnonzero(shelf.candidates), f"at most {most:,}{why}", most=most)
    yield replace(limit, eased=most > size)


def _without_cost(shelf: Shelf) -> Iterator[Constraint]:
    unknown = shelf.products.held & shelf.candidates
    if len(kept := np.flatnonzero(unknown & shelf.today)):
        yield _keyed(ConstraintKind.NO_COST, kept, f"all {len(kept):,} stay", least=len(kept))
    if len(left_out := np.flatnonzero(unknown & ~shelf.today)):
        yield _keyed(ConstraintKind.NO_COST, left_out, "none is added", most=0)


def _from_group(group: Group, name: str, part_of: str | None) -> Constraint:
    eased = bool(group.rule.each) and group.minimum > group.total
    least, most = group.total if eased else group.minimum, group.maximum
    asks = [f"at least {least:,.10g}"] if least or most is None else []
    if most is not None:
        asks.append(f"at most {most:,.10g}")
    kind = ConstraintKind.RULE
    return Constraint(name, kind, group.members, ", ".join(asks), least, most, group.amounts, eased, part_of)
