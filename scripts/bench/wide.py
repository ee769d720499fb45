"""The randomized solve at its hardest: very many products, with weights that average 1."""

from collections.abc import Iterator
from pathlib import Path

from scripts.bench.instances import SHAPES, shaped
from scripts.bench.measure import CAP_SECONDS, contender, summary
from scripts.bench.yardstick import in_lps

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
    yield f"median {in_lps(runs)}; slowest {in_lps(max(run.seconds for run in runs))}"


CASES = {"wide": wide}
