"""The LP over layers: Balas's formulation of a union of polytopes, with aggregated variables.

A *layer* holds the fractional assortments that have the same total weight as its center, where revenue is
linear. A *move* adds or drops one cluster of products. Layer l is offered with probability q_l, and makes
its move b with probability z_lb. With shares θ and signed terms for each move,

    max Σ_l θ (R(center_l) q_l + Σ_b gain_lb z_lb)
    s.t. Σ_l θ (count_k(center_l) q_l + Σ_b count_klb z_lb) ≥ ℓ_k     for each rule
         Σ_l q_l = 1                                                  for each segment
         Σ_b weight_lb z_lb = 0,   0 ≤ z_lb ≤ q_l                     for each layer

In a category, the products nearest to changing sides move alone, and the others in clusters that grow with
their rank. So the LP grows with the log of the products, and is still exact for small changes of the duals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.membership import Membership

# A cluster that starts at rank k holds about 1 + k / detail products.
DETAILS = 2.0 ** np.arange(0, 12, 0.5)


class Clusters(NamedTuple):
    """`products` holds one cluster after the other. A cluster's first product is its leader."""

    products: Ints
    starts: Ints

    @property
    def leaders(self) -> Ints:
        """Each cluster's first product."""
        return self.products[self.starts]

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of products."""
        return np.diff(self.starts, append=len(self.products))

    def sums(self, values: Floats) -> Floats:
        """For each cluster, the sum of `values`, which are in the order of `products`."""
        return np.add.reduceat(values, self.starts)


def cluster(products: Ints, sides: Ints, distances: Floats, count: float) -> Clusters:
    """About `count` clusters of `products`, each within one of the `sides`, whose nearest is alone."""
    order = np.argsort(sides + distances / (2 * distances.max() or 1))  # much faster than lexsort
    sizes = np.bincount(sides)
    ranks = _first_ranks(sizes, count)
    side, step = np.nonzero(ranks < sizes[:, None])
    side_starts = np.cumsum(sizes) - sizes
    return Clusters(products[order], side_starts[side] + ranks[step])


def _first_ranks(sizes: Ints, count: float) -> Ints:
    """The ranks at which clusters start, in as much detail as `count` allows for sides of these `sizes`."""
    distinct, repeats = np.unique(sizes, return_counts=True)
    steps = DETAILS[:, None] * np.log1p(distinct / DETAILS[:, None])
    affordable = int((steps @ repeats <= count).sum())
    detail = DETAILS[max(affordable - 1, 0)]
    most = detail * np.log1p(sizes.max() / detail)
    return np.asarray(detail * np.expm1(np.arange(most + 1) / detail), dtype=np.int64)


class Layer(NamedTuple):
    """One segment's fractional assortments around `center`, in which only `clusters` can move."""

    segment: int
    center: Mask
    clusters: Clusters


class LayerProgram:
    """The LP's matrix, as the products and solves that `interior_point.py` needs."""

    def __init__(self, instance: Instance, layers: list[Layer], credit: Floats) -> None:
        """`credit` is what the duals are expected to pay for each product."""
        self.instance, self._layers = instance, layers
        self.rules, self.count = len(instance.lower), len(layers)
        self.first_layer_row = self.rules + len(instance.shares)
        self.height = self.first_layer_row + self.count
        self.segment = np.array([layer.segment for layer in layers])
        shares = instance.shares[self.segment]
        self._lay_out_moves(shares, credit)
        self._lay_out_rows(shares)
        self._split_rows()

    def _lay_out_moves(self, shares: Floats, credit: Floats) -> None:
        """An entry for each cluster of each layer."""
        layers = self._layers
        self._moves = np.array([len(layer.clusters.starts) for layer in layers])
        self.layer = np.repeat(np.arange(self.count), self._moves)
        self._with_moves = np.flatnonzero(self._moves)
        self._first_moves = (np.cumsum(self._moves) - self._moves)[self._with_moves]
        leaders = np.concatenate([layer.clusters.leaders for layer in layers])
        # Leaders that are in the same categories count alike, so one stands for them all.
        patterns = self.instance.membership.patterns[leaders]
        _, firsts, self._leader = np.unique(patterns, return_index=True, return_inverse=True)
        self._leaders = leaders[firsts]
        revenues, *by_move = zip(*(_terms(self.instance, layer, credit) for layer in layers), strict=True)
        self.sign, sizes, weights, gains = map(np.concatenate, by_move)
        self.layer_gains: Floats = shares * revenues
        self.cover = self.sign * shares[self.layer] * sizes
        self.weight = self.sign * weights / self.per_layer(weights)[self.layer]
        self.move_gains = self.sign * shares[self.layer] * gains

    def _lay_out_rows(self, shares: Floats) -> None:
        """Each layer's column, the rows' targets, and where the moves enter the rules."""
        instance, membership = self.instance, self.instance.membership
        self.columns = np.zeros((self.height, self.count))
        counts = np.array([membership.counts(layer.center) for layer in self._layers])
        self.columns[: self.rules] = ((counts - instance.lower) * shares[:, None]).T
        self.columns[self.rules + self.segment, np.arange(self.count)] = 1
        self.target = np.zeros(self.height)
        self.target[self.rules : self.first_layer_row] = 1
        self._rows, self._cols = membership.entries(self._leaders)
        rows, self._owner = membership.entries(self._leaders[self._leader])
        self._cell = rows * self.count + self.layer[self._owner]

    def _split_rows(self) -> None:
        """Categories that share no product, such as brands, make a diagonal block of the normal equations."""
        membership = self.instance.membership
        apart = np.zeros(self.height + self.count, dtype=bool)
        apart[: self.rules] = disjoint_categories(membership)
        self._apart, self._joint = np.flatnonzero(apart), np.flatnonzero(~apart)
        self._joint_rules = self._joint[self._joint < self.rules]
        joint = ~apart[self._rows]
        rows, owner = membership.entries(self._leaders[self._cols[joint]])
        column = np.searchsorted(self._joint_rules, self._rows[joint])[owner]
        self._pairs = rows * len(self._joint_rules) + column, self._cols[joint][owner]

    def per_layer(self, values: Floats) -> Floats:
        """For each layer, the sum of `values` over its moves."""
        sums = np.zeros(self.count)
        sums[self._with_moves] = np.add.reduceat(values, self._first_moves)
        return sums

    def per_move(self, values: Floats) -> Floats:
        """Each layer's value, for each of its moves."""
        return np.repeat(values, self._moves)

    def times(self, moves: Floats, mix: Floats) -> Floats:
        """The matrix times (z, q): each row's value."""
        result = self.columns @ mix
        result[: self.rules] += self._per_rule(self._per_leader(self.cover * moves))
        result[self.first_layer_row :] += self.per_layer(self.weight * moves)
        return np.asarray(result)

    def worth(self, duals: Floats) -> tuple[Floats, Floats]:
        """The transposed matrix times `duals`: what they pay for each move and for each layer."""
        credit = np.bincount(self._cols, duals[self._rows], len(self._leaders))
        balance = self.per_move(duals[self.first_layer_row :])
        return self.cover * credit[self._leader] + self.weight * balance, duals @ self.columns

    def chances(self, moves: Floats, mix: Floats) -> Floats:
        """For each segment and product, the chance that it is offered."""
        chances = np.zeros(self.instance.weights.shape)
        by_layer = np.split(self.sign * moves, np.cumsum(self._moves)[:-1])
        for layer, chance, changes in zip(self._layers, mix, by_layer, strict=True):
            row = chances[layer.segment]
            row += chance * layer.center
            row[layer.clusters.products] += np.repeat(changes, layer.clusters.sizes)
        return chances

    def normal_solver(
        self, free: Floats, follows: Floats, give: Floats, slack: Floats
    ) -> Callable[[Floats], Floats]:
        """Solves (M D Mᵀ + diag(slack)) x = b, for D = diag(free) + Σ give · u uᵀ and u = (follows, 1).

        Each layer's rank-one term becomes one more unknown, so that the diagonal block stays diagonal.
        """
        by_leader = self._per_leader(self.cover**2 * free)
        side = self._outside_diagonal_block(free, follows, give, slack, by_leader)
        diagonal = (self._per_rule(by_leader) + slack)[self._apart]
        edge = side[self._apart]
        schur = side[self._joint] - edge.T @ (edge / diagonal[:, None])
        inverse = np.linalg.inv(schur)  # NumPy keeps no factors, and it is used six times

        def solve(right: Floats) -> Floats:
            right = np.concatenate([right, np.zeros(self.count)])
            step = np.zeros(len(right))
            for _ in range(3):  # eliminating a tiny diagonal loses digits, which refinement wins back
                error = right - side @ step[self._joint]
                on_apart = error[self._apart] - diagonal * step[self._apart]
                on_joint = error[self._joint] - (step[self._apart] + on_apart / diagonal) @ edge
                change = inverse @ on_joint
                step[self._joint] += change
                step[self._apart] += (on_apart - edge @ change) / diagonal
            return step[: self.height]

        return solve

    def _outside_diagonal_block(
        self, free: Floats, follows: Floats, give: Floats, slack: Floats, by_leader: Floats
    ) -> Floats:
        """The normal matrix's other columns: overlapping rules, segments, layers, then rank-one terms."""
        rules, count, height = self.rules, self.count, self.height
        shared = len(self._joint_rules)
        each, own = np.arange(count), np.arange(self.first_layer_row, height)
        side = np.zeros((height + count, len(self._joint)))

        cells, products = self._pairs
        overlaps = np.bincount(cells, by_leader[products], rules * shared)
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

    def _per_leader(self, values: Floats) -> Floats:
        return np.bincount(self._leader, values, len(self._leaders)).astype(np.float64)

    def _per_rule(self, by_leader: Floats) -> Floats:
        return np.bincount(self._rows, by_leader[self._cols], self.rules).astype(np.float64)

    def _per_rule_and_layer(self, values: Floats) -> Floats:
        sums = np.bincount(self._cell, values[self._owner], self.rules * self.count)
        return sums.reshape(self.rules, self.count).astype(np.float64)


def _terms(instance: Instance, layer: Layer, credit: Floats) -> tuple[float, Floats, Ints, Floats, Floats]:
    """The layer's revenue, and each cluster's direction, size, weight and gain if it is added.

    A cluster counts in its leader's categories. Its gain makes up for the `credit` that this misses.
    """
    weights, clusters = instance.weights[layer.segment], layer.clusters
    offered = weights * layer.center
    total = 1 + offered.sum()
    revenue = float(offered @ instance.prices / total)
    weights, prices, paid = (values[clusters.products] for values in (weights, instance.prices, credit))
    gains = clusters.sums(weights * (prices - revenue) / total + paid)
    gains -= clusters.sizes * credit[clusters.leaders]
    signs = np.where(layer.center[clusters.leaders], -1.0, 1.0)
    return revenue, signs, clusters.sizes, clusters.sums(weights), gains


def disjoint_categories(membership: Membership) -> Mask:
    """Many categories of which no two share a product."""
    taken = np.zeros(membership.products, dtype=bool)
    apart = np.zeros(len(membership.sizes), dtype=bool)
    for rule in np.argsort(membership.sizes, kind="stable").tolist():
        if not taken[membership.members[rule]].any():
            apart[rule] = taken[membership.members[rule]] = True
    return apart
