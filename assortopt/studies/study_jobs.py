"""The paper's two studies as jobs: the grid on a log, and the appendix's synthetic instances."""

from itertools import product

import numpy as np
import pandas as pd

from assortopt.calibrating import data_of, new_manifest
from assortopt.config import Experiment, SyntheticSettings, check_cells
from assortopt.demand.panel import Record
from assortopt.demand.study_rules import TypeCatalog
from assortopt.demand.tables import holdout_table, stored_records
from assortopt.runs.folder import Storage
from assortopt.runs.job import Job
from assortopt.runs.manifest import Run
from assortopt.runs.schema import Frames
from assortopt.runs.tables import FEW_SALES, HoldoutRow
from assortopt.runs.workers import Workers
from assortopt.solvers.lp.backend import usable_solver
from assortopt.studies.grid import GridTask
from assortopt.studies.stand_in import calibrated_or_stand_in
from assortopt.studies.synthetic import SyntheticTask

LABEL = "Synthetic instances, generated as in the paper's appendix."
INSTANCES_PER_TASK = 10


class StudyJob(Job):
    """What both studies share: a config, a solver, and a table of results."""

    def __init__(self, experiment: Experiment, on_cluster: bool = False) -> None:
        self.experiment, self.config = experiment, experiment.config
        # A cluster's workers have their own solvers.
        self.solver = self.config.solver if on_cluster else usable_solver(self.config.solver)

    @property
    def settings(self) -> object:
        """The solver, and the keys of the config that bear on the results."""
        unused = {"data", "plan", "solver", "compare_with_paper"}
        return [self.solver, self.config.model_dump(mode="json", exclude=unused)]

    def failures(self, tables: Frames) -> list[str]:
        """The note of each failed solve."""
        results = tables["results"]
        return results["note"][results["status"] == "failed"].tolist()


class LogStudy(StudyJob):
    """Both problems for every type, no-purchase ratio and minimum."""

    kind = "log"

    def prepare(self, folder: Storage, workers: Workers) -> Run:
        """The calibration of the log, or of its stand-in."""
        self._check_size(types=len(data_of(self.experiment).types or [None]))
        return calibrated_or_stand_in(self.experiment, folder, workers)

    def tasks(self, inputs: Run) -> list[GridTask]:
        """A task for each type and no-purchase ratio."""
        self._check_size(types=inputs.tables["catalog"]["product_type"].nunique())
        stored = stored_records(inputs.tables, by_store=True) if self.config.bootstrap else ()
        records = {name: record for name, _, record in stored}
        return [
            self._task(str(name), ratio, rows[rows["no_purchase_ratio"] == ratio], records.get(str(name)))
            for name, rows in inputs.tables["catalog"].groupby("product_type", sort=False)
            for ratio in self._ratios
        ]

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        """The tasks' tables and the forecast check, without those that are empty."""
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


class SyntheticStudy(StudyJob):
    """The approximation algorithms against the optimum, on random, overlapping categories."""

    kind = "synthetic"

    def prepare(self, folder: Storage, workers: Workers) -> Run:
        """A manifest alone, since each task makes its own instances."""
        manifest = new_manifest(self.config, self.kind)
        manifest.synthetic, manifest.label = True, LABEL
        return Run(manifest, {})

    def tasks(self, inputs: Run) -> list[SyntheticTask]:
        """A task for each few instances of each setting."""
        config = self.config
        study = config.synthetic or SyntheticSettings()
        count = len(study.categories_per_kind) * len(study.membership) * len(study.strictness)
        check_cells(count * study.instances, f"{count:,} settings × {study.instances:,} instances")
        instances = range(study.instances)
        batches = [instances[at : at + INSTANCES_PER_TASK] for at in instances[::INSTANCES_PER_TASK]]
        return [
            SyntheticTask(study.products, *setting, batch, self.solver, config.time_limit, config.seed)
            for setting in product(study.categories_per_kind, study.membership, study.strictness)
            for batch in batches
        ]
