"""`assortopt solve` with a column of listing costs."""

import json

import pandas as pd
import pytest

from tests.logs import write

PROBLEM = """products:
  - {product_id: dear, price: 10, weight: 1, fee: 3}
  - {product_id: near, price: 8, weight: 1, fee: 0.5}
columns: {listing_cost: fee}
rules: [{name: promise, products: dear, min: 1}]
"""


def test_json_and_the_saved_table_add_up_to_the_net_revenue(cli, tmp_path):
    path = write(tmp_path / "p.yaml", PROBLEM)
    answer = json.loads(cli("solve", path, "--json", "--explain", "--out", "a.csv").out)
    figures = [answer[key] for key in ("revenue", "listing_cost", "bound", "unconstrained_revenue")]
    assert figures == pytest.approx([2.5, 3.5, 2.5, 3.5])
    assert answer["rule_costs"][0]["regained"] == pytest.approx(1)
    saved = pd.read_csv("a.csv")
    assert saved["price"] @ saved["purchase_probability"] - saved["listing_cost"].sum() == pytest.approx(2.5)
    assert saved["reason"].tolist() == ["for promise", "earns its place"]


def test_the_terminal_shows_the_costs(cli, tmp_path):
    shown = " ".join(cli("solve", write(tmp_path / "p.yaml", PROBLEM), "--explain").out.split())
    assert "dear 10.00 3.00 33.33 for promise" in shown
    assert "Revenue 2.5 per customer, net: 6 from sales, less 3.5 of listing costs" in shown
    assert "promise 1 1 28.571" in shown


def test_a_forced_loss_is_shown_in_money_as_it_is_no_share_of_anything(cli, tmp_path):
    path = write(tmp_path / "p.yaml", PROBLEM.replace("fee: 3", "fee: 7").replace("fee: 0.5", "fee: 5"))
    shown = " ".join(cli("solve", path, "--explain").out.split())
    assert "Revenue -2 per customer, net:" in shown
    assert "Loss 2 against 0 with no rules" in shown
    assert "promise 1 1 2.000" in shown
