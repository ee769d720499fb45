"""The study on a log: one task for each type and ratio, which solves both problems at every minimum."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from assortopt.demand.likelihood import fit_weights
from assortopt.demand.shelf import Shelf
from assortopt.model import Solution, mnl
from assortopt.model.internal import mask_of
from assortopt.model.mnl import Floats
from assortopt.runs.tasks import Rows, Task, describe
from assortopt.solvers import solve
from assortopt.solvers.rule_costs import rule_costs
from assortopt.studies.outcomes import attempt, outcome

PROBLEMS = {"daoc": False, "raoc": True}  # whether each is randomized
# A result is fragile if this share of its revenue comes from one or two products with few sales.
FRAGILE_SHARE = 0.2
INTERVAL = (2.5, 97.5)


@dataclass
class GridTask(Task):
    product_type: str
    ratio: float
    shelf: Shelf
    rare: mnl.Mask  # the products with few sales
    minimums: list[int]
    explained: list[int]  # the minimums at which each rule's cost is solved for
    solver: str
    time_limit: float | None
    bootstrap: int
    sales: Floats | None  # products × windows, for the bootstrap
    seed: int

    def run(self) -> Rows:
        rows: Rows = {"results": [], "assortments": [], "rule_costs": [], "fragile": []}
        for minimum in self.minimums:
            problem, cell = self.shelf.problem(minimum), self._cell(minimum)
            solved = {
                name: attempt(problem, randomized=randomized, solver=self.solver, time_limit=self.time_limit)
                for name, randomized in PROBLEMS.items()
            }
            best, mixed = solved.values()
            if isinstance(best, Solution) and isinstance(mixed, Solution):
                try:
                    rows["rule_costs"] += [cell | row for row in self._rule_costs(minimum, best, mixed)]
                    rows["fragile"] += [cell | row for row in self._fragile(minimum, best)]
                except Exception as error:
                    solved["daoc"] = f"A further solve for the analyses failed. {describe(error)}"
            for name, solution in solved.items():
                rows["results"].append(self._result(minimum, name, solution))
                offers = solution.offers if isinstance(solution, Solution) else ()
                rows["assortments"] += [
                    cell
                    | {"problem": name, "probability": offer.probability, "products": list(offer.products)}
                    for offer in offers
                ]
        if self.sales is not None:
            for row, (low, high) in zip(rows["results"], self._loss_intervals(self.sales), strict=True):
                row |= {"loss_low_percent": low, "loss_high_percent": high}
        return rows

    def failed(self, reason: str) -> Rows:
        return {
            "results": [self._result(minimum, name, reason) for minimum in self.minimums for name in PROBLEMS]
        }

    @property
    def _quick(self) -> dict[str, Any]:
        """The analyses solve many small LPs, for which starting CBC each time would take most of the time."""
        return {"solver": "highs", "time_limit": self.time_limit}

    def _cell(self, minimum: int) -> dict[str, Any]:
        return {"product_type": self.product_type, "no_purchase_ratio": self.ratio, "minimum": minimum}

    def _result(self, minimum: int, name: str, solution: Solution | str) -> dict[str, Any]:
        lowered = any(category.minimum < minimum for category in self.shelf.categories(minimum))
        interval = dict.fromkeys(("loss_low_percent", "loss_high_percent"), float("nan"))
        return (
            self._cell(minimum)
            | {"problem": name}
            | outcome(solution)
            | {"minimum_lowered": lowered}
            | interval
        )

    def _rule_costs(self, minimum: int, best: Solution, mixed: Solution) -> list[dict[str, Any]]:
        costs = rule_costs(best, mixed, **self._quick) if minimum in self.explained else []
        regained = {cost.rule: cost.regained for cost in costs if cost.proven}
        return [
            {"rule": rule, "regained": regained.get(rule, float("nan")), "shadow_price": price}
            for rule, price in (mixed.shadow_prices or {}).items()
        ]

    def _fragile(self, minimum: int, best: Solution) -> list[dict[str, Any]]:
        """If the two rarely sold products that earn most carry the result, the loss without them."""
        shelf = self.shelf
        earned = (
            shelf.prices
            * mnl.purchase_probabilities(shelf.weights, mask_of(best.problem, best.products))
            * self.rare
        )
        top = [int(at) for at in np.argsort(-earned, kind="stable")[:2] if earned[at] > 0]
        share = float(earned[top].sum()) / best.revenue
        if share < FRAGILE_SHARE or len(top) == len(shelf.ids):
            return []
        without = solve(shelf.without(top).problem(minimum), **self._quick)
        products = [shelf.ids[at] for at in top]
        return [{"products": products, "revenue_share": share, "loss_without_percent": without.loss_percent}]

    def _loss_intervals(self, sales: Floats) -> list[list[float]]:
        """Percentile intervals from a Bayesian bootstrap, in which each purchase gets an exponential weight.

        Unlike resampling, that never drops a product's only sale, so every draw has the same rules.
        """
        rng = np.random.default_rng([self.seed, zlib.crc32(self.product_type.encode())])
        losses = []
        for _ in range(self.bootstrap):
            drawn = np.where(sales > 0, np.maximum(rng.gamma(sales), 1e-6 * sales), 0)
            shelf = replace(self.shelf, weights=fit_weights(drawn, self.ratio))
            problems = [shelf.problem(minimum) for minimum in self.minimums]
            losses.append(
                [
                    solve(p, randomized=mix, **self._quick).loss_percent
                    for p in problems
                    for mix in PROBLEMS.values()
                ]
            )
        return [[float(low), float(high)] for low, high in np.percentile(losses, INTERVAL, axis=0).T]
