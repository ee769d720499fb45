"""The "LP": the time of the paper's printed LP at 102 products in CBC, measured once in a run.

A time in LPs can be compared between machines, and between a busy hour and a quiet one.
"""

import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from statistics import median

from scripts.bench.instances import fitted
from scripts.bench.measure import Measured, contender

PRODUCTS = 102
SEEDS = range(3)


@cache
def lp_seconds() -> float:
    with tempfile.TemporaryDirectory(prefix="assortopt-bench-") as folder:
        problems = [fitted(Path(folder), seed, PRODUCTS) for seed in SEEDS]
    return median(contender("printed_lp", problem).seconds for problem in problems)


def in_lps(runs: Iterable[Measured] | float) -> str:
    """Some seconds, or the median of some runs, as in "1.85 LPs of 3.6 s"."""
    seconds = runs if isinstance(runs, int | float) else median(run.seconds for run in runs)
    return f"{seconds / lp_seconds():.2f} LPs of {lp_seconds():.2g} s"
