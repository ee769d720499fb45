"""A user's file is never lost, even under a name that some run writes."""

import shutil
from pathlib import Path

import pytest

from assortopt import InputError
from tests.conftest import CHANGED, CONFIG, ROOT, outputs
from tests.logs import write
from tests.runs.test_job import run_plan

PLAN_NAMES = ["plan.xlsx", "plan.parquet", "summary.parquet"]


@pytest.mark.parametrize("stored_format", [1, 2])
def test_files_with_a_plans_names_stay_in_a_studys_folder_and_stop_a_plan(
    run_study, study, reference, stored_format
):
    shutil.copytree(
        ROOT / "tests" / "fixtures" / "format-1" / "log" if stored_format == 1 else reference, "out"
    )
    mine = [write(Path("out", name), "mine") for name in [*PLAN_NAMES, "demand.parquet"]]
    write(study, CHANGED)
    assert run_study().status == 0
    with pytest.raises(InputError, match=r"'plan.parquet', 'summary.parquet', 'plan.xlsx', which no run"):
        run_plan()
    assert [path.read_text() for path in mine] == ["mine"] * 4


def test_a_users_results_beside_a_catalog_stop_a_run(cli, run_study, study):
    cli("calibrate", study, "--out", "out")
    mine = write(Path("out/results.csv"), "mine")
    done = run_study()
    assert (done.status, "results.csv" in done.err, mine.read_text()) == (2, True, "mine")


@pytest.mark.parametrize("config", [CONFIG, CHANGED], ids=["same config", "changed config"])
@pytest.mark.parametrize("name", ["results.csv", "results.parquet"])
def test_a_file_that_the_user_edited_is_kept_and_named(
    changed_reference, stored_study, run_study, study, config, name
):
    before = outputs("out")
    write(Path("out", name), "my notes")
    write(study, config)
    assert f"kept in out/.assortopt/kept/1: '{name}'" in run_study().err
    assert Path("out/.assortopt/kept/1", name).read_text() == "my notes"
    assert "kept in" not in run_study().err
    assert outputs("out") == (outputs(changed_reference) if config == CHANGED else before)


def test_the_files_of_a_format_1_report_are_replaced_without_a_word(cli):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "log", "out")
    write(Path("out/report.html"), "as the earlier version drew it")
    assert cli("report", "out").err == ""
    assert Path("out/report.html").read_text().startswith("<!doctype")


def test_a_folder_copied_without_its_hidden_files_still_works(changed_reference, run_study, study):
    run_study()
    shutil.rmtree("out/.assortopt")
    done = run_study()
    assert (done.status, "kept in" in done.err) == (0, False)
    write(study, CHANGED)
    run_study()
    assert outputs("out") == outputs(changed_reference)
