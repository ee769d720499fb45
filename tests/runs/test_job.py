"""`execute` with a job of another kind, and the declared tables."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from assortopt import SolveError
from assortopt.calibrating import calibrated
from assortopt.config import load_experiment
from assortopt.runs.folder import Checkpoints, open_folder
from assortopt.runs.job import Job, execute
from assortopt.runs.manifest import CALIBRATION, KINDS
from assortopt.runs.plan_tables import SummaryRow
from assortopt.runs.tables import ResultRow
from assortopt.runs.workers import Task, Workers, describe
from assortopt.studies.study_jobs import LogStudy
from tests.conftest import ROOT, outputs
from tests.logs import write
from tests.runs.faulty import Faulty, check_tracebacks

BLANKS = {"large_string": "", "int64": 0, "double": np.nan, "bool": False}


def summary(**columns):
    return {field.name: BLANKS.get(str(field.type), [[]]) for field in SummaryRow.schema()} | columns


@dataclass
class Count(Task):
    name: str
    seconds: float = 0.0

    def run(self):
        return {
            SummaryRow: summary(store=None, product_type=[self.name], products_today=np.array([os.getpid()]))
        }

    def failed(self, reason):
        return {SummaryRow: summary(status="failed")}


class ToyPlan(Job):
    kind, settings = "plan", None

    def prepare(self, folder, workers):
        return calibrated(load_experiment(Path("study.yaml")), self.kind, folder, workers)

    def tasks(self, inputs):
        return [Count(name) for name in inputs.tables["catalog"]["product_type"].unique()]

    def failures(self, tables):
        return []


def run_plan():
    with open_folder(Path("out")) as folder:
        execute(ToyPlan(), folder)
        folder.write_derived({"plan.xlsx": b"workbook"})


def test_a_job_runs_in_memory_and_in_this_process(cli, reference, study, tmp_path):
    run = execute(LogStudy(load_experiment(study)))
    assert execute(ToyPlan()).tables["summary"]["products_today"].tolist() == [os.getpid()] * 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "study.yaml"]
    pd.testing.assert_frame_equal(run.tables["results"], pd.read_parquet(reference / "results.parquet"))


def test_a_plan_and_a_study_share_the_calibration_and_keep_each_others_results(stored_study, run_study):
    before = outputs("out")
    run_plan()
    assert (outputs("out/.assortopt/previous"), Path("out/results.parquet").exists()) == (before, False)
    assert pq.read_schema("out/summary.parquet") == SummaryRow.schema()
    told = run_study().err
    assert ("catalog is reused" in told, "earlier results were moved" in told) == (True, True)
    assert Path("out/.assortopt/previous/plan.xlsx").read_bytes() == b"workbook"
    assert (outputs("out"), Path("out/plan.xlsx").exists()) == (before, False)


def test_every_stored_table_is_as_declared(reference):
    results = {row.table: row for row in KINDS["log"].results}
    calibration = {row.table: row for row in CALIBRATION}
    for path in reference.glob("*.parquet"):
        if path.stem in results:
            assert pq.read_schema(path) == results[path.stem].schema()
        else:
            rows = calibration[path.stem].read({path.stem: pd.read_parquet(path)})
            assert len(rows) == pq.read_metadata(path).num_rows
    for name in ("log", "synthetic"):
        stored = pq.read_schema(ROOT / "tests" / "fixtures" / "format-1" / name / "results.parquet")
        assert stored == KINDS[name].results[0].schema()


def test_a_column_that_is_not_declared_is_refused():
    with pytest.raises(TypeError, match="colour"):
        SummaryRow.to_arrow(summary(colour="red"))


def test_a_checkpoint_that_is_cut_short_is_not_used(tmp_path):
    part = {"summary": SummaryRow.to_arrow(summary()), "results": ResultRow.to_arrow(ResultRow.columns([]))}
    checkpoints = Checkpoints(tmp_path)
    checkpoints.save(1, part)
    assert list(map(checkpoints.load, range(3))) == [{}, part, {}]
    whole = (tmp_path / "1.arrow").read_bytes()
    for length in range(0, len(whole) - 8, 8):  # the last 8 bytes only mark the end
        write(tmp_path / "1.arrow", whole[:length])
        assert checkpoints.load(1) == {}


@pytest.mark.parametrize(
    ("platform", "jobs", "seconds", "count"),
    [
        ("linux", None, 0.005, 1),
        ("linux", None, 0.0251, 5),
        ("linux", None, 10, 128),
        ("linux", 3, 0.005, 3),
        ("linux", 500, 10, 200),
        ("win32", None, 10, 61),
        ("win32", 100, 10, 61),
    ],
)
def test_only_the_workers_that_pay_and_are_allowed_are_started(monkeypatch, platform, jobs, seconds, count):
    monkeypatch.setattr("assortopt.runs.workers.available_cores", lambda: 128)
    monkeypatch.setattr("sys.platform", platform)
    assert Workers(jobs).process_count([Count("", seconds)] * 200, range(200)) == count


def test_an_error_in_a_task_shows_its_traceback_only_when_debugging(monkeypatch, caplog):
    monkeypatch.delenv("ASSORTOPT_DEBUG", raising=False)
    assert list(Workers(1).run([Faulty(True), Faulty(False)], range(2)))
    assert caplog.text == ""
    check_tracebacks(Workers(1), monkeypatch, caplog)
    caplog.clear()
    assert (describe(SolveError("No answer.")), caplog.text) == ("No answer.", "")
    Faulty(True).run()  # outside any worker, as when a job joins its tasks' rows
    assert 'return {}["no such key"]' in caplog.text
