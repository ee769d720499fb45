"""Linear and mixed-integer programs in matrix form, independent of any solver."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from assortopt.model.arrays import Floats, Ints, Mask

# CBC and HiGHS work to absolute tolerances, and call wrong answers optimal when costs are small.
COST_SCALE = 1e6

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass
class Program:
    """Maximise gains·x over 0 ≤ x ≤ upper, subject to the rows added."""

    gains: Floats
    upper: Floats | float = 1.0
    integer: Mask | bool = False
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    blocks: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)

    @property
    def scale(self) -> float:
        """The factor that a solver applies to the gains."""
        return COST_SCALE / (float(np.abs(self.gains).max()) or 1.0)

    @property
    def is_integer(self) -> bool:
        """Whether it is a MILP."""
        return bool(np.any(self.integer))

    @property
    def entries(self) -> int:
        """The number of coefficients in the objective and the rows."""
        return len(self.gains) + sum(len(rows) for rows, _, _ in self.blocks)

    def add_rows(
        self,
        count: int,
        *terms: tuple[ArrayLike, ArrayLike, ArrayLike],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """Add `count` rows. A term is (row from 0, variable, coefficient), broadcast against each other."""
        for term in terms:
            rows, cols, values = (part.ravel() for part in np.broadcast_arrays(*term))
            self.blocks.append((rows + len(self.row_lower), cols, values.astype(np.float64)))
        self.row_lower += np.broadcast_to(lower, count).tolist()
        self.row_upper += np.broadcast_to(upper, count).tolist()

    def add_at_most(self, smaller: Ints, larger: ArrayLike) -> None:
        """Add x[smaller] ≤ x[larger], pair by pair."""
        rows = np.arange(smaller.size).reshape(smaller.shape)
        self.add_rows(smaller.size, (rows, smaller, 1), (rows, larger, -1), upper=0)

    def by_row(self) -> tuple[Ints, Ints, Floats]:
        """The matrix in compressed rows (starts, variables, coefficients), with repeated entries summed."""
        empty = np.zeros(0, dtype=np.int64)
        rows, cols, values = map(np.concatenate, zip((empty, empty, empty), *self.blocks, strict=True))
        width = len(self.gains)
        keys, which = np.unique(rows * width + cols, return_inverse=True)
        sums = np.bincount(which, values, len(keys)).astype(np.float64)
        keys, sums = keys[sums != 0], sums[sums != 0]
        starts = np.searchsorted(keys // width, np.arange(len(self.row_lower) + 1))
        return starts, keys % width, sums


@dataclass
class ProgramResult:
    """A solver's verdict, with `values` if it found a point, and `duals` for an optimal LP.

    A dual is positive where a row's lower limit binds and negative where its upper limit does.
    """

    status: Status
    values: Floats = field(default_factory=lambda: np.zeros(0))
    duals: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def found(self) -> bool:
        """Whether `values` is a point that keeps the rows."""
        return self.status in ("optimal", "feasible")
