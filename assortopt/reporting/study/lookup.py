"""A stored run on a log, arranged for look-up."""

from collections import defaultdict
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from assortopt.model import mnl
from assortopt.model.mnl import Floats, Mask
from assortopt.runs.stored import Run

CELL = ["product_type", "no_purchase_ratio", "minimum"]
Record = dict[Any, Any]


class Study:
    def __init__(self, run: Run) -> None:
        self.run, self.label, self.config = run, run.manifest.label, run.manifest.config
        catalog = run.tables["catalog"]
        self.types: list[str] = catalog["product_type"].unique().tolist()
        self.ratios: list[float] = sorted(catalog["no_purchase_ratio"].unique().tolist())
        self.shelves: dict[Any, pd.DataFrame] = dict(iter(catalog.groupby(CELL[:2], sort=False)))
        self.beside_paper: bool = self.config["compare_with_paper"] and not run.manifest.synthetic

    @cached_property
    def minimums(self) -> list[int]:
        return sorted(self.run.tables["results"]["minimum"].unique().tolist())

    @cached_property
    def results(self) -> dict[tuple[Any, ...], Record]:
        """By type, ratio, minimum and problem."""
        return {key: rows[0] for key, rows in self.records("results", [*CELL, "problem"]).items()}

    @property
    def cells(self) -> list[tuple[str, float, int]]:
        return list(product(self.types, self.ratios, self.minimums))

    @cached_property
    def offers(self) -> dict[tuple[Any, ...], list[tuple[float, Mask]]]:
        """Each result's probabilities and assortments, as masks over its shelf."""
        places = {
            name: {p: at for at, p in enumerate(self.products(name)["product_id"].tolist())}
            for name in self.types
        }
        offers: dict[tuple[Any, ...], list[tuple[float, Mask]]] = defaultdict(list)
        for key, rows in self.records("assortments", [*CELL, "problem"]).items():
            for row in rows:
                chosen = np.zeros(len(places[key[0]]), dtype=bool)
                chosen[[places[key[0]][listed] for listed in row["products"]]] = True
                offers[key].append((row["probability"], chosen))
        return offers

    def records(self, table: str, keys: list[str]) -> dict[tuple[Any, ...], list[Record]]:
        grouped = defaultdict(list)
        for row in self.run.tables.get(table, pd.DataFrame()).to_dict("records"):
            grouped[tuple(row[key] for key in keys)].append(row)
        return grouped

    def products(self, name: str) -> pd.DataFrame:
        return self.shelves[name, self.ratios[0]]

    def losses(self, name: str, ratio: float, problem: str) -> list[float]:
        return [self.results[name, ratio, minimum, problem]["loss_percent"] for minimum in self.minimums]

    @cached_property
    def worst_first(self) -> list[str]:
        worst = self.run.tables["results"].groupby("product_type")["loss_percent"].max().fillna(np.inf)
        return sorted(self.types, key=lambda name: -worst[name])

    def revenue_by_band(self, name: str, ratio: float) -> Floats:
        """Bands (cheapest first) × minimums: the randomized optimum's revenue, over the unconstrained one."""
        shelf = self.shelves[name, ratio]
        prices, weights, bands = (shelf[column].to_numpy() for column in ("price", "weight", "price_band"))
        shares = np.full((self.config["rules"]["price_bands"], len(self.minimums)), np.nan)
        for at, minimum in enumerate(self.minimums):
            if offers := self.offers[name, ratio, minimum, "raoc"]:
                sold = sum(chance * mnl.purchase_probabilities(weights, chosen) for chance, chosen in offers)
                best = self.results[name, ratio, minimum, "raoc"]["unconstrained_revenue"]
                shares[:, at] = np.bincount(bands - 1, prices * sold, len(shares)) / best
        return shares
