"""`execute`: from a job to a stored run, doing only the work that is missing."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import ClassVar

import pandas as pd
import pyarrow as pa

from assortopt import progress
from assortopt.runs.folder import Checkpoints, Part, Storage
from assortopt.runs.manifest import KINDS, KindName, Run, key_of
from assortopt.runs.schema import Frames
from assortopt.runs.workers import Task, Workers

log = logging.getLogger("assortopt")

# Runs tasks and joins their tables. The name tells a job's rounds apart, so that each resumes by itself.
Runner = Callable[[Sequence[Task], str], Frames]

IN_MEMORY = Storage()
THIS_PROCESS = Workers(jobs=1)


class Job(ABC):
    """What a command computes: inputs to prepare, and tasks whose rows make up the results."""

    kind: ClassVar[KindName]

    @property
    @abstractmethod
    def settings(self) -> object:
        """Everything but the calibration that the results depend on, as JSON values."""

    @abstractmethod
    def prepare(self, folder: Storage) -> Run:
        """The manifest, and the calibration if there is one."""

    @abstractmethod
    def tasks(self, inputs: Run) -> Sequence[Task]:
        """The work to do. The same inputs and settings must give the same tasks, in the same order."""

    def solve(self, tasks: Sequence[Task], run: Runner) -> Frames:
        """The tables of the tasks. A job that needs rounds of other tasks first runs them here."""
        return run(tasks, "")

    def is_final(self, tables: Frames) -> bool:
        """Whether running again would give these tables again. It retries what failed."""
        return not self.failures(tables)

    def finish(self, inputs: Run, solved: Frames) -> Frames:
        """The tables to store beside the inputs, given the tasks' tables, joined in the tasks' order."""
        return solved

    @abstractmethod
    def failures(self, tables: Frames) -> list[str]:
        """Why each failed row failed, in one task's tables or a whole run's. The next run retries those."""


def execute(job: Job, folder: Storage = IN_MEMORY, workers: Workers = THIS_PROCESS) -> Run:
    """The job's run: the stored one if it is up to date, or else a new one, which is then stored."""
    folder.refuse_clashes(KINDS[job.kind].file_names)
    inputs = job.prepare(folder)
    key = inputs.manifest.results_key = key_of(job.kind, inputs.manifest.calibration_key, job.settings)

    stored = folder.finished(key)
    if stored and job.is_final(stored.tables):
        log.info("The stored results are up to date.")
        return _relabelled(stored, inputs, folder)

    progress.report("Preparing the problems")
    tasks = job.tasks(inputs)
    folder.save_calibration(inputs)
    with workers.kept() as kept:
        solved = job.solve(tasks, partial(_solve, job, folder.checkpoints(key), kept))
    progress.report("Storing the results")
    run = folder.commit(Run(inputs.manifest, inputs.tables | job.finish(inputs, solved)))
    if job.is_final(run.tables):
        folder.clear_checkpoints()
    return run


def _relabelled(stored: Run, inputs: Run, folder: Storage) -> Run:
    """The stored results, under a config that differs at most in what they do not depend on."""
    old, new = stored.manifest, inputs.manifest
    if (old.config, old.label) == (new.config, new.label):
        return stored
    return folder.commit(Run(new.model_copy(update={"versions": old.versions}), stored.tables))


def _solve(job: Job, checkpoints: Checkpoints, workers: Workers, tasks: Sequence[Task], name: str) -> Frames:
    """Each task's rows: from its checkpoint if it has one, else by running it."""
    numbers, checkpoints = range(len(tasks)), checkpoints.of_round(name)
    done = checkpoints.load(numbers)
    if done and (len(done) < len(tasks) or not name):
        log.info(f"Resuming: {len(done):,} of {len(tasks):,} parts are already solved.")
    progress.report("Solving", len(done), len(tasks))
    with closing(workers.run(tasks, [number for number in numbers if number not in done])) as finished:
        for number, piece in finished:
            part = done[number] = {row.table: row.to_arrow(columns) for row, columns in piece.items()}
            if not job.failures(_joined([part])):
                checkpoints.save(number, part)
            progress.report("Solving", len(done), len(tasks))
    return _joined([done[number] for number in numbers])


def _joined(parts: list[Part]) -> dict[str, pd.DataFrame]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pa.concat_tables(part[name] for part in parts if name in part).to_pandas() for name in names
    }
