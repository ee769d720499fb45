"""A solution, which checks itself against its problem and derives its own revenue."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from assortopt.errors import SolveError, some
from assortopt.model import mnl
from assortopt.model.instance import COUNT_SLACK
from assortopt.model.internal import (
    ids_of,
    indices_of,
    instance_of,
    mask_of,
    rules_of,
)
from assortopt.model.problem import SIZE_RULE, Problem

OPTIMAL_GAP = 1e-6


@dataclass(frozen=True)
class Offer:
    """An assortment, and the share of its segment's visits (or the number of customers) that see it."""

    products: tuple[Hashable, ...]
    probability: float = 1.0
    segment: str | None = None
    customers: int | None = None


@dataclass(frozen=True)
class RuleCost:
    """The cost of one rule, in revenue per customer.

    Attributes:
        rule: The category's name, or "max_products".
        regained: What is won back if the rule asks for one product less, and allows one more, for each
            customer. The problem is solved again for this.
        proven: Whether both solves were proven optimal, so that `regained` is exact.
        shadow_price: The cost of the minimum per product in the randomized problem, at the margin.
            None where the problem has no randomized form.
    """

    rule: str
    regained: float
    proven: bool
    shadow_price: float | None


class Solution:
    """What `solve` returns. Revenues are per customer.

    Attributes:
        offers: The assortments, smallest first within a segment.
        revenue: Recomputed from the offers, never taken from a solver.
        bound: A proven upper bound on the revenue of any answer that keeps the rules.
        status: "optimal" if the bound meets the revenue within 1e-6 relative, else "feasible".
        unconstrained_revenue: The best revenue under no rules.
        counts: For each rule, the products offered: expected, share-weighted or totalled like its limits.
        layout: With `browsing`, the id or None at each position.
        shadow_prices: For a randomized optimum, each rule's dual value, in revenue per product required.
        notes: What else the reader should know, in sentences.
    """

    def __init__(
        self,
        problem: Problem,
        offers: Sequence[Offer],
        *,
        bound: float,
        method: str,
        seconds: float = 0.0,
        layout: Sequence[Hashable | None] | None = None,
        shadow_prices: Mapping[str, float] | None = None,
        notes: Sequence[str] = (),
        _unconstrained: float | None = None,
        _may_exceed_size: bool = False,
    ) -> None:
        self.problem = problem
        self.offers = tuple(offers)
        self.method = method
        self.seconds = seconds
        self.layout = None if layout is None else tuple(layout)
        self.shadow_prices = None if shadow_prices is None else dict(shadow_prices)
        self.notes = tuple(notes)
        self.revenue, turnover, counts = self._evaluate()
        self.counts = {rule.name: float(count) for rule, count in zip(rules_of(problem), counts, strict=True)}
        best = instance_of(problem).unconstrained_revenue() if _unconstrained is None else _unconstrained
        self.unconstrained_revenue = max(best, self.revenue)

        broken = self._broken_rules()
        oversized = _may_exceed_size and broken == [SIZE_RULE]
        if broken and not oversized:
            raise SolveError(f"The answer of method {method!r} breaks {some(broken)}. Try another solver.")
        # Margins of both signs can cancel, which leaves a revenue near 0 with rounding error in it.
        tolerance = OPTIMAL_GAP * abs(self.revenue) + 1e-12 * (turnover or best)
        if not oversized and not bound >= self.revenue - tolerance:
            raise SolveError(f"Method {method!r} gave a bound below its own revenue. Try another solver.")
        self.bound = float(max(bound, self.revenue))
        proven = not oversized and self.bound - self.revenue <= tolerance
        self.status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"

    @property
    def products(self) -> tuple[Hashable, ...]:
        """Every product that is ever offered: for one assortment, that assortment."""
        return ids_of(
            self.problem, mask_of(self.problem, [p for offer in self.offers for p in offer.products])
        )

    @property
    def loss_percent(self) -> float:
        """Revenue given up against no rules. NaN if there was none to earn and the rules lose money."""
        lost = self.unconstrained_revenue - self.revenue
        if self.unconstrained_revenue > 0:
            # The two revenues are summed in different orders, so equal ones can differ in the last digit.
            lost *= lost > 1e-13 * self.unconstrained_revenue
            return 100 * lost / self.unconstrained_revenue
        return math.nan if lost else 0.0

    @property
    def gap_percent(self) -> float:
        """The most by which the revenue can fall short of the optimum."""
        short = self.bound - self.revenue
        return 100 * short / max(abs(self.bound), abs(self.revenue)) if short > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The object that `assortopt solve --json` prints."""
        offers = [
            {"segment": offer.segment, "probability": offer.probability, "products": list(offer.products)}
            | ({} if offer.customers is None else {"customers": offer.customers})
            for offer in self.offers
        ]
        return {
            "status": self.status,
            "revenue": self.revenue,
            "bound": self.bound,
            "unconstrained_revenue": self.unconstrained_revenue,
            "seconds": self.seconds,
            "method": self.method,
            "offers": offers,
            **({} if self.layout is None else {"layout": list(self.layout)}),
            "counts": self.counts,
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"Solution({self.status}, revenue={self.revenue:.6g}, {len(self.offers)} offers)"

    def _evaluate(self) -> tuple[float, float, mnl.Floats]:
        """Revenue, the same with every margin taken as positive, and each rule's count."""
        problem, instance = self.problem, instance_of(self.problem)
        segments: list[str | None] = list(problem.segments or [None])
        totals, offered = np.zeros(len(segments)), np.zeros(instance.size)
        sold = np.zeros(instance.size)
        for offer in self.offers:
            j, chosen = segments.index(offer.segment), mask_of(problem, offer.products)
            share = instance.shares[j] * offer.probability
            totals[j] += offer.probability
            offered += chosen * (share if offer.customers is None else offer.customers)
            sold += share * mnl.purchase_probabilities(instance.weights[j], chosen)
        if np.abs(totals - 1).max() > 1e-9 or any(offer.probability < 0 for offer in self.offers):
            raise SolveError(f"The probabilities of method {self.method!r} do not add up to 1.")
        if sum(offer.customers or 0 for offer in self.offers) != (problem.customers or 0):
            raise SolveError(f"The offers of method {self.method!r} do not serve every customer once.")
        if problem.browsing is not None:
            sold = self._sold_by_layout(problem.browsing)
        counts = instance.membership.counts(offered)
        return float((sold * problem.prices).sum()), float((sold * np.abs(problem.prices)).sum()), counts

    def _sold_by_layout(self, browsing: mnl.Floats) -> mnl.Floats:
        layout = self.layout or ()
        places = [place for place, product in enumerate(layout) if product is not None]
        shown = indices_of(self.problem, [layout[place] for place in places], "The layout")
        listed = indices_of(self.problem, self.products, "The assortment")
        if len(layout) != len(browsing) or not np.array_equal(np.sort(shown), listed):
            raise SolveError(f"The layout of method {self.method!r} does not show each product once.")
        weights = np.zeros(len(browsing))
        weights[places] = instance_of(self.problem).weights[0][shown]
        # A product can sell to everyone who stops at its position or later.
        reach = np.cumsum((browsing / (1 + np.cumsum(weights)))[::-1])[::-1]
        sold = np.zeros(len(self.problem.products))
        sold[shown] = (weights * reach)[places]
        return sold

    def _broken_rules(self) -> list[str]:
        instance, counts = instance_of(self.problem), np.array(list(self.counts.values()))
        # Totals over customers are whole numbers. Other counts carry an LP's rounding error.
        slack = COUNT_SLACK * (1 if self.problem.customers else 10 * np.maximum(1, instance.lower))
        wrong = (counts < instance.lower - slack) | (counts > instance.upper + slack)
        return [name for name, is_wrong in zip(self.counts, wrong, strict=True) if is_wrong]
