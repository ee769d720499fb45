"""The cases that measure how good an answer is, where it is not exact."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from assortopt import InputError, solve
from scripts.bench import sparse
from scripts.bench.instances import brands_and_bands
from tests.enumeration import best_layout, random_problem


def segments(folder: Path) -> Iterator[str]:
    for total in (5, 20):
        problems = [brands_and_bands(seed, 500, 12, total, segments=5) for seed in range(8)]
        for method in ("local-search", "one-segment", "grid"):
            try:
                solutions = [solve(problem, method=method) for problem in problems]
            except InputError as refusal:
                yield f"total weight {total}, {method}: {refusal}"
                continue
            gaps, slowest = [s.gap_percent for s in solutions], max(s.seconds for s in solutions)
            yield (
                f"total weight {total}, {method}: mean gap {np.mean(gaps):.2f}% (most {max(gaps):.2f}%), "
                f"at most {slowest:.1f} s"
            )


def framing(folder: Path) -> Iterator[str]:
    for positions, methods in ((8, ["local-search"]), (30, ["local-search", "candidates"])):
        rng = np.random.default_rng(positions)
        lists = [np.sort(rng.dirichlet(np.ones(positions)))[::-1] for _ in range(100)]
        problems = [
            random_problem(seed, "plain", n=10, browsing=browsing) for seed, browsing in enumerate(lists)
        ]
        known = [(problem, best) for problem in problems if (best := best_layout(problem))]
        for method in methods:
            shares = [solve(problem, method=method).revenue / best for problem, best in known]
            yield (
                f"{positions} positions, {method}: mean {np.mean(shares):.2%} of the optimum, "
                f"least {min(shares):.2%}, {len(shares)} instances"
            )


CASES = {case.__name__: case for case in (segments, framing)} | sparse.CASES
