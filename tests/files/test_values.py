"""Prices, times, ids and names: the right value, or a message that names the setting."""

from datetime import date

import pandas as pd
import pytest

from assortopt import InputError, calibrate
from assortopt.files import encoding
from assortopt.files.header import Wanted
from assortopt.files.numbers import NumberReader
from assortopt.files.table import Table, TableFormat
from assortopt.files.times import TimeReader
from tests.files.test_forms import codes, workbook
from tests.logs import HEADER, SMALL, as_text, dropped, fit, write


def log(delimiter=";", **columns):
    size = len(next(iter(columns.values())))
    plain = {
        "event_time": "2020-04-01",
        "product_id": [f"p{at:04}" for at in range(size)],
        "category_code": "t",
    }
    table = pd.DataFrame(plain | {"brand": "b", "price": "1"} | columns)
    return as_text(table.to_numpy().tolist(), delimiter=delimiter)


def days(folder, times, date_order=None):
    """Each time's date, from the reader alone."""
    table = Table([write(folder / "a.csv", log(event_time=times))], Wanted({"": "event_time"}), TableFormat())
    values, _ = TimeReader(table, 0, "", date_order).values(next(table.batches()))
    return (values // 1).astype(int).astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    ("texts", "settings", "values"),
    [
        (["1,234", "12.50"], {}, [1234, 12.5]),
        (["1,234", "12,50"], {}, [1.234, 12.5]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1.234", "0.125"], {}, [1.234, 0.125]),
        (["1,234", "5"], {"decimal": ","}, [1.234, 5]),
        (["1,234", "5"], {"decimal": "."}, [1234, 5]),
        (["1 234 567,5 €", "12,- €", "€3"], {}, [1234567.5, 12, 3]),
        (["1,23,456.5", "1e2", "+.5", "２４．９"], {}, [123456.5, 100, 0.5, 24.9]),
    ],
)
def test_the_decimal_mark_is_decided_for_the_whole_column(tmp_path, texts, settings, values):
    table = Table(
        [write(tmp_path / "a.csv", log(price=texts))], Wanted({"": "price"}), TableFormat(**settings)
    )
    assert NumberReader(table, 0, "").values(next(table.batches()))[0].tolist() == values


def test_a_value_in_a_later_block_decides(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 500)
    monkeypatch.setattr("assortopt.files.delimited.HEAD_BYTES", 100)
    content = log(price=["1.250"] * 99 + ["9,50"], event_time=["03/04/2020"] * 99 + ["04/13/2020"])
    calibration = fit(tmp_path, content, window_days=1)
    assert calibration.catalog["price"].tolist() == [1250] * 99 + [9.5]
    assert calibration.sales["window"].max() == 40
    with pytest.raises(InputError, match=r"mixes two forms: '9,50' \(log.csv, line 101\) but '1.5'"):
        fit(tmp_path, log(price=["1.5"] * 99 + ["9,50"]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": ["5", "1,234"]}, r"'1,234' \(log.csv, line 3\). Say which: --set data.decimal=. or --set"),
        ({"price": ["1.234"]}, "--set data.decimal"),
        ({"price": ["12.5", "12,5"]}, "mixes two forms"),
        ({"price": ["$12", "12 €"]}, "mixes currencies"),
        ({"event_time": ["03/04/2020"]}, "data.date_order=day-first or .*=month-first$"),
        ({"event_time": ["20-04-24"]}, "data.date_order=day-first or .*=year-first$"),
        ({"event_time": ["24/01/13", "24/01/14"]}, "data.date_order=day-first or .*=year-first$"),
        ({"price": ["$12", "12 JPY"]}, "mixes currencies"),
        ({"event_time": ["13/04/2020", "04/13/2020"]}, "mixes two forms"),
        ({"product_id": ["a", "1.51597E+18"]}, r"line 3: product id '1.51597E\+18' was rounded"),
        ({"product_id": ["1,51597E+18"]}, "different products would be merged"),
        (
            {"product_id": [f"15159662235090{digit}0000" for digit in range(6)]},
            "digits after the 15th set to 0",
        ),
        ({"price": ["ask"] * 5 + ["1"] * 5}, "5 of 10 rows cannot be read.*line 2 has the price 'ask'"),
        ({"event_time": ["soon"] * 9}, "line 2 has the time 'soon'.*max_unreadable_share"),
    ],
)
def test_ambiguous_or_damaged_values_stop_with_the_fix(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, log(**columns))


def test_three_decimals_in_a_comma_separated_file_are_read_with_a_notice(tmp_path):
    calibration = fit(tmp_path, log(",", price=["1.299"]))
    assert calibration.catalog["price"].tolist() == [1.299]
    assert codes(calibration) == ["guessed-decimal-mark"]


def test_negative_missing_and_unreadable_prices_are_counted(tmp_path):
    prices = ["5", "-5", "(5.00)", "5-", "−$5", "0", "", "N/A", "5%", "1.2.3", "inf"]
    assert dropped(fit(tmp_path, log(price=prices))) == {"no positive price": 7, "unreadable price": 3}


def test_the_share_of_unreadable_rows_can_be_raised(tmp_path):
    assert dropped(fit(tmp_path, log(price=["ask"] * 9 + ["1"]), max_unreadable_share=0.95)) == {
        "unreadable price": 9
    }


def test_zones_and_half_days_move_the_date(tmp_path):
    times = [
        "2020-04-24T23:30-01:00",
        "2020-04-24 00:30 +01",
        "4/24/2020 12:05 AM +01:00",
        "4/24/2020 12:05 PM +01:00",
    ]
    assert days(tmp_path, [*times, "43945,5"]) == [
        "2020-04-25",
        "2020-04-23",
        "2020-04-23",
        "2020-04-24",
        "2020-04-24",
    ]


@pytest.mark.parametrize(
    ("text", "order", "day"),
    [
        ("03/04/2020", "day-first", "2020-04-03"),
        ("03/04/2020", "month-first", "2020-03-04"),
        ("20-04-24", "year-first", "2020-04-24"),
        ("20/04/24", "year-first", "2020-04-24"),
        ("202004241305", None, "2020-04-24"),
    ],
)
def test_the_date_order_setting(tmp_path, text, order, day):
    assert days(tmp_path, [text], date_order=order) == [day]


def test_dates_in_other_languages(tmp_path):
    times = ["24. März 2020", "24 de marzo de 2020", "24 mars 2020", "24 марта 2020 г.", "24 Mart 2020"]
    times += [
        "2020年3月24日(火)",
        "2020/3/24 下午 02:05:00",
        "2020. 3. 24. 오전 9:05",
        "٢٤/٠٣/٢٠٢٠",
        "24/03/2563",
    ]
    assert days(tmp_path, times) == ["2020-03-24"] * len(times)


@pytest.mark.parametrize("form", ["01/{:02}/{}", "{:02}/01/{}"])
def test_the_firsts_of_months_decide_the_order(tmp_path, form):
    times = [form.format(*month) for month in [(11, 2020), (12, 2020), (1, 2021), (2, 2021)]]
    calibration = fit(tmp_path, log(event_time=times))
    assert (calibration.audit["first_day"], calibration.audit["last_day"]) == ("2020-11-01", "2021-02-01")
    assert codes(calibration) == ["guessed-date-order"]
    # Within one year they may be days of January, unless the header says that they are months.
    with pytest.raises(InputError, match="date_order"):
        fit(tmp_path, log(event_time=times[:2]))
    named = log(event_time=times[:2]).replace("event_time", "Mes")
    assert fit(tmp_path, named, columns={"time": "Mes"}).audit["first_day"] == "2020-11-01"


def test_impossible_dates_are_unreadable(tmp_path):
    times = ["2020-02-29", "2021-02-29", "2020-13-01", "2020-04-01 25:00", "1-Foo-20"]
    assert dropped(fit(tmp_path, log(event_time=times))) == {"unreadable time": 4}


def test_ids_stay_text(tmp_path):
    ids = ["007", "07", "1515966223509089906", "1515966223509089907", "1E5", "7", "A", "a"]
    assert fit(tmp_path, log(product_id=ids)).catalog["product_id"].tolist() == ids


def test_ids_stored_as_numbers(tmp_path):
    def frame(ids):
        return pd.DataFrame([["2020-04-01", product, "t", "b", 1] for product in ids], columns=HEADER)

    assert calibrate(frame([1515966223509089906]), **SMALL).catalog["product_id"][0] == "1515966223509089906"
    assert calibrate(frame([17.0, None]), **SMALL).catalog["product_id"].tolist() == ["17"]
    with pytest.raises(InputError, match="scientific notation"):
        calibrate(frame([1.515966223509089906e18]), **SMALL)
    with pytest.raises(InputError, match=r"log\.xlsx, row 2.*scientific notation"):
        fit(tmp_path, workbook(s=[HEADER, ["2020-04-01", 1515966223509089906, "t", "b", 1]]), "log.xlsx")


def test_names_merge_by_case_and_spacing_and_none_is_a_name(tmp_path):
    brands = ["NA", "None", "null", "big  CO", " Big Co", "Big Co", "Cafe\u0301", "Café"]
    catalog = fit(tmp_path, log(brand=brands, category_code=["Tea"] * 5 + ["TEA ", "tea", "tea"])).catalog
    assert catalog["brand"].tolist() == ["NA", "None", "null", "Big Co", "Big Co", "Big Co", "Café", "Café"]
    assert set(catalog["product_type"]) == {"Tea"}


def test_full_width_letters_and_padding_do_not_count(tmp_path):
    content = log(product_id=["Ａ１", "A1\0\0", "b"], brand=["ｺｰﾗ", "コーラ", "コーラ"])
    assert fit(tmp_path, content).catalog[["product_id", "brand"]].to_numpy().tolist() == [
        ["A1", "コーラ"],
        ["b", "コーラ"],
    ]


def test_a_bare_comma_in_a_price_is_not_taken_for_a_trailing_separator(tmp_path):
    text = ",".join(HEADER) + ",note\n" + "2020-04-01,a,t,b,5,\n" * 2 + "2020-04-01,z,t,b,1,299.00,\n"
    assert dropped(fit(tmp_path, text)) == {"wrong number of fields": 1}


def test_dates_that_excel_has_half_converted_are_refused(tmp_path):
    rows = [[time, "a", "t", "b", 1] for time in (date(2020, 12, 4), "13/04/2020")]
    with pytest.raises(InputError, match="swapped day and month"):
        fit(tmp_path, workbook(s=[HEADER, *rows]), "log.xlsx")


def test_stray_years_and_lost_zeros_get_notices(tmp_path):
    audit = fit(tmp_path, log(event_time=["1920-01-01", "2020-04-01"], product_id=["0024", "24"])).audit
    assert (audit["first_day"], audit["last_day"], audit["windows"]) == ("1920-01-01", "2020-04-01", 2)
    assert "lost-leading-zeros" in [notice["code"] for notice in audit["coded_notices"]]
    assert "span over 10 years" in audit["notices"][1]


def test_files_of_a_glob_may_not_be_copies_or_differ_in_currency(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(log(price=["$5"] * 50))
    with pytest.raises(InputError, match="would count twice"):
        calibrate(tmp_path / "*.csv", **SMALL)
    (tmp_path / "b.csv").write_text(log(price=["£5"]), encoding="utf-8")
    with pytest.raises(InputError, match="mixes currencies"):
        calibrate(tmp_path / "*.csv", **SMALL)
