"""Small synthetic logs, and ways to write them."""

import csv
import io
from datetime import datetime, timedelta

import numpy as np

from assortopt import calibrate

HEADER = ["event_time", "product_id", "category_code", "brand", "price"]
SMALL = {"min_brand_products": 1, "no_purchase_ratios": 0.1}


def random_rows(seed, rows=300, types=("tea", "café"), brands=("Müller", "NA", 'Big "B"', "a,b;c|d\te")):
    """Rows of (time, id, type, brand, price) over ten weeks, with ids and names that are easy to damage."""
    rng = np.random.default_rng(seed)
    ids = [f"{i:03}" if i % 2 else str(1515966223509089900 + i) for i in range(16 * len(types))]
    prices = np.round(rng.lognormal(5.5, 1.5, len(ids)) + 0.01, 2)
    bought = [*range(len(ids)), *rng.integers(0, len(ids), rows - len(ids))]
    times = [datetime(2020, 4, 1) + timedelta(minutes=int(m)) for m in rng.integers(0, 70 * 1440, rows)]
    return [
        (time, ids[i], types[i // 16], brands[i // 2 % len(brands)], float(prices[i]))
        for time, i in zip(times, bought, strict=True)
    ]


def as_text(rows, header=HEADER, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows([header, *rows])
    return text.getvalue()


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fit(folder, content, name="log.csv", **settings):
    return calibrate(write(folder / name, content), **SMALL | settings)


def dropped(calibration):
    return {item["reason"]: item["rows"] for item in calibration.audit["dropped"]}
