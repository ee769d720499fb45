"""The best single assortment (DAOC), exactly, by Dinkelbach's iteration.

R(S) > t exactly when Σ v (r − t) over S exceeds t. So maximise that sum under the rules, move t up to the
revenue of the result, and repeat until no assortment beats t.
"""

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Mask
from assortopt.solvers.contract import TARGET_GAP, Answer, NoFeasibleAssortment, Options, Pick, closed
from assortopt.solvers.lp.program import Outcome
from assortopt.solvers.single.greedy import greedy, greedy_cover, without_idle
from assortopt.solvers.single.step import Step, dual_bound, presolve

MAX_SPLITS = 500


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal for any categories, maximums and size limit, unless the time limit stops it."""
    search = Search(instance, options)
    search.relax()
    search.branch()
    return search.answer()


def relaxed(instance: Instance, options: Options) -> "Search":
    """The LP steps alone. They solve two partitions, such as brand and price, and bound the rest."""
    search = Search(instance, options.in_process())
    search.relax()
    return search


class Search:
    """The best assortment so far and a proven bound, which the steps move toward each other."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.options = instance.whole(), options
        self.best: Mask | None = None
        self.revenue = -np.inf
        self.bound = instance.unconstrained_revenue()
        self.duals: Floats = np.zeros(len(instance.lower))
        if self.instance.capped:
            self.offer(instance.expand(instance.nothing()))
            self.offer(greedy_cover(instance.membership, self.instance.lower, np.ones(instance.size)))
        self._cover(self.bound)
        while not self.done and self.best is not None and self._cover(self.revenue):
            pass

    @property
    def done(self) -> bool:
        return self.best is not None and closed(self.bound, self.revenue, 2 * TARGET_GAP)

    @property
    def level(self) -> float:
        """Just above the best revenue: the margin absorbs the rounding in a solver's duals."""
        return self.bound if self.best is None else self.revenue + TARGET_GAP * abs(self.revenue)

    def offer(self, chosen: Mask) -> bool:
        """Keep `chosen` if it keeps the rules and earns more than the best so far."""
        if not self.instance.allows(chosen):
            return False
        if not self.instance.capped:
            chosen = self.instance.expand(chosen)
        revenue = self.instance.revenue(chosen)
        if revenue <= self.revenue:
            return False
        self.best, self.revenue = chosen, revenue
        return True

    def relax(self) -> None:
        """Take LP steps while their answers, rounded if need be, improve."""
        while not self.done:
            level = self.level
            outcome = presolve(self.instance, level, self.best).solve(self.options, integer=False)
            if outcome.status == "infeasible" and self.best is None:
                raise NoFeasibleAssortment
            if outcome.status != "optimal":
                return
            self.duals = outcome.duals
            self.bound = min(self.bound, dual_bound(self.instance, self.duals))
            improved = self.offer(outcome.values > 0.5)
            if np.abs(outcome.values - 0.5).min() < 0.499:
                improved |= self._cover(level, outcome.values)
            if not improved:
                return

    def branch(self, max_nodes: int | None = None) -> None:
        """Take MILP steps until one proves that nothing beats the level."""
        while not self.done and not self.options.expired:
            level, incumbent = self.level, self.best
            step = presolve(self.instance, level, incumbent)
            if incumbent is not None:
                step = step.narrowed(self.duals, level, incumbent)
            proven = self._exhaust(step, max_nodes)
            if self.best is not incumbent and (incumbent is None or self.revenue > level):
                self.relax()
                continue
            if proven and incumbent is None:
                raise NoFeasibleAssortment
            if proven:
                self.bound = min(self.bound, level)
            return

    def _exhaust(self, step: Step, max_nodes: int | None) -> bool:
        """Solve `step` until an answer beats the level. Say whether it is proven that none does."""
        level, incumbent, waiting = self.level, self.best, [step]
        for _ in range(MAX_SPLITS):
            part = waiting.pop()
            outcome = part.solve(self.options, integer=True, max_nodes=max_nodes)
            chosen = outcome.values > 0.5
            if outcome.found and self.offer(chosen) and (incumbent is None or self.revenue > level):
                return False
            known = incumbent if incumbent is not None and part.admits(incumbent) else None
            if outcome.status == "optimal" and (halves := part.split(level)):
                waiting += halves
            elif not _credible(part, outcome, known):
                return False
            if not waiting:
                return True
        return False

    def answer(self) -> Answer:
        if not self.done and not self.instance.capped:
            self.offer(greedy(self.instance))  # so that a stopped search is never worse than the paper's
        if self.best is None:
            cause = "The time limit ran out" if self.options.expired else "The solver stopped"
            raise SolveError(f"{cause} before any assortment that keeps the rules was found.")
        costs = self.instance.weights[0] * (self.revenue - self.instance.prices)
        trimmed = without_idle(self.instance, self.best, costs)
        # A very heavy product can look idle because the revenue has reached its price.
        kept = trimmed if closed(self.revenue, self.instance.revenue(trimmed), 1e-14) else self.best
        return Answer([Pick(kept)], self.bound)

    def _cover(self, level: float, fractions: Floats | float = 0.0) -> bool:
        """Offer a greedy answer to the step at `level`, led by an LP's fractions if there are any."""
        instance = self.instance
        costs = instance.weights[0] * (level - instance.prices)
        guided = np.maximum(costs, 0) * (1 - np.minimum(fractions, 1))
        start = (np.zeros(instance.size) + fractions > 0.999) | ((costs < 0) & (not instance.capped))
        cover = greedy_cover(instance.membership, instance.lower, guided, start)
        return self.offer(without_idle(instance, cover, costs))


def _credible(step: Step, outcome: Outcome, known: Mask | None) -> bool:
    """Whether the solver finished, with a verdict that fits the rules and a `known` assortment."""
    if outcome.status != "optimal":
        return outcome.status == "infeasible" and known is None
    chosen, gains = outcome.values > 0.5, step.gains
    if known is not None:
        shortfall = gains[known & ~chosen].sum() - gains[chosen & ~known].sum()
        if shortfall > 1e-8 * np.abs(gains[known]).sum() + 1e-11 * np.abs(gains[step.open]).max(initial=0):
            return False
    return step.instance.allows(chosen)
