"""A solution product by product: what is offered, how often it sells, and why it is there."""

from collections import defaultdict
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.model.internal import instance_of, layout_indices, mask_of, segment_names

if TYPE_CHECKING:
    from assortopt.model.solution import Offer, Solution

RAISES_REVENUE = "raises revenue"
PAID = "paid to be listed"
UNNEEDED = "not needed by a rule"
WHY = "A product raises revenue if its price is at least the revenue per customer of its assortment."
WHY_SHARED = "A product raises revenue if dropping it would not earn more from all the segments together."
WHY_NET = "A product raises revenue if dropping it would lose sales worth at least its listing cost."
# The rows that `print` and a notebook show.
MAX_ROWS = 30
TEXT_COLUMNS = ("Segment", "Product", "Why")
DECIMALS = {"Position": 0, "Price": 2, "Customers": 0, "Visits %": 1, "Bought %": 2}
MAX_DECIMALS = 10


class SolutionView:
    """A solution's products, for a file or a table. An assortment for all segments has the segment None."""

    def __init__(self, solution: "Solution") -> None:
        self.solution, self.problem = solution, solution.problem
        self.instance = instance_of(self.problem)
        self.offers, self.segments = solution.offers, segment_names(self.problem)
        if self.problem.one_assortment:
            self.offers, self.segments = (replace(self.offers[0], segment=None),), [None]
        self.decimals = DECIMALS
        if (costs := self.problem.listing_costs) is not None:
            self.decimals = DECIMALS | {
                "Listing cost": _decimals(costs[mask_of(self.problem, solution.products)])
            }
        self._rule_names = list(solution.counts)
        self._counts = np.array(list(solution.counts.values()))
        self._layout = layout_indices(self.problem, solution.layout or ())
        filled = np.flatnonzero(self._layout != mnl.EMPTY)
        self._positions = np.zeros(self.instance.size, dtype=np.int64)  # from 1
        self._positions[self._layout[filled]] = filled + 1

    def columns(self) -> dict[str, list[Any]]:
        """A row for each product of each assortment, by column. Only the columns that apply are there."""
        columns: dict[str, list[Any]] = defaultdict(list)
        costs = self.problem.listing_costs
        for number, offer in enumerate(self.offers, 1):
            chosen = mask_of(self.problem, offer.products)
            products = self._in_order(chosen)
            fields = {
                "segment": offer.segment,
                "assortment": number,
                "probability": offer.probability,
                "customers": offer.customers,
                "position": self._positions[products].tolist() if self.solution.layout else None,
                "product_id": [self.problem.products[at] for at in products.tolist()],
                "price": self.problem.prices[products].tolist(),
                "purchase_probability": self._sold(offer, chosen)[products].tolist(),
                "reason": self._reasons(offer, chosen, products),
                "listing_cost": None if costs is None else costs[products].tolist(),
            }
            for name, value in fields.items():
                if value is not None:
                    columns[name] += value if isinstance(value, list) else [value] * len(products)
        return dict(columns) if columns["product_id"] else {"product_id": []}

    def header(self, varies: str | None) -> list[str]:
        """A table's columns. `varies` names that of how often a product is shown, if there is to be one."""
        position = "Position" if self.solution.layout else None
        cost = None if self.problem.listing_costs is None else "Listing cost"
        return list(filter(None, [position, "Product", "Price", cost, varies, "Bought %", "Why"]))

    def totals(self, segment: str | None, most: int) -> tuple[list[dict[str, Any]], int]:
        """Rows for the segment's first `most` products, and how many it has in all.

        A row sums over the segment's assortments. Its reason is that in the smallest that holds the product.
        """
        visits, customers, sold = np.zeros((3, self.instance.size))
        seen = self.instance.nothing()
        reasons: dict[int, str] = {}
        for offer in self.offers:
            if offer.segment != segment:
                continue
            chosen = mask_of(self.problem, offer.products)
            visits += offer.probability * chosen
            customers += (offer.customers or 0) * chosen
            sold += offer.probability * self._sold(offer, chosen)
            new = self._in_order(chosen & ~seen)[: most - len(reasons)]
            reasons.update(zip(new.tolist(), self._reasons(offer, chosen, new), strict=True))
            seen |= chosen
        costs = self.problem.listing_costs
        totals = [
            {
                "Segment": segment,
                "Position": int(self._positions[at]),
                "Product": self.problem.products[at],
                "Price": float(self.problem.prices[at]),
                "Listing cost": None if costs is None else float(costs[at]),
                "Customers": int(customers[at]),
                "Visits %": 100 * float(visits[at]),
                "Bought %": 100 * float(sold[at]),
                "Why": reason,
            }
            for at, reason in reasons.items()
        ]
        return totals, int(seen.sum())

    def _in_order(self, chosen: Mask) -> Ints:
        """By position if there is a layout, and else dearest first."""
        products = np.flatnonzero(chosen)
        return products[np.lexsort((-self.problem.prices[products], self._positions[products]))]

    def _sold(self, offer: "Offer", chosen: Mask) -> Floats:
        instance = self.instance
        if self.problem.one_assortment:
            return instance.shares @ [mnl.purchase_probabilities(row, chosen) for row in instance.weights]
        weights = instance.weights[self.segments.index(offer.segment)]
        if self.solution.layout:
            return mnl.layout_probabilities(weights, self._layout, instance.browsing)
        return mnl.purchase_probabilities(weights, chosen)

    def _worth_listing(self, chosen: Mask, segment: int) -> tuple[Mask, Mask]:
        """The products that are worth their place, and those of them that are so only for a payment."""
        instance, costs = self.instance, self.problem.listing_costs
        if costs is None and not self.problem.one_assortment:
            is_dear = instance.prices >= instance.revenue(chosen, segment)
            return is_dear & (instance.weights[segment] > 0), instance.nothing()
        added = instance.shares @ [
            mnl.contributions(instance.prices, row, chosen) for row in instance.weights
        ]
        raises = (added >= 0) & instance.weights.any(axis=0)
        if costs is None:
            return raises, instance.nothing()
        worth = (added >= costs) & (raises | (costs < 0))
        return worth, worth & ~raises

    def _spare(self, chosen: Mask) -> Floats:
        """How far each count is above its minimum. A rule that always holds counts `chosen` alone."""
        instance, counts = self.instance, self._counts
        if instance.always_rows:
            counts = np.where(instance.always, instance.membership.counts(chosen), counts)
        return np.where(instance.lower > 0, counts - instance.least, np.inf)

    def _reasons(self, offer: "Offer", chosen: Mask, products: Ints) -> list[str]:
        instance, segment = self.instance, self.segments.index(offer.segment)
        worth, paid = self._worth_listing(chosen, segment)
        # A rule holds a product in if taking it out would break the rule.
        rules, owner, amounts = instance.membership.terms(products)
        share = 1.0 if self.problem.one_assortment else instance.shares[segment]
        counted = np.where(instance.always, 1, offer.customers or share * offer.probability)
        holds = (self._spare(chosen)[rules] < counted[rules] * amounts) & ~worth[products][owner]
        holding: dict[int, list[str]] = {}
        for rule, place in zip(rules[holds].tolist(), owner[holds].tolist(), strict=True):
            holding.setdefault(place, []).append(self._rule_names[rule])
        reasons: list[str] = np.select(
            [paid[products], worth[products]], [PAID, RAISES_REVENUE], UNNEEDED
        ).tolist()
        for place, names in holding.items():
            reasons[place] = f"for {'; '.join(names)}"
        return reasons


def as_text(solution: "Solution") -> str:
    """The solution as `print` shows it."""
    header, rows, notes = _table(solution)
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        aligned = [
            cell.ljust(width) if name in TEXT_COLUMNS else cell.rjust(width)
            for cell, name, width in zip(cells, header, widths, strict=True)
        ]
        return "  ".join(aligned).rstrip()

    return "\n".join([_headline(solution), line(header), *map(line, rows), *notes])


def as_html(solution: "Solution") -> str:
    """The solution as a notebook shows it."""
    header, rows, notes = _table(solution)

    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    table = f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
    return f"<p>{_headline(solution)}</p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def personalizing(solution: "Solution") -> list[str]:
    """What an assortment for each segment would add, if the segments share one."""
    revenue, personalized = solution.revenue, solution.personalized_revenue
    if personalized is None:
        return []
    added = personalized - revenue
    gain = f"{added / revenue:+.2%}" if revenue > 0 else f"{added:+.6g}"
    under_rules = ", each keeping every rule" if solution.counts else ""
    return [f"{personalized:.6g} ({gain}) with an assortment for each segment{under_rules}"]


def netting(solution: "Solution") -> list[str]:
    """How the net revenue comes about, if there are listing costs."""
    cost = solution.listing_cost
    if cost is None:
        return []
    listing = f"less {cost:.6g} of listing costs" if cost >= 0 else f"plus {-cost:.6g} paid for listings"
    return [f"{solution.revenue + cost:.6g} from sales, {listing}"]


def objective_name(solution: "Solution") -> str:
    """What the reader should call `Solution.revenue`."""
    return "revenue" if solution.listing_cost is None else "net revenue"


def _headline(solution: "Solution") -> str:
    return (
        f"{solution.status.capitalize()}: {objective_name(solution)} {solution.revenue:.6g} per customer "
        f"(bound {solution.bound:.6g}, with no rules {solution.unconstrained_revenue:.6g})"
    )


def _table(solution: "Solution") -> tuple[list[str], list[list[str]], list[str]]:
    """The header, the rows and the notes."""
    view = SolutionView(solution)
    header = view.header("Visits %" if len(view.offers) > len(view.segments) else None)
    if view.segments != [None]:
        header.insert(0, "Segment")
    rows: list[list[str]] = []
    hidden = 0
    for segment in view.segments:
        totals, count = view.totals(segment, max(MAX_ROWS // len(view.segments), 1))
        rows += [[_cell(total[name], view.decimals.get(name)) for name in header] for total in totals]
        hidden += count - len(totals)
    more = [f"And {hidden:,} more: to_frame() has them all."] if hidden else []
    personalized = [f"Personalized: {line}." for line in personalizing(solution)]
    net = [f"Net revenue: {line}." for line in netting(solution)]
    return header, rows, [*more, *net, *personalized, *solution.notes]


def _cell(value: Any, decimals: int | None) -> str:
    if decimals is not None:
        return f"{value:.{decimals}f}"
    return "".join(sign if sign.isprintable() else " " for sign in str(value))


def _decimals(costs: Floats) -> int:
    """A cost per customer can be tiny, so the smallest is given two significant digits."""
    smallest = np.abs(costs[costs != 0]).min(initial=1)
    return int(np.clip(1 - np.floor(np.log10(smallest)), DECIMALS["Price"], MAX_DECIMALS))
