"""The remarks on snapshots of stock."""

import pandas as pd
import pytest

from tests.sales.shop import notices, read

DAY = "2024-03-14"
BOTH = [[DAY, "a", 1], [DAY, "b", 1]]


@pytest.mark.parametrize(
    ("rows", "codes"),
    [
        (BOTH, []),
        (BOTH[:1], ["stock-incomplete"]),
        ([*BOTH, [DAY, "z", 5]], ["dead-stock"]),
        ([*BOTH, [None, "a", 5]], ["stock-rows-unused"]),
    ],
)
def test_each_remark(rows, codes):
    columns = {name: name for name in ("time", "product", "quantity")}
    stock = {"path": pd.DataFrame(rows, columns=list(columns)), "columns": columns}
    log = pd.DataFrame({"day": DAY, "sku": ["a", "b"], "qty": 1, "price": 2})
    assert list(notices(read(log, stock=stock))) == codes
