"""The plan in sentences: what changes, and what that is worth."""

from collections.abc import Iterator

import pandas as pd

from assortopt.errors import plural, some
from assortopt.reporting.plan.stored_plan import StoredPlan, shelf_of
from assortopt.runs.plan_tables import WEEKS_A_YEAR


def findings(plan: StoredPlan) -> list[str]:
    """The sentences that lead the screen, the workbook and the page."""
    if plan.planned.empty:
        return ["Nothing could be planned."]
    return [
        _what_changes(plan),
        *_gains(plan),
        *_forced(plan),
        *asides(plan),
        *_short_log(plan),
        _proof(plan),
    ]


def asides(plan: StoredPlan) -> list[str]:
    """The findings that a full screen can do without. The last goes first."""
    return [*_dearest_rule(plan), *_against_cutting(plan), *_eased(plan)]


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
        today = WEEKS_A_YEAR * abs(shelves[f"{objective}_today"].sum())
        share = f" ({100 * gain / today:+.2f}%)".replace("-", "−") if today else ""
        scope = "" if objective == plan.objective else " in the types with no costs"
        yield (
            f"{objective.capitalize()} a year{scope}: {signed(gain)}{share} against today, if "
            f"{_percents(shelves['substitution'])} of a dropped product's buyers take another. "
            f"That is {signed(low)} if {_percents(shelves['substitution_low'])} do, "
            f"and {signed(high)} if {_percents(shelves['substitution_high'])} do."
        )


def _forced(plan: StoredPlan) -> Iterator[str]:
    broken = plan.rules[~plan.rules["holds_today"] & (plan.rules["kind"] != "each")]
    if len(broken):
        yield f"Today's range breaks {some(broken['rule'].unique(), 3)}, so some changes are forced."


def _against_cutting(plan: StoredPlan) -> Iterator[str]:
    """For the chain, whose plan is a cut: what it wins over the cut that people make now."""
    shelves = plan.comparable(plan.planned)
    points = plan.curve.merge(shelves[["shelf", "products_plan"]]).query("products == products_plan")
    ahead = WEEKS_A_YEAR * (points["best"] - points["slowest_cut"]).sum()
    if not plan.by_store and ahead >= 0.5:
        yield f"Just dropping as many of the slowest sellers would bring {ahead:,.0f} a year less."


def _dearest_rule(plan: StoredPlan) -> Iterator[str]:
    costs = plan.comparable(plan.rules[WEEKS_A_YEAR * plan.rules["cost"] >= 0.5])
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
    unproven = int((plan.planned["status"] != "optimal").sum())
    if unproven:
        return (
            f"The gain is a forecast. {unproven:,} of {len(plan.planned):,} ranges are not proven to be the "
            "best for it. Raise `time_limit` to search longer."
        )
    return "The gain is a forecast. Only the optimisation is proven: for that forecast, no range is better."


def _percents(shares: "pd.Series[float]") -> str:
    low, high = (f"{100 * share:g}%" for share in (shares.min(), shares.max()))
    return low if low == high else f"{low} to {high} (by type)"
