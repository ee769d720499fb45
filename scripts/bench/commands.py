"""Whole commands, each timed as a process."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from assortopt.studies.stand_in import write_stand_in
from scripts.bench import shops
from scripts.bench.logs import write_order_lines, write_weekly_totals
from scripts.bench.measure import ROOT, Measured, assortopt, process, python_with, ratio, summary

SEEDS = range(3)
KZ_ROWS = 2_633_521
STUDY_TYPES = (100, 200, 400, 800, 1600)  # with 4 ratios, 5 minimums and both problems: 200 solves
CHAIN = {"stores": 15, "types": 20, "products": 90}
STARTS = 9
SOLVE_LIBRARIES = "import typer, yaml, pulp, pyarrow.compute, pyarrow.csv, pydantic.main, pydantic.fields"


def study(folder: Path) -> Iterator[str]:
    runs = []
    for seed in SEEDS:
        write_order_lines(folder / "log.csv", STUDY_TYPES, seed)
        runs.append(assortopt("run", folder / "log.csv", "--out", folder / str(seed)))
    yield f"types of up to {max(STUDY_TYPES):,} products, {_proven(folder)}: {summary(runs)}"


def paper(folder: Path) -> Iterator[str]:
    runs = [assortopt("run", ROOT / "configs" / "paper.yaml", "--out", folder / str(n)) for n in SEEDS]
    yield f"run configs/paper.yaml, {_proven(folder)}: {summary(runs)}"


def calibrate(folder: Path) -> Iterator[str]:
    """The newest pandas reads several times faster than pandas 2, so both are baselines."""
    log, ours = folder / "log.csv", []
    readers = {pd.__version__: sys.executable, "2.3.3": python_with("pandas2", "pandas==2.3.3")}
    theirs: dict[str, list[Measured]] = {version: [] for version in readers}
    for seed in SEEDS:
        write_stand_in(log, KZ_ROWS, seed)
        ours.append(assortopt("calibrate", log, "--out", folder / str(seed)))
        for version, python in readers.items():
            theirs[version].append(
                process(python, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", log)
            )
    yield f"2.6 million rows, all 113 types: {summary(ours)}"
    for version, runs in theirs.items():
        yield f"read_csv of pandas {version}: {summary(runs)}; we take {ratio(ours, runs):.2f}x that"


def growth(folder: Path) -> Iterator[str]:
    """`calibrate` at ten times the rows, the stores and the products. One run each."""
    few, many = (_calibrate_rows(folder, rows) for rows in (KZ_ROWS, 10 * KZ_ROWS))
    yield f"2.6 million rows: {summary([few])}"
    yield f"ten times the rows: {_grown(many, few)}"
    rows, small = _calibrate_chain(folder / "chain", CHAIN)
    yield f"{', '.join(f'{size} {name}' for name, size in CHAIN.items())}, {rows:,} rows: {summary([small])}"
    for name in ("stores", "products"):
        rows, large = _calibrate_chain(folder / name, CHAIN | {name: 10 * CHAIN[name]})
        yield f"ten times the {name}, {rows:,} rows: {_grown(large, small)}"


def start(folder: Path) -> Iterator[str]:
    yield f"--help: {summary([assortopt('--help') for _ in range(STARTS)])}"
    ours = [assortopt("solve", ROOT / "configs" / "examples" / "brands.yaml") for _ in range(STARTS)]
    libraries = [process(sys.executable, "-c", SOLVE_LIBRARIES) for _ in range(STARTS)]
    yield f"solve, a small problem: {summary(ours)}; its libraries' imports alone: {summary(libraries)}"


def _proven(folder: Path) -> str:
    statuses = pd.read_csv(folder / "0" / "results.csv")["status"]
    return f"{(statuses == 'optimal').sum()} of {len(statuses)} proven"


def _grown(large: Measured, small: Measured) -> str:
    times = (
        f"{large.seconds / small.seconds:.1f}x the time, {large.megabytes / small.megabytes:.1f}x the memory"
    )
    return f"{summary([large])}; {times}"


def _calibrate_rows(folder: Path, rows: int) -> Measured:
    write_stand_in(folder / "log.csv", rows)
    return assortopt("calibrate", folder / "log.csv", "--out", folder / str(rows))


def _calibrate_chain(folder: Path, sizes: dict[str, int]) -> tuple[int, Measured]:
    folder.mkdir()
    rows = write_weekly_totals(folder / "log.parquet", **sizes, seed=0)
    config = {"data": {"path": "log.parquet", "columns": shops.COLUMNS}, "calibration": {"window_days": 7}}
    (folder / "config.yaml").write_text(json.dumps(config))
    return rows, assortopt("calibrate", folder / "config.yaml", "--out", folder / "out")


CASES = {case.__name__: case for case in (study, paper, calibrate, growth, start)}
