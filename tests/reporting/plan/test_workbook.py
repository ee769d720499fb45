import csv
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from assortopt.files.currency import Currency
from assortopt.reporting.plan import spreadsheet
from assortopt.reporting.plan.spreadsheet import Column, Sheet, WorkbookWriter
from tests.plans.chains import COFFEES, STORES, TEAS, WEEKS, export, random_products, write_config

PROSE = ("Summary", "Notes")
JARGON = re.compile(r"logit|weight|DAOC|RAOC|MNL|shadow price|\bdual\b", re.IGNORECASE)
RISKY = [
    "=1+1",
    "007",
    "1.10",
    "@SUM(A1)",
    "http://example.com",
    "<r>rich</r>",
    "{=A1}",
    "a_x0041_b",
    "茶\x1b",
]


@pytest.fixture
def workbook(cli):
    def planned(frame, settings=None):
        write_config(frame, settings)
        planned.done = cli("plan", "plan.yaml", "--out", "out", "--jobs", 1)
        return openpyxl.load_workbook("out/plan.xlsx")

    return planned


def sheet(name):
    return pd.read_excel("out/plan.xlsx", name, engine="calamine", dtype={"Product": str, "Name": str})


def prose(page):
    return [cell.value for cell in page["A"] if cell.value]


def test_the_sheets_hold_the_stored_figures_for_a_year(workbook):
    book = workbook(export(TEAS + COFFEES), {"rules": {"sum": "Width", "max": 55}})
    assert book.sheetnames == [
        "Summary",
        "Types",
        "Changes",
        "Products",
        "Where sales go",
        "Rules",
        "More listings",
        "Range curve",
        "Suppliers",
        "Gain by changes",
        "Notes",
    ]
    stored, summary = pd.read_parquet("out/plan.parquet"), pd.read_parquet("out/summary.parquet")
    products, changes = sheet("Products"), sheet("Changes")
    assert products["Units a year, plan"].tolist() == pytest.approx((52 * stored["units_plan"]).tolist())
    assert products["Width"].tolist() == [10, 10, 10, 30] * 2
    assert sorted(changes["Name"]) == sorted(stored["name"][stored["action"] == "drop"])
    gain = 52 * (summary["profit_plan"] - summary["profit_today"]).sum()
    assert [changes["Worth a year"].sum(), sheet("Types")["Gain a year"].sum()] == pytest.approx([gain, gain])
    profit = next(row for row in book["Summary"].iter_rows(values_only=True) if row[0] == "Profit a year")
    assert profit[3] == pytest.approx(gain)
    assert set(sheet("Rules")["Rule"]) == {"Best sellers stay", "sum of Width"}


def test_tables_have_formats_frozen_headers_and_filters(workbook):
    book = workbook(export(TEAS, STORES), {"by_store": True, "explain_stores": ["North"]})
    for page in (book[name] for name in book.sheetnames if name not in PROSE):
        assert (page.freeze_panes, page.auto_filter.ref) == ("B2", page.dimensions)
        cells = [cell for row in page.iter_rows(min_row=2) for cell in row if cell.value is not None]
        assert {(cell.data_type, cell.number_format == "@") for cell in cells} - {("s", True)} == {
            ("n", False)
        }
        assert "General" not in {cell.number_format for cell in cells}


def test_the_buyer_sees_which_products_go_into_or_out_of_many_stores(workbook):
    products = [item | {"In": ["A"]} if item["SKU"] == "good" else item for item in TEAS]
    workbook(export(products, ("A", "B", "C")), {"by_store": True, "substitution": 0.1})
    across = sheet("Across stores").set_index("Product")[["Stores today", "Dropped in", "Added in"]]
    assert across.T.to_dict("list") == {"even": [3, 3, 0], "good": [1, 0, 2]}
    assert sheet("Stores").set_index("Store")["Adds"].to_dict() == {"A": 0, "B": 1, "C": 1}


def test_ids_and_names_stay_text(workbook):
    products = [TEAS[2] | {"SKU": text, "Name": text, "Maker": text, "Category": "=A1"} for text in RISKY]
    book = workbook(export(products), {"rules": {"each": "brand", "min": 1}})
    rows = sheet("Products")
    assert sorted(rows["Product"]) == sorted(rows["Name"]) == sorted(RISKY)
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_the_list_of_all_changes_runs_no_formula_and_shows_the_currency():
    names, worths = pd.Series(["=1+1", " @a", "a-b", None]), pd.Series([-1.5, np.nan, 0, 2])
    table = Sheet("", [Column("-Name", "text", names), Column("Worth", "gain", worths)])
    rows = list(csv.reader(table.as_csv().decode("utf-8-sig").splitlines()))
    assert rows == [["'-Name", "Worth"], ["'=1+1", "-1.5"], ["' @a", ""], ["a-b", "0"], ["", "2"]]
    book = WorkbookWriter(Currency(), Currency.of('k"r'))
    book.add_table(table, "Changes")
    cell = openpyxl.load_workbook(io.BytesIO(book.to_bytes()))["Changes"]["B2"]
    assert (cell.value, cell.number_format.split(";")[1]) == (-1.5, '-#,##0" kr"')


def test_the_totals_have_the_currency_where_they_are_money(workbook):
    frame = export(TEAS).assign(Price=lambda rows: rows["Price"].map("€{:.2f}".format))
    rows = {row[0].value: row for row in workbook(frame, {"objective": "units"})["Summary"]}
    names = ("Products", "Units a year", "Revenue a year", "Profit a year")
    signs = [sum("€" in cell.number_format for cell in rows[name]) for name in names]
    assert signs == [0, 0, 3, 3]


def test_where_sales_go_starts_with_the_drop_that_moves_most(workbook):
    workbook(export([*TEAS[:2], TEAS[3] | {"SKU": "a few", "Qty": 20}, TEAS[3]]))
    assert sheet("Where sales go")["Dropped"].tolist() == ["even", "even", "a few", "a few"]


def test_no_jargon_outside_the_note_on_method(workbook):
    book = workbook(export([*TEAS, TEAS[0] | {"SKU": "new", "Cost": None}]), {"max_products": 4})
    texts = [str(value) for page in book for row in page.iter_rows(values_only=True) for value in row]
    assert [text for text in texts if JARGON.search(text)] == prose(book["Notes"])[-1:]
    assert prose(book["Notes"])[-2] == "A note on method"
    assert not JARGON.search(workbook.done.out + workbook.done.err)


def test_no_sheet_passes_the_limit_and_the_whole_list_keeps_its_ids(workbook, thirty_rows, monkeypatch):
    monkeypatch.setattr(spreadsheet, "EXCEL_ROWS", 40)
    stores = [f"{number:03}" for number in range(32)]
    products = [item | {"SKU": f"0000084{at}"} for at, item in enumerate(TEAS)]
    book = workbook(export(products, stores, WEEKS[:2]), {"by_store": True, "explain_stores": stores[:16]})
    for name in ("Stores", "Rules", "More listings", "Range curve"):
        assert 1 < book[f"{name} (part)"].max_row <= 31
        assert f"The sheet {name!r} has" in " ".join(prose(book["Summary"]))
    parts = pd.read_excel("out/changes.xlsx", None, engine="calamine", dtype=object)
    stored = pd.read_parquet("out/plan.parquet").query("action == 'drop'")
    assert {name: len(part) for name, part in parts.items()} == {"Changes": 40, "Changes 2": len(stored) - 40}
    listed = pd.concat(parts.values())[["Store", "Product"]].to_numpy().tolist()
    assert sorted(listed) == sorted(stored[["store", "product_id"]].to_numpy().tolist())


def test_a_large_plan_keeps_whole_shelves_and_says_so(workbook, thirty_rows):
    stores = [f"store {number}" for number in range(12)]
    frame = export(random_products(np.random.default_rng(0), 12, stores=stores), stores)
    book = workbook(frame, {"by_store": True, "explain_stores": ["store 7"]})
    stored = pd.read_parquet("out/plan.parquet").query("action in ['add', 'drop']")
    gains = pd.read_parquet("out/summary.parquet").set_index("store")["gain"].drop("store 7")
    shown = sheet("Changes (part)")["Store"].value_counts()
    assert 0 < shown.sum() <= 30 < len(stored)
    assert shown.to_dict() == stored["store"].value_counts()[shown.index].to_dict()
    assert set(shown.index) - {"store 7"} == set(gains.nlargest(len(set(shown.index) - {"store 7"})).index)
    listed = pd.read_parquet("out/plan.parquet").query("units_plan > 0")["brand"].value_counts()
    assert sheet("Suppliers").set_index("Brand")["Listings in plan"].to_dict() == listed.to_dict()
    assert (set(sheet("Products (part)")["Store"]), len(sheet("Stores"))) == ({"store 7"}, 12)
    for said, text in [
        (f"has {shown.sum()} of {len(stored)} rows", " ".join(prose(book["Summary"]))),
        ("The what-if has 2 of 12 ranges", Path("out/report.html").read_text()),
    ]:
        assert (said in text, "plan.parquet" in text) == (True, True)
    assert "plan.parquet" in workbook.done.out
    assert (
        pd.read_csv("out/changes.csv")["Store"].value_counts().to_dict()
        == stored["store"].value_counts().to_dict()
    )


@pytest.mark.parametrize(
    ("frame", "settings", "status", "said"),
    [
        (export(TEAS[:1], weeks=WEEKS[:1]), {}, 0, "Change nothing"),
        (export(TEAS), {"max_products": 0}, 1, "Nothing could be planned"),
        (export(TEAS), {"max_products": 0, "keep_best_sellers": 0}, 0, "Drop 4 of 4"),
        (export([item | {"Cost": 20} for item in TEAS]), {"keep_best_sellers": 0}, 0, "Drop 4 of 4"),
        (export([item | {"Cost": item["Price"]} for item in TEAS]), {}, 0, "Change nothing"),
        (export(TEAS + [item | {"Cost": None} for item in COFFEES]), {"max_products": 3}, 0, "with no costs"),
        (export(TEAS, STORES), {"by_store": True, "max_drops": 0}, 0, "Change nothing"),
    ],
    ids=["one row", "no plan", "empty", "all lose", "no margin", "two objectives", "no swaps"],
)
def test_plans_at_the_edges_are_reported(workbook, frame, settings, status, said):
    book = workbook(frame, settings)
    assert (workbook.done.status, said in " ".join(prose(book["Summary"]))) == (status, True)
