"""The commands calibrate and run."""

from pathlib import Path

from assortopt.calibrating import store_calibration
from assortopt.cli.reports import write_and_show
from assortopt.cli.terminal import print_pairs, print_table, print_warnings, progress_bar
from assortopt.config import load_experiment
from assortopt.errors import SolveError, plural
from assortopt.reporting.study import trust
from assortopt.reporting.study.exhibits import calibration_tables
from assortopt.reporting.study.lookup import Study
from assortopt.runs.folder import open_folder
from assortopt.runs.job import execute
from assortopt.runs.stored import MANIFEST
from assortopt.runs.workers import Workers
from assortopt.studies.log_study import LogStudy, calibrated_or_stand_in
from assortopt.studies.synthetic_study import SyntheticStudy


def calibrate(source: Path, data: Path | None, out: Path | None, results: Path) -> None:
    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder:
        study = Study(store_calibration(calibrated_or_stand_in(experiment, folder), folder))
    for exhibit in calibration_tables(study):
        print_table(exhibit, f"see catalog.parquet and {MANIFEST}")
    print_warnings(trust.warnings(study))
    print_pairs([("Catalog", str(folder.path / "catalog.parquet"))])


def run(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:

    experiment = load_experiment(source, data)
    kind = LogStudy if experiment.config.data else SyntheticStudy
    job = kind(experiment, on_cluster=scheduler is not None)
    with open_folder(out or results / experiment.name) as folder:
        with progress_bar() as on_progress:
            stored = execute(job, folder, Workers(jobs, scheduler, on_progress))
        write_and_show(folder, stored)
    if failures := job.failures(stored.tables):
        raise SolveError(
            f"{plural(len(failures), 'solve')} failed, and the others are stored. The first says: "
            f"{failures[0]} See the column `note` of results.csv. Running again retries them."
        )
