"""One synthetic shop's sales, and the same sales dressed as each kind of export."""

import copy
import re
import shlex
from functools import reduce

import numpy as np
import pandas as pd
import pytest
import yaml

from assortopt import calibrate
from assortopt.files.settings import validate
from assortopt.files.table import parts_of
from assortopt.sales.infer.guess import guess_data
from assortopt.sales.log_settings import LogSettings
from assortopt.sales.reading import read_sales
from assortopt.sales.sales import Summing
from tests.logs import SMALL, write

BARE = {"time": "day", "product": "sku", "type": None, "brand": None, "price": "price", "quantity": "qty"}
PLAIN = BARE | {"type": "kind", "brand": "maker"}
FOR_A_PLAN = {
    "windows_end_on_last_day": True,
    "keep_unlabelled": True,
    "keep_unsold": True,
    "one_type_each": True,
}


def read(log, columns=None, summing=None, **settings):
    """`Sales` of a file or a frame with the columns day, sku, price and qty."""
    settings = validate(LogSettings, {"columns": BARE | (columns or {}), **settings}, "test")
    return read_sales(
        parts_of(log), settings, Summing(**{"window_days": 7, "min_brand_products": 1} | (summing or {}))
    )


def guess_and_read(log, given=None):
    """`Sales` as a plan reads them, with the settings that are guessed beside the `given` ones."""
    data = guess_data([log], given).data
    data.pop("path")
    settings = validate(LogSettings, {"returns": "net"} | data, "test")
    return read_sales(parts_of(log), settings, Summing(7, 1, **FOR_A_PLAN))


def answers(message, given=None):
    """The keys of `data` after each run of `--set` options in a message, as a shell would pass them."""
    for run in re.findall(r"""(?: ?--set (?:"[^"]*"|'[^']*'|\S+))+""", str(message)):
        data = copy.deepcopy(given or {})
        for option in shlex.split(run)[1::2]:
            key, value = option.split("=", 1)
            _, *path, last = key.split(".")
            reduce(lambda section, name: section.setdefault(name, {}), path, data)[last] = yaml.safe_load(
                value
            )
        yield data


def one_in(every, cases):
    """Cases of one kind for `parametrize`: `make test` runs one in so many, and `make test-long` the rest."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*case, marks=[pytest.mark.long] * bool(at % every)) for at, case in enumerate(cases)]


def table(folder, text, name="log.csv"):
    return write(folder / name, "\n".join(line.strip() for line in text.strip().splitlines()) + "\n")


def units(sales):
    sold = sales.cells.groupby("product")["purchases"].sum()
    return dict(zip(sales.products["product_id"][sold.index], sold, strict=True))


def notices(sales):
    """The text of each of the audit's notices, by its code."""
    return {notice["code"]: notice["text"] for notice in sales.audit["coded_notices"]}


def ledger(sales):
    """Rows, units and money by reason, once it is checked that they add up."""
    audit = sales.audit
    for measure in ("rows", "units", "money"):
        dropped = sum(item[measure] for item in audit["dropped"])
        assert np.isclose(audit[f"{measure}_read"], audit[f"{measure}_kept"] + dropped)
    return {item["reason"]: (item["rows"], item["units"], item["money"]) for item in audit["dropped"]}


def catalog(log, **settings):
    fitted = calibrate(log, **SMALL | settings)
    ledger(fitted)
    return fitted.catalog[
        ["product_type", "product_id", "brand", "price", "price_band", "purchases", "weight"]
    ]


def shop(seed, orders=90):
    """A row for each line of an order, over six weeks that start on a Monday."""
    rng = np.random.default_rng(seed)
    products = pd.DataFrame({"sku": [str(2580 + 7 * at) for at in range(12)]})
    products["title"] = [f"Blend no. {at}" for at in range(12)]
    products["kind"], products["maker"] = np.repeat(["Tea", "Café"], 6), np.tile(["Alba", "Birk", "Cole"], 4)
    products["list"] = rng.integers(150, 2000, 12) / 100
    products["cost"] = (products["list"] * 0.6).round(2)
    minutes = np.sort(np.append(600, rng.integers(600, 42 * 1440 - 60, orders - 1)))
    lines = pd.DataFrame({"order": np.repeat(np.arange(orders), rng.integers(1, 4, orders))})
    lines["day"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(minutes[lines["order"]], "min")
    lines["shop"] = rng.choice(["North", "South"], orders)[lines["order"]]
    lines = lines.join(products.iloc[rng.integers(0, 12, len(lines))].reset_index(drop=True))
    lines["qty"] = rng.choice([1, 1, 2, 3, 6], len(lines))
    lines["price"] = (lines["list"] * rng.choice([1, 1, 1, 1, 1, 0.8], len(lines))).round(2)
    lines["total"] = (lines["price"] * lines["qty"]).round(2)
    lines["order"] += 1001
    return lines


def _saved(folder, name, frame, names, **options):
    """The columns of `names`, as 'ours=Theirs; ...', under their new names."""
    pairs = [pair.split("=") for pair in names.split("; ")]
    frame = pd.DataFrame({theirs: frame[ours] for ours, theirs in pairs})
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


def _with_others(lines, **changes):
    """The lines, and after them some orders again under new numbers, which are no sales."""
    others = lines[lines["order"] % 5 == 0].assign(order=lambda rows: rows["order"] + 5000, **changes)
    return pd.concat([lines, others], ignore_index=True)


def shopify(folder, lines):
    rows = _with_others(
        lines.assign(status="paid", cancelled=None), status="voided", cancelled="2024-04-20 10:00:00 +0000"
    )
    rows = rows.assign(
        name="#" + rows["order"].astype(str),
        sum=rows.groupby("order")["total"].transform("sum").round(2),
        buyer="A buyer",
    )
    rows.loc[rows["order"].duplicated(), ["status", "cancelled", "sum", "buyer"]] = None
    orders = _saved(
        folder,
        "orders_export.csv",
        rows,
        "name=Name; status=Financial Status; sum=Subtotal; sum=Total; day=Created at; qty=Lineitem "
        "quantity; title=Lineitem name; price=Lineitem price; list=Lineitem compare at price; "
        "sku=Lineitem sku; buyer=Billing Name; cancelled=Cancelled at",
        date_format="%Y-%m-%d %H:%M:%S +0000",
    )
    variants = lines.drop_duplicates("sku").assign(
        handle=lambda rows: rows["kind"] + "-" + rows["maker"], state="active"
    )
    pictures = variants.drop_duplicates("handle").assign(sku=None, list=None, cost=None)
    variants = pd.concat([variants, pictures]).sort_values("handle", kind="stable", ignore_index=True)
    variants.loc[variants["handle"].duplicated(), ["title", "maker", "kind", "state"]] = None
    return [
        _saved(
            folder,
            "products_export.csv",
            variants,
            "handle=Handle; title=Title; maker=Vendor; kind=Type; sku=Variant SKU; list=Variant Price; "
            "cost=Cost per item; state=Status",
        ),
        orders,
    ]


def square(folder, lines):
    sold = _with_others(lines.assign(event="Payment"))
    refunds = sold[sold["order"] > 5000].assign(
        event="Refund", qty=lambda rows: -rows["qty"], total=lambda rows: -rows["total"]
    )
    rows = pd.concat([refunds, sold], ignore_index=True)
    rows = rows.assign(
        date=rows["day"].dt.strftime("%m/%d/%Y"),
        clock=rows["day"].dt.strftime("%H:%M:%S"),
        zone="UTC",
        qty=rows["qty"].astype(float),
        tax="$0.00",
        point="Regular",
    )
    rows["net"] = [f"{'-' * (x < 0)}${abs(x):,.2f}" for x in rows["total"]]
    rows["gross"] = [f"${x:,.2f}" for x in rows["list"] * rows["qty"]]
    return [
        _saved(
            folder,
            "items.csv",
            rows,
            "date=Date; clock=Time; zone=Time Zone; kind=Category; title=Item; qty=Qty; point=Price "
            "Point Name; sku=SKU; gross=Gross Sales; tax=Discounts; net=Net Sales; tax=Tax; "
            "order=Transaction ID; event=Event Type; maker=Vendor",
        )
    ]


def woocommerce(folder, lines):
    rows = _with_others(lines.assign(status="wc-completed"), status="wc-cancelled")
    rows = rows.assign(
        at=rows.groupby("order").cumcount() + 1, sum=rows.groupby("order")["total"].transform("sum"), refund=0
    )
    return [
        _saved(
            folder,
            "orders.csv",
            rows,
            "order=Order Number; status=Order Status; day=Order Date; sum=Order Subtotal Amount; "
            "refund=Order Refund Amount; sum=Order Total Amount; at=Item #; sku=SKU; title=Item Name; "
            "qty=Quantity (- Refund); price=Item Cost; kind=Category; maker=Brand",
        )
    ]


def amazon(folder, lines):
    rows = _with_others(lines.assign(status="Shipped"), status="Cancelled", qty=0, total=None).assign(tax=0.0)
    orders = _saved(
        folder,
        "report.txt",
        rows,
        "order=amazon-order-id; day=purchase-date; day=last-updated-date; status=order-status; "
        "title=product-name; sku=sku; qty=quantity; total=item-price; tax=item-tax; tax=shipping-price",
        sep="\t",
        date_format="%Y-%m-%dT%H:%M:%S+00:00",
    )
    return [
        orders,
        _saved(
            folder,
            "listings.txt",
            lines.drop_duplicates("sku"),
            "title=item-name; sku=seller-sku; list=price; day=open-date; kind=product-type; maker=brand-name",
            sep="\t",
        ),
    ]


def events(folder, lines):
    bought = lines.loc[lines.index.repeat(lines["qty"])].assign(event="purchase")
    rows = pd.concat(
        [lines.assign(event="view", price=999), lines[::2].assign(event="addToCart"), bought],
        ignore_index=True,
    )
    rows["day"] = (rows["day"] - pd.Timestamp(0)).dt.total_seconds() * 1000
    return [
        _saved(
            folder,
            "events.csv",
            rows,
            "day=timestamp; order=visitorid; event=event; sku=itemid; kind=category_code; maker=brand; "
            "price=price",
        )
    ]


def floats_and_keys(folder, lines):
    """Ids that passed through floats in some rows, and three tables beside the lines."""
    rows = lines.assign(
        sku=lines["sku"].where(lines.index % 2 == 0, lines["sku"] + ".0"),
        at=lines.groupby("order").cumcount() + 1,
    )
    orders = _with_others(rows.assign(status="delivered"), status="canceled")
    products = lines.drop_duplicates("sku").assign(
        number=lambda rows: (rows["kind"] == "Tea") + 1, made="2019-01-15"
    )
    return [
        _saved(folder, "categories.csv", products.drop_duplicates("kind"), "number=id; kind=category_name"),
        _saved(
            folder,
            "orders.csv",
            orders.drop_duplicates("order"),
            "order=order_id; status=order_status; day=order_purchase_timestamp; day=order_delivered_date",
        ),
        _saved(
            folder,
            "order_items.csv",
            orders,
            "order=order_id; at=order_item_id; sku=product_id; day=shipping_limit_date; qty=quantity; "
            "price=price; cost=freight_value",
        ),
        _saved(
            folder,
            "products.csv",
            products,
            "sku=product_id; number=category_id; maker=manufacturer; made=created_at",
        ),
    ]


def weekly_totals(folder, lines):
    rows = lines.assign(week=lines["day"].dt.isocalendar().week)
    rows = rows.groupby(["week", "sku", "kind", "maker", "price"])["qty"].sum().reset_index()
    return [
        _saved(
            folder,
            "weeks.csv",
            rows,
            "week=WEEK_NO; sku=UPC; kind=COMMODITY_DESC; maker=MANUFACTURER; qty=UNITS; price=PRICE",
        )
    ]


def german(folder, lines):
    names = "day=Belegdatum; sku=Artikelnummer; title=Bezeichnung; kind=Warengruppe"
    names += "; maker=Hersteller; qty=Menge; total=Umsatz netto"
    return [
        _saved(
            folder,
            "umsatz.csv",
            lines,
            names,
            sep=";",
            decimal=",",
            date_format="%d.%m.%Y",
            encoding="cp1252",
        )
    ]


def monthly_files(folder, lines):
    names = "day=Sold on; sku=Item code; kind=Department; maker=Supplier; qty=Units sold; total=Net sales"
    paths = [
        _saved(folder, f"sales-2024-0{month}.csv", rows, names)
        for month, rows in lines.groupby(lines["day"].dt.month)
    ]
    for path in paths:
        write(path, "Sales by item\nPrinted on 2024-05-01, by the till\n\n" + path.read_text())
    return paths


def workbook(folder, lines):
    with pd.ExcelWriter(folder / "shop.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"Note": ["Ask the buyer"]}).to_excel(book, sheet_name="Notes", index=False)
        sales = lines[["day", "sku", "qty", "total"]].astype({"sku": int})
        sales.set_axis(["Order Date", "Product ID", "Quantity", "Sales"], axis=1).to_excel(
            book, sheet_name="Orders", index=False, startrow=2
        )
        products = lines.drop_duplicates("sku").rename(
            columns={"kind": "Category", "maker": "Brand", "sku": "Product ID"}
        )
        products.set_index(["Category", "Brand", "Product ID"]).sort_index()[["title"]].to_excel(
            book, sheet_name="Products"
        )
    return [folder / "shop.xlsx"]


def hive(folder, lines):
    rows = lines.assign(Date=lines["day"].dt.date.astype(str))[
        ["Date", "sku", "kind", "maker", "qty", "total"]
    ]
    rows.rename(columns={"kind": "category"}).to_parquet(
        folder / "sales", partition_cols=["category", "Date"]
    )
    write(folder / "sales" / "_SUCCESS", "")
    return [folder / "sales"]


EXPORTS = [
    shopify,
    square,
    woocommerce,
    amazon,
    events,
    floats_and_keys,
    weekly_totals,
    german,
    monthly_files,
    workbook,
    hive,
]
