"""The commands on a run's folder: plan, run, calibrate and report. Each imports only its own job."""

import logging
from dataclasses import replace
from pathlib import Path

from assortopt.cli import RESULTS, terminal
from assortopt.cli.terminal import showing_stages
from assortopt.errors import AssortoptError, InputError, SolveError, plural
from assortopt.notices import warning_texts
from assortopt.reporting.exhibit import Exhibit, printable
from assortopt.reporting.report import Report, write_report
from assortopt.runs.folder import Folder, open_folder
from assortopt.runs.job import Job, execute
from assortopt.runs.manifest import MANIFEST, Run, read_run
from assortopt.runs.workers import Workers

log = logging.getLogger("assortopt")

SCREEN_LINES = 24  # what `plan` and `run` print is abridged toward this
TYPES_SHOWN = 13  # by `calibrate`: as many as the paper has


def plan_source(
    sources: list[Path],
    data: Path | None,
    options: list[str],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Make the plan of a config or of an export's files, store it, and print one screen."""
    from assortopt.config import PlanConfig, guess_experiment, is_config, load_experiment
    from assortopt.plans.plan_job import PlanJob

    workers = Workers(jobs, scheduler)
    if len(sources) == 1 and is_config(sources[0]):
        experiment = load_experiment(sources[0], data, PlanConfig, options)
    else:
        experiment, guess = guess_experiment(sources, data, options)
        print("These were guessed. To change one, add for example --set data.columns.type=Class")
        for line in guess.lines:
            print(f"  {printable(line)}")
    job = PlanJob(experiment)
    stored = _execute_and_show(job, out or RESULTS / experiment.name, workers)
    if failures := job.failures(stored.tables):
        total = len(stored.tables["summary"])
        raise SolveError(f"{len(failures):,} of {total:,} ranges have no plan. The first says: {failures[0]}")


def run_source(
    source: Path,
    data: Path | None,
    options: list[str],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Run the study of a config or of a log, store it, and print one screen."""
    from assortopt.config import load_experiment
    from assortopt.studies.study_jobs import LogStudy, SyntheticStudy

    workers, experiment = Workers(jobs, scheduler), load_experiment(source, data, options=options)
    kind = LogStudy if experiment.config.data else SyntheticStudy
    job = kind(experiment, on_cluster=scheduler is not None)
    stored = _execute_and_show(job, out or RESULTS / experiment.name, workers)
    if failures := job.failures(stored.tables):
        raise SolveError(
            f"{plural(len(failures), 'solve')} failed, and the others are stored. The first says: "
            f"{failures[0]} See the column `note` of results.csv. Running again retries them."
        )


def calibrate_source(source: Path, data: Path | None, options: list[str], out: Path | None) -> None:
    """Fit and store the weights, and print the products and the audit."""
    from assortopt.calibrating import store_calibration
    from assortopt.config import load_experiment
    from assortopt.reporting.study import study_findings
    from assortopt.reporting.study.stored_study import StoredStudy
    from assortopt.reporting.study.study_tables import calibration_tables
    from assortopt.studies.stand_in import calibrated_or_stand_in

    experiment = load_experiment(source, data, options=options)
    with open_folder(out or RESULTS / experiment.name) as folder, showing_stages():
        calibration = calibrated_or_stand_in(experiment, folder, Workers())
        study = StoredStudy(store_calibration(calibration, folder))
    products, audit = calibration_tables(study)
    terminal.print_blocks(
        terminal.table(replace(products, label=None), "see catalog.parquet", TYPES_SHOWN),
        terminal.table(_with_one_example(audit), f"see {MANIFEST}"),
        terminal.warnings(warning_texts(study_findings.notices(study))),
        terminal.places({"Catalog": folder.path / "catalog.parquet"}),
    )


def _with_one_example(audit: Exhibit) -> Exhibit:
    """So that a large log's units and money fit beside it."""
    rows = [[*cells, str(examples).split(", ")[0]] for *cells, examples in audit.rows]
    return replace(audit, header=[*audit.header[:-1], "Line"], rows=rows)


def report_folder(path: Path) -> None:
    """Write the report of a stored run again, or of every run in a folder of them, and print it."""
    if Folder(path).holds_a_run:
        _report_stored(path, must_have_results=True)
        return
    places = sorted(place for place in path.glob("*") if Folder(place).holds_a_run)
    if not places:
        raise InputError(
            f"There is no finished run in {path}. Make one with `assortopt run CONFIG`, or name its folder."
        )
    errors = []
    for place in places:
        try:
            _report_stored(place, must_have_results=len(places) == 1)
        except AssortoptError as error:
            errors.append(str(error))  # one damaged run does not keep the others from being reported
    if errors:
        raise InputError("\n".join(errors))


def _execute_and_show(job: Job, path: Path, workers: Workers) -> Run:
    """Does the job, writes its report, and prints one screen of it."""
    with open_folder(path) as folder, showing_stages():
        run = execute(job, folder, workers)
        written = write_report(folder, run)
    for shorter in written.abridged():
        screen = _screen(shorter, path)
        if terminal.height(*screen) <= SCREEN_LINES:
            break
    terminal.print_blocks(*screen)
    return run


def _report_stored(path: Path, must_have_results: bool) -> None:
    with open_folder(path) as folder:
        manifest = folder.manifest
        if manifest and (manifest.results_key or must_have_results):
            with showing_stages():
                written = write_report(folder, read_run(path, manifest))
            terminal.print_blocks(*_tables(written.tables, written, path), *_screen(written, path))
        elif must_have_results:
            raise InputError(f"The run in {path} was interrupted. Repeat its command to finish it.")
        else:
            log.info(f"{path} has no results yet, and is skipped.")


def _screen(written: Report, path: Path) -> list[terminal.Lines]:
    critical = [notice.text for notice in written.notices if notice.severity == "critical"]
    return [
        [*terminal.warnings(written.warnings, critical), *terminal.bullets(written.findings)],
        *_tables(written.details, written, path),
        terminal.places({label: path / name for label, name in written.places.items()}),
    ]


def _tables(exhibits: list[Exhibit], written: Report, path: Path) -> list[terminal.Lines]:
    def whole(exhibit: Exhibit) -> Path:
        own_file = f"tables/{exhibit.name}.md"
        return path / (own_file if own_file in written.files else "report.html")

    return [terminal.table(exhibit, f"see {whole(exhibit)}") for exhibit in exhibits]
