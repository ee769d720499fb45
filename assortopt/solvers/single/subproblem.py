"""One step of Dinkelbach's iteration, a 0-1 program for a revenue level t:

    maximise Σ v (r − t) x  subject to  lower ≤ A x ≤ upper

`Step` hands it to an LP or MILP solver. `LaminarRules` solves it greedily, in a tenth of an LP's time, where
the rules allow that.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import COST_RESOLUTION, TARGET_GAP
from assortopt.solvers.contract import Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program, ProgramResult
from assortopt.solvers.single.cover_cuts import CoverCut, KnapsackRow, knapsack_rows
from assortopt.solvers.single.lagrangian import reduced

# A gain this many times the objective hides differences in revenue that matter.
MAX_SPREAD = TARGET_GAP / COST_RESOLUTION


@dataclass
class Step:
    """The step after presolve: `fixed` products are in, `open` ones go to the solver, the rest are out."""

    instance: Instance
    gains: Floats
    fixed: Mask
    open: Ints
    covers: tuple[CoverCut, ...] = ()

    def solve(self, options: Options, integer: bool, max_nodes: int | None = None) -> ProgramResult:
        """Solve it as a MILP or an LP. The result has a value for every product, and an LP's duals."""
        values = self.fixed.astype(np.float64)
        if not len(self.open):
            duals = np.zeros(len(self.instance.lower))
            return ProgramResult(
                "optimal" if self.instance.allows(self.fixed) else "infeasible", values, duals
            )
        knapsacks = knapsack_rows(self.instance, self.fixed, self.open)
        if knapsacks is None:
            return ProgramResult("infeasible")
        result = optimize(self._program(knapsacks, integer), options, max_nodes)
        if not result.found:
            return result
        values[self.open] = result.values
        if integer:
            return ProgramResult(result.status, values)
        return ProgramResult(result.status, values, self._by_rule(result.duals, knapsacks))

    def narrowed(self, duals: Floats, level: float, incumbent: Mask) -> "Step":
        """Reduced-cost fixing: settle each product whose change would take the sum below `level`.

        The incumbent stays feasible, so that the solver's answer can be checked against it.
        """
        gains, room = reduced(self.instance, duals, self.gains, level)
        agrees = incumbent == (gains > 0)
        decided = (agrees & (np.abs(gains) > room))[self.open]
        fixed = self.fixed.copy()
        fixed[self.open[decided]] = incumbent[self.open[decided]]
        return Step(self.instance, self.gains, fixed, self.open[~decided])

    def core(self, duals: Floats, level: float, size: int) -> "Step":
        """Leave open only the `size` products that lose least by changing sides. It proves nothing."""
        gains = reduced(self.instance, duals, self.gains, level)[0][self.open]
        closest = np.argsort(np.abs(gains))
        fixed = self.fixed.copy()
        fixed[self.open[closest[size:]]] = gains[closest[size:]] > 0
        return Step(self.instance, self.gains, fixed, np.sort(self.open[closest[:size]]))

    def admits(self, chosen: Mask) -> bool:
        """Whether `chosen` differs from the fixed products only in open ones."""
        differs = chosen != self.fixed
        differs[self.open] = False
        return not differs.any()

    def split(self, level: float) -> list["Step"]:
        """If a product's gain hides the others in the solver's tolerance: the steps with and without it."""
        weights, sizes = self.instance.weights[0], np.abs(self.gains[self.open])
        if np.count_nonzero(sizes) < 2:
            return []
        # A sum is revenue times 1 + V, and a better assortment has a product with a gain.
        earning = weights[self.gains > 0]
        total = 1 + max(weights[self.fixed].sum(), earning.min() if len(earning) else 0)
        if sizes.max() <= MAX_SPREAD * max(abs(level) * total, sizes[sizes > 0].min()):
            return []
        return self._halves(self.open[sizes.argmax()])

    def excluding(self, chosen: Mask) -> list["Step"]:
        """If `chosen` breaks a sum, as a solver's tolerance lets it: steps that take this one's place."""
        knapsacks = knapsack_rows(self.instance, self.fixed, self.open) or []
        broken = next((row for row in knapsacks if row.excess(chosen) > 0), None)
        if broken is None:
            return []
        if broken.hides_amounts:
            return self._halves(broken.products[broken.amounts.argmax()])
        return [replace(self, covers=(*self.covers, broken.cover(chosen)))]

    def _halves(self, product: int) -> list["Step"]:
        with_it = self.fixed.copy()
        with_it[product] = True
        rest = self.open[self.open != product]
        return [Step(self.instance, self.gains, fixed, rest) for fixed in (self.fixed, with_it)]

    def _program(self, knapsacks: list[KnapsackRow], integer: bool) -> Program:
        """A row for each rule, then the sums' own rows. A sum's row among the first stays empty."""
        instance, membership = self.instance, self.instance.membership
        program = Program(self.gains[self.open], integer=integer)
        held = membership.counts(self.fixed)
        counted = ~membership.is_sum
        lower = np.where(counted & (instance.lower > held), instance.lower - held, -np.inf)
        upper = np.where(counted, instance.upper - held, np.inf)
        rows, owner = membership.entries(self.open)
        program.add_rows(len(held), (rows, owner, counted[rows]), lower=lower, upper=upper)
        extra: list[KnapsackRow | CoverCut] = [*knapsacks, *self.covers]
        for row in extra:
            row.add_to(program, self.open)
        return program

    def _by_rule(self, duals: Floats, knapsacks: list[KnapsackRow]) -> Floats:
        rules = len(self.instance.lower)
        by_rule = duals[:rules].copy()
        for row, dual in zip(knapsacks, duals[rules:], strict=False):
            by_rule[row.rule] += dual / row.unit
        return by_rule


def presolve(instance: Instance, level: float, incumbent: Mask | None) -> Step:
    """The step at `level`, less the products that are surely in and those that better ones dominate."""
    membership = instance.membership
    gains = instance.weights[0] * (instance.prices - level)
    maximums = np.where(instance.can_bind, instance.upper, np.inf)
    caps = -membership.largest(-maximums, -np.inf)
    fixed = (gains > 0) & np.isinf(caps)
    needs = membership.largest(instance.lower - membership.counts(fixed), 0)
    undecided = np.flatnonzero(~fixed & ((gains > 0) | (needs > 0)))
    if not membership.has_amounts:
        # Among products in the same categories only the best few can matter. One more is kept than can be
        # used, which makes the duals of the small LP valid for the products left out.
        usable = np.where(gains > 0, caps, np.minimum(caps, needs))
        ranks = membership.ranks(undecided, -gains[undecided])
        undecided = undecided[ranks <= usable[undecided]]
    # A product that costs more than the incumbent leaves to gain is never chosen. Capping its cost keeps it
    # from hiding the small costs in the solver's tolerance.
    regret = 0.0 if incumbent is None else float(np.abs(gains[(gains > 0) != incumbent]).sum())
    return Step(instance, np.maximum(gains, -2 * regret) if regret else gains, fixed, undecided)


@dataclass(frozen=True)
class LaminarRules:
    """A size limit and groups that do not overlap, as in a store's usual plan. A sort solves the step.

    Rules that take all of their products, or none, may overlap anything. The sort also gives duals, so the
    proof is the Lagrangian bound's and not this code's.
    """

    instance: Instance
    forced: Mask
    free: Ints  # neither forced nor barred
    settling: Ints  # the rules that force or bar all of their products
    groups: Ints  # the rules that do not overlap
    group_of: Ints  # for each free product, its place in `groups`, or the place after the last
    size_rule: int

    @classmethod
    def of(cls, instance: Instance) -> Self | None:
        """The instance's rules, or None if they have another shape."""
        membership = instance.membership
        takes_all, takes_none = instance.lower >= membership.sizes, instance.upper <= 0
        settles = takes_all | takes_none
        is_group = ~settles & ((instance.lower > 0) | instance.can_bind)
        covering = np.flatnonzero(is_group & (membership.sizes == instance.size))
        if membership.has_amounts or len(covering) != 1:
            return None
        is_group[covering] = False
        forced = membership.credit(takes_all) > 0
        free = np.flatnonzero(membership.credit(settles) == 0)
        if (membership.credit(is_group)[free] > 1).any():
            return None
        groups = np.flatnonzero(is_group)
        places = np.where(is_group, np.cumsum(is_group), 0)
        group_of = (membership.credit(places)[free].astype(np.int64) - 1) % (len(groups) + 1)
        return cls(instance, forced, free, np.flatnonzero(settles), groups, group_of, int(covering[0]))

    def best(self, gains: Floats) -> tuple[Mask, Floats]:
        """The assortment with the largest sum of `gains`, if the rules allow any, and each rule's dual."""
        held = self.instance.membership.counts(self.forced)
        least, most = self.instance.lower - held, self.instance.upper - held
        order = np.lexsort((-gains[self.free], self.group_of))
        products, group = self.free[order], self.group_of[order]
        rank = np.arange(len(products)) - np.searchsorted(group, group)
        needed = rank < np.append(least[self.groups], 0)[group]
        surplus = rank >= np.append(most[self.groups], np.inf)[group]

        optional = products[~needed & ~surplus]
        optional = optional[np.argsort(-gains[optional], kind="stable")]
        places = least[self.size_rule] - needed.sum(), most[self.size_rule] - needed.sum()
        count, threshold = _cut(gains[optional], *places)
        chosen = self.forced.copy()
        chosen[products[needed]] = True
        chosen[optional[:count]] = True

        # A group's dual lifts its last needed product to the threshold, or lowers its first surplus one.
        short = threshold - gains[products]
        lifts, drops = np.zeros((2, len(self.groups) + 1))
        np.maximum.at(lifts, group[needed], short[needed])
        np.minimum.at(drops, group[surplus], short[surplus])
        duals = np.zeros(len(held))
        duals[self.groups] = (lifts + drops)[:-1]
        duals[self.size_rule] = -threshold
        return chosen, self._with_settling(duals, gains)

    def _with_settling(self, duals: Floats, gains: Floats) -> Floats:
        membership = self.instance.membership
        reduced = gains + membership.credit(duals)
        for rule in self.settling.tolist():
            own = reduced[membership.members[rule]]
            duals[rule] = -own.max(initial=0) if self.instance.upper[rule] <= 0 else -own.min(initial=0)
        return duals


def _cut(falling: Floats, least: float, most: float) -> tuple[int, float]:
    """How many of these gains to take, and the gain at which the limit on their number bites."""
    paying = int((falling > 0).sum())
    count = int(np.clip(min(max(paying, least), most), 0, len(falling)))
    if count < paying:
        return count, float(falling[count])
    return count, float(falling[count - 1]) if count > paying else 0.0
