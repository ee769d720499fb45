"""The timed cases. Each runs its contenders one after the other, on the same instances."""

import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from assortopt import solve
from assortopt.studies.stand_in import write_stand_in
from assortopt.studies.synthetic import synthetic_problem
from scripts.bench.instances import brands_and_bands, fitted, shelf
from scripts.bench.measure import (
    CAP_SECONDS,
    ROOT,
    Measured,
    assortopt,
    compare,
    contender,
    process,
    python_with,
    ratio,
    summary,
)

SEEDS = range(3)
KZ_ROWS = 2_633_521


def raoc(folder: Path) -> Iterator[str]:
    problems = [fitted(folder, seed, 226) for seed in SEEDS]
    ours = [contender("ours", problem, randomized=True) for problem in problems]
    theirs = [contender("printed_lp", problem) for problem in problems]
    yield f"226 products, against the printed LP: {compare(ours, theirs)}"


def daoc(folder: Path) -> Iterator[str]:
    for products, seeds in ((102, SEEDS), (226, SEEDS[:2]), (445, SEEDS[:2]), (780, SEEDS[:2])):
        problems = [fitted(folder, seed, products) for seed in seeds]
        theirs = [contender("choice_learn", problem, cap=CAP_SECONDS) for problem in problems]
        for solver in ("cbc", "highs"):
            ours = [contender("ours", problem, solver=solver) for problem in problems]
            yield f"{products} products, {solver}, against choice-learn: {compare(ours, theirs)}"


def synthetic(folder: Path) -> Iterator[str]:
    settings = list(product(range(5), (10, 20), (0.2, 0.4, 0.6), (0.2, 0.5)))
    problems = [synthetic_problem(np.random.default_rng(at), 200, *s[1:]) for at, s in enumerate(settings)]
    ours = [contender("ours", problem) for problem in problems]
    yield f"{len(ours)} instances: {summary(ours)}; {sum(run.proven for run in ours)} proven"
    theirs = [contender("choice_learn", problem, cap=CAP_SECONDS) for problem in problems[:12:3]]
    yield f"{len(theirs)} of them, against choice-learn: {compare(ours[:12:3], theirs)}"


def study(folder: Path) -> Iterator[str]:
    ours, theirs = [], []
    for seed in SEEDS:
        ours.append(assortopt("run", ROOT / "configs" / "paper.yaml", "--out", folder / str(seed)))
        theirs.append(contender("printed_lp", fitted(folder, seed, 102)))
    proven = (pd.read_csv(folder / "0" / "results.csv")["status"] == "optimal").sum()
    yield f"run configs/paper.yaml, {proven} proven: {summary(ours)}"
    yield f"one printed LP at 102 products: {summary(theirs)}; the run takes {ratio(ours, theirs):.2f}x that"


def calibrate(folder: Path) -> Iterator[str]:
    """The newest pandas reads several times faster than pandas 2, so both are baselines."""
    log, ours = folder / "log.csv", []
    readers = {pd.__version__: sys.executable, "2.3.3": python_with("pandas2", "pandas==2.3.3")}
    theirs = {version: [] for version in readers}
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
    write_stand_in(log, 10 * KZ_ROWS)
    large = [assortopt("calibrate", log, "--out", folder / f"large {repeat}") for repeat in SEEDS]
    yield f"26 million rows: {summary(large)}; {ratio(large, ours):.1f}x the time of 2.6 million"


def scale(folder: Path) -> Iterator[str]:
    """Light weights sum to 20, as a fit gives them. Heavy ones average 1, and randomizing then gains most."""

    def runs(products: int, heavy: bool, randomized: bool) -> list[Measured]:
        problems = [brands_and_bands(seed, products, 100, products if heavy else 20) for seed in SEEDS]
        return [contender("ours", problem, randomized=randomized) for problem in problems]

    for heavy, randomized in product((False, True), repeat=2):
        small, large = runs(10_000, heavy, randomized), runs(100_000, heavy, randomized)
        name = f"{'RAOC' if randomized else 'DAOC'}, {'heavy' if heavy else 'light'}"
        yield f"{name}, 10,000: {summary(small)}; 100,000: {summary(large)}; {ratio(large, small):.1f}x"


def brands(folder: Path) -> Iterator[str]:
    for (total, minimum), randomized in product(((20, 5), (100, 5), (20_000, 5)), (False, True)):
        problems = [brands_and_bands(seed, 20_000, 1000, total, minimum) for seed in SEEDS]
        runs = [
            contender("ours", problem, randomized=randomized, time_limit=3 * CAP_SECONDS)
            for problem in problems
        ]
        yield f"{'RAOC' if randomized else 'DAOC'}, total weight {total}, minimum {minimum}: {summary(runs)}"


def shelves(folder: Path) -> Iterator[str]:
    """What a plan solves for each store and type. Processor time in this process, as in a worker."""
    for products in (90, 400, 1500):
        seconds, proven = [], 0
        for seed in range(20):
            started = time.process_time()
            proven += solve(shelf(seed, products), solver="highs", time_limit=10).status == "optimal"
            seconds.append(time.process_time() - started)
        times = f"median {1000 * median(seconds):.1f} ms (most {1000 * max(seconds):.0f} ms)"
        yield f"{products:,} products: {times}; {proven} of {len(seconds)} proven"


def start(folder: Path) -> Iterator[str]:
    yield f"assortopt --help: {summary([assortopt('--help') for _ in range(9)])}"


CASES = {
    case.__name__: case for case in (raoc, daoc, synthetic, study, calibrate, scale, brands, shelves, start)
}
