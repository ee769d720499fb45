"""The rules of one shelf: the config's own, and those that its keys stand for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.choice_model import Market
from assortopt.plans.shelf import TypeProducts
from assortopt.rules.groups import Group, distinct_names
from assortopt.rules.plan_settings import PlanSettings

SLACK = 1e-12  # a sum may miss its limit by this share, as 0.1 + 0.2 does 0.3


class Kind(StrEnum):
    """What a limit stands for. Most are named after their key."""

    RULE = "rule"
    BEST_SELLERS = "keep_best_sellers"
    SIZE = "max_products"
    DROPS = "max_drops"
    ADDS = "max_adds"
    UNITS = "min_units"
    NO_COST = "products with no cost"


@dataclass(frozen=True)
class Limit:
    """A least and a most for the count of `members` that are listed, or for the sum of their `amounts`."""

    name: str
    kind: Kind
    members: Ints
    asks: str  # in the user's terms
    minimum: float = 0
    maximum: float | None = None
    amounts: Floats | None = None
    lowered: bool = False
    part_of: str | None = None  # the `each` rule that it comes from

    def level(self, listed: Mask) -> float:
        inside = listed[self.members]
        return float(inside.sum() if self.amounts is None else self.amounts[inside].sum())

    def holds(self, listed: Mask) -> bool:
        return bool(self._allows(np.asarray(self.level(listed))))

    def blocks(self, listed: Mask) -> Ints:
        """The products that cannot be put in, or taken out, alone without breaking the limit."""
        steps = np.where(listed[self.members], -1.0, 1.0)
        if self.amounts is not None:
            steps *= self.amounts
        return self.members[~self._allows(self.level(listed) + steps)]

    def _allows(self, levels: Floats) -> Mask:
        most = np.inf if self.maximum is None else self.maximum
        return (levels >= self.minimum * (1 - SLACK)) & (levels <= most * (1 + SLACK))


def limits_of(products: TypeProducts, market: Market, choices: Mask, settings: PlanSettings) -> list[Limit]:
    """Every limit of a shelf that chooses among `choices`, each with a name of its own."""
    groups = (group.among(choices) for group in products.groups)
    limits = [
        *_from_keys(market, choices, settings),
        *_without_cost(products, market.today, choices),
        *(_from_group(group) for group in groups if len(group.members)),
    ]
    names = distinct_names([limit.name for limit in limits])
    return [
        limit if name == limit.name else replace(limit, name=name)
        for limit, name in zip(limits, names, strict=True)
    ]


def best_sellers(market: Market, share: float) -> Ints:
    """The fewest of today's top products that make `share` of its units."""
    today = np.flatnonzero(market.today)
    top_first = today[np.argsort(-market.demand[today], kind="stable")]
    above = np.cumsum(market.demand[top_first]) - market.demand[top_first]
    return top_first[above < share * market.units_today * (1 - SLACK)]


def _from_keys(market: Market, choices: Mask, settings: PlanSettings) -> Iterator[Limit]:
    def limit(kind: Kind, members: Ints, asks: str, least: float = 0, most: float | None = None) -> Limit:
        return Limit(kind.value, kind, members, asks, least, most)

    everything, today = np.flatnonzero(choices), np.flatnonzero(market.today)
    if len(top := best_sellers(market, settings.keep_best_sellers)):
        who = "the best seller stays" if len(top) == 1 else f"the {len(top):,} best sellers stay"
        yield limit(Kind.BEST_SELLERS, top, who, least=len(top))
    if (size := settings.size_limit(len(today))) is not None:
        why = ", as today" if settings.max_products is None else ""
        yield limit(Kind.SIZE, everything, f"at most {size:,}{why}", most=size)
    if (drops := settings.max_drops) is not None:
        yield limit(Kind.DROPS, today, f"at most {drops:,} dropped", least=max(len(today) - drops, 0))
    if (adds := settings.max_adds) is not None and len(today) < len(everything):
        yield limit(Kind.ADDS, np.flatnonzero(choices & ~market.today), f"at most {adds:,} added", most=adds)
    if share := settings.min_units:
        asks = f"at least {100 * share:g}% of today's units"
        floor = limit(Kind.UNITS, everything, asks, least=market.least_demand_for(share))
        yield replace(floor, amounts=market.demand[everything] / market.units_today)


def _without_cost(products: TypeProducts, today: Mask, choices: Mask) -> Iterator[Limit]:
    """Nothing is dropped or added on the strength of a margin that we assumed."""
    unknown = products.margin_assumed & choices
    name, kind = Kind.NO_COST.value, Kind.NO_COST
    if products.objective != "profit":
        return
    if len(kept := np.flatnonzero(unknown & today)):
        yield Limit(name, kind, kept, f"all {len(kept):,} stay", minimum=len(kept))
    if len(left_out := np.flatnonzero(unknown & ~today)):
        yield Limit(name, kind, left_out, "none is added", maximum=0)


def _from_group(group: Group) -> Limit:
    lowered = bool(group.rule.each) and group.minimum > group.total
    minimum = group.total if lowered else group.minimum
    asks = [f"at least {minimum:,.10g}"] if minimum or group.maximum is None else []
    if group.maximum is not None:
        asks.append(f"at most {group.maximum:,.10g}")
    part_of = group.title if group.rule.each else None
    return Limit(
        group.name,
        Kind.RULE,
        group.members,
        ", ".join(asks),
        minimum,
        group.maximum,
        group.amounts,
        lowered,
        part_of,
    )
