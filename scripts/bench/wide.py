"""The randomized solve at its hardest: very many products, with weights that average 1."""

from collections.abc import Iterator
from pathlib import Path

from scripts.bench.instances import brands_and_bands
from scripts.bench.measure import CAP_SECONDS, contender, summary
from scripts.bench.yardstick import in_lps

PRODUCTS = 100_000
SEEDS = range(10, 20)


def wide(folder: Path) -> Iterator[str]:
    problems = (brands_and_bands(seed, PRODUCTS, 100, total_weight=PRODUCTS) for seed in SEEDS)
    runs = [contender("ours", problem, randomized=True, time_limit=CAP_SECONDS) for problem in problems]
    yield f"{PRODUCTS:,} products, {sum(run.proven for run in runs)} of {len(runs)} proven: {summary(runs)}"
    yield f"median {in_lps(runs)}; slowest {in_lps(max(run.seconds for run in runs))}"


CASES = {"wide": wide}
