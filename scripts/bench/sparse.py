"""The cases that measure the fit of demand, on simulated shops whose demand is known."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from assortopt import solve
from assortopt.demand.fit import Fit
from assortopt.demand.panel import Cells
from assortopt.demand.parameters import IN_RANGE, Corrections
from assortopt.demand.study_rules import TypeCatalog
from assortopt.demand.type_fit import price_bands
from assortopt.runs.tables import ResultRow
from assortopt.studies.grid import GridTask
from scripts.bench import holdouts
from scripts.bench.holdouts import VARIANTS
from scripts.bench.shops import Chain, simulate

RATIO, MINIMUM, DRAWS = 0.1, 3, 100
CHURN = {"steady": 0.0, "with churn": 0.45}
SEEDS = 1000  # seeds below this are for development, and the figures come from none of them


def loss(folder: Path) -> Iterator[str]:
    """The mean error of the estimated loss."""
    sizes = [(3, None), (10, None), (100, None), (1000, None), (10, "product"), (10, "order")]
    for (sales, order_sizes), (name, churn) in product(sizes, CHURN.items()):
        shops = _shops(200, sales, churn=churn, order_sizes=order_sizes)
        truths = np.array([_loss(_true_shelf(shop)) for shop in shops])
        errors = {
            offered: np.array([_loss(_fitted_shelf(shop, offered)) for shop in shops]) - truths
            for offered in ("sold", "inferred")
        }
        shown = [
            f"{offered} {e.mean():+.2f} ± {e.std() / len(e) ** 0.5:.2f}" for offered, e in errors.items()
        ]
        in_bulk = f" with order sizes by {order_sizes}" if order_sizes else ""
        yield f"{sales} sales{in_bulk}, {name}: true loss {truths.mean():.1f}%; error {', '.join(shown)}"


def coverage(folder: Path) -> Iterator[str]:
    """How often the 95% interval holds the true loss, under `inferred`."""
    yield f"10 sales, steady: {_coverage(_shops(100, 10), 'inferred')}"


def coverage_churn(folder: Path) -> Iterator[str]:
    yield f"10 sales, with churn: {_coverage(_shops(100, 10, churn=CHURN['with churn']), 'inferred')}"


def coverage_sold(folder: Path) -> Iterator[str]:
    for sales in (10, 1000):
        yield f"{sales} sales, steady: {_coverage(_shops(100, sales), 'sold')}"


def weight_error(folder: Path) -> Iterator[str]:
    """The root mean square error of log weight. In a chain, only the weights' proportions count."""
    for name, churn in CHURN.items():
        shops = _shops(200, 10, churn=churn)
        errors = {
            offered: np.mean([_root_mean_square(_log_errors(shop, _fit(shop, offered))) for shop in shops])
            for offered in ("sold", "inferred")
        }
        yield f"one shop, {name}: sold {errors['sold']:.2f}, inferred {errors['inferred']:.2f}"
    for (stores, sales), (name, churn) in product([(20, 10), (40, 10), (20, 50)], CHURN.items()):
        chains = _shops(50, sales, churn=churn, stores=stores, listed=0.5)
        pooled, by_store, known = np.mean([_chain_errors(chain) for chain in chains], axis=0)
        yield (
            f"{stores} stores, {sales} sales in each, {name}: sold, without stores {pooled:.2f}, "
            f"inferred {by_store:.2f}, with the true offers {known:.2f}"
        )


def store_demand(folder: Path) -> Iterator[str]:
    """Estimated over true demand, summed over the pairs of a store and a product."""
    chains = {
        "random listing": {"stores": 40, "listed": 0.5},
        "choosy stores": {"stores": 200, "listed": 0.2, "store_effect": 0.7, "choosy": 1},
        "choosy stores and own labels": {
            "stores": 200,
            "listed": 0.2,
            "store_effect": 0.7,
            "choosy": 1,
            "own_labels": 2,
        },
    }
    for name, settings in chains.items():
        shops = _shops(20, 20, windows=26, churn=0.3, order_sizes="order", **settings)
        listed, unlisted, best = np.mean([_demand_ratios(chain) for chain in shops], axis=0)
        yield f"{name}: listed {listed:.2f}, unlisted {unlisted:.2f}, each store's best unlisted {best:.2f}"


def corrections_simulated(folder: Path) -> Iterator[str]:
    """How much the errors against the true demand grow without each correction."""
    choosy = {"stores": 200, "listed": 0.2, "store_effect": 0.7, "choosy": 1, "own_labels": 2}
    groups = {
        "one shop": _shops(100, 3, churn=0.45) + _shops(100, 10, churn=0.45, order_sizes="order"),
        "40 stores": _shops(20, 10, windows=26, churn=0.3, stores=40, listed=0.5),
        "200 choosy stores": _shops(10, 20, windows=26, churn=0.3, order_sizes="order", **choosy),
    }
    groups["40 stores, with a special order"] = list(map(_with_special_order, groups["40 stores"]))
    for group, shops in groups.items():
        errors = np.array([[_errors(shop, variant) for shop in shops] for variant in VARIANTS.values()]).mean(
            axis=1
        )
        for name, (listed, unlisted, total, loss) in zip(VARIANTS, errors, strict=True):
            yield (
                f"{group}, {name}: listed {listed:.2%}, unlisted {unlisted:.2%}, "
                f"the range's total {total:+.2%}, the study's loss {loss:+.2f} points"
            )


def _with_special_order(chain: Chain) -> Chain:
    """No store lists the first product, and one takes a single order for 500 of it."""
    on, units = chain.on.copy(), chain.units.copy()
    on[:, 0], units[:, 0] = False, 0
    on[0, 0, 10], units[0, 0, 10] = True, 500
    return replace(chain, on=on, units=units)


def _errors(shop: Chain, corrections: Corrections) -> list[float]:
    """Absolute errors of revenue, for what is and what never was on offer; then two signed errors."""
    fit, pairs = Fit(shop.record(), "inferred", corrections), np.ix_(shop.units.any(axis=(1, 2)), shop.sold)
    revenue, truth = (demand * shop.prices[shop.sold] for demand in (fit.demand, shop.demand[pairs]))
    groups = shop.on[:, :, -1][pairs], ~shop.on.any(axis=2)[pairs]
    errors = [np.abs(revenue - truth)[group].sum() / max(truth[group].sum(), 1e-300) for group in groups]
    total = (fit.demand * (fit.on_offer >= IN_RANGE)).sum() / (shop.demand * shop.on[:, :, -1]).sum() - 1
    true_shelf = _true_shelf(shop)
    shelf = replace(true_shelf.without(np.flatnonzero(~shop.sold)), weights=fit.weights(RATIO))
    return [*errors, total, _loss(shelf) - _loss(true_shelf)]


def _shops(count: int, sales: int, **settings) -> list[Chain]:
    return [simulate([SEEDS + number, sales], sales, **settings) for number in range(count)]


def _fit(shop: Chain, offered: str) -> Fit:
    return Fit(shop.record(), offered)


def _true_weights(shop: Chain) -> np.ndarray:
    """Scaled so that the assumed no-purchase ratio is the true one."""
    demand = shop.demand.sum(axis=0)
    return demand / (demand @ shop.on).mean() / RATIO


def _true_shelf(shop: Chain) -> TypeCatalog:
    return TypeCatalog(
        shop.ids, shop.brands, price_bands(shop.prices, 4).tolist(), shop.prices, _true_weights(shop)
    )


def _fitted_shelf(shop: Chain, offered: str) -> TypeCatalog:
    """A product that never sold is not in the log."""
    return replace(
        _true_shelf(shop).without(np.flatnonzero(~shop.sold)), weights=_fit(shop, offered).weights(RATIO)
    )


def _loss(shelf: TypeCatalog, randomized: bool = False) -> float:
    return solve(shelf.problem(MINIMUM), randomized=randomized, solver="highs").loss_percent


def _coverage(shops: list[Chain], offered: str) -> str:
    held, widths = [], []
    for seed, shop in enumerate(shops):
        shelf = _fitted_shelf(shop, offered)
        rare = np.zeros(len(shelf.ids), dtype=bool)
        task = GridTask(
            "", RATIO, shelf, rare, [MINIMUM], [], "highs", None, DRAWS, shop.record(), offered, seed
        )
        results = task.run()[ResultRow]
        low, high = np.array([results["loss_low_percent"], results["loss_high_percent"]])
        truths = [_loss(_true_shelf(shop), randomized) for randomized in (False, True)]
        held.append((low <= truths) & (truths <= high))
        widths.append(high - low)
    return "; ".join(
        f"{name} {share:.0%} of {len(shops)} intervals hold, {width:.1f} points wide"
        for name, share, width in zip(("DAOC", "RAOC"), np.mean(held, 0), np.mean(widths, 0), strict=True)
    )


def _log_errors(shop: Chain, fit: Fit) -> np.ndarray:
    return np.log(fit.weights(RATIO) / _true_weights(shop)[shop.sold])


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _chain_errors(chain: Chain) -> list[float]:
    record = chain.record()
    on = chain.on[chain.units.any(axis=(1, 2))][:, chain.sold]
    store, item, window = np.indices(on.shape).reshape(3, -1)
    with_stock = replace(record, stock=Cells(item, store, window, on.ravel().astype(float)))
    fits = Fit(record.as_one_shop(), "sold"), Fit(record, "inferred"), Fit(with_stock, "stock")
    return [float(_log_errors(chain, fit).std()) for fit in fits]


def _demand_ratios(chain: Chain) -> list[float]:
    pairs = np.ix_(chain.units.any(axis=(1, 2)), chain.sold)
    demand, truth, listed = _fit(chain, "inferred").demand, chain.demand[pairs], chain.on.any(axis=2)[pairs]
    promise = demand * (chain.prices - chain.costs)[chain.sold] * ~listed
    best = promise == promise.max(axis=1, keepdims=True)
    return [demand[group].sum() / truth[group].sum() for group in (listed, ~listed, best)]


CASES = {
    case.__name__: case
    for case in (
        loss,
        coverage,
        coverage_churn,
        coverage_sold,
        weight_error,
        store_demand,
        corrections_simulated,
    )
} | holdouts.CASES
