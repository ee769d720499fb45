"""The kinds of run, and the files that each writes beside the calibration."""

from dataclasses import dataclass
from typing import Literal

from assortopt.runs import tables
from assortopt.runs.plan_tables import PLAN_TABLES
from assortopt.runs.rows import Row

KindName = Literal["log", "synthetic", "plan"]


@dataclass(frozen=True)
class Kind:
    command: str  # that computes it
    results: tuple[type[Row], ...]
    derived: tuple[str, ...]  # what `report` makes from the stored tables

    @property
    def file_names(self) -> list[str]:
        return [*(f"{row.table}.parquet" for row in self.results), *self.derived]


def _study_files(exhibits: list[str], figure: str) -> tuple[str, ...]:
    return (
        "results.csv",
        "report.html",
        *(f"tables/{name}.{suffix}" for name in exhibits for suffix in ("md", "csv", "tex")),
        *(f"figures/{figure}.{suffix}" for suffix in ("png", "svg")),
    )


_LOG_EXHIBITS = [
    "products",
    "data_audit",
    "loss_randomized",
    "loss_deterministic",
    "loss_intervals",
    "assortments",
    "revenue_by_price_band",
    "paper_comparison",
]
# Format 1 kept no record of its derived files, so they are known by name. This list never grows.
FORMAT_1_DERIVED = {
    "log": _study_files(_LOG_EXHIBITS, "loss_by_minimum"),
    "synthetic": _study_files(["approximation_ratios"], "approximation_ratios"),
}

CALIBRATION: tuple[type[Row], ...] = (
    tables.CatalogRow,
    tables.SalesRow,
    tables.AttributeRow,
    tables.OfferRow,
    tables.DemandRow,
    tables.ForecastRow,
)
KINDS: dict[KindName, Kind] = {
    "log": Kind(
        "run",
        (tables.ResultRow, tables.AssortmentRow, tables.RuleCostRow, tables.FragileRow, tables.HoldoutRow),
        FORMAT_1_DERIVED["log"],
    ),
    "synthetic": Kind("run", (tables.SyntheticRow,), FORMAT_1_DERIVED["synthetic"]),
    "plan": Kind("plan", PLAN_TABLES, ("plan.xlsx", "report.html", "changes.csv")),
}
