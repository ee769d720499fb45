"""Rules on sums as knapsack rows, and extended cover inequalities that enforce them exactly.

A sum must hold far more tightly than a solver's tolerance. So each row is scaled and slightly widened, and
admits every assortment that keeps the rule: the solver's proof then holds. An answer may use the extra width.
Its products C then overfill the knapsack, and Σ x ≤ |C| − 1 over C and all larger products cuts it off.
"""

from dataclasses import dataclass

import numpy as np

from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.instance import Instance
from assortopt.model.tolerances import ROW_WIDENING, SMALLEST_COEFFICIENT
from assortopt.solvers.lp.program import Program

# A larger coefficient, as a multiple of its row's limit, is clipped in an LP.
MAX_COEFFICIENT = 1e4
# Past this ratio between a row's amounts, a solver may overlook the small ones.
MAX_SPREAD = 1e4


@dataclass(frozen=True)
class CoverCut:
    """At most `most` of `products` are offered, or with `offered` false, left out."""

    products: Ints
    offered: bool
    most: int

    def add_to(self, program: Program, columns: Ints) -> None:
        """Add the cut to `program`, whose variables are the products `columns`."""
        term = (0, np.searchsorted(columns, self.products), 1)
        if self.offered:
            program.add_rows(1, term, upper=self.most)
        else:
            program.add_rows(1, term, lower=len(self.products) - self.most)


@dataclass(frozen=True)
class KnapsackRow:
    """What the minimum or the maximum of a sum asks of the open products."""

    rule: int
    products: Ints
    amounts: Floats
    limit: float
    is_maximum: bool

    @property
    def unit(self) -> float:
        """The amount that is 1 in the solver's row."""
        return self.limit or float(self.amounts.min())

    @property
    def hides_amounts(self) -> bool:
        """Whether the largest amount may hide the smallest in a solver's tolerance."""
        return bool(self.amounts.max() > MAX_SPREAD * self.amounts.min())

    def excess(self, chosen: Mask) -> float:
        """By how much `chosen` breaks the limit."""
        over = float(self.amounts[chosen[self.products]].sum()) - self.limit
        return over if self.is_maximum else -over

    def add_to(self, program: Program, columns: Ints) -> None:
        """Add the scaled and widened row to `program`, whose variables are the products `columns`."""
        # One product past the limit settles the row, whatever its size. An LP's duals do need the size.
        scaled = np.minimum(self.amounts / self.unit, 2 if program.is_integer else MAX_COEFFICIENT)
        seen = scaled >= SMALLEST_COEFFICIENT
        term = (0, np.searchsorted(columns, self.products[seen]), scaled[seen])
        if self.is_maximum:
            program.add_rows(1, term, upper=self.limit / self.unit + ROW_WIDENING)
        else:
            program.add_rows(1, term, lower=1 - ROW_WIDENING - scaled[~seen].sum())

    def cover(self, chosen: Mask) -> CoverCut:
        """A row that `chosen` breaks by a whole product, and that no assortment within the limit breaks."""
        to_blame = np.flatnonzero(chosen[self.products] == self.is_maximum)
        to_blame = to_blame[np.argsort(self.amounts[to_blame])]
        spared = np.cumsum(self.amounts[to_blame]) < self.excess(chosen) / 2
        to_blame = to_blame[~spared]
        # A larger product in the place of one of these breaks the limit as well.
        included = self.amounts >= self.amounts[to_blame[-1]]
        included[to_blame] = True
        return CoverCut(self.products[included], self.is_maximum, len(to_blame) - 1)


def knapsack_rows(instance: Instance, fixed: Mask, undecided: Ints) -> list[KnapsackRow] | None:
    """The limits on sums that the undecided products can still break. None if one cannot be kept."""
    membership = instance.membership
    if not membership.has_amounts:
        return []
    is_open = instance.nothing()
    is_open[undecided] = True
    lowest, highest = membership.counts(fixed), membership.counts(fixed | is_open)
    rows = []
    for rule, amounts in membership.sums:
        least, most = instance.least[rule], instance.most[rule]
        if lowest[rule] > most or highest[rule] < least:
            return None
        members = membership.members[rule]
        products, left = members[is_open[members]], amounts[is_open[members]]
        if lowest[rule] < least:
            rows.append(KnapsackRow(rule, products, left, least - lowest[rule], is_maximum=False))
        if highest[rule] > most:
            rows.append(KnapsackRow(rule, products, left, most - lowest[rule], is_maximum=True))
    return rows
