"""Rules that combine, from a problem file to what is printed and saved."""

import json
from pathlib import Path

import pandas as pd
import pytest

from assortopt.rules.plan_settings import PlanSettings

PROBLEM = """
products:
  - {product_id: a, price: 10, width: 3, weight: 1, weight_x: 1, weight_y: 2}
  - {product_id: b, price: 8, width: 2, weight: 1, weight_x: 1, weight_y: 1}
  - {product_id: c, price: 1, width: 1, weight: 1, weight_x: 1, weight_y: 1}
rules:
  - {name: shelf, sum: width, max: 4, always: true}
  - {name: scarce, products: [a], max: LIMIT}
max_products: 2
"""
SEGMENTS = "segments: {x: 0.5, y: 0.5}"


@pytest.mark.parametrize(
    ("extra", "limit", "flags", "revenue"),
    [
        ("", 0.5, ["--randomized"], (5 + 4) / 2),
        (SEGMENTS, 0.5, [], (4 + 20 / 3) / 2),
        (SEGMENTS, 0.25, ["--randomized"], 0.75 * 4 + 0.25 * 20 / 3),
        ("customers: 4", 1, [], (5 + 3 * 4) / 4),
    ],
)
def test_every_form_is_explained_printed_and_saved(cli, extra, limit, flags, revenue):
    Path("p.yaml").write_text(PROBLEM.replace("LIMIT", str(limit)) + extra)
    answer = json.loads(cli("solve", "p.yaml", *flags, "--explain", "--json", "--out", "a.csv").out)
    assert (answer["status"], answer["revenue"]) == ("optimal", pytest.approx(revenue))
    assert answer["counts"] == pytest.approx({"shelf": 3, "scarce": limit, "max_products": 1})
    priced = {cost["rule"]: cost["shadow_price"] is not None for cost in answer["rule_costs"]}
    assert priced == {"shelf": False, "scarce": True, "max_products": False}
    assert set(pd.read_csv("a.csv")["product_id"]) == {"a", "b"}
    shown = cli("solve", "p.yaml", *flags, "--explain").out
    assert "always" in shown
    assert "nested" not in shown


def test_a_conflict_that_only_always_causes_is_named(cli):
    both = "  - {name: a, products: [a], min: 0.5}\n  - {name: b, products: [b], min: 0.6}\nmax_products"
    Path("p.yaml").write_text(PROBLEM.replace("LIMIT", "1").replace("max_products", both))
    done = cli("solve", "p.yaml", "--randomized", "--json")
    assert (done.status, json.loads(done.out)["rules"]) == (1, ["shelf", "a", "b"])
    assert "(a sum of at most 4, always)" in done.err


def test_a_plans_rule_may_say_always():
    assert PlanSettings(rules=[{"each": "brand", "min": 1, "always": True}]).rules[0].always
