"""Dask clusters, and what a user is told of one that cannot do the work. Each one is on loopback."""

import os
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import LocalCluster

from assortopt import SolveError, __version__, progress
from assortopt.config import load_experiment
from assortopt.runs.folder import Checkpoints, open_folder
from assortopt.runs.job import execute
from assortopt.runs.workers import Workers
from assortopt.studies.study_jobs import LogStudy
from tests.conftest import outputs
from tests.runs.faulty import check_tracebacks


@contextmanager
def local_cluster(workers, processes=False):
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        local_directory=Path.cwd(),
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


def lose_a_worker(cluster, monkeypatch):
    """Ends one worker as soon as a first part is kept. The list that is returned then holds it."""
    lost, save = [], Checkpoints.save

    def save_and_end_a_worker(*arguments):
        save(*arguments)
        if not lost:
            lost.append(worker := cluster.workers[0])
            os.kill(worker.pid, signal.SIGKILL) if cluster.processes else cluster.sync(worker.close)

    monkeypatch.setattr(Checkpoints, "save", save_and_end_a_worker)
    return lost


@pytest.fixture
def short_wait(monkeypatch):
    monkeypatch.setattr("assortopt.runs.dask.NO_WORKER_SECONDS", 0)


def test_a_scheduler_that_does_not_answer(cli, study, monkeypatch):
    monkeypatch.setattr("assortopt.runs.dask.CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = cli("run", study, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert (done.status, "No Dask scheduler answers" in done.err) == (2, True)


@pytest.mark.usefixtures("short_wait")
def test_a_scheduler_with_no_workers(cli, study):
    with local_cluster(0) as cluster:
        done = cli("run", study, "--scheduler", address := cluster.scheduler_address)
    assert (done.status, f"has no workers. Start some with `dask worker {address}`" in done.err) == (2, True)


def test_a_worker_with_another_version_or_none(cli, study, monkeypatch):
    monkeypatch.setattr("assortopt.runs.dask.__version__", "9.9")
    with local_cluster(1) as cluster:
        other = cli("run", study, "--scheduler", cluster.scheduler_address)
        monkeypatch.delattr("assortopt.__version__")
        none = cli("run", study, "--scheduler", cluster.scheduler_address)
    assert (other.status, f"has assortopt {__version__}. Install assortopt 9.9" in other.err) == (2, True)
    assert (none.status, "has no assortopt. Install assortopt 9.9" in none.err) == (2, True)


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_cluster_gives_the_same_results_also_when_it_loses_a_worker(
    reference, blank_charts, cli, study, monkeypatch, caplog, processes
):
    with local_cluster(2, processes) as cluster:
        address = cluster.scheduler_address
        check_tracebacks(Workers(scheduler=address), monkeypatch, caplog)
        assert cli("run", study, "--out", "calm", "--scheduler", address).status == 0
        lost = lose_a_worker(cluster, monkeypatch)
        assert (cli("run", study, "--out", "out", "--scheduler", address).status, len(lost)) == (0, 1)
    assert outputs("calm") == outputs("out") == outputs(reference)


@pytest.mark.usefixtures("short_wait")
@pytest.mark.parametrize(
    ("gone", "message"), [("workers", "All workers have left"), ("scheduler", "was lost")]
)
def test_a_cluster_that_goes_away_mid_run_keeps_what_is_solved(run_study, study, monkeypatch, gone, message):
    # Only four tasks are handed out at a time, so some are always left.
    monkeypatch.setattr("assortopt.runs.dask.MIN_ROOM", 1)
    study.write_text(study.read_text().replace("[0.1, 0.3]", "[0.1, 0.2, 0.3, 0.4]"))
    with local_cluster(1) as cluster, open_folder(Path("out")) as folder:

        def listen(stage):
            if stage[:2] == ("Solving", 1):
                cluster.sync(cluster.workers[0].close) if gone == "workers" else cluster.close()

        with pytest.raises(SolveError, match=message), progress.listening(listen):
            execute(LogStudy(load_experiment(study)), folder, Workers(scheduler=cluster.scheduler_address))
    done = run_study()
    assert (done.status, "Resuming: " in done.err) == (0, True)
