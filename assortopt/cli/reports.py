"""The command report, and how any stored run is shown."""

import logging
from pathlib import Path

from assortopt.cli import terminal
from assortopt.cli.live import showing_stages
from assortopt.errors import AssortoptError, InputError
from assortopt.reporting.contents import Report
from assortopt.reporting.exhibit import Exhibit
from assortopt.reporting.report import write_report
from assortopt.runs.folder import Folder, open_folder
from assortopt.runs.job import Job, execute
from assortopt.runs.manifest import Run, read_run
from assortopt.runs.workers import Workers

log = logging.getLogger("assortopt")

SCREEN_LINES = 24


def report(path: Path) -> None:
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


def execute_and_show(job: Job, path: Path, workers: Workers) -> Run:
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
    return [
        [*terminal.warnings(written.warnings), *terminal.bullets(written.findings)],
        *_tables(written.details, written, path),
        terminal.places({label: path / name for label, name in written.places.items()}),
    ]


def _tables(exhibits: list[Exhibit], written: Report, path: Path) -> list[terminal.Lines]:
    def whole(exhibit: Exhibit) -> Path:
        own_file = f"tables/{exhibit.name}.md"
        return path / (own_file if own_file in written.files else "report.html")

    return [terminal.table(exhibit, f"see {whole(exhibit)}") for exhibit in exhibits]
