"""The studies' report.html. The script in it draws one type at a time."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.page import render_page
from assortopt.reporting.study import trust
from assortopt.reporting.study.exhibits import GRIDS
from assortopt.reporting.study.findings import what_the_list_is
from assortopt.reporting.study.lookup import Study
from assortopt.reporting.study.page_data import page_data
from assortopt.runs.manifest import Run

SHADES = 7
HEAT_MAPS = ("loss_deterministic", "loss_randomized", "assortments")


@dataclass(frozen=True)
class HeatMap:
    exhibit: Exhibit
    rows: list[tuple[str, list[tuple[Cell, int]]]]  # each type's cells and their shades, the costliest first


def study_page(
    study: Study, exhibits: list[Exhibit], warnings: list[str], findings: list[str], svg: Callable[[], bytes]
) -> bytes:
    """`svg` waits for the figure, and so is called last."""
    tables = {exhibit.name: exhibit for exhibit in exhibits}
    return render_page(
        __package__,
        "study.html",
        study.run.manifest,
        warnings=warnings,
        findings=findings,
        caution=" ".join(what_the_list_is(study)),
        study=study,
        tables=tables,
        heat_maps=[_heat_map(study, tables[name]) for name in HEAT_MAPS],
        fit=trust.fit_table(study),
        fit_sentence=trust.fit_sentence(study),
        ratio_sentence=trust.ratio_sentence(study),
        slow_share=trust.slow_share(study),
        data=page_data(study),
        figure=svg(),
    )


def synthetic_page(run: Run, table: Exhibit, findings: list[str], svg: bytes) -> bytes:
    return render_page(
        __package__, "synthetic.html", run.manifest, warnings=[], findings=findings, figure=svg, table=table
    )


def _heat_map(study: Study, exhibit: Exhibit) -> HeatMap:
    """The scale is that of both problems' results, so the two loss tables share it."""
    column = GRIDS[exhibit.name].column
    low = 0 if column == "loss_percent" else 1
    high = study.run.tables["results"][column].max()
    cells: dict[Cell, list[tuple[Cell, int]]] = defaultdict(list)
    for name, _, *row in exhibit.rows:
        cells[name] += [(cell, _shade(cell, low, high)) for cell in row]
    return HeatMap(exhibit, [(name, cells[name]) for name in study.worst_first])


def _shade(cell: Cell, low: float, high: float) -> int:
    if not (isinstance(cell, Number) and high > low):
        return 0
    share = max(cell.value - low, 0) / (high - low)
    # A square root keeps small losses apart when one type dwarfs the rest.
    return min(int(SHADES * share**0.5), SHADES - 1)
