"""From a log and keywords, with no config file, to the plan's job."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from assortopt.calibrating import as_run, fit_config, new_manifest
from assortopt.config import Config, Experiment
from assortopt.demand.fit_settings import FitSettings, PriceBands
from assortopt.files.settings import Settings, Text, validate
from assortopt.files.table import parts_of
from assortopt.plans.job import DEFAULT_SOLVER, PlanJob
from assortopt.rules.plan_settings import PlanSettings
from assortopt.runs.folder import Store
from assortopt.runs.manifest import Run
from assortopt.sales.infer.guess import guess_data
from assortopt.sales.log_settings import LogSettings

logger = logging.getLogger("assortopt")

IN_MEMORY = "(given in Python)"
SECTIONS: dict[str, type[Settings]] = {"data": LogSettings, "calibration": FitSettings, "plan": PlanSettings}


class _Arguments(LogSettings, FitSettings, PlanSettings):
    """Checked as one, so that an error names the keyword as it was typed."""

    price_bands: PriceBands = 4
    solver: Text = DEFAULT_SOLVER
    time_limit: Annotated[float, Field(gt=0)] | None = None


class _InMemory(PlanJob):
    def __init__(self, experiment: Experiment, parts: Sequence[Any]) -> None:
        super().__init__(experiment)
        self.parts = parts

    def prepare(self, folder: Store) -> Run:
        config = self.experiment.config
        return as_run(new_manifest(config, "plan"), fit_config(config, self.data, self.parts))


def job_for(log: Any, settings: Mapping[str, Any]) -> PlanJob:
    parts = parts_of(log)
    arguments = validate(_Arguments, dict(settings), "plan")
    if "columns" not in settings:
        arguments = validate(_Arguments, _guessed(log, settings) | dict(settings), "plan")
    given = {name: getattr(arguments, name) for name in arguments.model_fields_set}
    config: dict[str, Any] = {
        section: {name: value for name, value in given.items() if name in model.model_fields}
        for section, model in SECTIONS.items()
    }
    config["data"]["path"] = IN_MEMORY
    config["rules"] = {"price_bands": arguments.price_bands}
    config |= {"solver": arguments.solver, "time_limit": arguments.time_limit}
    return _InMemory(Experiment(validate(Config, config, "plan"), "plan", Path()), parts)


def _guessed(log: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    reading = {name: value for name, value in settings.items() if name in LogSettings.model_fields}
    guess = guess_data([log], reading)
    logger.info("\n  ".join(["With no `columns`, these were guessed:", *guess.lines]))
    return {name: value for name, value in guess.data.items() if name != "path"}
