"""Branch and bound for many small problems at once, each with a limit on its size and no other rule.

On a problem of a few dozen products, NumPy's calls cost far more than their work. So the waiting nodes of all
the problems are laid end to end as one sum of ratios, and each round treats them all, breadth first:

1. One cut for each ratio (`cuts.py`) gives a node the bound f(x) ≤ height + gains·x.
2. The highest gains that fit in the size limit maximise that bound, and are tried as an assortment.
3. Reduced-cost fixing decides what it can. A node that it does not shrink enough is split on a product.
"""

from typing import NamedTuple

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.tolerances import CANCELLATION_ROUNDING, IMPROVEMENT_GAP, REVENUE_ROUNDING, SUM_ROUNDING
from assortopt.solvers.mixture.branch_and_bound import Maximum
from assortopt.solvers.mixture.cuts import DenominatorRange, Denominators, tangent_cuts
from assortopt.solvers.mixture.objective import LinearRules, RatioSum, SparseRows
from assortopt.solvers.mixture.restriction import Restriction, rounded_up

# A node's work is its products that are not ruled out, and this share of all products.
WIDTH_SHARE = 0.1
# A problem is given up at so much work or so many rounds, by when `maximize` would have been quicker.
MAX_WORK, MAX_ROUNDS = 2000, 16
# A node is split if its round leaves more than this share of its free products.
FREE_SHARE = 0.8
# It is split on its heaviest product. One that the round moved, where the cuts err, weighs this much more.
MOVED_FACTOR = 1e3


class _Nodes(NamedTuple):
    """A row for each node: its problem, the products that it holds and may hold, and where its cuts touch."""

    problems: Ints
    inside: Mask
    free: Mask
    points: Mask

    def only(self, rows: Mask | Ints) -> "_Nodes":
        return _Nodes._make(field[rows] for field in self)


def maximize_each(
    objective: RatioSum, inside: Mask, free: Mask, sizes: Ints, starts: Mask
) -> list[Maximum | None]:
    """Each problem's best assortment, or None if none was found. One that takes too long has no bound.

    The masks have a row for each problem, whose assortments hold the products `inside`, may hold the `free`
    ones, and hold at most its `sizes`. `objective` numbers its products and ratios one problem after the
    other. A start that is optimal is the answer.
    """
    search = _BreadthFirst(objective, inside | free, sizes)
    nodes = _Nodes(np.arange(len(sizes)), inside, free, inside | (free & starts))
    search.accept(nodes, search.laid_out(nodes))
    work, is_open = np.zeros(len(sizes)), inside.sum(axis=1) > sizes
    for _ in range(MAX_ROUNDS):
        of_node = (nodes.inside | nodes.free).sum(axis=1) + WIDTH_SHARE * free.shape[1]
        work += np.bincount(nodes.problems, of_node, len(sizes))
        is_open |= work > MAX_WORK
        if not len((nodes := nodes.only(~is_open[nodes.problems])).problems):
            break
        nodes = search.children(nodes)
    is_open[nodes.problems] = True
    bounds = np.where(is_open, np.inf, search.levels)
    found = map(Maximum, search.best, search.values.tolist(), bounds.tolist(), (~is_open).tolist())
    return [best if best.value > -np.inf else None for best in found]


class _BreadthFirst:
    """Each problem's incumbent, its value, and the level that a bound must exceed to be of interest."""

    def __init__(self, objective: RatioSum, allowed: Mask, sizes: Ints) -> None:
        self._sizes, self._width = sizes, allowed.shape[1]
        self._linear = objective.linear.reshape(allowed.shape)
        entries = np.flatnonzero(allowed.ravel()[objective.products])
        entries = entries[np.argsort(objective.ratios[entries], kind="stable")]
        problems, self._products = np.divmod(objective.products[entries], self._width)
        self._entries = SparseRows(np.bincount(problems, minlength=len(sizes)))
        self._ratios, self._span = objective.ratios[entries], objective.ratios.max(initial=0) + 1
        self._numerators, self._weights = objective.numerators[entries], objective.weights[entries]
        self.best, self._turnovers = np.zeros_like(allowed), np.zeros(len(sizes))
        self.values, self.levels = np.full((2, len(sizes)), -np.inf)

    def laid_out(self, nodes: _Nodes) -> RatioSum:
        """The sum of the nodes' objectives, each on products of its own."""
        own = SparseRows(self._entries.sizes[nodes.problems])
        entries = (
            np.arange(len(own.of_entry)) + (self._entries.starts[nodes.problems] - own.starts)[own.of_entry]
        )
        products = own.of_entry * self._width + self._products[entries]
        kept = np.flatnonzero((nodes.inside | nodes.free).ravel()[products])
        entries, products = entries[kept], products[kept]
        ratios = (np.diff(own.of_entry[kept] * self._span + self._ratios[entries], prepend=-1) > 0).cumsum()
        terms = self._numerators[entries], self._weights[entries], self._linear[nodes.problems].ravel()
        return RatioSum(ratios, products, *terms)

    def accept(self, nodes: _Nodes, objective: RatioSum) -> None:
        """Make the best of each problem's points its incumbent, if it fits and is better."""
        values, turnovers = self._values(objective, nodes.points)
        is_better = values > (self.values + REVENUE_ROUNDING * self._turnovers)[nodes.problems]
        rows = np.flatnonzero(is_better & (nodes.points.sum(axis=1) <= self._sizes[nodes.problems]))
        rows = rows[np.argsort(-values[rows], kind="stable")]
        problems, firsts = np.unique(nodes.problems[rows], return_index=True)
        rows = rows[firsts]
        values, turnovers = values[rows], turnovers[rows]
        self.best[problems], self.values[problems], self._turnovers[problems] = (
            nodes.points[rows],
            values,
            turnovers,
        )
        self.levels[problems] = values + IMPROVEMENT_GAP * abs(values) + CANCELLATION_ROUNDING / 2 * turnovers

    def children(self, nodes: _Nodes) -> _Nodes:
        """What is left of the nodes after a round."""
        room = self._sizes[nodes.problems] - nodes.inside.sum(axis=1)
        nodes = nodes._replace(free=nodes.free & (room > 0)[:, None])
        objective = self.laid_out(nodes)
        heights, gains = self._bound(nodes, objective, room)
        # The least gain that has a place, and the most that has none. An empty place gains 0.
        ranked = np.pad(np.sort(np.maximum(gains, 0))[:, ::-1], ((0, 0), (0, 1)))
        last, following = np.take_along_axis(ranked, (room[:, None] + [-1, 0]).clip(0, self._width), 1).T[
            ..., None
        ]
        tied = (gains == following) & (gains > 0)
        taken = gains > following
        taken |= tied & (tied.cumsum(axis=1) <= (room - taken.sum(axis=1))[:, None])
        has_moved, nodes = taken != nodes.points, nodes._replace(points=nodes.inside | taken)
        self.accept(nodes, objective)

        gaps = heights + rounded_up(gains.sum(axis=1, where=taken)) - self.levels[nodes.problems]
        free = nodes.free & (np.where(taken, gains - following, last - gains) <= gaps[:, None])
        is_slow = free.sum(axis=1) > FREE_SHARE * nodes.free.sum(axis=1)
        is_left = (gaps > 0) & free.any(axis=1)
        nodes = _Nodes(nodes.problems, nodes.points & ~free, free, nodes.points)
        weights = np.bincount(objective.products, objective.weights, free.size).reshape(free.shape)
        products = np.where(free, np.where(has_moved, MOVED_FACTOR, 1) * weights, -1).argmax(axis=1)
        return _split(nodes.only(is_left), is_slow[is_left], products[is_left])

    def _bound(self, nodes: _Nodes, objective: RatioSum, room: Ints) -> tuple[Floats, Floats]:
        """Each node's height and gains. A product that is not free gains −∞."""
        free = np.flatnonzero(nodes.free)
        reduced = Restriction(
            objective, LinearRules.none(nodes.free.size), nodes.inside.ravel(), free
        ).reduced
        ratios = reduced.ratios
        owners = free[ratios.products[ratios.rows.starts]] // self._width
        denominators = Denominators(ratios, DenominatorRange.unknown(ratios.rows.count))
        denominators.narrow_each(np.ones(len(ratios.weights)), room[owners].astype(np.float64))
        point = np.where(nodes.points.ravel()[free], 1 - SUM_ROUNDING, SUM_ROUNDING)
        cuts, _ = tangent_cuts([ratios], denominators, point)

        gains = np.full(nodes.free.shape, -np.inf)
        gains[nodes.free] = reduced.linear.gains + cuts.combined(np.ones(len(owners)), len(free)).gains
        # The height is f with no free product, and what each cut is above its ratio there.
        values, turnovers = self._values(objective, nodes.inside)
        above = (
            rounded_up(cuts.heights)
            - (ratios.base_numerators - reduced.base_errors) / ratios.base_denominators
        )
        return values + SUM_ROUNDING * turnovers + np.bincount(owners, above, len(room)), gains

    def _values(self, objective: RatioSum, chosen: Mask) -> tuple[Floats, Floats]:
        """Each node's f at its row of `chosen`, and f with every term made positive."""
        ratios, linear = objective.grouped, objective.linear.reshape(chosen.shape) * chosen
        numerators, denominators, magnitudes = ratios.sums(chosen.ravel())
        owners = ratios.products[ratios.rows.starts] // self._width
        return (
            np.bincount(owners, numerators / denominators, len(chosen)) + linear.sum(axis=1),
            np.bincount(owners, magnitudes / denominators, len(chosen)) + np.abs(linear).sum(axis=1),
        )


def _split(nodes: _Nodes, is_split: Mask, products: Ints) -> _Nodes:
    """The nodes, where each that `is_split` has become one that holds its product and one that does not."""
    rows, products = np.flatnonzero(is_split), products[is_split]
    nodes.free[rows, products] = False
    children = nodes.only(np.concatenate([np.arange(len(is_split)), rows]))
    children.inside[rows, products] = True
    return children
