"""`plan`: an export in, a range plan out, with no config file and no folder."""

import logging
import os
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from assortopt.notices import Notice, warning_texts
from assortopt.plans.plan_job import job_for
from assortopt.reporting.plan.findings import Findings
from assortopt.reporting.plan.stored_plan import StoredPlan
from assortopt.reporting.plan.warnings import notices
from assortopt.runs.job import execute

logger = logging.getLogger("assortopt")

ROWS_SHOWN = 20
SHOWN = ["product_type", "status", "products_today", "drops", "adds", "objective", "gain"]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What `plan` returns. The data frames' figures are for a week, as in the stored files.

    Attributes:
        products: A row for each store, type and product, with its `action` and `reason`.
        summary: A row for each store and type, with its `status`, and its totals today and in the plan.
        rules: A row for each rule of each store and type, with its `cost`.
        listings: What one, two and three more listings would cost, for each brand.
        curve: The most that each number of products can earn, beside two simple cuts.
        transfers: For each drop of an explained shelf, what its five largest takers gain.
        warnings: What to know before acting on the plan, in sentences.
        findings: What changes and what that is worth a year, in sentences.
        notices: The warnings, and lesser remarks, each with a `code` that a program can test.
    """

    products: pd.DataFrame
    summary: pd.DataFrame
    rules: pd.DataFrame
    listings: pd.DataFrame
    curve: pd.DataFrame
    warnings: tuple[str, ...]
    findings: tuple[str, ...]
    notices: tuple[Notice, ...] = ()
    transfers: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return "\n".join(
            [*self._sentences(), "", self._overview().to_string(index=False, max_rows=ROWS_SHOWN)]
        )

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in self._sentences())
        return paragraphs + self._overview().to_html(index=False, max_rows=ROWS_SHOWN)

    def _sentences(self) -> list[str]:
        return [*(f"Warning. {sentence}" for sentence in self.warnings), *self.findings]

    def _overview(self) -> pd.DataFrame:
        stores = ["store"] * bool(self.summary["store"].notna().any())
        return self.summary[[*stores, *SHOWN]].round(2).rename(columns={"gain": "gain a week"})


def plan(log: str | os.PathLike[str] | pd.DataFrame, **settings: Any) -> Plan:
    """Say what to drop and add, and what that is worth against today.

    A type whose rules conflict keeps today's range, and has the status "infeasible". The others are planned.

    Args:
        log: A file, a glob of files, a folder of Parquet files, or a data frame.
        settings: The keys of a config's `data`, `calibration` and `plan` sections, and `price_bands`,
            `solver` and `time_limit`. Without `columns`, the columns are guessed.
    """
    run = execute(job_for(log, settings))
    stored = StoredPlan(run)
    noticed = notices(stored)
    warned = warning_texts(noticed)
    for sentence in warned:
        logger.warning(sentence)
    tables = run.tables
    return Plan(
        tables["plan"],
        tables["summary"],
        tables["plan_rules"].drop(columns=["members", "amounts"]),
        tables["plan_listings"],
        tables["plan_curve"],
        tuple(warned),
        tuple(Findings(stored).sentences),
        tuple(noticed),
        tables["plan_transfers"],
    )
