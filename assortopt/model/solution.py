"""A solution, which checks itself against its problem and derives its own revenue."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from assortopt.errors import SolveError, some
from assortopt.model import display, mnl
from assortopt.model.arrays import Floats, Mask
from assortopt.model.internal import ids_of, instance_of, layout_indices, mask_of, rules_of, segment_names
from assortopt.model.problem import SIZE_RULE, Problem
from assortopt.model.tolerances import (
    CANCELLATION_ROUNDING,
    COUNT_SLACK,
    EXPECTED_SLACK,
    OPTIMAL_GAP,
    SUM_ROUNDING,
)

if TYPE_CHECKING:
    import pandas as pd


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
        shadow_price: The rule's cost per product, or per unit of a sum, in the randomized problem, at the
            margin. None for a rule that holds in every assortment, with `browsing`, `one_assortment` or
            `listing_costs`, and for a single assortment under maximums, sums or a size limit.
        eased_by: What one product is in the rule's own unit: 1, or for a rule with amounts their mean.
    """

    rule: str
    regained: float
    proven: bool
    shadow_price: float | None
    eased_by: float = 1.0


class Solution:
    """What `solve` returns. Revenues are per customer. It prints as a table, in a notebook too.

    Attributes:
        offers: The assortments, smallest first within a segment.
        revenue: Recomputed from the offers, never taken from a solver. It is net of any listing costs, and
            so are `bound` and `unconstrained_revenue`.
        listing_cost: The offered products' listing costs in all, or None if the problem has none.
        bound: A proven upper bound on the revenue of any answer that keeps the rules.
        status: "optimal" if the bound meets the revenue within 1e-6 relative, else "feasible".
        unconstrained_revenue: The best revenue under no rules.
        personalized_revenue: With `one_assortment`, the revenue if each segment had its own assortment, and
            each of those kept every rule. Else, and with listing costs, None.
        counts: For each rule, the products offered: expected, share-weighted or totalled like its limits.
            For a rule with amounts, their sum. For one that always holds, the count in the assortment
            that comes nearest to a limit.
        layout: With `browsing`, the id or None at each position.
        shadow_prices: For a randomized optimum, what the binding limit of each rule costs at the margin,
            in revenue per product or per unit of a sum. Rules that always hold have none.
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
        _personalized: float | None = None,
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

        self._check_offers()
        assortments = [mask_of(problem, offer.products) for offer in self.offers]
        offered, sold = self._offered_and_sold(assortments)
        counts = _counts(problem, offered, assortments)
        self.counts = _named_counts(problem, counts)
        self.revenue = float((sold * problem.prices).sum())
        # Terms of both signs can cancel, which leaves a revenue near 0 with rounding error in it.
        turnover = float((sold * np.abs(problem.prices)).sum())
        self.listing_cost = None
        if problem.listing_costs is not None:
            costs = problem.listing_costs[assortments[0]]
            turnover += float(np.abs(costs).sum())
            self.listing_cost = math.fsum(costs)
            self.revenue = mnl.beyond_rounding(self.revenue - self.listing_cost, turnover)
        if _unconstrained is None:
            _unconstrained = instance_of(problem).unconstrained_revenue()
        self.unconstrained_revenue = max(_unconstrained, self.revenue)
        self.personalized_revenue = None if _personalized is None else max(_personalized, self.revenue)

        is_mix = not problem.customers and any(offer.probability < 1 for offer in self.offers)
        broken = _broken_rules(problem, counts, is_mix)
        oversized = _may_exceed_size and broken == [SIZE_RULE]
        if broken and not oversized:
            raise SolveError(f"The answer of method {method!r} breaks {some(broken)}. Try another solver.")
        tolerance = OPTIMAL_GAP * abs(self.revenue) + CANCELLATION_ROUNDING * (turnover or _unconstrained)
        if not oversized and not bound >= self.revenue - tolerance:
            raise SolveError(f"Method {method!r} gave a bound below its own revenue. Try another solver.")
        self.bound = float(max(bound, self.revenue))
        proven = not oversized and self.bound - self.revenue <= tolerance
        if proven and self.gap_percent > 100 * OPTIMAL_GAP:  # all that parts the two is rounding error
            self.bound = self.revenue
        self.status: Literal["optimal", "feasible"] = "optimal" if proven else "feasible"

    @property
    def products(self) -> tuple[Hashable, ...]:
        """Every product that is ever offered: for one assortment, that assortment."""
        offered = [product for offer in self.offers for product in offer.products]
        return ids_of(self.problem, mask_of(self.problem, offered))

    @property
    def loss_percent(self) -> float:
        """Revenue given up against no rules. NaN if there was none to earn and the rules lose money."""
        lost = self.unconstrained_revenue - self.revenue
        # The two revenues are summed in different orders, so equal ones can differ in the last digit.
        if lost <= SUM_ROUNDING * abs(self.unconstrained_revenue):
            return 0.0
        return 100 * lost / self.unconstrained_revenue if self.unconstrained_revenue > 0 else math.nan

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
        personalized = self.personalized_revenue
        return {
            "status": self.status,
            "revenue": self.revenue,
            **({} if self.listing_cost is None else {"listing_cost": self.listing_cost}),
            "bound": self.bound,
            "unconstrained_revenue": self.unconstrained_revenue,
            **({} if personalized is None else {"personalized_revenue": personalized}),
            "seconds": self.seconds,
            "method": self.method,
            "offers": offers,
            **({} if self.layout is None else {"layout": list(self.layout)}),
            "counts": self.counts,
            "notes": list(self.notes),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each product of each assortment, with its chance of a sale and why it is there."""
        import pandas as pd

        return pd.DataFrame(display.SolutionView(self).columns())

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def __repr__(self) -> str:
        return f"Solution({self.status}, revenue={self.revenue:.6g}, {len(self.offers)} offers)"

    def _check_offers(self) -> None:
        totals = dict.fromkeys(segment_names(self.problem), 0.0)
        for offer in self.offers:
            totals[offer.segment] += offer.probability
        add_up = all(abs(total - 1) <= COUNT_SLACK for total in totals.values())
        if not add_up or any(offer.probability < 0 for offer in self.offers):
            raise SolveError(f"The probabilities of method {self.method!r} do not add up to 1.")
        if self.problem.one_assortment and len({offer.products for offer in self.offers}) > 1:
            raise SolveError(f"Method {self.method!r} gave the segments different assortments.")
        if sum(offer.customers or 0 for offer in self.offers) != (self.problem.customers or 0):
            raise SolveError(f"The offers of method {self.method!r} do not serve every customer once.")

    def _offered_and_sold(self, assortments: list[Mask]) -> tuple[Floats, Floats]:
        """For each product, how often it is offered, as the rules count that, and the chance of a sale."""
        instance, segments = instance_of(self.problem), segment_names(self.problem)
        offered, sold = np.zeros((2, instance.size))
        for offer, chosen in zip(self.offers, assortments, strict=True):
            segment = segments.index(offer.segment)
            share = instance.shares[segment] * offer.probability
            offered += chosen * (share if offer.customers is None else offer.customers)
            sold += share * mnl.purchase_probabilities(instance.weights[segment], chosen)
        if self.problem.one_assortment:  # the shares add up to 1 only within rounding
            offered = np.sign(offered)
        if self.problem.browsing is None:
            return offered, sold
        layout = layout_indices(self.problem, self.layout or ())
        shown = np.sort(layout[layout != mnl.EMPTY])
        if len(layout) != len(instance.browsing) or not np.array_equal(shown, np.flatnonzero(offered)):
            raise SolveError(f"The layout of method {self.method!r} does not show each product once.")
        return offered, mnl.layout_probabilities(instance.weights[0], layout, instance.browsing)


def _counts(problem: Problem, offered: Floats, assortments: list[Mask]) -> Floats:
    """Each rule's count over all offers, or if it always holds, in the one with least to spare."""
    instance = instance_of(problem)
    counts = instance.membership.counts(offered)
    if not instance.always_rows or (len(assortments) == 1 and not problem.customers):
        return counts
    each = np.array([instance.membership.counts(chosen) for chosen in assortments])
    lowest, highest = each.min(axis=0), each.max(axis=0)
    above_minimum = np.where(instance.lower > 0, lowest - instance.least, np.inf)
    nearest = np.where(above_minimum <= instance.most - highest, lowest, highest)
    return np.where(instance.always, nearest, counts)


def _named_counts(problem: Problem, counts: Floats) -> dict[str, float]:
    """A sum keeps 15 digits, so that 0.1 + 0.2 reads 0.3."""
    return {
        rule.name: count if rule.amounts is None else float(f"{count:.15g}")
        for rule, count in zip(rules_of(problem), counts.tolist(), strict=True)
    }


def _broken_rules(problem: Problem, counts: Floats, is_mix: bool) -> list[str]:
    instance = instance_of(problem)
    # Totals over customers are whole numbers. Other counts carry an LP's rounding error.
    slack = COUNT_SLACK if problem.customers else EXPECTED_SLACK * np.maximum(1, counts)
    least = np.where(instance.membership.is_sum, instance.least, instance.lower - slack)
    most = np.where(instance.membership.is_sum, instance.most, instance.upper + slack)
    if is_mix:  # an expected sum carries that error too
        for rule, amounts in instance.membership.sums:
            if not instance.always[rule] and len(amounts):
                least[rule] *= 1 - EXPECTED_SLACK
                most[rule] += EXPECTED_SLACK * max(most[rule], amounts.min())
    kept = (counts >= least) & (counts <= most)
    return [rules_of(problem)[index].name for index in np.flatnonzero(~kept)]
