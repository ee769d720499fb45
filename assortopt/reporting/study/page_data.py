"""The data that the page's script reads. It is compact, since a run may have hundreds of types."""

import base64
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from assortopt.reporting.study.exhibits import band_names
from assortopt.reporting.study.findings import substitution
from assortopt.reporting.study.lookup import CaseKey, ResultKey, Study
from assortopt.runs.tables import FEW_SALES, HoldoutRow

Json = dict[str, Any]


def page_data(study: Study) -> Json:
    held_out = _held_out(study)
    return {
        "types": [_type(study, name, held_out[name]) for name in study.types],
        "first": study.types.index(study.worst_first[0]),
        "ratios": study.ratios,
        "substitutions": _all_short(map(substitution, study.ratios)),
        "minimums": study.minimums,
        "bands": band_names(study.config["rules"]["price_bands"]),
        "fewSales": FEW_SALES,
    }


def _held_out(study: Study) -> dict[str, list[list[float | None]]]:
    """Each type's predicted and actual purchases, where a log scale can show them."""
    points = defaultdict(list)
    for row in HoldoutRow.read(study.run.tables):
        if row.predicted > 0 and row.actual > 0:
            points[row.product_type].append(_all_short([row.predicted, row.actual], 3))
    return points


def _type(study: Study, name: str, held_out: list[list[float | None]]) -> Json:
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


def _case(study: Study, case: CaseKey) -> Json:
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


def _result(study: Study, key: ResultKey) -> Json:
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
