"""Where each drop's sales go: its diversion ratio, and the products that take most."""

from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Mask
from assortopt.plans.shelf import Shelf

TAKERS = 5
CELLS_AT_ONCE = 1 << 20  # pairs of a drop and a taker, which bounds the memory


@dataclass(frozen=True)
class Transfer:
    """What the range gains in a week from one drop."""

    revenue: float  # of all takers
    takers: list[int]  # the few that gain most revenue, the largest first
    units: list[float]  # of each of them


def transfers(stack: Shelf, listed: Mask) -> dict[tuple[int, int], Transfer]:
    """The transfer of each drop of some stacked shelves, by its shelf and product."""
    cells = np.argwhere(stack.today & ~listed)
    found, at_once = dict[tuple[int, int], Transfer](), max(CELLS_AT_ONCE // listed.shape[1], 1)
    for first in range(0, len(cells), at_once):
        drops = cells[first : first + at_once]
        units = stack.model.transfers(listed, *drops.T)
        revenue = units * stack.products.prices
        largest = np.argsort(-revenue, axis=1, kind="stable")[:, :TAKERS]
        parts = revenue.sum(axis=1), largest, np.take_along_axis(units, largest, axis=1)
        found |= zip(
            map(tuple, drops.tolist()), map(Transfer, *(part.tolist() for part in parts)), strict=True
        )
    return found
