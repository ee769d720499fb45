"""What duals on the shared rules prove, and the assortments that they ask for."""

import math
from typing import NamedTuple

from assortopt.model.arrays import Floats, Mask
from assortopt.solvers.combined import table
from assortopt.solvers.combined.decomposition import Rows
from assortopt.solvers.combined.general_pricing import Branching, Effort
from assortopt.solvers.contract import Options, Pick
from assortopt.solvers.single.lagrangian import priced


class Round(NamedTuple):
    sets: list[list[Mask]]  # each segment's good assortments, best first
    bound: float  # on the revenue of every mix that keeps the rules
    estimate: float  # what the bound would be if no assortment were better than those found


class Pricing:
    def __init__(self, rows: Rows) -> None:
        self.shared = rows.shared
        self._table = table.Table(rows.each) if table.fits(rows) else None
        self._branching = Branching(rows.each)

    @property
    def work(self) -> float:
        return self._branching.work

    def price(self, duals: Floats, picks: list[Pick], effort: Effort, options: Options) -> Round:
        """The bound holds for any `duals`. The search of each segment starts from its `picks`."""
        shared = self.shared
        sets: list[list[Mask]] = []
        credit, promised = priced(shared, duals)
        bound = estimate = 1e-15 * abs(promised) - promised
        for j, share in enumerate(shared.shares.tolist()):
            if options.expired:
                return Round(sets, math.inf, math.inf)
            if self._table:
                found = self._table.price(j, credit)
            else:
                known = [pick.chosen for pick in picks if pick.segment == j]
                found = self._branching.price(j, credit, known, effort, options)
            sets.append(found.sets)
            bound += share * found.bound
            estimate += share * (shared.revenue(found.sets[0], j) + float(credit[found.sets[0]].sum()))
        return Round(sets, bound, estimate)
