"""The plan in sentences: what changes, and what that is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assortopt.errors import plural, some
from assortopt.files.currency import Currency
from assortopt.reporting.audit import ledger_line
from assortopt.reporting.plan.clusters import StoreClusters
from assortopt.reporting.plan.gain import percents, ranked_steps
from assortopt.reporting.plan.overall import overall_rules, rule_changes
from assortopt.reporting.plan.stored_plan import StoredPlan, is_doubtful, records, shelf_of
from assortopt.reporting.plan.wording import signed_percent
from assortopt.runs.plan_tables import WEEKS_A_YEAR

SMALLEST_SUM = 0.5  # a year; a smaller amount of money is not worth a sentence
LITTLE_BETTER = 0.001  # of today's earnings: a plan that beats a ranking by less is no reason to distrust it
SMALL_COST = 0.0001  # of today's earnings: a rule that costs less is not named
CUTS = (10, 20)  # percents of the range, whose costs are given where the config has no limit
MANY_CHANGES = 20  # with fewer, nobody asks for the best tenth
OVERALL_RULES_SAID = 2


class Findings:
    """A plan's sentences, with the tables that both they and the reports are made from.

    Attributes:
        decision: What changes, and `extent`, where.
        gains: What that is worth in the plan's own objective.
        further: All the rest. `asides` are those of them that a full screen can do without, the last first.
    """

    def __init__(self, plan: StoredPlan) -> None:
        self.plan, self.clusters, self.steps = plan, StoreClusters(plan), ranked_steps(plan)
        self.overall_rules, self.rule_changes = overall_rules(plan), rule_changes(plan)
        self.decision, self.extent = _decision(plan)
        self.gains, self.further, self.asides = list[str](), list[str](), list[str]()
        if plan.planned.empty:
            return
        self.gains = [*_gain(plan, plan.objective), *_cautious(plan)]
        self.asides = [
            *self._room_made(),
            *self._best_tenth(),
            *_dearest_rule(plan),
            *_against_ranking(plan),
            *_out_of_stock(plan),
            *_eased(plan),
        ]
        self.further = [
            *(sentence for objective in plan.objectives[1:] for sentence in _gain(plan, objective)),
            *_forced(plan),
            *self._uniformity(),
            *self._overall_costs(),
            *_with_no_limit(plan),
            *self.asides,
            *filter(None, [ledger_line(plan.manifest.audit or {})]),
            *_short_log(plan),
            _proof(plan),
        ]

    @property
    def sentences(self) -> list[str]:
        """All of them, as the terminal and `Plan.findings` give them."""
        return [f"{self.decision}{self.extent}.", *self.gains, *self.further]

    def _best_tenth(self) -> Iterator[str]:
        steps = self.steps
        if len(steps) and steps["changes"].iloc[-1] >= MANY_CHANGES and steps["reached"].iloc[-1] > 0:
            last = steps[steps["tenth"] == 1].iloc[-1]
            share = last["reached"] / steps["reached"].iloc[-1]
            part = f"{share:.0%} of the gain" if share <= 1 else "more than the whole plan"
            yield (
                f"The best tenth of the changes ({last['changes']:,}) brings "
                f"{self.plan.unit.signed(last['reached'])} a year, {part}."
            )

    def _uniformity(self) -> Iterator[str]:
        if not self.clusters:
            return
        groups, ranges = self.clusters.groups, self.clusters.ranges
        listed, core = (
            ranges["product"][which].nunique() for which in (ranges["plan"] > 0, ranges["is_core"])
        )
        count = plural(int(groups["product_type"].value_counts().max()), "cluster")
        yield f"The stores form {count}. The core range, which all list, is {core:,} of {listed:,} products."
        if bars := self.clusters.uniformity():
            unit, (_, shared, own) = self.plan.unit, bars
            cost = own.amount - shared.amount
            price = f"costs {unit.amount(cost)} a year" if cost >= SMALLEST_SUM else "costs nothing"
            yield f"Sharing ranges {price}: a list for each store would bring {unit.signed(own.amount)}."

    def _overall_costs(self) -> Iterator[str]:
        rules, unit = self.overall_rules, self.plan.unit
        if len(rules) and (rules["cost"] < SMALLEST_SUM).all():
            yield "Your rules for the whole chain cost nothing."
        for rule in records(rules[rules["cost"] >= SMALLEST_SUM][:OVERALL_RULES_SAID]):
            about = "" if rule["proven"] else "about "
            said = (
                f"The rule {rule['rule']!r} ({rule['asks']}) costs {about}{unit.amount(rule['cost'])} a year."
            )
            verb = "gain" if rule["is_cap"] else "cost"
            yield f"{said} One more would {verb} {unit.amount(rule['price'])}." if rule["price"] else said

    def _room_made(self) -> Iterator[str]:
        """For the dearest rule that a supplier asks for."""
        rules, changes = self.overall_rules, self.rule_changes
        for rule in records(rules[rules["brand"].notna() & ~rules["is_cap"] & (rules["cost"] > 0)][:1]):
            own = changes[changes["rule"] == rule["rule"]]
            adds = own[(own["action"] == "add") & (own["brand"] == rule["brand"])]
            if adds.empty:
                continue
            stores = f" in {plural(adds['store'].nunique(), 'store')}" * self.plan.by_store
            said = (
                f"For {rule['rule']!r}, the plan has {plural(len(adds), 'more listing')}{stores}, "
                f"most often in {adds['product_type'].mode()[0]!r}."
            )
            leaving = own["label"][own["action"] == "drop"].value_counts().index
            yield f"{said} To make room, out go {some(leaving, 2)}." if len(leaving) else said


def _decision(plan: StoredPlan) -> tuple[str, str]:
    shelves = plan.planned
    if shelves.empty:
        return "Nothing could be planned", ""
    drops, adds, today = (int(shelves[name].sum()) for name in ("drops", "adds", "products_today"))
    if not drops + adds:
        return "Change nothing", ": under these rules, no other range was found that earns more than today's"
    column, noun = ("store", "store") if plan.by_store else ("product_type", "type")
    changed = shelves[column][shelves["drops"] + shelves["adds"] > 0].nunique()
    places = shelves[column].nunique()
    where = f", in {changed:,} of {plural(places, noun)}" if places > 1 else ""
    if plan.by_store:
        return f"Drop {drops:,} of {plural(today, 'listing')} and add {adds:,}", where
    return f"Drop {drops:,} of {plural(today, 'product')}", where


def _gain(plan: StoredPlan, objective: str) -> Iterator[str]:
    shelves, unit = plan.planned[plan.planned["objective"] == objective], plan.unit
    if not (shelves["drops"] + shelves["adds"]).any():
        return
    gain, low, high = (WEEKS_A_YEAR * shelves[name].sum() for name in ("gain", "gain_low", "gain_high"))
    scope = "" if objective == plan.objective else " in the types with no costs"
    scope += ", after listing costs" * bool(shelves["listing_cost_today"].any())
    today = WEEKS_A_YEAR * (shelves[f"{objective}_today"] - shelves["listing_cost_today"]).sum()
    yield (
        f"{objective.capitalize()} a year{scope}: {_with_share(gain, today, unit)} against today, if "
        f"{percents(shelves['substitution'])} of a dropped product's buyers take another. "
        f"That is {unit.signed(low)} if {percents(shelves['substitution_low'])} do, "
        f"and {unit.signed(high)} if {percents(shelves['substitution_high'])} do."
    )


def _cautious(plan: StoredPlan) -> Iterator[str]:
    shelves, changes = plan.comparable(plan.planned), plan.comparable(plan.changes)
    if changes.empty or shelves["gain_cautious"].isna().any():
        return
    spend = "" if plan.objective == "units" else ", where those who switch spend no more than before,"
    cautious = plan.unit.signed(WEEKS_A_YEAR * shelves["gain_cautious"].sum())
    said = f"In the cautious case{spend} it is {cautious}."
    marked = int(is_doubtful(changes).sum())
    yield f"{said} {plural(marked, 'change')} would then stop paying, as marked." if marked else said


def _with_no_limit(plan: StoredPlan) -> Iterator[str]:
    """With nothing to save, the best range is nearly today's. So say what would make it another."""
    settings, products, money = plan.manifest.config["plan"], plan.products, plan.currency.amount
    is_limited = settings["max_products"] is not None or len(plan.overall_rules)
    if plan.by_store or is_limited or settings.get("listing_cost", True):
        return
    if len(losers := products[(products["margin"] < 0) & (products["units_today"] > 0)]):
        losses = -WEEKS_A_YEAR * losers["margin"] * losers["units_today"]
        names = some(losers["label"][losses.sort_values(ascending=False, kind="stable").index], 3)
        yield f"Sold below cost, at a loss of {money(losses.sum())} a year: {names}."
    planned, levels = plan.planned["drops"].sum(), plan.run.tables["plan_cost_levels"]
    counts = levels.groupby("listing_cost")["drops"].sum().drop_duplicates()
    if len(counts := counts[counts != planned]):
        (first, drops), *others = zip(map(money, counts.index), counts, strict=True)
        each = " in each store" * bool(plan.store_demand["store"].notna().any())
        more = "".join(f"; at {cost}, {count:,} would" for cost, count in others)
        yield f"If a listing cost {first} a year{each}, {plural(drops, 'product')} would go{more}."
    cuts: dict[int, str] = {}  # by the products that go, as two cuts of a small range can be the same
    for percent in CUTS:
        dropped, gain = _cut(plan, percent)
        if dropped > plan.comparable(plan.planned)["drops"].sum():
            brings = _with_share(gain, plan.earned_today, plan.unit)
            cuts[dropped] = f"{percent}% ({plural(dropped, 'product')}) brings {brings}"
    if cuts:
        yield f"The best cut of {', and of '.join(cuts.values())} a year."


def _cut(plan: StoredPlan, percent: int) -> tuple[int, float]:
    """The drops and the gain of `max_products` at this cut, from the curves. A type goes as far as it can."""
    shelves = plan.comparable(plan.planned)
    points = plan.curve.dropna(subset="best").merge(shelves[["shelf", "products_today"]])
    smallest = points.groupby("shelf")["products"].transform("min")
    limits = np.maximum(points["products_today"] * (100 - percent) // 100, smallest)
    points = points[points["products"] <= limits]
    best = points.loc[points.groupby("shelf")["best"].idxmax()]
    gain = WEEKS_A_YEAR * (best["best"].sum() - shelves[f"{plan.objective}_today"][best["shelf"]].sum())
    return int((best["products_today"] - best["products"]).sum()), gain


def _forced(plan: StoredPlan) -> Iterator[str]:
    """A cluster's limits on size and best sellers are about the range that its stores do not share yet."""
    broken = pd.concat(rules[~rules["holds_today"]] for rules in (plan.rules, plan.overall_rules))
    is_too_large = (broken["kind"] == "max_products").any() and plan.summary["cluster"].isna().all()
    causes = ["is over the limit on products"] * bool(is_too_large)
    if len(names := broken["rule"][broken["kind"].isin(["rule", "overall"])].unique()):
        causes.append(f"breaks {some(names, 3)}")
    if causes:
        yield f"Today's range {' and '.join(causes)}, so some changes are forced."


def _against_ranking(plan: StoredPlan) -> Iterator[str]:
    """For the chain, whose plan is a cut: what it wins over the cut that a spreadsheet gives."""
    shelves = plan.comparable(plan.planned)
    if plan.by_store or not shelves["drops"].any() or plan.curve.empty:
        return
    earned = shelves[f"{plan.objective}_plan"] - shelves["listing_cost_plan"]
    points = plan.curve.merge(shelves[["shelf", "products_plan"]].assign(earned=earned))
    points = points[points["products"] == points["products_plan"]]
    has_ranking = bool(points["least_earning_cut"].notna().any())  # format 2 has only the slowest sellers
    column, which = (
        ("least_earning_cut", "that earn least") if has_ranking else ("slowest_cut", "slowest sellers")
    )
    ahead = WEEKS_A_YEAR * (points["earned"] - points[column]).sum()
    start, amount = (
        f"Just dropping as many of the {'products ' * has_ranking}{which}",
        plan.unit.amount(abs(ahead)),
    )
    if ahead <= -SMALLEST_SUM:
        yield f"{start} would bring {amount} a year more, but takes no account of your rules."
    elif ahead < SMALLEST_SUM:
        yield f"{start} does as well as this plan."
    elif has_ranking and ahead < LITTLE_BETTER * abs(plan.earned_today):
        yield f"{start} does nearly as well: {amount} a year less."
    else:
        yield f"{start} would bring {amount} a year less."


def _out_of_stock(plan: StoredPlan) -> Iterator[str]:
    if (is_out := plan.rows["out_of_stock"].to_numpy(bool)).any():
        rows = plan.rows[["units_today", "price"]][is_out]
        revenue = (rows["units_today"] * rows["price"]).groupby(plan.row_products[is_out]).sum()
        count = plural(len(rows), "listing" if plan.by_store else "product")
        yield (
            f"Taken to be out of stock, and still in today's range: {count} that sold well until lately, "
            f"such as {some(plan.products['label'][revenue.nlargest(2).index])}."
        )


def _dearest_rule(plan: StoredPlan) -> Iterator[str]:
    """Unless an overall rule is dearer. The limit on products is left out, as it is the plan itself."""
    overall = WEEKS_A_YEAR * plan.overall_rules["cost"].dropna()
    least = max(SMALLEST_SUM, SMALL_COST * abs(plan.earned_today), *overall)
    costs = plan.comparable(plan.rules[WEEKS_A_YEAR * plan.rules["cost"] >= least])
    own = costs[costs["kind"].isin(["rule", "each"])]
    costs, whose = (own, "Your") if len(own) else (costs[costs["kind"] != "max_products"], "The")
    if len(costs):
        rule = costs.loc[[costs["cost"].idxmax()]].iloc[0]
        cost = plan.unit.amount(WEEKS_A_YEAR * rule["cost"])
        yield f"{whose} dearest rule is {rule['label']!r} in {shelf_of(rule)}, at {cost} a year."


def _eased(plan: StoredPlan) -> Iterator[str]:
    eased = plan.rules[plan.rules["lowered"]]
    if len(names := eased["rule"][eased["kind"] == "rule"].unique()):
        yield f"Where a group has too few products, its minimum was lowered: {some(names, 2)}."
    if len(raised := eased[eased["kind"] == "max_products"]):
        where = shelf_of(raised.iloc[0]) + (f" and {len(raised) - 1:,} more" if len(raised) > 1 else "")
        yield f"The limit on products was raised to hold those that must stay, in {where}."


def _short_log(plan: StoredPlan) -> Iterator[str]:
    if plan.run.tables["forecast"].empty:
        span = (plan.manifest.audit or {})["span"]
        yield f"{span} That is too little to check a forecast on, so figures for a year are rough."


def _proof(plan: StoredPlan) -> str:
    shelves = plan.planned
    unproven = shelves[shelves["status"] != "optimal"]
    if unproven.empty:
        return (
            "The gain is a forecast. Only the optimisation is proven: for that forecast, no range is better."
        )
    gap = unproven["gap_percent"].max()
    if (len(plan.overall_rules) or shelves["cluster"].notna().any()) and pd.notna(gap):
        return f"The gain is a forecast. For that forecast, no plan earns over {gap:.2g}% more than this one."
    return (
        f"The gain is a forecast. {len(unproven):,} of {len(shelves):,} ranges are not proven to be the "
        f"best for it{'' if pd.isna(gap) else f', but are within {gap:.2g}% of that'}."
    )


def _with_share(gain: float, today: float, unit: Currency) -> str:
    return unit.signed(gain) + (f" ({signed_percent(gain / abs(today))})" if today else "")
