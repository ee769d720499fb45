"""The command report, and how any stored run is shown."""

import logging
from pathlib import Path

from assortopt.cli.terminal import print_pairs, print_table, print_warnings
from assortopt.errors import AssortoptError, InputError
from assortopt.reporting.exhibit import Exhibit
from assortopt.reporting.report import write_report
from assortopt.runs.folder import Folder, open_folder
from assortopt.runs.stored import Run, read_run

log = logging.getLogger("assortopt")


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


def write_and_show(folder: Folder, run: Run) -> None:
    written = write_report(folder, run)
    _print_tables(written.tables, folder, list(written.files))
    print_warnings(written.warnings)
    print_pairs(("•", sentence) for sentence in written.findings)
    _print_tables(written.details, folder, list(written.files))
    print_pairs((label, str(folder.path / name)) for label, name in written.places.items())


def _report_stored(path: Path, must_have_results: bool) -> None:
    with open_folder(path) as folder:
        manifest = folder.manifest
        if manifest and (manifest.results_key or must_have_results):
            write_and_show(folder, read_run(path, manifest))
        elif must_have_results:
            raise InputError(f"The run in {path} was interrupted. Repeat its command to finish it.")
        else:
            log.info(f"{path} has no results yet, and is skipped.")


def _print_tables(exhibits: list[Exhibit], folder: Folder, files: list[str]) -> None:
    for exhibit in exhibits:
        own_file = f"tables/{exhibit.name}.md"
        print_table(exhibit, f"see {folder.path / (own_file if own_file in files else 'report.html')}")
