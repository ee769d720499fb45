"""The best nested mix that offers products in a given order.

An assortment's revenue after its optimal expansion is supermodular. So the level sets of any mix's offer
probabilities, each expanded, earn at least as much as that mix and keep the same minimums.
"""

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.instance import Instance
from assortopt.model.mnl import expanded_levels
from assortopt.model.tolerances import SUM_ROUNDING
from assortopt.solvers.contract import Options, Pick
from assortopt.solvers.lp import highs
from assortopt.solvers.lp.program import Program


def best_nested_mix(instance: Instance, scores: Floats, options: Options) -> list[Pick]:
    """The best mix of the expanded level sets of `scores` (a row per segment). Empty if time runs out."""
    if options.expired:
        return []
    chains = [
        expanded_levels(instance.prices, weights, row)
        for weights, row in zip(instance.weights, scores, strict=True)
    ]
    starts = np.cumsum([0] + [len(revenues) for _, revenues in chains])
    outcome = highs.optimize(_program(instance, chains, starts), options)
    if outcome.status != "optimal":
        return []
    picks = []
    for j, (levels, _) in enumerate(chains):
        chances = -np.diff(outcome.values[starts[j] : starts[j + 1]], append=0)
        used = np.flatnonzero(chances > SUM_ROUNDING)
        total = chances[used].sum()
        picks += [Pick(levels <= level, float(chances[level] / total), j) for level in used]
    return picks


def _program(instance: Instance, chains: list[tuple[Ints, Floats]], starts: Ints) -> Program:
    """Segment j's variables begin at starts[j]. Each is the chance of offering at least that level."""
    membership = instance.membership
    gains, counts = [], []
    for share, start, (levels, revenues) in zip(instance.shares, starts, chains, strict=False):
        gains.append(share * np.diff(revenues, prepend=revenues[0]))
        counts.append((membership.rows, start + levels[membership.cols], share))
    program = Program(np.concatenate(gains))
    program.add_rows(len(instance.lower), *counts, lower=instance.lower)
    program.add_rows(len(chains), (np.arange(len(chains)), starts[:-1], 1), lower=1)
    later = np.setdiff1d(np.arange(starts[-1]), starts)
    program.add_at_most(later, later - 1)
    return program
