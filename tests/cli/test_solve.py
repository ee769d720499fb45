import json

import pandas as pd
import pytest

from assortopt import load_problem
from assortopt.solvers import registry
from tests.conftest import ROOT
from tests.logs import HEADER, as_text, random_rows, write

EXAMPLES = ROOT / "configs" / "examples"
SMALL = """products:
  - {product_id: '=a', price: 10, weight: 1}
  - {product_id: '[red]b[/x]:smile:', price: -1, weight: 1}
rules: [{name: cheap, products: '[red]b[/x]:smile:', min: 1}]
"""


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_with_every_method(cli, path):
    randomized = "randomized" in path.stem
    flags = ["--randomized"] * randomized
    shown = cli("solve", path, *flags, "--explain")
    assert shown.status == 0
    assert all(word in shown.out for word in ("Offer", "Regained", "Revenue", "Loss", "bound"))
    assert max(map(len, shown.out.splitlines())) <= 80

    default = json.loads(cli("solve", path, *flags, "--json").out)
    for method in registry.METHODS[(*registry.features(load_problem(path), randomized), "one assortment")[0]]:
        answer = json.loads(cli("solve", path, *flags, "--json", "--method", method).out)
        assert (
            answer["revenue"] <= default["revenue"] * (1 + 1e-7)
            or "exceeds max_products" in answer["notes"][0]
        )
        assert answer["bound"] >= default["revenue"] * (1 - 1e-9)
        assert ("layout" in answer) == (path.stem == "framing")
        assert ("customers" in answer["offers"][0]) == (path.stem == "customers")


def test_json_and_saved_tables(cli, tmp_path):
    problem = write(tmp_path / "p.yaml", SMALL)
    answer = json.loads(cli("solve", problem, "--json", "--explain", "--out", "a.csv").out)
    assert answer["offers"] == [
        {"segment": None, "probability": 1.0, "products": ["=a", "[red]b[/x]:smile:"]}
    ]
    assert (answer["status"], answer["revenue"], answer["unconstrained_revenue"]) == (
        "optimal",
        pytest.approx(3),
        5,
    )
    assert answer["rule_costs"][0]["regained"] == pytest.approx(2)
    saved = pd.read_csv("a.csv")
    assert saved[["product_id", "price", "reason"]].to_numpy().tolist() == [
        ["'=a", 10, "earns its place"],
        ["[red]b[/x]:smile:", -1, "for cheap"],
    ]
    assert "[red]b[/x]:smile:" in cli("solve", problem, "--out", "a.parquet").out
    assert pd.read_parquet("a.parquet")["product_id"][0] == "=a"


def test_an_empty_assortment_is_an_answer(cli, tmp_path):
    done = cli(
        "solve",
        write(tmp_path / "p.yaml", "products: [{product_id: a, price: -1, weight: 1}]"),
        "--out",
        "a.csv",
    )
    assert (done.status, "Offer 0 products" in done.out) == (0, True)
    assert pd.read_csv("a.csv").empty


def test_infeasible_rules_exit_1_and_are_named(cli, tmp_path):
    done = cli("solve", write(tmp_path / "p.yaml", SMALL + "max_products: 0"), "--json")
    assert (done.status, json.loads(done.out)) == (
        1,
        {"status": "infeasible", "rules": ["cheap", "max_products"]},
    )
    assert "'cheap' (at least 1); 'max_products' (at most 0)" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "p.csv"], "would overwrite this problem's input"),
        (["--out", "a.txt"], "must end in .csv or .parquet"),
        (["--out", "no/a.csv"], "folder that exists"),
        (["--method", "grid"], "does not solve this kind"),
        (["--time-limit", "soon"], "Invalid value for '--time-limit'"),
    ],
)
def test_bad_usage_exits_2(cli, tmp_path, arguments, message):
    write(tmp_path / "p.csv", "product_id,price,weight\na,1,1\n")
    done = cli("solve", write(tmp_path / "p.yaml", "products: p.csv"), *arguments)
    assert (done.status, message in done.err, done.out) == (2, True, "")


def test_a_catalog_with_segments_is_ready_for_solve(cli, tmp_path):
    rows = [
        (*row, "new" if at % 4 else "loyal") for at, row in enumerate(random_rows(0, 400, types=("tea",)))
    ]
    write(tmp_path / "log.csv", as_text(rows, [*HEADER, "group"]))
    config = "data: {path: log.csv, columns: {segment: group}}\ncalibration: {min_brand_products: 1}"
    assert "Share: new" in cli("calibrate", write(tmp_path / "c.yaml", config)).out
    text = (
        "products: results/c/catalog.parquet\nselect: {product_type: tea, no_purchase_ratio: 1e-1}\n"
        "rules: [{each: brand, min: 2}, {each: price_band, min: 1}]\nsegments: from_table"
    )
    assert load_problem(write(tmp_path / "p.yaml", text)).segments == {"loyal": 0.25, "new": 0.75}
    assert [offer["segment"] for offer in json.loads(cli("solve", "p.yaml", "--json").out)["offers"]] == [
        "loyal",
        "new",
    ]
