"""Synthetic shops and chains, whose demand, offers, prices and costs are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assortopt.demand.panel import Cells, Record

COLUMNS = {name: name for name in ("time", "store", "product", "type", "brand", "price", "cost", "quantity")}
BRANDS = 5
SIZES = np.array([200, 375, 750, 1750])  # in ml, of the products that have names
FIRST_DAY = pd.Timestamp("2023-01-02")


@dataclass(frozen=True)
class Chain:
    """One type. A window is a week."""

    prices: np.ndarray
    costs: np.ndarray
    demand: np.ndarray  # stores × products, listed or not: units a week while on offer, at average traffic
    on: np.ndarray  # stores × products × windows
    units: np.ndarray  # likewise

    @property
    def ids(self) -> list[str]:
        return [f"p{number:05}" for number in range(len(self.prices))]

    @property
    def brands(self) -> list[str]:
        return [f"b{number % BRANDS}" for number in range(len(self.prices))]

    @property
    def stores(self) -> list[str]:
        return [f"s{number:04}" for number in range(len(self.demand))]

    @property
    def sold(self) -> np.ndarray:
        """The products that a log would show."""
        return self.units.any(axis=(0, 2))

    def log(self, product_type: str = "synthetic") -> pd.DataFrame:
        """Weekly totals, to be read with `columns=COLUMNS`."""
        store, product, window = np.nonzero(self.units)
        return pd.DataFrame(
            {
                "time": FIRST_DAY + pd.to_timedelta(7 * window, unit="D"),
                "store": np.array(self.stores)[store],
                "product": np.array(self.ids)[product],
                "type": product_type,
                "brand": np.array(self.brands)[product],
                "price": self.prices[product],
                "cost": self.costs[product],
                "quantity": self.units[store, product, window],
            }
        )

    def record(self) -> Record:
        """The log as the fit takes it, without the products and stores that sold nothing."""
        units = self.units[self.units.any(axis=(1, 2))][:, self.sold]
        store, product, window = np.nonzero(units)
        sales = Cells(product, store, window, units[store, product, window].astype(float))
        windows = units.shape[2]
        return Record(sales, None, self.prices[self.sold], np.arange(windows), np.full(windows, 7.0))


def simulate(
    seed: int | list[int],
    sales: float,
    *,
    products: int = 60,
    windows: int = 12,
    stores: int = 1,
    listed: float = 1.0,
    store_effect: float = 0.3,
    churn: float = 0.0,
    order_sizes: str | None = None,
    season: float = 0.0,
    choosy: float = 0.0,
    own_labels: int = 0,
) -> Chain:
    """A chain in which a product has `sales` orders in all, on average, in a store that always offers it.

    Args:
        listed: The chance that a store lists a product.
        store_effect: The standard deviation of the log of a store's own factor on a product's demand.
        churn: The share of products that start late, end early, or run out for a while in each store.
        order_sizes: Orders are of 1 to 24 units: a number for each "product", or for each "order".
        season: The amplitude of the log of traffic.
        choosy: The odds that a store lists a product rise with this power of its share of the store's demand.
        own_labels: So many products are listed by two stores alone, which sell 50 times what others would.
    """
    rng = np.random.default_rng(seed)
    prices = np.round(rng.lognormal(3, 0.7, products), 2)
    costs = np.round(prices * rng.uniform(0.55, 0.8, products), 2)
    orders = np.outer(rng.lognormal(0, 0.7, stores), rng.lognormal(0, 0.8, products) * prices**-0.5)
    if stores > 1:
        orders *= rng.lognormal(0, store_effect, orders.shape)
    orders *= sales / windows / orders.mean()
    appeal = orders / np.median(orders, axis=1, keepdims=True)
    lists = rng.random(orders.shape) < listed / (listed + (1 - listed) * appeal**-choosy)
    lists[:, :own_labels] = (np.arange(stores) < 2)[:, None]
    orders[:2, :own_labels] *= 50
    on = lists[:, :, None] & _on_offer(rng, stores, products, windows, churn)
    traffic = np.exp(season * np.sin(2 * np.pi * (np.arange(windows) / windows + rng.random())))
    counts = rng.poisson(orders[:, :, None] * on * traffic / traffic.mean())
    if order_sizes == "product":
        sizes = rng.integers(1, 25, products)
        return Chain(prices, costs, orders * sizes, on, counts * sizes[:, None])
    if order_sizes == "order":
        cells = np.repeat(np.arange(counts.size), counts.ravel())
        units = np.bincount(cells, rng.integers(1, 25, len(cells)), counts.size).astype(int)
        return Chain(prices, costs, orders * 12.5, on, units.reshape(counts.shape))
    return Chain(prices, costs, orders, on, counts)


@dataclass(frozen=True)
class Catalog:
    """One type whose products have names such as "Brand3 Flavour1 750 ml", and the stores that list them."""

    words: np.ndarray  # products × (brand, flavour, size)
    prices: np.ndarray
    costs: np.ndarray
    demand: np.ndarray  # stores × products, listed or not
    today: np.ndarray  # likewise

    def log(self, rng: np.random.Generator, sales: np.ndarray, windows: int) -> pd.DataFrame:
        """Weekly totals, with the column `name`, if each store sells `sales` a week on average."""
        units = rng.poisson(sales[:, :, None], (*sales.shape, windows))
        chain = Chain(
            self.prices, self.costs, sales, np.broadcast_to(self.today[:, :, None], units.shape), units
        )
        names = ["Brand{} Flavour{} {} ml".format(*words) for words in self.words]
        log = chain.log().drop(columns="brand")
        return log.assign(name=log["product"].map(dict(zip(chain.ids, names, strict=True))))


def catalog(rng: np.random.Generator, stores: int, brands: int) -> Catalog:
    """Each brand has one to four flavours, each in one to four sizes, and a margin of 25 to 40% of the price.

    Large packs are cheaper by the litre, and stores are likelier to list what brings more revenue.
    """
    words = np.array(
        [
            (brand, flavour, size)
            for brand in range(brands)
            for flavour in range(rng.integers(1, 5))
            for size in rng.choice(SIZES, rng.integers(1, 5), replace=False)
        ]
    )
    brand, flavour, size = words.T
    count = len(words)
    levels = rng.lognormal(np.log(18), 0.5, brands)[brand] * rng.lognormal(0, 0.1, count)
    prices = np.round(levels * (size / 750) ** 0.85, 2)
    margin_rates = rng.uniform(0.25, 0.4, brands)[brand] + rng.normal(0, 0.02, count)
    appeal = rng.lognormal(0, 0.8, brands)[brand] * rng.lognormal(0, 0.6, count) / (1 + flavour) / prices**0.7
    demand = np.outer(rng.lognormal(0, 0.7, stores), appeal) * rng.lognormal(0, 0.3, (stores, count))
    demand *= 3 / demand.mean()
    revenue = demand * prices
    odds = (revenue / np.median(revenue, axis=1, keepdims=True)) ** 2
    today = rng.random(demand.shape) < odds / (1 + odds)
    return Catalog(words, prices, np.round(prices * (1 - margin_rates), 2), demand, today)


def _on_offer(rng: np.random.Generator, stores: int, products: int, windows: int, churn: float) -> np.ndarray:
    """Launches and endings are the chain's. Each store runs out at a time of its own."""
    kind = np.where(rng.random(products) < churn, rng.integers(1, 4, products), 0)[:, None]
    window = np.arange(windows)
    turn = rng.integers(windows // 4, 3 * windows // 4 + 1, (products, 1))
    out_from = rng.integers(0, windows, (stores, products, 1))
    out_until = out_from + rng.integers(1, max(windows // 3, 1) + 1, (stores, products, 1))
    out = (kind == 3) & (window >= out_from) & (window < out_until)
    return ~((kind == 1) & (window < turn) | (kind == 2) & (window >= turn) | out)
