"""The commands calibrate and run."""

from dataclasses import replace
from pathlib import Path

from assortopt.calibrating import store_calibration
from assortopt.cli import terminal
from assortopt.cli.live import showing_stages
from assortopt.cli.reports import execute_and_show
from assortopt.config import load_experiment
from assortopt.errors import SolveError, plural
from assortopt.reporting.study import trust
from assortopt.reporting.study.exhibits import calibration_tables
from assortopt.reporting.study.lookup import Study
from assortopt.runs.folder import open_folder
from assortopt.runs.stored import MANIFEST
from assortopt.runs.workers import Workers
from assortopt.studies.log_study import LogStudy, calibrated_or_stand_in
from assortopt.studies.synthetic_study import SyntheticStudy

TYPES_SHOWN = 13  # as many as the paper has


def calibrate(source: Path, data: Path | None, out: Path | None, results: Path) -> None:
    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder, showing_stages():
        study = Study(store_calibration(calibrated_or_stand_in(experiment, folder), folder))
    products, audit = calibration_tables(study)
    terminal.print_blocks(
        terminal.table(replace(products, label=None), "see catalog.parquet", TYPES_SHOWN),
        terminal.table(audit, f"see {MANIFEST}"),
        terminal.warnings(trust.warnings(study)),
        terminal.places({"Catalog": folder.path / "catalog.parquet"}),
    )


def run(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:
    experiment = load_experiment(source, data)
    kind = LogStudy if experiment.config.data else SyntheticStudy
    job = kind(experiment, on_cluster=scheduler is not None)
    stored = execute_and_show(job, out or results / experiment.name, Workers(jobs, scheduler))
    if failures := job.failures(stored.tables):
        raise SolveError(
            f"{plural(len(failures), 'solve')} failed, and the others are stored. The first says: "
            f"{failures[0]} See the column `note` of results.csv. Running again retries them."
        )
