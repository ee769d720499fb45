import hashlib
import json
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from assortopt import calibrate
from assortopt.reporting.study.paper import KZ_SHA256, other_log, printed
from assortopt.runs.manifest import FORMAT_VERSION, read_manifest
from assortopt.studies import stand_in
from tests.conftest import CONFIG, ROOT, outputs
from tests.enumeration import best_assortment
from tests.logs import as_text, random_rows, write

PAPER = (ROOT / "configs" / "paper.yaml").read_text()
ONE_CELL = PAPER.replace("[0.05, 0.1, 0.2, 0.3]", "0.05").replace("[1, 2, 3, 4, 5]", "1")


def test_run_stores_proven_results_that_match_enumeration(run_study, tmp_path):
    done = run_study()
    assert (done.status, done.err) == (0, "")
    assert max(map(len, done.out.splitlines())) <= 80
    results = pd.read_parquet("out/results.parquet")
    assert (len(results), set(results["status"])) == (16, {"optimal"})
    assert pd.read_csv("out/results.csv", dtype=str)["revenue"].map(float).equals(results["revenue"])

    fitted = calibrate("log.csv", min_brand_products=2, no_purchase_ratios=[0.1, 0.3])
    pd.testing.assert_frame_equal(pd.read_parquet("out/catalog.parquet"), fitted.catalog)
    for row in results[results["problem"] == "daoc"].itertuples():
        problem = fitted.problem(row.product_type, row.no_purchase_ratio, row.minimum)
        assert row.revenue == pytest.approx(best_assortment(problem), rel=1e-6)
    offers = pd.read_parquet("out/assortments.parquet").groupby(list(results.columns[:4]), sort=False)[
        "probability"
    ]
    assert offers.size().tolist() == results["assortments"].tolist()
    assert np.allclose(offers.sum(), 1)
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["log_sha256"] == hashlib.sha256((tmp_path / "log.csv").read_bytes()).hexdigest()
    assert (manifest["format_version"], manifest["config"]["calibration"]["window_days"]) == (
        FORMAT_VERSION,
        14,
    )


def test_report_needs_only_the_stored_results_and_gives_the_same_bytes(
    cli, reference, study, tmp_path, monkeypatch
):
    shutil.copytree(reference, "results/a")
    cli("calibrate", "study.yaml", "--out", "results/b")
    files = {path: path.read_bytes() for path in Path("results/a").rglob("*.*") if path.is_file()}
    for path in [tmp_path / "log.csv", *(path for path in files if path.suffix not in (".parquet", ".json"))]:
        path.unlink()
    monkeypatch.setattr("assortopt.solvers.registry.METHODS", {})
    done = cli("report")
    assert (done.status, "results/b has no results yet" in done.err) == (0, True)
    assert {path: path.read_bytes() for path in files} == files
    assert "holds a catalog but no results" in cli("report", "results/b").err


def test_the_catalog_is_reused_only_if_the_log_and_settings_are_unchanged(cli, run_study, study, tmp_path):
    assert "Rows of the log" in cli("calibrate", study, "--out", "out").out
    assert "catalog is reused" in run_study().err
    assert "results are up to date" in run_study().err
    assert cli("calibrate", study, "--out", "out").status == 0
    assert Path("out/results.csv").exists()
    write(study, CONFIG.replace("[1, 3]", "2"))
    assert "catalog is reused" in run_study().err
    write(study, CONFIG.replace("products: 2", "products: 3"))
    assert "reused" not in cli("calibrate", study, "--out", "out").err
    log = tmp_path / "log.csv"
    write(log, log.read_text().replace("tea", "tee"))
    assert "reused" not in cli("calibrate", study, "--out", "out").err


def test_a_lowered_minimum_is_marked(cli, run_study, study):
    write(study, CONFIG.replace("[1, 3]", "[1, 5]"))
    run_study()
    assert "fewer products than this minimum" in cli("report", "out").out
    results = pd.read_parquet("out/results.parquet")
    assert results["minimum_lowered"].equals(results["minimum"] == 5)


def test_the_stand_in_is_labelled_everywhere(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(stand_in, "write_stand_in", partial(stand_in.write_stand_in, rows=30_000))
    cli("init", ".")
    write(tmp_path / "configs" / "paper.yaml", ONE_CELL)
    done = cli("run", "--jobs", 1, "--set", "rules.minimums=0")  # the quickest to solve
    assert all(part in done.err for part in ("not the paper's", "kaggle.com", "save it as data/raw/kz.csv"))
    assert "Synthetic stand-in" in done.out
    folder = Path("results/paper")
    assert json.loads((folder / "manifest.json").read_text())["synthetic"] is True
    for path in [
        *folder.glob("tables/*"),
        *folder.glob("figures/*.svg"),
        folder / "report.html",
        folder / "results.csv",
    ]:
        assert "Synthetic stand-in data" in path.read_text(), path
    table = pd.read_csv(folder / "tables" / "products.csv")
    assert (
        dict(zip(table["Type"], table[["Products", "Brands"]].to_numpy().tolist(), strict=True))
        == printed()["products_and_brands"]
    )
    assert not (folder / "tables" / "paper_comparison.csv").exists()


def test_with_a_file_in_place_the_papers_figures_stand_beside_ours(cli, blank_charts, tmp_path):
    cli("init", ".")
    write(tmp_path / "configs" / "paper.yaml", re.sub(r"(?m)^    (?!Clock|Keyboard).*\n", "", ONE_CELL))
    stand_in.write_stand_in(tmp_path / "data" / "raw" / "kz.csv", 25_000)
    done = cli("run", "--jobs", 1)
    assert "SHA-256 is not the one reported" in done.out
    manifest = read_manifest(Path("results/paper"))
    assert [notice.code for notice in other_log(manifest)] == ["not-the-papers-log"]
    assert other_log(manifest.model_copy(update={"log_sha256": KZ_SHA256})) == []
    assert "Paper: Total" in cli("report", "results/paper").out
    table = pd.read_csv("results/paper/tables/paper_comparison.csv").set_index("Type")
    assert table.loc["Clock", ["Paper: rand. loss", "Paper: det. loss"]].tolist() == [0.99, 1.5]
    results = pd.read_parquet("results/paper/results.parquet").set_index(["product_type", "problem"])
    assert table.loc["Clock", "Our det. loss"] == round(results.loc[("Clock", "daoc"), "loss_percent"], 2)


def test_the_synthetic_study(cli, tmp_path, request):
    text = "synthetic: {instances: 12, categories_per_kind: 10, membership: 0.4, strictness: 0.2}"
    text += "\ncompare_with_paper: yes"
    assert cli("run", write(tmp_path / "s.yaml", text), "--jobs", 1).status == 0
    (row,) = pd.read_csv("results/s/tables/approximation_ratios.csv").to_dict("records")
    assert [row[name] for name in ("Paper G", "Paper 1", "Paper 2")] == [0.886, 0.778, 0.78]
    assert [row[name] for name in ("Greedy", "Heur. 1", "Heur. 2")] == pytest.approx(
        [0.886, 0.778, 0.78], abs=0.05
    )
    assert (row["Gain %"] > 10, "Synthetic" in row["Data"]) == (True, True)
    before = outputs("results/s")
    request.getfixturevalue("blank_charts")
    assert (cli("report").status, outputs("results/s")) == (0, before)


def test_init_keeps_what_is_there(cli, tmp_path):
    cli("init", "new")
    write(tmp_path / "new" / "configs" / "grocery.yaml", "mine")
    assert "Kept your own" in cli("init", "new").err
    assert (tmp_path / "new" / "configs" / "grocery.yaml").read_text() == "mine"
    assert cli("solve", "new/configs/examples/brands.yaml").status == 0
    assert len(pd.read_parquet("new/data/grocery.parquet")) == 177_504


MANY = f"rules: {{minimums: {list(range(2000))}}}\ncalibration: {{no_purchase_ratios: {list(range(1, 600))}}}"


@pytest.mark.parametrize(
    ("config", "arguments", "message"),
    [
        ("", ["run"], "There is no configs/paper.yaml here.*assortopt init"),
        ("", ["run", "missing.yaml"], "There is no file missing.yaml"),
        ("", ["calibrate", "log.csv"], "Lower `min_brand_products`"),
        ("", ["report"], "There is no finished run in results"),
        ("data: {path: gone.csv}", ["run", "c.yaml"], "There is no file gone.csv"),
        (PAPER, ["run", "c.yaml", "--data", "gone.csv"], "There is no file gone.csv"),
        (PAPER, ["run", "c.yaml", "--data", "log.csv"], "The log has no type 'electronics.smartphone'"),
        ("data: {path: log.csv, columns: {price: cost}}", ["run", "c.yaml"], "no column 'cost'"),
        ("data: {path: log.csv}\nsolver: nope", ["run", "c.yaml"], "Solver 'nope' is not available"),
        ("data: {path: log.csv}\n" + MANY, ["run", "c.yaml"], "above the limit of 1,000,000"),
        ("synthetic: {instances: 1}", ["calibrate", "c.yaml"], "no log to calibrate"),
        (CONFIG, ["run", "c.yaml", "--out", "log.csv"], "is a file"),
        (CONFIG, ["run", "c.yaml", "--jobs", "0"], "Invalid value for '--jobs'"),
    ],
    ids=lambda value: str(value)[:30],
)
@pytest.mark.usefixtures("study")
def test_bad_input_exits_2_with_the_cause_and_leaves_nothing(cli, tmp_path, config, arguments, message):
    write(tmp_path / "c.yaml", config)
    done = cli(*arguments)
    assert done.status == 2
    assert re.search(message, done.err)
    assert not (tmp_path / "results").exists()


def test_a_wide_table_is_split_and_no_number_is_broken(cli, run_study, study, tmp_path):
    write(tmp_path / "log.csv", as_text(random_rows(0, types=["appliances.kitchen.refrigerators.built-in"])))
    write(study, CONFIG.replace("[1, 3]", str(list(range(1, 11)))))
    run_study()
    shown = cli("report", "out").out
    assert max(map(len, shown.splitlines())) <= 80
    losses = pd.read_csv("out/tables/loss_deterministic.csv", dtype=str).iloc[:, 2:].to_numpy().ravel()
    assert set(losses) <= set(shown.replace("*", " ").split())
