"""The studies' report.html, and the data from which its script draws one type at a time."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from assortopt.reporting.exhibit import Cell, Exhibit, Number
from assortopt.reporting.page import render_page
from assortopt.reporting.study import study_findings
from assortopt.reporting.study.stored_study import CaseKey, ResultKey, StoredStudy
from assortopt.reporting.study.study_tables import GRIDS, band_names
from assortopt.runs.manifest import Run
from assortopt.runs.tables import FEW_SALES, HoldoutRow

SHADES = 7  # of a heat map, as in study.css
HEAT_MAPS = ("loss_deterministic", "loss_randomized", "assortments")

Json = dict[str, Any]


@dataclass(frozen=True)
class HeatMap:
    """A table over the grid, with a shade for each cell."""

    exhibit: Exhibit
    rows: list[tuple[str, list[tuple[Cell, int]]]]  # each type's cells and their shades, the costliest first


def log_page(
    study: StoredStudy, exhibits: list[Exhibit], warnings: list[str], findings: list[str], svg: bytes
) -> bytes:
    """The page of a study on a log, around its tables, sentences and chart."""
    tables = {exhibit.name: exhibit for exhibit in exhibits}
    return render_page(
        __package__,
        "study.html",
        study.run.manifest,
        warnings=warnings,
        findings=findings,
        caution=" ".join(study_findings.what_the_list_is(study)),
        study=study,
        tables=tables,
        heat_maps=[_heat_map(study, tables[name]) for name in HEAT_MAPS],
        fit=study_findings.fit_table(study),
        fit_sentence=study_findings.fit_sentence(study),
        ratio_sentence=study_findings.ratio_sentence(study),
        slow_share=study_findings.slow_share(study),
        data=_page_data(study),
        figure=svg,
    )


def synthetic_page(run: Run, table: Exhibit, findings: list[str], svg: bytes) -> bytes:
    """The page of the synthetic study, around its table, findings and chart."""
    return render_page(
        __package__, "synthetic.html", run.manifest, warnings=[], findings=findings, figure=svg, table=table
    )


def _heat_map(study: StoredStudy, exhibit: Exhibit) -> HeatMap:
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


def _page_data(study: StoredStudy) -> Json:
    """What the script reads. It is compact, since a run may have hundreds of types."""
    held_out = _held_out(study)
    return {
        "types": [_type(study, name, held_out[name]) for name in study.types],
        "first": study.types.index(study.worst_first[0]),
        "ratios": study.ratios,
        "substitutions": _all_short(map(study_findings.substitution, study.ratios)),
        "minimums": study.minimums,
        "bands": band_names(study.config["rules"]["price_bands"]),
        "fewSales": FEW_SALES,
    }


def _held_out(study: StoredStudy) -> dict[str, list[list[float | None]]]:
    """Each type's predicted and actual purchases, where a log scale can show them."""
    points = defaultdict(list)
    for row in HoldoutRow.read(study.run.tables):
        if row.predicted > 0 and row.actual > 0:
            points[row.product_type].append(_all_short([row.predicted, row.actual], 3))
    return points


def _type(study: StoredStudy, name: str, held_out: list[list[float | None]]) -> Json:
    shelf = study.products(name)
    brands, brand_of = np.unique(shelf["brand"].to_numpy(dtype=object), return_inverse=True)
    return {
        "name": name,
        "ids": shelf["product_id"].tolist(),
        "brands": brands.tolist(),
        "brand": brand_of.tolist(),
        "band": shelf["price_band"].tolist(),
        "price": _all_short(shelf["price"], 9),
        "purchases": _all_short(shelf["purchases"], 9),
        "weights": [_all_short(study.shelves[name, ratio]["weight"], 4) for ratio in study.ratios],
        "heldOut": held_out,
        "cases": [
            [_case(study, (name, ratio, minimum)) for minimum in study.minimums] for ratio in study.ratios
        ],
    }


def _case(study: StoredStudy, case: CaseKey) -> Json:
    costs = study.rule_costs[case]
    costly = [row for row in costs if row.regained > 0 or row.shadow_price > 0]
    return {
        "daoc": _result(study, (*case, "daoc")),
        "raoc": _result(study, (*case, "raoc")),
        "dropped": _short(study.dropped_shares.get(case, math.nan)),
        "costs": {row.rule: _all_short([row.regained, row.shadow_price]) for row in costly},
        "explained": any(row.regained >= 0 for row in costs),
        "fragile": [
            [row.products, row.revenue_share, row.loss_without_percent] for row in study.fragile[case]
        ],
    }


def _result(study: StoredStudy, key: ResultKey) -> Json:
    row = study.results[key]
    return {
        "revenue": _short(row.revenue, 9),
        "free": _short(row.unconstrained_revenue, 9),
        "loss": _short(row.loss_percent, 9),
        "low": _short(row.loss_low_percent, 9),
        "high": _short(row.loss_high_percent, 9),
        "status": row.status,
        "note": row.note,
        "assortments": [
            [round(chance, 9), base64.b64encode(np.packbits(listed).tobytes()).decode()]
            for chance, listed in study.assortments[key]
        ],
    }


def _all_short(values: Iterable[float], digits: int = 5) -> list[float | None]:
    return [_short(value, digits) for value in values]


def _short(value: float, digits: int = 5) -> float | None:
    if math.isnan(value):
        return None
    rounded = float(f"{value:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded
