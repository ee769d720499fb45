"""A stored plan's workbook and page, and its one screen."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from assortopt.errors import plural
from assortopt.files.currency import CENTS_BELOW
from assortopt.reporting.exhibit import Cell, Exhibit, Number, shortened
from assortopt.reporting.page import render_page
from assortopt.reporting.plan import chain_tables, gain, tables
from assortopt.reporting.plan.basis import Section, basis
from assortopt.reporting.plan.findings import Findings
from assortopt.reporting.plan.plan_page import first_screen, page_data
from assortopt.reporting.plan.spreadsheet import Sheet, WorkbookWriter
from assortopt.reporting.plan.stored_plan import MAX_ROWS, StoredPlan
from assortopt.reporting.plan.warnings import notices
from assortopt.reporting.report import Report
from assortopt.runs.manifest import Run

WORKBOOK, PAGE = "plan.xlsx", "report.html"
ALL_CHANGES, ALL_CHANGES_CSV = "changes.xlsx", "changes.csv"  # a spreadsheet reads 00847 in a CSV as 847
LIST_COLUMNS = ("Store", "Type", "Action", "Product", "Name", "Worth a year", "Tenth")  # of ALL_CHANGES
LEAST_WARNINGS = 5  # so many are shown, however full the screen is
CHANGES_SHOWN = 6
SCREEN_WIDTH, ID_WIDTH, GAP = 80, 16, 2  # in characters


def plan_report(run: Run) -> Report:
    """The files that derive from a stored plan, and what the terminal says of it."""
    plan = StoredPlan(run)
    contents = _Contents(plan)
    files = {WORKBOOK: contents.workbook(), PAGE: contents.page()}
    places = {"Workbook": WORKBOOK, "Page": PAGE}
    if len(plan.changes) > MAX_ROWS:  # each store still needs its list
        files |= contents.all_changes()
        places["Changes"] = ALL_CHANGES
    label = [run.manifest.label] if run.manifest.label else []
    trimmed = ["The workbook and the what-if hold only a part. plan.parquet has every row."]
    said = [*label, *contents.findings.sentences, *trimmed * (plan.stored_rows > MAX_ROWS)]
    asides = contents.findings.asides[::-1]
    return Report(files, [], contents.notices, said, _largest_changes(plan), places, asides, LEAST_WARNINGS)


class _Contents:
    """What the workbook and the page both hold."""

    def __init__(self, plan: StoredPlan) -> None:
        self.plan, self.notices, self.findings, self.basis = plan, notices(plan), Findings(plan), basis(plan)
        self.critical, self.warnings = (
            [notice.text for notice in self.notices if notice.severity == own]
            for own in ("critical", "warning")
        )
        found = self.findings
        self.steps = gain.steps_of(plan, found.steps)
        by_store = [tables.stores(plan), tables.across_stores(plan)] if plan.by_store else []
        self.outcome = _fitting([tables.types(plan), *by_store])
        self.changes = tables.changes(plan, plan.shown_changes, self.steps)
        self.questions = _fitting([tables.rules(plan), tables.listings(plan), tables.curve(plan)])
        across = [tables.suppliers(plan), chain_tables.overall_rules(found.overall_rules)]
        across += [chain_tables.clusters(found.clusters)] if found.clusters else []
        self.across = _fitting([sheet for sheet in across if len(sheet)])

    def page(self) -> bytes:
        plan = self.plan
        sheets = [*self.outcome, *[self.changes] * (not plan.by_store), *self.questions, *self.across]
        trimmed = _left_out(sheets, "table")
        if len(plan.whole_shelves) < plan.stored_rows:
            trimmed.append(
                f"The what-if has {plan.whole_shelves['shelf'].nunique():,} of {len(plan.open):,} ranges."
            )
        return render_page(
            __package__,
            "plan.html",
            plan.manifest,
            critical=self.critical,
            warnings=self.warnings,
            findings=self.findings,
            trimmed=self._with_the_way_out(trimmed),
            basis=self.basis,
            data=page_data(self.findings, sheets, self.steps),
            **first_screen(plan),
        )

    def workbook(self) -> bytes:
        plan, found, book = self.plan, self.findings, WorkbookWriter(self.plan.currency, self.plan.unit)
        shelves = [tables.shelves(plan)] if plan.by_store else []
        details = [chain_tables.cluster_ranges(found.clusters)] if found.clusters else []
        details += [
            chain_tables.rule_changes(plan, found.rule_changes),
            chain_tables.gain_by_changes(found.steps),
        ]
        sheets = [*self.outcome, self.changes, tables.products(plan), *shelves, tables.transfers(plan)]
        sheets += [*self.questions, *self.across, *_fitting([sheet for sheet in details if len(sheet)])]
        self._add_summary(book, self._with_the_way_out(_left_out(sheets, "sheet")))
        for sheet in sheets:
            book.add_table(sheet, f"{sheet.name} (part)" if len(sheet) < sheet.total else sheet.name)
        self._add_notes(book, sheets)
        return book.to_bytes()

    def all_changes(self) -> dict[str, bytes]:
        plan, book = self.plan, WorkbookWriter(self.plan.currency, self.plan.unit)
        sheet = tables.changes(plan, plan.changes, self.steps)
        book.add_table(
            replace(sheet, columns=[own for own in sheet.columns if own.header in LIST_COLUMNS]), "Changes"
        )
        return {ALL_CHANGES: book.to_bytes(), ALL_CHANGES_CSV: sheet.as_csv()}

    def _add_summary(self, book: WorkbookWriter, trimmed: list[str]) -> None:
        plan, (decision, *_) = self.plan, self.findings.sentences
        pictures = {
            f"The change in {plan.objective}": gain.bridge(plan),
            "What sharing ranges costs": self.findings.clusters.uniformity(),
        }
        rests_on = [*(f"Warning. {sentence}" for sentence in self.warnings), *trimmed]
        book.add_prose(
            "Summary",
            [
                ("Range plan", book.remark),
                *((f"Warning. {sentence}", book.alarm) for sentence in self.critical),
                (decision, book.title),
                *((label, book.remark) for label in [plan.manifest.label] if label),
                *((sentence, book.prose) for sentence in self.findings.gains),
                *(chain_tables.bars(title, bars) for title, bars in pictures.items() if bars),
                tables.totals(plan),
                *[("Worth knowing", book.heading)] * bool(self.findings.further),
                *((sentence, book.prose) for sentence in self.findings.further),
                ("What it rests on", book.heading),
                *((sentence, book.prose) for sentence in rests_on),
                ("The sheet 'Notes' explains the columns, the sales and the assumptions.", book.prose),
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

    def _with_the_way_out(self, trimmed: list[str]) -> list[str]:
        way_out = [
            "Those are the stores and types with the largest gains, and the totals are still of all.",
            *[f"Every change is in {ALL_CHANGES}."] * (len(self.plan.changes) > MAX_ROWS),
            "The rest is in plan.parquet and the files beside it. To see a store here, name it in "
            "`explain_stores`, or plan fewer `types` at once.",
        ]
        return [" ".join([*trimmed, *way_out])] if trimmed else []


def _fitting(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Those that are not by shelf are not trimmed yet. Each has its most important rows first."""
    return [sheet.rows(slice(MAX_ROWS)) for sheet in sheets]


def _left_out(sheets: Sequence[Sheet], noun: str) -> list[str]:
    cut = (sheet for sheet in sheets if len(sheet) < sheet.total)
    return [f"The {noun} {sheet.name!r} has {len(sheet):,} of {plural(sheet.total, 'row')}." for sheet in cut]


def _largest_changes(plan: StoredPlan) -> list[Exhibit]:
    """For the terminal. The id is shown only where it leaves the names room to stay whole."""
    if (rows := gain.largest_changes(plan, CHANGES_SHOWN)).empty:
        return []

    def figures(values: "pd.Series[float]", has_cents: bool = False) -> list[Cell]:
        return [Number(value, 2 * has_cents, grouped=True) for value in values]

    is_small = bool(rows["worth"].abs().max() < CENTS_BELOW)
    after = {"Price": figures(rows["price"], has_cents=True)}
    if plan.by_store:
        after = {"Stores": figures(rows["listed_today"]), "Change": figures(rows["stores"])}
    after["Worth a year"] = figures(rows["worth"], is_small)
    if rows["worth_cautious"].notna().any():
        after["Cautious"] = figures(rows["worth_cautious"], is_small)
    before: dict[str, list[Cell]] = {
        "": list(rows["action"].str.capitalize()),
        "Product": [shortened(product, ID_WIDTH) for product in rows["product_id"]],
    }

    def room() -> int:
        columns = (before | after).items()
        return SCREEN_WIDTH - sum(max(len(str(cell)) for cell in (name, *own)) + GAP for name, own in columns)

    header, names = ("Name", rows["label"]) if rows["name"].notna().any() else ("Type", rows["product_type"])
    if header == "Name" and names.str.len().max() > room():
        del before["Product"]
    between: dict[str, list[Cell]] = {header: [shortened(name, max(room(), ID_WIDTH)) for name in names]}
    is_idle = header == "Type" and plan.summary["product_type"].nunique() == 1
    columns = before | ({} if is_idle else between) | after
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    return [Exhibit("largest_changes", "The largest changes", list(columns), lines)]
