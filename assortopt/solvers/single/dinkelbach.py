"""The best single assortment (the paper's DAOC), by Dinkelbach's (1967) iteration for fractional programs.

    R(S) > t  exactly when  Σ v (r − t) over S > t

So maximise that sum under the rules, raise the level t to the revenue of the result, and repeat until no
assortment beats t. LP steps come first. With amounts, the assortments near the LP's optimum are then
enumerated. MILP steps close any gap that is left.
"""

from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COST_RESOLUTION, OBJECTIVE_SLACK, REVENUE_ROUNDING, TARGET_GAP
from assortopt.solvers.contract import Answer, NoFeasibleAssortment, Options, Pick, closed
from assortopt.solvers.lp.program import ProgramResult
from assortopt.solvers.single.lagrangian import best_nearby, centered, dual_bound
from assortopt.solvers.single.set_cover import greedy, greedy_cover, without_idle
from assortopt.solvers.single.subproblem import LaminarRules, Step, presolve

# The MILPs that one step may become, when it is split or cut to get past a solver's tolerance.
MAX_SPLITS = 500
# The LP steps toward the best fractional assortment, where there are amounts.
MAX_FRACTIONAL_STEPS = 20
# How many assortments are listed, in turn, before a step with amounts goes to a MILP.
NEARBY_LIMITS = (512, 8192, 131_072)
# If none of them keeps the rules, MILPs over this many products look for a first answer, each within
# CORE_NODES nodes.
CORE_SIZES = (30, 100, 300)
CORE_NODES = 50
# An LP value this close to 0 or 1 is simply rounded. Others guide a greedy cover.
NEARLY_WHOLE = 1e-3


def exact(instance: Instance, options: Options) -> Answer:
    """Proven optimal for any categories, amounts, maximums and size limit, unless the time limit stops it."""
    search = DinkelbachSearch(instance, options)
    search.relax()
    search.branch()
    return Answer([Pick(search.assortment())], search.bound)


def relaxed(instance: Instance, options: Options) -> "DinkelbachSearch":
    """The LP steps alone. They solve two partitions, such as brand and price, and bound the rest."""
    search = DinkelbachSearch(instance, options.in_process().for_subproblem())
    search.relax()
    return search


def first_answer(instance: Instance, options: Options) -> Answer:
    """The assortment, bound and duals of `relaxed`, which other searches start from."""
    search = relaxed(instance, options)
    return Answer([Pick(search.assortment())], search.bound, search.duals)


def is_infeasible(instance: Instance, options: Options) -> bool:
    """Whether it is proven that no assortment keeps the rules."""
    search = DinkelbachSearch(replace(instance, prices=np.zeros(instance.size)), options.for_subproblem())
    try:
        search.relax()
        search.branch()
    except NoFeasibleAssortment:
        return True
    return False


class DinkelbachSearch:
    """The best assortment so far and a proven bound, which the steps move toward each other."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.options = instance.whole(), options
        self.best: Mask | None = None
        self.revenue = -np.inf
        unconstrained = instance.unconstrained[0].copy()
        self.bound = instance.revenue(unconstrained)
        self.duals: Floats = np.zeros(len(instance.lower))
        self._has_amounts = instance.membership.has_amounts
        if self.instance.capped or self._has_amounts:
            self.consider(unconstrained)
        if self.instance.capped and options.solver == "highs":  # any other solver is given every step
            self._sort()
        if options.start:  # its bound is not taken, so the proof is this search's own
            self.consider(options.start.picks[0].chosen)
        elif not self._has_amounts and not self.done:
            self._start_greedily()

    @property
    def done(self) -> bool:
        """Whether the best assortment is proven optimal."""
        return self.best is not None and closed(self.bound, self.revenue, 2 * TARGET_GAP)

    @property
    def level(self) -> float:
        """Just above the best revenue: the margin absorbs the rounding in a solver's duals."""
        return self.bound if self.best is None else self.revenue + TARGET_GAP * abs(self.revenue)

    def consider(self, chosen: Mask) -> bool:
        """Keep `chosen` if it keeps the rules and earns more than the best so far."""
        if not self.instance.allows(chosen):
            return False
        if not self.instance.capped:
            chosen = self.instance.expand(chosen)
        revenue = self.instance.revenue(chosen)
        if revenue <= self.revenue:
            return False
        self.best, self.revenue = chosen, revenue
        self.options.report(revenue, self.bound)
        return True

    def relax(self) -> None:
        """Take LP steps, which lower the bound and suggest assortments."""
        if self._has_amounts:
            self._relax_fractionally()
            self._list_nearby()
            if self.best is None and self.instance.size > CORE_SIZES[-1]:
                self._solve_core()
        else:
            self._relax_by_rounding()

    def branch(self, max_nodes: int | None = None) -> None:
        """Take MILP steps until one proves that nothing beats the level."""
        while not self.done and not self.options.expired:
            level, incumbent = self.level, self.best
            step = presolve(self.instance, level, incumbent)
            if incumbent is not None:
                step = step.narrowed(self.duals, level, incumbent)
            proven = self._exhaust(step, max_nodes)
            if not self._improved_on(incumbent, level):
                if proven:
                    self._prove(level)
                return
            if not self._has_amounts:  # with amounts, the LP's optimum does not depend on the incumbent
                self.relax()

    def assortment(self) -> Mask:
        """The best so far, without the products that neither earn nor are needed."""
        if not self.done:
            self._fall_back()
        if self.best is None:
            cause = self.options.cause_of_stop
            raise self.options.failure(f"{cause} before any assortment that keeps the rules was found.")
        trimmed = without_idle(self.instance, self.best, self._costs(self.revenue))
        # A very heavy product can look idle because the revenue has reached its price.
        as_good = closed(self.revenue, self.instance.revenue(trimmed), REVENUE_ROUNDING)
        return trimmed if as_good and self.instance.allows(trimmed) else self.best

    def _sort(self) -> None:
        """Take the steps by sorting, if the rules have the shape for it."""
        rules = LaminarRules.of(self.instance)
        while rules and not self.done and not self.options.expired:
            chosen, duals = rules.best(-self._costs(self.level))
            if self.consider(chosen):
                continue
            if self.best is not None:
                self.bound = min(self.bound, dual_bound(self.instance, duals))
            return

    def _start_greedily(self) -> None:
        """Take steps with greedy covers while they improve, which saves LPs."""
        instance = self.instance
        if instance.capped:
            self.consider(greedy_cover(instance.membership, instance.lower, np.ones(instance.size)))
        self._cover(self.bound)
        while self.best is not None and not self.done and not self.options.expired:
            if not self._cover(self.revenue):
                return

    def _fall_back(self) -> None:
        """Give a stopped search an answer, never worse than the paper's greedy one."""
        instance = self.instance
        if self._has_amounts:
            self.consider(without_idle(instance, ~instance.nothing(), self._costs(self.bound)))
            self.consider(instance.nothing())
        elif not instance.capped:
            self.consider(greedy(instance))

    def _relax_by_rounding(self) -> None:
        """Go on while the LP's answers, rounded if need be, improve."""
        while not self.done:
            level = self.level
            fractions = self._lp_step(level, self.best)
            if fractions is None:
                return
            improved = self.consider(fractions > 0.5)
            is_fractional = np.abs(fractions - 0.5).min() < 0.5 - NEARLY_WHOLE
            if is_fractional:
                improved |= self._cover(level, fractions)
            if not improved:
                return

    def _relax_fractionally(self) -> None:
        """Go on to the best fractional assortment, since a sum leaves a fraction at any level."""
        weights, level = self.instance.weights[0], self.level
        for _ in range(MAX_FRACTIONAL_STEPS):
            fractions = None if self.done else self._lp_step(level, None)
            if fractions is None:
                return
            self.duals = centered(self.instance, self.duals, level, fractions)
            offered = weights * fractions
            previous, level = level, float(offered @ self.instance.prices / (1 + offered.sum()))
            if closed(self.bound, level) or level == previous:
                return

    def _lp_step(self, level: float, incumbent: Mask | None) -> Floats | None:
        """Each product's fraction in the LP's optimum, if it is found. Its duals go into the bound."""
        if self.options.expired:
            return None
        result = presolve(self.instance, level, incumbent).solve(self.options, integer=False)
        if result.status == "infeasible" and self.best is None:
            raise NoFeasibleAssortment
        if result.status != "optimal":
            return None
        self.duals = result.duals
        self.bound = min(self.bound, dual_bound(self.instance, self.duals))
        self.options.report(bound=self.bound)
        return result.values

    def _list_nearby(self) -> None:
        """List ever more assortments around the LP's optimum, until none that could be better is left."""
        limits = list(NEARBY_LIMITS)
        while limits and not self.done and self._may_go_on():
            level, incumbent = self.level, self.best
            best, complete = best_nearby(self.instance, self.duals, level, limits[0], incumbent is not None)
            if best is not None and not self.instance.allows(best):
                return  # it is on a limit to the last digit, and may have hidden the second best
            if best is not None:
                self.consider(best)
            if complete:
                self._prove(max(level, self.revenue))
                return
            if not self._improved_on(incumbent, level):
                limits.pop(0)

    def _solve_core(self) -> None:
        """Look for a first answer in ever larger cores: the products with the least reduced cost."""
        step = presolve(self.instance, self.level, None)
        for size in CORE_SIZES:
            core = step.core(self.duals, self.level, size)
            result = core.solve(self.options, integer=True, max_nodes=CORE_NODES)
            if result.found and self.consider(result.values > 0.5):
                self._list_nearby()
                return

    def _may_go_on(self) -> bool:
        """A search with no answer yet may run a little late."""
        return not (self.options.with_grace() if self.best is None else self.options).expired

    def _exhaust(self, step: Step, max_nodes: int | None) -> bool:
        """Solve `step` until an answer beats the level. Say whether it is proven that none does."""
        level, incumbent = self.level, self.best
        waiting = [step]
        for _ in range(MAX_SPLITS):
            part = waiting.pop()
            result = part.solve(self.options, integer=True, max_nodes=max_nodes)
            chosen = result.values > 0.5
            if result.found:
                self.consider(chosen)
            if self._improved_on(incumbent, level):
                return False
            parts = (part.excluding(chosen) or part.split(level)) if result.status == "optimal" else []
            if not parts and not _credible(part, result, incumbent):
                return False
            waiting += parts
            if not waiting:
                return True
        return False

    def _improved_on(self, incumbent: Mask | None, level: float) -> bool:
        if incumbent is None:
            return self.best is not None
        return self.revenue > level

    def _prove(self, level: float) -> None:
        """Record that no assortment beats `level`, or, if none has been found, that there is none."""
        if self.best is None:
            raise NoFeasibleAssortment
        self.bound = min(self.bound, level)

    def _costs(self, level: float) -> Floats:
        return np.asarray(self.instance.weights[0] * (level - self.instance.prices))

    def _cover(self, level: float, fractions: Floats | float = 0.0) -> bool:
        """Consider a greedy answer to the step at `level`, led by an LP's fractions if there are any."""
        instance, costs = self.instance, self._costs(level)
        guided = np.maximum(costs, 0) * (1 - np.minimum(fractions, 1))
        free = instance.nothing() if instance.capped else costs < 0
        cover = greedy_cover(
            instance.membership, instance.lower, guided, free | (fractions > 1 - NEARLY_WHOLE)
        )
        return self.consider(without_idle(instance, cover, costs))


def _credible(step: Step, result: ProgramResult, incumbent: Mask | None) -> bool:
    """Whether the solver finished, with a verdict that fits the rules and the incumbent."""
    known = incumbent if incumbent is not None and step.admits(incumbent) else None
    if result.status != "optimal":
        return result.status == "infeasible" and known is None
    chosen = result.values > 0.5
    return step.instance.allows(chosen) and (known is None or not _falls_short(step, chosen, known))


def _falls_short(step: Step, chosen: Mask, known: Mask) -> bool:
    gains = step.gains
    shortfall = gains[known & ~chosen].sum() - gains[chosen & ~known].sum()
    largest = np.abs(gains[step.open]).max(initial=0)
    return bool(shortfall > OBJECTIVE_SLACK * np.abs(gains[known]).sum() + COST_RESOLUTION * largest)
