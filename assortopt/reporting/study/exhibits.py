"""The tables of a study on a log."""

import math

from assortopt.errors import plural
from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.study import paper
from assortopt.reporting.study.lookup import Record, Study

# Each table over the whole grid: its title, problem, column of results, and decimals.
GRIDS = {
    "loss_randomized": ("Revenue loss against no rules, randomized (%)", "raoc", "loss_percent", 2),
    "loss_deterministic": ("Revenue loss against no rules, deterministic (%)", "daoc", "loss_percent", 2),
    "assortments": ("Number of assortments in the randomized optimum", "raoc", "assortments", 0),
}
MARKS = {
    "*": "* A brand or band has fewer products than this minimum, so all of them are listed.",
    "?": "? Not proven optimal: see the bound in results.csv.",
}
FOUR_BANDS = ("Low", "Medium Low", "Medium High", "High")


def calibration_tables(study: Study) -> list[Exhibit]:
    return [_products(study), _audit(study)]


def result_tables(study: Study) -> list[Exhibit]:
    exhibits = [*(_grid(study, name) for name in GRIDS), _bands(study)]
    exhibits += [_intervals(study)] if study.config["bootstrap"] else []
    return [*exhibits, _comparison(study)] if study.beside_paper else exhibits


def band_names(count: int) -> list[str]:
    return list(FOUR_BANDS) if count == len(FOUR_BANDS) else [str(band + 1) for band in range(count)]


def _products(study: Study) -> Exhibit:
    header = ["Type", "Products", "Brands", "Purchases"]
    rows: list[list[Cell]] = []
    segments = [name for name in study.run.tables["catalog"].columns if name.startswith("share_")]
    for name in study.types:
        shelf = study.products(name)
        counts = [len(shelf), shelf["brand"].nunique(), shelf["purchases"].sum()]
        if study.beside_paper:
            counts += paper.printed()["products_and_brands"].get(name, [math.nan] * 2)
        rows.append([name, *map(Number, counts), *(Number(shelf[column].iloc[0], 3) for column in segments)])
    header += ["Paper: products", "Paper: brands"] * study.beside_paper
    header += [f"Share: {column.removeprefix('share_')}" for column in segments]
    notes = [paper.CREDIT] * study.beside_paper
    if skipped := (study.run.manifest.audit or {})["skipped_types"]:
        notes.append(f"Skipped, with no product left after cleaning: {', '.join(skipped)}.")
    return Exhibit("products", "Products and brands by type", header, rows, notes, study.label)


def _audit(study: Study) -> Exhibit:
    audit = study.run.manifest.audit or {}
    counted: list[tuple[str, int, list[str]]] = [
        ("Read", audit["rows_read"], []),
        ("Kept", audit["rows_kept"], []),
    ]
    counted += [
        (f"Dropped: {item['reason']}", item["rows"], item["example_lines"]) for item in audit["dropped"]
    ]
    rows: list[list[Cell]] = [
        [what, Number(count), Number(100 * count / audit["rows_read"], 1), ", ".join(lines)]
        for what, count, lines in counted
    ]
    windows = plural(audit["windows"], "window")
    span = f"Sales run from {audit['first_day']} to {audit['last_day']}, in {windows}."
    header = ["Rows", "Count", "%", "Example lines"]
    return Exhibit(
        "data_audit",
        "Rows of the log, kept and dropped",
        header,
        rows,
        [span, *audit["notices"]],
        study.label,
    )


def _cell(result: Record, column: str, digits: int) -> Cell:
    if result["status"] == "failed":
        return "failed"
    return Number(
        result[column], digits, "*" * result["minimum_lowered"] + "?" * (result["status"] != "optimal")
    )


def _grid(study: Study, table: str) -> Exhibit:
    title, problem, column, digits = GRIDS[table]
    results = [
        [study.results[name, ratio, m, problem] for m in study.minimums]
        for name in study.types
        for ratio in study.ratios
    ]
    rows: list[list[Cell]] = [
        [
            line[0]["product_type"],
            f"{line[0]['no_purchase_ratio']:g}",
            *(_cell(r, column, digits) for r in line),
        ]
        for line in results
    ]
    used = "".join(cell.mark for row in rows for cell in row if isinstance(cell, Number))
    notes = [note for mark, note in MARKS.items() if mark in used]
    if any(result["status"] == "failed" for line in results for result in line):
        notes.append("For a failed cell, the column `note` of results.csv says why.")
    return Exhibit(table, title, ["Type", "Ratio", *_minimums(study)], rows, notes, study.label)


def _intervals(study: Study) -> Exhibit:
    columns = [(p, f"loss_{end}percent") for p in ("daoc", "raoc") for end in ("", "low_", "high_")]
    rows: list[list[Cell]] = [
        [
            name,
            f"{ratio:g}",
            str(minimum),
            *(_cell(study.results[name, ratio, minimum, p], column, 2) for p, column in columns),
        ]
        for name, ratio, minimum in study.cells
    ]
    header = [
        "Type",
        "Ratio",
        "Min",
        "Det. loss",
        "Det. low",
        "Det. high",
        "Rand. loss",
        "Rand. low",
        "Rand. high",
    ]
    title = f"Losses with 95% intervals from {study.config['bootstrap']} bootstrap draws (%)"
    return Exhibit("loss_intervals", title, header, rows, [], study.label)


def _bands(study: Study) -> Exhibit:
    rows: list[list[Cell]] = []
    for name in study.types:
        for ratio in study.ratios:
            shares = study.revenue_by_band(name, ratio)
            named = [
                *zip(band_names(len(shares))[::-1], shares[::-1], strict=True),
                ("Total", shares.sum(axis=0)),
            ]
            rows += [[name, f"{ratio:g}", band, *(Number(share, 4) for share in row)] for band, row in named]
            if study.beside_paper and (name, ratio) == ("Keyboard", 0.05):
                for band, row in paper.printed()["keyboard_revenue_by_band"].items():
                    cells = [
                        Number(row[m - 1] if 1 <= m <= len(row) else math.nan, 4) for m in study.minimums
                    ]
                    rows.append([name, f"{ratio:g}", f"Paper: {band}", *cells])
    title = "Revenue by price band, randomized, with the unconstrained optimum as 1"
    header = ["Type", "Ratio", "Band", *_minimums(study)]
    return Exhibit(
        "revenue_by_price_band", title, header, rows, [paper.CREDIT] * study.beside_paper, study.label
    )


def _comparison(study: Study) -> Exhibit:
    rows = []
    for name, ratio, minimum in study.cells:
        row: list[Cell] = [name, f"{ratio:g}", str(minimum)]
        for table, (_, problem, column, digits) in GRIDS.items():
            theirs = Number(paper.printed_cell(table, name, ratio, minimum), digits)
            row += [_cell(study.results[name, ratio, minimum, problem], column, digits), theirs]
        rows.append(row)
    header = ["Type", "Ratio", "Min"]
    header += [
        f"{who}{what}" for what in ("rand. loss", "det. loss", "assortments") for who in ("Our ", "Paper: ")
    ]
    notes = [paper.CREDIT, paper.SLIPS]
    if study.run.manifest.log_sha256 != paper.KZ_SHA256:
        notes.insert(
            0, "The log's SHA-256 is not the one reported for kz.csv, so this may not be the paper's data."
        )
    return Exhibit(
        "paper_comparison", "Our results beside the paper's (losses in %)", header, rows, notes, study.label
    )


def _minimums(study: Study) -> list[str]:
    return [f"Min {minimum}" for minimum in study.minimums]
