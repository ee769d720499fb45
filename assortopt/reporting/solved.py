"""One solution as tables: what to offer, each rule's count, and what the rules cost."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from assortopt.errors import plural
from assortopt.model import Category, Offer, RuleCost, Solution, display
from assortopt.model.display import SolutionView
from assortopt.model.internal import rules_of
from assortopt.reporting.exhibit import Cell, Exhibit, Number

# Scripts compare the `reason` of a saved file, so it keeps the words that it has always had.
SAVED_REASONS = {display.RAISES_REVENUE: "earns its place"}
# The assortments of a mix that its note lists.
OFFERS_NAMED = 8


def saved_columns(solution: Solution) -> dict[str, list[Any]]:
    """A row for each product of each assortment: what `--out` saves."""
    columns = SolutionView(solution).columns()
    if "reason" in columns:
        columns["reason"] = [SAVED_REASONS.get(reason, reason) for reason in columns["reason"]]
    return columns


def summary(solution: Solution) -> list[tuple[str, str]]:
    """The lines under the tables, each with its label."""
    revenue = f"{solution.revenue:.6g} per customer"
    return [
        ("Revenue", ", net: ".join([revenue, *display.netting(solution)])),
        ("Loss", f"{_loss(solution)} against {solution.unconstrained_revenue:.6g} with no rules"),
        *(("Personalized", line) for line in display.personalizing(solution)),
        ("Status", f"{solution.status}, {_proof(solution)}"),
        ("Method", f"{solution.method}, {solution.seconds:.3f} s"),
        *(("Note", note) for note in solution.notes),
    ]


def _loss(solution: Solution) -> str:
    if math.isnan(solution.loss_percent):
        return f"{solution.unconstrained_revenue - solution.revenue:.6g}"
    return f"{solution.loss_percent:.2f}%"


def _proof(solution: Solution) -> str:
    if solution.status == "optimal":
        return f"proven (bound {solution.bound:.6g})"
    if solution.gap_percent == 0:
        return "but see the note"
    return f"at most {solution.gap_percent:.3g}% below the optimum (bound {solution.bound:.6g})"


def offer_tables(solution: Solution, most_rows: int) -> list[Exhibit]:
    """A table per segment. A mix of assortments is one list, with each product's share of the visits."""
    view = SolutionView(solution)
    tables = [_offer_table(view, segment, most_rows) for segment in view.segments]
    if tables[-1].rows:
        why = display.WHY_SHARED if solution.problem.one_assortment else display.WHY
        tables[-1].notes.append(why if solution.listing_cost is None else display.WHY_NET)
    return tables


def _offer_table(view: SolutionView, segment: str | None, most_rows: int) -> Exhibit:
    problem = view.problem
    offers = [offer for offer in view.offers if offer.segment == segment]
    varies = "Customers" if problem.customers else "Visits %"
    header = view.header(varies if len(offers) > 1 else None)
    totals, count = view.totals(segment, most_rows)
    rows = [[_cell(total[name], view.decimals.get(name)) for name in header] for total in totals]
    title = f"Offer {plural(count, 'product')}"
    if problem.segments and segment is not None:
        title += f" to {segment} ({problem.segments[segment]:.0%} of customers)"
    elif problem.one_assortment:
        title += " to all segments"
    notes = []
    if count > len(rows):
        notes.append(f"And {count - len(rows):,} more rows: save them all with --out FILE.")
    if len(offers) > 1:
        notes.append(_mix(offers))
    return Exhibit("offer", title, header, rows, notes)


def _cell(value: Any, decimals: int | None) -> Cell:
    return str(value) if decimals is None else Number(value, decimals)


def _mix(offers: list[Offer]) -> str:
    named = [f"{plural(len(o.products), 'product')} for {o.probability:.1%}" for o in offers[:OFFERS_NAMED]]
    rest = " and so on" if len(offers) > OFFERS_NAMED else ""
    nested = all(set(small.products) <= set(large.products) for small, large in pairwise(offers))
    return f"{len(offers)} {'nested ' * nested}assortments: {'; '.join(named)}{rest}."


def rule_table(solution: Solution, costs: Sequence[RuleCost] | None) -> Exhibit:
    """Each rule's count and limits. With `costs`, also what it costs, dearest first."""
    problem, rules = solution.problem, rules_of(solution.problem)
    header = ["Rule", "Count or sum" if _has_sums(solution) else "Count", "Min", "Max"]
    counts = [solution.counts[rule.name] for rule in rules if rule.amounts is None]
    digits = 0 if all(count.is_integer() for count in counts) else 2
    rows = {rule.name: _rule_row(rule, solution.counts[rule.name], digits) for rule in rules}
    notes = []
    has_several = problem.customers or (len(solution.offers) > 1 and not problem.one_assortment)
    if has_several and any(rule.always for rule in rules):
        header.append("Holds")
        overall = "in total" if problem.customers else "on average"
        for rule in rules:
            rows[rule.name].append("always" if rule.always else overall)
        notes.append("A rule that always holds shows the assortment that comes nearest to a limit.")
    table = Exhibit("rules", "Rules", header, list(rows.values()), notes)
    return table if costs is None else _with_costs(table, solution, costs)


def _has_sums(solution: Solution) -> bool:
    return any(rule.amounts is not None for rule in solution.problem.categories)


def _rule_row(rule: Category, count: float, digits: int) -> list[Cell]:
    limits = rule.minimum, rule.maximum
    if rule.amounts is not None:
        return [rule.name, *("" if value is None else _amount(value) for value in (count, *limits))]
    cells = ["" if limit is None else Number(limit, 0 if limit == int(limit) else 2) for limit in limits]
    return [rule.name, Number(count, digits), *cells]


def _amount(value: float) -> Number:
    """With the decimals that it needs, up to seven significant digits."""
    most = max(6 - math.floor(math.log10(value)), 0) if value else 0
    needed = next(digits for digits in range(most + 1) if round(value, digits) == round(value, most))
    return Number(value, needed)


def _with_costs(table: Exhibit, solution: Solution, costs: Sequence[RuleCost]) -> Exhibit:
    # Where there is nothing to earn even with no rules, a loss is no share of anything.
    in_points = solution.unconstrained_revenue > 0
    unit = "points of loss" if in_points else f"{display.objective_name(solution)} per customer"
    scale = 100 / solution.unconstrained_revenue if in_points else 1.0
    has_shadow_prices = any(cost.shadow_price is not None for cost in costs)
    header = [*table.header, f"Regained ({unit})"]
    if has_shadow_prices:
        header.append(f"Shadow price ({unit})")
    rows = {row[0]: row for row in table.rows}
    costed = []
    for cost in costs:
        row = [*rows[cost.rule], Number(scale * cost.regained, 3, "" if cost.proven else "?")]
        if has_shadow_prices:
            row.append("" if cost.shadow_price is None else Number(scale * cost.shadow_price, 3))
        costed.append(row)
    notes = [*table.notes, _regained_note(solution, in_points)]
    if has_shadow_prices:
        per = "per product, or per unit of a sum," if _has_sums(solution) else "per product"
        notes.append(f"Shadow price: the rule's cost {per} in the randomized problem, at the margin.")
    if not all(cost.proven for cost in costs):
        notes.append("? Not proven: a solve behind it did not reach a proof, or had no time to start.")
    return Exhibit("rules", "Rules and their cost", header, costed, notes)


def _regained_note(solution: Solution, in_points: bool) -> str:
    step = "one product for each customer" if solution.problem.customers else "one product"
    if _has_sums(solution):
        step += ", or a sum by its products' mean amount"
    point = f" A point is 1% of the {display.objective_name(solution)} with no rules." if in_points else ""
    return f"Regained: what is won back by easing the rule by {step}.{point}"
