"""The plan as a job, from a config or from keywords: a calibration in, a plan for each shelf out."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from assortopt.calibrating import as_run, calibrated, data_of, fit_config, new_manifest
from assortopt.config import Config, Experiment
from assortopt.demand.fit_settings import FitSettings, PriceBands
from assortopt.errors import InputError
from assortopt.files.settings import Settings, Text, validate
from assortopt.files.table import parts_of
from assortopt.notices import Notice
from assortopt.plans.inputs import PlanInputs
from assortopt.plans.tasks import PlanTask, plan_tasks
from assortopt.rules.plan_settings import BRAND, PlanSettings, built_in
from assortopt.runs.folder import Storage
from assortopt.runs.job import Job
from assortopt.runs.manifest import Run
from assortopt.runs.plan_tables import FAILED, PLAN_TABLES, PlanWarningRow
from assortopt.runs.schema import Frames
from assortopt.sales.infer.guess import guess_data
from assortopt.sales.log_settings import LogSettings
from assortopt.solvers.lp.backend import usable_solver

logger = logging.getLogger("assortopt")

IN_MEMORY = "(given in Python)"
SECTIONS: dict[str, type[Settings]] = {"data": LogSettings, "calibration": FitSettings, "plan": PlanSettings}
# A plan takes thousands of small solves, and CBC would start a process for each.
DEFAULT_SOLVER = "highs"


class PlanJob(Job):
    """Plans every shelf of a config's log."""

    kind = "plan"

    def __init__(self, experiment: Experiment, on_cluster: bool = False) -> None:
        config = experiment.config
        self.experiment, self.data = experiment, data_of(experiment)
        self.plan, self.time_limit = config.plan or PlanSettings(), config.time_limit
        solver = config.solver if "solver" in config.model_fields_set else DEFAULT_SOLVER
        self.solver = solver if on_cluster else usable_solver(solver)  # workers have their own solvers
        self._notices: list[Notice] = []
        self._check_columns()

    @property
    def settings(self) -> object:
        """The `plan` section, the solver and the time limit."""
        return [self.plan.model_dump(mode="json"), self.solver, self.time_limit]

    def prepare(self, folder: Storage) -> Run:
        """The stored calibration if nothing changed, else a new one."""
        return calibrated(self.experiment, "plan", folder)

    def tasks(self, inputs: Run) -> list[PlanTask]:
        """The shelves, some to each task. Settings that do not fit the log raise `InputError`."""
        assembled = PlanInputs(inputs.tables, self.data, self.plan)
        self._notices = assembled.notices
        return list(plan_tasks(assembled.shelves(self.solver, self.time_limit)))

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        """Every table of a plan, even one with no rows."""
        tables = {row.table: row.schema().empty_table().to_pandas() for row in PLAN_TABLES} | dict(solved)
        own = PlanWarningRow.to_arrow(PlanWarningRow.of(self._notices)).to_pandas()
        return tables | {
            PlanWarningRow.table: pd.concat([own, tables[PlanWarningRow.table]], ignore_index=True)
        }

    def failures(self, tables: Frames) -> list[str]:
        """The note of each shelf that has no plan."""
        summary = tables["summary"]
        return summary["note"][summary["status"].isin(FAILED)].tolist()

    def _check_columns(self) -> None:
        """What can be told from the config alone is told before the log is read."""
        columns = self.data.columns
        if self.plan.by_store and not columns.store:
            raise InputError("plan.by_store needs the stores. Name their column under `data.columns.store`.")
        if self.plan.objective == "profit" and not columns.has_costs:
            raise InputError(
                "plan.objective is profit, which needs costs. Name `cost`, `total_cost` or `profit` under "
                "`data.columns`, or set `objective: revenue`."
            )
        for number, rule in enumerate(self.plan.rules, 1):
            if not columns.brand and BRAND in map(built_in, rule.text_columns):
                raise InputError(
                    f"plan.rules[{number}] is about brands, and there are none. Name their column under "
                    "`data.columns.brand`, or remove the rule."
                )


class _PlanArguments(LogSettings, FitSettings, PlanSettings):
    """Checked as one, so that an error names the keyword as it was typed."""

    price_bands: PriceBands = 4
    solver: Text = DEFAULT_SOLVER
    time_limit: Annotated[float, Field(gt=0)] | None = None


class _InMemory(PlanJob):
    def __init__(self, experiment: Experiment, parts: Sequence[Any]) -> None:
        super().__init__(experiment)
        self.parts = parts

    def prepare(self, folder: Storage) -> Run:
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
