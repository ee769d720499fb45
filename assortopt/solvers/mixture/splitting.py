"""Splits a node in two, where its bound is most in error: on a product, or on a segment's total."""

from dataclasses import replace

import numpy as np

from assortopt.model.arrays import Floats
from assortopt.solvers.mixture.fixing import Twins
from assortopt.solvers.mixture.node import Node
from assortopt.solvers.mixture.totals import Range

# A total is split if its segment has this many times the excess of any one product.
SEGMENT_LEAD = 3
# Splitting a product always ends. Splitting a total need not, so it stops at this ratio of its limits.
NARROWEST_TOTAL = 1.01


def halves(node: Node, excess: Floats, twins: Twins) -> list[Node]:
    """`excess` has a row for each segment and a column for each open product."""
    labels = twins.labels[node.branch.open]
    by_product = excess.sum(axis=0)
    is_wide = node.totals.most > NARROWEST_TOTAL * node.totals.least
    by_segment = excess.sum(axis=1) * is_wide
    if by_segment.max() > SEGMENT_LEAD * np.bincount(labels, by_product).max():
        return _on_total(node, int(by_segment.argmax()))
    scores = by_product + 1e-3 * _doubt(node)
    scores *= labels == np.bincount(labels, scores).argmax()
    # The middle one of a set of twins decides half of them either way.
    return _on_product(node, int(np.argmax(2 * np.cumsum(scores) >= scores.sum())), twins)


def _doubt(node: Node) -> Floats:
    """How fractional each product is, times what it sells. It decides where the planes are exact."""
    branch, point = node.branch, node.point
    totals = branch.base_totals + branch.weights @ point
    sold = branch.instance.shares @ (branch.weights / (totals[:, None] + branch.weights))
    worth = max(abs(node.bound), 1e-100) * (sold + 1e-3 * sold.mean() + 1e-100)
    return np.asarray(worth * (point * (1 - point) + 1e-9))


def _on_product(node: Node, place: int, twins: Twins) -> list[Node]:
    product = np.arange(node.branch.size) == place
    none = np.zeros_like(product)
    branches = twins.fix(node.branch, product, none), twins.fix(node.branch, none, product)
    return [node.within(branch) for branch in branches if branch is not None]


def _on_total(node: Node, segment: int) -> list[Node]:
    """The split lies between the point's total and the middle of the limits."""
    branch, (least, most) = node.branch, node.totals
    total = branch.base_totals[segment] + branch.weights[segment] @ node.point
    middle = np.sqrt(least[segment] * most[segment])
    split = np.sqrt(middle * np.clip(total, least[segment], most[segment]))
    is_split = np.arange(len(least)) == segment
    ranges = Range(least, np.where(is_split, split, most)), Range(np.where(is_split, split, least), most)
    return [replace(node, totals=totals, split_segments=node.split_segments | {segment}) for totals in ranges]
