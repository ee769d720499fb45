"""The tables of a study on a log."""

import math
from dataclasses import dataclass, replace

from assortopt.notices import warning_texts
from assortopt.reporting.audit import audit_table
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study import paper
from assortopt.reporting.study.stored_study import StoredStudy
from assortopt.runs.tables import ResultRow


@dataclass(frozen=True)
class GridTable:
    """A table over the whole grid, of one column of one problem's results."""

    title: str
    problem: str
    column: str
    digits: int


GRIDS = {
    "loss_randomized": GridTable("Revenue loss against no rules, randomized (%)", "raoc", "loss_percent", 2),
    "loss_deterministic": GridTable(
        "Revenue loss against no rules, deterministic (%)", "daoc", "loss_percent", 2
    ),
    "assortments": GridTable("Number of assortments in the randomized optimum", "raoc", "assortments", 0),
}
LOWERED, UNPROVEN = "*", "?"
FOUR_BANDS = ("Low", "Medium Low", "Medium High", "High")
BANDS_TABLE = "revenue_by_price_band"
PAPERS_BAND_CASE = ("Keyboard", 0.05)  # the one type and ratio whose revenue by band the paper prints


def calibration_tables(study: StoredStudy) -> list[Exhibit]:
    """The products of each type, and the audit of the log's rows."""
    return [_products(study), audit_table(study.run.manifest)]


def result_tables(study: StoredStudy) -> list[Exhibit]:
    """The losses, the numbers of assortments and the revenue by band, and any intervals and comparison."""
    exhibits = [*(_grid(study, name) for name in GRIDS), _bands(study)]
    if study.config["bootstrap"]:
        exhibits.append(_intervals(study))
    if study.beside_paper:
        exhibits.append(_comparison(study))
    return exhibits


def for_terminal(exhibit: Exhibit, study: StoredStudy) -> Exhibit:
    """Revenue by band is shown for one case, as in the paper: its keyboards, or else the costliest type."""
    if exhibit.name != BANDS_TABLE:
        return exhibit
    name = PAPERS_BAND_CASE[0]
    if not (study.config["compare_with_paper"] and name in study.types):
        name = study.worst_first[0]
    ratio = f"{study.ratios[0]:g}"
    return replace(
        exhibit,
        title=f"Revenue by price band, randomized: {name} at ratio {ratio}",
        header=exhibit.header[2:],
        rows=[row[2:] for row in exhibit.rows if row[:2] == [name, ratio]],
        notes=["The unconstrained optimum is 1. The files have every type and ratio.", *exhibit.notes],
    )


def band_names(count: int) -> list[str]:
    """The names of so many price bands, from the cheapest."""
    return list(FOUR_BANDS) if count == len(FOUR_BANDS) else [str(band + 1) for band in range(count)]


def _products(study: StoredStudy) -> Exhibit:
    shares = [name for name in study.run.tables["catalog"].columns if name.startswith("share_")]
    header, notes = ["Type", "Products", "Brands", "Purchases"], _credit(study)
    if study.beside_paper:
        header += ["Paper: products", "Paper: brands"]
    header += [f"Share: {column.removeprefix('share_')}" for column in shares]
    if skipped := (study.run.manifest.audit or {})["skipped_types"]:
        notes.append(f"Skipped, with no product left after cleaning: {', '.join(skipped)}.")
    rows = [_product_row(study, name, shares) for name in study.types]
    return Exhibit("products", "Products and brands by type", header, rows, notes, study.label)


def _product_row(study: StoredStudy, name: str, shares: list[str]) -> list[Cell]:
    shelf = study.products(name)
    counts = [len(shelf), shelf["brand"].nunique(), shelf["purchases"].sum()]
    if study.beside_paper:
        counts += paper.printed()["products_and_brands"].get(name, [math.nan] * 2)
    return [name, *map(Number, counts), *(Number(shelf[column].iloc[0], 3) for column in shares)]


def _cell(result: ResultRow, column: str, digits: int) -> Cell:
    if result.status == "failed":
        return "failed"
    marks = LOWERED if result.minimum_lowered else ""
    if result.status != "optimal":
        marks += UNPROVEN
    return Number(getattr(result, column), digits, marks)


def _mark_notes(results: list[ResultRow]) -> list[str]:
    solved = [result for result in results if result.status != "failed"]
    notes = []
    if any(result.minimum_lowered for result in solved):
        notes.append(
            f"{LOWERED} A brand or band has fewer products than this minimum, so all of them are listed."
        )
    if any(result.status != "optimal" for result in solved):
        notes.append(f"{UNPROVEN} Not proven optimal: see the bound in results.csv.")
    if len(solved) < len(results):
        notes.append("For a failed cell, the column `note` of results.csv says why.")
    return notes


def _grid(study: StoredStudy, table: str) -> Exhibit:
    grid = GRIDS[table]
    rows: list[list[Cell]] = []
    for name in study.types:
        for ratio in study.ratios:
            results = study.by_minimum(name, ratio, grid.problem)
            rows.append(
                [name, f"{ratio:g}", *(_cell(result, grid.column, grid.digits) for result in results)]
            )
    notes = _mark_notes([result for result in study.results.values() if result.problem == grid.problem])
    return Exhibit(table, grid.title, ["Type", "Ratio", *_minimums(study)], rows, notes, study.label)


def _intervals(study: StoredStudy) -> Exhibit:
    problems = {"daoc": "Det.", "raoc": "Rand."}
    columns = {"loss_percent": "loss", "loss_low_percent": "low", "loss_high_percent": "high"}
    header = [
        "Type",
        "Ratio",
        "Min",
        *(f"{kind} {end}" for kind in problems.values() for end in columns.values()),
    ]
    rows = []
    for name, ratio, minimum in study.cases:
        row: list[Cell] = [name, f"{ratio:g}", str(minimum)]
        for problem in problems:
            row += [_cell(study.results[name, ratio, minimum, problem], column, 2) for column in columns]
        rows.append(row)
    title = f"Losses with 95% intervals from {study.config['bootstrap']} bootstrap draws (%)"
    return Exhibit(
        "loss_intervals", title, header, rows, _mark_notes(list(study.results.values())), study.label
    )


def _bands(study: StoredStudy) -> Exhibit:
    rows: list[list[Cell]] = [
        [name, f"{ratio:g}", band, *(Number(share, 4) for share in shares)]
        for name in study.types
        for ratio in study.ratios
        for band, shares in _band_shares(study, name, ratio).items()
    ]
    title = "Revenue by price band, randomized, with the unconstrained optimum as 1"
    header = ["Type", "Ratio", "Band", *_minimums(study)]
    return Exhibit(BANDS_TABLE, title, header, rows, _credit(study), study.label)


def _band_shares(study: StoredStudy, name: str, ratio: float) -> dict[str, list[float]]:
    """For each band, dearest first, its share at each minimum."""
    shares = study.revenue_by_band(name, ratio)
    named = dict(zip(band_names(len(shares))[::-1], shares[::-1].tolist(), strict=True))
    named["Total"] = shares.sum(axis=0).tolist()
    if study.beside_paper and (name, ratio) == PAPERS_BAND_CASE:
        for band, row in paper.printed()["keyboard_revenue_by_band"].items():
            named[f"Paper: {band}"] = [paper.at_minimum(row, minimum) for minimum in study.minimums]
    return named


def _comparison(study: StoredStudy) -> Exhibit:
    header = ["Type", "Ratio", "Min"]
    for what in ("rand. loss", "det. loss", "assortments"):
        header += [f"Our {what}", f"Paper: {what}"]
    rows = []
    for name, ratio, minimum in study.cases:
        row: list[Cell] = [name, f"{ratio:g}", str(minimum)]
        for table, grid in GRIDS.items():
            row.append(_cell(study.results[name, ratio, minimum, grid.problem], grid.column, grid.digits))
            row.append(Number(paper.printed_cell(table, name, ratio, minimum), grid.digits))
        rows.append(row)
    notes = [*warning_texts(paper.other_log(study.run.manifest)), paper.CREDIT, paper.SLIPS]
    notes += _mark_notes(list(study.results.values()))
    title = "Our results beside the paper's (losses in %)"
    return Exhibit("paper_comparison", title, header, rows, notes, study.label)


def _credit(study: StoredStudy) -> list[str]:
    return [paper.CREDIT] if study.beside_paper else []


def _minimums(study: StoredStudy) -> list[str]:
    return [f"Min {minimum}" for minimum in study.minimums]
