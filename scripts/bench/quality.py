"""The cases that measure how good an answer is, where it is not exact."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from assortopt import InputError, solve
from assortopt.demand.likelihood import fit_weights
from assortopt.demand.shelf import Shelf
from assortopt.runs.tables import ResultRow
from assortopt.studies.grid import GridTask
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


def coverage(folder: Path) -> Iterator[str]:
    """How often the 95% bootstrap interval holds the true loss, for logs simulated from known weights."""
    products, windows, ratio, minimum, logs = 60, 12, 0.1, 3, 100
    for per_product in (10, 100, 1000):
        hits = []
        for seed in range(logs):
            rng = np.random.default_rng([per_product, seed])
            prices = rng.lognormal(3, 0.7, products)
            weights = rng.lognormal(0, 0.8, products) * prices**-0.5
            weights /= ratio * weights.sum()  # so that the assumed no-purchase ratio is the true one
            sales = (
                rng.multinomial(per_product * products // windows, weights / weights.sum(), windows).T * 1.0
            )
            ids, brands = [str(i) for i in range(products)], [str(i % 5) for i in range(products)]
            bands = (4 * np.argsort(np.argsort(prices)) // products).tolist()
            truth = Shelf(ids, brands, bands, prices, weights).problem(minimum)
            unsold = np.flatnonzero(~sales.any(axis=1))
            shelf = Shelf(ids, brands, bands, prices, fit_weights(sales, ratio)).without(unsold)
            rare = np.zeros(len(shelf.ids), dtype=bool)
            task = GridTask(
                "", ratio, shelf, rare, [minimum], [], "highs", None, 100, np.delete(sales, unsold, 0), seed
            )
            true_losses = [solve(truth, randomized=mix, solver="highs").loss_percent for mix in (False, True)]
            hits.append(
                [
                    [
                        row.loss_low_percent <= loss <= row.loss_high_percent,
                        row.loss_percent - loss,
                        loss,
                    ]
                    for row, loss in zip(
                        ResultRow.read({"results": pd.DataFrame(task.run()[ResultRow])}),
                        true_losses,
                        strict=True,
                    )
                ]
            )
        for name, (covered, bias, loss) in zip(("DAOC", "RAOC"), np.mean(hits, axis=0), strict=True):
            yield (
                f"{per_product} sales a product, {name}: {covered:.0%} of {logs} intervals hold the true "
                f"loss (mean {loss:.2f}%); mean error {bias:+.2f} points"
            )


CASES = {case.__name__: case for case in (segments, framing, coverage)}
