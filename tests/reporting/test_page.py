"""report.html in headless Chromium. Run with `make test-browser`."""

import re

import pandas as pd
import pytest

from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write
from tests.reporting.test_report import HOSTILE

pytestmark = pytest.mark.browser


def column(page, selector, number):
    return page.locator(f"{selector} tbody td:nth-child({number})").all_text_contents()


def test_the_selectors_show_each_stored_result(run_study, study, open_report):
    write(study, CONFIG + "rule_costs: all\nbootstrap: 20")
    run_study()
    page, key = open_report(), ["product_type", "no_purchase_ratio", "minimum"]
    offers = pd.read_parquet("out/assortments.parquet").groupby([*key, "problem"])
    costs = pd.read_parquet("out/rule_costs.parquet").groupby(key)["regained"].max()
    log = pd.read_csv("log.csv", dtype=str)
    assert page.locator("#rules th").nth(3).inner_text() == "Regained (points of loss)"
    mixed = 0
    for cell, rows in pd.read_parquet("out/results.parquet").groupby(key):
        for name, value in zip(("type", "ratio", "minimum"), cell, strict=True):
            page.select_option(f"#{name}", str(value))
        row, listed = rows.iloc[0], offers.get_group((*cell, "daoc"))["products"].iloc[0]
        assert f"{row['loss_percent']:.2f}% (95% interval {row['loss_low_percent']:.2f}%" in page.inner_text(
            "#summary"
        )
        assert sorted(column(page, "#products", 1)) == sorted(listed)
        bought = log["product_id"][log["category_code"] == cell[0]]
        summary = page.inner_text("#summary")
        dropped, substitution = map(float, re.findall(r"(?:make|substitution of) (\d+)%", summary))
        assert dropped == pytest.approx(100 * (~bought.isin(listed)).mean(), abs=0.501)
        assert substitution == {0.1: 91, 0.3: 77}[cell[1]]
        assert page.locator("#scatter circle:not(.out)").count() == len(listed)
        assert all(
            why.startswith(("raises revenue", "for brand", "for price band"))
            for why in column(page, "#products", 7)
        )
        regained = 100 * costs[cell] / row["unconstrained_revenue"]
        assert float(column(page, "#rules", 4)[0]) == pytest.approx(regained, rel=1e-4, abs=1e-3)
        if len(plan := offers.get_group((*cell, "raoc"))["products"]) > 1:
            mixed += 1
            assert set(column(page, "#randomized > .scroll", 1)) == set(plan.iloc[-1]) - set(plan.iloc[0])
    assert mixed


def test_the_heat_map_filters_and_selects_and_names_stay_text(run_study, tmp_path, open_report):
    write(tmp_path / "log.csv", as_text(random_rows(0, 900, types=HOSTILE, brands=HOSTILE)))
    run_study()
    page = open_report()
    page.fill("#find", "SCRIPT")
    assert page.locator(".heat tbody tr:visible th").all_text_contents() == [HOSTILE[2]] * 3
    page.locator(".heat tbody tr:visible td").nth(2).click()
    assert [page.input_value(f"#{name}") for name in ("type", "ratio", "minimum")] == [HOSTILE[2], "0.3", "1"]
    assert HOSTILE[2] in column(page, "#products", 2)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    with page.expect_download() as download:
        page.click("#download")
    saved = pd.read_csv(download.value.path(), dtype=str)
    assert saved["product_id"].tolist() == column(page, "#products", 1)
    assert "'=1+1" in set(saved["brand"])
    with page.expect_download() as download:
        page.click("#download-excel")
    for_excel = pd.read_csv(download.value.path(), dtype=str)
    assert for_excel["product_id"].tolist() == [f'="{product}"' for product in saved["product_id"]]
    assert for_excel.iloc[:, 1:].equals(saved.iloc[:, 1:])
    assert page.evaluate("""csvField(keptAsText('1"&A1&"'))""") == '"1""&A1&"""'
