"""A seeded synthetic log in the layout of the paper's kz.csv, with that file's flaws.

Its 13 types have the paper's product and brand counts after cleaning. Prices and popularity are invented,
and not tuned toward the paper's results.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

LABEL = "Synthetic stand-in data, not the paper's data."
ADVICE = (
    "For the paper's data, download kz.csv from "
    "https://www.kaggle.com/datasets/mkechinov/ecommerce-purchase-history-from-electronics-store "
    "and save it as {path}."
)
ROWS = 300_000
CHUNK = 500_000
HEADER = b"event_time,order_id,product_id,category_id,category_code,brand,price,user_id\n"
# Products and brands after cleaning, from the paper's first table, and an invented typical price.
TYPES = {
    "electronics.smartphone": (618, 9, 280),
    "electronics.audio.headphone": (604, 17, 35),
    "computers.notebook": (780, 14, 650),
    "electronics.tablet": (226, 7, 320),
    "electronics.video.tv": (445, 10, 450),
    "computers.peripherals.mouse": (302, 11, 18),
    "computers.peripherals.keyboard": (102, 7, 30),
    "computers.peripherals.monitor": (124, 4, 200),
    "computers.peripherals.printer": (156, 3, 150),
    "electronics.clocks": (193, 5, 160),
    "furniture.kitchen.table": (394, 11, 15),
    "appliances.kitchen.kettle": (175, 11, 28),
    "appliances.kitchen.refrigerators": (482, 16, 480),
}
OTHER_TYPES = {f"other.type{index:02}": (190, 6, 50) for index in range(100)}
# Shares of all rows. The first two are those of kz.csv.
FLAWS = {"six fields": 0.164, "1970": 0.0075, "no brand": 0.03, "no type": 0.2, "free": 0.0005, "early": 0.1}
JANUARY, APRIL, DECEMBER = np.array(["2020-01-05", "2020-04-01", "2020-11-22"], dtype="datetime64[s]").astype(
    np.int64
)


def write_stand_in(path: Path, rows: int = ROWS, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    products = _products(rng)
    count = len(products["id"])
    with path.open("wb") as file:
        file.write(HEADER)
        # One sound row for each product fixes the counts, whatever the other rows do.
        file.write(_lines(rng, products, np.arange(count), flawed=False))
        for start in range(count, rows, CHUNK):
            bought = rng.choice(count, min(CHUNK, rows - start), p=products["popularity"])
            file.write(_lines(rng, products, bought, flawed=True))


def _products(rng: np.random.Generator) -> dict[str, Any]:
    kinds, brands, prices, popularity = [], [], [], []
    for kind, (code, (count, large, typical)) in enumerate((TYPES | OTHER_TYPES).items()):
        sizes = [
            *(10 + rng.multinomial(count - 10 * large, rng.dirichlet(np.ones(large)))),
            *rng.integers(1, 10, 5),
        ]
        brand = np.repeat(np.arange(len(sizes)), sizes)
        level = rng.normal(0, 0.4, len(sizes))[brand] + rng.normal(0, 0.6, len(brand))
        kinds += [kind] * len(brand)
        brands += [f"brand{(7 * kind + number) % 400:03}" for number in brand]
        prices.append(typical * np.exp(level))
        popularity.append(np.exp(rng.normal(0, 1.4, len(brand)) - 0.7 * level) * (5 if code in TYPES else 1))
    count, chances = len(kinds), np.concatenate(popularity)
    on_sale = np.sort(
        np.array([rng.uniform(-0.6, 0.9, count).clip(0), rng.uniform(0.1, 1.6, count).clip(0, 1)]), axis=0
    )
    return {
        "id": _text(1515966223509088000 + rng.permutation(count)),
        "category": _text(2268105426648170000 + np.array(kinds)),
        "code": pa.array([*TYPES, *OTHER_TYPES]).take(kinds),
        "brand": pa.array(brands),
        "price": np.concatenate(prices),
        "popularity": chances / chances.sum(),
        "on_sale": APRIL + on_sale * (DECEMBER - APRIL),
    }


def _lines(rng: np.random.Generator, products: dict[str, Any], bought: Any, flawed: bool) -> Any:
    size = len(bought)
    has = {flaw: rng.random(size) < share * flawed for flaw, share in FLAWS.items()}
    seconds = np.where(
        has["early"], rng.uniform(JANUARY, APRIL, size), rng.uniform(*products["on_sale"][:, bought])
    )
    time = _text(np.where(has["1970"], 2020, seconds).astype("datetime64[s]"))
    discount = np.where(rng.random(size) < 0.1, 0.9, 1)
    price = _text(np.round(products["price"][bought] * discount * ~has["free"], 2))
    user = pc.if_else(
        rng.random(size) < 0.25, _text(1515915625441990000 + rng.integers(0, 200_000, size)), ""
    )
    code = pc.if_else(has["no type"], "", products["code"].take(bought))
    brand = pc.if_else(has["no brand"], "", products["brand"].take(bought))
    middle = pc.if_else(
        has["six fields"],
        "",
        pc.binary_join_element_wise(products["category"].take(bought), code, brand, ","),
    )
    order = _text(2294359932054536986 + rng.integers(0, 10**16, size))
    lines = pc.binary_join_element_wise(
        time, " UTC,", order, ",", products["id"].take(bought), ",", middle, ",", price, ",", user, "\n", ""
    )
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]


def _text(values: Any) -> Any:
    return pa.array(values).cast(pa.string())
