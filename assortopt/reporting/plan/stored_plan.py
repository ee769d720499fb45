"""A stored plan, with the joins and selections that its reports share.

A plan by store can have millions of rows, most of them of products that a store neither has nor gets.
Those are read only where they are shown, and the others are summed as arrays.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from assortopt.files.currency import Currency
from assortopt.model.arrays import Floats, Ints, Mask
from assortopt.notices import Notice
from assortopt.reporting.plan.wording import rule_labels, told_apart
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import NO_RANGE, PLAN_TABLES, PLANNED, WEEKS_A_YEAR, shelf_name

PLACE = ["store", "product_type"]
PRODUCT = ["product_type", "product_id"]
MAX_ROWS = 50_000  # of a sheet or of the page; more would make them slow to write and to open
ROWS_WHEN_TRIMMED = 20_000  # a part is there to be browsed, and the rest is in the stored table
TEXTS = [*PLACE, "product_id", "name", "brand", "action", "reason", "line", "cluster"]  # of the table `plan`
SINCE_FORMAT_2: dict[str, dict[str, Any]] = {
    "plan": {
        "line": None,
        "incremental": np.nan,
        "worth_cautious": np.nan,
        "listing_cost": 0.0,
        "out_of_stock": False,
        "cluster": None,
    },
    "summary": {
        "listing_cost_today": 0.0,
        "listing_cost_plan": 0.0,
        "gain_cautious": np.nan,
        "same_spend": 0.0,
        "gap_percent": np.nan,
        "cluster": None,
        "gain_own_list": np.nan,
    },
    "plan_rules": {"price": np.nan, "level_today": np.nan, "level_plan": np.nan},
    "plan_curve": {"least_earning_cut": np.nan},
    "plan_warnings": {"code": "uncoded", "severity": "warning", "setting": None},
}


class StoredPlan:
    """In its frames, `shelf` is a row of `summary`, and `product` is a row of `products`.

    `rows` has what the reports need of the table `plan`, which has `stored_rows` in all.
    """

    def __init__(self, run: Run) -> None:
        self.run = run = _migrated(run)
        self.manifest = run.manifest
        self.summary = run.tables["summary"].rename_axis("shelf").reset_index()
        self.by_store = bool(self.summary["store"].notna().any())
        self.open = self.summary[self.summary["status"] != NO_RANGE]
        self.planned = self.summary[self.summary["status"].isin(PLANNED)]
        self.currency = run.manifest.currency
        self._places = pd.MultiIndex.from_frame(self.summary[PLACE].fillna(""))

        rules = self.table("plan_rules")
        rules["label"] = rule_labels(rules)
        self.rules, self.overall_rules = rules[rules["shelf"] >= 0], rules[rules["shelf"] < 0]
        self.listings = self.table("plan_listings")
        self.curve = self.table("plan_curve")
        self.transfers = self.table("plan_transfers")

        places = run.tables.select("plan", [*PLACE, "action", "available"], TEXTS)
        shelves = self._shelves_of(places)
        products, first_rows = _product_numbers(shelves, self.summary["product_type"])
        is_planned = self.summary["status"].isin(PLANNED).to_numpy()[shelves]
        is_spare = is_planned & (places["available"] & places["action"].isin(["drop", "unlisted"])).to_numpy()
        self._spare = np.bincount(products[is_spare], minlength=len(first_rows))
        is_shown = self.fitting(shelves)
        is_needed = is_shown | (places["action"] != "unlisted").to_numpy(bool)
        is_needed[first_rows] = True
        self.stored_rows = len(places)
        self.rows = _filled(_read_rows(run, is_needed), "plan")
        self.row_shelves, self.row_products = shelves[is_needed], products[is_needed]
        self._is_shown = is_shown[is_needed]
        self._first_rows = np.searchsorted(np.flatnonzero(is_needed), first_rows)
        self._is = {own: (self.rows["action"] == own).to_numpy(bool) for own in ("keep", "drop", "add")}

    @cached_property
    def objectives(self) -> list[str]:
        """The plan's own first. A type with no costs is planned on revenue, whatever the others are."""
        return sorted(set(self.open["objective"].unique()) or set(self.summary["objective"]))

    @property
    def objective(self) -> str:
        """The plan's own objective."""
        return self.objectives[0]

    @property
    def unit(self) -> Currency:
        """That of gains and of rules' costs, which are no money in a plan for units."""
        return Currency() if self.objective == "units" else self.currency

    @cached_property
    def earned_today(self) -> float:
        """What the planned shelves earn in a year in the plan's own objective, after listing costs."""
        shelves = self.comparable(self.planned)
        return float(
            WEEKS_A_YEAR * (shelves[f"{self.objective}_today"] - shelves["listing_cost_today"]).sum()
        )

    @property
    def notices(self) -> list[Notice]:
        """What was found while the plan was made."""
        return [Notice(**fields) for fields in records(self.run.tables["plan_warnings"])]

    @cached_property
    def products(self) -> pd.DataFrame:
        """A row for each product, with its `label`, and its listings and sales summed over the stores."""
        own = [*PRODUCT, "name", "brand", "price", "margin", "margin_assumed"]
        products = _plain(self.rows[own].take(self._first_rows)).reset_index(drop=True)
        products["name"] = told_apart(products, self.currency)
        products["label"] = products["name"].fillna(products["product_id"])

        def total(values: Any) -> Floats:
            return np.bincount(self.row_products, values, len(products)).astype(np.float64)

        for action, is_action in self._is.items():
            products[action] = np.bincount(self.row_products[is_action], minlength=len(products))
        for name in ("units_today", "units_plan", "worth"):
            products[name] = total(self.rows[name])
        products["available"] = total(self.rows["available"]) > 0
        products["listed_today"] = products["keep"] + products["drop"]
        products["listed_plan"] = products["keep"] + products["add"]
        products["spare"] = self._spare  # the shelves that could list it, and do not in the plan
        return products

    @cached_property
    def store_demand(self) -> pd.DataFrame:
        """All that the chain's reports need of the calibration's largest table: the rows with a sale."""
        demand, columns = self.run.tables.parquet("demand"), ["store", "purchases", "closed"]
        return demand.read(columns, ["store"], lambda rows: pc.greater(rows["purchases"], 0))

    @cached_property
    def changes(self) -> pd.DataFrame:
        """The rows of the drops and adds."""
        return self.select(self._is["drop"] | self._is["add"])

    def table(self, name: str) -> pd.DataFrame:
        """A stored table with the column `shelf`, which is −1 in a row that is about no one shelf."""
        return self.run.tables[name].assign(shelf=self._shelves_of(self.run.tables[name]))

    def select(self, which: Mask) -> pd.DataFrame:
        """These rows of the stored plan, with `shelf` and `product`, and names that tell products apart."""
        at = np.flatnonzero(which)
        rows = _plain(self.rows.take(at))
        names = self.products["name"].to_numpy()[self.row_products[at]]
        return rows.assign(shelf=self.row_shelves[at], product=self.row_products[at], name=names)

    def products_of(self, rows: pd.DataFrame, column: str = "product_id") -> Ints:
        """The row of `products` that each of these rows names by its type and `column`, or −1."""
        known = pd.MultiIndex.from_frame(self.products[PRODUCT])
        return known.get_indexer(pd.MultiIndex.from_frame(rows[["product_type", column]]))

    def comparable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose money is in the plan's own objective, since revenue is no match for profit."""
        if len(self.objectives) == 1:
            return rows
        return rows[(self.summary["objective"] == self.objective).to_numpy()[rows["shelf"]]]

    @cached_property
    def explained(self) -> Ints:
        """The shelves that have the range curve and the costs of promises."""
        return np.union1d(self.curve["shelf"], self.rules["shelf"][self.rules["cost"].notna()])

    def shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        """As many of the rows as a sheet or the page can hold."""
        return rows[self.fitting(rows["shelf"].to_numpy())]

    def fitting(self, shelves: Ints) -> Mask:
        """Which of the rows of these shelves are shown: all, or else those of the most important shelves.

        Shelves stay whole, since a store that saw its adds without its drops would be misled.
        """
        if len(shelves) <= MAX_ROWS:
            return np.ones(len(shelves), dtype=bool)
        sizes = np.bincount(shelves, minlength=len(self.summary))
        is_explained = self.summary["shelf"].isin(self.explained).to_numpy()
        ranked = np.lexsort((-self.summary["gain"].abs().to_numpy(), ~is_explained))
        ranked = ranked[sizes[ranked] <= ROWS_WHEN_TRIMMED]
        return np.isin(shelves, ranked[np.cumsum(sizes[ranked]) <= ROWS_WHEN_TRIMMED], kind="table")

    @cached_property
    def shown_changes(self) -> pd.DataFrame:
        """The changes of whole shelves, or the largest if one shelf alone has too many."""
        if len(shown := self.shown(self.changes)):
            return shown
        return self.changes.loc[self.changes["worth"].abs().nlargest(ROWS_WHEN_TRIMMED).index]

    @cached_property
    def shown_rows(self) -> pd.DataFrame:
        """For the workbook: every row; or else every store's list; or else the explained shelves' lists."""
        if self.stored_rows <= MAX_ROWS:
            return self.whole_shelves
        lists = self._is["keep"] | self._is["drop"] | self._is["add"]
        if lists.sum() > MAX_ROWS:
            lists &= np.isin(self.row_shelves, self.explained)
            lists[lists] = self.fitting(self.row_shelves[lists])
        return self.select(lists)

    @cached_property
    def whole_shelves(self) -> pd.DataFrame:
        """For the page, whose what-if needs every product of a shelf."""
        return self.select(self._is_shown)

    def _shelves_of(self, rows: pd.DataFrame) -> Ints:
        """A shelf's rows stand together, so only the first of each stretch is looked up."""
        is_first = np.arange(len(rows)) == 0
        for column in PLACE:
            is_first[1:] |= np.diff(pd.factorize(rows[column])[0]) != 0
        firsts = np.flatnonzero(is_first)
        places = pd.MultiIndex.from_frame(_plain(rows[PLACE].take(firsts)).fillna(""))
        return np.repeat(self._places.get_indexer(places), np.diff(firsts, append=len(rows)))


def _read_rows(run: Run, wanted: Mask) -> pd.DataFrame:
    """These rows of the table `plan`. The others are dropped as each part of the file is decoded."""
    if wanted.all():
        return run.tables.select("plan", categories=TEXTS)
    done = 0

    def next_part(part: pa.Table) -> Any:
        nonlocal done
        done += len(part)
        return pa.array(wanted[done - len(part) : done])

    return run.tables.parquet("plan").read(categories=TEXTS, where=next_part)


def _product_numbers(shelves: Ints, types: "pd.Series[str]") -> tuple[Ints, Ints]:
    """Each row's product, and each product's first row. All shelves of a type have the same products."""
    starts = np.flatnonzero(np.diff(shelves, prepend=-1))
    sizes = np.diff(starts, append=len(shelves))
    kinds = pd.factorize(types.to_numpy()[shelves[starts]])[0]
    firsts = np.unique(kinds, return_index=True)[1]
    offsets = np.cumsum(sizes[firsts]) - sizes[firsts]
    first_rows = np.arange(sizes[firsts].sum()) + np.repeat(starts[firsts] - offsets, sizes[firsts])
    return np.arange(len(shelves)) + np.repeat(offsets[kinds] - starts, sizes), first_rows


def _plain(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their categories as text."""
    kinds = rows.select_dtypes("category")
    return rows.astype({name: kinds[name].cat.categories.dtype for name in kinds})


def _migrated(run: Run) -> Run:
    """An earlier plan with the tables and columns that came later, so that it reports what it did."""
    absent = (row for row in PLAN_TABLES if row.table not in run.tables)
    tables = {row.table: row.schema().empty_table().to_pandas() for row in absent} | run.tables
    small = {name: _filled(tables[name], name) for name in SINCE_FORMAT_2 if name != "plan"}
    return Run(run.manifest, tables | small)


def _filled(rows: pd.DataFrame, table: str) -> pd.DataFrame:
    missing = {column: value for column, value in SINCE_FORMAT_2[table].items() if column not in rows}
    return rows.assign(**missing) if missing else rows


def records(rows: pd.DataFrame) -> list[dict[Any, Any]]:
    """Each row as a mapping, with None for a missing value."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def is_doubtful(changes: pd.DataFrame) -> "pd.Series[bool]":
    """Which changes pay as the plan assumes, but not in the cautious case."""
    return (changes["worth"] > 0) & (changes["worth_cautious"] <= 0)


def shelf_of(row: "pd.Series[str]") -> str:
    """The name of the shelf that a row belongs to."""
    return shelf_name(row["store"], row["product_type"])
