"""The command plan."""

from dataclasses import replace
from pathlib import Path

from assortopt.cli.reports import execute_and_show
from assortopt.config import CONFIG_SUFFIXES, PlanConfig, load_experiment
from assortopt.errors import SolveError
from assortopt.files.settings import validate
from assortopt.plans.job import PlanJob
from assortopt.reporting.exhibit import printable
from assortopt.runs.workers import Workers


def plan_source(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:
    experiment = load_experiment(source, data, PlanConfig)
    if source.suffix.lower() not in CONFIG_SUFFIXES:
        experiment = replace(experiment, config=_guessed_config(source))
    job = PlanJob(experiment, on_cluster=scheduler is not None)
    stored = execute_and_show(job, out or results / experiment.name, Workers(jobs, scheduler))
    if failures := job.failures(stored.tables):
        total = len(stored.tables["summary"])
        raise SolveError(f"{len(failures):,} of {total:,} ranges have no plan. The first says: {failures[0]}")


def _guessed_config(export: Path) -> PlanConfig:
    from assortopt.sales.infer.guess import guess_data

    guess = guess_data([str(export)])
    print("These were guessed. To change them, use `assortopt init DIR --from FILE`.")
    for line in guess.lines:
        print(f"  {printable(line)}")
    return validate(PlanConfig, {"data": guess.data}, str(export))
