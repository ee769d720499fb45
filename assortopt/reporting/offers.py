"""One solution as tables: what to offer, each rule's count, and what the rules cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from assortopt.errors import plural
from assortopt.model import RuleCost, Solution, mnl
from assortopt.model.internal import (
    instance_of,
    layout_indices,
    mask_of,
    rules_of,
)
from assortopt.reporting.exhibit import Cell, Exhibit, Number

EARNS = "earns its place"


def offer_rows(solution: Solution) -> list[dict[str, Any]]:
    """A row for each product of each assortment: what `--out` saves."""
    problem, instance = solution.problem, instance_of(solution.problem)
    names, segments = list(solution.counts), list(problem.segments or [None])
    # A rule holds a product in if taking it out would break the rule.
    spare = np.array(list(solution.counts.values())) - instance.least
    rows = []
    for number, offer in enumerate(solution.offers, 1):
        j, chosen = segments.index(offer.segment), mask_of(problem, offer.products)
        level, sold = instance.revenue(chosen, j), mnl.purchase_probabilities(instance.weights[j], chosen)
        counted = offer.customers or instance.shares[j] * offer.probability
        positions = {product: at for at, product in enumerate(solution.layout or [], 1)}
        if solution.layout:
            sold = mnl.layout_probabilities(
                instance.weights[0], layout_indices(problem, solution.layout), instance.browsing
            )
        products = sorted(
            np.flatnonzero(chosen).tolist(),
            key=lambda i: (positions.get(problem.products[i], 0), -problem.prices[i]),
        )
        for at in products:
            rules, amounts = instance.membership.categories_of(at), instance.membership.coefficients_of(at)
            holding = [
                names[rule]
                for rule in rules[(spare[rules] < counted * amounts) & (instance.lower[rules] > 0)]
            ]
            earns = problem.prices[at] >= level and instance.weights[j, at] > 0
            row = {
                "segment": offer.segment,
                "assortment": number,
                "probability": offer.probability,
                "customers": offer.customers,
                "position": positions.get(problem.products[at]),
                "product_id": problem.products[at],
                "price": float(problem.prices[at]),
                "purchase_probability": float(sold[at]),
                "reason": EARNS
                if earns
                else f"for {'; '.join(holding)}"
                if holding
                else "not needed by a rule",
            }
            rows.append({key: value for key, value in row.items() if value is not None})
    return rows


def summary(solution: Solution) -> list[tuple[str, str]]:
    loss = solution.loss_percent
    against = f"against {solution.unconstrained_revenue:.6g} with no rules"
    proof = f"at most {solution.gap_percent:.3g}% below the optimum (bound {solution.bound:.6g})"
    if solution.status == "optimal":
        proof = f"proven (bound {solution.bound:.6g})"
    elif solution.gap_percent == 0:
        proof = "but see the note"
    return [
        ("Revenue", f"{solution.revenue:.6g} per customer"),
        (
            "Loss",
            f"{solution.unconstrained_revenue - solution.revenue:.6g} {against}"
            if loss != loss
            else f"{loss:.2f}% {against}",
        ),
        ("Status", f"{solution.status}, {proof}"),
        ("Method", f"{solution.method}, {solution.seconds:.3f} s"),
    ]


def offer_tables(solution: Solution) -> list[Exhibit]:
    """A table per segment. A mix of assortments is one list, with each product's share of the visits."""
    exhibits, every = [], offer_rows(solution)
    shares = solution.problem.segments or {}
    for segment in dict.fromkeys(offer.segment for offer in solution.offers):
        offers = [offer for offer in solution.offers if offer.segment == segment]
        products: dict[Any, list[dict[str, Any]]] = {}
        for row in every:
            if row.get("segment") == segment:
                products.setdefault(row["product_id"], []).append(row)
        header = ["Position"] * bool(solution.layout) + ["Product", "Price"]
        header += ["Customers" if solution.problem.customers else "Visits %"] * (len(offers) > 1) + [
            "Bought %",
            "Why",
        ]
        lines = []
        for product, rows in products.items():
            cells: dict[str, Cell] = {
                "Position": Number(rows[0].get("position", 0)),
                "Product": str(product),
                "Price": Number(rows[0]["price"], 2),
                "Customers": Number(sum(row.get("customers", 0) for row in rows)),
                "Visits %": Number(100 * sum(row["probability"] for row in rows), 1),
                "Bought %": Number(
                    100 * sum(row["probability"] * row["purchase_probability"] for row in rows), 2
                ),
                "Why": rows[0]["reason"],
            }
            lines.append([cells[name] for name in header])
        title = f"Offer {plural(len(lines), 'product')}"
        title += "" if segment is None else f" to {segment} ({shares[segment]:.0%} of customers)"
        mix = "; ".join(f"{plural(len(o.products), 'product')} for {o.probability:.1%}" for o in offers[:8])
        notes = [f"{len(offers)} nested assortments: {mix}{' and so on' * (len(offers) > 8)}."] * (
            len(offers) > 1
        )
        exhibits.append(Exhibit("offer", title, header, lines, notes))
    return exhibits


def rule_table(solution: Solution, costs: Sequence[RuleCost] | None) -> Exhibit:
    """With `costs`, the dearest rule comes first."""
    rules = {rule.name: rule for rule in rules_of(solution.problem)}
    whole = all(float(count).is_integer() for count in solution.counts.values())

    def limit(value: float | None) -> Cell:
        return Number(value, 0 if value == int(value) else 2) if value is not None else ""

    def counted(name: str) -> list[Cell]:
        return [
            name,
            Number(solution.counts[name], 0 if whole else 2),
            limit(rules[name].minimum),
            limit(rules[name].maximum),
        ]

    header = ["Rule", "Count", "Min", "Max"]
    if costs is None:
        return Exhibit("rules", "Rules", header, [counted(name) for name in rules])
    scale = max([abs(solution.revenue), *(cost.regained for cost in costs)]) or 1.0
    digits = int(np.clip(5 - np.floor(np.log10(scale)), 0, 12))
    rows = [
        [
            *counted(cost.rule),
            Number(cost.regained, digits, "" if cost.proven else "?"),
            "" if cost.shadow_price is None else Number(cost.shadow_price, digits),
        ]
        for cost in costs
    ]
    notes = [
        "Regained: revenue per customer won back by easing the rule by one product"
        f"{' for each customer' * bool(solution.problem.customers)}. "
        "Shadow price: its cost per product in the randomized problem, at the margin."
    ]
    notes += ["? From solves that are not proven optimal."] * (not all(cost.proven for cost in costs))
    return Exhibit("rules", "Rules and their cost", [*header, "Regained", "Shadow price"], rows, notes)
