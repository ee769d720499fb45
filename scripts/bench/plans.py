"""Plans on synthetic chains: how good they are where demand is known, and how long they take."""

import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import assortopt
from assortopt.model.membership import Membership
from assortopt.plans.choice_model import ChoiceModel, Similarity, choice_model
from assortopt.plans.constraints import best_sellers
from assortopt.rules.plan_settings import LINE_SHARE, SAME_SPEND, SUBSTITUTION, PlanSettings
from assortopt.solvers.mixture.branch_and_bound import maximize
from assortopt.solvers.mixture.objective import LinearRules
from assortopt.solvers.solving import checked_options
from scripts.bench import measure, shops

CHAINS = 10
SEED = 12  # no other case, and no tuning, uses it
SETTINGS = {"stores": 40, "windows": 26, "listed": 0.5, "churn": 0.3, "season": 0.3}
ORDERS_A_WEEK = 5  # so that 150 stores x 1,800 products have 5 million weekly totals in a year
CASES_OF_SALES = [(10, None), (50, None), (10, "order"), (50, "order")]
WITHOUT_COSTS = """
from assortopt.cli.main import main
from assortopt.plans.overall import _OverallSearch
_OverallSearch._add_costs = lambda *_: None
main()
"""

NAMED_CHAINS = 8
PLANS: dict[str, dict[str, Any]] = {
    "chain": {},
    "chain at 80%": {"max_products": "80%"},
    "stores": {"by_store": True},
}
PLAIN_MNL = {"same_spend": 0, "similar": {}, "max_spread": None}  # buyers who switch take an average product
# The kernel: how many times as likely a buyer is to take a product of the same brand, flavour or size.
SAME_WORD = np.array([5.0, 2.0, 3.0])
PRICE_WIDTH = 0.5  # and the gap in log price over which that chance falls by a factor of e

# What each product sells a week in a store (by its number) that lists a range.
Buyers = Callable[[shops.Catalog, int, np.ndarray], np.ndarray]


def store_plans(_: Path) -> Iterator[str]:
    for sales, sizes in CASES_OF_SALES:
        chains = [
            shops.simulate([SEED, number], sales, order_sizes=sizes, **SETTINGS) for number in range(CHAINS)
        ]
        gains = np.array([_gains(chain) for chain in chains])
        claimed, true, possible, today = gains.sum(axis=0)
        earned, claims = gains[:, 1] / gains[:, 2], gains[:, 0] / gains[:, 1]
        yield (
            f"{sales} orders a product{', in bulk' if sizes else ''}: true gain {true / today:.1%} of "
            f"today's; {true / possible:.1%} of what full knowledge would gain (least {earned.min():.1%}); "
            f"claimed {claimed / true:.2f} of the true gain ({claims.min():.2f} to {claims.max():.2f})"
        )


def _gains(chain: shops.Chain) -> np.ndarray:
    """A week's gain as claimed, in truth, and with full knowledge, and today's true profit."""
    plan = assortopt.plan(chain.log(), columns=shops.COLUMNS, by_store=True)
    totals = np.array([plan.summary["gain"].sum(), 0, 0, 0])
    on_offer, margins = chain.on[:, :, -1].any(axis=0), chain.prices - chain.costs
    no_lines = Similarity.of(len(margins), [])
    for store, rows in plan.products.groupby("store"):
        at = chain.stores.index(store)
        demand, today = chain.demand[at], chain.on[at, :, -1]
        model = choice_model(demand, chain.prices**SAME_SPEND, today, on_offer, no_lines, SUBSTITUTION)
        adds, drops = (np.isin(chain.ids, rows["product_id"][rows["action"] == x]) for x in ("add", "drop"))
        # The store makes the plan's changes to the range that it really has, and can add no ended product.
        changed = (today & ~drops) | (adds & on_offer)
        ranges = today, changed, _best(model, margins, demand, today, on_offer)
        before, after, best = (model.units(listed) @ margins for listed in ranges)
        totals[1:] += after - before, best - before, before
    return totals


def _best(
    model: ChoiceModel, margins: np.ndarray, demand: np.ndarray, today: np.ndarray, on_offer: np.ndarray
) -> np.ndarray:
    """The default store plan, given the true demand and range."""
    top = best_sellers(demand * today, PlanSettings().keep_best_sellers)
    members = Membership([top, np.flatnonzero(on_offer), np.flatnonzero(~on_offer)], len(today), [None] * 3)
    rules = LinearRules(members, np.array([len(top), 0.0, 0.0]), np.array([np.inf, today.sum(), 0.0]))
    return maximize(model.objective(margins, 0 * margins), rules, checked_options("highs", None)).chosen


def _logit_buyers(
    catalog: shops.Catalog, store: int, listed: np.ndarray, same_spend: float, line_share: float
) -> np.ndarray:
    """Buyers who follow the plan's formula, with these settings."""
    lines = np.unique(catalog.words[:, :2], axis=0, return_inverse=True)[1].ravel()
    similar, on_offer = Similarity.of(len(lines), [(lines, line_share)]), catalog.today.any(axis=0)
    demand, today = catalog.demand[store], catalog.today[store]
    model = choice_model(demand, catalog.prices**same_spend, today, on_offer, similar, SUBSTITUTION)
    return model.units(listed)


def _kernel_buyers(catalog: shops.Catalog, store: int, listed: np.ndarray, same_spend: float) -> np.ndarray:
    """Buyers with a first choice. If it is not listed, some take a product of a near price and name.

    So a store's sales today already hold those who switched, and an add takes them back.
    """
    prices, words = catalog.prices, catalog.words
    spend = catalog.demand[store] * prices**same_spend
    names = np.where(words[:, None] == words, SAME_WORD, 1).prod(axis=2)
    chances = names * np.exp(-np.abs(np.log(prices[:, None] / prices)) / PRICE_WIDTH) * spend * listed
    switched = SUBSTITUTION * (spend * ~listed) @ (chances / chances.sum(axis=1, keepdims=True))
    return (spend * listed + switched) / prices**same_spend


BUYERS: dict[str, Buyers] = {
    "as assumed": partial(_logit_buyers, same_spend=SAME_SPEND, line_share=LINE_SHARE),
    "same_spend 1": partial(_logit_buyers, same_spend=1, line_share=LINE_SHARE),
    "same_spend 0.4": partial(_logit_buyers, same_spend=0.4, line_share=LINE_SHARE),
    "same_spend 0, no lines": partial(_logit_buyers, same_spend=0, line_share=0),
    "kernel": partial(_kernel_buyers, same_spend=SAME_SPEND),
}


def plan_buyers(_: Path) -> Iterator[str]:
    figures = pd.DataFrame([row for number in range(NAMED_CHAINS) for row in _figures(number)])
    for (kind, buyers), of_case in figures.groupby(["kind", "buyers"], sort=False):
        parts = []
        for method, rows in of_case.groupby("method", sort=False):
            true, claimed, cautious = rows[["true", "claimed", "cautious"]].mean()
            claims = "" if np.isnan(claimed) else f", claimed {claimed:+.2%}, cautious {cautious:+.2%}"
            parts.append(f"{method} {true:+.2%} (worst chain {rows['true'].min():+.2%}{claims})")
        yield f"{kind}, buyers {buyers}: {'; '.join(parts)}"


def _figures(number: int) -> Iterator[dict[str, Any]]:
    """One chain's gains as shares of today's profit, for each kind of plan, of buyers, and method."""
    catalog = shops.catalog(np.random.default_rng([SEED, 2, number]), stores=30, brands=12)
    planned: dict[bytes, list[dict[str, Any]]] = {}  # buyers who give the same sales today get the same plans
    for name, buyers in BUYERS.items():
        sales = _sales(catalog, buyers, catalog.today)
        if (key := sales.astype(np.float32).tobytes()) not in planned:
            log = catalog.log(np.random.default_rng([SEED, 3, number]), sales, SETTINGS["windows"])
            planned[key] = list(_plans(log, catalog.today))
        for plan in planned[key]:
            after = _sales(catalog, buyers, plan["ranges"])
            margins = catalog.prices - catalog.costs
            yield plan | {"buyers": name, "true": (after @ margins).sum() / (sales @ margins).sum() - 1}


def _sales(catalog: shops.Catalog, buyers: Buyers, ranges: np.ndarray) -> np.ndarray:
    return np.array([buyers(catalog, store, listed) for store, listed in enumerate(ranges)])


def _plans(log: pd.DataFrame, today: np.ndarray) -> Iterator[dict[str, Any]]:
    """The stores' ranges under each kind of plan and each method, and what the plan says that they gain."""
    columns = {"brand": None} | {name: name for name in log}
    for kind, settings in PLANS.items():
        for method, formula in (("plan", {}), ("plain MNL", PLAIN_MNL)):
            plan = assortopt.plan(log, columns=columns, **settings, **formula)
            rows, totals = plan.products, plan.summary[["gain", "gain_cautious", "profit_today"]].sum()
            claimed, cautious, _ = totals / totals["profit_today"]
            ranges = _changed(today, rows, rows["action"].isin(["keep", "add"]))
            yield {"kind": kind, "method": method, "ranges": ranges, "claimed": claimed, "cautious": cautious}
        if settings:
            ranges = _changed(today, rows, _top_earners(rows, share=1 if "by_store" in settings else 0.8))
            yield {"kind": kind, "method": "ranking by profit", "ranges": ranges}


def _top_earners(rows: pd.DataFrame, share: float) -> pd.Series:
    """On each shelf, the products that earn most by the plan's own forecast, to a share of today's count."""
    shelf = rows["store"].fillna("")
    places = share * (rows["units_today"] > 0).groupby(shelf).transform("sum")
    profits = (rows["demand"] * rows["margin"]).where(rows["available"])
    return profits.groupby(shelf).rank(method="first", ascending=False) <= places


def _changed(today: np.ndarray, rows: pd.DataFrame, listed: pd.Series) -> np.ndarray:
    """The stores' true ranges after the drops and adds of a plan. The chain's drops hold in every store."""
    ranges, changes = today.copy(), listed != (rows["units_today"] > 0)
    for store, product, add in zip(
        *(part[changes] for part in (rows["store"], rows["product_id"], listed)), strict=True
    ):
        ranges[slice(None) if pd.isna(store) else int(store[1:]), int(product[1:])] = add
    return ranges


def plan_speed(folder: Path) -> Iterator[str]:
    config, rows = _write_chain(folder, stores=150, types=20, products=90, weeks=52)
    runs = [measure.assortopt("plan", config, "--out", folder / str(repeat)) for repeat in range(3)]
    proven = (pd.read_parquet(folder / "0" / "summary.parquet")["status"] == "optimal").sum()
    yield f"150 stores x 20 types of 90, {rows:,} rows, {proven:,} proven: {measure.summary(runs)}"


def overall_speed(folder: Path) -> Iterator[str]:
    """Ten overall rules beside none, as whole processes. Their costs are timed apart."""
    config, rows = _write_chain(folder, stores=150, types=20, products=90, weeks=52)
    free = measure.assortopt("plan", config, "--out", folder / "free")
    listed = pd.read_parquet(folder / "free" / "plan.parquet").query("units_plan > 0")
    brands, products = listed["brand"].value_counts(), listed["product_id"].value_counts()
    rules = [
        {"max": int(0.9 * len(listed))},
        {"where": {"brand": "b0"}, "min": int(1.1 * brands["b0"])},
        {"where": {"brand": "b1"}, "min": int(brands["b1"])},
        {"where": {"brand": "b2"}, "max": int(0.7 * brands["b2"])},
        {"sum": "cost", "max": int(0.85 * (listed["price"] - listed["margin"]).sum())},
        {"types": ["type 0", "type 1"], "min": int(listed["product_type"].isin(["type 0", "type 1"]).sum())},
        *({"products": [product], "min": 120} for product in products.index[-4:]),
    ]
    settings = json.loads(config.read_text())
    settings["plan"]["rules"] += [rule | {"overall": True} for rule in rules]
    config.write_text(json.dumps(settings))
    ruled = measure.process(sys.executable, "-c", WITHOUT_COSTS, "plan", config, "--out", folder / "ruled")
    gap = pd.read_parquet(folder / "ruled" / "summary.parquet")["gap_percent"].max()
    binding = (pd.read_parquet(folder / "ruled" / "plan_rules.parquet")["price"] > 0).sum()
    yield (
        f"150 stores x 20 types, {rows:,} rows: {free.seconds:.3g} s, {free.megabytes:.0f} MB; "
        f"with ten overall rules ({binding} bind), {ruled.seconds:.3g} s "
        f"({ruled.seconds / free.seconds:.2f}x), {ruled.megabytes:.0f} MB, gap {gap:.2g}%"
    )
    costed = measure.assortopt("plan", config, "--out", folder / "costed")
    yield f"with their costs too: {costed.seconds:.3g} s"


def plan_scale(folder: Path) -> Iterator[str]:
    base = {"stores": 60, "types": 5, "products": 90, "weeks": 26}
    first = None
    for larger in (None, "weeks", "stores", "products"):
        sizes = base | ({larger: 10 * base[larger]} if larger else {})
        config, rows = _write_chain(folder, **sizes)
        run = measure.assortopt("plan", config, "--out", folder / str(larger))
        first = first or run
        growth = (
            f"{run.seconds / first.seconds:.1f}x the time, {run.megabytes / first.megabytes:.1f}x the memory"
        )
        yield f"{sizes}, {rows:,} rows: {run.seconds:.3g} s, {run.megabytes:.0f} MB; {growth}"


def _write_chain(folder: Path, stores: int, types: int, products: int, weeks: int) -> tuple[Path, int]:
    """A config for plans by store with brand minimums, and the number of weekly totals that it reads."""
    settings = SETTINGS | {"stores": stores, "products": products, "windows": weeks}
    logs = []
    for number in range(types):
        log = shops.simulate([SEED, 1, number], ORDERS_A_WEEK * weeks, **settings).log(f"type {number}")
        logs.append(log.assign(product=f"{number}-" + log["product"]))
    pd.concat(logs).to_parquet(folder / "sales.parquet", index=False)
    config = {
        "data": {"path": "sales.parquet", "columns": shops.COLUMNS},
        "plan": {"by_store": True, "rules": [{"each": "brand", "min": 2}]},
    }
    (folder / "plan.yaml").write_text(json.dumps(config))
    return folder / "plan.yaml", sum(map(len, logs))


CASES = {
    "store-plans": store_plans,
    "plan-buyers": plan_buyers,
    "plan-speed": plan_speed,
    "overall-speed": overall_speed,
    "plan-scale": plan_scale,
}
