import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from assortopt import Category, Problem, load_problem, solve
from assortopt.reporting.solved import rule_table
from assortopt.solvers import registry
from tests.conftest import ROOT
from tests.logs import HEADER, as_text, random_rows, write

EXAMPLES = ROOT / "configs" / "examples"
SHOWING_PROGRESS_AT_ONCE = "from assortopt.cli import main, terminal; terminal.QUIET_SECONDS = 0; main.main()"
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
    assert not re.search(r"\x1b| \n", shown.out + shown.err)  # no styles, and no line ends in a space

    default = json.loads(cli("solve", path, *flags, "--json").out)
    for method in registry.METHODS[registry.kind_of(load_problem(path), randomized)]:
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


def test_the_cost_of_a_rule_is_shown_in_points_of_loss(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    shown = cli("solve", write(tmp_path / "p.yaml", SMALL), "--explain").out
    assert "Regained (points of loss)" in shown
    assert ["cheap", "1", "1", "40.000"] in [line.split()[:4] for line in shown.splitlines()]
    assert "raises revenue if its price is at least" in shown


def test_a_sum_is_shown_with_the_decimals_that_it_needs():
    shelf = Category("shelf", ["a", "b"], 0.000125, 0.3, amounts=[0.1, 0.2])
    table = rule_table(solve(Problem(["a", "b"], [9, 9], [1, 1], [shelf])), None)
    assert (table.header[1], [*map(str, table.rows[0])]) == (
        "Count or sum",
        ["shelf", "0.3", "0.000125", "0.3"],
    )


def hard_cover(folder):
    """A problem file that no solver proves within minutes."""
    rng = np.random.default_rng(0)
    products = [{"product_id": f"p{i}", "price": 1, "weight": rng.uniform(1, 1.1) / 100} for i in range(300)]
    products.append({"product_id": "dear", "price": 100, "weight": 1})
    rules = [{"products": [f"p{i}" for i in rng.choice(300, 5, replace=False)], "min": 1} for _ in range(900)]
    return write(folder / "hard.json", json.dumps({"products": products, "rules": rules}))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("solver", ["cbc", "highs"])
def test_a_long_solve_shows_progress_and_ctrl_c_gives_the_best_so_far(solver, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    arguments = [hard_cover(tmp_path), "--solver", solver, "--json", "--out", tmp_path / "best.csv"]
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", SHOWING_PROGRESS_AT_ONCE, "solve", *arguments, "--time-limit", "120"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TMPDIR": str(scratch), "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        # Until the search has a bound of its own. With no rules, the revenue is 50.
        while not re.search(rb"Solving: \d+ s, best [\d.]+, bound (?!50)\d\d", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, answer["status"]) == (130, "feasible")
    assert answer["revenue"] < answer["bound"] < answer["unconstrained_revenue"]
    assert "interrupted" in answer["notes"][0]
    assert sorted(pd.read_csv(tmp_path / "best.csv")["product_id"]) == sorted(answer["offers"][0]["products"])
    assert list(scratch.iterdir()) == []


def test_one_time_limit_covers_the_explanation_and_a_pipe_gets_no_progress(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("assortopt.cli.terminal.QUIET_SECONDS", 0)
    done = cli("solve", hard_cover(tmp_path), "--explain", "--json", "--time-limit", 0.5)
    costs = json.loads(done.out)["rule_costs"]
    assert (done.status, done.err, len(costs), any(cost["proven"] for cost in costs)) == (0, "", 900, False)


def test_a_long_assortment_says_how_many_rows_are_not_shown(cli, tmp_path):
    write(tmp_path / "p.csv", "product_id,price,weight\n" + "".join(f"p{i},1,1\n" for i in range(75)))
    shown = cli("solve", write(tmp_path / "p.yaml", "products: p.csv")).out
    assert ("Offer 75 products" in shown, "And 15 more rows" in shown) == (True, True)
