"""One step of Dinkelbach's iteration: maximise Σ v (r − t) under the rules, for a revenue level t."""

from dataclasses import dataclass

import numpy as np

from assortopt.model import mnl
from assortopt.model.instance import Instance
from assortopt.model.mnl import Floats, Ints, Mask
from assortopt.solvers.contract import Options
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Outcome, Program

# A solver tells sums apart to about 1e-11 of the largest gain, and revenues must be told apart to 1e-7.
MAX_SPREAD = 1e4


@dataclass
class Step:
    """The step after presolve: `fixed` products are in, `open` ones go to the solver, the rest are out."""

    instance: Instance
    gains: Floats
    fixed: Mask
    open: Ints

    def solve(self, options: Options, integer: bool, max_nodes: int | None = None) -> Outcome:
        """The outcome, with a value for every product and a dual for every rule."""
        instance, membership = self.instance, self.instance.membership
        values, duals = self.fixed.astype(np.float64), np.zeros(len(instance.lower))
        if not len(self.open):
            return Outcome("optimal" if instance.allows(self.fixed) else "infeasible", values, duals)
        held = membership.counts(self.fixed)
        lower = np.where(instance.lower > held, instance.lower - held, -np.inf)
        program = Program(self.gains[self.open], integer=integer)
        program.add_rows(
            len(held), (*membership.entries(self.open), 1), lower=lower, upper=instance.upper - held
        )
        outcome = optimize(program, options, max_nodes)
        if not outcome.found:
            return outcome
        values[self.open] = outcome.values
        return Outcome(outcome.status, values, outcome.duals)

    def narrowed(self, duals: Floats, target: float, incumbent: Mask) -> "Step":
        """Fix each product that cannot change sides without the sum falling below `target`.

        The incumbent stays feasible, so that the solver's answer can be checked against it.
        """
        credit, promised = _priced(self.instance, duals)
        reduced = self.gains + credit
        room = np.maximum(reduced, 0).sum() - promised - target
        decided = np.abs(reduced[self.open]) > room + 1e-9 * (abs(promised) + abs(target))
        decided &= incumbent[self.open] == (reduced[self.open] > 0)
        fixed = self.fixed.copy()
        fixed[self.open[decided]] = incumbent[self.open[decided]]
        return Step(self.instance, self.gains, fixed, self.open[~decided])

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
        with_it, rest = self.fixed.copy(), np.delete(self.open, sizes.argmax())
        with_it[self.open[sizes.argmax()]] = True
        return [Step(self.instance, self.gains, fixed, rest) for fixed in (self.fixed, with_it)]


def presolve(instance: Instance, level: float, incumbent: Mask | None) -> Step:
    membership = instance.membership
    gains = instance.weights[0] * (instance.prices - level)
    binding = np.where(instance.upper < membership.sizes, instance.upper, np.inf)
    caps = -membership.largest(-binding, -np.inf)
    fixed = (gains > 0) & np.isinf(caps)
    needs = membership.largest(instance.lower - membership.counts(fixed), 0)

    # Among products in the same categories only the best few can matter. One more is kept than can be
    # used, which makes the duals of the small LP valid for the products left out.
    candidates = np.flatnonzero(~fixed & ((gains > 0) | (needs > 0)))
    useful = np.where(gains > 0, caps, np.minimum(caps, needs))[candidates]
    undecided = candidates[membership.ranks(candidates, -gains[candidates]) <= useful]

    if incumbent is not None:
        # A product that costs more than the incumbent leaves to gain is never chosen. Capping its cost
        # keeps it from drowning the small costs in the solver's tolerance.
        regret = float(np.abs(gains[(gains > 0) != incumbent]).sum())
        gains = np.maximum(gains, -2 * regret) if regret else gains
    return Step(instance, gains, fixed, undecided)


def dual_bound(instance: Instance, duals: Floats) -> float:
    """A bound on the revenue that holds for any multipliers, so it does not rest on the solver's word.

    With credit c for each product, a feasible S has R(S) ≤ (Σ (r v + c) − Σ y·limit) / (1 + V(S)),
    and the best S for that ratio is ordered by r + c / v.
    """
    weights = instance.weights[0]
    credit, promised = _priced(instance, duals)
    sells = weights > 0
    earned = float(np.maximum(credit[~sells], 0).sum()) - promised
    prices = instance.prices[sells] + credit[sells] / weights[sells]
    order = np.argsort(-prices)
    best = mnl.prefix_revenues(prices[order], weights[sells][order], earned)
    rounding = 1e-15 * (np.abs(credit).sum() + abs(promised))
    return float((best + rounding / np.cumsum(np.concatenate([[1], weights[sells][order]]))).max())


def _priced(instance: Instance, duals: Floats) -> tuple[Floats, float]:
    """Each product's credit under the duals, and the worth of the limits themselves."""
    usable = np.where((duals < 0) & np.isinf(instance.upper), 0, duals)
    limits = np.where(usable < 0, instance.upper, instance.lower)
    return instance.membership.credit(usable), float((usable * limits).sum())
