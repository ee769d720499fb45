import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.studies.stand_in import TYPES, write_stand_in
from tests.conftest import ROOT
from tests.sales.shop import PLAIN, ledger, read, shop, table

SHOP = shop(0)


def warnings(log, columns=PLAIN, summing=None, **settings):
    return " | ".join(read(log, columns, summing, **settings).audit["warnings"])


def marked(column, usual, rare):
    """The shop, with a column that has the `rare` value on every fourth row."""
    return SHOP.assign(**{column: [usual if at % 4 else rare for at in range(len(SHOP))]})


def with_row(**values):
    return pd.concat([SHOP, SHOP[-1:].assign(**values)], ignore_index=True)


@pytest.mark.parametrize(
    ("column", "bought", "seen"),
    [
        ("event_type", "purchase", "view"),
        ("x", "buy", "pv"),
        ("Action", "Order", "Add to cart"),
        ("event", "view", "cart"),
    ],
)
def test_events_stop_until_a_filter_names_them(column, bought, seen):
    with pytest.raises(InputError, match=f"`keep: {{{column}: "):
        read(marked(column, bought, seen))
    assert warnings(marked(column, bought, seen), keep={column: bought}) == ""


@pytest.mark.parametrize(
    ("column", "usual", "rare", "fix"),
    [
        ("status", "paid", "Refunded", "drop: {status: Refunded}"),
        ("x", "ok", "wc-cancelled", "drop: {x: wc-cancelled}"),
        ("Cancelled at", None, "2024-03-14", "keep: {Cancelled at: null}"),
        ("is_voided", False, True, 'keep: {is_voided: [null, "false"]}'),
    ],
)
def test_statuses_warn_with_their_share_of_units(column, usual, rare, fix):
    found = warnings(marked(column, usual, rare))
    assert found.startswith(f"{SHOP['qty'][::4].sum() / SHOP['qty'].sum():.0%} of the units") and fix in found


def test_a_status_far_down_the_file_is_seen():
    log = pd.concat([SHOP.assign(status="paid")] * 9 + [SHOP[:1].assign(status="voided")])
    assert "'voided'" in warnings(log)


@pytest.mark.parametrize(
    "log",
    [
        SHOP,
        marked("source", "email", "cart"),
        marked("customer", "new", "returning"),
        marked("status", "paid", "partially_refunded"),
        SHOP.assign(Refunded="0.00"),
        marked("kind", "Cart", "Sale"),
        with_row(sku="COFFEE"),
        with_row(sku="TOFFEE"),
    ],
)
def test_no_false_alarm(log):
    assert warnings(log) == ""


def test_keeping_by_a_status_that_only_first_lines_have_warns():
    assert "set `fill_down`" in warnings(marked("status", None, "paid"), keep={"status": "paid"})


@pytest.mark.parametrize("quantity", ["qty", None])
def test_a_line_total_named_as_the_price_stops(quantity):
    columns = PLAIN | {"price": "total", "quantity": quantity}
    with pytest.raises(InputError, match=r"`total: total`.*`price_is_per_unit: true`"):
        read(SHOP, columns)
    assert "total" not in warnings(SHOP, columns, price_is_per_unit=True)


def test_a_unit_price_named_as_the_total_warns():
    assert "`columns.price`" in warnings(
        SHOP.assign(sum=SHOP["list"]), PLAIN | {"price": None, "total": "sum"}
    )


def test_a_quantity_that_is_not_named_warns_unless_it_changes_nothing():
    assert f"in place of {SHOP['qty'].sum()}. To count units, set `quantity: qty`" in warnings(
        SHOP, {"quantity": None}
    )
    assert warnings(SHOP.assign(qty=1), {"quantity": None}) == ""


def test_a_huge_order_is_named_unless_it_was_taken_back():
    log = with_row(sku="2580", kind="Tea", qty=9000)
    log = pd.concat([log, log[-1:].assign(qty=-9000)])
    assert f"'2580' has 9,000 units (The data frame, row {len(SHOP) + 1})" in warnings(log)
    assert "`returns: net`" in warnings(log)
    assert warnings(log, returns="net") == ""


@pytest.mark.parametrize(
    ("sku", "price"),
    [
        ("POST", 9),
        ("Delivery charge", 4),
        ("SHOPFEE", 9),
        ("X1", 5000),
        ("Bottle deposit", 1),
        ("E-Gift Card", 9),
    ],
)
def test_fees_are_named(sku, price):
    log = with_row(sku=sku, price=price, qty=1)
    assert f"`drop: {{sku: [{sku}]}}`" in warnings(log)
    assert warnings(log, drop={"sku": sku}) == ""


def test_ids_that_differ_in_case_are_named():
    assert "'MUG' and 'mug'" in warnings(marked("sku", "MUG", "mug").assign(kind="Tea", price=2))


def test_dropping_much_revenue_warns_unless_it_was_asked_for():
    log = marked("maker", "Alba", None)
    assert f'{SHOP["total"][::4].sum() / SHOP["total"].sum():.0%} of revenue as "no brand"' in warnings(log)
    assert "`min_brand_products`" in warnings(
        SHOP[SHOP["sku"] != "2580"].pipe(lambda rows: rows[rows["sku"] != "2587"]),
        summing={"min_brand_products": 2},
    )
    assert (
        warnings(SHOP.assign(maker=SHOP["maker"].where(SHOP["kind"] == "Tea")), types="Tea", end="2024-03-30")
        == ""
    )
    assert warnings(with_row(sku="Total", day=None, qty=500, price=900)) == ""


def test_costs_above_most_prices_warn():
    assert "cost more than they sell for" in warnings(
        SHOP.assign(case=SHOP["cost"] * 12), PLAIN | {"cost": "case"}
    )


def test_placeholder_dates_are_dropped(tmp_path):
    days = ["1899-12-30", "1900-01-01 00:00:00", "31/12/9999", "0001-01-01", "2024-03-14"]
    sales = read(pd.DataFrame({"day": days[:3] + days[4:], "sku": "a", "qty": 1, "price": 2}))
    assert (ledger(sales), sales.audit["first_day"]) == ({"placeholder date": (3, 3, 6)}, "2024-03-14")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,sku,qty,price\n12,a,1,2\n13,a,1,2", "`period_days: 7`"),
        ("day,sku,qty,price\n202412,a,1,2", "`period_days: 7`"),
        ("sku,price,Jan,Feb\na,2,1,2", "a column for each period"),
        ("sku,price,2024-01-01,2024-02-01\na,2,1,2", "a column for each period"),
        ("day,SOLD1,SOLD2\n1,2,3", "a column for each product"),
        ("day,Tea,Jam,Oil\n2024-03-14,1,2,3", "a column for each product"),
    ],
)
def test_the_wrong_shape_stops(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, text))


def test_the_bundled_logs_get_no_warning(tmp_path):
    write_stand_in(tmp_path / "kz.csv", 60_000)
    assert calibrate(tmp_path / "kz.csv", types=list(TYPES), no_purchase_ratios=0.1).audit["warnings"] == []
    assert calibrate(ROOT / "data" / "grocery.parquet", no_purchase_ratios=0.1).audit["warnings"] == []


@pytest.mark.parametrize(
    ("column", "label"),
    [("sku", "Total"), ("sku", "Tea Total"), ("sku", "Subtotal Tea"), ("shop", "All stores")],
)
def test_rows_of_totals_are_named(column, label):
    log, columns = with_row(**{"kind": "Tea", "sku": "2580", column: label}), PLAIN | {"store": "shop"}
    assert f"count twice. To leave them out, set `drop: {{{column}: [{label}]}}`" in warnings(log, columns)
    assert warnings(log, columns, drop={column: label}) == ""


def test_what_is_no_total_or_is_dropped_anyway_gets_no_warning():
    assert warnings(with_row(sku="Alba Total")) == ""
    assert warnings(SHOP.assign(shop="All stores"), PLAIN | {"store": "shop"}) == ""
    assert warnings(with_row(sku="Total", kind=None, qty=500, price=900), PLAIN | {"time": None}) == ""


@pytest.mark.parametrize(
    ("role", "is_for_line", "fix"),
    [
        ("cost", False, "`columns.total_cost`"),
        ("total_cost", True, "`columns.cost`"),
        ("profit", True, "`columns.cost`"),
    ],
)
def test_a_cost_for_the_unit_is_told_from_one_for_the_line(role, is_for_line, fix):
    log = SHOP.assign(unit=SHOP["cost"] / 10, line=SHOP["cost"] * SHOP["qty"] / 10)
    right, wrong = ("line", "unit") if is_for_line else ("unit", "line")
    assert fix in warnings(log, PLAIN | {role: wrong})
    assert warnings(log, PLAIN | {role: right}) == ""


def test_a_cost_of_zero_warns_and_a_blank_one_does_not():
    is_known, columns = SHOP["sku"] != "2580", PLAIN | {"cost": "cost"}
    assert "The cost is 0 for '2580'," in warnings(SHOP.assign(cost=SHOP["cost"] * is_known), columns)
    assert warnings(SHOP.assign(cost=SHOP["cost"].where(is_known)), columns) == ""


def test_several_currencies_warn_until_one_is_kept():
    log = marked("Currency", "EUR", "SEK")
    assert "`keep: {Currency: EUR}`" in warnings(log)
    assert warnings(log, keep={"Currency": "EUR"}) == ""
    assert warnings(marked("Currency", "EUR", None)) == ""


def test_a_subtotal_under_an_id_of_its_own_is_named_once():
    columns = PLAIN | {"name": "title"}
    assert "`drop: {sku: [X9]}`" in warnings(with_row(sku="X9", title="Subtotal"), columns)
    assert warnings(with_row(sku="Subtotal", title="Subtotal"), columns).count("`drop:") == 1
