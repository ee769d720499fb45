"""`assortopt solve` where all segments see one assortment."""

import json

import pandas as pd
import pytest

from assortopt import load_problem, solve
from tests.logs import write

# Rich buys whatever is there, and thrifty only the cheap product.
SHARED = """products:
  - {product_id: dear, price: 10, weight_rich: 1, weight_thrifty: 0}
  - {product_id: cheap, price: 4, weight_rich: 1, weight_thrifty: 1}
  - {product_id: poor, price: 1, weight_rich: 1, weight_thrifty: 0}
segments: {rich: 0.5, thrifty: 0.5}
one_assortment: true
"""
REVENUE, PERSONALIZED = (14 / 3 + 2) / 2, (5 + 2) / 2


def test_json_and_the_saved_table(cli, tmp_path):
    answer = json.loads(cli("solve", write(tmp_path / "p.yaml", SHARED), "--json", "--out", "a.csv").out)
    assert (answer["status"], answer["revenue"]) == ("optimal", pytest.approx(REVENUE))
    assert answer["unconstrained_revenue"] == pytest.approx(REVENUE)
    assert answer["personalized_revenue"] == pytest.approx(PERSONALIZED)
    assert [offer["products"] for offer in answer["offers"]] == [["dear", "cheap"]] * 2
    saved = pd.read_csv("a.csv")
    assert saved["product_id"].tolist() == ["dear", "cheap"]
    assert saved["price"] @ saved["purchase_probability"] == pytest.approx(REVENUE)


def test_the_terminal_and_python_show_one_list_and_what_personalizing_adds(cli, tmp_path):
    path = write(tmp_path / "p.yaml", SHARED)
    shown = cli("solve", path).out
    assert "Offer 2 products to all segments" in shown
    assert "0.00% against" in shown
    for text in (shown, str(solve(load_problem(path)))):
        assert text.count("cheap") == 1
        assert "3.5 (+5.00%) with an assortment for each segment" in text


def test_a_product_that_only_a_rule_holds_in_names_the_rule(cli, tmp_path):
    path = write(tmp_path / "p.yaml", SHARED + "rules: [{name: promise, products: poor, min: 1}]\n")
    answer = json.loads(cli("solve", path, "--json", "--explain", "--out", "a.csv").out)
    assert pd.read_csv("a.csv")["reason"].tolist() == ["earns its place", "earns its place", "for promise"]
    assert answer["rule_costs"][0]["regained"] == pytest.approx(REVENUE - (15 / 4 + 2) / 2)


def test_without_the_key_each_segment_has_its_own(cli, tmp_path):
    answer = json.loads(
        cli("solve", write(tmp_path / "p.yaml", SHARED.replace("true", "false")), "--json").out
    )
    assert answer["revenue"] == pytest.approx(PERSONALIZED)
    assert "personalized_revenue" not in answer


def test_the_key_without_segments_is_refused(cli, tmp_path):
    text = "products: [{product_id: a, price: 1, weight: 1}]\none_assortment: true\n"
    done = cli("solve", write(tmp_path / "p.yaml", text))
    assert done.status != 0
    assert "Add segments" in done.err
