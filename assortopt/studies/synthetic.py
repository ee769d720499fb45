"""The appendix's study: the approximation algorithms on random, overlapping categories."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from assortopt.model import Category, Problem, Solution
from assortopt.runs.tasks import Rows, Task
from assortopt.studies.outcomes import attempt, outcome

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
            categories.append(
                Category(f"{kind} {index}", members, int(np.ceil(strictness * rng.random() * len(members))))
            )
    return Problem(range(products), prices, weights, categories)


@dataclass
class SyntheticTask(Task):
    products: int
    per_kind: int
    membership: float
    strictness: float
    instances: range
    solver: str
    time_limit: float | None
    seed: int

    def run(self) -> Rows:
        rows = []
        for instance in self.instances:
            # Seeded by its own setting, so that an instance does not depend on which others are run.
            key = [
                self.seed,
                self.per_kind,
                round(1e9 * self.membership),
                round(1e9 * self.strictness),
                instance,
            ]
            problem = synthetic_problem(
                np.random.default_rng(key), self.products, self.per_kind, self.membership, self.strictness
            )
            for name, method in SOLVES:
                solution = attempt(
                    problem,
                    randomized=name == "raoc",
                    method=method,
                    solver=self.solver,
                    time_limit=self.time_limit,
                )
                rows.append(self._row(instance, name, method, solution))
        return {"results": rows}

    def failed(self, reason: str) -> Rows:
        return {
            "results": [
                self._row(instance, *solve, reason) for instance in self.instances for solve in SOLVES
            ]
        }

    def _row(self, instance: int, name: str, method: str, solution: Solution | str) -> dict[str, Any]:
        setting = {
            "categories_per_kind": self.per_kind,
            "membership": self.membership,
            "strictness": self.strictness,
        }
        return setting | {"instance": instance, "problem": name, "method": method} | outcome(solution)
