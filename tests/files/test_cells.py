"""Merged and error cells in workbooks, and the rarer types of Parquet files and data frames."""

import shutil
import struct
import subprocess
import uuid
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from assortopt import InputError, load_problem, solve
from assortopt.files.workbook import Merge, sheet_marks
from tests.logs import write
from tests.sales.shop import PLAIN, ledger, read, units

HEADER = ["day", "sku", "qty", "price", "kind", "maker"]
DAY = "2024-03-14"


def book(path, rows, merges=()):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merges:
        workbook.active.merge_cells(cells)
    workbook.save(path)
    return path


def marked_log(folder):
    rows = [
        ["Sales"],
        HEADER,
        [DAY, "a", 1, 2, "Tea", "Alba"],
        [None, "b", 2, 2, None, None],
        ["Second week"],
        [DAY, "c", 3, 2, "Jam", None],
        [DAY, "d", 4, "#DIV/0!", "Jam", "Jam"],
    ]
    return book(folder / "log.xlsx", rows, ["A1:F1", "A3:A4", "E3:E4", "F3:F4", "A5:F5", "E6:F6"])


def assert_marks_are_read(path):
    sales = read(path, PLAIN)
    assert sales.products[["product_id", "product_type", "brand"]].to_numpy().tolist() == [
        ["c", "Jam", "Jam"],
        ["a", "Tea", "Alba"],
        ["b", "Tea", "Alba"],
    ]
    assert ledger(sales) == {"no product": (1, 0, 0), "unreadable price": (1, 4, 0)}


def test_a_merged_value_holds_in_all_its_cells_and_an_error_is_its_text(tmp_path):
    assert_marks_are_read(marked_log(tmp_path))


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice writes these formats")
@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_the_same_in_other_formats(tmp_path, suffix):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", suffix, marked_log(tmp_path)],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert_marks_are_read(tmp_path / f"log.{suffix}")


def test_the_records_of_an_xlsb_sheet(tmp_path):
    def record(kind, body):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    names = b"".join(struct.pack("<I", len(text)) + text.encode("utf-16-le") for text in ("rId1", "May"))
    sheet = record(0, struct.pack("<I", 4)) + record(11, struct.pack("<IIB", 2, 0, 15))
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", record(156, bytes(8) + names))
        archive.writestr("xl/_rels/workbook.bin.rels", '<R><R Id="rId1" Target="worksheets/sheet1.bin"/></R>')
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(176, struct.pack("<4I", 1, 3, 0, 0)))
    marks = sheet_marks(tmp_path / "a.xlsb", "May")
    assert (marks.errors, marks.merges) == ({(4, 2): "#VALUE!"}, [Merge(1, 0, 3, 0)])


def test_a_price_column_that_is_half_errors_stops(tmp_path):
    rows = [HEADER, *([DAY, "a", 1, price, "t", "b"] for price in [2, "#VALUE!"] * 6)]
    with pytest.raises(InputError, match=r"6 of 12 rows cannot be read.*row 3 has the price '#VALUE!'"):
        read(book(tmp_path / "log.xlsx", rows))


def sales_codes(sales):
    return [notice["code"] for notice in sales.audit["coded_notices"]]


PAGE = """<!DOCTYPE html><meta charset=utf-8><style>td {color: red}</style>
<table><tr><td>Sales report</table>
<TABLE><tr><th>day<th>sku<th>qty<th>price<th>kind<th>maker
<tr><td rowspan=2>2024-03-14<td>007<td>1<td><b>2.</b>5<td rowspan="2">Tea &amp;<br>jam<td>Alba
<tr><td>b</td><td>2</td><td>&nbsp;3</td><td>Birk</td></tr></TABLE>"""
CELL = '<Cell{}><Data ss:Type="{}">{}</Data></Cell>'
XML = (
    '<?xml version="1.0"?><Workbook><Worksheet ss:Name="May"><Table><Row>'
    + "".join(CELL.format("", "String", name) for name in HEADER)
    + '</Row><Row ss:Index="3">'
    + CELL.format(' ss:MergeDown="1"', "DateTime", f"{DAY}T00:00:00.000")
    + "".join(CELL.format("", *cell) for cell in [("String", "007"), ("Number", 1), ("Number", "2.500")])
    + CELL.format(' ss:MergeDown="1"', "String", "<![CDATA[Tea & jam]]>")
    + CELL.format("", "String", "Alba")
    + "</Row><Row>"
    + CELL.format(' ss:Index="2"', "String", "b")
    + "".join(CELL.format("", "Number", value) for value in (2, 3))
    + CELL.format(' ss:Index="6"', "String", "Birk")
    + "</Row></Table></Worksheet></Workbook>"
)


@pytest.mark.parametrize("content", [PAGE, PAGE.encode("utf-16"), XML], ids=["html", "utf-16", "xml"])
def test_markup_that_is_named_xls(tmp_path, content):
    sales = read(write(tmp_path / "log.xls", content), PLAIN)
    assert sales.products[["product_id", "product_type", "brand", "price"]].to_numpy().tolist() == [
        ["007", "Tea & jam", "Alba", 2.5],
        ["b", "Tea & jam", "Birk", 3],
    ]


def test_a_page_with_no_table(tmp_path):
    with pytest.raises(InputError, match="holds no table"):
        read(write(tmp_path / "log.xls", "<html><body>Please sign in</body></html>"))


def test_a_stray_cell_costs_only_its_own_sheet(tmp_path):
    workbook, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    for row in (HEADER, [DAY, "a", 1, 2, "t", "b"]):
        workbook.active.append(row)
    notes = workbook.create_sheet("Notes")
    notes["A1"] = notes["XFD1048576"] = "x"
    workbook.save(path)
    assert (units(read(path)), sales_codes(read(path))) == ({"a": 1}, ["unreadable-sheet"])
    workbook.active["XFD1048576"] = "x"
    workbook.save(path)
    with pytest.raises(InputError, match="sheet 'Sheet' has a cell so far from the others"):
        read(path)


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])  # one writes no value, and the other 0
def test_formulas_with_no_values_are_named(tmp_path, engine):
    log = pd.DataFrame({"day": DAY, "sku": ["a", "b"], "qty": 1, "price": 2, "cost": ["=D2/2", "=D3/2"]})
    log.to_excel(tmp_path / "log.xlsx", index=False, engine=engine)
    assert "formulas-without-values" in sales_codes(read(tmp_path / "log.xlsx"))
    with pytest.raises(InputError, match="column 'cost' has formulas with no values"):
        read(tmp_path / "log.xlsx", PLAIN | {"type": None, "brand": None, "cost": "cost"})


def test_a_header_merged_over_two_rows(tmp_path):
    rows = [["day", "sku", "Sold", None], [None, None, "qty", "price"], [DAY, "a", 3, 2]]
    sales = read(book(tmp_path / "log.xlsx", rows, ["A1:A2", "B1:B2", "C1:D1"]))
    assert (units(sales), ledger(sales)) == ({"a": 3}, {})


def test_a_rule_holds_for_every_product_of_a_merged_brand(tmp_path):
    rows = [
        ["brand", "product_id", "price", "weight"],
        ["A", "a", 9, 0.1],
        [None, "b", 8, 0.1],
        ["B", "c", 7, 0.1],
    ]
    book(tmp_path / "p.xlsx", rows, ["A2:A3"])
    problem = write(tmp_path / "p.yaml", "products: p.xlsx\nrules: [{where: {brand: A}, max: 1}]")
    assert set(solve(load_problem(problem)).products) == {"a", "c"}


ID = uuid.UUID(int=2**127 + 5)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: pa.array([ID.bytes], pa.uuid()), str(ID)),
        (lambda: pa.array([ID.bytes], pa.binary(16)), str(ID)),
        (lambda: pa.array([Decimal(258)], getattr(pa, "decimal64", pa.decimal128)(12, 0)), "258"),
        (lambda: pa.array([Decimal("258.00")], getattr(pa, "decimal32", pa.decimal128)(8, 2)), "258"),
        (lambda: pa.array([b"A7"]), "A7"),
    ],
)
def test_parquet_ids_of_any_plain_type(tmp_path, make, text):
    pq.write_table(
        pa.table({"day": [DAY], "sku": make(), "qty": [1], "price": [2], "tags": [["x"]]}),
        tmp_path / "log.parquet",
    )
    assert units(read(tmp_path / "log.parquet")) == {text: 1}


@pytest.mark.parametrize(
    "per_second", [1, 1e3, *(pytest.param(n, marks=pytest.mark.long) for n in (1e6, 1e9))]
)
def test_epoch_times_held_as_floats(tmp_path, per_second):
    log = pd.DataFrame({"day": [1710374400.0 * per_second, None], "sku": "a", "qty": 1, "price": 2})
    log.to_excel(tmp_path / "log.xlsx", index=False, engine="openpyxl")
    assert [read(source).audit["first_day"] for source in (log, tmp_path / "log.xlsx")] == [DAY, DAY]


def test_a_parquet_files_other_columns_may_hold_anything(tmp_path):
    kinds = [pa.duration("s"), pa.time32("s"), pa.timestamp("s", "Asia/Tokyo"), pa.date64(), pa.bool_()]
    odd = {
        str(kind): pa.array([0]).cast(pa.int32() if kind == pa.time32("s") else pa.int64()).cast(kind)
        for kind in kinds
    }
    odd |= {"none": pa.nulls(1), "bytes": pa.array([b"\xff"]), "record": pa.array([{"a": 1}])}
    pq.write_table(
        pa.table({"day": [DAY], "sku": ["a"], "qty": [1], "price": [2]} | odd), tmp_path / "a.parquet"
    )
    assert units(read(tmp_path / "a.parquet")) == {"a": 1}


def test_a_data_frames_other_columns_may_hold_anything():
    log = pd.DataFrame({"day": pd.to_datetime([DAY]), "sku": [ID], "price": [Decimal("2.5")]}).set_index(
        "day"
    )
    log["qty"] = pd.arrays.SparseArray([3])
    odd = pd.DataFrame([[1, 2, 1j, {"a": [1]}]], columns=["x", "x", 7, ("a", "b")], index=log.index)
    assert units(read(pd.concat([log, odd], axis=1))) == {str(ID): 3}
    with pytest.raises(InputError, match="more than one column 'price'"):
        read(pd.concat([log, log[["price"]]], axis=1))
