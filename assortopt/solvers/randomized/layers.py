"""The LP over layers of assortments, as the products and solves that an interior-point method needs.

A layer holds all the fractional assortments of one total weight around a center. Revenue is linear there,
and each product moves by itself. The variables are a probability q for each layer and, for each of its
movable products, the part z ≤ q in which it is added or dropped. The rows are the rules, Σ q = 1 for each
segment, and for each layer that its moves leave the weight unchanged.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from assortopt.model.instance import Instance
from assortopt.model.membership import Membership
from assortopt.model.mnl import Floats, Ints, Mask


@dataclass
class Layer:
    segment: int
    center: Mask
    movable: Ints


class LayerProgram:
    def __init__(self, instance: Instance, layers: list[Layer]) -> None:
        self.instance = instance
        self.rules, self.count = len(instance.lower), len(layers)
        self.first_layer_row = self.rules + len(instance.shares)
        self.height = self.first_layer_row + self.count
        self.segment = np.array([layer.segment for layer in layers])
        self.centers = np.array([layer.center for layer in layers])
        shares = instance.shares[self.segment]
        revenues = np.array([instance.revenue(layer.center, layer.segment) for layer in layers])
        totals = np.array([1 + instance.weights[layer.segment][layer.center].sum() for layer in layers])
        self.layer_gains = shares * revenues
        self._lay_out_moves(layers, shares, revenues, totals)
        self._lay_out_rows(shares)
        self._split_rows()

    def _lay_out_moves(self, layers: list[Layer], shares: Floats, revenues: Floats, totals: Floats) -> None:
        """An entry for each movable product of each layer."""
        instance = self.instance
        self.product = np.concatenate([layer.movable for layer in layers])
        self.layer = np.repeat(np.arange(self.count), [len(layer.movable) for layer in layers])
        self.sign = np.where(self.centers[self.layer, self.product], -1.0, 1.0)
        self.cover = self.sign * shares[self.layer]
        weights = instance.weights[self.segment[self.layer], self.product]
        self.weight = self.sign * weights / self.per_layer(weights)[self.layer]
        margins = instance.prices[self.product] - revenues[self.layer]
        self.move_gains = self.cover * weights * margins / totals[self.layer]

    def _lay_out_rows(self, shares: Floats) -> None:
        """Each layer's column, the rows' targets, and where the moves enter the rules."""
        instance, membership = self.instance, self.instance.membership
        self.columns = np.zeros((self.height, self.count))
        counts = np.array([membership.counts(center) for center in self.centers])
        self.columns[: self.rules] = ((counts - instance.lower) * shares[:, None]).T
        self.columns[self.rules + self.segment, np.arange(self.count)] = 1
        self.target = np.zeros(self.height)
        self.target[self.rules : self.first_layer_row] = 1
        rows, self._owner = membership.entries(self.product)
        self._cell = rows * self.count + self.layer[self._owner]

    def _split_rows(self) -> None:
        """Categories that share no product, such as brands, make a diagonal block of the normal equations."""
        membership = self.instance.membership
        apart = np.zeros(self.height + self.count, dtype=bool)
        apart[: self.rules] = disjoint_categories(membership)
        self._apart, self._joint = np.flatnonzero(apart), np.flatnonzero(~apart)
        self._joint_rules = self._joint[self._joint < self.rules]
        joint = ~apart[membership.rows]
        rows, owner = membership.entries(membership.cols[joint])
        column = np.searchsorted(self._joint_rules, membership.rows[joint])[owner]
        self._pairs = rows * len(self._joint_rules) + column, membership.cols[joint][owner]

    def per_layer(self, values: Floats) -> Floats:
        return np.bincount(self.layer, values, self.count).astype(np.float64)

    def times(self, moves: Floats, mix: Floats) -> Floats:
        """The rows' values."""
        result = self.columns @ mix
        result[: self.rules] += self.instance.membership.counts(self._per_product(self.cover * moves))
        result[self.first_layer_row :] += self.per_layer(self.weight * moves)
        return np.asarray(result)

    def worth(self, duals: Floats) -> tuple[Floats, Floats]:
        """What the duals pay for each move and for each layer."""
        credit = self.instance.membership.credit(duals[: self.rules])
        balance = duals[self.first_layer_row :][self.layer]
        return self.cover * credit[self.product] + self.weight * balance, duals @ self.columns

    def chances(self, moves: Floats, mix: Floats) -> Floats:
        """For each segment and product, the chance that it is offered."""
        chances = np.zeros(self.instance.weights.shape)
        np.add.at(chances, self.segment, mix[:, None] * self.centers)
        np.add.at(chances, (self.segment[self.layer], self.product), self.sign * moves)
        return chances

    def normal_solver(
        self, free: Floats, follows: Floats, give: Floats, slack: Floats
    ) -> Callable[[Floats], Floats]:
        """Solves (M D Mᵀ + diag(slack)) x = b, for D = diag(free) + Σ give · u uᵀ and u = (follows, 1).

        Each layer's rank-one term becomes one more unknown, so that the diagonal block stays diagonal.
        """
        by_product = self._per_product(self.cover**2 * free)
        side = self._outside_diagonal_block(free, follows, give, slack, by_product)
        diagonal = (self.instance.membership.counts(by_product) + slack)[self._apart]
        edge = side[self._apart]
        schur = side[self._joint] - edge.T @ (edge / diagonal[:, None])

        def solve(right: Floats) -> Floats:
            right = np.concatenate([right, np.zeros(self.count)])
            step = np.zeros(len(right))
            for _ in range(3):  # eliminating a tiny diagonal loses digits, which refinement wins back
                error = right - side @ step[self._joint]
                on_apart = error[self._apart] - diagonal * step[self._apart]
                on_joint = error[self._joint] - (step[self._apart] + on_apart / diagonal) @ edge
                change = np.linalg.solve(schur, on_joint)
                step[self._joint] += change
                step[self._apart] += (on_apart - edge @ change) / diagonal
            return step[: self.height]

        return solve

    def _outside_diagonal_block(
        self, free: Floats, follows: Floats, give: Floats, slack: Floats, by_product: Floats
    ) -> Floats:
        """The normal matrix's other columns: overlapping rules, segments, layers, then rank-one terms."""
        rules, count, height = self.rules, self.count, self.height
        shared = len(self._joint_rules)
        each, own = np.arange(count), np.arange(self.first_layer_row, height)
        side = np.zeros((height + count, len(self._joint)))

        cells, products = self._pairs
        overlaps = np.bincount(cells, by_product[products], rules * shared)
        side[:rules, :shared] = overlaps.reshape(rules, shared)
        side[self._joint_rules, np.arange(shared)] += slack[self._joint_rules]

        cross = self._per_rule_and_layer(self.cover * self.weight * free)
        balance = self.per_layer(self.weight**2 * free)
        side[:rules, -2 * count : -count] = cross
        side[own, :shared] = cross[self._joint_rules].T
        side[own, each - 2 * count] = balance + (balance == 0)

        rank_one = self.columns.copy()
        rank_one[:rules] += self._per_rule_and_layer(self.cover * follows)
        rank_one[own, each] += self.per_layer(self.weight * follows)
        rank_one *= np.sqrt(give)
        side[:height, -count:] = rank_one
        side[height:, :-count] = rank_one[self._joint[:-count]].T
        side[height + each, each - count] = -1
        return side

    def _per_product(self, values: Floats) -> Floats:
        return np.bincount(self.product, values, self.instance.size).astype(np.float64)

    def _per_rule_and_layer(self, values: Floats) -> Floats:
        sums = np.bincount(self._cell, values[self._owner], self.rules * self.count)
        return sums.reshape(self.rules, self.count).astype(np.float64)


def disjoint_categories(membership: Membership) -> Mask:
    """Many categories of which no two share a product."""
    taken = np.zeros(membership.products, dtype=bool)
    apart = np.zeros(len(membership.sizes), dtype=bool)
    for rule in np.argsort(membership.sizes, kind="stable").tolist():
        if not taken[membership.members[rule]].any():
            apart[rule] = taken[membership.members[rule]] = True
    return apart
