"""Rules on a total over many shelves, as rows of one matrix whose columns are each cluster's products."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import asks_for, limits_of
from assortopt.plans.shelf import Shelf
from assortopt.rules.groups import Group, distinct_names

NO_TERMS = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0)


@dataclass(frozen=True)
class OverallRule:
    """A least and a most for a count of listings, or a sum, over all of its shelves."""

    name: str
    part_of: str | None  # the `each` rule that it comes from
    by_type: Mapping[str, Group]  # its products in each type
    stores: Collection[str] | None  # None for all
    minimum: float = 0
    maximum: float | None = None
    eased: bool = False
    today: float = 0
    total: float = 0  # its level if all that is on offer were listed

    @property
    def is_count(self) -> bool:
        """Whether it counts listings, rather than adding up a column."""
        return all(group.amounts is None for group in self.by_type.values())

    @property
    def asks(self) -> str:
        """Its limits in words."""
        return asks_for(self.minimum, self.maximum)

    def shelves_in(self, clusters: Sequence[Cluster]) -> Iterator[tuple[Shelf, Group]]:
        """Each shelf that it is about, with the rule's products there."""
        for cluster in clusters:
            if group := self.by_type.get(cluster.products.product_type):
                for shelf in cluster.shelves:
                    if self.stores is None or shelf.store in self.stores:
                        yield shelf, group


class Coupling:
    """The overall rules, and the `clusters` that they tie together, which are known by their place there.

    A level is a rule's count or sum. Limits and levels are arrays with an entry for each rule.
    """

    def __init__(self, rules: Sequence[OverallRule], clusters: Sequence[Cluster]) -> None:
        """The rules' limits are worked out here, from the config's and from today's levels."""
        selling = [cluster for cluster in clusters if cluster.shelves[0].has_range]
        self.rules, self.clusters = list(rules), selling
        self._index()
        self.clusters = [cluster for at, cluster in enumerate(selling) if self.terms(at)[2].any()]
        numbers = range(len(self.clusters))
        today = sum(map(self.levels_today, numbers), np.zeros(len(rules)))
        most = sum((self.levels(at, self.clusters[at].candidates) for at in numbers), np.zeros(len(rules)))
        self.rules = _with_limits(rules, today, most)
        self.rules += self._overriding_spread()
        self._index()

    @property
    def limits(self) -> Floats:
        """Two rows: the least and the most of each level, infinite where the rule has none."""
        limits = [
            (rule.minimum or -math.inf, math.inf if rule.maximum is None else rule.maximum)
            for rule in self.rules
        ]
        return np.array(limits, dtype=np.float64).T

    def terms(self, number: int) -> tuple[Ints, Ints, Floats]:
        """A cluster's part of the matrix: each entry's rule, product and coefficient."""
        cluster = self.clusters[number]
        rules, products, amounts = self._by_type.get(cluster.products.product_type, NO_TERMS)
        return rules, products, amounts * self._shelves_in_scope(cluster.shelves)[rules]

    def levels(self, number: int, listed: Mask | Floats) -> Floats:
        """What a cluster's range adds to each level."""
        rules, products, coefficients = self.terms(number)
        return np.bincount(rules, coefficients * listed[products], len(self.rules)).astype(np.float64)

    def levels_today(self, number: int) -> Floats:
        """What a cluster's shelves add to each level today, when each has its own range."""
        cluster = self.clusters[number]
        rules, products, amounts = self._by_type[cluster.products.product_type]
        listed = sum(
            self._shelves_in_scope([shelf])[rules] * shelf.today[products] for shelf in cluster.shelves
        )
        return np.bincount(rules, amounts * listed, len(self.rules)).astype(np.float64)

    def prices(self, number: int, multipliers: Floats) -> Floats:
        """What each product of a cluster is paid for being listed, at these prices of the rules."""
        rules, products, coefficients = self.terms(number)
        size = len(self.clusters[number].today)
        return np.bincount(products, coefficients * multipliers[rules], size).astype(np.float64)

    def _index(self) -> None:
        entries = defaultdict(list)
        for at, rule in enumerate(self.rules):
            for product_type, group in rule.by_type.items():
                amounts = np.ones(len(group.members)) if group.amounts is None else group.amounts
                entries[product_type].append((np.full(len(amounts), at), group.members, amounts))
        self._by_type = {
            name: tuple(map(np.concatenate, zip(*parts, strict=True))) for name, parts in entries.items()
        }
        self._scopes: dict[str | None, Floats] = {}

    def _shelves_in_scope(self, shelves: Sequence[Shelf]) -> Floats:
        """For each rule, how many of these shelves are in its stores."""
        for store in (shelf.store for shelf in shelves if shelf.store not in self._scopes):
            self._scopes[store] = np.array(
                [rule.stores is None or store in rule.stores for rule in self.rules], float
            )
        return np.asarray(sum(self._scopes[shelf.store] for shelf in shelves))

    def _overriding_spread(self) -> list[OverallRule]:
        """Lifts `max_spread` from the products of each minimum that it would not let be reached.

        A lone product then goes to no more stores than its rule needs. The rules that say so are returned.
        """
        alone = [at for at, cluster in enumerate(self.clusters) if cluster.name is None]
        barred = (
            self.levels(at, self.clusters[at].shelves[0].too_rare & self.clusters[at].candidates)
            for at in alone
        )
        offered = (self.levels(at, cluster.candidates) for at, cluster in enumerate(self.clusters))
        nothing, caps = np.zeros(len(self.rules)), []
        lost = sum(barred, nothing)
        for at in np.flatnonzero((sum(offered, nothing) - lost < self.limits[0]) & (lost > 0)).tolist():
            rule = self.rules[at]
            for shelf, group in rule.shelves_in(self.clusters):
                shelf.too_rare[group.members] = False
            if rule.is_count and sum(len(group.members) for group in rule.by_type.values()) == 1:
                name = f"{rule.name}: no wider than it needs"
                caps.append(
                    replace(
                        rule, name=name, part_of=None, minimum=0, maximum=math.ceil(rule.minimum), eased=False
                    )
                )
        return caps


def _with_limits(rules: Sequence[OverallRule], today: Floats, most: Floats) -> list[OverallRule]:
    limited = []
    for rule, name, now, total in zip(
        rules, distinct_names([rule.name for rule in rules]), today.tolist(), most.tolist(), strict=True
    ):
        least, highest, eased = limits_of(next(iter(rule.by_type.values())).rule, now, total)
        if rule.is_count:
            least, highest = math.ceil(least), None if highest is None else math.floor(highest)
        limited.append(
            replace(rule, name=name, minimum=least, maximum=highest, eased=eased, today=now, total=total)
        )
    return limited
