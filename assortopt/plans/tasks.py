"""Shares the shelves out among tasks: enough in each that sending it to a worker costs next to nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from assortopt.plans.planning import ShelfPlan, plan_shelf, unplanned
from assortopt.plans.shelf import Shelf
from assortopt.plans.tables import rows_of
from assortopt.runs.schema import joined
from assortopt.runs.workers import Piece, Task

SECONDS_A_TASK = 1.0
# Rough times, which only shape the tasks.
SECONDS_A_SOLVE, SECONDS_A_PRODUCT = 0.003, 0.00001
SOLVES_TO_EXPLAIN = 40


@dataclass
class PlanTask(Task):
    """Some shelves for one worker."""

    shelves: list[Shelf]  # of one type, so that its products are sent once

    def run(self) -> Piece:
        """The rows of their plans."""
        return _together(plan_shelf(shelf) for shelf in self.shelves)

    def failed(self, reason: str) -> Piece:
        """Their rows if they stay as they are."""
        return _together(unplanned(shelf, reason) for shelf in self.shelves)

    @property
    def seconds(self) -> float:
        """A rough guess at the time that they take."""
        return sum(map(_seconds, self.shelves))


def plan_tasks(shelves: Iterable[Shelf]) -> Iterator[PlanTask]:
    """The shelves in their order, in tasks of about `SECONDS_A_TASK`."""
    for _, of_type in groupby(shelves, lambda shelf: shelf.products.product_type):
        waiting, seconds = [], 0.0
        for shelf in of_type:
            waiting.append(shelf)
            seconds += _seconds(shelf)
            if seconds >= SECONDS_A_TASK:
                yield PlanTask(waiting)
                waiting, seconds = [], 0.0
        if waiting:
            yield PlanTask(waiting)


def _seconds(shelf: Shelf) -> float:
    solves = SOLVES_TO_EXPLAIN if shelf.explained else 1
    return solves * (SECONDS_A_SOLVE + SECONDS_A_PRODUCT * len(shelf.demand))


def _together(plans: Iterable[ShelfPlan]) -> Piece:
    listed = list(map(rows_of, plans))
    rows = dict.fromkeys(row for piece in listed for row in piece)
    return {row: joined([piece[row] for piece in listed if row in piece]) for row in rows}
