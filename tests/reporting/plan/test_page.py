"""The plan's report.html in headless Chromium. Run with `make test-browser`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.plans.chains import COFFEES, STORES, TEAS, WEEKS, Formula, export, random_products, write_config
from tests.reporting.plan.test_workbook import JARGON
from tests.reporting.test_report import HOSTILE

pytestmark = pytest.mark.browser

SHOPS = tuple(f"shop {number}" for number in range(6))
PROMISE = {"name": "deal", "overall": True, "where": {"brand": "A"}, "min": "115%"}
KEYS = re.compile(r"\b[a-z]+_[a-z_]+\b")


@pytest.fixture
def open_plan(cli, open_report):
    def planned(frame, settings=None):
        write_config(frame, settings)
        cli("plan", "plan.yaml", "--out", "out", "--jobs", 1)
        return open_report()

    return planned


def chain(stores=SHOPS, count=10):
    return export(random_products(np.random.default_rng(0), count, ("Tea", "Coffee"), stores), stores)


def stored(name="plan"):
    return pd.read_parquet(f"out/{name}.parquet")


def act(page, action):
    """Does what leads to another view, and waits for that view."""
    page.evaluate("void (window.shownNext = new Promise((done) => addEventListener('hashchange', done)))")
    action()
    page.evaluate("window.shownNext.then(() => null)")


def go(page, *links):
    for name in links:
        act(page, page.get_by_role("link", name=name, exact=not name.startswith("What it")).first.click)


def choose(page, **choices):
    for name, value in choices.items():
        if page.input_value(f"#{name}") != value:
            act(page, lambda name=name, value=value: page.select_option(f"#{name}", value))


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def column(page, selector, header):
    return texts(page, f"{selector} td[data-column='{header}']")


def numbers(shown):
    return [float(re.sub(r"[^\d.-]", "", text.replace("−", "-"))) for text in shown]


def rounded(values):
    return pytest.approx(list(values), abs=0.5001)


def totals(page, number):
    return numbers(texts(page, f"#totals tbody td:nth-child({number})"))


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return Path(download.value.path())


def pages_printed(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter")))


def test_the_first_screen_has_the_decision_its_range_and_its_causes(open_plan):
    frame = chain().assign(Price=lambda rows: rows["Price"].map("€{:.2f}".format))
    page = open_plan(frame, {"by_store": True, "listing_cost": 900})
    summary, rows = stored("summary"), stored()
    assert page.inner_text("#summary h1").startswith(f"Drop {summary['drops'].sum()} of")
    assert page.inner_text(".gain b") == f"+€{52 * summary['gain'].sum():,.0f}"
    cases = summary[["gain_high", "gain", "gain_low", "gain_cautious"]].sum()
    assert numbers(texts(page, "#cases .n")) == rounded(52 * cases)
    *causes, gain = numbers(texts(page, "#bridge .n"))
    lost = (rows["units_today"] * rows["margin"])[rows["action"] == "drop"].sum()
    saving = (summary["listing_cost_today"] - summary["listing_cost_plan"]).sum()
    assert [causes[0], causes[-1], gain] == rounded([-52 * lost, 52 * saving, 52 * cases["gain"]])
    assert (len(causes), sum(causes)) == (5, pytest.approx(gain, abs=3))
    box = page.locator(".hero").bounding_box()
    assert box["y"] + box["height"] < 800


def test_only_a_critical_warning_is_on_the_first_screen(open_plan):
    products = [*TEAS, TEAS[3] | {"SKU": "new", "Cost": None}, *COFFEES]
    page = open_plan(export(products), {"rules": {"each": "brand", "max": 0, "types": "Coffee"}})
    assert [text[:29] for text in texts(page, ".warning")] == ["Warning. No plan for 'Coffee'"]
    assert "No cost for" not in page.inner_text("body")
    go(page, "What it rests on")
    assert "No cost for 1 product" in page.inner_text("#basis .label")


def test_a_tick_and_the_slider_give_the_totals_of_the_formula(open_plan):
    rng = np.random.default_rng(0)
    page = open_plan(chain(STORES), {"by_store": True})
    go(page, "What if")
    choose(page, store="South", type="Coffee")
    rows = stored().query("store == 'South' and product_type == 'Coffee'")
    values = np.array([np.ones(len(rows)), rows["price"], rows["margin"]])
    listed = rows["units_plan"].to_numpy() > 0
    assert not (rows["units_today"] > 0).all()
    for at, percent in zip(rng.permutation(len(rows)), [45, 45, 0, 80, 99, 20, 20, 45, 60, 5], strict=True):
        page.get_by_label(f"List {rows['product_id'].iloc[at]}", exact=True).click()
        page.locator("#substitution").fill(str(percent))
        listed[at] = not listed[at]
        units = Formula(rows, percent / 100, 0.75, [(rows["line"], 0.4)]).units(listed)
        assert totals(page, 4) == rounded([listed.sum(), *(52 * values @ units)])
    page.get_by_role("button", name="Start from today").click()
    assert totals(page, 5) == [0, 0, 0, 0]
    page.get_by_role("button", name="Back to the plan").click()
    assert totals(page, 4)[3:] == rounded([52 * rows["units_plan"] @ rows["margin"]])


def test_broken_rules_follow_the_ticks(open_plan):
    rules = [{"each": "brand", "min": 1}, {"name": "shelf", "sum": "Width", "max": 55}]
    page = open_plan(
        export(TEAS), {"rules": rules, "max_drops": 1, "min_units": 0.9, "same_spend": 0, "similar": {}}
    )
    go(page, "What if")

    def broken():
        return [sentence.split(" (")[0] for sentence in texts(page, "#broken li")]

    assert page.inner_text("#broken") == "Your range keeps every rule."
    page.get_by_label("List even").check()
    assert texts(page, "#broken li") == ["shelf (at most 55): this range has 60."]
    page.get_by_role("button", name="Back to the plan").click()
    page.get_by_label("List thin").uncheck()
    assert broken() == ["Limit on drops", "Floor on units", "brand=Birk"]
    assert "# Ease max_drops too" in page.input_value("#rules-text")
    page.locator("#substitution").fill("90")
    assert broken() == ["Limit on drops", "brand=Birk"]


def test_overall_rules_follow_the_ticks_of_all_shelves_within_their_scope(open_plan):
    rules = [
        {"name": "deal", "overall": True, "where": {"brand": "Birk"}, "min": 8},
        {"name": "metres", "overall": True, "sum": "Width", "min": 60, "types": "Tea", "stores": ["North"]},
    ]
    frame = export(TEAS + COFFEES, (*STORES, "West"))
    page = open_plan(frame, {"by_store": True, "keep_best_sellers": 0, "rules": rules})
    go(page, "What if")
    birk = stored().query("brand == 'Birk' and store != 'North' and action == 'keep'").iloc[0]
    spare = stored().query("brand == 'Birk' and action == 'drop'").iloc[-1]

    def tick(store, product_type, product_id):
        choose(page, store=store, type=product_type)
        page.get_by_label(f"List {product_id}", exact=True).click()
        return texts(page, "#broken li") or page.inner_text("#broken")

    where = ["store", "product_type", "product_id"]
    assert tick(*birk[where]) == ["deal (at least 8): the whole plan then has 7."]
    assert '# Ease the rule "deal" too (at least 8)' in page.input_value("#rules-text")
    assert tick(*spare[where]) == "Your range keeps every rule."
    assert "# Ease" not in page.input_value("#rules-text")
    assert (
        tick("South", "Tea", "top") == tick("North", "Coffee", "top coffee") == "Your range keeps every rule."
    )
    assert tick("North", "Tea", "top") == ["metres (at least 60): the whole plan then has 30."]


@pytest.mark.parametrize(
    "settings", [{}, {"by_store": True, "max_products": 10, "rules": [{"each": "brand", "max": 9}]}]
)
def test_the_saved_changes_and_the_pasted_rules_are_the_ticked_range(open_plan, cli, settings):
    frame = chain(STORES).replace({"Tea": 'Tea: "green" #1'})
    frame["SKU"] = frame["SKU"].str.replace("T", "00")
    page = open_plan(frame, settings | {"keep_best_sellers": 0})
    rows = stored()
    key = ["store"] * bool(settings) + ["product_type", "action", "product_id"]

    def changes(rows):
        return sorted(rows[rows["action"].isin(["drop", "add"])][key].to_numpy().tolist())

    def file():
        return sorted(
            pd.read_csv(saved(page, "plain CSV"), dtype=str).iloc[:, : len(key)].to_numpy().tolist()
        )

    go(page, "What if")
    assert file() == changes(rows) != []
    flipped = {"keep": "drop", "drop": "keep", "add": "unlisted", "unlisted": "add"}
    for kind, products in {'Tea: "green" #1': ["000", "004", "007"], "Coffee": ["C5"]}.items():
        choose(page, **{"store": "South"} if settings else {}, type=kind)
        for product in products:
            page.get_by_label(f"List {product}", exact=True).click()
        ticked = rows["product_id"].isin(products) & (rows["store"].fillna("South") == "South")
        rows.loc[ticked, "action"] = rows["action"][ticked].map(flipped)
    assert file() == changes(rows) != changes(stored())
    assert '"=""000"""' in saved(page, "for Excel").read_text("utf-8")

    (promised,), config = (
        numbers(re.findall(r": (\S+) a year", page.inner_text("#overall"))),
        Path("plan.yaml"),
    )
    sections = yaml.safe_load(config.read_text())
    section = [f"  {name}: {value}" for name, value in sections.pop("plan").items() if name != "rules"]
    section += ["  rules:", "    - {each: brand, max: 9}"] * bool(settings)
    pasted = saved(page, "Save the rules").read_text("utf-8")
    config.write_text("\n".join([yaml.safe_dump(sections), "plan:", *section, pasted]))
    assert cli("plan", "plan.yaml", "--out", "out", "--jobs", 1).status == 0
    assert changes(stored()) == changes(rows)
    assert [promised] == rounded([52 * stored("summary")["gain"].sum()])


def test_a_type_has_its_curve_its_products_and_where_buyers_go(open_plan):
    page = open_plan(export(TEAS + COFFEES[:3]))
    go(page, "Types", "Coffee")
    curve = stored("plan_curve").query("product_type == 'Coffee'")[::-1]
    for header, name in [("the slowest", "slowest_cut"), ("the least earning", "least_earning_cut")]:
        assert numbers(column(page, "#curve", f"Cutting {header}, a year")) == rounded(52 * curve[name])
    assert page.locator("#curve .plot polyline").count() == 3
    adds = [tip.split("adds")[1] for tip in texts(page, "#contributions .plot circle")]
    assert sorted(numbers(adds)) == rounded(
        sorted(52 * stored().query("product_type == 'Coffee'")["incremental"])
    )
    sold = stored().set_index("product_id")["demand"]["thin coffee"]
    takers = 52 * stored("plan_transfers").query("product_id == 'thin coffee'")["revenue"]
    assert numbers(texts(page, "#buyers .n")) == rounded([*takers, 52 * 8 * sold - takers.sum()])
    assert column(page, "[data-sheet=Rules]", "Rule") == ["Best sellers stay"]
    assert column(page, "[data-sheet='More listings']", "Brand") == ["Birk"]


def test_a_suppliers_view_has_its_listings_and_prices_and_prints_on_one_page(open_plan):
    types = [f"{letter} type with a name that is long" for letter in "abcdefghijkl"]
    page = open_plan(export(random_products(np.random.default_rng(0), 9, types)), {"max_products": "50%"})
    go(page, "Suppliers", "B")
    rows = stored().query("brand == 'B'")
    listings, revenue = (rows["action"] == "keep").sum(), 52 * rows["units_plan"] @ rows["price"]
    cheapest = 52 * stored("plan_listings").query("brand == 'B'")["cost_1"].min()
    shown = numbers(texts(page, ".figures b"))
    assert [*shown[:2], shown[3]] == rounded([listings, revenue, cheapest])
    assert sum(numbers(column(page, "#supplier-types", "Listings today"))) == len(rows)
    assert len(column(page, "#supplier-changes", "Reason")) == 10
    assert pages_printed(page) == 1


def test_by_store_a_suppliers_price_of_more_is_at_least_that_of_its_rule(open_plan, cli):
    page = open_plan(chain([f"shop {number}" for number in range(12)]), {"by_store": True})
    go(page, "Suppliers", "B")
    listed = stored().query("brand == 'B'")["action"].isin(["keep", "add"]).sum()
    cheapest = 52 * stored("plan_swaps").query("brand == 'B'")["cost"].sort_values().cumsum().to_numpy()
    counts, costs = (numbers(texts(page, f"#supplier-more td:nth-child({at})")) for at in (1, 2))
    assert counts == [1, np.ceil(listed / 10), min(np.ceil(listed / 4), len(cheapest))]
    assert costs == rounded(cheapest[np.array(counts, int) - 1])
    assert (numbers(texts(page, ".figures b"))[3], pages_printed(page)) == (costs[1], 1)
    rule = f"plan.rules=[{page.inner_text('#view code')}]"
    assert cli("plan", "plan.yaml", "--out", "out", "--jobs", 1, "--set", rule).status == 0
    assert 0.5 * costs[1] < 52 * stored("plan_rules").query("kind == 'overall'")["cost"].item() < costs[1] + 1


def test_a_suggested_rule_asks_for_no_more_listings_than_there_are(open_plan, cli):
    stores = [f"shop {number}" for number in range(12)]
    products = [
        TEAS[0],
        TEAS[1] | {"Maker": "Birk", "In": stores[1:]},
        TEAS[0] | {"SKU": "own", "Maker": "Cedar"},
    ]
    page = open_plan(export(products, stores), {"by_store": True, "keep_best_sellers": 0})
    go(page, "Suppliers", "Alba")
    assert "There are no more listings to give" in page.inner_text("#view")
    assert page.locator("#view code").count() == 0
    go(page, "Suppliers", "Birk")
    rule = page.inner_text("#view code")
    assert rule == '{overall: true, where: {brand: "Birk"}, min: 12}'
    assert cli("plan", "plan.yaml", "--out", "out", "--jobs", 1, "--set", f"plan.rules=[{rule}]").status == 0


def test_a_promise_shows_its_cost_its_price_and_what_makes_room(open_plan):
    page = open_plan(chain(), {"by_store": True, "rules": PROMISE})
    rule, moved = stored("plan_rules").query("rule == 'deal'").iloc[0], stored("plan_rule_changes")
    counts = moved["action"].value_counts()
    for links in (["Rules"], ["Suppliers", "A"]):
        go(page, *links)
        said = page.inner_text(".overall")
        assert f"costs {52 * rule['cost']:,.0f} a year. One more would cost {52 * rule['price']:,.0f}" in said
        assert f"In because of the rule: {counts['add']} listing" in said
        assert f"Out to make room: {counts['drop']} listing" in said
        assert moved.query("action == 'add'")["store"].mode()[0] in said
    assert pages_printed(page) == 1


def test_every_store_has_its_list_though_the_what_if_holds_few(open_plan, thirty_rows):
    page = open_plan(chain(), {"by_store": True})
    go(page, "Stores", SHOPS[1])
    for store in SHOPS:
        if page.inner_text("#view h1") != f"Store {store}":
            act(page, lambda store=store: page.select_option("#choice", label=store))
        for action in ("drop", "add"):
            expected = stored().query(f"store == '{store}' and action == '{action}'")["product_id"]
            assert sorted(column(page, f"[data-action={action}]", "Product")) == sorted(expected)
    assert pages_printed(page) == 1
    go(page, "Changes")
    assert texts(page, "#steps circle")[-1].endswith(f"+{52 * stored('summary')['gain'].sum():,.0f} a year")


def test_a_stores_list_marks_what_is_doubtful_or_out_of_stock(open_plan):
    frame = export([*TEAS[:2], TEAS[2] | {"Cost": 6.4}, TEAS[3]], STORES)
    page = open_plan(frame[(frame["SKU"] != "even") | (frame["Date"] < WEEKS[-2])], {"by_store": True})
    go(page, "Stores", "North")
    shown = zip(*(column(page, "[data-action=drop]", name) for name in ("Product", "Note")), strict=True)
    assert dict(shown) == {"even": "†", "thin": "*"}


def test_clusters_have_their_cost_their_core_and_their_lists(open_plan):
    page = open_plan(chain(), {"by_store": True, "clusters": 2})
    rows, gains = stored(), 52 * stored("summary")[["gain", "gain_own_list"]].sum()
    assert numbers(texts(page, "#uniformity .n")) == rounded([0, *gains])
    go(page, "Clusters")
    everywhere = (rows["units_plan"] > 0).groupby(rows["product_id"]).all()
    assert sorted(column(page, "#core", "Product")) == sorted(everywhere.index[everywhere])
    go(page, "2")
    for action in ("drop", "add"):
        counts = rows.query(f"cluster == '2' and action == '{action}'")["product_id"].value_counts()
        products, stores = (
            column(page, f"[data-action={action}]", name) for name in ("Product", "In stores")
        )
        assert dict(zip(products, numbers(stores), strict=True)) == counts.to_dict()


def test_a_shop_with_no_types_is_shown_none(cli, open_report):
    export(TEAS)[["Date", "SKU", "Qty", "Price", "Cost"]].to_csv("shop.csv", index=False)
    assert "Type" not in cli("plan", "shop.csv", "--out", "out").out.split("The largest changes")[1]
    page = open_report()
    go(page, "Changes")
    assert (column(page, "#view", "Type"), bool(column(page, "#view", "Product"))) == ([], True)
    go(page, "Types")
    assert (page.inner_text("#view h1"), page.locator("#type").count()) == ("All products", 0)


def test_the_reasons_of_drops_fit_a_laptops_screen_beside_long_names(open_plan):
    long = {"Category": "IMPORTED FLAVORED VODKA", "Name": "JACK DANIELS OLD #7 BLACK LABEL TENNESSEE"}
    products = [item | long | {"Qty": 1000 * item["Qty"]} for item in TEAS]
    page = open_plan(export(products), {"max_products": 1, "keep_best_sellers": 0})
    page.set_viewport_size({"width": 1200, "height": 700})
    go(page, "Changes")
    assert (
        page.eval_on_selector("[data-sheet=Changes] .wide", "(own) => own.scrollWidth - own.clientWidth") == 0
    )


def test_many_rows_are_paged_searched_sorted_and_printed_by_keyboard(open_plan):
    stores = [f"store {number}" for number in range(40)]
    page = open_plan(export(TEAS, stores), {"by_store": True})
    act(page, lambda: page.get_by_role("link", name="Stores").press("Enter"))
    for key in ("Tab", "Tab", "Enter"):  # past the search box, to the first heading
        page.keyboard.press(key)
    assert column(page, "#view", "Store") == stores[:15]
    page.get_by_role("button", name="Next").press("Enter")
    page.keyboard.press("Enter")
    assert column(page, "#view", "Store") == stores[30:]
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert column(page, "#view", "Store") == stores
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.get_by_role("searchbox").fill("STORE 37")
    go(page, "store 37")
    act(page, lambda: page.locator("#choice").press("ArrowDown"))
    assert (page.inner_text("#view h1"), page.evaluate("document.activeElement.id")) == (
        "Store store 38",
        "choice",
    )


def every_view(page):
    """Opens each view, and the first item of each."""
    for name in [link.get_attribute("href") for link in page.locator("nav a").all()][::-1]:
        for address in (name, f"{name}/0"):
            act(page, lambda address=address: page.evaluate("(to) => (location.hash = to)", address))
            yield address


def test_every_view_keeps_text_as_text_has_plain_labels_and_fits_a_phone(open_plan):
    names = [text for text in HOSTILE if "\x1b" not in text]
    products = [
        item | dict.fromkeys(("SKU", "Name", "Maker"), text) for item, text in zip(TEAS, names, strict=True)
    ]
    frame = export([item | {"Category": names[2]} for item in products], (names[2], "South"))
    rule = {"name": names[2], "overall": True, "products": [names[2]], "min": 2}
    settings = {"by_store": True, "explain_stores": [names[2]], "clusters": 2, "max_drops": 3, "rules": rule}
    page = open_plan(frame, settings)
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("document.getElementById('method').remove()")
    for address in every_view(page):
        page.evaluate("document.querySelectorAll('code').forEach((code) => code.remove())")
        said = page.inner_text("body").replace("a_b", "")
        assert not [*JARGON.findall(said), *KEYS.findall(said), *re.findall("NaN|null|undefined", said)], (
            address
        )
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
    go(page, "What if")
    assert sorted(column(page, "#ticks", "Name")) == sorted(names)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (export(TEAS), {"max_products": 0}),
        (export(TEAS[:1]).assign(Name=None, Maker=None), {"objective": "units"}),
        (export(TEAS + [item | {"Cost": None} for item in COFFEES], STORES), {"by_store": True}),
    ],
    ids=["no plan", "one bare product", "two objectives"],
)
def test_plans_at_the_edges_open_in_every_view(open_plan, frame, settings):
    page = open_plan(frame, settings)
    for address in every_view(page):
        assert page.locator("h1:visible").count() == 1
        assert not re.search("NaN|null|undefined", page.inner_text("body")), address
