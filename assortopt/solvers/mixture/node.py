"""A branch, and all that the search has learnt about it."""

from dataclasses import dataclass, replace

from assortopt.model.arrays import Floats
from assortopt.solvers.mixture.branch import Branch
from assortopt.solvers.mixture.planes import Planes
from assortopt.solvers.mixture.relaxation import Certificate
from assortopt.solvers.mixture.totals import Range


@dataclass(frozen=True, eq=False)
class Node:
    """Its facts hold for those assortments of the branch that keep the rules and beat the best so far."""

    branch: Branch
    bound: float
    totals: Range
    planes: Planes
    point: Floats  # the best fractional assortment known
    certificates: tuple[Certificate, ...] = ()  # from the last LP
    split_segments: frozenset[int] = frozenset()  # their totals were branched on, so the LP must keep them

    @classmethod
    def root(cls, branch: Branch, point: Floats) -> "Node":
        shares = branch.instance.shares
        bound = float(shares @ branch.ceilings)
        return cls(branch, bound, Range.unknown(len(shares)), Planes.none(branch.size), point)

    @property
    def bytes(self) -> int:
        """Roughly, with the arrays that its branch may have cached."""
        rows = len(self.planes.heights) + len(self.totals.least) + len(self.certificates) + 8
        return 2000 + 8 * rows * self.branch.size + self.branch.inside.nbytes

    def within(self, branch: Branch) -> "Node":
        """The same facts for a branch in which more is decided."""
        if branch is self.branch:
            return self
        taken = branch.inside[self.branch.open]
        still_open = branch.among(self.branch)
        certificates = tuple(certificate.narrowed(taken, still_open) for certificate in self.certificates)
        return replace(
            self,
            branch=branch,
            bound=min([self.bound, *(certificate.bound for certificate in certificates)]),
            planes=self.planes.narrowed(taken, still_open),
            point=self.point[still_open],
            certificates=certificates,
        )

    def without_planes(self) -> "Node":
        return replace(self, branch=replace(self.branch), planes=Planes.none(self.branch.size))
