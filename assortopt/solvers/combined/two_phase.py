"""The best mix under any rules, by two-phase column generation (`column_generation.py`).

Phase 1 finds a feasible mix. It is needed only if no single assortment keeps the rules. Its master has
artificial variables, and no revenue:

    max −Σ_k (shortfall_k + excess_k)

A feasible mix earns 0 there, so a Lagrangian bound below 0 proves that the rules conflict. Phase 2 maximises
revenue. It starts from the continuous relaxation, in which a product can be offered in part: with many
products, that and its duals are very near the best mix.
"""

from contextlib import suppress

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COUNT_SLACK, EXPECTED_SLACK, SOLVER_TOLERANCE, TARGET_GAP
from assortopt.solvers.column_generation import (
    ColumnGeneration,
    GenerationParameters,
    RestrictedMaster,
    as_picks,
)
from assortopt.solvers.combined import general_pricing
from assortopt.solvers.combined.decomposition import Decomposition, without_revenue
from assortopt.solvers.contract import NoFeasibleAssortment, Options, Pick
from assortopt.solvers.segments.assignment_milp import AssignmentModel, RelaxedAssignment
from assortopt.solvers.single import dinkelbach

PHASE_1 = GenerationParameters(
    TARGET_GAP, smoothing=0, accuracy=0.1, steps=tuple(6 * 4**k for k in range(10))
)
PHASE_2 = GenerationParameters(2 * TARGET_GAP, smoothing=0.7, accuracy=0.1, steps=(6, 6, 30, 150, 800, 4000))
MAX_WORK = 3e7  # in pricing, after which the proof is given up
SEED_NODES = 200  # of the MILP for a segment's first assortment
FRANK_WOLFE_STEPS = 8
STEP_SIZES = np.linspace(0, 1, 11)  # that each of those tries


class MixSearch(ColumnGeneration):
    """Column generation over the linking rules of `problem`. `solve` leaves a mix in `picks`, or raises."""

    def __init__(self, problem: Instance, options: Options) -> None:
        self.problem, self.rules = problem, Decomposition.of(problem)
        self._pricer = general_pricing.pricer_for(self.rules)
        super().__init__(self.rules.linking, self._pricer, options)
        self.assignment: Mask | None = None  # a feasible answer with one assortment for each segment

    def solve(
        self, gap: float = PHASE_2.gap, max_work: float = MAX_WORK, sooner: Options | None = None
    ) -> None:
        """Search until `gap` or `max_work`. Once it has a mix, it keeps to the time of `sooner`."""
        seeds = self._best_under_local_rules()
        if self.instance.allows(self.instance.shares @ seeds):
            self._consider_assignment(seeds)
        else:
            self._find_assignment()
        if self.is_within(PHASE_2.gap):
            return
        columns, duals = self._warm_start(seeds)
        if not self.picks:
            start = [chosen for sets in columns for chosen in sets]
            self.consider(_phase_1(self.problem, start, self.options.with_grace()))
        self.options = sooner or self.options
        if self.is_within(PHASE_2.gap) or self.options.expired:
            return
        master = RestrictedMaster(self.instance, np.array([sets[0] for sets in columns]))
        for j, sets in enumerate(columns):
            master.add(j, [*sets, *(pick.chosen for pick in self.picks if pick.segment == j)])
        for _ in self.rounds(master, duals, PHASE_2._replace(gap=gap)):
            picks = master.picks()
            if self.rules.violation(picks) <= EXPECTED_SLACK / 2:  # or else the LP has lost precision
                self.consider(picks)
            if self._pricer.work > max_work:
                return

    def _consider_assignment(self, assignment: Mask) -> None:
        self.assignment = assignment
        self.consider(as_picks(assignment))

    def _best_under_local_rules(self) -> Mask:
        """Each segment's best assortment without the linking rules. That gives the bound L(0)."""
        local, is_all = self.rules.local, not len(self.instance.lower)
        seeds, bounds = local.unconstrained.copy(), []
        for j, seed in enumerate(seeds):
            bounds.append(local.revenue(seed, j))
            if local.allows(seed):
                continue
            if j and self.options.expired:
                seeds[j] = seeds[0]
                continue
            share = 1 / (len(seeds) - j) if is_all else 0.3
            search = dinkelbach.DinkelbachSearch(local.segment(j), self.options.part(share).for_subproblem())
            if j:
                search.consider(seeds[0])
            search.relax()
            if search.best is None:
                search.options = self.options.for_subproblem()
            search.branch(None if is_all or search.best is None else SEED_NODES)
            seeds[j], bounds[j] = search.assortment(), search.bound
        self.bound = min(self.bound, float(local.shares @ bounds))
        return seeds

    def _find_assignment(self) -> None:
        """Look for an assortment for each segment that keeps all the rules by itself."""
        problem, options = self.problem.whole(), self.options.part(0.2)
        if (problem.least > np.minimum(problem.most, problem.membership.totals)).any():
            return
        sets: list[Mask] = []
        with suppress(NoFeasibleAssortment, SolveError):
            while len(sets) < len(problem.shares) and not (sets and options.expired):
                sets.append(dinkelbach.relaxed(problem.segment(len(sets)), options).assortment())
        if sets:
            self._consider_assignment(np.array(sets + sets[:1] * (len(problem.shares) - len(sets))))

    def _warm_start(self, seeds: Mask) -> tuple[list[list[Mask]], Floats]:
        """Each segment's first columns, and the first duals."""
        local, relaxed = self.rules.local, None
        if not general_pricing.can_enumerate(self.rules):
            relaxed = _frank_wolfe(AssignmentModel(self.instance, local), seeds, self.options.part(0.3))
        if relaxed is None:
            return [[seed] for seed in seeds], self.duals
        by_segment = zip(relaxed.values, seeds, strict=True)
        return [[*_systematic_samples(local, row), seed] for row, seed in by_segment], relaxed.duals


def _phase_1(problem: Instance, start: list[Mask], options: Options) -> list[Pick]:
    """A feasible mix, the same for every segment. The assortments of `start` keep the local rules."""
    rules = Decomposition.of(without_revenue(problem.segment(0)))
    search = ColumnGeneration(rules.linking, general_pricing.pricer_for(rules), options.for_subproblem())
    master = RestrictedMaster(rules.linking, start[0][None])
    master.add_artificials()
    master.add(0, start)
    for _ in search.rounds(master, None, PHASE_1):
        search.picks = master.picks()
        if rules.violation(search.picks) <= COUNT_SLACK / 2:
            return [pick._replace(segment=j) for j in range(len(problem.shares)) for pick in search.picks]
        if search.bound < -COUNT_SLACK / 4:
            raise NoFeasibleAssortment
    raise options.failure(f"{options.cause_of_stop} before any mix that keeps the rules was found.")


def _frank_wolfe(model: AssignmentModel, start: Mask, options: Options) -> RelaxedAssignment | None:
    """The last LP of Frank and Wolfe's method (1956): maximise the linearised revenue, and step that way."""
    offered, last = start.astype(np.float64), None
    for _ in range(FRANK_WOLFE_STEPS):
        relaxed = model.relaxed(model.gains(offered), options)
        if relaxed is None:
            break
        step = relaxed.values - offered
        size = (
            1
            if last is None
            else max(STEP_SIZES, key=lambda at: _revenue(model.linking, offered + at * step))
        )
        offered, last = offered + size * step, relaxed
        if not size or np.abs(step).max() < SOLVER_TOLERANCE:
            break
    return last


def _revenue(instance: Instance, offered: Floats) -> float:
    weights = instance.weights * offered
    return float(instance.shares @ (weights @ instance.prices / (1 + weights.sum(axis=1))))


def _systematic_samples(local: Instance, fractions: Floats) -> list[Mask]:
    """The feasible roundings of `fractions` by systematic sampling (Madow, 1949), from every offset.

    The fractions are laid end to end, and points 1 apart pick the products. So the size of each assortment,
    and its count among products in the same rules, is that of `fractions` rounded up or down.
    """
    products = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - SOLVER_TOLERANCE)
    products = products[np.argsort(local.membership.patterns[products], kind="stable")]
    ends = np.append(0, np.cumsum(fractions[products]))
    breaks = np.unique(np.append(ends % 1, 1).round(9))
    sets = np.tile(fractions > 0.5, (len(breaks) - 1, 1))
    sets[:, products] = np.diff(np.floor(ends - (breaks[:-1, None] + breaks[1:, None]) / 2)) > 0
    return [chosen for chosen in sets if local.allows(chosen)]
