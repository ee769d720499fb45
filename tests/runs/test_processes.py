"""Real processes: signals, dying workers, and a Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

from assortopt.runs.workers import Task, Workers
from tests.conftest import CONFIG, outputs
from tests.logs import as_text, random_rows, write

COMMAND = [sys.executable, "-m", "assortopt"]
RESTORE_CTRL_C = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def start(tmp_path, *arguments):
    (tmp_path / "tmp").mkdir()
    environment = os.environ | {"TMPDIR": str(tmp_path / "tmp")}
    return psutil.Popen(
        [*COMMAND, *arguments],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background inherits an ignored Ctrl-C, which a terminal's command does not.
        preexec_fn=RESTORE_CTRL_C,
    )


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def checkpoints():
    return list(Path("out/.assortopt/checkpoints").glob("*/[0-9]*.arrow"))


@pytest.fixture
def long_study(study, run_study, tmp_path):
    """60 parts, and the outputs of an unbroken run."""
    write(tmp_path / "log.csv", as_text(random_rows(0, 5000, types=[f"type {n}" for n in range(30)])))
    write(study, CONFIG.replace("[1, 3]", "[1, 2, 3]"))
    run_study("unbroken")
    return outputs("unbroken")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill -9"])
def test_an_interrupted_run_leaves_nothing_behind_and_resumes(long_study, run_study, tmp_path, sent):
    process = start(tmp_path, "run", "study.yaml", "--out", "out", "--jobs", "2")
    wait_for(lambda: len(checkpoints()) >= 2)
    children = process.children(recursive=True)
    (os.killpg if sent == signal.SIGINT else os.kill)(process.pid, sent)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if sent == signal.SIGINT else -sent)
    wait_for(lambda: all(map(ended, children)))
    assert not list((tmp_path / "tmp").iterdir())
    assert f"Resuming: {len(checkpoints())} of 60 parts" in run_study().err
    assert outputs("out") == long_study


@pytest.mark.usefixtures("cli")
def test_ctrl_c_stops_a_long_solver_process(tmp_path):
    rows = "".join(f"p{i},{1 + i * 37 % 101},{0.1 + i * 11 % 17 / 10},b{i % 7}\n" for i in range(170))
    write(tmp_path / "p.csv", "product_id,price,weight,brand\n" + rows)
    write(tmp_path / "p.yaml", "products: p.csv\nrules: [{each: brand, min: 9}]")
    process = start(tmp_path, "solve", "p.yaml", "--randomized", "--method", "lp")
    wait_for(lambda: list((tmp_path / "tmp").glob("*/model.mps")))
    children = wait_for(process.children)
    process.send_signal(signal.SIGINT)
    message = "Error: The search was interrupted before method 'lp' found an answer. Use method 'exact'.\n"
    assert (process.communicate()[1], process.returncode) == (message, 130)
    assert all(map(ended, children))
    assert not list((tmp_path / "tmp").iterdir())


@dataclass
class Fatal(Task):
    dies: bool

    def run(self):
        return os._exit(9) if self.dies else {"results": ["fine"]}

    def failed(self, reason):
        return {"results": [reason]}


def test_a_task_that_kills_its_worker_fails_alone():
    done = dict(Workers(2).run([Fatal(n == 1) for n in range(5)], range(5)))
    assert "worker process died" in done.pop(1)["results"][0]
    assert done == {n: {"results": ["fine"]} for n in (0, 2, 3, 4)}


@contextmanager
def cluster_that_loses_a_worker(tmp_path):
    """Its address, and a list that gets the number of parts solved in `out` when the worker was killed."""
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(
        **options, local_directory=tmp_path, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as cluster:
        solved_at_kill = []

        def kill_a_worker():
            wait_for(checkpoints)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            solved_at_kill.append(len(checkpoints()))

        killer = threading.Thread(target=kill_a_worker)
        killer.start()
        yield cluster.scheduler_address, solved_at_kill
        killer.join()


def test_dask_gives_the_same_results_also_when_a_worker_is_killed(long_study, cli, tmp_path):
    with cluster_that_loses_a_worker(tmp_path) as (address, solved_at_kill):
        assert cli("run", "study.yaml", "--out", "calm", "--scheduler", address).status == 0
        assert cli("run", "study.yaml", "--out", "out", "--scheduler", address).status == 0
    assert 0 < solved_at_kill[0] < 60
    assert outputs("calm") == outputs("out") == long_study
