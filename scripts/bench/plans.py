"""How good store plans are, on synthetic chains whose demand is known."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import assortopt
from assortopt import Category, Problem
from assortopt.plans.limits import best_sellers
from assortopt.plans.market import Market
from assortopt.rules.plan_schema import PlanSettings
from scripts.bench import shops

CHAINS = 10
SEED = 12  # no other case, and no tuning, uses it
SETTINGS = {"stores": 40, "windows": 26, "listed": 0.5, "churn": 0.3, "season": 0.3}
CASES_OF_SALES = [(10, None), (50, None), (10, "order"), (50, "order")]


def store_plans(_: Path) -> Iterator[str]:
    logging.getLogger("assortopt").setLevel(logging.ERROR)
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


CASES = {"store-plans": store_plans}
