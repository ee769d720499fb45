import numpy as np
import pandas as pd
import pytest

from assortopt import InputError
from tests.sales.shop import FOR_A_PLAN, PLAIN, ledger, one_in, read, table, units


def on_days(days):
    return pd.DataFrame({"day": days, "sku": "a", "qty": 1, "price": 2})


@pytest.mark.parametrize("costs", [{"cost": "each"}, {"total_cost": "all"}, {"profit": "gain"}])
def test_prices_and_margins_are_over_units_and_a_missing_cost_is_not_zero(tmp_path, costs):
    log = table(
        tmp_path,
        "day,sku,qty,sum,each,all,gain\n2024-03-14,a,1,4,3,3,1\n2024-03-14,a,24,70.56,3,72,-1.44\n2024-03-14,b,2,8,,,",
    )
    products = read(log, {"price": None, "total": "sum"} | costs).products
    assert products["price"].tolist() == [2.94, 4]
    assert products["mean_price"].tolist() == pytest.approx([74.56 / 25, 4])
    assert products["margin"].tolist() == pytest.approx([-0.44 / 25, np.nan], nan_ok=True)


def test_cells_have_stores_and_unsold_rows(tmp_path):
    log = table(
        tmp_path,
        "day,sku,qty,price,shop\n2024-03-14,a,2,1,12.0\n2024-03-15,a,3,1,12\n2024-03-22,a,0,,\n2024-03-22,b,0,,12",
    )
    sales = read(log, {"store": "shop"}, {"keep_unsold": True})
    assert sales.stores == ["12", "unknown"]
    assert sales.cells.to_numpy().tolist() == [[0, 0, 0, 0, 5], [0, 1, 0, 1, 0]]
    assert ledger(sales) == {"no positive price": (1, 0, 0)}


def test_a_blank_label_takes_the_products_own_or_stays_blank(tmp_path):
    log = table(
        tmp_path,
        "day,sku,qty,price,kind,maker\n2024-03-14,a,9,1,,\n2024-03-14,a,1,1,Tea,Alba\n2024-03-14,b,1,1,,",
    )
    sales = read(log, PLAIN, FOR_A_PLAN)
    assert sales.products[["product_type", "brand"]].to_numpy().tolist() == [["Tea", "Alba"], ["unknown", ""]]
    assert units(sales) == {"a": 10, "b": 1}


def test_with_no_brands_none_is_too_small(tmp_path):
    assert units(read(on_days(["2024-03-14"]), None, {"min_brand_products": 10})) == {"a": 1}


@pytest.mark.parametrize(
    ("days", "settings", "held"),
    one_in(
        3,
        [
            (["2024-03-01", "2024-03-02", "2024-03-17"], {}, [3, 7, 7]),
            (["2024-03-02", "2024-03-09", "2024-03-23"], {}, [7, 7, 7, 7]),
            (["2024-01-31", "2024-02-29"], {}, [31, 0, 0, 0, 29]),
            (["2024-01", "Feb 2024"], {}, [31, 0, 0, 0, 29]),
            (["2023-W52", "2024-W01"], {}, [7, 7]),
            ([202352, 202401], {"period_days": 7}, [7, 7]),
            ([202352, 202353, 202401], {"period_days": 7}, [7, 7]),
            ([202400, 202401], {"period_days": 7}, [7, 7]),
            ([202313, 202401], {"period_days": 28}, [28, 0, 0, 0, 28]),
            ([12, 14], {"period_days": 7}, [7, 7, 7]),
            ([1], {"columns": {"time": None}}, [7]),
            ([1], {"columns": {"time": None}, "period_days": 90}, [90]),
        ],
    ),
)
def test_each_window_knows_the_days_that_it_holds(days, settings, held):
    sales = read(on_days(days), summing=FOR_A_PLAN, **settings)
    assert (sales.window_days.tolist(), sales.cells["window"].max()) == (held, len(held) - 1)


def with_stock(rows, log, **columns):
    stock = pd.DataFrame(rows, columns=["at", "id", "where", "left"])
    named = {"time": "at", "product": "id", "quantity": "left"} | columns
    return read(log, {"store": "shop"}, stock={"path": stock, "columns": named})


def stocked(rows, log, **columns):
    return with_stock(rows, log, **columns).stock


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            ("2024-04-01", "a", "N", 1),
            "snapshot of `stock` is of 2024-04-01, and the sales end on 2024-03-02",
        ),
        (
            ("2024-03-01", "a", "001", 1),
            "The stock has '001', and the log 'N'. .*--set data.stock.columns.store=",
        ),
    ],
)
def test_stock_that_says_nothing_of_the_log_is_told_why(row, message):
    with pytest.raises(InputError, match=message):
        stocked([row], on_days(["2024-03-01", "2024-03-02"]).assign(shop="N"), store="where")


def test_dead_stock_is_named():
    rows = [("2024-03-01", sku, "N", left) for sku, left in [("a", 1), ("dead", 9), ("gone", 0)]]
    notices = with_stock(rows, on_days(["2024-03-01"]).assign(shop="N")).audit["notices"]
    assert [notice.split(". ")[0] for notice in notices] == ["In stock, but never sold: 1 product ('dead')"]


def test_a_snapshot_of_stock_holds_until_the_next():
    log = on_days(["2024-03-01", "2024-03-02", "2024-03-18"]).assign(shop=["N", "S", "S"])
    rows = [
        ("2024-03-16", "a", "n", 3),
        ("2024-02-01", "a", "n", 5),
        ("2024-03-04 12:00", "a", "n", 0),
        ("2024-03-10", "a", "S", 2),
        ("2024-03-10", "z", "S", 2),
    ]
    stock = stocked(rows, log, store="where")
    assert stock.by_store
    assert stock.shares.to_numpy().tolist() == [
        [0, 0, 0, 0.5],
        [0, 0, 1, 0],
        [0, 0, 2, 0.75],
        [0, 1, 1, 1],
        [0, 1, 2, 1],
    ]
    with pytest.raises(InputError, match="No row of `stock` is for a product"):
        stocked(rows[-1:], log)


def test_stock_beside_weekly_totals_holds_for_the_week_of_its_date():
    days = ["2024-03-02", "2024-03-09", "2024-03-16"]
    stock = stocked(
        [(day, "a", "", left) for day, left in zip(days, [4, 0, 1], strict=True)],
        on_days(days).assign(shop="N"),
    )
    assert (stock.by_store, stock.shares["share"].tolist()) == (False, [1, 0, 1])


def test_a_stores_own_columns_reach_each_of_its_types():
    log = pd.DataFrame(
        {"shop": list("NNnSE"), "sku": list("abaaa"), "kind": ["Tea", "Jam", "Tea", "Tea", "Tea"]}
    )
    stores = pd.DataFrame(
        {"shop": ["N", "N", "S"], "kind": ["Tea", "Jam", "Tea"], "cm": ["1.200", "7,5", "wide"]}
    )
    joins = {"path": stores, "key": ["shop", "kind"]}
    columns, log = {"store": "shop", "type": "kind"}, log.assign(day="2024-03-14", qty=1, price=2)
    found = read(log, columns, {"store_columns": ("cm",)}, joins=joins, decimal=",").store_attributes
    assert found.fillna(0).to_numpy().tolist() == [
        ["N", "Jam", "cm", "7,5", 7.5],
        ["N", "Tea", "cm", "1.200", 1200],
        ["S", "Tea", "cm", "wide", 0],
    ]
    assert read(log, {}, {"store_columns": ("kind",)}).store_attributes.empty
    with pytest.raises(InputError, match="no column 'cm', which `plan` names"):
        read(log, columns, {"store_columns": ("cm",)})


@pytest.mark.parametrize(
    ("columns", "settings", "expected"),
    one_in(
        2,
        [
            ({"price": ["€2", "€3"]}, {}, "€"),
            ({"price": ["€2", "€3"]}, {"currency": "EUR"}, "EUR"),
            ({"Sale (Dollars)": 2}, {"columns": {"price": "Sale (Dollars)"}}, "$"),
            ({"Currency": ["sek", None]}, {}, "SEK"),
            ({"Currency": ["SEK", "EUR"]}, {"keep": {"Currency": "EUR"}}, "EUR"),
            ({"Currency": ["SEK", "EUR"]}, {}, None),
        ],
    ),
)
def test_the_audit_has_the_currency_that_is_stated(columns, settings, expected):
    assert read(on_days(["2024-03-14"] * 2).assign(**columns), **settings).audit["currency"] == expected
