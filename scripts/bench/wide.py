"""The randomized solve at its hardest: very many products, with weights that average 1."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

from scripts.bench.instances import SHAPES, fitted, shaped
from scripts.bench.measure import CAP_SECONDS, contender, summary

PRODUCTS = 100_000
BRANDS = 100
MINIMUMS = (5, 30, 200)
SEED = 1


def wide(folder: Path) -> Iterator[str]:
    """Weights that follow from the price are the hardest: lists of very many lengths are then nearly tied."""
    runs = []
    for shape in SHAPES:
        problems = (shaped(SEED, shape, PRODUCTS, BRANDS, minimum) for minimum in MINIMUMS)
        found = [contender("ours", problem, randomized=True, time_limit=CAP_SECONDS) for problem in problems]
        yield f"{shape}, minimums {MINIMUMS}: {', '.join(f'{run.seconds:.1f} s' for run in found)}"
        runs += found
    yield f"{PRODUCTS:,} products, {sum(run.proven for run in runs)} of {len(runs)} proven: {summary(runs)}"
    printed = [contender("printed_lp", fitted(folder, seed, 102)) for seed in range(3)]
    times = max(run.seconds for run in runs) / median(run.seconds for run in printed)
    yield f"the paper's LP at 102 products in CBC: {summary(printed)}; our slowest takes {times:.1f}x that"


CASES = {"wide": wide}
