"""A Dask cluster, and the checks that it can do the work."""

import logging
import pkgutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from assortopt import __version__
from assortopt.errors import InputError, SolveError

log = logging.getLogger("assortopt")

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 20  # time for a worker to restart, or for a cluster that scales on demand to start one
MIN_ROOM = 64  # tasks handed out at a time, so that workers who join later find some
LOST = "The connection to the scheduler was lost. Run again to finish what is missing."


@contextmanager
def cluster(address: str) -> Iterator["DaskCluster"]:
    """The cluster whose scheduler has this address, connected and checked."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install assortopt with its extra: assortopt[dask]."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        yield DaskCluster(client, address)


class DaskCluster:
    """A scheduler's workers, which come and go during a run. `room` tasks at a time go to its `executor`."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.approved: set[str] = set()  # the workers that have this version of assortopt
        self.empty_since: float | None = None
        self.check()
        self.executor = client.get_executor(pure=False)
        self.room = max(4 * sum(client.nthreads().values()), MIN_ROOM)

    def check(self) -> None:
        """Raise an error if the scheduler is lost, stays without workers, or has one of another version."""
        try:
            workers = set(self.client.nthreads())
        except (OSError, RuntimeError, AttributeError):  # a client that has closed has no scheduler
            raise SolveError(LOST) from None
        if not workers:
            self._wait_for_workers()
            return
        self.empty_since = None
        if newcomers := workers - self.approved:
            self._approve(sorted(newcomers))

    def _wait_for_workers(self) -> None:
        if self.empty_since is None:
            self.empty_since = time.monotonic()
            log.warning(f"The Dask scheduler has no workers. Waiting {NO_WORKER_SECONDS:g} s for one.")
        if time.monotonic() - self.empty_since < NO_WORKER_SECONDS:
            return
        advice = f"Start some with `dask worker {self.address}`, or leave out --scheduler"
        if self.approved:
            raise SolveError(
                f"All workers have left the Dask scheduler at {self.address}. {advice}, and run again: "
                "what is solved is kept."
            )
        raise InputError(f"The Dask scheduler at {self.address} has no workers. {advice}.")

    def _approve(self, workers: list[str]) -> None:
        # A function of the standard library, since a worker may have any assortopt or none.
        answers = self.client.run(
            pkgutil.resolve_name, "assortopt:__version__", workers=workers, on_error="return"
        )
        for worker, answer in answers.items():
            if isinstance(answer, OSError):  # it has just left
                continue
            if answer != __version__:
                found = f"assortopt {answer}" if isinstance(answer, str) else "no assortopt"
                raise InputError(
                    f"The Dask worker at {worker} has {found}. Install assortopt {__version__} on every "
                    "worker and on the scheduler, and restart them."
                )
            self.approved.add(worker)
