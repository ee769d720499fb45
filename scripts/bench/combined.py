"""Segments under a size limit and maximums: how near the bound they come in ten seconds."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from assortopt import solve
from scripts.bench.instances import capped

PRODUCTS, SEGMENTS = 500, 5
BRANDS = (10, 25, 50)
SEEDS = range(3)
TIME_LIMIT = 10.0


def combined(folder: Path) -> Iterator[str]:
    for name, randomized in (("randomized", True), ("deterministic", False)):
        for brands in BRANDS:
            problems = [capped(seed, PRODUCTS, brands, SEGMENTS) for seed in SEEDS]
            solved = [solve(problem, randomized=randomized, time_limit=TIME_LIMIT) for problem in problems]
            seconds = [solution.seconds for solution in solved]
            yield (
                f"{PRODUCTS} x {SEGMENTS}, {brands} brands, {name}: "
                f"{sum(solution.status == 'optimal' for solution in solved)} of {len(solved)} proven, "
                f"worst gap {max(solution.gap_percent for solution in solved):.3f}%, "
                f"median {median(seconds):.1f} s, slowest {max(seconds):.1f} s"
            )


CASES = {"combined": combined}
