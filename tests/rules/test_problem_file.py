import json

import pytest

from assortopt import InputError, load_problem, solve
from tests.files.test_forms import workbook
from tests.logs import as_text, fit, random_rows, write

TABLE = "product_id,brand,label,price,weight\n007,NO,organic,10,0.5\n7,no ,,4.5,1\nTotal,NA,Organic,-2,0.25\n"


def load(folder, text="", table=TABLE, name="p.csv"):
    write(folder / name, table)
    return load_problem(write(folder / "problem.yaml", f"products: {name}\n{text}"))


def rules(problem):
    return {c.name: (c.products, c.minimum, c.maximum) for c in problem.categories}


def test_each_kind_of_rule(tmp_path):
    text = """rules:
      - {each: Brand, min: 1}
      - {each: brand, max: 2}
      - {name: bio, where: {label: ORGANIC}, min: 1.5}
      - {where: {brand: [NO, NA], price: 10.0}, min: 1}
      - {each: brand, where: {label: organic}, min: 1}
      - {products: 007, min: 1, max: 1}
    """
    assert rules(load(tmp_path, text)) == {
        "Brand=NA": (("Total",), 1, None),
        "Brand=NO": (("007", "7"), 1, None),
        "brand=NA": (("Total",), 0, 2),
        "brand=NO": (("007", "7"), 0, 2),
        "bio": (("007", "Total"), 1.5, None),
        "brand=NO or NA, price=10.0": (("007",), 1, None),
        "label=organic: brand=NA": (("Total",), 1, None),
        "label=organic: brand=NO": (("007",), 1, None),
        "rule 6": (("007",), 1, 1),
    }


def test_two_rules_on_one_category_both_stay(tmp_path):
    problem = load(tmp_path, "rules: [{each: label, min: 1}, {each: label, max: 1}]")
    assert list(rules(problem)) == ["label=Organic", "label=Organic (2)"]


@pytest.mark.parametrize(
    ("table", "name"),
    [
        (TABLE + "\nTotal,,,12.5,1.75\n", "p.csv"),
        (TABLE + ",,,12.5,\nExported on Monday\n", "p.csv"),
        (
            "List\nProduct ID;Price;Weight\r\n007;10,00 €;0,5\r\n7;4,50 €;1\r\nTotal;-2,00 €;0,25\r\n".encode(
                "cp1252"
            ),
            "p.csv",
        ),
        (
            workbook(
                s=[["product_id", "price", "weight"], ["007", 10, 0.5], [7, 4.5, 1], ["Total", -2, 0.25]]
            ),
            "p.xlsx",
        ),
    ],
    ids=["totals", "footer", "german", "xlsx"],
)
def test_tables_as_people_save_them(tmp_path, table, name):
    problem = load(tmp_path, table=table, name=name)
    assert problem.products == ("007", "7", "Total")
    assert (problem.prices.tolist(), problem.weights.tolist()) == ([10, 4.5, -2], [0.5, 1, 0.25])


def test_rows_inside_a_json_file(tmp_path):
    rows = [{"product_id": 1515966223509089906, "margin": 1.125, "weight": 1e-7, "new": True}]
    spec = {
        "products": rows,
        "columns": {"price": "margin"},
        "rules": [{"where": {"new": True}, "min": 1}],
        "customers": 1e9,
    }
    problem = load_problem(write(tmp_path / "p.json", json.dumps(spec)))
    assert (problem.prices[0], problem.weights[0], problem.customers) == (1.125, 1e-7, 10**9)
    assert rules(problem) == {"new=true": (("1515966223509089906",), 1, None)}


def test_a_value_that_matches_nothing_and_blank_values_get_notices(tmp_path, caplog):
    load(tmp_path, "rules: [{where: {label: organc}, max: 1}, {each: label, min: 1}]")
    assert "no product has label 'organc'. Did you mean" in caplog.text
    assert "'label' is empty for 1 product," in caplog.text


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        ("rules: [{each: brand}]", TABLE, r"rules\[1\] needs a min or a max"),
        ("rules: [{min: 1}]", TABLE, "needs `each`, `where` or `products`"),
        (
            "rules: [{each: brand, minimum: 1}]",
            TABLE,
            r"unknown key 'rules\[1\].minimum'. Did you mean 'min'",
        ),
        ("rules: [{each: brnd, min: 1}]", TABLE, "no column 'brnd'.*'brand'"),
        ("rules: [{products: [07], min: 1}]", TABLE, "lists '07', not among the products"),
        ("select: {brand: ZZ}", TABLE, "`select` leaves nothing.*The values are 'NA', 'NO'"),
        ("segments: {new: 1}", TABLE, "no column 'weight_new'"),
        ("segments: from_table", TABLE, "no share_<segment> columns"),
        ("browsing: [0.5]", TABLE, "add up to 0.5"),
        ("", TABLE + "7,B,,1,1\n", r"'7' is listed twice \(p.csv, line 3 and p.csv, line 5\)"),
        (
            "",
            TABLE + "x,B,,cheap,1\ny,B,,1,\n",
            "(?s)line 5: price 'cheap' is not a number.*line 6 has no weight",
        ),
        ("", TABLE + "x,B,1\n", "line 5 has more or fewer fields"),
        ("", TABLE + "x,B,,1,-1\n", "weights must be numbers from 0.*'x'"),
        ("", TABLE + "1.51597E+18,B,,1,1\n", "scientific notation"),
        ("", TABLE.splitlines()[0], "header but no rows"),
    ],
)
def test_bad_problem_files(tmp_path, text, table, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text, table)


def test_an_exact_value_wins_over_an_equal_number(tmp_path):
    table = "product_id,size,price,weight\na,1.1,1,1\nb,1.10,1,1\n"
    assert load(tmp_path, "rules: [{where: {size: 1.10}, max: 0}]", table).categories[0].products == ("b",)


@pytest.mark.parametrize(
    ("text", "rows", "codes", "products"),
    [
        ("", "", ["product-named-total"], 3),
        ("", "x,B,,1,1\n", [], 4),
        ("", "x,B,,1,1\nGrand total,,,13.5,2.75\n", ["skipped-footer"], 4),
        ("", "x,B,,1,1\nExported on Monday\n", ["skipped-footer"], 4),
        ("", "Összesen,,,12.5,1.75\n", ["total-taken-as-product"], 4),
        ("", "Subtotal tea,,,1,1\nx,B,,1,1\n", ["total-taken-as-product"], 5),
        ("select: {brand: [B, Z]}", "x,B,,1,1\n", ["unmatched-selection"], 1),
    ],
)
def test_rows_that_may_be_no_products_get_a_notice(tmp_path, caplog, text, rows, codes, products):
    assert len(load(tmp_path, text, TABLE + rows).products) == products
    assert [record.notice.code for record in caplog.records] == codes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("products: [{product_id: a, price: 1,50, weight: 1}]", "comma before 50"),
        ("data: {path: a}", "assortopt run"),
        ("listing_costs: fee", "columns: {listing_cost: NAME}"),
    ],
)
def test_slips_in_the_file_itself(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_problem(write(tmp_path / "p.yaml", text))


def test_a_minimum_of_all_is_the_size_of_each_group(tmp_path):
    problem = load(tmp_path, "rules: [{each: brand, min: all}]")
    assert rules(problem) == {"brand=NA": (("Total",), 1, None), "brand=NO": (("007", "7"), 2, None)}


@pytest.fixture
def catalog(tmp_path):
    """Two types, which share no product id, at two ratios."""
    return fit(tmp_path, as_text(random_rows(0)), no_purchase_ratios=[0.1, 0.2]).catalog


@pytest.mark.parametrize("name", ["catalog.parquet", "catalog.csv"])
@pytest.mark.parametrize(
    ("select", "mixed"),
    [
        ("{no_purchase_ratio: 0.1}", "product_type 'café', 'tea'\\."),
        ("{no_purchase_ratio: 0.1, product_type: [tea, café]}", "product_type 'café', 'tea'\\."),
        ("{product_type: tea}", "no_purchase_ratio '0.1', '0.2'"),
    ],
)
def test_a_catalog_of_several_models_is_not_one_shelf(tmp_path, catalog, name, select, mixed):
    table = catalog.to_csv(index=False) if name.endswith("csv") else catalog.to_parquet()
    with pytest.raises(InputError, match=f"fitted catalog.* have {mixed}"):
        load(tmp_path, f"select: {select}", table, name)


def test_one_model_of_a_catalog_and_a_users_own_types_are_solved(tmp_path, catalog):
    one = load(tmp_path, "select: {no_purchase_ratio: 0.1, product_type: tea}", catalog.to_csv(index=False))
    own = catalog[catalog["no_purchase_ratio"] == 0.1][["product_type", "product_id", "price", "weight"]]
    assert len(one.products) == 16
    assert len(load(tmp_path, table=own.to_csv(index=False)).products) == 32


WIDTHS = "product_id;brand;width;price;weight\na;A;10,5;9;1\nb;A;4;8;1\nc;B;6;7;1\nd;;;1;1\n"


def test_a_sum_over_all_some_or_each(tmp_path):
    text = """rules:
      - {sum: Width, where: {brand: [A, B]}, max: 10}
      - {sum: width, each: brand, products: [a, b, c], min: all, name: full}
    """
    found = {c.name: (c.amounts, c.minimum, c.maximum) for c in load(tmp_path, text, WIDTHS).categories}
    assert found == {
        "sum of Width, brand=A or B": ((10.5, 4, 6), 0, 10),
        "full: brand=A": ((10.5, 4), 14.5, None),
        "full: brand=B": ((6,), 6, None),
    }


def test_a_shelf_holds_two_narrow_products_rather_than_the_best_wide_one(tmp_path):
    problem = load(tmp_path, "rules: {sum: width, max: 11}", WIDTHS.replace("d;;;", "d;;1;"))
    assert solve(problem).products == ("b", "c")


@pytest.mark.parametrize(("cell", "fault"), [("", "is blank"), ("wide", "not a number"), ("-1", "below 0")])
def test_a_sum_needs_every_amount(tmp_path, cell, fault):
    with pytest.raises(InputError, match=f"adds up 'width', which .*{fault}.* for 'd'"):
        load(tmp_path, "rules: {sum: width, max: 11}", WIDTHS.replace("d;;;", f"d;;{cell};"))


def test_a_table_whose_name_starts_with_a_tilde(tmp_path):
    assert len(load(tmp_path, name="~draft.csv").products) == 3


FEES = "product_id,price,weight,Listing cost\na,10,1,-0.5\nb,8,1,0.5\nTotal Care,6,1,0\n"


def test_listing_costs_are_read_from_the_column_that_is_named(tmp_path, caplog):
    """The last product's cost happens to be the sum of those above it."""
    problem = load(tmp_path, "columns: {listing_cost: listing_cost}", FEES)
    assert (problem.listing_costs.tolist(), caplog.records) == ([-0.5, 0.5, 0], [])


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("", ["uncharged-listing-costs"]),
        ("columns: {listing_cost: null}", []),
        ("rules: {sum: listing_cost, products: b, max: 1}", []),
    ],
)
def test_a_column_is_not_charged_for_its_name_alone(tmp_path, caplog, text, codes):
    assert load(tmp_path, text, FEES).listing_costs is None
    assert [record.notice.code for record in caplog.records] == codes


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("listing_cost", "", "line 3 has no listing_cost"),
        ("listing_cost", "free", "line 3: listing_cost 'free' is not a number"),
        ("fee", "1", "no column 'fee'"),
    ],
)
def test_listing_costs_need_a_number_for_each_product(tmp_path, column, cell, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"columns: {{listing_cost: {column}}}", FEES.replace("1,0.5", f"1,{cell}"))
