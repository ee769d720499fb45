"""Sensitivity analysis by solving again: what each rule costs, what more listings cost, and the range curve.

Each figure is the difference between two optima, not a dual price, so it is exact for whole products.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import COUNT_SLACK
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import Constraint, ConstraintKind, each_rules, with_spread_eased
from assortopt.plans.optimize import RangeSolver, SolvedRange
from assortopt.runs.plan_tables import WEEKS_A_YEAR

SECONDS_A_QUESTION = 20.0  # the time limit of each solve here
EXTRA_LISTINGS = 3  # a brand's further listings that are priced
EVERY_SIZE_UP_TO = 30  # a range of at most so many products has a point on the curve for each size
PERCENTS_OF_TODAY = range(5, 130, 5)  # the points of a larger one; only a store can go past 100


@dataclass(frozen=True)
class PromiseCost:
    """A week's earnings given up. NaN if the promise cannot be kept, or no way was found in time."""

    amount: float
    proven: bool


@dataclass(frozen=True)
class BrandListings:
    """A brand's products today, in the plan and on offer, and the costs of one, two and three more."""

    brand: str
    today: int
    listed: int
    available: int
    costs: list[PromiseCost]


@dataclass(frozen=True)
class CurvePoint:
    """What so many products earn in a week at best, and when a simple ranking chooses them."""

    products: int
    best: float  # NaN if the other rules allow no range of this size
    proven: bool
    slowest_cut: float  # keeping those that sell most units; NaN past today's size
    least_earning_cut: float  # keeping those that earn most; likewise


@dataclass(frozen=True)
class CostLevel:
    """The drops, and a week's gain, if a listing cost so much a year."""

    listing_cost: float
    drops: int
    gain: float
    proven: bool


class Sensitivity:
    """The questions around a cluster's best range under these constraints and the solver's prices.

    Under overall rules, the prices stand for what the other shelves would make up, so no cost is proven.
    """

    def __init__(self, solver: RangeSolver, constraints: Sequence[Constraint], plan: SolvedRange) -> None:
        self.solver, self.cluster, self.constraints = solver, solver.cluster, constraints
        self.plan = replace(plan, proven=plan.proven and not solver.prices.any())

    def rule_costs(self) -> dict[str, PromiseCost]:
        """What the plan would earn more without each constraint, and without each `each` rule, by name."""
        costs = {whole: self._cost_of(parts) for whole, parts in each_rules(self.constraints).items()}
        for constraint in self.constraints:
            whole = costs.get(constraint.part_of or "")
            # No part can cost more than its whole, which saves a solve for every brand.
            costs[constraint.name] = whole if whole and whole.amount == 0 else self._cost_of([constraint])
        return costs

    def listings(self, planned: Mask) -> list[BrandListings]:
        """What it costs to promise each brand more products than the `planned` range lists."""
        cluster, brands = self.cluster, []
        for brand, products in cluster.products.by_brand().items():
            if len(members := products[cluster.candidates[products]]):
                today, listed = int(cluster.today[members].sum()), int(planned[members].sum())
                brands.append(BrandListings(brand, today, listed, len(members), self._more(members, listed)))
        return brands

    def curve(self, planned: Mask) -> list[CurvePoint]:
        """The best range of each size. Overall rules are lifted, and so are the limits on size and drops."""
        cluster, size = self.cluster, int(planned.sum())
        sizes = _sizes(
            int(cluster.listing.sum()) // len(cluster.shelves), size, int(cluster.candidates.sum())
        )
        best = self._outward([other for other in reversed(sizes) if other < size], planned)
        best |= self._outward([other for other in sizes if other >= size], planned)
        rankings = cluster.units_today, cluster.units_today * cluster.products.values - cluster.listing_costs
        points = []
        for size in sizes:
            earned, proven = (best[size].earned, best[size].proven) if size in best else (math.nan, True)
            points.append(CurvePoint(size, earned, proven, *(self._ranked_cut(by, size) for by in rankings)))
        return points

    def cost_levels(self) -> list[CostLevel]:
        """What the chain's plan would drop at each of some levels of listing cost."""
        levels, best, chain = [], self.plan, self.cluster.shelves[0]
        for cost in chain.cost_levels:
            costs = np.full(len(chain.today), cost / WEEKS_A_YEAR)
            shelf = replace(chain, products=replace(chain.products, listing_costs=costs))
            best = self._best(self.constraints, best.listed, RangeSolver(Cluster([shelf]))) or best
            drops, gain = int((shelf.today & ~best.listed).sum()), best.earned - shelf.earned(shelf.today)
            levels.append(CostLevel(cost, drops, gain, best.proven))
        return levels

    def _best(
        self, constraints: Sequence[Constraint], start: Mask, solver: RangeSolver | None = None
    ) -> SolvedRange | None:
        """None if no range keeps the constraints. One that is not found in time earns NaN."""
        seconds = min(self.cluster.shelves[0].time_limit or math.inf, SECONDS_A_QUESTION)
        try:
            return (solver or self.solver).best(constraints, seconds, start)
        except SolveError:
            return SolvedRange(start, math.nan, proven=False, gap_percent=math.nan)

    def _cost_of(self, lifted: Collection[Constraint]) -> PromiseCost:
        freed = self._best([own for own in self.constraints if own not in lifted], self.plan.listed)
        return _difference(freed or self.plan, self.plan)

    def _more(self, members: Ints, listed: int) -> list[PromiseCost]:
        costs = []
        for count in range(listed + 1, min(listed + EXTRA_LISTINGS, len(members)) + 1):
            promise = Constraint("", ConstraintKind.RULE, members, "", count)
            if (promised := self._best([*self.constraints, promise], self.plan.listed)) is None:
                break
            costs.append(_difference(self.plan, promised))
        return costs + [PromiseCost(math.nan, True)] * (EXTRA_LISTINGS - len(costs))

    def _outward(self, sizes: list[int], start: Mask) -> dict[int, SolvedRange]:
        """The best range of each size, going away from the plan's until the rules allow none that far out."""
        lifted, solver = (ConstraintKind.SIZE, ConstraintKind.DROPS), RangeSolver(self.cluster)
        # A size is no rule, so it does not override `max_spread` any further than the plan did.
        kept = [
            replace(own, eased=True)
            for own in with_spread_eased(self.constraints, start)
            if own.kind not in lifted
        ]
        candidates, best = np.flatnonzero(self.cluster.candidates), {}

        def best_between(least: int, most: int) -> SolvedRange | None:
            return self._best(
                [*kept, Constraint("", ConstraintKind.SIZE, candidates, "", least, most)], start, solver
            )

        for at, size in enumerate(sizes):
            if found := best_between(size, size):
                best[size], start = found, found.listed
            elif not best_between(min(sizes[at:]), max(sizes[at:])):
                break
        return best

    def _ranked_cut(self, scores: Floats, size: int) -> float:
        """What is earned by the `size` of today's products that score highest, whatever the rules say."""
        today = np.flatnonzero(self.cluster.listing)
        if size > len(today):
            return math.nan
        listed = np.zeros(len(scores), dtype=bool)
        listed[today[np.argsort(-scores[today], kind="stable")[:size]]] = True
        return self.cluster.earned(listed)


def _sizes(today: int, planned: int, available: int) -> list[int]:
    sizes = {today * percent // 100 for percent in PERCENTS_OF_TODAY}
    if today <= EVERY_SIZE_UP_TO:
        sizes = set(range(max(*sizes, today + 1) + 1))
    return sorted(size for size in sizes | {planned} if 0 < size <= available)


def _difference(freer: SolvedRange, bound: SolvedRange) -> PromiseCost:
    """Never below 0, though under `min_gain` the freer plan may forgo a small gain that a rule forced."""
    amount = freer.earned - bound.earned
    same = amount <= COUNT_SLACK * np.abs([freer.earned, bound.earned]).max()
    return PromiseCost(0.0 if same else amount, freer.proven and bound.proven)
