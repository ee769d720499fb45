"""The commands calibrate, run and report."""

import logging
from dataclasses import replace
from pathlib import Path

from assortopt.calibrating import store_calibration
from assortopt.cli.terminal import print_pairs, print_table, progress_bar
from assortopt.config import load_experiment
from assortopt.errors import AssortoptError, InputError, SolveError
from assortopt.reporting.exhibit import Exhibit
from assortopt.reporting.study.exhibits import calibration_tables
from assortopt.reporting.study.lookup import Study
from assortopt.runs.folder import Folder, open_folder
from assortopt.runs.job import execute
from assortopt.runs.stored import MANIFEST, Run, read_run
from assortopt.runs.workers import Workers

log = logging.getLogger("assortopt")


def calibrate(source: Path, data: Path | None, out: Path | None, results: Path) -> None:
    from assortopt.studies.log_study import calibrated_or_stand_in

    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder:
        stored = store_calibration(calibrated_or_stand_in(experiment, folder), folder)
    for exhibit in calibration_tables(Study(stored)):
        print_table(exhibit, f"see catalog.parquet and {MANIFEST}")
    print_pairs([("Catalog", str(folder.path / "catalog.parquet"))])


def run(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:
    from assortopt.studies.log_study import LogStudy
    from assortopt.studies.synthetic_study import SyntheticStudy

    experiment = load_experiment(source, data)
    study = LogStudy if experiment.config.data else SyntheticStudy
    job = study(experiment, on_cluster=scheduler is not None)
    with open_folder(out or results / experiment.name) as folder:
        with progress_bar() as on_progress:
            stored = execute(job, folder, Workers(jobs, scheduler, on_progress))
        _report(folder, stored)
    if failures := job.failures(stored.tables):
        raise SolveError(
            f"{len(failures):,} solves failed, and the others are stored. The first says: "
            f"{failures[0]} "
            "See the column `note` of results.csv. Running again retries them."
        )


def report(path: Path) -> None:
    def is_run(folder: Path) -> bool:
        return Folder(folder).holds_a_run

    folders = [path] if is_run(path) else sorted(filter(is_run, path.glob("*")))
    if not folders:
        raise InputError(
            f"There is no finished run in {path}. Make one with `assortopt run CONFIG`, or name its folder."
        )
    errors = []
    for place in folders:
        try:
            with open_folder(place) as folder:
                if (manifest := folder.manifest) and (manifest.results_key or len(folders) == 1):
                    _report(folder, read_run(place, manifest))
                elif len(folders) == 1:
                    raise InputError(
                        f"The run in {place} was interrupted. Repeat `assortopt run` to finish it."
                    )
                else:
                    log.info(f"{place} has no results yet, and is skipped.")
        except AssortoptError as error:
            errors.append(str(error))  # one damaged run does not keep the others from being reported
    if errors:
        raise InputError("\n".join(errors))


def _report(folder: Folder, stored: Run) -> None:
    from assortopt.reporting.report import write_report

    written = write_report(folder, stored)
    for exhibit in written.exhibits:
        print_table(_for_terminal(exhibit, written.study), f"see {folder.path}/tables/{exhibit.name}.md")
    print_pairs(("•", sentence) for sentence in written.findings)
    print_pairs([("Report", str(folder.path / "report.html")), ("Tables", str(folder.path / "tables"))])


def _for_terminal(exhibit: Exhibit, study: Study | None) -> Exhibit:
    """Revenue by band is shown for one case, as in the paper: its keyboards, or else the costliest type."""
    if study is None or exhibit.name != "revenue_by_price_band":
        return exhibit
    name = (
        "Keyboard"
        if study.config["compare_with_paper"] and "Keyboard" in study.types
        else study.worst_first[0]
    )
    case = [name, f"{study.ratios[0]:g}"]
    title = f"Revenue by price band, randomized: {name} at ratio {case[1]}"
    notes = ["The unconstrained optimum is 1. The files have every type and ratio.", *exhibit.notes]
    rows = [row[2:] for row in exhibit.rows if row[:2] == case]
    return replace(exhibit, title=title, header=exhibit.header[2:], rows=rows, notes=notes)
