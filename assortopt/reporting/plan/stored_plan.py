"""A stored plan, with the joins and selections that its reports share."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assortopt.model.arrays import Ints
from assortopt.notices import Notice
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import NO_RANGE, PLAN_TABLES, PLANNED, shelf_name

PLACE = ["store", "product_type"]
PRODUCT = ["product_type", "product_id"]
MAX_ROWS = 50_000  # of a sheet or of the page; more would make them slow to write and to open
ROWS_WHEN_TRIMMED = 20_000  # a part is there to be browsed, and the rest is in the stored table
SINCE_FORMAT_2: dict[str, dict[str, Any]] = {
    "plan": {
        "line": None,
        "incremental": np.nan,
        "worth_cautious": np.nan,
        "listing_cost": 0.0,
        "out_of_stock": False,
    },
    "summary": {
        "listing_cost_today": 0.0,
        "listing_cost_plan": 0.0,
        "gain_cautious": np.nan,
        "same_spend": 0.0,
        "gap_percent": np.nan,
    },
    "plan_curve": {"least_earning_cut": np.nan},
    "plan_warnings": {"code": "uncoded", "severity": "warning", "setting": None},
}


class StoredPlan:
    """Every frame has a column `shelf`: the row of `summary` that it belongs to."""

    def __init__(self, run: Run) -> None:
        self.run = run = _migrated(run)
        self.manifest = run.manifest
        self.summary = run.tables["summary"].rename_axis("shelf").reset_index()
        self.by_store = bool(self.summary["store"].notna().any())
        self.open = self.summary[self.summary["status"] != NO_RANGE]
        self.planned = self.summary[self.summary["status"].isin(PLANNED)]
        self.products = self._with_shelf("plan")
        self.rules = self._with_shelf("plan_rules").query("shelf >= 0")
        self.listings = self._with_shelf("plan_listings")
        self.curve = self._with_shelf("plan_curve")
        self.transfers = self._with_shelf("plan_transfers")

    @cached_property
    def objectives(self) -> list[str]:
        """The plan's own first. A type with no costs is planned on revenue, whatever the others are."""
        return sorted(set(self.open["objective"]) or set(self.summary["objective"]))

    @property
    def objective(self) -> str:
        """The plan's own objective."""
        return self.objectives[0]

    @property
    def notices(self) -> list[Notice]:
        """What was found while the plan was made."""
        return [Notice(**fields) for fields in records(self.run.tables["plan_warnings"])]

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The rows of the drops and adds."""
        return self.products[self.products["action"].isin(["drop", "add"])]

    def comparable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose money is in the plan's own objective, since revenue is no match for profit."""
        return rows[(self.summary["objective"] == self.objective).to_numpy()[rows["shelf"]]]

    @cached_property
    def explained(self) -> Ints:
        """The shelves that have the range curve and the costs of promises."""
        return np.union1d(self.curve["shelf"], self.rules["shelf"][self.rules["cost"].notna()])

    def shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As many of the rows as a sheet or the page can hold, with the most important shelves first.

        Shelves stay whole, since a store that saw its adds without its drops would be misled.
        """
        if len(rows) <= MAX_ROWS:
            return rows
        sizes = np.bincount(rows["shelf"], minlength=len(self.summary))
        candidates = self._most_important_first[sizes[self._most_important_first] <= ROWS_WHEN_TRIMMED]
        fitting = candidates[np.cumsum(sizes[candidates]) <= ROWS_WHEN_TRIMMED]
        return rows[rows["shelf"].isin(fitting)]

    @cached_property
    def shown_changes(self) -> pd.DataFrame:
        """The changes of whole shelves, or the largest if one shelf alone has too many."""
        if len(shown := self.shown(self.changes)):
            return shown
        return self.changes.loc[self.changes["worth"].abs().nlargest(ROWS_WHEN_TRIMMED).index]

    @cached_property
    def shown_products(self) -> pd.DataFrame:
        """For the workbook: every row; or else every store's list; or else the explained shelves' lists."""
        if len(self.products) <= MAX_ROWS:
            return self.products
        lists = self.products[self.products["action"] != "unlisted"]
        return lists if len(lists) <= MAX_ROWS else self.shown(lists[lists["shelf"].isin(self.explained)])

    @cached_property
    def whole_shelves(self) -> pd.DataFrame:
        """For the page, whose what-if needs every product of a shelf."""
        return self.shown(self.products)

    @cached_property
    def _most_important_first(self) -> Ints:
        is_explained = self.summary["shelf"].isin(self.explained).to_numpy()
        return np.lexsort((-self.summary["gain"].abs().to_numpy(), ~is_explained))

    def _with_shelf(self, table: str) -> pd.DataFrame:
        rows = self.run.tables[table]
        shelves, own = (pd.MultiIndex.from_frame(frame[PLACE].fillna("")) for frame in (self.summary, rows))
        return rows.assign(shelf=shelves.get_indexer(own))


def _migrated(run: Run) -> Run:
    """A plan of format 2 with the tables and columns that came later, so that it reports what it did."""
    if run.manifest.format_version > 2:
        return run
    tables = {row.table: row.schema().empty_table().to_pandas() for row in PLAN_TABLES} | run.tables
    for name, defaults in SINCE_FORMAT_2.items():
        tables[name] = tables[name].assign(**defaults)
    return Run(run.manifest, tables)


def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    """Each row as a mapping, with None for a missing value."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def is_doubtful(changes: pd.DataFrame) -> "pd.Series[bool]":
    """Which changes pay as the plan assumes, but not in the cautious case."""
    return (changes["worth"] > 0) & (changes["worth_cautious"] <= 0)


def product_labels(rows: pd.DataFrame) -> "pd.Series[str]":
    """Each product's name, or its id where it has none."""
    return rows["name"].fillna(rows["product_id"])


def shelf_of(row: "pd.Series[str]") -> str:
    """The name of the shelf that a row belongs to."""
    return shelf_name(row["store"], row["product_type"])
