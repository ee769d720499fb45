"""The plan in sentences: what changes, and what that is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assortopt.errors import plural, some
from assortopt.reporting.audit import ledger_line
from assortopt.reporting.plan.stored_plan import StoredPlan, is_doubtful, product_labels, shelf_of
from assortopt.runs.plan_tables import WEEKS_A_YEAR

SMALLEST_SUM = 0.5  # a year; a smaller amount of money is not worth a sentence
LITTLE_BETTER = 0.001  # of today's earnings: a plan that beats a ranking by less is no reason to distrust it
CUTS = (10, 20)  # percents of the range, whose costs are given where the config has no limit


def findings(plan: StoredPlan) -> list[str]:
    """The sentences that lead the screen, the workbook and the page."""
    if plan.planned.empty:
        return ["Nothing could be planned."]
    return [
        _what_changes(plan),
        *_gains(plan),
        *_forced(plan),
        *_with_no_limit(plan),
        *asides(plan),
        *filter(None, [ledger_line(plan.manifest.audit or {})]),
        *_short_log(plan),
        _proof(plan),
    ]


def asides(plan: StoredPlan) -> list[str]:
    """The findings that a full screen can do without. The last goes first."""
    return [*_dearest_rule(plan), *_against_ranking(plan), *_out_of_stock(plan), *_eased(plan)]


def signed(amount: float) -> str:
    """An amount with its sign, and with cents only if it is small."""
    digits = 2 if 0 < abs(amount) < 10 else 0
    text = f"{abs(amount):,.{digits}f}"
    return f"{'−' if amount < 0 else '+'}{text}" if text.strip("0.") else "0"


def _what_changes(plan: StoredPlan) -> str:
    shelves = plan.planned
    drops, adds, today = (int(shelves[name].sum()) for name in ("drops", "adds", "products_today"))
    if not drops + adds:
        return "Change nothing: under these rules, no other range was found that earns more than today's."
    column, noun = ("store", "store") if plan.by_store else ("product_type", "type")
    changed = shelves[column][shelves["drops"] + shelves["adds"] > 0].nunique()
    places = shelves[column].nunique()
    where = f", in {changed:,} of {plural(places, noun)}" if places > 1 else ""
    if plan.by_store:
        return f"Drop {drops:,} of {plural(today, 'listing')} and add {adds:,}{where}."
    return f"Drop {drops:,} of {plural(today, 'product')}{where}."


def _gains(plan: StoredPlan) -> Iterator[str]:
    for objective in plan.objectives:
        shelves = plan.planned[plan.planned["objective"] == objective]
        if not (shelves["drops"] + shelves["adds"]).any():
            continue
        gain, low, high = (WEEKS_A_YEAR * shelves[name].sum() for name in ("gain", "gain_low", "gain_high"))
        scope = "" if objective == plan.objective else " in the types with no costs"
        scope += ", after listing costs" * bool(shelves["listing_cost_today"].any())
        yield (
            f"{objective.capitalize()} a year{scope}: {_with_share(gain, shelves)} against today, if "
            f"{_percents(shelves['substitution'])} of a dropped product's buyers take another. "
            f"That is {signed(low)} if {_percents(shelves['substitution_low'])} do, "
            f"and {signed(high)} if {_percents(shelves['substitution_high'])} do."
        )
        if objective == plan.objective and shelves["gain_cautious"].notna().all():
            yield _cautious(plan, shelves)


def _cautious(plan: StoredPlan, shelves: pd.DataFrame) -> str:
    marked = int(is_doubtful(plan.comparable(plan.changes)).sum())
    spend = "" if plan.objective == "units" else ", where those who switch spend no more than before,"
    sentence = f"In the cautious case{spend} it is {signed(WEEKS_A_YEAR * shelves['gain_cautious'].sum())}."
    if not marked:
        return sentence
    return f"{sentence} {plural(marked, 'change')} would then not pay, as marked."


def _with_no_limit(plan: StoredPlan) -> Iterator[str]:
    """With nothing to save, the best range is nearly today's. So say what would make it another."""
    settings = plan.manifest.config["plan"]
    if plan.by_store or settings["max_products"] is not None or settings.get("listing_cost", True):
        return
    losers = plan.products[(plan.products["margin"] < 0) & (plan.products["units_today"] > 0)]
    if len(losers):
        losses = -WEEKS_A_YEAR * losers["margin"] * losers["units_today"]
        names = some(product_labels(losers)[losses.sort_values(ascending=False, kind="stable").index], 3)
        yield f"Sold below cost, at a loss of {losses.sum():,.0f} a year: {names}."
    if len(levels := plan.run.tables["plan_cost_levels"].groupby("listing_cost")["drops"].sum()):
        first, *others = ((f"{cost:,.10g}", drops) for cost, drops in levels.items())
        each = " in each store" * bool(
            plan.run.tables.select("demand", ["store"], ["store"])["store"].notna().any()
        )
        more = "".join(f"; at {cost}, {drops:,}" for cost, drops in others)
        yield f"If a listing cost {first[0]} a year{each}, {plural(first[1], 'product')} would go{more}."
    if cuts := [said for percent in CUTS if (said := _cut(plan, percent))]:
        yield f"The best cut of {', and of '.join(dict.fromkeys(cuts))} a year."


def _cut(plan: StoredPlan, percent: int) -> str | None:
    """What `max_products` at this cut would bring, read from the curves. A type goes as far as it can."""
    shelves = plan.comparable(plan.planned)
    points = plan.curve.dropna(subset="best").merge(shelves[["shelf", "products_today"]])
    smallest = points.groupby("shelf")["products"].transform("min")
    limits = np.maximum(points["products_today"] * (100 - percent) // 100, smallest)
    points = points[points["products"] <= limits]
    best = points.loc[points.groupby("shelf")["best"].idxmax()]
    if not (dropped := int((best["products_today"] - best["products"]).sum())):
        return None
    today = shelves[f"{plan.objective}_today"][best["shelf"]].sum()
    gain = WEEKS_A_YEAR * (best["best"].sum() - today)
    return f"{percent}% ({plural(dropped, 'product')}) brings {_with_share(gain, shelves)}"


def _forced(plan: StoredPlan) -> Iterator[str]:
    broken = plan.rules[~plan.rules["holds_today"] & (plan.rules["kind"] != "each")]
    if len(broken):
        yield f"Today's range breaks {some(broken['rule'].unique(), 3)}, so some changes are forced."


def _against_ranking(plan: StoredPlan) -> Iterator[str]:
    """For the chain, whose plan is a cut: what it wins over the cut that a spreadsheet gives."""
    shelves = plan.comparable(plan.planned)
    if plan.by_store or not shelves["drops"].any():
        return
    points = plan.curve.merge(shelves[["shelf", "products_plan"]]).query("products == products_plan")
    has_ranking = bool(points["least_earning_cut"].notna().any())  # format 2 has only the slowest sellers
    column, which = (
        ("least_earning_cut", "that earn least") if has_ranking else ("slowest_cut", "slowest sellers")
    )
    ahead = WEEKS_A_YEAR * (points["best"] - points[column]).sum()
    start = f"Just dropping as many of the {'products ' * has_ranking}{which}"
    if ahead <= -SMALLEST_SUM:
        yield f"{start} would bring {-ahead:,.0f} a year more, but takes no account of your rules."
    elif ahead < SMALLEST_SUM:
        yield f"{start} does as well as this plan."
    elif has_ranking and ahead < LITTLE_BETTER * _today(shelves):
        yield f"{start} does nearly as well: {ahead:,.0f} a year less."
    else:
        yield f"{start} would bring {ahead:,.0f} a year less."


def _out_of_stock(plan: StoredPlan) -> Iterator[str]:
    if len(rows := plan.products[plan.products["out_of_stock"]]):
        revenue = (rows["units_today"] * rows["price"]).groupby(product_labels(rows)).sum()
        count = plural(len(rows), "listing" if plan.by_store else "product")
        yield (
            f"Taken to be out of stock, and still in today's range: {count} that sold well until lately, "
            f"such as {some(revenue.nlargest(2).index)}."
        )


def _dearest_rule(plan: StoredPlan) -> Iterator[str]:
    costs = plan.comparable(plan.rules[WEEKS_A_YEAR * plan.rules["cost"] >= SMALLEST_SUM])
    own = costs[costs["kind"].isin(["rule", "each"])]
    costs, whose = (own, "Your") if len(own) else (costs, "The")
    if len(costs):
        rule = costs.loc[[costs["cost"].idxmax()]].iloc[0]
        cost = f"{WEEKS_A_YEAR * rule['cost']:,.0f} a year"
        yield f"{whose} dearest rule is {rule['rule']!r} in {shelf_of(rule)}, at {cost}."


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
    unproven = plan.planned[plan.planned["status"] != "optimal"]
    if unproven.empty:
        return (
            "The gain is a forecast. Only the optimisation is proven: for that forecast, no range is better."
        )
    gap = unproven["gap_percent"].max()
    return (
        f"The gain is a forecast. {len(unproven):,} of {len(plan.planned):,} ranges are not proven to be the "
        f"best for it{'' if pd.isna(gap) else f', but are within {gap:.2g}% of that'}."
    )


def _today(shelves: pd.DataFrame) -> float:
    """The size of a year's earnings today, for shelves of one objective."""
    return float(WEEKS_A_YEAR * abs(shelves[f"{shelves['objective'].iloc[0]}_today"].sum()))


def _with_share(gain: float, shelves: pd.DataFrame) -> str:
    today = _today(shelves)
    return signed(gain) + (f" ({100 * gain / today:+.2f}%)".replace("-", "−") if today else "")


def _percents(shares: "pd.Series[float]") -> str:
    low, high = (f"{100 * share:g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high} (by type)"
