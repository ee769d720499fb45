import pandas as pd
import pytest
import yaml

from assortopt import InputError, plan
from assortopt.config import load_experiment
from assortopt.sales.infer.guess import guess_data
from tests.logs import write
from tests.sales.shop import (
    EXPORTS,
    PLAIN,
    answers,
    catalog,
    guess_and_read,
    one_in,
    shop,
    shopify,
    table,
    units,
)
from tests.seeds import seeds


@pytest.mark.parametrize("seed", seeds(1, 2))
@pytest.mark.parametrize("export", one_in(4, EXPORTS))
def test_every_kind_of_export_of_one_log_gives_the_same_catalog(tmp_path, export, seed):
    lines = shop(seed)
    data = guess_data(export(tmp_path, lines)).data
    found = catalog(data.pop("path"), **data, returns="net")
    pd.testing.assert_frame_equal(found, catalog(lines, columns=PLAIN))


def guessed(folder, text, given=None):
    data = guess_data([table(folder, text)], given).data
    return {role: name for role, name in data["columns"].items() if name}


@pytest.mark.parametrize(
    ("header", "roles"),
    one_in(
        3,
        [
            ("Sold on,Item code,Units,Net sales", "time product quantity total"),
            ("InvoiceDate,StockCode,Quantity,UnitPrice", "time product quantity price"),
            ("Fecha,Código artículo,Cantidad,Importe", "time product quantity total"),
            ("Date de vente,Référence,Qté,Prix unitaire", "time product quantity price"),
            ("Data,Produto,Quantidade,Valor total", "time product quantity total"),
            ("Дата,Артикул,Количество,Цена", "time product quantity price"),
            ("TRANS_DT,PROD_NBR,PROD_QTY,TOT_SALES", "time product quantity total"),
            ("when,Article,Amount,Price", "time product quantity price"),
            ("Day,Product title,Net items sold,Total sales", "time product quantity total"),
            ("ORDERDATE,PRODUCTCODE,QUANTITYORDERED,PRICEEACH", "time product quantity price"),
            ("t,EAN,Pcs,Line total (EUR)", "time product quantity total"),
        ],
    ),
)
def test_headers_are_read_as_words(tmp_path, header, roles):
    found = guessed(tmp_path, f"{header}\n2024-03-14,A,2,5.50\n2024-03-15,B,1,7.25")
    assert found == dict(zip(roles.split(), header.split(","), strict=True))


def test_values_overrule_words(tmp_path):
    rows = "2024-03-14,A,1,2.5,1\n2024-03-15,A,2,5,2\n2024-03-16,A,4,10,4"
    assert (
        guessed(tmp_path, f"Date,SKU,Qty,Price,Cost\n{rows}").items()
        >= {"total": "Price", "total_cost": "Cost"}.items()
    )
    rows = "2024-03-14,A,1,2.5\n2024-03-15,A,2,2.5\n2024-03-16,A,4,2.5"
    assert guessed(tmp_path, f"Date,SKU,Qty,Amount\n{rows}")["price"] == "Amount"


def test_a_quantity_with_an_unknown_name_is_found_by_its_values(tmp_path):
    rows = "2024-03-14,A,1,2.5\n2024-03-15,A,2,5\n2024-03-16,A,4,10"
    assert (
        guessed(tmp_path, f"Date,SKU,Cups,Takings\n{rows}").items()
        >= {"quantity": "Cups", "total": "Takings"}.items()
    )


def test_a_count_of_days_is_the_time_and_a_clock_is_not(tmp_path):
    data = guess_data([table(tmp_path, "TRANS_TIME,DAY,PRODUCT_ID,SALES_VALUE\n1631,1,A,2\n1205,2,A,2")]).data
    assert (data["columns"]["time"], data["period_days"]) == ("DAY", 1)


def test_a_product_tables_bare_id_is_its_key(tmp_path):
    log = table(tmp_path, "date,product,price\n2024-03-14,1,2\n2024-03-15,1,2")
    (join,) = guess_data([log, table(tmp_path, "id,category\n1,Tea\n2,Jam", "b.csv")]).data["joins"]
    assert join["key"] == {"product": "id"}


@pytest.mark.parametrize(("names", "expected"), [("Oolong Oolong Chai", "Name"), ("Alba Birk Alba", None)])
def test_a_bare_name_is_the_products_if_it_follows_the_product(tmp_path, names, expected):
    rows = [f"2024-03-14,{sku},{name},2" for sku, name in zip("AAB", names.split(), strict=True)]
    assert guessed(tmp_path, "\n".join(["Date,SKU,Name,Price", *rows])).get("name") == expected


def weekly(value_of):
    """Rows of date, product, `value_of(product, week)` and price: three products for eight weeks."""
    return [f"2024-03-{week + 14},{sku},{value_of(sku, week)},2" for week in range(8) for sku in "ABC"]


@pytest.mark.parametrize("odd", ["Total,,,48", ",,,$", "2024-03-13,A,,2", "2024-03-13,A,Old name,2"])
def test_one_odd_row_does_not_hide_a_bare_name(tmp_path, odd):
    rows = weekly(lambda sku, _: f"Tea {sku}")
    assert guessed(tmp_path, "\n".join(["Date,SKU,Name,Price", *rows, odd]))["name"] == "Name"


def test_a_bare_name_that_is_mostly_one_customers_is_not_the_products(tmp_path):
    rows = weekly(lambda sku, week: f"Account {sku}" if week == 0 and sku != "C" else "Walk-in")
    assert "name" not in guessed(tmp_path, "\n".join(["Date,SKU,Name,Price", *rows]))


def test_an_orders_total_is_not_taken_for_a_lines(tmp_path):
    rows = "1,2024-03-14,A,9.50\n1,2024-03-14,B,9.50\n2,2024-03-15,A,4.00\n2,2024-03-15,C,4.00"
    with pytest.raises(InputError, match="Which column has the price"):
        guessed(tmp_path, f"Order ID,Date,SKU,Total\n{rows}")


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("Date,Foo,Qty,Price\n2024-03-14,A,1,2", "Which column names the product"),
        ("Date,SKU,Qty,a,b\n2024-03-14,A,1,2.50,3.50", "It may be one of 'a', 'b'"),
        ("Date,SKU,Qty,Value\n2024-03-14,A,3,2.50", "the price of one unit, or the line's amount"),
        ("a,b,SKU,Price\n2024-03-14,2024-03-15,A,2", "Which of 'a', 'b' is the time"),
        ("Period,SKU,Qty,Price\n3,A,1,2", "--set data.period_days=7"),
        ("Year,Week,SKU,Qty,Price\n2023,52,A,1,2\n2024,1,A,1,2", "not whole dates"),
        ("Reporting year,Week,SKU,Qty,Price\n2023,52,A,1,2\n2024,1,A,1,2", "not whole dates"),
        ("SKU,Category,Price\nA,Tea,2\nB,Tea,3", "looks like a product table"),
        ("SKU,Price,Jan 2024,Feb 2024,Mar 2024\nA,2,1,2,3", "a column for each period"),
    ],
)
def test_an_unsafe_guess_stops_and_asks(tmp_path, text, question):
    with pytest.raises(InputError, match=question):
        guessed(tmp_path, text)


def test_a_table_that_does_not_join_is_not_ignored(tmp_path):
    log = table(tmp_path, "Date,SKU,Price\n2024-03-14,A,2")
    with pytest.raises(InputError, match=r"How does staff\.csv belong to log\.csv"):
        guess_data([log, table(tmp_path, "Desk,Floor\nx,1", "staff.csv")])


@pytest.mark.parametrize("other", ["Aisle", "Stock value"])
def test_snapshots_of_stock_are_recognised(tmp_path, other):
    log = table(tmp_path, "Date,SKU,Qty,Price\n2024-03-14,A,1,2")
    stock = table(tmp_path, f"Date,SKU,On hand,{other}\n2024-03-14,A,1,2\n2024-03-15,A,0,0", "stock.csv")
    assert guess_data([stock, log]).data["stock"] == {
        "path": str(stock),
        "columns": {"time": "Date", "product": "SKU", "quantity": "On hand"},
    }


def test_what_the_user_set_stays_and_their_joined_frame_is_looked_at():
    log = pd.DataFrame({"Date": ["2024-03-14"], "SKU": ["A"], "EAN": ["40"], "Price": [2.0], "Brand": ["x"]})
    joins = [{"path": pd.DataFrame({"EAN": ["40"], "Category": ["Tea"]}), "key": "EAN"}]
    given = {"columns": {"product": "EAN", "brand": None}, "joins": joins}
    guess = guess_data([log], given)
    assert guess.data["columns"] == given["columns"] | {"time": "Date", "price": "Price", "type": "Category"}
    assert given["columns"] == {"product": "EAN", "brand": None}
    assert "columns.type: Category  ('Tea')" in guess.lines


@pytest.mark.parametrize(
    ("given", "sold", "is_guessed"),
    one_in(
        2,
        [
            ({}, 3, True),
            ({"drop": {"SKU": "B"}}, 1, True),
            ({"keep": {"SKU": "A"}}, 1, True),
            ({"drop": {"Status": "void"}}, 7, False),
            ({"drop": {}}, 15, False),
        ],
    ),
)
def test_a_given_filter_joins_the_guessed_one_and_what_is_printed_is_applied(caplog, given, sold, is_guessed):
    log = pd.DataFrame({"SKU": list("ABAA"), "Qty": [1, 2, 4, 8], "Price": 2.0, "Date": "2024-03-14"})
    log["Status"] = ["paid", "paid", "cancelled", "void"]
    with caplog.at_level("INFO", "assortopt"):
        revenue = plan(log, **given, period_days=7).summary["revenue_today"].sum()
    assert (revenue, "drop.Status: " in caplog.text) == (pytest.approx(2 * sold), is_guessed)


def test_init_writes_a_config_that_works_from_any_folder(cli, tmp_path, monkeypatch):
    products, orders = shopify(tmp_path, shop(0))
    assert cli("init", "deep/plan", "--from", products.name, "--from", orders.name).status == 0
    config = tmp_path / "deep" / "plan" / "plan.yaml"
    written = yaml.safe_load(config.read_text())
    assert (written["calibration"], written["data"]["returns"]) == ({"min_brand_products": 1}, "net")
    assert written["data"]["columns"]["cost"] == "Cost per item"
    monkeypatch.chdir(tmp_path / "deep")
    assert cli("calibrate", config, "--out", "out").status == 0
    assert (
        pd.read_parquet("out/catalog.parquet").drop_duplicates("product_id")["purchases"].sum()
        == shop(0)["qty"].sum()
    )


def test_init_keeps_a_users_own_config_and_writes_none_if_it_must_ask(cli, tmp_path):
    table(tmp_path, "Date,SKU,Price\n2024-03-14,A,2")
    write(tmp_path / "plan.yaml", "mine")
    assert (cli("init", ".", "--from", "log.csv").status, (tmp_path / "plan.yaml").read_text()) == (2, "mine")
    table(tmp_path, "Date,SKU,Price\n03/04/2024,A,2")
    done = cli("init", "new", "--from", "log.csv")
    assert (done.status, "date_order" in done.err, (tmp_path / "new").exists()) == (2, True, False)


def test_users_text_cannot_break_the_config(cli, tmp_path):
    names = ["Date: #1", "SKU\n{x}", '"Price", *each', "Status [\u2028\x85\U0001f600]"]
    rows = [["2024-03-14", "a\nplan: {", 2, "paid\u2028x: 1"], ["2024-03-15", "&b", 3, "Cancelled!"]]
    pd.DataFrame(rows, columns=names).to_csv(tmp_path / "~a: #b [1].csv", index=False)
    assert cli("init", ".", "--from", "./~a: #b [1].csv").status == 0
    data = load_experiment(tmp_path / "plan.yaml").config.data
    assert ([data.columns.time, data.columns.product, data.columns.price], data.drop) == (
        names[:3],
        {names[3]: ["Cancelled!"]},
    )
    assert cli("calibrate", "plan.yaml").status == 0


def test_rows_of_totals_are_left_out(tmp_path):
    rows = "A,Tea,North,1,2\nB,Tea,North,2,4\nTea total,Tea,North,3,6\nA,Tea,All stores,1,2"
    data = guess_data([table(tmp_path, f"SKU,Category,Store,Qty,Sales\n{rows}")]).data
    assert data["drop"] == {"SKU": ["Tea total"], "Store": ["All stores"]}


@pytest.mark.parametrize(
    "header",
    one_in(
        4,
        [
            "Units LY,Sales LY,Units TY,Sales TY",
            "Qty last year,Sales last year,Qty this year,Sales this year",
            "Budget qty,Net sales budget,Units,Sales",
            "Menge Vorjahr,Umsatz Vorjahr,Menge,Umsatz",
        ],
    ),
)
def test_last_years_figures_and_budgets_are_not_sales(tmp_path, header):
    found = guessed(tmp_path, f"Week,SKU,{header}\n1,A,3,7.50,2,5.50\n2,B,4,9.50,1,7.25")
    assert (found["time"], [found["quantity"], found["total"]]) == ("Week", header.split(",")[2:])


@pytest.mark.parametrize("name", one_in(4, ["Launch date", "Last sold", "Last sale date", "Date added"]))
def test_a_date_in_a_products_life_is_not_the_time_of_its_sales(tmp_path, name):
    assert "time" not in guessed(tmp_path, f"{name},SKU,Qty,Price\n2021-03-14,A,90,2\n2023-05-15,B,70,3")


def test_a_row_of_totals_does_not_make_such_a_date_the_time(tmp_path):
    rows = "2021-03-14,A,90,2\n2023-05-15,B,70,3\n,,160,"
    assert "time" not in guessed(tmp_path, f"Last sold,SKU,Qty,Price\n{rows}")


def test_a_date_added_that_moves_within_a_product_is_the_time(tmp_path):
    found = guessed(tmp_path, "Date added,SKU,Qty,Price\n2024-03-14,A,1,2\n2024-03-15,A,2,2")
    assert found["time"] == "Date added"


def test_a_stores_type_is_not_a_products(tmp_path):
    log = table(tmp_path, "Date,Store,SKU,Price\n2024-03-14,1,A,2\n2024-03-15,2,A,2\n2024-03-15,2,B,2")
    data = guess_data([log, table(tmp_path, "Store,Type\n1,Mall\n2,Street", "stores.csv")]).data
    assert data["columns"]["type"] is None


@pytest.mark.parametrize(("name", "roles"), [("COGS", ["cost"]), ("Profit", [])])
def test_a_figure_that_ignores_the_quantity_is_not_the_lines(tmp_path, name, roles):
    rows = "2024-03-14,A,1,2.5,1\n2024-03-15,A,2,2.5,1\n2024-03-16,A,4,2.5,1"
    found = guessed(tmp_path, f"Date,SKU,Qty,Price,{name}\n{rows}")
    assert [role for role, column in found.items() if column == name] == roles


def figures(folder, text, given=None):
    """The units, revenue and profit that a plan would use."""
    audit = guess_and_read(table(folder, text), given).audit
    assert audit["warnings"] == []
    return [audit["units_kept"], audit["money"]["revenue"], audit["money"]["profit"]]


@pytest.mark.parametrize(
    ("text", "expected"),
    one_in(
        4,
        [
            ("Price,Gross Sales,Discounts,Sales,COGS|2,30,60,0,60,36|5,40,200,80,120,130", [7, 180, 14]),
            ("Price,Promo,Sales,RRP|2,30,0,60,35|5,40,80,120,45", [7, 180, None]),
            ("Price,Discount|2,30,0.1|5,40,0.25", [7, 204, None]),
            ("Price,Discount|2,30,0|5,40,1", [7, 260, None]),
            ("Price,Discount price|2,30,27|5,40,30", [7, 204, None]),
            ("Price,Discount per unit|2,30,3|5,40,10", [7, 204, None]),
            ("Gross sales,Discounts|2,60,-6|5,200,-50", [7, 204, None]),
            ("Sales,Discount|2,54,0.1|5,150,0.25", [7, 204, None]),
            ("Price,Discount %|1,40,0|1,36,10|1,30,25", [3, 106, None]),
            ("Price,VAT,Cost|2,24,8,12|5,12,10,6", [7, 90, 36]),
            ("Price,Tax|2,20,2.90|5,12,4.35", [7, 100, None]),
            ("Price,CGST,SGST|2,59,9,9|1,236,18,18", [3, 300, None]),
            ("Price incl. VAT,VAT %|2,24,20|5,11,10", [7, 90, None]),
            ("Total incl. VAT,VAT,Total excl. VAT|2,48,8,40|5,60,10,50", [7, 90, None]),
            ("Price,VAT,Cost,Profit|2,24,8,12,24|5,12,10,6,30", [7, 90, 36]),
            ("Price,Shipping,Total|2,30,4.90,64.90|5,40,0,200", [7, 260, None]),
            ("Sales,Fees,Net|2,60,6,54|5,200,20,180", [7, 260, None]),
            ("Price,Cost,Net|2,30,20,20|5,40,25,75", [7, 260, 95]),
            ("Price,Margin %|2,30,50|5,40,10", [7, 260, 50]),
            ("UOM,Price,Unit cost|10,Each,2,1|1,Box of 24,40,1|9,Each,2,1", [43, 78, 35]),
            ("Pack size,Price,Unit cost|2,6,30,20|5,12,40,25", [7, 260, 95]),
            ("Pack size,Price,Total|2,6,3,36|5,12,4,240", [72, 276, None]),
            ("Document type,Price|9,Invoice,10|2,Credit note,10|30,Transfer,10|5,Purchase,10", [7, 70, None]),
            ("Transaction type,Price|9,Cash,10|2,Credit,10|3,Transfer,10", [14, 140, None]),
            ("Line total|9,90|2,-20", [7, 70, None]),
            ("Status,Price|9,Paid,10|2,Refunded,10|-2,Paid,10|4,Cancelled,10", [9, 90, None]),
            ("Status,Price|9,Paid,10|2,Refunded,10|-1,Paid,10", [8, 80, None]),
            ("Returned,Price|9,no,10|2,yes,10|-2,no,10", [9, 90, None]),
            ("Returned,Price|9,no,10|-2,yes,10", [7, 70, None]),
            ("Price,Cost incl. VAT,Cost excl. VAT|2,30,24,20|5,40,24,20", [7, 260, 120]),
            (
                "Rate,Taxable value,CGST,SGST,Total|2,24.5,49,4.41,4.41,58|3,14.95,44.85,4.04,4.04,53",
                [5, 93.85, None],
            ),
            ("Total incl. VAT,VAT,Profit|1,24,4,10|2,36,6,10|1,30,5,15", [4, 75, 35]),
        ],
    ),
)
def test_arithmetic_decides_what_a_row_is_worth(tmp_path, text, expected):
    assert figures(tmp_path, one_product(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "question", "revenues"),
    one_in(
        3,
        [
            (
                "Price,Sales|2,30,90|5,40,200",
                "Sales comes to 290.00 and Price [*] Qty comes to 260.00",
                [290, 260],
            ),
            ("Price,Discount|2,33,10|5,41,20", "yet to come off", [241, 223.4, 271]),
            ("Price,VAT|2,30,12|5,40,40", "include the tax", [208, 260]),
            ("Price,Cost,Profit|2,30,20,5|5,40,25,30", "Which gives the profit", [260, 260]),
            (
                "Billing type,Price|9,F2,10|8,F2,10|2,RE,10",
                "rows whose 'Billing type' is 'RE'",
                [190, 150, 170],
            ),
            ("Type,Price|9,Sale,10|2,CN,10", "rows whose 'Type' is 'CN'", [110, 70, 90]),
            ("Price,Takings|2,30,54|5,40,200", "Takings comes to 254.00", [254, 260]),
            ("Price,Coupon|2,30,2.35|5,40,0", "yet to come off", [257.65, 260]),
            ("Line total|9,90|1,-2", "far below the usual", [80, 90]),
            ("UOM,Price|9,Each,2|1,Crate,40", "several units", [58]),
            ("Type,Price|9,S,10|2,R,10", "rows whose 'Type' is 'R'", [110, 70, 90]),
        ],
    ),
)
def test_a_question_ends_with_the_options_that_answer_it(tmp_path, text, question, revenues):
    with pytest.raises(InputError, match=question) as error:
        figures(tmp_path, one_product(text))
    found = [
        guess_and_read(tmp_path / "log.csv", given).audit["money_kept"] for given in answers(error.value)
    ]
    assert found == pytest.approx(revenues)


def one_product(text):
    """An export from a header and rows that | separates. Each row starts with its quantity."""
    header, *rows = text.split("|")
    return "\n".join([f"Date,SKU,Qty,{header}", *(f"2024-03-1{at},A,{row}" for at, row in enumerate(rows))])


@pytest.mark.parametrize(
    "text",
    [
        "Total incl. VAT,VAT,Profit|1,24,4,14|2,36,6,16|1,30,5,20",
        "Net,VAT,Gross,Profit|1,20,4,24,14|2,30,6,36,16|1,25,5,30,20",
        "Price,Discount amount,Profit|1,24,0,14|2,24,6,28|1,24,5,14",
    ],
)
def test_a_profit_that_counts_tax_or_discounts_is_not_taken_on_trust(tmp_path, text):
    with pytest.raises(InputError, match="counts tax or discounts as profit") as error:
        figures(tmp_path, one_product(text))
    profits = [figures(tmp_path, one_product(text), given)[2] for given in answers(error.value)]
    assert profits == [None, sum(int(row.split(",")[-1]) for row in text.split("|")[1:])]


@pytest.mark.parametrize("header", ["Regular price,Promo price", "Price,Sale price"])
def test_a_price_for_promotions_alone_does_not_lose_the_other_sales(tmp_path, header):
    text = one_product(f"{header}|2,30,|5,30,24|1,30,")
    with pytest.raises(InputError, match="is blank for 2 sales") as error:
        figures(tmp_path, text)
    assert [figures(tmp_path, text, given) for given in answers(error.value)] == [[8, 240, None]]


@pytest.mark.parametrize("tax", one_in(2, [0, 1 / 6, -0.08]))
def test_shopifys_order_discounts_are_shared_and_its_tax_is_taken_off_only_if_included(tax):
    lines = shop(0, 30)
    share, is_free = lines["order"] % 3 / 10, lines["order"] % 6 == 0
    goods = lines.groupby("order")["total"].transform("sum")
    subtotal, taxes = (goods * (1 - share)).round(2), (goods * (1 - share) * abs(tax)).round(2)
    orders = {
        "Subtotal": subtotal,
        "Shipping": 4.9,
        "Taxes": taxes,
        "Discount Amount": goods - subtotal + 4.9 * is_free,
    }
    orders["Total"] = subtotal + 4.9 * ~is_free + taxes * (tax < 0)
    export = lines[["order", "day", "qty", "price", "sku"]].set_axis(
        ["Name", "Created at", "Lineitem quantity", "Lineitem price", "Lineitem sku"], axis=1
    )
    sales = guess_and_read(export.join(pd.DataFrame(orders).round(2)[~lines["order"].duplicated()]))
    expected = (lines["total"] * (1 - share) * (1 - max(tax, 0))).groupby(lines["sku"]).sum()
    revenues = sales.products["mean_price"] * [*units(sales).values()]
    assert (revenues.tolist(), sales.audit["warnings"]) == (pytest.approx(expected.tolist(), abs=0.05), [])


def test_a_discount_that_starts_below_the_rows_seen_is_found(tmp_path, monkeypatch):
    monkeypatch.setattr("assortopt.sales.infer.profiles.TableProfile.is_complete", False)
    monkeypatch.setattr("assortopt.sales.infer.parts.ROWS_SEEN", 3)
    rows = "2024-03-14,A,1,10,\n" * 5 + "2024-03-14,A,1,10,2.35"
    assert figures(tmp_path, f"Date,SKU,Qty,Price,Discount amount\n{rows}") == [6, 57.65, None]


def test_the_identities_and_the_unused_columns_are_printed(tmp_path):
    text = "SKU,Qty,Price,Discount,Total,Commission,Weight\nA,2,30,6,54,1.20,0.25\nB,5,40,0,200,7.10,1.50"
    remarks = guess_data([table(tmp_path, text)]).remarks
    assert remarks == ["Found: Total = Price * Qty - Discount.", "Not used: 'Commission'."]


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    one_in(
        2,
        [
            ("Category,Sub-Category", "T,Ink T,Ink T,Cable T,Cable", "Sub-Category"),
            ("Department,Category", "Home,Mug Home,Jug Toys,Ball Toys,Kite", "Department"),
            (
                "Category,Subcategory",
                "M,Hat M,Hat M,Tie M,Tie W,Hat W,Hat W,Bag W,Bag",
                ["Category", "Subcategory"],
            ),
            ("Category,Range", "T,a T,b T,c J,a J,b J,c", "Category"),
        ],
    ),
)
def test_the_type_is_the_finest_level_that_still_groups_products(tmp_path, header, rows, expected):
    lines = [f"P{at},1,2,{row}" for at, row in enumerate(rows.split())]
    assert guessed(tmp_path, "\n".join([f"SKU,Qty,Price,{header}", *lines]))["type"] == expected


@pytest.mark.parametrize(("kinds", "carried"), [("Tea,,,Jam,,", ["Category"]), ("Tea,Tea,,Jam,,Jam", None)])
def test_a_type_on_its_groups_first_row_is_carried_down_and_a_missing_one_is_not(tmp_path, kinds, carried):
    lines = [f"P{at},1,2,{kind}" for at, kind in enumerate(kinds.split(","))]
    data = guess_data([table(tmp_path, "\n".join(["SKU,Qty,Price,Category", *lines]))]).data
    assert data.get("carry_down") == carried


@pytest.mark.parametrize(("header", "values"), [("Discontinued", "01"), ("Status", ["Active", "Archived"])])
def test_a_product_table_says_what_is_discontinued(header, values):
    log = pd.DataFrame({"Date": "2024-03-14", "SKU": list("ABA"), "Qty": 1, "Price": 2.0})
    products = pd.DataFrame({"SKU": list("AB"), "Category": "Tea", header: list(values)})
    sales = guess_and_read(log, {"joins": [{"path": products, "key": "SKU"}]})
    assert sales.products["discontinued"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    one_in(
        3,
        [
            ("Volume (ml)", [200, 750, 750, 200], ["200 ml", "750 ml", "750 ml", "200 ml"]),
            ("Pack", [6, 12, None, 6], ["Pack 6", "Pack 12", "", "Pack 6"]),
            ("Finish", ["Matt", "Gloss", "Matt", "Gloss"], ["Matt", "Gloss", "Matt", "Gloss"]),
            ("Size", ["S", "S", "L", "L"], None),
            ("Barcode", [401, 402, 403, 404], None),
        ],
    ),
)
def test_a_column_that_tells_products_of_one_name_apart_is_their_variant(header, values, expected):
    log = pd.DataFrame({"SKU": list("ABCD"), "Title": ["Gin", "Gin", "Rum", "Rum"], header: values})
    products = guess_and_read(log.assign(Qty=1, Price=2.0)).products
    assert (products["variant"].tolist() if "variant" in products else None) == expected
