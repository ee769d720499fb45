"""The best range of a shelf under some limits, by the exact solver for one assortment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from assortopt.errors import InfeasibleError, SolveError
from assortopt.model import Category, Problem
from assortopt.model.arrays import Mask
from assortopt.plans.choice_model import Market
from assortopt.plans.constraints import Kind, Limit
from assortopt.solvers import solve

TIE = 1e-12  # of a shelf's turnover
LIMITS_SHOWN = 12
SECONDS_A_QUESTION = 20.0


@dataclass(frozen=True)
class Choice:
    listed: Mask
    earned: float
    proven: bool
    gap_percent: float


@dataclass(frozen=True)
class Chooser:
    market: Market
    choices: Mask  # the products that may be listed
    solver: str
    time_limit: float | None

    def best(self, limits: Sequence[Limit]) -> Choice:
        """Of ranges that earn the same, it prefers today's products. Conflicting limits raise an error."""
        try:
            solution = solve(self._problem(limits), solver=self.solver, time_limit=self.time_limit)
        except InfeasibleError as error:
            raise _in_the_users_terms(error, limits) from None
        listed = np.zeros(len(self.choices), dtype=bool)
        listed[list(solution.products)] = True  # type: ignore[index]
        listed = self._without_idle_changes(listed, limits)
        return Choice(listed, self.market.earned(listed), solution.status == "optimal", solution.gap_percent)

    def best_if_any(self, limits: Sequence[Limit]) -> Choice | None:
        """For the questions around a plan. One that is not answered in time must not cost the plan itself."""
        seconds = min(self.time_limit or math.inf, SECONDS_A_QUESTION)
        try:
            return replace(self, time_limit=seconds).best(limits)
        except InfeasibleError:
            return None
        except SolveError:
            return Choice(self.market.today, math.nan, proven=False, gap_percent=math.nan)

    def _problem(self, limits: Sequence[Limit]) -> Problem:
        products = np.flatnonzero(self.choices)
        rules = [
            Category(limit.name, limit.members, limit.minimum, limit.maximum, amounts=limit.amounts)
            for limit in limits
        ]
        return Problem(products, self.market.values[products], self.market.weights()[products], rules)

    def _without_idle_changes(self, listed: Mask, limits: Sequence[Limit]) -> Mask:
        market = self.market
        tie = TIE * float(np.abs(market.values) @ market.units(market.today))
        if market.gain(listed) <= tie and all(limit.holds(market.today) for limit in limits):
            return market.today
        idle = (listed != market.today) & (market.worth(listed) <= tie)
        for limit in limits:
            idle[limit.blocks(listed)] = False
        for product in np.flatnonzero(idle):
            undone = listed.copy()
            undone[product] = market.today[product]
            if all(limit.holds(undone) for limit in limits):
                listed = undone
        return listed


def _in_the_users_terms(error: InfeasibleError, limits: Sequence[Limit]) -> InfeasibleError:
    """The solver sees `max_drops: 3` as a minimum of today's products, and would say so."""
    blamed = [limit for limit in limits if limit.name in error.rules]
    if all(limit.kind == Kind.RULE for limit in blamed):
        return error
    named = [f"{limit.name!r} ({limit.asks})" for limit in blamed[:LIMITS_SHOWN]]
    if len(blamed) > LIMITS_SHOWN:
        named.append(f"and {len(blamed) - LIMITS_SHOWN:,} more")
    return InfeasibleError(
        f"These rules cannot all hold: {'; '.join(named)}. Loosen one of them.", error.rules
    )
