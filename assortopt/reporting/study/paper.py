"""The figures printed in the paper, to set beside ours."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from assortopt.notices import Notice
from assortopt.runs.manifest import Manifest

KZ_SHA256 = "5ac5727e6830084806f051d2d09a72570367e2b2ee8d8f3ff9f8096ca72f07fe"
CREDIT = "Paper: as printed by El Housni, Feng and Topaloglu."
SLIPS = (
    "The paper's randomized table has slips: Printer at ratio 0.3 for the minimums 3 and 4, and four cells "
    "above the deterministic loss, which is impossible. Assortment counts can differ between correct solvers."
)


@cache
def printed() -> dict[str, Any]:
    """The paper's tables, by the names of ours."""
    figures: dict[str, Any] = json.loads(files(__package__).joinpath("paper_figures.json").read_bytes())
    return figures


def printed_cell(table: str, name: str, ratio: float, minimum: int) -> float:
    """The paper's figure for a type, ratio and minimum, or NaN if it has none."""
    return at_minimum(printed()[table].get(name, {}).get(f"{ratio:g}", []), minimum)


def at_minimum(row: list[float], minimum: int) -> float:
    """The paper's rows start at a minimum of 1. NaN where it has no such cell."""
    return float(row[minimum - 1]) if 1 <= minimum <= len(row) else float("nan")


def other_log(manifest: Manifest) -> list[Notice]:
    """A warning, unless the run's log is the paper's."""
    if manifest.log_sha256 == KZ_SHA256:
        return []
    text = "The log's SHA-256 is not the one reported for kz.csv, so this may not be the paper's data."
    return [Notice("not-the-papers-log", "warning", text, "data.path")]
