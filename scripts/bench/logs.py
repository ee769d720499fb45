"""Synthetic, seeded logs for the cases that time whole commands."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.bench.shops import FIRST_DAY, simulate

DAYS = 240
LINES_A_PRODUCT = 70
PRODUCTS_A_BRAND = 40


def write_order_lines(path: Path, sizes: Sequence[int], seed: int) -> None:
    """A CSV under the default column names, with a type for each of `sizes`. Cleaning drops nothing."""
    rng = np.random.default_rng(seed)
    types = [_order_lines(rng, f"type {number}", size) for number, size in enumerate(sizes)]
    pd.concat(types).sort_values("event_time", kind="stable").to_csv(path, index=False)


def write_weekly_totals(path: Path, stores: int, types: int, products: int, seed: int) -> int:
    """A chain's half year in Parquet, to be read with `shops.COLUMNS`. Returns the number of rows."""
    logs = []
    for number in range(types):
        chain = simulate([seed, number], 100, products=products, windows=26, stores=stores, listed=0.8)
        log = chain.log(f"type {number}")
        logs.append(log.assign(product=f"{number}-" + log["product"]))
    pd.concat(logs).to_parquet(path, index=False)
    return sum(map(len, logs))


def _order_lines(rng: np.random.Generator, name: str, products: int) -> pd.DataFrame:
    brands = rng.permutation(products) % (products // PRODUCTS_A_BRAND)
    prices = np.round(rng.lognormal(3, 0.6, products) * rng.lognormal(0, 0.4, products)[brands], 2)
    appeal = rng.lognormal(0, 1.4, products) * prices**-0.7
    drawn = rng.choice(products, LINES_A_PRODUCT * products, p=appeal / appeal.sum())
    bought = np.concatenate([np.arange(products), drawn])
    return pd.DataFrame(
        {
            "event_time": FIRST_DAY + pd.to_timedelta(rng.integers(0, DAYS, len(bought)), unit="D"),
            "product_id": [f"{name}-{product}" for product in bought],
            "category_code": name,
            "brand": [f"brand {brand}" for brand in brands[bought]],
            "price": prices[bought],
        }
    )
