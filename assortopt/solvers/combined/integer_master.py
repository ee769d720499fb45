"""The master in whole numbers, over the assortments that survive reduced-cost fixing. For few products.

At the best mix's duals, column (j, S) has the loss θ_j (f_j − R_j(S) − Σ_{i ∈ S} c_i) ≥ 0, and for any answer

    revenue ≤ L(λ) − Σ losses of its columns.

So a better answer can use only columns whose loss is below the gap. A MILP over those is a proof.
"""

import math
from collections.abc import Iterator

import numpy as np

from assortopt.model.arrays import Floats, Ints
from assortopt.model.tolerances import MIP_GAP
from assortopt.solvers.combined.decomposition import Decomposition
from assortopt.solvers.combined.general_pricing import AssortmentTable
from assortopt.solvers.contract import Options, Pick
from assortopt.solvers.lp.backend import optimize
from assortopt.solvers.lp.program import Program
from assortopt.solvers.segments.assignment_milp import add_rules
from assortopt.solvers.single.lagrangian import priced


class IntegerMaster:
    """The columns are in order of rising loss. Of those with equal counts, a segment keeps its best."""

    def __init__(self, rules: Decomposition, duals: Floats) -> None:
        self.linking, self.customers = rules.linking, rules.linking.customers
        self._table = AssortmentTable(rules.local)
        credit, promised = priced(self.linking, duals)
        values = self._table.revenues + self._table.sums(credit)
        best = values.max(axis=1)
        self._ceiling = float(self.linking.shares @ best) - promised / self.customers
        shares = self.linking.shares / self.customers
        losses = (best[:, None] - values) * shares[:, None]
        segments, places = np.array(list(self._distinct())).transpose(1, 0, 2).reshape(2, -1)
        order = np.argsort(losses[segments, places], kind="stable")
        self._segments, self._places = segments[order], places[order]
        self._losses = losses[self._segments, self._places]
        self._revenues = self._table.revenues[self._segments, self._places] * shares[self._segments]

    def worth_trying(self, revenue: float) -> int:
        """How many of the columns can be in an answer that earns `revenue` or more."""
        room = self._ceiling - revenue + MIP_GAP * abs(self._ceiling)
        return max(int(np.searchsorted(self._losses, room, side="right")), len(self.linking.shares))

    def solve(self, count: int, options: Options, max_nodes: int | None) -> tuple[list[Pick], float]:
        """The best answer found in the first `count` columns, and a bound on all: −∞ if there is none."""
        result = optimize(self._program(count), options, max_nodes)
        with_others = self._ceiling - self._losses[count] if count < len(self._losses) else -math.inf
        if result.status == "infeasible":
            return [], with_others
        if not result.found:
            return [], math.inf
        times = np.rint(result.values[:count]).astype(np.int64)
        used = np.flatnonzero(times)
        columns = self._table.masks(self._places[used]), self._segments[used].tolist(), times[used].tolist()
        picks = [Pick(chosen, n / self.customers, j, n) for chosen, j, n in zip(*columns, strict=True)]
        if result.status != "optimal":
            return picks, math.inf
        revenue = float(self._revenues[:count] @ times)
        return picks, max(revenue + MIP_GAP * abs(revenue), with_others)

    def _distinct(self) -> Iterator[tuple[Ints, Ints]]:
        """For each segment, its number and the place of its best assortment for each vector of counts."""
        labels = np.zeros(len(self._table.subsets), dtype=np.int64)
        for unit in np.eye(len(self.linking.lower)):
            _, counts = np.unique(self._table.sums(self.linking.membership.credit(unit)), return_inverse=True)
            _, labels = np.unique(labels * len(labels) + counts, return_inverse=True)
        for segment, revenues in enumerate(self._table.revenues):
            best_first = np.argsort(-revenues, kind="stable")
            places = best_first[np.unique(labels[best_first], return_index=True)[1]]
            yield np.full(len(places), segment), places

    def _program(self, count: int) -> Program:
        """How often each column is used, and then how often each segment is offered each product.

        A solver branches far better on the products, and for segments their whole numbers are enough.
        """
        linking, served = self.linking, self.customers
        segments, membership = self._segments[:count], linking.membership
        pairs = np.arange(linking.weights.size).reshape(linking.weights.shape)
        gains = np.append(self._revenues[:count], np.zeros(pairs.size))
        program = Program(gains, float(served), integer=(np.arange(len(gains)) >= count) | (served > 1))
        program.add_rows(len(pairs), (segments, np.arange(count), 1), lower=served, upper=served)
        columns, products = np.nonzero(self._table.masks(self._places[:count]))
        in_columns = pairs[segments[columns], products], columns, 1
        program.add_rows(pairs.size, in_columns, (pairs, count + pairs, -1), lower=0, upper=0)
        amounts = linking.shares[:, None] * membership.coefficients
        counts = membership.rows, count + pairs[:, membership.cols], amounts
        add_rules(program, linking, counts, np.zeros(len(linking.lower)))
        return program
