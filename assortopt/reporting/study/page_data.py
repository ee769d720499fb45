"""The data that the page's script reads. It is compact, since a run may have hundreds of types."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from assortopt.reporting.study.exhibits import band_names
from assortopt.reporting.study.lookup import CELL, Study
from assortopt.runs.tables import FEW_SALES


def page_data(study: Study) -> dict[str, Any]:
    costs, fragile = study.records("rule_costs", CELL), study.records("fragile", CELL)
    held_out = study.records("holdout", ["product_type"])

    def cell(*key: Any) -> dict[str, Any]:
        return {
            **{problem: _result(study, (*key, problem)) for problem in ("daoc", "raoc")},
            # Only the rules that cost something.
            "costs": {
                row["rule"]: _short([row["regained"], row["shadow_price"]])
                for row in costs[key]
                if row["regained"] > 0 or row["shadow_price"] > 0
            },
            "explained": any(row["regained"] >= 0 for row in costs[key]),
            "fragile": [
                [list(r["products"]), r["revenue_share"], r["loss_without_percent"]] for r in fragile[key]
            ],
        }

    types = []
    for name in study.types:
        shelf = study.products(name)
        brands, brand_of = np.unique(shelf["brand"].to_numpy(dtype=object), return_inverse=True)
        types.append(
            {
                "name": name,
                "ids": shelf["product_id"].tolist(),
                "brands": brands.tolist(),
                "brand": brand_of.tolist(),
                "band": shelf["price_band"].tolist(),
                "price": _short(shelf["price"], 9),
                "purchases": _short(shelf["purchases"], 9),
                "weights": [_short(study.shelves[name, ratio]["weight"], 4) for ratio in study.ratios],
                "heldOut": [
                    _short([r["predicted"], r["actual"]], 3) for r in held_out[name,] if r["predicted"] > 0
                ],
                "cells": [
                    [cell(name, ratio, minimum) for minimum in study.minimums] for ratio in study.ratios
                ],
            }
        )
    return {
        "types": types,
        "first": study.types.index(study.worst_first[0]),
        "ratios": study.ratios,
        "minimums": study.minimums,
        "bands": band_names(study.config["rules"]["price_bands"]),
        "fewSales": FEW_SALES,
    }


def _result(study: Study, key: tuple[Any, ...]) -> dict[str, Any]:
    row = study.results[key]
    columns = ("revenue", "unconstrained_revenue", "loss_percent", "loss_low_percent", "loss_high_percent")
    numbers = dict(
        zip(("revenue", "free", "loss", "low", "high"), _short((row[c] for c in columns), 9), strict=True)
    )
    offers = [
        [round(chance, 9), base64.b64encode(np.packbits(chosen).tobytes()).decode()]
        for chance, chosen in study.offers[key]
    ]
    return numbers | {"status": row["status"], "note": row["note"], "offers": offers}


def _short(values: Iterable[float], digits: int = 5) -> list[float | None]:
    rounded = (float(f"{value:.{digits}g}") for value in values)
    return [None if value != value else int(value) if value.is_integer() else value for value in rounded]
