"""What a study says before its findings, and about its lists."""

import json
from pathlib import Path

import pandas as pd

from assortopt.notices import Notice
from assortopt.reporting.study.stored_study import StoredStudy
from assortopt.reporting.study.study_findings import notices
from assortopt.runs.manifest import read_manifest, read_run
from tests.conftest import CONFIG
from tests.logs import as_text, random_rows, write


def said(done):
    return " ".join(done.out.split())


def test_the_audits_warnings_lead_the_findings_of_every_command(cli, run_study, study):
    cli("calibrate", study, "--out", "out")
    notice = {"code": "views", "severity": "warning", "text": "Set `keep` for <b>views</b>."}
    manifest = json.loads(Path("out/manifest.json").read_text())
    manifest["audit"]["coded_notices"] = [notice, notice | {"severity": "info", "text": "A remark."}]
    write(Path("out/manifest.json"), json.dumps(manifest))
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


def test_sparse_sales_get_a_warning_if_offered_means_sold(run_study, tmp_path):
    write(tmp_path / "log.csv", as_text(random_rows(0, 80)))  # 2.5 sales a product, in 5 windows
    assert "Warning: Sales are sparse" in said(run_study())
    top = Path("out/report.html").read_text().split('<ul class="findings">')[0]
    assert "<code>offered: inferred</code>" in top
    run = read_run(Path("out"), read_manifest(Path("out")))
    for calibration, warns in [({}, True), ({"offered": "sold"}, True), ({"offered": "inferred"}, False)]:
        run.manifest.config["calibration"] = calibration
        settings = {notice.code: notice.setting for notice in notices(StoredStudy(run))}
        assert settings.get("sparse-sales-as-offers") == ("calibration.offered" if warns else None)


def test_sentences_stored_without_codes_become_notices(reference):
    manifest = read_manifest(reference)
    manifest.audit = {"warnings": ["a"], "notices": ["b"]}
    assert manifest.notices == [Notice("uncoded", "warning", "a"), Notice("uncoded", "info", "b")]
