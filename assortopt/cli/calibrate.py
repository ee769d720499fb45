"""The command calibrate."""

from dataclasses import replace
from pathlib import Path

from assortopt.calibrating import store_calibration
from assortopt.cli import terminal
from assortopt.cli.live import showing_stages
from assortopt.config import load_experiment
from assortopt.reporting.exhibit import Exhibit
from assortopt.reporting.study import trust
from assortopt.reporting.study.exhibits import calibration_tables
from assortopt.reporting.study.lookup import Study
from assortopt.runs.folder import open_folder
from assortopt.runs.manifest import MANIFEST
from assortopt.studies.inputs import calibrated_or_stand_in

TYPES_SHOWN = 13  # as many as the paper has


def calibrate_source(source: Path, data: Path | None, out: Path | None, results: Path) -> None:
    experiment = load_experiment(source, data)
    with open_folder(out or results / experiment.name) as folder, showing_stages():
        study = Study(store_calibration(calibrated_or_stand_in(experiment, folder), folder))
    products, audit = calibration_tables(study)
    terminal.print_blocks(
        terminal.table(replace(products, label=None), "see catalog.parquet", TYPES_SHOWN),
        terminal.table(_with_one_example(audit), f"see {MANIFEST}"),
        terminal.warnings(trust.warnings(study)),
        terminal.places({"Catalog": folder.path / "catalog.parquet"}),
    )


def _with_one_example(audit: Exhibit) -> Exhibit:
    """So that a large log's units and money fit beside it."""
    rows = [[*cells, str(examples).split(", ")[0]] for *cells, examples in audit.rows]
    return replace(audit, header=[*audit.header[:-1], "Line"], rows=rows)
