"""The workers' tasks. Each has enough clusters that sending it costs next to nothing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from assortopt.model.arrays import Floats, Mask
from assortopt.plans.cluster import Cluster
from assortopt.plans.constraints import constraints_of
from assortopt.plans.optimize import RangeSolver, maxima_at_once
from assortopt.plans.planning import Assignment, plan_clusters, unplanned
from assortopt.plans.tables import rows_of
from assortopt.runs.schema import Row
from assortopt.runs.workers import Piece, Task

SECONDS_A_TASK = 1.0
# Rough times, which only shape the tasks.
SECONDS_A_SOLVE, SECONDS_A_PRODUCT = 0.002, 0.00001
SOLVES_TO_EXPLAIN = 40


@dataclass
class PlanTask(Task):
    """Plans some clusters of one type, so that its products are sent once."""

    clusters: list[Cluster]
    assigned: list[Assignment | None]
    conflict: str = ""  # if the overall rules cannot hold, why

    def run(self) -> Piece:
        """The rows of their plans."""
        if self.conflict:
            return self.failed(self.conflict, "infeasible")
        return rows_of(plan_clusters([cluster.fresh() for cluster in self.clusters], self.assigned))

    def failed(self, reason: str, status: str = "failed") -> Piece:
        """Their rows if they stay as they are."""
        return rows_of([plan for cluster in self.clusters for plan in unplanned(cluster, reason, status)])

    @property
    def seconds(self) -> float:
        """A rough guess at the time that they take."""
        return sum(_seconds(cluster, explaining=True) for cluster in self.clusters)


@dataclass(frozen=True)
class PricedRow(Row):
    """A cluster's best range at some prices. These rows pass between rounds, and are in no stored run."""

    table = "priced"
    cluster: int
    listed: list[int]
    value: float  # with the prices
    bound: float
    error: str = ""


@dataclass
class PricingTask(Task):
    """Finds the best range of some clusters at these prices. One whose own rules conflict gives no row."""

    numbers: list[int]
    clusters: list[Cluster]
    prices: list[Floats]
    starts: list[Mask | None]
    earnings: bool

    def run(self) -> Piece:
        """A `PricedRow` for each."""
        rows, clusters = [], [cluster.fresh() for cluster in self.clusters]
        constraints = list(map(constraints_of, clusters))
        maxima = maxima_at_once(clusters, constraints, self.prices, self.starts, self.earnings)
        for number, cluster, own, prices, start, best in zip(
            self.numbers, clusters, constraints, self.prices, self.starts, maxima, strict=True
        ):
            # A round is never cut short, as its bound needs every cluster. The work on each is limited.
            found = best
            if not (best and best.proven):
                found = RangeSolver(cluster, prices, self.earnings).maximum(
                    own, None, best.chosen if best else start
                )
            if found:
                rows.append(PricedRow(number, found.chosen.nonzero()[0].tolist(), found.value, found.bound))
        return {PricedRow: PricedRow.columns(rows)}

    def failed(self, reason: str) -> Piece:
        """A row that says why."""
        return {PricedRow: PricedRow.columns([PricedRow(self.numbers[0], [], 0, 0, reason)])}

    @property
    def seconds(self) -> float:
        """A rough guess at the time that they take."""
        return sum(_seconds(cluster, explaining=False) for cluster in self.clusters)


def batches(clusters: Sequence[Cluster], numbers: Iterable[int], explaining: bool) -> Iterator[list[int]]:
    """The numbers of some clusters, in their order, in lists of one type and about `SECONDS_A_TASK`."""
    for _, of_type in groupby(numbers, lambda number: clusters[number].products.product_type):
        waiting, seconds = [], 0.0
        for number in of_type:
            waiting.append(number)
            seconds += _seconds(clusters[number], explaining)
            if seconds >= SECONDS_A_TASK:
                yield waiting
                waiting, seconds = [], 0.0
        if waiting:
            yield waiting


def _seconds(cluster: Cluster, explaining: bool) -> float:
    solves = SOLVES_TO_EXPLAIN if explaining and any(shelf.explained for shelf in cluster.shelves) else 1
    return solves * len(cluster.shelves) * (SECONDS_A_SOLVE + SECONDS_A_PRODUCT * len(cluster.products.ids))
