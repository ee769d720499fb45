import logging
import sys
import tempfile
from pathlib import Path

from scripts.bench import combined, commands, limits, mixtures, plans, quality, speed, wide

CASES = (
    speed.CASES
    | commands.CASES
    | combined.CASES
    | limits.CASES
    | quality.CASES
    | plans.CASES
    | mixtures.CASES
    | wide.CASES
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(CASES):
        sys.exit(f"There is no case {', '.join(unknown)}. The cases are {', '.join(CASES)}.")
    logging.disable(logging.WARNING)  # on the synthetic logs that instances are fitted to
    for name in names or CASES:
        with tempfile.TemporaryDirectory(prefix="assortopt-bench-") as folder:
            for line in CASES[name](Path(folder)):
                print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
