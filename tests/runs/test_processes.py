"""Real processes: signals, errors and dying workers."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path

import psutil
import pytest

from assortopt import InputError, SolveError
from assortopt.files.sources import find_files
from assortopt.runs.workers import Workers
from tests.conftest import ROOT, outputs
from tests.logs import write
from tests.runs.faulty import Fatal, check_tracebacks

# The command line, which is sent a signal once one part is kept, while its workers solve the others.
INTERRUPTED_WHILE_SOLVING = """
import os, signal
from assortopt.cli.main import main
from assortopt.runs.folder import Checkpoints
save = Checkpoints.save
Checkpoints.save = lambda *arguments: (save(*arguments), {})
main()
"""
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
        [sys.executable, *arguments],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background inherits an ignored Ctrl-C, which a terminal's command does not.
        preexec_fn=RESTORE_CTRL_C,
    )


def interrupted(tmp_path, *arguments, interruption="os.killpg(0, signal.SIGKILL)"):
    """Starts a command with two workers. It is interrupted once it has kept exactly one part."""
    return start(tmp_path, "-c", INTERRUPTED_WHILE_SOLVING.format(interruption), *arguments, "--jobs", "2")


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def group_has_ended(leader):
    def is_member(process):
        with suppress(ProcessLookupError):
            return os.getpgid(process.pid) == leader

    return all(map(ended, filter(is_member, psutil.process_iter())))


@pytest.mark.parametrize(
    ("interruption", "status"),
    [("os.killpg(0, signal.SIGINT)", 130), ("os.kill(os.getpid(), signal.SIGKILL)", -9)],
    ids=["ctrl-c", "kill -9"],
)
def test_an_interrupted_run_leaves_nothing_behind_and_resumes(
    reference, run_study, tmp_path, interruption, status
):
    process = interrupted(tmp_path, "run", "study.yaml", "--out", "out", interruption=interruption)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    wait_for(lambda: group_has_ended(process.pid))
    assert not list((tmp_path / "tmp").iterdir())
    assert "Resuming: 1 of 4 parts" in run_study().err
    assert outputs("out") == outputs(reference)


def test_worker_processes_give_the_same_tables(reference, cli, study, blank_charts):
    assert cli("run", study, "--out", "out", "--jobs", 2).status == 0
    assert outputs("out") == outputs(reference)


@pytest.mark.usefixtures("cli")
def test_ctrl_c_stops_a_long_solver_process(tmp_path):
    rows = "".join(f"p{i},{1 + i * 37 % 101},{0.1 + i * 11 % 17 / 10},b{i % 7}\n" for i in range(170))
    write(tmp_path / "p.csv", "product_id,price,weight,brand\n" + rows)
    write(tmp_path / "p.yaml", "products: p.csv\nrules: [{each: brand, min: 9}]")
    process = start(tmp_path, "-m", "assortopt", "solve", "p.yaml", "--randomized", "--method", "lp")
    wait_for(lambda: list((tmp_path / "tmp").glob("*/model.mps")))
    children = wait_for(process.children)
    process.send_signal(signal.SIGINT)
    message = "Error: The search was interrupted before method 'lp' found an answer. Use method 'exact'.\n"
    assert (process.communicate()[1], process.returncode) == (message, 130)
    assert all(map(ended, children))
    assert not list((tmp_path / "tmp").iterdir())


def test_a_task_that_kills_its_worker_fails_alone():
    done = dict(Workers(2).run([Fatal(n == 1) for n in range(4)], range(4)))
    assert "worker process died" in done.pop(1)["results"][0]
    assert done == {n: {"results": ["fine"]} for n in (0, 2, 3)}


def test_a_map_keeps_its_order_and_passes_on_errors_and_deaths():
    assert list(Workers(2).map(abs, range(0, -20, -1), 2)) == list(range(20))
    with pytest.raises(InputError, match="nowhere"):
        list(Workers(2).map(find_files, [Path("nowhere.csv")], 2))
    with pytest.raises(SolveError, match=r"process died.*--jobs 1"):
        list(Workers(2).map(os._exit, [1], 2))


@pytest.mark.parametrize(("sent", "error"), [("SIGKILL", "SolveError"), ("SIGINT", "KeyboardInterrupt")])
def test_a_death_or_ctrl_c_in_the_middle_of_a_result_ends_the_work(tmp_path, monkeypatch, sent, error):
    monkeypatch.chdir(ROOT)
    code = (
        "import signal; from assortopt.runs.workers import Workers; from tests.runs.faulty import half_sent; "
        f"list(Workers(2).map(half_sent, [signal.{sent}] * 2, 2))"
    )
    process = start(tmp_path, "-c", code)
    try:
        assert error in process.communicate(timeout=120)[1].splitlines()[-1]
        wait_for(lambda: group_has_ended(process.pid))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def test_ctrl_c_while_a_worker_starts_ends_it(ctrl_c_after):
    started = ctrl_c_after(BaseProcess, "start")
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).map(time.sleep, [60], 2))
    (worker,) = started
    assert worker.exitcode in (-signal.SIGTERM, 1)  # 1 if it had begun its task


def test_an_error_in_a_worker_shows_its_traceback(monkeypatch, caplog):
    check_tracebacks(Workers(2), monkeypatch, caplog)
