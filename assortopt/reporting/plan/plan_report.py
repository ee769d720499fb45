"""A stored plan's files, and its one screen.

The largest changes, as they fit on one screen.
"""

from collections.abc import Callable, Iterator
from functools import partial

from assortopt.notices import warning_texts
from assortopt.reporting.exhibit import Cell, Exhibit, Number, shortened
from assortopt.reporting.page import render_page
from assortopt.reporting.plan import tables as sheets
from assortopt.reporting.plan.basis import Section, basis
from assortopt.reporting.plan.findings import asides, findings
from assortopt.reporting.plan.plan_page import page_data
from assortopt.reporting.plan.spreadsheet import Sheet, Workbook
from assortopt.reporting.plan.stored_plan import MAX_ROWS, StoredPlan
from assortopt.reporting.plan.warnings import notices
from assortopt.reporting.report import Report
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import WEEKS_A_YEAR

WORKBOOK, PAGE, ALL_CHANGES = "plan.xlsx", "report.html", "changes.csv"
LEAST_WARNINGS = 5


def plan_report(run: Run) -> Report:
    plan = StoredPlan(run)
    contents = _Contents(plan)
    files = {WORKBOOK: contents.workbook(), PAGE: contents.page()}
    label = [run.manifest.label] if run.manifest.label else []
    trimmed = ["The workbook and the page are trimmed. plan.parquet has every row."]
    said = [*label, *contents.findings, *trimmed * (len(plan.products) > MAX_ROWS)]
    places = {"Workbook": WORKBOOK, "Page": PAGE}
    if len(plan.changes) > MAX_ROWS:  # each store still needs its list, in a form that Excel opens
        files[ALL_CHANGES] = sheets.changes(plan, plan.changes).as_csv()
        places["Changes"] = ALL_CHANGES
    details = largest_changes(plan)
    return Report(files, [], contents.notices, said, details, places, asides(plan)[::-1], LEAST_WARNINGS)


class _Contents:
    """What the workbook and the page both hold."""

    def __init__(self, plan: StoredPlan) -> None:
        self.plan = plan
        self.notices, self.findings, self.basis = notices(plan), findings(plan), basis(plan)
        self.warnings = warning_texts(self.notices)
        self.totals = sheets.totals(plan)
        by_store = [sheets.stores, sheets.across_stores] * plan.by_store
        changes = partial(sheets.changes, rows=plan.shown_changes)
        makers: list[Callable[[StoredPlan], Sheet]] = [
            sheets.types,
            *by_store,
            changes,
            sheets.rules,
            sheets.listings,
            sheets.curve,
        ]
        self.sheets = {sheet.name: sheet for sheet in (make(plan) for make in makers)}

    def page(self) -> bytes:
        plan = self.plan
        trimmed = [
            *_left_out("table of changes", "changes", len(plan.shown_changes), len(plan.changes)),
            *_left_out("what-if", "products", len(plan.whole_shelves), len(plan.products)),
        ]
        return render_page(
            __package__,
            "plan.html",
            plan.manifest,
            warnings=self.warnings,
            findings=self.findings,
            totals=self.totals.as_exhibit(),
            trimmed=_with_the_way_out(plan, trimmed),
            by_store=plan.by_store,
            sheets=self.sheets,
            basis=self.basis,
            data=page_data(plan, list(self.sheets.values())),
        )

    def workbook(self) -> bytes:
        plan, book = self.plan, Workbook()
        tables = list(self.sheets.values())
        after_changes = list(self.sheets).index("Changes") + 1
        tables[after_changes:after_changes] = [sheets.products(plan), *[sheets.shelves(plan)] * plan.by_store]
        sizes = {
            "Changes": ("changes", len(plan.changes)),
            "Products": ("products", len(plan.products)),
            "Stores by type": ("rows", len(plan.summary)),
        }
        cut = {sheet.name: len(sheet) for sheet in tables if len(sheet) < sizes.get(sheet.name, ("", 0))[1]}
        trimmed = [
            text
            for name, rows in cut.items()
            for text in _left_out(f"sheet {name!r}", sizes[name][0], rows, sizes[name][1])
        ]
        self._add_summary(book, _with_the_way_out(plan, trimmed))
        for sheet in tables:
            book.add_table(sheet, f"{sheet.name} (part)" if sheet.name in cut else sheet.name)
        self._add_notes(book, tables)
        return book.to_bytes()

    def _add_summary(self, book: Workbook, trimmed: list[str]) -> None:
        label = [self.plan.manifest.label] if self.plan.manifest.label else []
        warned = [*label, *(f"Warning. {sentence}" for sentence in self.warnings)]
        book.add_prose(
            "Summary",
            [
                ("Range plan", book.title),
                *((sentence, book.warning) for sentence in warned),
                *((sentence, book.prose) for sentence in self.findings),
                self.totals,
                *((sentence, book.warning) for sentence in trimmed),
                ("The sheet 'Notes' explains the columns, and says what the plan rests on.", book.prose),
            ],
        )

    def _add_notes(self, book: Workbook, tables: list[Sheet]) -> None:
        columns = Section("The columns", [note for sheet in tables for note in sheet.notes])
        parts: list[tuple[str, object] | Sheet] = []
        for section in [columns, *self.basis]:
            parts.append((section.heading, book.heading))
            parts += [(sentence, book.prose) for sentence in section.sentences]
            if section.table:
                parts.append(Sheet.of(section.table))
                parts += [(note, book.prose) for note in section.table.notes]
        book.add_prose("Notes", parts)


def _left_out(where: str, noun: str, shown: int, total: int) -> Iterator[str]:
    if shown < total:
        yield f"The {where} has {shown:,} of {total:,} {noun}."


def _with_the_way_out(plan: StoredPlan, trimmed: list[str]) -> list[str]:
    way_out = [
        f"Past {MAX_ROWS:,} rows, only the stores and types with the largest gains are shown, and the totals "
        "are still of all.",
        *[f"Every change is in {ALL_CHANGES}."] * (len(plan.changes) > MAX_ROWS),
        "The rest is in plan.parquet and summary.parquet. To see a store here, name it in `explain_stores`, "
        "or plan fewer `types` at once.",
    ]
    return [" ".join([*trimmed, *way_out])] if trimmed else []


CHANGES_SHOWN = 6
ID_WIDTH, ID_AND_NAME_WIDTH, STORES_WIDTH = 20, 48, 8  # to fit 80 columns


def largest_changes(plan: StoredPlan) -> list[Exhibit]:
    """A product's changes in all stores count as one. Drops are shown even if adds are worth far more."""
    if (changes := plan.comparable(plan.changes)).empty:
        return []
    groups = changes.groupby(["action", "product_type", "product_id"], sort=False)
    rows = groups[["name", "price"]].first()  # pack sizes often share a name, and the price tells them apart
    rows = rows.assign(worth=groups["worth"].sum(), stores=groups.size()).reset_index()
    rows = rows.sort_values("worth", ascending=False, kind="stable", key=abs)
    rows = rows.groupby("action").head(CHANGES_SHOWN // rows["action"].nunique())

    named = bool(rows["name"].notna().any())
    id_width = min(rows["product_id"].str.len().max(), ID_WIDTH)
    name_width = ID_AND_NAME_WIDTH - id_width - STORES_WIDTH * plan.by_store
    lines: list[list[Cell]] = []
    for row in rows.fillna({"name": ""}).to_dict("records"):
        product = shortened(row["product_id"], ID_WIDTH)
        label = shortened(row["name"] if named else row["product_type"], name_width)
        stores = [Number(row["stores"])] * plan.by_store
        worth = Number(WEEKS_A_YEAR * row["worth"], grouped=True)
        price = Number(row["price"], 2, grouped=True)
        lines.append([row["action"].capitalize(), product, label, price, *stores, worth])
    figures = ["Price", *["Stores"] * plan.by_store, "Worth a year"]
    header = ["", "Product", "Name" if named else "Type", *figures]
    return [Exhibit("largest_changes", "The largest changes", header, lines)]
