"""Plans on synthetic chains: how good they are where demand is known, and how long they take."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import assortopt
from assortopt import Category, Problem
from assortopt.plans.choice_model import Market
from assortopt.plans.constraints import best_sellers
from assortopt.rules.plan_settings import PlanSettings
from scripts.bench import measure, shops
from scripts.bench.yardstick import in_lps

CHAINS = 10
SEED = 12  # no other case, and no tuning, uses it
SETTINGS = {"stores": 40, "windows": 26, "listed": 0.5, "churn": 0.3, "season": 0.3}
ORDERS_A_WEEK = 5  # so that 150 stores x 1,800 products have 5 million weekly totals in a year
CASES_OF_SALES = [(10, None), (50, None), (10, "order"), (50, "order")]


def store_plans(_: Path) -> Iterator[str]:
    for sales, lumps in CASES_OF_SALES:
        chains = [shops.simulate([SEED, number], sales, lumps=lumps, **SETTINGS) for number in range(CHAINS)]
        gains = np.array([_gains(chain) for chain in chains])
        claimed, true, possible, today = gains.sum(axis=0)
        earned, claims = gains[:, 1] / gains[:, 2], gains[:, 0] / gains[:, 1]
        yield (
            f"{sales} orders a product{', in lumps' if lumps else ''}: true gain {true / today:.1%} of "
            f"today's; {true / possible:.1%} of what full knowledge would gain (least {earned.min():.1%}); "
            f"claimed {claimed / true:.2f} of the true gain ({claims.min():.2f} to {claims.max():.2f})"
        )


def _gains(chain: shops.Chain) -> np.ndarray:
    """A week's gain as claimed, in truth, and with full knowledge, and today's true profit."""
    plan = assortopt.plan(chain.log(), columns=shops.COLUMNS, by_store=True)
    totals = np.array([plan.summary["gain"].sum(), 0, 0, 0])
    on_offer = chain.on[:, :, -1].any(axis=0)
    for store, rows in plan.products.groupby("store"):
        at = chain.stores.index(store)
        today = chain.on[at, :, -1]
        market = Market(chain.demand[at], chain.prices - chain.costs, today, PlanSettings().substitution)
        adds, drops = (np.isin(chain.ids, rows["product_id"][rows["action"] == x]) for x in ("add", "drop"))
        # The store makes the plan's changes to the range that it really has, and can add no ended product.
        changed = (today & ~drops) | (adds & on_offer)
        totals[1:] += market.gain(changed), market.gain(_best(market, on_offer)), market.earned(today)
    return totals


def _best(market: Market, on_offer: np.ndarray) -> np.ndarray:
    """The default store plan, given the true demand and range."""
    products = np.flatnonzero(on_offer)
    top = best_sellers(market, PlanSettings().keep_best_sellers)
    problem = Problem(
        products,
        market.values[products],
        market.weights()[products],
        [Category("best sellers", top, len(top))],
        max_products=int(market.today.sum()),
    )
    return np.isin(np.arange(len(on_offer)), assortopt.solve(problem, solver="highs").products)


def plan_speed(folder: Path) -> Iterator[str]:
    config, rows = _write_chain(folder, stores=150, types=20, products=90, weeks=52)
    runs = [measure.assortopt("plan", config, "--out", folder / str(repeat)) for repeat in range(3)]
    proven = (pd.read_parquet(folder / "0" / "summary.parquet")["status"] == "optimal").sum()
    yield (
        f"150 stores x 20 types of 90, {rows:,} rows, {proven:,} proven: {measure.summary(runs)}; "
        f"{in_lps(runs)}"
    )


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


CASES = {"store-plans": store_plans, "plan-speed": plan_speed, "plan-scale": plan_scale}
