"""A stored plan's workbook and page, and its one screen."""

from collections.abc import Sequence
from dataclasses import replace

from assortopt.notices import warning_texts
from assortopt.reporting.exhibit import Cell, Exhibit, Number, shortened
from assortopt.reporting.page import render_page
from assortopt.reporting.plan import tables
from assortopt.reporting.plan.basis import Section, basis
from assortopt.reporting.plan.findings import asides, findings
from assortopt.reporting.plan.plan_page import page_data
from assortopt.reporting.plan.spreadsheet import Sheet, WorkbookWriter
from assortopt.reporting.plan.stored_plan import MAX_ROWS, StoredPlan
from assortopt.reporting.plan.warnings import notices
from assortopt.reporting.report import Report
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import WEEKS_A_YEAR

WORKBOOK, PAGE = "plan.xlsx", "report.html"
ALL_CHANGES, ALL_CHANGES_CSV = "changes.xlsx", "changes.csv"  # a spreadsheet reads 00847 in a CSV as 847
LIST_COLUMNS = ("Store", "Type", "Action", "Product", "Name", "Worth a year")  # of ALL_CHANGES
LEAST_WARNINGS = 5  # so many are shown, however full the screen is
CHANGES_SHOWN = 6
ID_WIDTH, FIGURE_WIDTH, TEXT_WIDTH = 16, 10, 68  # to fit 80 columns


def plan_report(run: Run) -> Report:
    """The files that derive from a stored plan, and what the terminal says of it."""
    plan = StoredPlan(run)
    contents = _Contents(plan)
    files = {WORKBOOK: contents.workbook(), PAGE: contents.page()}
    label = [run.manifest.label] if run.manifest.label else []
    trimmed = ["The workbook and the page are trimmed. plan.parquet has every row."]
    said = [*label, *contents.findings, *trimmed * (len(plan.products) > MAX_ROWS)]
    places = {"Workbook": WORKBOOK, "Page": PAGE}
    if len(plan.changes) > MAX_ROWS:  # each store still needs its list
        files |= _all_changes(tables.changes(plan, plan.changes))
        places["Changes"] = ALL_CHANGES
    details = _largest_changes(plan)
    return Report(files, [], contents.notices, said, details, places, asides(plan)[::-1], LEAST_WARNINGS)


class _Contents:
    """What the workbook and the page both hold."""

    def __init__(self, plan: StoredPlan) -> None:
        self.plan = plan
        self.notices, self.findings, self.basis = notices(plan), findings(plan), basis(plan)
        self.warnings = warning_texts(self.notices)
        self.totals = tables.totals(plan)
        by_store = [tables.stores(plan), tables.across_stores(plan)] if plan.by_store else []
        self.outcome = _fitting([tables.types(plan), *by_store, tables.changes(plan, plan.shown_changes)])
        self.questions = _fitting([tables.rules(plan), tables.listings(plan), tables.curve(plan)])

    def page(self) -> bytes:
        plan, sheets = self.plan, [*self.outcome, *self.questions]
        trimmed = _left_out(sheets, "table")
        if (shown := len(plan.whole_shelves)) < len(plan.products):
            trimmed.append(f"The what-if has {shown:,} of {len(plan.products):,} products.")
        return render_page(
            __package__,
            "plan.html",
            plan.manifest,
            warnings=self.warnings,
            findings=self.findings,
            totals=self.totals.as_exhibit(),
            trimmed=_with_the_way_out(plan, trimmed),
            by_store=plan.by_store,
            sheets={sheet.name: sheet for sheet in sheets},
            basis=self.basis,
            data=page_data(plan, sheets),
        )

    def workbook(self) -> bytes:
        plan, book = self.plan, WorkbookWriter()
        shelves = [tables.shelves(plan)] if plan.by_store else []
        sheets = [*self.outcome, tables.products(plan), *shelves, tables.transfers(plan), *self.questions]
        self._add_summary(book, _with_the_way_out(plan, _left_out(sheets, "sheet")))
        for sheet in sheets:
            book.add_table(sheet, f"{sheet.name} (part)" if len(sheet) < sheet.total else sheet.name)
        self._add_notes(book, sheets)
        return book.to_bytes()

    def _add_summary(self, book: WorkbookWriter, trimmed: list[str]) -> None:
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

    def _add_notes(self, book: WorkbookWriter, sheets: list[Sheet]) -> None:
        columns = Section("The columns", [note for sheet in sheets for note in sheet.notes])
        parts: list[tuple[str, object] | Sheet] = []
        for section in [columns, *self.basis]:
            parts.append((section.heading, book.heading))
            parts += [(sentence, book.prose) for sentence in section.sentences]
            if section.table:
                parts.append(Sheet.of(section.table))
                parts += [(note, book.prose) for note in section.table.notes]
        book.add_prose("Notes", parts)


def _all_changes(sheet: Sheet) -> dict[str, bytes]:
    book = WorkbookWriter()
    book.add_table(
        replace(sheet, columns=[own for own in sheet.columns if own.header in LIST_COLUMNS]), "Changes"
    )
    return {ALL_CHANGES: book.to_bytes(), ALL_CHANGES_CSV: sheet.as_csv()}


def _fitting(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Those that are not by shelf are not trimmed yet. Each has its most important rows first."""
    return [sheet.rows(slice(MAX_ROWS)) for sheet in sheets]


def _left_out(sheets: Sequence[Sheet], noun: str) -> list[str]:
    cut = (sheet for sheet in sheets if len(sheet) < sheet.total)
    return [f"The {noun} {sheet.name!r} has {len(sheet):,} of {sheet.total:,} rows." for sheet in cut]


def _with_the_way_out(plan: StoredPlan, trimmed: list[str]) -> list[str]:
    way_out = [
        f"Past {MAX_ROWS:,} rows, only the stores and types with the largest gains are shown, and the totals "
        "are still of all.",
        *[f"Every change is in {ALL_CHANGES}."] * (len(plan.changes) > MAX_ROWS),
        "The rest is in plan.parquet and the files beside it. To see a store here, name it in "
        "`explain_stores`, or plan fewer `types` at once.",
    ]
    return [" ".join([*trimmed, *way_out])] if trimmed else []


def _largest_changes(plan: StoredPlan) -> list[Exhibit]:
    """A product's changes in all stores count as one. Drops are shown even if adds are worth far more."""
    if (changes := plan.comparable(plan.changes)).empty:
        return []
    groups = changes.groupby(["action", "product_type", "product_id"], sort=False)
    rows = groups[["name", "price"]].first()  # pack sizes often share a name, and the price tells them apart
    rows = rows.join(WEEKS_A_YEAR * groups[["worth", "worth_cautious"]].sum(min_count=1))
    rows = rows.assign(stores=groups.size()).reset_index()
    rows = rows.sort_values("worth", ascending=False, kind="stable", key=abs)
    rows = rows.groupby("action").head(CHANGES_SHOWN // rows["action"].nunique())

    figures = {"Price": "price", "Stores": "stores", "Worth a year": "worth", "Cautious": "worth_cautious"}
    if not plan.by_store:
        del figures["Stores"]
    if rows["worth_cautious"].isna().all():
        del figures["Cautious"]
    named = bool(rows["name"].notna().any())
    id_width = min(rows["product_id"].str.len().max(), ID_WIDTH)
    name_width = max(TEXT_WIDTH - id_width - FIGURE_WIDTH * len(figures), ID_WIDTH // 2)
    lines: list[list[Cell]] = []
    for row in rows.fillna({"name": ""}).to_dict("records"):
        label = shortened(row["name"] if named else row["product_type"], name_width)
        numbers = [Number(row[column], 2 * (column == "price"), grouped=True) for column in figures.values()]
        lines.append([row["action"].capitalize(), shortened(row["product_id"], ID_WIDTH), label, *numbers])
    header = ["", "Product", "Name" if named else "Type", *figures]
    return [Exhibit("largest_changes", "The largest changes", header, lines)]
