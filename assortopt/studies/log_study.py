"""The study on a log: both problems for every type, no-purchase ratio and minimum."""

import numpy as np
import pandas as pd

from assortopt.calibrating import data_of
from assortopt.config import check_cells
from assortopt.demand.holdout import holdout_table
from assortopt.demand.panel import Record
from assortopt.demand.study_rules import TypeCatalog
from assortopt.demand.tables import stored_records
from assortopt.runs.folder import Store
from assortopt.runs.manifest import Run
from assortopt.runs.schema import Frames
from assortopt.runs.tables import FEW_SALES, HoldoutRow
from assortopt.studies.grid import GridTask
from assortopt.studies.inputs import calibrated_or_stand_in
from assortopt.studies.study import StudyJob


class LogStudy(StudyJob):
    kind = "log"

    def prepare(self, folder: Store) -> Run:
        self._check_size(types=len(data_of(self.experiment).types or [None]))
        return calibrated_or_stand_in(self.experiment, folder)

    def tasks(self, inputs: Run) -> list[GridTask]:
        self._check_size(types=inputs.tables["catalog"]["product_type"].nunique())
        stored = stored_records(inputs.tables, by_store=True) if self.config.bootstrap else ()
        records = {name: record for name, _, record in stored}
        return [
            self._task(str(name), ratio, rows[rows["no_purchase_ratio"] == ratio], records.get(str(name)))
            for name, rows in inputs.tables["catalog"].groupby("product_type", sort=False)
            for ratio in self._ratios
        ]

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        tables = {**solved, HoldoutRow.table: holdout_table(inputs.tables, self.config.calibration.offered)}
        return {name: table for name, table in tables.items() if not table.empty}

    @property
    def _ratios(self) -> list[float]:
        return sorted(self.config.calibration.no_purchase_ratios)

    def _check_size(self, types: int) -> None:
        ratios, minimums = len(self._ratios), len(self.config.rules.minimums)
        check_cells(types * ratios * minimums, f"{types:,} types × {ratios:,} ratios × {minimums:,} minimums")

    def _task(self, name: str, ratio: float, rows: pd.DataFrame, record: Record | None) -> GridTask:
        config = self.config
        minimums = sorted(config.rules.minimums)
        hardest = minimums[-1:] if ratio == self._ratios[0] else []
        return GridTask(
            name,
            ratio,
            TypeCatalog.of(rows),
            rare=np.asarray(rows["purchases"] < FEW_SALES),
            minimums=minimums,
            explained=minimums if config.rule_costs == "all" else hardest,
            solver=self.solver,
            time_limit=config.time_limit,
            bootstrap=config.bootstrap,
            record=record,
            offered=config.calibration.offered,
            seed=config.seed,
        )
