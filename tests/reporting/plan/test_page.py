"""The plan's report.html in headless Chromium. Run with `make test-browser`."""

import numpy as np
import pandas as pd
import pytest

from tests.plans.chains import COFFEES, STORES, TEAS, Formula, export, random_products, write_config
from tests.reporting.plan.test_workbook import JARGON
from tests.reporting.test_report import HOSTILE

pytestmark = pytest.mark.browser


@pytest.fixture
def open_plan(cli, open_report):
    def planned(frame, settings=None):
        write_config(frame, settings)
        cli("plan", "plan.yaml", "--out", "out", "--jobs", 1)
        return open_report()

    return planned


def column(page, selector, number):
    return page.locator(f"{selector} tbody td:nth-child({number})").all_text_contents()


def numbers(texts):
    return [float(text.replace(",", "").replace("−", "-")) for text in texts]


def test_a_tick_and_the_slider_give_the_totals_of_the_formula(open_plan):
    rng = np.random.default_rng(0)
    products = random_products(rng, 10, ("Tea", "Coffee"), STORES)
    page = open_plan(export(products, STORES), {"by_store": True})
    page.select_option("#store", "South")
    page.select_option("#type", "Coffee")
    rows = pd.read_parquet("out/plan.parquet").query("store == 'South' and product_type == 'Coffee'")
    today = rows["units_today"].to_numpy() > 0
    values = np.array([np.ones(len(rows)), rows["price"], rows["margin"]])
    listed = rows["units_plan"].to_numpy() > 0
    assert not today.all()
    for at, percent in zip(rng.permutation(len(rows)), [45, 45, 0, 80, 99, 20, 20, 45, 60, 5], strict=True):
        page.get_by_label(f"List {rows['product_id'].iloc[at]}", exact=True).click()
        page.locator("#substitution").fill(str(percent))
        listed[at] = not listed[at]
        units = Formula(rows, percent / 100, 0.75, [(rows["line"], 0.4)]).units(listed)
        expected = [listed.sum(), *(52 * values @ units)]
        assert numbers(column(page, "#totals", 4)) == pytest.approx(expected, abs=0.5001)
    page.click("#from-today")
    assert numbers(column(page, "#totals", 5)) == [0, 0, 0, 0]
    page.click("#from-plan")
    assert numbers(column(page, "#totals", 4))[3] == pytest.approx(
        52 * rows["units_plan"] @ rows["margin"], abs=0.5001
    )


def test_broken_rules_follow_the_ticks(open_plan):
    rules = [{"each": "brand", "min": 1}, {"name": "shelf", "sum": "Width", "max": 55}]
    page = open_plan(export(TEAS), {"rules": rules, "max_drops": 1, "min_units": 0.9})

    def broken():
        return page.locator("#broken li").all_text_contents()

    assert page.locator("#broken").inner_text() == "Your range keeps every rule."
    page.get_by_label("List even").check()
    assert broken() == ["shelf (at most 55): this range has 60."]
    page.click("#from-plan")
    page.get_by_label("List thin").uncheck()
    assert [sentence.split()[0] for sentence in broken()] == ["max_drops", "min_units", "brand=Birk"]
    page.locator("#substitution").fill("90")
    assert [sentence.split()[0] for sentence in broken()] == ["max_drops", "brand=Birk"]


def test_a_type_opens_with_its_curve_rules_and_listings(open_plan):
    page = open_plan(export(TEAS + COFFEES[:3]))
    page.locator("#types a", has_text="Coffee").click()
    curve = pd.read_parquet("out/plan_curve.parquet").query("product_type == 'Coffee'")[::-1]
    assert numbers(column(page, "#curve", 3)) == pytest.approx(
        (52 * curve["slowest_cut"]).tolist(), abs=0.5001
    )
    assert page.locator("#curve circle.slowest").count() == 3
    assert (column(page, "#rules", 1), column(page, "#listings", 1)) == (
        ["keep_best_sellers"],
        ["Birk", "Alba"],
    )
    page.evaluate("document.getElementById('method').remove()")
    assert not JARGON.search(page.inner_text("body"))


def test_many_rows_are_paged_searched_sorted_and_all_printed(open_plan):
    stores = [f"store {number}" for number in range(40)]
    page = open_plan(export(TEAS, stores), {"by_store": True})
    assert len(column(page, "#stores", 1)) == 15
    page.locator("#stores th button", has_text="Store").click()
    page.locator("#stores button", has_text="Next").click()
    assert column(page, "#stores", 1) == stores[15:30]
    page.locator("#stores input").fill("STORE 37")
    page.locator("#stores a").click()
    assert page.locator("#store").input_value() == "store 37"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(column(page, "#changes", 1)) == 80


def test_users_text_stays_text(open_plan):
    texts = [text for text in HOSTILE if "\x1b" not in text]
    products = [
        item | dict.fromkeys(("SKU", "Name", "Maker"), text) for item, text in zip(TEAS, texts, strict=True)
    ]
    frame = export([item | {"Category": texts[2]} for item in products], (texts[2],))
    page = open_plan(
        frame, {"by_store": True, "explain_stores": [texts[2]], "rules": {"each": "brand", "min": 2}}
    )
    assert sorted(column(page, "#ticks", 3)) == sorted(texts)
    assert page.locator("img").count() == 0


def test_a_plan_that_failed_still_opens(open_plan):
    page = open_plan(export(TEAS), {"max_products": 0})
    assert "cannot all hold" in page.inner_text("#shelf-note")
