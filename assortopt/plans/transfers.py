"""Where each drop's sales go: its diversion ratio, and the products that take most."""

from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.plans.shelf import Shelf

TAKERS = 5
CELLS_AT_ONCE = 1 << 20  # pairs of a drop and a taker, which bounds the memory


@dataclass(frozen=True)
class Transfer:
    """What the range gains in a week from one drop."""

    revenue: float  # of all takers
    takers: Ints  # the few that gain most revenue, the largest first
    units: Floats  # of each of them


def transfers(shelf: Shelf, listed: Mask) -> dict[int, Transfer]:
    """The transfer of each product that this range drops."""
    dropped, kept = np.flatnonzero(shelf.today & ~listed), np.flatnonzero(listed)
    found, at_once = dict[int, Transfer](), max(CELLS_AT_ONCE // max(len(kept), 1), 1)
    for first in range(0, len(dropped), at_once):
        drops = dropped[first : first + at_once]
        units = shelf.model.transfers(listed, drops)
        revenue = units * shelf.products.prices[kept]
        largest = np.argsort(-revenue, axis=1, kind="stable")[:, :TAKERS]
        parts = revenue.sum(axis=1).tolist(), kept[largest], np.take_along_axis(units, largest, axis=1)
        found |= zip(drops.tolist(), map(Transfer, *parts), strict=True)
    return found
