"""report.html: one file that needs no network. The script in it draws one type at a time."""

from typing import Any

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.page import render_page
from assortopt.reporting.study import findings as words
from assortopt.reporting.study.exhibits import GRIDS
from assortopt.reporting.study.lookup import Study
from assortopt.reporting.study.page_data import page_data
from assortopt.runs.stored import Run
from assortopt.runs.tables import FEW_SALES

SHADES = 7


def study_page(study: Study, exhibits: list[Exhibit], findings: list[str], svg: bytes) -> bytes:
    tables = {exhibit.name: exhibit for exhibit in exhibits}
    return _render(
        "study.html",
        study.run,
        findings,
        svg,
        study=study,
        tables=tables,
        heat_maps=[
            _heat_map(study, tables, name)
            for name in ("loss_deterministic", "loss_randomized", "assortments")
        ],
        fit=_fit_table(study),
        fit_sentence=words.fit_sentence(study),
        ratio_sentence=words.ratio_sentence(study),
        sparse_sentence=words.sparse_sentence(study),
        data=page_data(study),
    )


def synthetic_page(run: Run, table: Exhibit, findings: list[str], svg: bytes) -> bytes:
    return _render("synthetic.html", run, findings, svg, table=table)


def _render(template: str, run: Run, findings: list[str], svg: bytes, **values: Any) -> bytes:
    return render_page(__package__, template, run.manifest, findings=findings, figure=svg, **values)


def _heat_map(study: Study, tables: dict[str, Exhibit], name: str) -> dict[str, Any]:
    """A row per type, dearest first. The two loss tables share a scale."""
    is_loss = GRIDS[name][2] == "loss_percent"
    low, high = (0 if is_loss else 1), study.run.tables["results"][GRIDS[name][2]].max()

    def shade(cell: Cell) -> int:
        # A square root keeps small losses apart when one type dwarfs the rest.
        share = max(cell.value - low, 0) / (high - low) if isinstance(cell, Number) and high > low else 0
        return min(int(SHADES * share**0.5), SHADES - 1)

    cells: dict[Cell, list[tuple[Cell, int]]] = {}
    for row in tables[name].rows:
        cells.setdefault(row[0], []).extend((cell, shade(cell)) for cell in row[2:])
    return {"exhibit": tables[name], "rows": [(kind, cells[kind]) for kind in study.worst_first]}


def _fit_table(study: Study) -> Exhibit:
    errors, fragile = words.fit_errors(study).reindex(study.types), study.records("fragile", ["product_type"])
    rows: list[list[Cell]] = []
    for name, *percentages in errors.itertuples():
        shelf = study.products(name)
        counts = [len(shelf), (shelf["purchases"] < FEW_SALES).sum(), len(fragile[name,])]
        rows.append([name, *(Number(value, 1) for value in percentages), *map(Number, counts)])
    header = [
        "Type",
        "Model error %",
        "Naive error %",
        "New products %",
        "Products",
        "Rarely sold",
        "Fragile cases",
    ]
    notes = [
        "Both predictions are told which products sold in each window. "
        "Error: the share of held-out purchases given to the wrong product. "
        "Chance alone causes some of it, and "
        "more where sales are few. New products: held-out purchases of products not sold before, "
        "which neither "
        f"prediction covers. Rarely sold: under {FEW_SALES} purchases. Fragile: "
        "a fifth or more of the revenue "
        "comes from one or two such products."
    ]
    return Exhibit("fit", "Fit on held-out sales", header, rows, notes, study.label)
