"""The task of a study on a log: for one type and no-purchase ratio, both problems at every minimum.

DAOC chooses one assortment with at least the minimum of every brand and price band. RAOC chooses a
distribution over assortments that has so many on average (El Housni, Feng and Topaloglu). For each,

    loss = 100 (1 − optimal revenue / optimal revenue with no rules).

Its interval is a percentile bootstrap: the problems are solved again for weights that are drawn anew.
"""

import zlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from assortopt.demand.panel import Record
from assortopt.demand.study_rules import TypeCatalog
from assortopt.model import Problem, Solution, mnl
from assortopt.model.arrays import Mask
from assortopt.runs.tables import AssortmentRow, FragileRow, ResultRow, RuleCostRow
from assortopt.runs.workers import Piece, Task, describe
from assortopt.solvers import solve
from assortopt.solvers.rule_costs import rule_costs
from assortopt.studies.outcomes import attempts, outcome, solve_seconds

if TYPE_CHECKING:
    from assortopt.demand.fit_settings import Offered

PROBLEMS = {"daoc": False, "raoc": True}  # whether each is randomized
# A result is fragile if this share of its revenue comes from one or two products with few sales.
FRAGILE_SHARE = 0.2
INTERVAL = (2.5, 97.5)  # the percentiles at the ends of a loss's interval
# The analyses solve many small LPs, for which starting CBC each time would take most of the time.
QUICK_SOLVER = "highs"


@dataclass
class GridTask(Task):
    """One product type at one no-purchase ratio, with the settings of its solves."""

    product_type: str
    ratio: float
    shelf: TypeCatalog
    rare: Mask  # the products with few sales
    minimums: list[int]
    explained: list[int]  # the minimums at which each rule's cost is solved for
    solver: str
    time_limit: float | None
    bootstrap: int
    record: Record | None  # for the bootstrap
    offered: "Offered"
    seed: int

    def run(self) -> Piece:
        """The results, assortments, rule costs and fragile cases at every minimum."""
        results: list[ResultRow] = []
        assortments: list[AssortmentRow] = []
        costs: list[RuleCostRow] = []
        fragile: list[FragileRow] = []
        for minimum in self.minimums:
            solved = self._solve_both(minimum)
            best, mixed = solved["daoc"], solved["raoc"]
            if isinstance(best, Solution) and isinstance(mixed, Solution):
                try:
                    costs += self._rule_costs(minimum, best, mixed)
                    fragile += self._fragile(minimum, best)
                except Exception as error:
                    solved["daoc"] = f"A further solve for the analyses failed. {describe(error)}"
            for name, solution in solved.items():
                results.append(self._result(minimum, name, solution))
                assortments += self._assortments(minimum, name, solution)
        return {
            ResultRow: ResultRow.columns(self._with_intervals(results)),
            AssortmentRow: AssortmentRow.columns(assortments),
            RuleCostRow: RuleCostRow.columns(costs),
            FragileRow: FragileRow.columns(fragile),
        }

    def failed(self, reason: str) -> Piece:
        """A failed result for every minimum and problem."""
        rows = [self._result(minimum, name, reason) for minimum in self.minimums for name in PROBLEMS]
        return {ResultRow: ResultRow.columns(rows)}

    @property
    def seconds(self) -> float:
        """From the number of solves and of products."""
        solves = len(PROBLEMS) * len(self.minimums) * (1 + self.bootstrap)
        solves += len(self.explained) * len(set(self.shelf.brands))
        return solves * solve_seconds(len(self.shelf.ids))

    def _case(self, minimum: int) -> tuple[str, float, int]:
        return self.product_type, self.ratio, minimum

    def _solve_both(self, minimum: int) -> dict[str, Solution | str]:
        solves = [(name, "exact") for name in PROBLEMS]
        solutions = attempts(self.shelf.problem(minimum), solves, self.solver, self.time_limit)
        return dict(zip(PROBLEMS, solutions, strict=True))

    def _quick_loss(self, problem: Problem, randomized: bool = False) -> float:
        return solve(
            problem, randomized=randomized, solver=QUICK_SOLVER, time_limit=self.time_limit
        ).loss_percent

    def _result(self, minimum: int, name: str, solution: Solution | str) -> ResultRow:
        lowered = self.shelf.lowers(minimum)
        return ResultRow(*self._case(minimum), name, **vars(outcome(solution)), minimum_lowered=lowered)

    def _assortments(self, minimum: int, name: str, solution: Solution | str) -> list[AssortmentRow]:
        offers = solution.offers if isinstance(solution, Solution) else ()
        return [
            AssortmentRow(*self._case(minimum), name, offer.probability, list(map(str, offer.products)))
            for offer in offers
        ]

    def _rule_costs(self, minimum: int, best: Solution, mixed: Solution) -> list[RuleCostRow]:
        regained = {}
        if minimum in self.explained:
            costs = rule_costs(best, mixed, solver=QUICK_SOLVER, time_limit=self.time_limit)
            regained = {cost.rule: cost.regained for cost in costs if cost.proven}
        return [
            RuleCostRow(*self._case(minimum), rule, regained.get(rule, np.nan), price)
            for rule, price in (mixed.shadow_prices or {}).items()
        ]

    def _fragile(self, minimum: int, best: Solution) -> list[FragileRow]:
        """If the two rarely sold products that earn most carry the result, the loss without them."""
        shelf, chosen = self.shelf, set(best.products)
        listed = np.array([product in chosen for product in shelf.ids])
        earned = shelf.prices * mnl.purchase_probabilities(shelf.weights, listed) * self.rare
        top = [int(at) for at in np.argsort(-earned, kind="stable")[:2] if earned[at] > 0]
        share = float(earned[top].sum()) / best.revenue
        if share < FRAGILE_SHARE or len(top) == len(shelf.ids):
            return []
        loss_without = self._quick_loss(shelf.without(top).problem(minimum))
        return [FragileRow(*self._case(minimum), [shelf.ids[at] for at in top], share, loss_without)]

    def _with_intervals(self, results: list[ResultRow]) -> list[ResultRow]:
        """Percentile intervals of the loss, over weights that the sales leave open."""
        if self.record is None:
            return results
        from assortopt.demand.fit import Fit  # a worker with no draws to make starts sooner without it

        rng = np.random.default_rng([self.seed, zlib.crc32(self.product_type.encode())])
        fit = Fit(self.record, self.offered)
        draws = (fit.drawn_weights(self.ratio, rng) for _ in range(self.bootstrap))
        losses = [self._losses(replace(self.shelf, weights=weights)) for weights in draws]
        # Weibull's positions hold 95% however few the draws. `sold` keeps its published figures.
        lows, highs = np.percentile(
            losses, INTERVAL, 0, method="linear" if self.offered == "sold" else "weibull"
        )
        return [
            replace(row, loss_low_percent=float(low), loss_high_percent=float(high))
            for row, low, high in zip(results, lows, highs, strict=True)
        ]

    def _losses(self, shelf: TypeCatalog) -> list[float]:
        """In the order of the results."""
        problems = [shelf.problem(minimum) for minimum in self.minimums]
        return [
            self._quick_loss(problem, randomized) for problem in problems for randomized in PROBLEMS.values()
        ]
