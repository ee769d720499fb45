"""`run`: from an experiment to a stored run, doing only the work that is missing."""

import json
import logging
from collections.abc import Callable
from contextlib import closing, suppress

import pandas as pd

from assortopt.calibrating import calibrated, key_of, new_manifest
from assortopt.config import Experiment
from assortopt.runs.folder import Folder
from assortopt.runs.stored import DamagedRun, Run, read_run
from assortopt.runs.tasks import Rows, Task
from assortopt.runs.workers import run_tasks
from assortopt.solvers.lp.backend import usable_solver
from assortopt.studies import log_study as splitting

log = logging.getLogger("assortopt")

SYNTHETIC_LABEL = "Synthetic instances, generated as in the paper's appendix."


def run_experiment(
    experiment: Experiment,
    folder: Folder,
    jobs: int | None,
    scheduler: str | None,
    on_progress: Callable[[int, int], None],
) -> Run:
    config = experiment.config
    if scheduler is None:  # a cluster's workers have their own solvers
        config = config.model_copy(update={"solver": usable_solver(config.solver)})
    if config.data:
        splitting.check_grid(config, len(config.data.types or [None]))
        run = calibrated(experiment, folder)
    else:
        run = Run(new_manifest(experiment.config, True, SYNTHETIC_LABEL), {})
    settings = config.model_dump(mode="json", exclude={"data", "compare_with_paper"})
    key = run.manifest.results_key = key_of(run.manifest.calibration_key, settings)

    stored = folder.manifest
    if stored and stored.results_key == key:
        with suppress(DamagedRun):
            tables = read_run(folder.path, stored).tables
            if Run(stored, tables).failures.empty:
                log.info("The stored results are up to date.")
                run = Run(run.manifest.model_copy(update={"versions": stored.versions}), tables)
                if (run.manifest.config, run.manifest.label) != (stored.config, stored.label):
                    folder.commit(run)
                return run

    tasks = (
        splitting.synthetic_tasks(config, config.synthetic)
        if config.synthetic
        else splitting.grid_tasks(config, run)
    )
    if run.manifest.calibration_key:
        folder.save_checkpoint(run.manifest.calibration_key, run.to_files())
    pieces = _pieces(tasks, folder, key, jobs, scheduler, on_progress)
    names = dict.fromkeys(name for rows in pieces for name in rows)
    tables = {name: pd.DataFrame([row for rows in pieces for row in rows.get(name, [])]) for name in names}
    if config.data:
        tables["holdout"] = splitting.holdout_table(config, run)
    run.tables |= {name: table for name, table in tables.items() if not table.empty}
    folder.commit(run)
    if run.failures.empty:
        folder.clear_checkpoints()
    return run


def _pieces(
    tasks: list[Task],
    folder: Folder,
    key: str,
    jobs: int | None,
    scheduler: str | None,
    on_progress: Callable[[int, int], None],
) -> list[Rows]:
    """Each task's rows: from its checkpoint if it has one, else by running it."""
    done: dict[int, Rows] = {}
    for number in range(len(tasks)):
        with suppress(FileNotFoundError, ValueError):
            done[number] = json.loads((folder.checkpoint(key) / f"{number}.json").read_bytes())
    if done:
        log.info(f"Resuming: {len(done):,} of {len(tasks):,} parts of the grid are already solved.")
    on_progress(len(done), len(tasks))
    missing = {number: task for number, task in enumerate(tasks) if number not in done}
    with closing(run_tasks(missing, jobs, scheduler)) as finished:
        for number, rows in finished:
            done[number] = rows
            if all(row["status"] != "failed" for row in rows["results"]):
                folder.save_checkpoint(key, {f"{number}.json": json.dumps(rows).encode()})
            on_progress(len(done), len(tasks))
    return [done[number] for number in range(len(tasks))]
