"""The plan as a job, from a config or from keywords: a calibration in, a plan for each shelf out."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, cast

import pandas as pd
from pydantic import Field

from assortopt.calibrating import as_run, calibrated, data_of, fit_config, new_manifest
from assortopt.config import Config, Experiment
from assortopt.demand.fit_settings import FitSettings, PriceBands
from assortopt.errors import InputError
from assortopt.files.parquet_tables import LazyTables
from assortopt.files.settings import Settings, Text, validate
from assortopt.files.table import parts_of
from assortopt.notices import Notice
from assortopt.plans.inputs import PlanInputs
from assortopt.plans.overall import overall_rows, settle
from assortopt.plans.overall_rules import Coupling
from assortopt.plans.tasks import PlanTask, PricedRow, batches
from assortopt.rules.plan_settings import BRAND, PlanSettings, built_in
from assortopt.runs.folder import Storage
from assortopt.runs.job import Job, Runner
from assortopt.runs.manifest import Run, digest
from assortopt.runs.plan_tables import FAILED, PLAN_TABLES, PlanWarningRow, SimilarRow
from assortopt.runs.schema import Frames
from assortopt.runs.workers import Piece, Task, Workers
from assortopt.sales.infer.guess import guess_data
from assortopt.sales.log_settings import LogSettings

logger = logging.getLogger("assortopt")

IN_MEMORY = "(given in Python)"
SECTIONS: dict[str, type[Settings]] = {"data": LogSettings, "calibration": FitSettings, "plan": PlanSettings}


class PlanJob(Job):
    """Plans every shelf of a config's log."""

    kind = "plan"

    def __init__(self, experiment: Experiment) -> None:
        config = experiment.config
        self.experiment, self.data = experiment, data_of(experiment)
        self.plan, self.time_limit = config.plan or PlanSettings(), config.time_limit
        self._coupling: Coupling | None = None
        self._notices: list[Notice] = []
        self._own_rows: Piece = {}  # those that no task gives
        self._check_columns()

    @property
    def settings(self) -> object:
        """The `plan` section and the time limit."""
        return [self.plan.model_dump(mode="json"), self.time_limit]

    def prepare(self, folder: Storage, workers: Workers) -> Run:
        """The stored calibration if nothing changed, else a new one."""
        return calibrated(self.experiment, "plan", folder, workers)

    def tasks(self, inputs: Run) -> list[PlanTask]:
        """The shelves, some to each task. Settings that do not fit the log raise `InputError`."""
        assembled = PlanInputs(inputs.tables, self.data, self.plan, inputs.manifest.currency)
        clusters, rules = assembled.clusters(self.time_limit), assembled.overall_rules()
        self._coupling = Coupling(rules, clusters) if rules else None
        self._notices = assembled.notices
        self._own_rows = {SimilarRow: SimilarRow.columns(assembled.similar_rows())}
        numbers = batches(clusters, range(len(clusters)), explaining=True)
        return [PlanTask([clusters[at] for at in batch], [None] * len(batch)) for batch in numbers]

    def solve(self, tasks: Sequence[Task], run: Runner) -> Frames:
        """Under overall rules, rounds of prices settle the ranges first, and the tasks then describe them."""
        if self._coupling is None:
            return run(tasks, "")
        outcome = settle(self._coupling, run, self.time_limit)
        self._notices += outcome.notices
        self._own_rows |= overall_rows(self._coupling, outcome)
        assigned = {id(self._coupling.clusters[at]): own for at, own in outcome.assignments.items()}
        settled = [
            PlanTask(
                task.clusters, [assigned.get(id(cluster)) for cluster in task.clusters], outcome.conflict
            )
            for task in cast(Sequence[PlanTask], tasks)
        ]
        return run(
            settled,
            digest(repr([(own.listed.tobytes(), own.gap_percent) for own in assigned.values()]).encode()),
        )

    def is_final(self, tables: Frames) -> bool:
        """Nor is a plan whose search was interrupted."""
        return super().is_final(tables) and "search-interrupted" not in set(
            tables[PlanWarningRow.table]["code"]
        )

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        """Every table of a plan, even one with no rows."""
        tables = LazyTables({row.table: row.schema().empty_table() for row in PLAN_TABLES}) | solved
        for row, columns in (self._own_rows | {PlanWarningRow: PlanWarningRow.of(self._notices)}).items():
            tables[row.table] = pd.concat(
                [row.to_arrow(columns).to_pandas(), tables[row.table]], ignore_index=True
            )
        return tables

    def failures(self, tables: Frames) -> list[str]:
        """The note of each shelf that has no plan."""
        if "summary" not in tables:  # a round of prices
            return [error for error in tables[PricedRow.table]["error"] if error]
        summary = LazyTables(tables).select("summary", ["status", "note"])
        return summary["note"][summary["status"].isin(FAILED)].tolist()

    def _check_columns(self) -> None:
        """What can be told from the config alone is told before the log is read."""
        columns = self.data.columns
        if self.plan.by_store and not columns.store:
            raise InputError("plan.by_store needs the stores. Name their column under `data.columns.store`.")
        needs_costs = "objective is profit, which" if self.plan.objective == "profit" else "listing_cost"
        if (self.plan.objective == "profit" or self.plan.listing_cost) and not columns.has_costs:
            way_out = "set `objective: revenue`" if self.plan.objective else "remove it"
            raise InputError(
                f"plan.{needs_costs} needs costs. Name `cost`, `total_cost`, `profit` or `margin_rate` under "
                f"`data.columns`, or {way_out}."
            )
        grouping = {f"rules[{number}]": rule.text_columns for number, rule in enumerate(self.plan.rules, 1)}
        for key, named in (grouping | {"similar": self.plan.similar_columns}).items():
            if not columns.brand and BRAND in map(built_in, named):
                raise InputError(
                    f"plan.{key} is about brands, and there are none. Name their column under "
                    "`data.columns.brand`, or remove it."
                )


class _PlanArguments(LogSettings, FitSettings, PlanSettings):
    """Checked as one, so that an error names the keyword as it was typed."""

    price_bands: PriceBands = 4
    solver: Text = "highs"  # accepted as in a config, though a plan solves its LPs with HiGHS
    time_limit: Annotated[float, Field(gt=0)] | None = None


class _InMemory(PlanJob):
    def __init__(self, experiment: Experiment, parts: Sequence[Any]) -> None:
        super().__init__(experiment)
        self.parts = parts

    def prepare(self, folder: Storage, workers: Workers) -> Run:
        config = self.experiment.config
        return as_run(new_manifest(config, "plan"), fit_config(config, self.data, self.parts))


def job_for(log: Any, settings: Mapping[str, Any]) -> PlanJob:
    """The job of `assortopt.plan(log, **settings)`, which has no config file and no folder."""
    arguments = validate(_PlanArguments, dict(settings), "plan")
    if "columns" not in settings:
        guessed = _guessed(log, settings)
        log = guessed.pop("path")  # without the tables that are joined to it
        arguments = validate(_PlanArguments, dict(settings) | guessed, "plan")
    given = {name: getattr(arguments, name) for name in arguments.model_fields_set}
    config: dict[str, Any] = {
        section: {name: value for name, value in given.items() if name in model.model_fields}
        for section, model in SECTIONS.items()
    }
    config["data"]["path"] = IN_MEMORY
    config["rules"] = {"price_bands": arguments.price_bands}
    config |= {"solver": arguments.solver, "time_limit": arguments.time_limit}
    return _InMemory(Experiment(validate(Config, config, "plan"), "plan", Path()), parts_of(log))


def _guessed(log: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    reading = {name: value for name, value in settings.items() if name in LogSettings.model_fields}
    guess = guess_data([log], reading)
    logger.info("\n  ".join(["With no `columns`, these were guessed:", *guess.lines]))
    return dict(guess.data)
