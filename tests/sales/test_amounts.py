"""What a row is worth, with each of the keys that a config can name."""

import numpy as np
import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.reporting.audit import ledger_line, money_steps
from tests.sales.shop import BARE, FOR_A_PLAN, PLAIN, ledger, notices, one_in, read, table, units

TOTAL = {"price": None, "total": "sum"}


def money(sales):
    """Gross sales, discounts, tax, refunds, revenue and profit, once it is checked that they add up."""
    ledger(sales)
    steps = sales.audit["money"]
    assert (steps["left_out"], steps["revenue"]) == (0, pytest.approx(sales.audit["money_kept"], abs=1e-4))
    return [steps[name] for name in ("gross_sales", "discounts", "tax", "refunds", "revenue", "profit")]


def rows(**columns):
    return pd.DataFrame({"day": "2024-03-14", "sku": ["a", "b"], "qty": [2, 1], "price": [30, 60]} | columns)


@pytest.mark.parametrize(
    ("columns", "x", "expected"),
    one_in(
        2,
        [
            ({"discount": "x"}, [-12, None], [120, 12, 0, 0, 108, None]),
            ({"discount": ["x", "qty"]}, [12, None], [120, 15, 0, 0, 105, None]),
            ({"discount": "x", "cost": "qty"}, [0, 60], [120, 60, 0, 0, 60, 56]),
            ({"discount_rate": "x"}, [0.1, 1 / 2], [120, 36, 0, 0, 84, None]),
            ({"discount_rate": "x"}, [10, 1], [120, 6.6, 0, 0, 113.4, None]),
            ({"discount_rate": "x"}, ["10,5 %", "0,5"], [120, 36.3, 0, 0, 83.7, None]),
            ({"discount": "x"} | TOTAL, [12, 0], [120, 12, 0, 0, 108, None]),
            ({"discount_rate": "x"} | TOTAL, [20, 0], [120, 12, 0, 0, 108, None]),
            ({"discount": "x", "price": None, "gross": "sum"}, [12, 0], [108, 12, 0, 0, 96, None]),
            ({"tax": "x", "cost": "qty"}, [10, 10], [120, 0, 20, 0, 100, 95]),
            ({"tax_rate": "x", "discount": "price"}, ["20%", "0%"], [120, 90, 5, 0, 25, None]),
            ({"margin_rate": "x", "tax": "qty"}, [0.5, -2], [120, 0, 3, 0, 117, -89]),
            ({"units_per": "x", "cost": "qty"}, ["Box of 6", "each"], [120, 0, 0, 0, 120, 95]),
        ],
    ),
)
def test_each_key_takes_its_part_of_the_money(columns, x, expected):
    assert money(read(rows(x=x, sum=[48, 60]), columns)) == pytest.approx(expected)


def test_a_gift_of_a_product_that_also_sells_keeps_its_units_and_its_cost():
    sales = read(rows(sku="a", price=30, x=[0, 30], each=10), {"discount": "x", "cost": "each"})
    assert (units(sales), money(sales)) == ({"a": 3}, [90, 30, 0, 0, 60, 30])


def test_one_late_rate_above_1_puts_the_whole_column_in_percent(tmp_path, small_batches):
    log = table(tmp_path, "day,sku,qty,price,x\n" + "2024-03-14,a,1,100,1\n" * 99 + "2024-03-14,a,1,100,5")
    assert money(read(log, {"discount_rate": "x"}))[1] == 104


def test_nothing_comes_off_a_price_that_is_missing():
    sales = read(rows(price=[None, 60], x=5), {"discount": "x", "tax": "qty"}, returns="net")
    assert (ledger(sales), list(notices(sales))) == ({"no positive price": (1, 2, 0)}, ["blank-prices"])


def test_a_pack_of_unknown_size_is_not_counted_as_one():
    assert ledger(read(rows(x=["Box", "12"]), {"units_per": "x"})) == {"unreadable quantity": (1, 0, 0)}


@pytest.mark.parametrize("returns", ["drop", "net"])
@pytest.mark.parametrize(("qty", "total"), one_in(3, [(1, 30), (-1, 30), (1, -30), (-1, -30)]))
def test_a_refund_takes_one_sale_back_whatever_its_signs(qty, total, returns):
    log = rows(sku="a", qty=[3, qty], sum=[90, total], x=["Invoice", "Credit"])
    sales = read(log, TOTAL, refunds={"x": "credit"}, returns=returns)
    assert (money(sales), sales.audit["money_read"]) == ([90, 0, 0, 30, 60, None], 60)


def test_a_negative_amount_is_a_refund_only_if_the_settings_say_so():
    log = rows(sku="a", price=[30, -30])
    assert (units(read(log, returns="net")), units(read(log, negative_is_refund=True))) == (
        {"a": 2},
        {"a": 1},
    )


@pytest.mark.parametrize("role", ["order_discount", "order_total"])
@pytest.mark.parametrize("shuffled", [False, True])
def test_an_orders_discount_and_tax_are_shared_wherever_its_lines_stand(
    tmp_path, small_batches, role, shuffled
):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"order": np.sort(rng.integers(0, 90, 300)), "day": "2024-03-14", "qty": 2})
    log["sku"], log["price"] = rng.choice(list("abc"), 300), rng.integers(5, 50, 300)
    log["off"] = rng.integers(0, 3, 300)
    paid, share = 2 * log["price"] - log["off"], log["order"] % 3 / 10
    lines, own = (values.groupby(log["order"]).transform("sum") for values in (paid, log["off"]))
    stated = {"order_discount": own + share * lines, "order_total": (1 - share) * lines}
    stated["vat"] = stated["order_total"] / 5
    log = log.join(pd.DataFrame(stated)[~log["order"].duplicated()].round(2))
    (log.sample(frac=1, random_state=0) if shuffled else log).to_csv(tmp_path / "log.csv", index=False)
    sales = read(tmp_path / "log.csv", {role: role, "order": "order", "discount": "off", "order_tax": "vat"})
    expected = (0.8 * (1 - share) * paid).groupby(log["sku"]).sum()
    assert (sales.products["mean_price"] * [*units(sales).values()]).tolist() == pytest.approx(
        expected.tolist()
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tax": "x", "tax_rate": "x"}, "each give the tax"),
        ({"cost": "x", "margin_rate": "x"}, "each give the margin"),
        ({"gross": "x"}, "takes the place of `price`"),
        ({"order_tax": "x"}, "needs `order`"),
        ({"type": []}, "should name a column"),
        ({"name": ["x", "y"]}, "no column 'y'"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(rows(x=1), columns)


def test_the_ledger_in_one_line_and_in_steps():
    log = rows(day=["2024-03-01", "2024-03-08"], qty=[2000, 1], x=[1200, 0], each=[10, None])
    audit = read(log, {"discount": "x", "cost": "each"}).audit
    uncosted = "(without revenue of 60 that has no cost)"
    assert ledger_line(audit) == (
        f"Read 2 weeks: 2,001 units, revenue 58,860, profit 38,800 {uncosted}. "
        "Revenue is after discounts of 1,200."
    )
    assert money_steps(audit) == [
        "Gross sales 60,060.00 - discounts 1,200.00 = revenue 58,860.00.",
        f"Revenue 58,800.00 - cost 20,000.00 = profit 38,800.00 {uncosted}.",
    ]
    assert ledger_line(read(rows()).audit) == "Read 1 day: 3 units, revenue 120."


def test_several_columns_make_one_label_and_lines_and_endings_reach_the_catalog():
    log = rows(dept="Tea", kind=["Green", None], size=["S", "L"], range=["Alba", "ALBA"], ended=["no", "Yes"])
    log = pd.concat([log, log.assign(day="2024-03-01", ended=["1", "0"], qty=9)])
    columns = {"type": ["dept", "kind"], "name": ["sku", "size"], "line": "range", "discontinued": "ended"}
    catalog = calibrate(log, columns=BARE | columns, no_purchase_ratios=0.1).catalog
    assert catalog[["product_type", "name", "line", "discontinued"]].to_numpy().tolist() == [
        ["Tea", "b L", "Alba", True],
        ["Tea / Green", "a S", "Alba", False],
    ]


@pytest.mark.parametrize(
    ("kinds", "expected"),
    one_in(
        3, [("Tea Tea Jam", "Jam"), ("Tea Tea Tae", "Tea"), ("Tea Jam Tea", "Tea"), ("Tae tea Tea", "Tea")]
    ),
)
def test_in_a_plan_an_id_has_one_type(kinds, expected):
    log = pd.DataFrame({"sku": list("aaabc"), "kind": [*kinds.split(), "Tea", "Jam"], "maker": "m"})
    log = log.assign(day=pd.date_range("2024-03-01", periods=5), qty=1, price=2)
    sales = read(log, PLAIN, FOR_A_PLAN)
    assert sales.products.query("product_id == 'a'")["product_type"].tolist() == [expected]
    assert f"'a' as '{expected.lower()}'" in notices(sales)["product-in-several-types"].lower()
    assert len(read(log, PLAIN).products) == 4


def test_carry_down_gives_a_blank_the_value_above_it(tmp_path, small_batches):
    lines = "2024-03-14,a,1,2,Tea,m\n" + "2024-03-14,b,1,2,,m\n" * 99 + "2024-03-14,c,1,2,Jam,m"
    sales = read(table(tmp_path, f"day,sku,qty,price,kind,maker\n{lines}"), PLAIN, carry_down="kind")
    assert (units(sales), sales.products["product_type"].tolist()) == (
        {"c": 1, "a": 1, "b": 99},
        ["Jam", "Tea", "Tea"],
    )
