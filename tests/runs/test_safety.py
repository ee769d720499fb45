"""Nothing is lost, and nothing is mixed."""

import errno
import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest

from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.reporting.plan.warnings import notices
from assortopt.reporting.report import Report
from assortopt.runs.folder import open_folder
from assortopt.runs.manifest import FORMAT_VERSION, read_manifest, read_run
from assortopt.studies import outcomes
from tests.conftest import CHANGED, CONFIG, ROOT, outputs
from tests.logs import write


def stored_settings(path):
    """The minimums and ratios of a folder, after checking that its manifest and tables agree."""
    with open_folder(Path(path)) as folder:
        run = read_run(folder.path, folder.manifest, ["catalog", "results"])
        assert folder.holds_whole(Path(name).stem for name in run.manifest.files)
    config = run.manifest.config
    assert run.tables["results"]["minimum"].unique().tolist() == config["rules"]["minimums"]
    assert (
        run.tables["catalog"]["no_purchase_ratio"].unique().tolist()
        == config["calibration"]["no_purchase_ratios"]
    )
    for table in Path(path).glob("tables/loss*.csv"):
        assert list(pd.read_csv(table))[2:] == [f"Min {minimum}" for minimum in config["rules"]["minimums"]]
    return config["rules"]["minimums"]


def test_changed_inputs_replace_the_results_and_keep_the_earlier_ones(stored_study, cli, run_study, study):
    before = outputs("out")
    write(study, CHANGED)
    assert "earlier results were moved to out/.assortopt/previous" in run_study().err
    assert (stored_settings("out"), outputs("out/.assortopt/previous")) == ([2], before)
    write(study, CONFIG)
    cli("calibrate", study, "--out", "out")
    assert not any(Path("out").glob("results.*"))
    assert stored_settings("out/.assortopt/previous") == [2]


@pytest.mark.parametrize("whole_command", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_stop_at_any_rename_leaves_the_old_run_or_the_new(
    reference, changed_reference, run_study, study, monkeypatch, whole_command
):
    write(study, CHANGED)
    new = read_run(changed_reference, read_manifest(changed_reference))
    monkeypatch.setattr("assortopt.cli.jobs.write_report", lambda *_: Report({}, [], [], []))

    def finishes(out):
        if whole_command:
            return run_study(out).status == 0
        with suppress(KeyboardInterrupt), open_folder(Path(out)) as folder:
            return folder.commit(new) is new
        return False

    seen, move = [], Path.replace
    for allowed in range(1000):
        shutil.copytree(reference, out := f"stopped {allowed}")
        calls = iter(range(allowed))
        with monkeypatch.context() as patch:

            def stopping(*paths, calls=calls):
                if next(calls, None) is None:
                    raise KeyboardInterrupt
                move(*paths)

            patch.setattr(Path, "replace", stopping)
            patch.setattr(Path, "rename", stopping)
            finished = finishes(out)
        seen.append(stored_settings(out))
        if finished:
            break
        if whole_command or seen[-1] != [2]:
            assert finishes(out)
        assert (
            Path(out, "results.parquet").read_bytes() == (changed_reference / "results.parquet").read_bytes()
        )
    assert (seen[0], seen[-2], len(seen) > 30) == ([1, 3], [2], True)


def test_a_full_disk_keeps_the_earlier_results_and_the_next_run_resumes(
    changed_reference, stored_study, run_study, study, monkeypatch
):
    before = outputs("out")
    write(study, CHANGED)
    room = iter(range(5))  # the calibration's three tables and its manifest, and one part of the grid

    def sync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        done = run_study()
    assert (done.status, "No space left on device" in done.err) == (1, True)
    assert (outputs("out"), list(Path("out").rglob("*-tmp"))) == (before, [])
    assert "Resuming: 1 of 2 parts" in run_study().err
    assert outputs("out") == outputs(changed_reference)


def test_a_second_run_into_the_same_folder_is_refused(run_study):
    with open_folder(Path("out")):
        done = run_study()
    assert (done.status, "Another assortopt is working in out" in done.err) == (2, True)


def test_other_peoples_files_stay(run_study, study, tmp_path):
    (tmp_path / "out" / "tables").mkdir(parents=True)
    mine = [write(tmp_path / "out" / name, "mine") for name in ("notes.txt", "tables/mine.md")]
    run_study()
    write(study, CHANGED)
    run_study()
    assert [path.read_text() for path in mine] == ["mine", "mine"]


@pytest.mark.parametrize("name", ["results.csv", "manifest.json", "tables/products.md"])
def test_a_foreign_file_under_one_of_our_names_is_not_overwritten(run_study, tmp_path, name):
    (tmp_path / "out" / "tables").mkdir(parents=True)
    path = write(tmp_path / "out" / name, "mine")
    done = run_study()
    assert (done.status, name in done.err, path.read_text()) == (2, True, "mine")


def test_committed_tables_without_their_run_can_be_written_again(run_study, tmp_path):
    shutil.copytree(
        ROOT / "results" / "grocery" / "tables",
        tmp_path / "out" / "tables",
        ignore=shutil.ignore_patterns("*.csv", "*.tex"),
    )
    assert run_study().status == 0


def test_one_failed_solve_leaves_the_others_and_is_retried_alone(reference, run_study, monkeypatch):
    real, solved = outcomes.solve_with, []

    def failing_once(problem, *settings):
        solved.append(problem)
        return 1 / 0 if len(solved) == 2 else real(problem, *settings)

    monkeypatch.setattr(outcomes, "solve_with", failing_once)
    done = run_study()
    assert (done.status, "1 solve failed" in done.err, "failed" in done.out) == (1, True, True)
    results = pd.read_csv("out/results.csv")
    assert results["status"].value_counts().to_dict() == {"optimal": 15, "failed": 1}
    assert results["note"][1] == "ZeroDivisionError: division by zero"
    assert (run_study().status, len(solved)) == (0, 16 + 4)
    assert outputs("out") == outputs(reference)


def test_a_run_stored_in_format_1_opens_whole(cli, blank_charts):
    fixture = ROOT / "tests" / "fixtures" / "format-1"
    shutil.copytree(fixture, "old")
    assert cli("report", "old").status == 0
    for path in Path("old").glob("*/*.parquet"):
        assert path.read_bytes() == (fixture / path.relative_to("old")).read_bytes()
    for name in ("log", "synthetic"):
        assert pd.read_csv(f"old/{name}/results.csv")["revenue"].tolist() == pytest.approx(
            pd.read_parquet(fixture / name / "results.parquet")["revenue"].tolist()
        )
    assert "| tea | 0.1 | 59.70 | 83.68 |" in Path("old/log/tables/loss_deterministic.md").read_text()


@pytest.mark.parametrize(
    ("version", "loss", "gains"),
    [
        (2, "30.44", {"plan": "+22,437", "stores": "+44,187"}),
        (3, "28.96", {"plan": "+4,894", "stores": "+130,368", "swaps": "+€28,680", "overall": "+22,611"}),
    ],
)
def test_runs_stored_in_later_formats_open_whole(cli, blank_charts, version, loss, gains):
    fixture = ROOT / "tests" / "fixtures" / f"format-{version}"
    shutil.copytree(fixture, "old")
    done = cli("report", "old")
    assert (done.status, done.err) == (0, "")
    for path in fixture.glob("*/*"):
        assert Path("old", path.relative_to(fixture)).read_bytes() == path.read_bytes()
    assert f"| Coffee | 0.1 | {loss} |" in Path("old/log/tables/loss_deterministic.md").read_text()
    for name, gain in gains.items():
        assert f": {gain} (" in Path("old", name, "report.html").read_text()
        said = notices(StoredPlan(read_run(Path("old", name), read_manifest(Path("old", name)))))
        assert ("outdated-choice-model" in [notice.code for notice in said]) == (version == 2)
        products = pd.read_excel(f"old/{name}/plan.xlsx", "Products", engine="calamine")
        assert len(products) == len(pd.read_parquet(fixture / name / "plan.parquet"))


@pytest.mark.parametrize(
    ("name", "damage", "message", "run_status"),
    [
        (
            "manifest.json",
            lambda b: json.dumps(json.loads(b) | {"format_version": FORMAT_VERSION + 1}),
            "written by a newer assortopt",
            2,
        ),
        ("manifest.json", lambda b: b[:90], "manifest.json is damaged", 2),
        ("results.parquet", lambda b: b[:-9], "results.parquet is damaged or was changed", 0),
        ("catalog.parquet", None, "catalog.parquet is missing", 0),
    ],
)
def test_a_newer_or_damaged_run_gets_a_clear_message(
    stored_study, cli, run_study, name, damage, message, run_status
):
    before, path = outputs("out"), Path("out", name)
    write(path, damage(path.read_bytes())) if damage else path.unlink()
    done = cli("report", "out")
    assert (done.status, message in done.err) == (2, True)
    assert (run_study().status, outputs("out")) == (run_status, before)
