"""A stored run on a log, arranged for look-up."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from assortopt.model import mnl
from assortopt.model.arrays import Floats, Mask
from assortopt.runs.manifest import Run
from assortopt.runs.tables import AssortmentRow, Case, CaseProblem, FragileRow, ResultRow, RuleCostRow

CaseKey = tuple[str, float, int]  # type, ratio and minimum
ResultKey = tuple[str, float, int, str]  # and the problem
CaseRow = TypeVar("CaseRow", bound=Case)


class StoredStudy:
    """The tables of a study on a log, by type, no-purchase ratio and minimum. Those three make a case."""

    def __init__(self, run: Run) -> None:
        self.run, self.label, self.config = run, run.manifest.label, run.manifest.config
        catalog = run.tables["catalog"]
        self.types: list[str] = catalog["product_type"].unique().tolist()
        self.ratios: list[float] = sorted(catalog["no_purchase_ratio"].unique().tolist())
        by_shelf = catalog.groupby(["product_type", "no_purchase_ratio"], sort=False)
        self.shelves: dict[Any, pd.DataFrame] = dict(iter(by_shelf))
        self.beside_paper: bool = self.config["compare_with_paper"] and not run.manifest.synthetic
        self.offered: str = self.config["calibration"].get("offered") or "sold"  # format 1 knew no other

    @cached_property
    def minimums(self) -> list[int]:
        """The minimums that were solved, from the lowest."""
        return sorted(self.run.tables["results"]["minimum"].unique().tolist())

    @property
    def cases(self) -> list[CaseKey]:
        """Every type, ratio and minimum."""
        return list(product(self.types, self.ratios, self.minimums))

    @cached_property
    def results(self) -> dict[ResultKey, ResultRow]:
        """The result of each case and problem."""
        return {_result_key(row): row for row in ResultRow.read(self.run.tables)}

    @cached_property
    def rule_costs(self) -> dict[CaseKey, list[RuleCostRow]]:
        """The costs of each case's rules."""
        return _by_case(RuleCostRow.read(self.run.tables))

    @cached_property
    def fragile(self) -> dict[CaseKey, list[FragileRow]]:
        """For each case, the rarely sold products that carry it, if any do."""
        return _by_case(FragileRow.read(self.run.tables))

    @cached_property
    def assortments(self) -> dict[ResultKey, list[tuple[float, Mask]]]:
        """Each result's probabilities and assortments, as masks over its shelf. A failed one has none."""
        places = {name: _places(self.products(name)["product_id"].tolist()) for name in self.types}
        assortments = defaultdict(list)
        for row in AssortmentRow.read(self.run.tables):
            place_of = places[row.product_type]
            listed = np.zeros(len(place_of), dtype=bool)
            listed[[place_of[product_id] for product_id in row.products]] = True
            assortments[_result_key(row)].append((row.probability, listed))
        return assortments

    @cached_property
    def dropped_shares(self) -> dict[CaseKey, float]:
        """For each solved case, the share of the log's purchases whose products its list leaves out."""
        purchases = {name: self.products(name)["purchases"].to_numpy() for name in self.types}
        return {
            case: float(purchases[case[0]][~listed].sum() / purchases[case[0]].sum())
            for case in self.cases
            for _, listed in self.assortments[*case, "daoc"]
        }

    @cached_property
    def worst_first(self) -> list[str]:
        """The types by their largest loss. One that has only failed solves comes first."""
        worst = self.run.tables["results"].groupby("product_type")["loss_percent"].max().fillna(np.inf)
        return sorted(self.types, key=lambda name: -worst[name])

    def products(self, name: str) -> pd.DataFrame:
        """A type's rows of the catalog, at the lowest ratio."""
        return self.shelves[name, self.ratios[0]]

    def by_minimum(self, name: str, ratio: float, problem: str) -> list[ResultRow]:
        """The results of one type, ratio and problem, from the lowest minimum."""
        return [self.results[name, ratio, minimum, problem] for minimum in self.minimums]

    def revenue_by_band(self, name: str, ratio: float) -> Floats:
        """Bands (cheapest first) × minimums: the randomized optimum's revenue, over the unconstrained one."""
        shelf = self.shelves[name, ratio]
        prices, weights, bands = (shelf[column].to_numpy() for column in ("price", "weight", "price_band"))
        shares = np.full((self.config["rules"]["price_bands"], len(self.minimums)), np.nan)
        for at, result in enumerate(self.by_minimum(name, ratio, "raoc")):
            if mixture := self.assortments[_result_key(result)]:
                sold = sum(chance * mnl.purchase_probabilities(weights, listed) for chance, listed in mixture)
                earned = np.bincount(bands - 1, prices * sold, len(shares))
                shares[:, at] = earned / result.unconstrained_revenue
        return shares


def _result_key(row: CaseProblem) -> ResultKey:
    return row.product_type, row.no_purchase_ratio, row.minimum, row.problem


def _by_case(rows: Iterable[CaseRow]) -> dict[CaseKey, list[CaseRow]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.product_type, row.no_purchase_ratio, row.minimum].append(row)
    return grouped


def _places(ids: list[str]) -> dict[str, int]:
    return {product_id: at for at, product_id in enumerate(ids)}
