"""`execute`: from a job to a stored run, doing only the work that is missing."""

import logging
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import ClassVar

from assortopt import progress
from assortopt.errors import SolveError
from assortopt.files.parquet_tables import LazyTables, ParquetBuilder
from assortopt.runs.folder import Checkpoints, Part, Storage
from assortopt.runs.manifest import KINDS, KindName, Run, key_of
from assortopt.runs.schema import Frames
from assortopt.runs.workers import THIS_PROCESS, Task, Workers

log = logging.getLogger("assortopt")

# Runs tasks and joins their tables. The name tells a job's rounds apart, so that each resumes by itself.
Runner = Callable[[Sequence[Task], str], Frames]

IN_MEMORY = Storage()


class Job(ABC):
    """What a command computes: inputs to prepare, and tasks whose rows make up the results."""

    kind: ClassVar[KindName]

    @property
    @abstractmethod
    def settings(self) -> object:
        """Everything but the calibration that the results depend on, as JSON values."""

    @abstractmethod
    def prepare(self, folder: Storage, workers: Workers) -> Run:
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
    with workers.kept() as kept:
        inputs = job.prepare(folder, kept)
        key = inputs.manifest.results_key = key_of(job.kind, inputs.manifest.calibration_key, job.settings)

        stored = folder.finished(key)
        if stored and job.is_final(stored.tables):
            log.info("The stored results are up to date.")
            return _relabelled(stored, inputs, folder)

        progress.report("Preparing the problems")
        tasks = job.tasks(inputs)
        folder.save_calibration(inputs)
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
    """The tasks' tables, joined. A large one is encoded as its rows arrive, to save memory."""
    checkpoints = checkpoints.of_round(name)
    builders = defaultdict[str, ParquetBuilder](partial(ParquetBuilder, plain=True))
    missing = [number for number in range(len(tasks)) if not checkpoints.load(number)]
    if (done := len(tasks) - len(missing)) and (missing or not name):
        log.info(f"Resuming: {done:,} of {len(tasks):,} parts are already solved.")
    progress.report("Solving", done, len(tasks))
    with closing(_solved_parts(job, checkpoints, workers, tasks, missing)) as solved:
        early, to_solve = dict[int, Part](), set(missing)
        for number in range(len(tasks)):
            while number in to_solve and number not in early:
                early.update([next(solved)])
            if not (part := early.pop(number, None) or checkpoints.load(number)) and number not in to_solve:
                raise SolveError("A checkpoint was removed during the run. Run again to finish it.")
            for table, rows in part.items():
                builders[table].add(rows)
        next(solved, None)  # hands the workers back, where closing would stop them
    return LazyTables({table: builder.finish_if_large() for table, builder in builders.items()})


def _solved_parts(
    job: Job, checkpoints: Checkpoints, workers: Workers, tasks: Sequence[Task], numbers: Sequence[int]
) -> Generator[tuple[int, Part], None, None]:
    """The number and rows of each of these tasks, as it finishes. One that did not fail gets a checkpoint."""
    with closing(workers.run(tasks, numbers)) as finished:
        for done, (number, piece) in enumerate(finished, len(tasks) - len(numbers) + 1):
            part = {row.table: row.to_arrow(columns, coded=True) for row, columns in piece.items()}
            if not job.failures(LazyTables(part)):
                checkpoints.save(number, part)
            progress.report("Solving", done, len(tasks))
            yield number, part
