"""The commands calibrate, run and report."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from assortopt.calibrating import calibrate_experiment
from assortopt.cli.terminal import console, print_pairs, print_table
from assortopt.config import load_experiment
from assortopt.errors import AssortoptError, InputError, SolveError
from assortopt.reporting.exhibit import Exhibit
from assortopt.reporting.study.lookup import Study
from assortopt.reporting.study.tables import calibration_tables
from assortopt.runs.folder import PRIVATE, Folder, open_folder
from assortopt.runs.stored import MANIFEST, Run, read_run

log = logging.getLogger("assortopt")


def calibrate(source: Path, data: Path | None, out: Path | None, results: Path) -> None:
    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder:
        stored = calibrate_experiment(experiment, folder)
    for exhibit in calibration_tables(Study(stored)):
        print_table(exhibit, f"see catalog.parquet and {MANIFEST}")
    print_pairs([("Catalog", str(folder.path / "catalog.parquet"))])


def run(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:
    from assortopt.studies.study import run_experiment

    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder:
        with _progress_bar() as on_progress:
            stored = run_experiment(experiment, folder, jobs, scheduler, on_progress)
        _report(folder, stored)
    if len(failures := stored.failures):
        raise SolveError(
            f"{len(failures):,} solves failed, and the others are stored. The first says: "
            f"{failures['note'].iloc[0]} "
            "See the column `note` of results.csv. Running again retries them."
        )


def report(path: Path) -> None:
    def is_run(folder: Path) -> bool:
        return (folder / MANIFEST).exists() or any((folder / PRIVATE).glob("*ing"))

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


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Solving", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    bar = Progress(*columns, console=console(stderr=True))
    task = bar.add_task("")

    def on_progress(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield on_progress
    finally:
        if bar.live.is_started:
            bar.stop()
