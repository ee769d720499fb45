"""What a study says before its findings, and about its lists."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write


def said(done):
    return " ".join(done.out.split())


def change_manifest(change):
    manifest = json.loads(Path("out/manifest.json").read_text())
    change(manifest)
    write(Path("out/manifest.json"), json.dumps(manifest))


def test_the_audits_warnings_lead_the_findings_of_every_command(cli, run_study, study):
    cli("calibrate", study, "--out", "out")
    change_manifest(lambda manifest: manifest["audit"].update(warnings=["Set `keep` for <b>views</b>."]))
    warning = "Warning: Set `keep` for <b>views</b>."
    assert warning in said(cli("calibrate", study, "--out", "out"))
    for done in (run_study(), cli("report", "out")):
        assert f"{warning} • Listing at least" in said(done)
    top = Path("out/report.html").read_text().split('<ul class="findings">')[0]
    assert "Set <code>keep</code> for &lt;b&gt;views&lt;/b&gt;." in top


def test_the_study_says_what_its_list_drops_and_assumes(run_study, study, tmp_path):
    rows = random_rows(0, 600, types=("tea",))
    write(tmp_path / "log.csv", as_text(rows))
    write(study, CONFIG.replace("[0.1, 0.3]", "0.25").replace("[1, 3]", "1"))
    terminal, page = said(run_study()), Path("out/report.html").read_text().replace("&#39;", "'")
    listed = set(pd.read_parquet("out/assortments.parquet").query("problem == 'daoc'")["products"].iloc[0])
    dropped = sum(row[1] not in listed for row in rows) / len(rows)
    for text in (terminal, page):
        assert "the optimum of the paper's model, not advice" in text
        assert f"make {dropped:.0%} of today's purchases" in text
        assert "a substitution of 80%" in text
        assert "assortopt plan" in text
        assert "Sales are sparse" not in text


@pytest.mark.parametrize(("offered", "warns"), [(None, True), ("sold", True), ("inferred", False)])
def test_sparse_sales_get_a_warning_if_offered_means_sold(cli, run_study, tmp_path, offered, warns):
    write(tmp_path / "log.csv", as_text(random_rows(0, 80)))  # 2.5 sales a product, in 5 windows
    assert "offered: inferred" in said(run_study())

    def set_offered(manifest):
        manifest["config"]["calibration"].pop("offered", None)
        if offered:
            manifest["config"]["calibration"]["offered"] = offered

    change_manifest(set_offered)
    assert ("Warning: Sales are sparse" in said(cli("report", "out"))) == warns
    top = Path("out/report.html").read_text().split('<ul class="findings">')[0]
    assert ("<code>offered: inferred</code>" in top) == warns
