import _thread
import logging
import shutil
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from assortopt.cli.main import main
from assortopt.startup import tune_process
from tests.logs import as_text, random_rows, write

tune_process()  # as a command does, to collect garbage less often
ROOT = Path(__file__).parents[1]
CONFIG = """\
data: {path: log.csv}
calibration: {min_brand_products: 2, no_purchase_ratios: [0.1, 0.3]}
rules: {minimums: [1, 3]}
"""
CHANGED = CONFIG.replace("[1, 3]", "[2]").replace("[0.1, 0.3]", "[0.2]")


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("ASSORTOPT_DEBUG", "1")
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(logging.getLogger("assortopt"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["assortopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def ctrl_c():
    """A function that presses Ctrl-C, also in a test run in the background, which inherits an ignored one."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def ctrl_c_after(ctrl_c, monkeypatch):
    """Has Ctrl-C come just before a method returns. Gives a list of the objects that it was called on."""

    def patch(owner, name):
        method, objects = getattr(owner, name), []

        def interrupted(self, *arguments, **keywords):
            method(self, *arguments, **keywords)
            objects.append(self)
            ctrl_c()

        monkeypatch.setattr(owner, name, interrupted)
        return objects

    return patch


@pytest.fixture
def study(tmp_path):
    """A config with 2 types × 2 ratios × 2 minimums, beside its log."""
    return _write_study(tmp_path)


def _write_study(folder, config=CONFIG):
    write(folder / "log.csv", as_text(random_rows(0, 600)))
    return write(folder / "study.yaml", config)


@pytest.fixture
def charts():
    """Keeps the real charts in a test that uses `blank_charts` through another fixture."""


@pytest.fixture
def blank_charts(monkeypatch, request):
    """Drawing a chart takes longer than all the rest of a small study."""
    if "charts" not in request.fixturenames:
        monkeypatch.setattr("assortopt.reporting.study.charts._rendered", lambda _: {"png": b"", "svg": b""})


@pytest.fixture
def run_study(cli, study, blank_charts):
    """Runs the small study into the folder `out`, without worker processes."""
    return lambda out="out": cli("run", study, "--out", out, "--jobs", 1)


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The folder of an unbroken run of the small study, charts included. Only for reading."""
    return _run_unbroken(tmp_path_factory.mktemp("reference"), CONFIG)


@pytest.fixture(scope="session")
def changed_reference(tmp_path_factory):
    """The same for the config CHANGED."""
    return _run_unbroken(tmp_path_factory.mktemp("reference"), CHANGED)


def _run_unbroken(folder, config):
    from assortopt.cli.jobs import run_source

    run_source(_write_study(folder, config), None, [], folder / "out", 1, None)
    return folder / "out"


@pytest.fixture
def stored_study(reference, tmp_path):
    """A copy of that run in the folder `out`, as if `run_study` had made it."""
    return shutil.copytree(reference, tmp_path / "out")


def outputs(folder):
    """The bytes of the results and of every table."""
    folder = Path(folder)
    return {path.name: path.read_bytes() for path in [folder / "results.csv", *folder.glob("tables/*")]}
