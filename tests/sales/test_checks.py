"""Each warning on a log whose config names its columns, and that the option it prints mends it."""

import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.studies.stand_in import TYPES, write_stand_in
from tests.conftest import ROOT
from tests.sales.shop import PLAIN, answers, ledger, notices, one_in, read, shop, table

LINES = shop(0)
SHOP, TOTALS, QTY = LINES.drop(columns="total"), LINES["total"], LINES["qty"]
BY_TOTAL = {"price": None, "total": "sum"}


def found(log, columns=None, **settings):
    return notices(read(log, PLAIN | (columns or {}), **settings))


def marked(column, usual, rare):
    """The shop, with a column that has the `rare` value on every fourth row."""
    return SHOP.assign(**{column: [usual if at % 4 else rare for at in range(len(SHOP))]})


def with_row(**values):
    return pd.concat([SHOP, SHOP[-1:].assign(**values)], ignore_index=True)


def case(code, log, words, is_quick=True, **settings):
    return pytest.param(
        code, log, words, settings, id=f"{code}-{words}", marks=() if is_quick else pytest.mark.long
    )


FOURTH = f"{QTY[::4].sum() / QTY.sum():.0%} of the units"
OFF = (TOTALS * 0.1).round(2) * (LINES.index % 3 == 0)
MENDED = [
    case("rows-not-sales", marked("status", "paid", "Refunded"), FOURTH),
    case("rows-not-sales", marked("x", "ok", "wc-cancelled"), "'wc-cancelled'", False),
    case("rows-not-sales", marked("Cancelled at", None, "2024-03-14"), "is set"),
    case("rows-not-sales", marked("is_voided", False, True), FOURTH, False),
    case(
        "rows-not-sales", marked("Doc. type", "Sale", "Transfer"), "'Transfer'", drop={"Doc. type": "Sample"}
    ),
    case(
        "rows-not-sales",
        pd.concat([SHOP.assign(status="paid")] * 9 + [SHOP[:1].assign(status="voided")]),
        "'voided'",
    ),
    case("refunds-count-as-sales", with_row(Document="Credit note"), "'Credit note'"),
    case("refunds-count-as-sales", with_row(IsReturn="true").fillna({"IsReturn": "false"}), "is set", False),
    case("negative-amounts", with_row(price=-16.54), "-49.62", returns="net"),
    case(
        "total-is-unit-price",
        SHOP.assign(sum=SHOP["list"]).drop(columns="price"),
        "one unit",
        columns=BY_TOTAL,
    ),
    case("cost-is-line-total", SHOP.assign(x=SHOP["cost"] * QTY / 10), "of the line", columns={"cost": "x"}),
    case("cost-is-per-unit", SHOP, "one unit's", columns={"total_cost": "cost"}),
    case("unused-quantity", LINES, f"in place of {QTY.sum()}", columns={"quantity": None}),
    case("unused-deduction", SHOP.assign(Discount=OFF), "Without 'Discount'"),
    case("unused-deduction", SHOP.assign(VAT=(TOTALS / 6).round(2)), "Without 'VAT'"),
    case("unused-deduction", SHOP.assign(**{"Order discount": LINES["order"] % 2 * 1.25}), "Without 'Order"),
    case("columns-disagree", SHOP.assign(Sales=TOTALS - OFF), f"Sales comes to {(TOTALS - OFF).sum():,.2f}"),
    case(
        "columns-disagree",
        SHOP.assign(sum=TOTALS, Discount=OFF, Net=TOTALS - OFF).drop(columns="price"),
        "sum is not the revenue",
        columns=BY_TOTAL,
    ),
    case("column-left-open", SHOP.assign(**{"VAT rate": "20%"}), "include the tax"),
    case("unused-refunds", SHOP.assign(**{"Refund amount": OFF}), f"comes to {OFF.sum():,.2f}"),
    case("several-currencies", marked("Currency", "EUR", "SEK"), "'SEK'"),
    case("fees-as-products", with_row(sku="X1", price=5000, qty=1), "'X1'"),
    case("fees-as-products", with_row(sku="X9", title="Subtotal"), "'X9'", columns={"name": "title"}),
    *(
        case("fees-as-products", with_row(sku=sku, price=9, qty=1), sku, sku == "POST")
        for sku in ("POST", "Delivery charge", "SHOPFEE", "Bottle deposit", "E-Gift Card")
    ),
    case(
        "rows-of-totals",
        with_row(sku="2580", kind="Tea", shop="All stores"),
        "'shop'",
        columns={"store": "shop"},
    ),
    *(
        case(
            "rows-of-totals",
            with_row(sku=sku, kind="Tea", title=sku),
            sku,
            sku == "Tea Total",
            columns={"name": "title"},
        )
        for sku in ("Total", "Subtotal", "Tea Total", "Subtotal Tea")
    ),
]


@pytest.mark.parametrize(("code", "log", "words", "settings"), MENDED)
def test_a_warning_ends_with_the_option_that_mends_it(code, log, words, settings):
    before = found(log, **settings)
    assert words in before[code]
    assert before.keys() <= {code, "filter-matches-nothing"}
    assert found(log, **next(answers(before[code], settings))).keys() <= {"filter-matches-nothing"}


HUGE = with_row(sku="2580", kind="Tea", qty=9000)
HUGE = pd.concat([HUGE, HUGE[-1:].assign(qty=-9000)])
TWICE = pd.concat([with_row(status="Refunded"), SHOP[-1:].assign(qty=-3)])
IS_COSTED = SHOP["sku"] != "2580"


@pytest.mark.parametrize(
    ("code", "log", "words", "settings"),
    [
        case("keep-drops-blanks", marked("status", None, "paid"), "`fill_down`", keep={"status": "paid"}),
        case("refunds-taken-twice", TWICE, "49.62", drop={"status": "Refunded"}, returns="net"),
        case("outlying-row", HUGE, f"'2580' has 9,000 units (The data frame, row {len(SHOP) + 1})"),
        case(
            "ids-differ-in-case", marked("sku", "MUG", "mug").assign(kind="Tea", price=2), "'MUG' and 'mug'"
        ),
        case(
            "much-revenue-dropped",
            marked("maker", "Alba", None),
            f'{TOTALS[::4].sum() / TOTALS.sum():.0%} of revenue as "no brand"',
        ),
        case(
            "much-revenue-dropped",
            SHOP[~SHOP["sku"].isin(["2580", "2587"])],
            "min_brand",
            summing={"min_brand_products": 2},
        ),
        case(
            "many-rows-unreadable", marked("price", "2", "two"), '"unreadable price"', max_unreadable_share=1
        ),
        case("blank-prices", marked("price", "2", ""), "with a blank price"),
        case("blank-prices", SHOP[:7].assign(price=[None, *SHOP["price"][1:7]]), "1 sale with a blank price"),
        case(
            "price-is-line-total",
            SHOP.assign(price=SHOP["list"] * QTY.where(SHOP["sku"] > "2595", 1)),
            "in proportion",
        ),
        case("costs-above-prices", SHOP.assign(cost=SHOP["cost"] * 12), "100%", columns={"cost": "cost"}),
        case("profit-above-revenue", SHOP.assign(x=4 * TOTALS), "above", columns={"profit": "x"}),
        *(
            case(
                "cost-on-another-basis",
                SHOP.rename(columns={"price": price, "cost": cost}),
                words,
                columns={"price": price, "cost": cost},
            )
            for price, cost, words in [
                ("Price incl. VAT", "Cost", "not taken off"),
                ("Price ex VAT", "Cost incl. VAT", "the revenue does not"),
                ("price_cents", "Cost", "in cents"),
            ]
        ),
        case("all-costs-blank", SHOP.assign(cost=None), "No product", columns={"cost": "cost"}),
        case(
            "zero-cost", SHOP.assign(cost=SHOP["cost"] * IS_COSTED), "0 for '2580',", columns={"cost": "cost"}
        ),
        case(
            "unreadable-number", with_row(cost="tbc").astype({"cost": str}), "'tbc'", columns={"cost": "cost"}
        ),
        case("long-span", SHOP.assign(day=pd.date_range("2010", periods=len(SHOP), freq="MS")), "10 years"),
        case("cost-is-per-unit", SHOP, "the price less this", False, columns={"profit": "cost"}),
    ],
)
def test_a_warning_names_what_it_saw(code, log, words, settings):
    assert words in found(log, **settings)[code]


@pytest.mark.parametrize(
    ("log", "settings"),
    one_in(
        3,
        [
            (
                LINES.assign(Discount=0, Refunded="0.00", RRP=SHOP["list"] * 2, Tax=(TOTALS * 0.07).round(2)),
                {},
            ),
            (marked("source", "email", "cart").join(marked("customer", "new", "returning")["customer"]), {}),
            (
                marked("status", "paid", "partially_refunded").join(
                    marked("Currency", "EUR", None)["Currency"]
                ),
                {},
            ),
            (
                marked("kind", "Cart", "Sale").join(
                    marked("Transaction type", "Cash", "Transfer")["Transaction type"]
                ),
                {},
            ),
            (pd.concat(with_row(sku=sku) for sku in ("COFFEE", "TOFFEE", "Alba Total")), {}),
            (SHOP.assign(sum=TOTALS - OFF, Discount=OFF), {"columns": BY_TOTAL}),
            (SHOP.assign(sum=TOTALS - OFF), {"columns": BY_TOTAL}),
            (
                marked("Currency", "EUR", "SEK").rename(columns={"price": "Price USD"}),
                {"columns": {"price": "Price USD"}},
            ),
            (SHOP.assign(qty=1, shop="All stores"), {"columns": {"quantity": None, "store": "shop"}}),
            (SHOP.assign(cost=SHOP["cost"].where(IS_COSTED)), {"columns": {"cost": "cost"}}),
            (SHOP.assign(x=SHOP["cost"] * QTY), {"columns": {"total_cost": "x"}}),
            (
                SHOP.assign(maker=SHOP["maker"].where(SHOP["kind"] == "Tea")),
                {"types": "Tea", "end": "2024-03-30"},
            ),
            (with_row(sku="Total", day=None, qty=500, price=900), {}),
            (with_row(sku="Total", kind=None, qty=500, price=900), {"columns": {"time": None}}),
            (pd.concat([HUGE, TWICE]), {"returns": "net"}),
        ],
    ),
)
def test_no_false_alarm(log, settings):
    assert found(log, **settings) == {}


def test_prices_from_a_price_list_are_in_one_currency():
    prices = SHOP.drop_duplicates("sku")[["sku", "price"]]
    log = marked("Currency", "EUR", "SEK").drop(columns="price")
    assert found(log, joins={"path": prices, "key": "sku"}) == {}


@pytest.mark.parametrize(
    ("log", "settings", "message"),
    one_in(
        3,
        [
            (marked("event_type", "purchase", "view"), {}, "holds events"),
            (marked("Action", "Order", "Add to cart"), {}, "holds events"),
            (marked("x", "buy", "pv"), {}, "holds events"),
            (SHOP.assign(price=TOTALS), {}, "in proportion"),
            (SHOP.assign(price=TOTALS), {"columns": {"quantity": None}}, "in proportion"),
        ],
    ),
)
def test_a_misreading_beyond_doubt_stops_with_its_answer(log, settings, message):
    with pytest.raises(InputError, match=message) as error:
        found(log, **settings)
    assert found(log, **next(answers(error.value, settings))) == {}


def test_a_log_of_events_with_no_purchase_stops_and_the_user_may_insist():
    with pytest.raises(InputError, match=r"--set data\.keep\.event=purchase"):
        found(marked("event", "view", "cart"))
    assert (
        found(
            marked("event", "view", "cart").assign(price=TOTALS),
            keep={"event": "view"},
            price_is_per_unit=True,
        )
        == {}
    )


def test_placeholder_dates_are_dropped(tmp_path):
    days = ["1899-12-30", "1900-01-01 00:00:00", "31/12/9999", "0001-01-01", "2024-03-14"]
    sales = read(pd.DataFrame({"day": days[:3] + days[4:], "sku": "a", "qty": 1, "price": 2}))
    assert (ledger(sales), sales.audit["first_day"]) == ({"placeholder date": (3, 3, 6)}, "2024-03-14")


@pytest.mark.parametrize(
    ("text", "message"),
    one_in(
        2,
        [
            ("day,sku,qty,price\n12,a,1,2\n13,a,1,2", "`period_days: 7`"),
            ("day,sku,qty,price\n202412,a,1,2", "`period_days: 7`"),
            ("sku,price,Jan,Feb\na,2,1,2", "a column for each period"),
            ("sku,price,2024-01-01,2024-02-01\na,2,1,2", "a column for each period"),
            ("day,SOLD1,SOLD2\n1,2,3", "a column for each product"),
            ("day,Tea,Jam,Oil\n2024-03-14,1,2,3", "a column for each product"),
        ],
    ),
)
def test_the_wrong_shape_stops(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(table(tmp_path, text))


def test_the_bundled_logs_get_no_warning(tmp_path):
    write_stand_in(tmp_path / "kz.csv", 60_000)
    assert calibrate(tmp_path / "kz.csv", types=list(TYPES), no_purchase_ratios=0.1).audit["warnings"] == []
    assert calibrate(ROOT / "data" / "grocery.parquet", no_purchase_ratios=0.1).audit["warnings"] == []


@pytest.mark.parametrize(
    "row", [{"sku": "Total", "day": None}, {"day": "2020-01-06"}], ids=["totals", "too early"]
)
def test_a_blank_price_in_a_row_that_is_not_asked_for_is_no_loss(row):
    log = pd.concat([SHOP[:7], SHOP[:1].assign(price=float("nan"), **row)], ignore_index=True)
    assert "blank-prices" not in found(log, start="2024-01-01")
