"""The best mix of assortments under any rules, by column generation.

Finds a mix that keeps the rules, or proves that there is none: the first phase of column generation.

A start for column generation: the best fractional assortments, as if a product could be offered in part.

With many products they are very near the best mix, and so are their duals. They prove nothing.
"""

import math
from contextlib import suppress

import numpy as np

from assortopt.errors import SolveError
from assortopt.model.arrays import Floats, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import TARGET_GAP
from assortopt.solvers.column_generation import Master
from assortopt.solvers.combined import table
from assortopt.solvers.combined.decomposition import Rows, without_revenue
from assortopt.solvers.combined.general_pricing import Effort
from assortopt.solvers.combined.pricing import Pricing
from assortopt.solvers.contract import NoFeasibleAssortment, Options, Pick, closed
from assortopt.solvers.randomized.progress import WORTH_MIXING, mix_revenue
from assortopt.solvers.segments.assignment_milp import Groups, Relaxed
from assortopt.solvers.single import dinkelbach

GAP = 2 * TARGET_GAP
LEAST_GAIN = 1e-9
# Pricing at a point this far from the master's duals toward the best ones so far damps their swings.
SMOOTHING = 0.7
# A pricing search gets more steps each time that it finds no column.
STEPS = (6, 6, 30, 150, 800, 4000)
MAX_NODES = 200
# In the units of `Branching.work`. Unlike a time limit, this gives the same answer on every machine.
MAX_WORK = 3e7


class Mixing:
    """The best mix so far, a proven bound, and the duals of the shared rules that give it."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self.instance, self.options = instance, options
        self.rows = Rows.of(instance)
        self.shared, self.each = self.rows.shared, self.rows.each
        self.picks: list[Pick] = []
        self.revenue, self.bound = -math.inf, instance.unconstrained_revenue()
        self.duals: Floats = np.zeros(len(self.shared.lower))
        self.singles: Mask | None = None  # an answer that has one assortment for each segment

    def done(self, gap: float = GAP) -> bool:
        return bool(self.picks) and closed(self.bound, self.revenue, gap)

    def solve(self, gap: float = GAP, max_work: float = MAX_WORK, sooner: Options | None = None) -> None:
        """There are `picks` afterwards, or it raises. Once there are, it keeps to the time of `sooner`."""
        seeds = self._best_under_own_rules()
        if self.shared.allows(self.shared.shares @ seeds):
            self.singles = seeds
            self._consider(as_picks(seeds))
        if self.done():
            return
        if not self.picks:
            self._find_singles()
        if self.done():
            return
        columns, duals = self._guess(seeds)
        if not self.picks:
            start = [chosen for sets in columns for chosen in sets]
            self._consider(first_mix(self.instance, start, self.options.with_grace()))
        self.options = sooner or self.options
        if not self.done() and not self.options.expired:
            self._generate(self._master(columns), duals, gap, max_work)

    def _consider(self, picks: list[Pick]) -> None:
        revenue = mix_revenue(self.shared, picks)
        if not self.picks or not closed(revenue, self.revenue, WORTH_MIXING):
            self.picks, self.revenue = picks, revenue
            self.options.report(revenue, self.bound)

    def _best_under_own_rules(self) -> Mask:
        """Each segment's best assortment if the shared rules are left aside, which gives a first bound."""
        each, is_all = self.each, not len(self.shared.lower)
        seeds, bounds = each.unconstrained.copy(), []
        for j, seed in enumerate(seeds):
            bounds.append(each.revenue(seed, j))
            if each.allows(seed):
                continue
            if j and self.options.expired:
                seeds[j] = seeds[0]
                continue
            share = 1 / (len(seeds) - j) if is_all else 0.3
            search = dinkelbach.DinkelbachSearch(each.segment(j), self.options.part(share).for_subproblem())
            if j:
                search.consider(seeds[0])
            search.relax()
            if search.best is None:
                search.options = self.options.for_subproblem()
            search.branch(None if is_all or search.best is None else MAX_NODES)
            seeds[j], bounds[j] = search.assortment(), search.bound
        self.bound = min(self.bound, float(each.shares @ bounds))
        return seeds

    def _find_singles(self) -> None:
        """Look for an assortment for each segment that keeps all the rules by itself."""
        instance, options = self.instance.whole(), self.options.part(0.2)
        if (instance.least > np.minimum(instance.most, instance.membership.totals)).any():
            return
        singles: list[Mask] = []
        with suppress(NoFeasibleAssortment, SolveError):
            while len(singles) < len(instance.shares) and not (singles and options.expired):
                singles.append(dinkelbach.relaxed(instance.segment(len(singles)), options).assortment())
        if singles:
            self.singles = np.array(singles + singles[:1] * (len(instance.shares) - len(singles)))
            self._consider(as_picks(self.singles))

    def _guess(self, seeds: Mask) -> tuple[list[list[Mask]], Floats]:
        """Each segment's first columns, and the first duals."""
        relaxed = None
        if not table.fits(self.rows):
            relaxed = best_fractions(Groups(self.shared, self.each), seeds, self.options.part(0.3))
        if relaxed is None:
            return [[seed] for seed in seeds], self.duals
        by_segment = zip(relaxed.values, seeds, strict=True)
        return [[*whole_assortments(self.each, row), seed] for row, seed in by_segment], relaxed.duals

    def _master(self, columns: list[list[Mask]]) -> Master:
        master = Master(self.shared, np.array([sets[0] for sets in columns]))
        for j, sets in enumerate(columns):
            master.add(j, [*sets, *(pick.chosen for pick in self.picks if pick.segment == j)])
        return master

    def _generate(self, master: Master, duals: Floats, gap: float, max_work: float) -> None:
        """Add columns until the bound meets the master, pricing between its duals and the best so far."""
        pricing, options = Pricing(self.rows), self.options
        center, lowest, stalls = self.duals, self.bound, 0
        solved = master.solve(options)
        while solved:
            picks = master.picks()
            if self.rows.miss(picks) <= 10 * MISS:  # or else the LP has lost precision
                self._consider(picks)
            if self.done(gap) or options.expired or stalls == len(STEPS) or pricing.work > max_work:
                return
            # A rough search is enough while the gap is wide.
            tolerance = max(0.1 * (lowest - master.revenue), 0.3 * gap * abs(master.revenue))
            priced = pricing.price(duals, picks, Effort(tolerance, STEPS[stalls]), options)
            if priced.bound < self.bound:
                self.bound, self.duals = priced.bound, duals
                options.report(bound=self.bound)
            if priced.estimate < lowest:
                center, lowest = duals, priced.estimate
            if master.add_useful(priced.sets, LEAST_GAIN * abs(master.revenue)):
                solved, stalls = master.solve(options), 0
            else:
                stalls += 1
            duals = master.duals + SMOOTHING * max(1 - stalls / 2, 0) * (center - master.duals)


def as_picks(assignment: Mask) -> list[Pick]:
    return [Pick(chosen, 1.0, j) for j, chosen in enumerate(assignment)]


# A mix keeps the rules if no count misses them by more than this.
MISS = 5e-10
FIRST_STEPS = 6


def first_mix(instance: Instance, start: list[Mask], options: Options) -> list[Pick]:
    """The same mix for every segment. Columns join `start` until they make up all that it misses."""
    rows = Rows.of(without_revenue(instance.segment(0)))
    pricing, master = Pricing(rows), Master(rows.shared, start[0][None])
    master.allow_misses()
    master.add(0, start)
    steps = FIRST_STEPS
    while not options.expired and master.solve(options):
        picks, missed = master.picks(), -master.revenue
        if rows.miss(picks) <= MISS:
            return [pick._replace(segment=j) for j in range(len(instance.shares)) for pick in picks]
        priced = pricing.price(master.duals, picks, Effort(0.1 * missed, steps), options)
        # A mix that keeps the rules earns 0 here, so a bound below that leaves none.
        if priced.bound < -MISS / 2:
            raise NoFeasibleAssortment
        if not master.add_useful(priced.sets, 1e-13):
            if priced.bound - priced.estimate <= max(0.1 * missed, MISS):
                break  # the search was complete, so what is missing is within the LP's rounding
            steps *= 4
    raise options.failure(f"{options.cause_of_stop} before any mix that keeps the rules was found.")


MAX_STEPS = 8
# The shares of the way to an LP's answer that are tried.
STRIDES = np.linspace(0, 1, 11)


def best_fractions(groups: Groups, start: Mask, options: Options) -> Relaxed | None:
    """Frank and Wolfe's method: solve the LP at the marginal gains, and move toward its answer."""
    offered, last = start.astype(np.float64), None
    for _ in range(MAX_STEPS):
        relaxed = groups.relaxed(groups.gains(offered), options)
        if relaxed is None:
            break
        step = relaxed.values - offered
        stride = (
            1 if last is None else max(STRIDES, key=lambda at: _revenue(groups.shared, offered + at * step))
        )
        offered, last = offered + stride * step, relaxed
        if not stride or np.abs(step).max() < 1e-9:
            break
    return last


def whole_assortments(each: Instance, fractions: Floats) -> list[Mask]:
    """Assortments that keep the rules of `each`, and of which `fractions` is as a rule a mix.

    The fractions are laid end to end, and a comb with teeth 1 apart picks the products. So the size of each
    assortment, and its count in each membership pattern, is that of `fractions` rounded up or down.
    """
    products = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - 1e-9)
    products = products[np.argsort(each.membership.patterns[products], kind="stable")]
    ends = np.append(0, np.cumsum(fractions[products]))
    breaks = np.unique(np.append(ends % 1, 1).round(9))
    sets = np.tile(fractions > 0.5, (len(breaks) - 1, 1))
    sets[:, products] = np.diff(np.floor(ends - (breaks[:-1, None] + breaks[1:, None]) / 2)) > 0
    return [chosen for chosen in sets if each.allows(chosen)]


def _revenue(instance: Instance, offered: Floats) -> float:
    weights = instance.weights * offered
    return float(instance.shares @ (weights @ instance.prices / (1 + weights.sum(axis=1))))
