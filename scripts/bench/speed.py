"""The timed solves. Each runs its contenders one after the other, on the same instances."""

import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from assortopt import solve
from assortopt.studies.synthetic import synthetic_problem
from scripts.bench.instances import brands_and_bands, fitted, shelf
from scripts.bench.measure import CAP_SECONDS, Measured, compare, contender, ratio, summary

SEEDS = range(3)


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


CASES = {case.__name__: case for case in (raoc, daoc, synthetic, scale, brands, shelves)}
