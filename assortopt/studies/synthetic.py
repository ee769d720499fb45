"""The synthetic study's instances, and the task that solves a few of them by every method."""

from dataclasses import dataclass

import numpy as np

from assortopt.model import Category, Problem, Solution
from assortopt.runs.tables import SyntheticRow
from assortopt.runs.workers import Piece, Task
from assortopt.studies.outcomes import attempts, outcome, solve_seconds

# Each row's problem and method.
SOLVES = [
    ("daoc", "exact"),
    ("daoc", "greedy"),
    ("daoc", "heuristic-1"),
    ("daoc", "heuristic-2"),
    ("raoc", "exact"),
]


def synthetic_problem(
    rng: np.random.Generator, products: int, per_kind: int, membership: float, strictness: float
) -> Problem:
    """An instance with `per_kind` categories (K₀) each of any, dear and cheap products.

    A product joins each category open to it with probability `membership` (α). A category's minimum is a
    uniform part of `strictness` (β) times its size, rounded up.
    """
    prices, weights = rng.exponential(1, products), rng.uniform(1, 5, products)
    dear = prices > np.median(prices)
    categories = []
    for kind, eligible in {"any": dear | ~dear, "dear": dear, "cheap": ~dear}.items():
        for index in range(per_kind):
            members = np.flatnonzero(eligible & (rng.random(products) < membership))
            minimum = int(np.ceil(strictness * rng.random() * len(members)))
            categories.append(Category(f"{kind} {index}", members, minimum))
    return Problem(range(products), prices, weights, categories)


@dataclass
class SyntheticTask(Task):
    """Some numbered instances of one setting."""

    products: int
    per_kind: int
    membership: float
    strictness: float
    instances: range
    solver: str
    time_limit: float | None
    seed: int

    def run(self) -> Piece:
        """A row for each instance and method."""
        rows = []
        for instance in self.instances:
            solutions = attempts(self._problem(instance), SOLVES, self.solver, self.time_limit)
            rows += [
                self._row(instance, *solve, found) for solve, found in zip(SOLVES, solutions, strict=True)
            ]
        return {SyntheticRow: SyntheticRow.columns(rows)}

    def failed(self, reason: str) -> Piece:
        """A failed row for each instance and method."""
        rows = [self._row(instance, *solve, reason) for instance in self.instances for solve in SOLVES]
        return {SyntheticRow: SyntheticRow.columns(rows)}

    @property
    def seconds(self) -> float:
        """From the number of solves and of products."""
        return len(self.instances) * len(SOLVES) * solve_seconds(self.products)

    def _problem(self, instance: int) -> Problem:
        # Seeded by its own setting, so that an instance does not depend on which others are run.
        setting = [self.per_kind, round(1e9 * self.membership), round(1e9 * self.strictness)]
        rng = np.random.default_rng([self.seed, *setting, instance])
        return synthetic_problem(rng, self.products, self.per_kind, self.membership, self.strictness)

    def _row(self, instance: int, name: str, method: str, solution: Solution | str) -> SyntheticRow:
        setting = (self.per_kind, self.membership, self.strictness)
        return SyntheticRow(*setting, instance, name, method, **vars(outcome(solution)))
