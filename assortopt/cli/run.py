"""The command run."""

from pathlib import Path

from assortopt.cli.reports import execute_and_show
from assortopt.config import load_experiment
from assortopt.errors import SolveError, plural
from assortopt.runs.workers import Workers
from assortopt.studies.log_study import LogStudy
from assortopt.studies.synthetic_study import SyntheticStudy


def run_source(
    source: Path, data: Path | None, out: Path | None, results: Path, jobs: int | None, scheduler: str | None
) -> None:
    experiment = load_experiment(source, data)
    kind = LogStudy if experiment.config.data else SyntheticStudy
    job = kind(experiment, on_cluster=scheduler is not None)
    stored = execute_and_show(job, out or results / experiment.name, Workers(jobs, scheduler))
    if failures := job.failures(stored.tables):
        raise SolveError(
            f"{plural(len(failures), 'solve')} failed, and the others are stored. The first says: "
            f"{failures[0]} See the column `note` of results.csv. Running again retries them."
        )
