"""The best range of a shelf, or of a cluster of shelves, by the solver for a sum of MNL ratios.

    maximise  earnings(S) − listing costs(S) − min_gain · (drops + adds) + prices(S)

The prices are 0 but under overall rules, where they are what those rules pay for each listing.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from assortopt.errors import InfeasibleError
from assortopt.model import Category, Problem
from assortopt.model.arrays import Floats, Mask
from assortopt.model.membership import Membership
from assortopt.model.tolerances import CHANGE_CHARGE
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import Constraint, ConstraintKind, SimpleLimits, with_spread_eased
from assortopt.plans.shelf import stacked
from assortopt.rules.groups import distinct_names
from assortopt.runs.plan_tables import WEEKS_A_YEAR
from assortopt.solvers.contract import NoFeasibleAssortment, Options
from assortopt.solvers.mixture.branch_and_bound import CLUSTER_WORK, STORE_WORK, Maximum, maximize
from assortopt.solvers.mixture.many_small import maximize_each
from assortopt.solvers.mixture.objective import LinearRules
from assortopt.solvers.mixture.ratio_constraint import maximize_above
from assortopt.solvers.solving import checked_options, solve

CONFLICTS_SHOWN = 12


@dataclass(frozen=True)
class SolvedRange:
    """A range, a week's earnings after listing costs and with its prices, and how near the best it is."""

    listed: Mask
    earned: float
    proven: bool
    gap_percent: float


class RangeSolver:
    """Solves one cluster under any constraints. Of ranges that tie, it takes the nearest to today's."""

    def __init__(self, cluster: Cluster, prices: Floats | float = 0.0, earnings: bool = True) -> None:
        """Without `earnings`, the prices are all that counts."""
        self.cluster, self.prices = cluster, prices + np.zeros(cluster.today.shape)
        own = change_charges(cluster) - cluster.listing_costs
        self.objective = cluster.objective(earnings * cluster.products.values, earnings * own + self.prices)
        # A chain has thousands of stores' shelves, so each gets a fixed amount of work, and then a bound.
        by_store = CLUSTER_WORK if len(cluster.shelves) > 1 else STORE_WORK
        self.max_work = by_store if cluster.settings.by_store else math.inf

    def best(
        self, constraints: Sequence[Constraint], time_limit: float | None, start: Mask | None = None
    ) -> SolvedRange | None:
        """The best range, or None if the constraints conflict. `start` is a range that is near it."""
        if (found := self.maximum(constraints, time_limit, start)) is None:
            return None
        earned = self.cluster.earned(found.chosen) + float(self.prices @ found.chosen)
        gap = 0.0 if found.proven else found.bound - found.value
        return SolvedRange(found.chosen, earned, found.proven, gap and 100 * gap / max(abs(earned), gap))

    def maximum(
        self, constraints: Sequence[Constraint], time_limit: float | None, start: Mask | None = None
    ) -> Maximum | None:
        """`best`, in the solver's terms. Rules that need rare products get the fewest that will do."""
        options, start = checked_options("highs", time_limit), self.cluster.today if start is None else start
        with suppress(NoFeasibleAssortment):
            return self._maximum(constraints, options, start)
        spread = [own for own in constraints if own.kind == ConstraintKind.SPREAD and not own.eased]
        with suppress(NoFeasibleAssortment):
            if spread:
                count = self.cluster.objective(
                    0 * self.prices, np.where(self.cluster.shelves[0].too_rare, -1.0, 0.0)
                )
                others = linear_rules(
                    [linear_rows(self.cluster, [own for own in constraints if own not in spread])]
                )
                fewest = maximize(count, others, options, start=start).chosen
                return self._maximum(with_spread_eased(constraints, fewest), options, fewest)
        return None

    def _maximum(self, constraints: Sequence[Constraint], options: Options, start: Mask) -> Maximum:
        rules = linear_rules([linear_rows(self.cluster, constraints)])
        floor = next((constraint for constraint in constraints if constraint.as_sum() is None), None)
        if floor is None:
            return maximize(self.objective, rules, options, start=start, max_work=self.max_work)
        shares = np.full(len(start), 1 / self.cluster.units_today.sum())
        units = self.cluster.objective(shares, 0 * shares)
        return maximize_above(self.objective, units, floor.minimum, rules, options, start, self.max_work)


def maxima_at_once(
    clusters: Sequence[Cluster],
    constraints: Sequence[Sequence[Constraint]],
    prices: Sequence[Floats] | None = None,
    starts: Sequence[Mask | None] | None = None,
    earnings: bool = True,
) -> list[Maximum | None]:
    """`RangeSolver.maximum` for many shelves of one type. Where it is not proven, it is only a start.

    This solves a relaxation, with the size limit and the constraints that take or bar all of their products.
    Its optimum is the shelf's if it keeps the other constraints too. If not, the shelf gets None.
    """
    if len(clusters) < 2 or any(len(cluster.shelves) > 1 for cluster in clusters):
        return [None] * len(clusters)
    stack = Cluster([stacked([cluster.shelves[0] for cluster in clusters])])
    limits, near = SimpleLimits(stack.candidates, constraints), stack.today.copy()
    for at, start in enumerate(starts or ()):
        if start is not None:
            near[at] = start
    objective = RangeSolver(stack, np.array(prices) if prices else 0.0, earnings).objective
    found = maximize_each(objective, limits.inside, limits.allowed & ~limits.inside, limits.sizes, near)
    return [
        best if best and all(constraint.holds(best.chosen) for constraint in own) else None
        for best, own in zip(found, constraints, strict=True)
    ]


def change_charges(cluster: Cluster) -> Floats:
    """The charge on each change, as a credit on the shelves that list a product and a cost on the others."""
    shelves = len(cluster.shelves)
    turnover = cluster.units_today @ np.abs(cluster.products.values)[:, None] / shelves
    charge = cluster.settings.min_gain / WEEKS_A_YEAR + CHANGE_CHARGE * np.where(turnover, turnover, 1.0)
    return np.asarray(charge * (2 * cluster.listing - shelves))


def linear_rows(cluster: Cluster, constraints: Sequence[Constraint]) -> tuple[int, list[Constraint]]:
    """A cluster's number of products, and its linear constraints, with one that bars what is not on offer."""
    absent = Constraint("", ConstraintKind.RULE, np.flatnonzero(~cluster.candidates), "", maximum=0)
    return len(cluster.today), [row for constraint in (absent, *constraints) if (row := constraint.as_sum())]


def linear_rules(
    blocks: Sequence[tuple[int, list[Constraint]]], shared: Sequence[Constraint] = ()
) -> LinearRules:
    """The rows of clusters whose products are numbered one block after the other, and rows on all of them."""
    members, rows, first = [row.members for row in shared], list(shared), 0
    for size, own in blocks:
        members += [row.members + first for row in own]
        rows += own
        first += size
    limits = [(row.minimum, math.inf if row.maximum is None else row.maximum) for row in rows]
    membership = Membership(members, first, [row.amounts for row in rows])
    return LinearRules(membership, *np.array(limits, dtype=np.float64).T)


def conflict(cluster: Cluster, constraints: Sequence[Constraint]) -> str:
    """A sentence that names a few of the constraints that cannot hold together."""
    rows = [row for own in constraints if own.kind != ConstraintKind.SPREAD and (row := own.as_sum())]
    named = dict(zip(distinct_names([row.name for row in rows]), rows, strict=True))
    rules = [
        Category(name, row.members, row.minimum, row.maximum, row.amounts) for name, row in named.items()
    ]
    products = np.flatnonzero(cluster.candidates)
    try:
        nothing = np.zeros(len(products))
        solve(
            Problem(products, nothing, nothing + 1, rules),
            solver="highs",
            time_limit=cluster.shelves[0].time_limit,
        )
        blamed = [own for own in constraints if own.kind == ConstraintKind.UNITS or own.maximum is not None]
    except InfeasibleError as error:
        blamed = [named[name] for name in error.rules]
        # The solver sees `max_drops: 3` as a minimum of today's products, and would say so.
        if all(constraint.kind == ConstraintKind.RULE for constraint in blamed):
            return str(error)
    listed = [f"{constraint.name!r} ({constraint.asks})" for constraint in blamed[:CONFLICTS_SHOWN]]
    if len(blamed) > CONFLICTS_SHOWN:
        listed.append(f"and {len(blamed) - CONFLICTS_SHOWN:,} more")
    return f"These rules cannot all hold: {'; '.join(listed)}. Loosen one of them."
