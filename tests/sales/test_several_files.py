"""Files that are given together: parts of one log, periods in their names, and tables to join."""

from pathlib import Path

import pytest

from assortopt import InputError, plan
from assortopt.files.dated_names import period_in_name
from assortopt.sales.infer.guess import guess_data
from tests.sales.shop import notices, read, table, units

TOTALS = "SKU,Qty,Net sales\nA,2,5.00\nB,1,4.00"
SALES = "Date,Store,SKU,Qty\n2024-03-14,N,A,1\n2024-03-14,S,A,2\n2024-03-15,N,B,3\n2024-03-15,N,A,4"
PRODUCTS = "SKU,Category,Price\nA,Tea,2\nB,Tea,3"


def as_guessed(files, **given):
    data = guess_data(files, given).data
    columns = dict.fromkeys(["time", "price", "quantity"]) | data.pop("columns")
    return read(data.pop("path"), columns, **data)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("mix-mar-3-9-2025.csv", "2025-03-03 2025-03-09"),
        ("Dec 30th to Jan 5th, 2025.xlsx", "2024-12-30 2025-01-05"),
        ("ventas 3-9 de marzo de 2025.csv", "2025-03-03 2025-03-09"),
        ("24 Feb - 2 Mar 2025.csv", "2025-02-24 2025-03-02"),
        ("items-2025-03-01-2025-03-31.csv.gz", "2025-03-01 2025-03-31"),
        ("store12_20250303.csv", "2025-03-03"),
        ("销售2025年3月3日.csv", "2025-03-03"),
        ("Umsatz 17.03.2025.csv", "17/3/2025"),
        ("KW09_2025.csv", "2025-W09"),
        ("sales-2025-03-store-12.csv", "2025-03"),
        ("March 2025.csv", "2025-03"),
        ("week 12.csv", "12"),
        ("export (2).csv", ""),
        ("sales 2025.csv", ""),
        ("Filiale_12_2025.csv", ""),
        ("Umsatz_12_2025.csv", "2025-12"),
    ],
)
def test_the_period_in_a_name(name, period):
    assert " ".join(period_in_name(Path(name))).strip() == period


@pytest.mark.parametrize(
    ("names", "days"),
    [
        ("mar-3-9-2025 mar-10-16-2025 mar-17-23-2025", 21),
        ("north-2025-03-03 south-2025-03-03 north-2025-03-10", 14),
        ("2025-03-03 2025-03-04 2025-03-05", 3),
        ("10.03.2025 17.03.2025", 14),
        ("jan-2025 feb-2025", 59),
        ("week1 week2 week3", 21),
        ("2025-03-01_2025-03-20", 20),
        ("2025-02", 28),
        ("north-mar-3-16-2025 south-mar-3-16-2025", 14),
    ],
)
def test_rows_with_no_dates_take_those_of_their_files(tmp_path, names, days):
    sales = as_guessed([table(tmp_path, TOTALS, f"{name}.csv") for name in names.split()])
    assert (sales.window_days.sum(), units(sales)["A"]) == (days, 2 * len(names.split()))


@pytest.mark.parametrize(
    "names",
    [
        "a b",
        "2025-03-03 export",
        "a-2025-03-31 b-2025-03-31",  # the day of the download
        "2025-03-03 2025-03-14 2025-03-17",
        "mar-3-9-2025 mar-10-16-2025 mar-24-30-2025",
        "mar-3-9-2025 apr-7-13-2025",
    ],
)
def test_files_whose_days_are_not_plain_get_a_question(tmp_path, names):
    files = [table(tmp_path, TOTALS, f"{name}.csv") for name in names.split()]
    with pytest.raises(InputError, match=r"Which days do the . files cover.*--set data.period_days=DAYS"):
        guess_data(files)
    assert as_guessed(files, period_days=21).window_days.sum() == 21


def test_a_renamed_file_is_read_again(cli, tmp_path):
    for day in ("03", "10"):
        table(tmp_path, TOTALS, f"2025-03-{day}.csv")
    columns = "{time: (file name), product: SKU, quantity: Qty, total: Net sales, type: null, brand: null}"
    table(tmp_path, f"data: {{path: '*.csv', columns: {columns}}}\nplan: {{}}", "c.yaml")
    assert cli("calibrate", "c.yaml").status == 0
    (tmp_path / "2025-03-10.csv").rename(tmp_path / "2025-03-17.csv")
    assert "2025-03-17" in cli("calibrate", "c.yaml").out


@pytest.mark.parametrize("given", ["files", "glob", "folder"])
def test_parts_of_the_log_are_told_from_a_table_to_join(tmp_path, given):
    files = [
        table(tmp_path, PRODUCTS, "items.csv"),
        table(tmp_path, SALES, "march.csv"),
        table(tmp_path, "sku;QTY;Note;Date;Store\nA;10;x;2024-04-14;N", "april.csv"),
        table(tmp_path, "Date,Store,SKU,Qty", "may.csv"),
    ]
    sales = as_guessed({"files": files, "glob": [tmp_path / "*.csv"], "folder": [tmp_path]}[given])
    assert (units(sales), sales.audit["money_kept"]) == ({"A": 17, "B": 3}, 43)


def test_a_folder_in_python(tmp_path):
    for name, text in {"items.csv": PRODUCTS, "north.csv": SALES, "south.csv": SALES}.items():
        table(tmp_path, text, name)
    assert plan(tmp_path).summary["units_today"].sum() == pytest.approx(20 / 2 * 7, rel=0.05)


def test_a_file_of_returns_is_not_added_to_the_sales(tmp_path):
    files = [table(tmp_path, SALES, "sales.csv"), table(tmp_path, PRODUCTS, "items.csv")]
    returns = "Date,Store,SKU,Qty\n2024-03-16,N,A,{}"
    with pytest.raises(InputError, match=r"Retouren\.csv has the columns of the sales"):
        guess_data([*files, table(tmp_path, returns.format(1), "Retouren.csv")])
    files.append(table(tmp_path, returns.format(-1), "Retouren.csv"))
    assert units(as_guessed(files, returns="net"))["A"] == 6
    with pytest.raises(InputError, match=r"How does .* belong.*--set \"data.joins="):
        guess_data(
            [files[0], table(tmp_path, "Date,SKU,Qty,Reason,Clerk\n2024-03-14,A,1,x,y", "returns.csv")]
        )


@pytest.mark.parametrize(
    ("prices", "key", "money"),
    [
        ("Store,SKU,Price\nN,A,1\nS,A,10\nN,B,100\nS,B,7", ["SKU", "Store"], 325),
        ("Shop,Item code,Price\nN,A,1\nS,A,10\nN,B,100", {"SKU": "Item code", "Store": "Shop"}, 325),
        ("Date,SKU,Price\n2024-03-14,A,1\n2024-03-15,A,10\n2024-03-15,B,100", ["SKU", "Date"], 343),
        (
            "Date,Store,SKU,Price\n2024-03-14,N,A,5\n2024-03-14,S,A,4\n2024-03-15,N,B,3\n2024-03-15,N,A,2",
            ["SKU", "Date", "Store"],
            30,
        ),
        ("SKU,Price\nA,2\nA,2\nB,3\nB,3\nZ,1\nZ,5", "SKU", 23),
    ],
)
def test_the_key_has_the_fewest_columns_that_are_unique(tmp_path, prices, key, money):
    files = [table(tmp_path, prices, "prices.csv"), table(tmp_path, SALES)]
    assert guess_data(files).data["joins"][0]["key"] == key
    assert as_guessed(files).audit["money_kept"] == money


def test_a_repeated_key_stops_only_if_it_sold(tmp_path):
    log = table(tmp_path, SALES)
    assert not notices(as_guessed([log, table(tmp_path, f"{PRODUCTS}\nZ,Tea,1\nZ,Jam,1", "items.csv")]))
    with pytest.raises(InputError, match=r"repeats 1 key.*'B' has 'Tea'.*and 'Jam'"):
        as_guessed([log, table(tmp_path, f"{PRODUCTS}\nB,Jam,3\nZ,Tea,1\nZ,Jam,1", "items.csv")])


def test_a_given_join_may_name_one_of_the_files(tmp_path):
    items = table(tmp_path, PRODUCTS.replace("SKU", "Foo") + "\nA,Tea,2\nC", "items.csv")
    sales = as_guessed([items, table(tmp_path, SALES)], joins=[{"path": items, "key": {"SKU": "Foo"}}])
    assert (sales.audit["money_kept"], list(notices(sales))) == (23, ["ragged-joined-rows"])
