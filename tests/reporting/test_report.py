import csv
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from assortopt.reporting.exhibit import Exhibit, Number, as_csv, as_markdown
from assortopt.reporting.latex import as_latex
from tests.logs import as_text, random_rows, write

HOSTILE = (
    "=1+1",
    r"$\x{ 5% & a_b|c $",
    "</script><img src=x onerror=alert(1)>",
    "[red]../../x\x1b[2J",
    "_茶",
)


def test_tables_show_the_stored_results(charts, stored_study, run_study):
    done = run_study()
    results = pd.read_parquet("out/results.parquet")
    for name, problem, column in [
        ("loss_deterministic", "daoc", "loss_percent"),
        ("loss_randomized", "raoc", "loss_percent"),
        ("assortments", "raoc", "assortments"),
    ]:
        shown = pd.read_csv(f"out/tables/{name}.csv")[["Min 1", "Min 3"]].to_numpy().ravel()
        assert shown == pytest.approx(results[results["problem"] == problem][column].to_numpy(), abs=0.005)
    bands = pd.read_csv("out/tables/revenue_by_price_band.csv")
    kept = 1 - results[results["problem"] == "raoc"]["loss_percent"].to_numpy() / 100
    assert bands[bands["Band"] == "Total"][["Min 1", "Min 3"]].to_numpy().ravel() == pytest.approx(
        kept, abs=5e-5
    )
    assert bands["Band"][bands["Min 1"][:4].argmax()] == "High"
    assert f"The worst loss is {results['loss_percent'].max():.2f}%" in done.out
    assert "Here, 0% of the products sell less than once a window" in Path("out/report.html").read_text()
    assert Path("out/figures/loss_by_minimum.png").read_bytes().startswith(b"\x89PNG")


def test_each_form_escapes_its_own_special_characters():
    rows = [
        ["=a|b_c <i>", Number(-1.5, 1, "*")],
        ["[50%] & $\\", Number(-0.001, 1)],
        ["@x\ny", Number(float("nan"))],
    ]
    table = Exhibit("t", "Title", ["-Name", "N"], rows)
    md, text, tex = as_markdown(table), as_csv(table).decode(), as_latex(table)
    assert r"| =a\|b\_c &lt;i> | -1.5\* |" in md
    assert r"| \[50%\] &amp; \$\\ | 0.0 |" in md
    assert list(csv.reader(text.splitlines(True))) == [
        ["'-Name", "N"],
        ["'=a|b_c <i>", "-1.5"],
        ["[50%] & $\\", "0.0"],
        ["'@x\ny", ""],
    ]
    assert r"=a\textbar{}b\_c \textless{}i\textgreater{} & -1.5{*} " in tex
    assert r"{[}50\%] \& \$\textbackslash{} & 0.0 " in tex


def test_users_text_stays_text_in_every_output(charts, run_study, tmp_path):
    write(tmp_path / "log.csv", as_text(random_rows(0, 900, types=HOSTILE, brands=HOSTILE)))
    done = run_study()
    assert (done.status, "[red]../../x" in done.out, "\x1b" in done.out) == (0, True, False)
    assert set(pd.read_parquet("out/results.parquet")["product_type"]) == set(HOSTILE)
    assert set(pd.read_parquet("out/catalog.parquet")["brand"]) == set(HOSTILE)
    assert "'=1+1" in set(pd.read_csv("out/results.csv")["product_type"])
    assert "<img src=x" not in Path("out/report.html").read_text()
    figure = Path("out/figures/loss_by_minimum.svg").read_text()
    assert ElementTree.fromstring(figure).tag.endswith("svg")
    assert "_茶" in figure
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "out", "study.yaml"]
