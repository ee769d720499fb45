"""An ordinary file gives the same result as a clean one."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.files import encoding
from assortopt.files.header import Wanted
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table, TableFormat
from assortopt.files.times import TimeReader
from tests.logs import HEADER, SMALL, as_text, dropped, fit, random_rows, write
from tests.seeds import seeds


def zipped(data, *others):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("export/log.csv", "__MACOSX/._log.csv", *others):
            archive.writestr(name, data)
    return content.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def european(price, group):
    return f"{price:,.2f}".translate(str.maketrans({",": group, ".": ","}))


FORMS = {
    "time": {
        "iso": str,
        "iso with UTC": lambda t: f"{t} UTC",
        "iso with Z": lambda t: f"{t.isoformat()}.000Z",
        "iso with zone": lambda t: f"{(t + timedelta(hours=5.5)).isoformat()}+05:30",
        "iso with zone after a space": lambda t: f"{t - timedelta(hours=8)} -0800",
        "dotted": lambda t: f"{t:%d.%m.%Y}",
        "american": lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M %p}",
        "british": lambda t: f"{t:%d/%m/%y %H:%M}",
        "month name": lambda t: f"{t:%d-%b-%y}",
        "long": lambda t: f"{t:%A, %B %d, %Y}",
        "compact": lambda t: f"{t:%Y%m%d}",
        "epoch": lambda t: int(t.replace(tzinfo=UTC).timestamp()),
        "epoch milliseconds": lambda t: int(1000 * t.replace(tzinfo=UTC).timestamp()),
        "serial": lambda t: round((t - datetime(1899, 12, 30)) / timedelta(days=1), 6),
    },
    "price": {
        "bare": str,
        "grouped": lambda p: f"{p:,.2f}",
        "european": lambda p: european(p, "."),
        "spaced": lambda p: european(p, " "),
        "no-break space": lambda p: european(p, "\u00a0"),
        "swiss": lambda p: f"CHF {p:,.2f}".replace(",", "'"),
        "dollars": lambda p: f"${p:,.2f}",
        "euros": lambda p: f"{european(p, '')} €",
    },
    "header": {
        "clean": HEADER,
        "title case": [name.replace("_", " ").title() for name in HEADER],
        "stray spaces": [f" {name.upper()}  " for name in HEADER],
    },
    "separator": {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"},
    "quoting": {"minimal": csv.QUOTE_MINIMAL, "all": csv.QUOTE_ALL},
    "newline": {"unix": "\n", "windows": "\r\n", "old mac": "\r"},
    "frame": {
        "none": lambda text, sep, end: text,
        "sep line": lambda text, sep, end: f"sep={sep}{end}{text}",
        "title": lambda text, sep, end: f"{end}Sales, by day; 2020{end}{sep * 4}{end}{end}{text}",
        "empty rows below": lambda text, sep, end: f"{text}{sep * 4}{end}{end}  {end}",
        "totals": lambda text, sep, end: f"{text}{end}Total{sep * 4}123456{end}",
        "no last newline": lambda text, sep, end: text.removesuffix(end),
        "trailing separators": lambda text, sep, end: text.replace(end, sep * 2 + end),
    },
    "encoding": {
        "utf-8": str.encode,
        "bom": lambda text: text.encode("utf-8-sig"),
        "utf-16": lambda text: text.encode("utf-16"),
        "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        "utf-16 without bom": lambda text: text.encode("utf-16-le"),
        "windows-1252": lambda text: text.encode("cp1252"),
    },
    "packing": {"none": bytes, "gz": gzip.compress, "zip": zipped, "bz2": bz2.compress, "xz": lzma.compress},
}


def saved(rows, **choices):
    form = {kind: options[choices.get(kind, next(iter(options)))] for kind, options in FORMS.items()}
    cells = [(form["time"](row[0]), *row[1:4], form["price"](row[4])) for row in rows]
    dialect = {"delimiter": form["separator"], "quoting": form["quoting"], "lineterminator": form["newline"]}
    text = form["frame"](as_text(cells, form["header"], **dialect), form["separator"], form["newline"])
    return form["packing"](form["encoding"](text))


def codes(calibration):
    return [notice["code"] for notice in calibration.audit["coded_notices"]]


def assert_same(calibration, rows):
    """Against a data frame, which no text parsing touches, and against the rows themselves."""
    expected = calibrate(pd.DataFrame(rows, columns=HEADER), **SMALL)
    pd.testing.assert_frame_equal(calibration.catalog, expected.catalog, check_exact=True)
    pd.testing.assert_frame_equal(calibration.sales, expected.sales)
    found = calibration.catalog[["product_id", "product_type", "brand", "price"]].itertuples(index=False)
    assert set(map(tuple, found)) == {row[1:] for row in rows}
    assert calibration.audit["rows_kept"] == len(rows)


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind in FORMS for name in FORMS[kind]])
def test_each_form(tmp_path, kind, name):
    """Against the reader alone, which is quick. The other tests go through a whole calibration."""
    rows = random_rows(0, 40)
    path = write(tmp_path / "log.csv", saved(rows, **{kind: name}))
    table = Table([path], Wanted(dict(zip(HEADER, HEADER, strict=True))), TableFormat())
    (batch,) = table.batches()
    days = TimeReader(table, 0, "event_time", None).values(batch)[0] // 1
    prices = NumberReader(table, 0, "price").values(batch)[0]
    found = zip(days, *(batch.columns[name].to_pylist() for name in HEADER[1:4]), prices, strict=True)
    expected = [((row[0] - datetime(1970, 1, 1)).days, *row[1:]) for row in rows]
    assert [row for row in found if row[1]] == expected
    assert not len(batch.ragged)


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_random_combinations_of_forms_in_small_blocks(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", int(rng.integers(5000, 30_000)))
    monkeypatch.setattr("assortopt.files.delimited.HEAD_BYTES", 300)
    monkeypatch.setattr("assortopt.sales.aggregate.MIN_WAITING_ROWS", 50)
    rows = random_rows(seed)
    assert_same(fit(tmp_path, saved(rows, **{kind: rng.choice(list(FORMS[kind])) for kind in FORMS})), rows)


@pytest.mark.parametrize("block", [97, 1 << 20])
def test_quoted_newlines_keep_their_line_numbers(tmp_path, monkeypatch, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    monkeypatch.setattr("assortopt.files.delimited.HEAD_BYTES", 60)
    rows = random_rows(1, 40, brands=('two\n"lines"',))
    calibration = fit(tmp_path, as_text(rows) + "2020-04-01,x,tea,b,free\n")
    assert_same(calibration, rows)
    assert calibration.audit["dropped"] == [
        {"reason": "unreadable price", "rows": 1, "units": 1, "money": 0, "example_lines": ["82"]}
    ]


@pytest.mark.parametrize("kinds", [{}, {"brand": "category", "price": "float32"}, {"event_time": "string"}])
def test_parquet(tmp_path, kinds):
    rows = random_rows(2)
    assert_same(
        fit(tmp_path, pd.DataFrame(rows, columns=HEADER).astype(kinds).to_parquet(), "log.parquet"), rows
    )


def test_xlsx_with_a_title_other_sheets_and_numbers_stored_as_text(tmp_path):
    rows = random_rows(3)
    cells = [(*row[:4], european(row[4], ".") if at % 2 else row[4]) for at, row in enumerate(rows)]
    content = workbook(notes=[["Exported today"]], sales=[["Sales"], [], HEADER, *cells, [], ["Total"]])
    assert_same(fit(tmp_path, content, "log.xlsx"), rows)


def test_two_sheets_need_the_setting(tmp_path):
    rows = random_rows(4)
    content = workbook(april=[HEADER, *rows[:50]], may=[HEADER, *rows])
    with pytest.raises(InputError, match=r"--set data.sheet=april or --set data.sheet=may$"):
        fit(tmp_path, content, "log.xlsx")
    with pytest.raises(InputError, match="no sheet 'june'"):
        fit(tmp_path, content, "log.xlsx", sheet="june")
    assert_same(fit(tmp_path, content, "log.xlsx", sheet="may"), rows)


def test_a_glob_of_files_in_different_forms(tmp_path):
    rows, folder = sorted(random_rows(5)), tmp_path / "sales [2020]"
    folder.mkdir()
    # The first file's days are all below 13, so the second must tell day from month.
    write(folder / "1.csv", saved(rows[:20], time="british"))
    write(
        folder / "2.csv", saved(rows[20:], time="british", price="european", separator="semicolon") + b"x\n"
    )
    calibration = calibrate(folder / "*.csv", **SMALL)
    assert_same(calibration, rows)
    assert calibration.audit["dropped"][0]["example_lines"] == ["2.csv:282"]


LEGACY = [
    ("gbk", "销售日期,商品名称", "绿茶"),
    ("big5", "銷售日期,品名", "紅茶"),
    ("cp932", "売上日,商品名", "コーヒー①"),
    ("cp949", "판매일자,상품명", "녹차"),
    ("cp1251", "Дата,Товар", "Чайник"),
    ("cp1250", "Data sprzedaży,Towar", "Mąka"),
    ("cp1254", "Satış tarihi,Ürün", "Yoğurt"),
    ("cp1256", "التاريخ,المنتج", "شاي أخضر"),
    ("cp874", "วันที่,สินค้า", "ชาเขียว"),
    ("cp1252", "Día,Artículo", "Größe ½ – Crème brûlée® 5m² «é» £2"),
]


def last_column(path, **form):
    table = Table([path], Wanted({}), TableFormat(**form))
    return [*table.sample().columns.values()][-1].to_pylist(), [notice.code for notice in table.notices]


@pytest.mark.parametrize(("name", "header", "product"), LEGACY, ids=[row[0] for row in LEGACY])
def test_a_legacy_encoding_is_known_by_the_words_of_the_header(tmp_path, name, header, product):
    path = write(tmp_path / "a.csv", f"{header}\n2024-03-14,{product}\n".encode(name))
    assert last_column(path) == ([product], ["guessed-encoding"])


@pytest.mark.parametrize(("name", "product"), [*(row[::2] for row in LEGACY[:-1]), ("gbk", "茶")])
def test_with_no_known_words_it_is_asked_for_and_one_answer_shows_the_right_text(tmp_path, name, product):
    path = write(tmp_path / "a.csv", f"Date,Item\n2024-03-14,{product}\n".encode(name))
    with pytest.raises(InputError) as caught:
        last_column(path)
    answer = re.search(f"'{product}': --set data.encoding=(.*)", str(caught.value))[1]
    assert last_column(path, encoding=answer) == ([product], [])


def test_an_encoding_that_is_meant_for_another_file_leaves_utf8_alone(tmp_path):
    assert last_column(write(tmp_path / "a.csv", "a,b\n1,Чайник\n"), encoding="cp1251")[0] == ["Чайник"]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("separator", ";\t|")
def test_commas_in_a_field_do_not_make_it_the_header(tmp_path, separator, quote):
    rows = [["id", "parts"], ["a", "Rice, Peas, Egg"], ["b", "Beans, Corn, Lime"]]
    text = "".join(separator.join(quote + cell + quote for cell in row) + "\n" for row in rows)
    assert last_column(write(tmp_path / "a.csv", text))[0] == ["Rice, Peas, Egg", "Beans, Corn, Lime"]


def test_loose_quotes_and_spaces_around_fields(tmp_path):
    text = (
        ", ".join(HEADER)
        + '\n2020-04-01, a, 12" pizza, "Smith, Jones" , 2.5\n2020-04-02,="007",12" pizza,B,3\n'
    )
    calibration = fit(tmp_path, text)
    assert calibration.catalog[["product_type", "product_id", "brand"]].to_numpy().tolist() == [
        ['12" pizza', "007", "B"],
        ['12" pizza', "a", "Smith, Jones"],
    ]
    assert not dropped(calibration)


CLEAN = as_text(random_rows(0))
HEAD = ",".join(HEADER) + "\n"
ROW = "2020-04-01,a,t,b,1\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "header but no rows"),
        (bytes(range(7, -1, -1)) * 9, "not a text file"),
        (gzip.compress(CLEAN.encode())[:-40], "damaged or cut short"),
        (b"PAR1 and no more", "Parquet|damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "cannot be read as a workbook"),
        (zipped(CLEAN, "other.csv"), "must hold one table"),
        (CLEAN.encode() + "2020-04-01,a,thé,b,1\n".encode("cp1252"), "neither all UTF-8 nor Windows-1252"),
        (HEAD + ROW + '2020-04-01,a,t,"b,1\n' + ROW, "line 3: a quote"),
        (HEAD + '2020-04-01,a,t,"b,1\n' + ROW + '2020-04-01,a,t,"c",1\n', "line 2: a quote"),
        (HEAD.replace("\n", ",Price\n").replace("price", "PRICE") + ROW, "more than one column 'price'"),
        (
            "Order Date,SKU,category_code,Vendor,Shipping price,Item price\n" + ROW,
            "Its columns are 'Order Date', 'SKU'.*data.columns.time=Order Date.*product=SKU.*brand=Vendor.*"
            "price=Item price",
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, content)


def test_a_missing_file_or_a_folder(tmp_path):
    write(tmp_path / "sales.csv", CLEAN)
    with pytest.raises(InputError, match=r"There is no file .*Did you mean 'sales\.csv'"):
        calibrate(tmp_path / "sale.csv")
    with pytest.raises(InputError, match="is a folder"):
        calibrate(tmp_path)
