"""For few products: the best choice of whole assortments from the table of them all, with a proof.

Under the best mix's duals, each assortment falls short of its segment's best by some loss, and an answer
earns at most the bound less its losses. So a better answer can use only assortments of little loss.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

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


class Choice(NamedTuple):
    picks: list[Pick]  # empty if none was found
    bound: float  # on every answer: minus infinity if there is none


class Selection:
    """The columns are in order of rising loss. Of those with equal counts, a segment keeps its best."""

    def __init__(self, rules: Decomposition, duals: Floats) -> None:
        self.shared, self.customers = rules.linking, rules.linking.customers
        self._table = AssortmentTable(rules.local)
        credit, promised = priced(self.shared, duals)
        values = self._table.revenues + self._table.sums(credit)
        best = values.max(axis=1)
        self._ceiling = float(self.shared.shares @ best) - promised / self.customers
        losses = (best[:, None] - values) * self.shared.shares[:, None] / self.customers
        segments, places = np.array(list(self._distinct())).transpose(1, 0, 2).reshape(2, -1)
        order = np.argsort(losses[segments, places], kind="stable")
        self._segments, self._places = segments[order], places[order]
        self._losses = losses[self._segments, self._places]

    def worth_trying(self, revenue: float) -> int:
        """How many of the columns can be in an answer that earns `revenue` or more."""
        room = self._ceiling - revenue + 1e-9 * abs(self._ceiling)
        return max(int(np.searchsorted(self._losses, room, side="right")), len(self.shared.shares))

    def best_of_first(self, count: int, options: Options, max_nodes: int | None) -> Choice:
        outcome = optimize(self._program(count), options, max_nodes)
        with_others = self._ceiling - self._losses[count] if count < len(self._losses) else -math.inf
        if outcome.status == "infeasible":
            return Choice([], with_others)
        if not outcome.found:
            return Choice([], math.inf)
        times = np.rint(outcome.values[:count]).astype(np.int64)
        used = np.flatnonzero(times)
        picks = [
            Pick(chosen, served / self.customers, segment, served)
            for chosen, served, segment in zip(
                self._table.masks(self._places[used]),
                times[used].tolist(),
                self._segments[used].tolist(),
                strict=True,
            )
        ]
        if outcome.status != "optimal":
            return Choice(picks, math.inf)
        revenue = float(self._revenues(count) @ times)
        return Choice(picks, max(revenue + MIP_GAP * abs(revenue), with_others))

    def _distinct(self) -> Iterator[tuple[Ints, Ints]]:
        labels = np.zeros(len(self._table.subsets), dtype=np.int64)
        for unit in np.eye(len(self.shared.lower)):
            _, counts = np.unique(self._table.sums(self.shared.membership.credit(unit)), return_inverse=True)
            _, labels = np.unique(labels * len(labels) + counts, return_inverse=True)
        for segment, revenues in enumerate(self._table.revenues):
            best_first = np.argsort(-revenues, kind="stable")
            places = best_first[np.unique(labels[best_first], return_index=True)[1]]
            yield np.full(len(places), segment), places

    def _revenues(self, count: int) -> Floats:
        segments, places = self._segments[:count], self._places[:count]
        revenues = self._table.revenues[segments, places]
        return np.asarray(revenues * self.shared.shares[segments] / self.customers)

    def _program(self, count: int) -> Program:
        """How often each column is used, and then how often each segment is offered each product.

        A solver branches far better on the products, and for segments their whole numbers are enough.
        """
        shared, served = self.shared, self.customers
        segments, membership = self._segments[:count], shared.membership
        pairs = np.arange(shared.weights.size).reshape(shared.weights.shape)
        gains = np.append(self._revenues(count), np.zeros(pairs.size))
        program = Program(gains, float(served), integer=(np.arange(len(gains)) >= count) | (served > 1))
        program.add_rows(len(pairs), (segments, np.arange(count), 1), lower=served, upper=served)
        columns, products = np.nonzero(self._table.masks(self._places[:count]))
        in_columns = pairs[segments[columns], products], columns, 1
        program.add_rows(pairs.size, in_columns, (pairs, count + pairs, -1), lower=0, upper=0)
        amounts = shared.shares[:, None] * membership.coefficients
        counts = membership.rows, count + pairs[:, membership.cols], amounts
        add_rules(program, shared, counts, np.zeros(len(shared.lower)))
        return program
