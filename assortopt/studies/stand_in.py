"""A seeded synthetic log in the layout of the paper's kz.csv, with that file's flaws.

Its 13 types have the paper's product and brand counts after cleaning. Prices and popularity are invented,
and not tuned toward the paper's results.
"""

import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.calibrating import calibrated, data_of
from assortopt.config import Experiment
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.runs.folder import Storage
from assortopt.runs.manifest import Run
from assortopt.runs.workers import Workers

log = logging.getLogger("assortopt")

LABEL = "Synthetic stand-in data, not the paper's data."
ADVICE = (
    "For the paper's data, download kz.csv from "
    "https://www.kaggle.com/datasets/mkechinov/ecommerce-purchase-history-from-electronics-store "
    "and save it as {path}."
)
ROWS = 300_000
CHUNK = 500_000  # rows made at a time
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
JANUARY, APRIL, DECEMBER = (
    np.datetime64(day, "s").astype(np.int64) for day in ("2020-01-05", "2020-04-01", "2020-11-22")
)


@dataclass(frozen=True)
class _Products:
    ids: pa.Array
    categories: pa.Array  # the type's number, as text
    codes: pa.Array
    brands: pa.Array
    prices: Floats
    popularity: Floats  # sums to 1
    on_sale: Floats  # two rows: the first and the last second


def calibrated_or_stand_in(experiment: Experiment, folder: Storage, workers: Workers) -> Run:
    """The calibration of the config's log or, if that is missing and the config allows, of the stand-in."""
    data = data_of(experiment)
    path = data.paths(experiment.base)[0]
    if path.exists() or not data.stand_in:
        return calibrated(experiment, "log", folder, workers)
    shown = os.path.normpath(path)
    log.warning(f"There is no {shown}. {LABEL} {ADVICE.format(path=shown)}")
    with folder.scratch() as scratch:
        generated = scratch / "stand-in.csv"
        write_stand_in(generated)
        run = calibrated(experiment, "log", folder, workers, [generated])
    run.manifest.synthetic, run.manifest.label = True, LABEL
    return run


def write_stand_in(path: Path, rows: int = ROWS, seed: int = 0) -> None:
    """Write a stand-in log of so many rows as CSV."""
    rng = np.random.default_rng(seed)
    products = _products(rng)
    count = len(products.ids)
    with path.open("wb") as file:
        file.write(HEADER)
        # One sound row for each product fixes the counts, whatever the other rows do.
        file.write(_lines(rng, products, np.arange(count), flawed=False))
        for start in range(count, rows, CHUNK):
            bought = rng.choice(count, min(CHUNK, rows - start), p=products.popularity)
            file.write(_lines(rng, products, bought, flawed=True))


def _products(rng: np.random.Generator) -> _Products:
    kinds, brands, prices, popularity = [], [], [], []
    for kind, (code, (count, large_brands, typical_price)) in enumerate((TYPES | OTHER_TYPES).items()):
        sizes = _brand_sizes(rng, count, large_brands)
        brand = np.repeat(np.arange(len(sizes)), sizes)
        log_price = rng.normal(0, 0.4, len(sizes))[brand] + rng.normal(0, 0.6, len(brand))
        appeal = np.exp(rng.normal(0, 1.4, len(brand)) - 0.7 * log_price)
        kinds += [kind] * len(brand)
        brands += [f"brand{(7 * kind + number) % 400:03}" for number in brand]
        prices.append(typical_price * np.exp(log_price))
        popularity.append(appeal * (5 if code in TYPES else 1))
    chances = np.concatenate(popularity)
    on_sale = _selling_spans(rng, len(kinds))
    return _Products(
        ids=_text(1515966223509088000 + rng.permutation(len(kinds))),
        categories=_text(2268105426648170000 + np.array(kinds)),
        codes=pa.array([*TYPES, *OTHER_TYPES]).take(kinds),
        brands=pa.array(brands),
        prices=np.concatenate(prices),
        popularity=chances / chances.sum(),
        on_sale=on_sale,
    )


def _brand_sizes(rng: np.random.Generator, products: int, brands: int) -> list[int]:
    """Brands of 10 or more that hold the products, and five smaller ones for the cleaning to drop."""
    large = 10 + rng.multinomial(products - 10 * brands, rng.dirichlet(np.ones(brands)))
    return [*large, *rng.integers(1, 10, 5)]


def _selling_spans(rng: np.random.Generator, count: int) -> Floats:
    """Some products sell from April to the end, and the others start late or end early."""
    starts = rng.uniform(-0.6, 0.9, count).clip(0)
    ends = rng.uniform(0.1, 1.6, count).clip(0, 1)
    return np.asarray(APRIL + np.sort([starts, ends], axis=0) * (DECEMBER - APRIL))


def _lines(rng: np.random.Generator, products: _Products, bought: Ints, flawed: bool) -> pa.Buffer:
    size = len(bought)
    has = {flaw: rng.random(size) < share * flawed for flaw, share in FLAWS.items()}
    time = _times(rng, products.on_sale[:, bought], has)
    discount = np.where(rng.random(size) < 0.1, 0.9, 1)
    price = _text(np.round(products.prices[bought] * discount * ~has["free"], 2))
    is_known = rng.random(size) < 0.25
    user = pc.if_else(is_known, _text(1515915625441990000 + rng.integers(0, 200_000, size)), "")
    order = _text(2294359932054536986 + rng.integers(0, 10**16, size))
    fields = _joined(
        time, order, products.ids.take(bought), _labels(products, bought, has), price, user, by=","
    )
    lines = _joined(fields, "\n", by="")
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]  # the texts, end to end


def _times(rng: np.random.Generator, spans: Floats, has: dict[str, Mask]) -> pa.Array:
    early = rng.uniform(JANUARY, APRIL, spans.shape[1])
    seconds = np.where(has["early"], early, rng.uniform(*spans))
    seconds = np.where(has["1970"], 2020, seconds)  # the year, taken for seconds
    return _joined(_text(seconds.astype("datetime64[s]")), "UTC", by=" ")


def _labels(products: _Products, bought: Ints, has: dict[str, Mask]) -> pa.Array:
    """The three fields of type and brand, or a single blank one in a line of six fields."""
    code = pc.if_else(has["no type"], "", products.codes.take(bought))
    brand = pc.if_else(has["no brand"], "", products.brands.take(bought))
    return pc.if_else(has["six fields"], "", _joined(products.categories.take(bought), code, brand, by=","))


def _joined(*columns: "pa.Array | str", by: str) -> pa.Array:
    return pc.binary_join_element_wise(*columns, by)


def _text(values: np.ndarray) -> pa.Array:
    return pa.array(values).cast(pa.string())
