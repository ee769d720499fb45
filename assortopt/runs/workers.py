"""Runs tasks in this process, in local worker processes or on a Dask cluster, through one interface."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass

from assortopt import progress
from assortopt.errors import SolveError
from assortopt.runs.dask import LOST, cluster
from assortopt.runs.pool import Pool, this_process
from assortopt.runs.processes import allowed_workers, available_cores, processes
from assortopt.runs.tasks import Piece, Task, describe

START_SECONDS = 1.0  # about what a worker process takes to start and load the libraries
CHECK_SECONDS = 1.0
DIED = "The worker process died, perhaps for lack of memory."


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None: as many of the cores as the work is worth
    scheduler: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: progress.report("Solving", done, total)

    def run(self, tasks: Sequence[Task], numbers: Sequence[int]) -> Generator[tuple[int, Piece], None, None]:
        """The number and rows of each of these tasks, as it finishes."""
        count = self.process_count(tasks, numbers)
        waiting = deque(numbers)
        while waiting:
            # A worker that dies takes the pool with it. To tell whose fault it was, its tasks rerun alone.
            lost: list[int] = []
            with self._pool(count) as pool:
                yield from _drain(pool, tasks, waiting, lost)
            for number in lost:
                yield number, self._alone(tasks[number])

    def process_count(self, tasks: Sequence[Task], numbers: Sequence[int]) -> int:
        """1 means this process."""
        wanted = self.jobs or _worth_starting(tasks, numbers, available_cores())
        return allowed_workers(min(wanted, len(numbers)))

    def _pool(self, count: int) -> AbstractContextManager[Pool]:
        if self.scheduler:
            return cluster(self.scheduler)
        return processes(count) if count > 1 else this_process()

    def _alone(self, task: Task) -> Piece:
        with cluster(self.scheduler) if self.scheduler else processes(1) as pool:
            finished = dict(_drain(pool, [task], deque([0]), []))
        return finished[0] if finished else task.failed(DIED)


def _worth_starting(tasks: Sequence[Task], numbers: Sequence[int], cores: int) -> int:
    """Each worker must have work for at least as long as it takes to start."""
    seconds = 0.0
    for number in numbers:
        seconds += tasks[number].seconds
        if seconds >= cores * START_SECONDS:
            return cores
    return max(int(seconds / START_SECONDS), 1)


def _drain(
    pool: Pool, tasks: Sequence[Task], waiting: deque[int], lost: list[int]
) -> Iterator[tuple[int, Piece]]:
    """Run the waiting tasks until none is left or the pool breaks. Those that it took along join `lost`."""
    running: dict[Future[Piece], int] = {}
    while True:
        _fill(pool, tasks, waiting, running)
        if not running:
            return
        done = wait(running, CHECK_SECONDS, FIRST_COMPLETED).done
        if any(future.cancelled() for future in done):
            raise SolveError(LOST)
        pool.check()
        for future in done:
            number, error = running.pop(future), future.exception()
            if isinstance(error, BrokenExecutor):
                lost.append(number)
            elif error:
                yield number, tasks[number].failed(describe(error))
            else:
                yield number, future.result()


def _fill(pool: Pool, tasks: Sequence[Task], waiting: deque[int], running: dict[Future[Piece], int]) -> None:
    while waiting and len(running) < pool.room:
        try:
            future = pool.executor.submit(tasks[waiting[0]].run)
        except BrokenExecutor:
            return
        running[future] = waiting.popleft()
